//! One authenticated call, which implements every service of the package.

use std::sync::Arc;

use moonyard_api::Result;
use moonyard_core::Service;
use moonyard_core::memory::Reservation;
use moonyard_core::tenants::access::{Access, Admin, Caller, RequiredScope};
use tokio::time::Instant;
use tonic::{Response, Status};

pub(crate) type Answer<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(crate) struct Call {
    pub service: Arc<Service>,
    pub caller: Caller,
    pub deadline: Option<Instant>,
}

impl Call {
    pub(crate) fn access<S: RequiredScope>(&self) -> Result<Access<S>> {
        self.caller.clone().access()
    }

    pub(crate) fn admin(&self) -> Result<Admin> {
        self.caller.clone().admin()
    }

    /// Charges the tenant for a decoded message, for as long as the result lives.
    pub(crate) fn hold<'a, S>(
        &'a self,
        access: &'a Access<S>,
        message: &impl prost::Message,
    ) -> Result<Reservation<'a>> {
        let mut held = self.service.memory.reserve(&access.tenant().buffers);
        held.grow(message.encoded_len())?;
        Ok(held)
    }
}

/// Lets a service's methods take and give plain messages, and fail with the API's error. That becomes
/// a status by `status::of`, or by the function that a method names in `#[status(…)]`.
macro_rules! plain_methods {
    (impl $service:ident for Call {$(
        $(#[status($status:path)])?
        async fn $name:ident(&$self:ident, $request:tt: $input:ty $(,)?) -> Result<$output:ty> $body:block
    )*}) => {
        #[tonic::async_trait]
        impl $service for Call {$(
            async fn $name(&$self, request: tonic::Request<$input>) -> crate::call::Answer<$output> {
                let $request = request.into_inner();
                let output: moonyard_api::Result<$output> = async $body.await;
                output.map(tonic::Response::new).map_err(status_of!($($status)?))
            }
        )*}
    };
}

macro_rules! status_of {
    () => {
        crate::status::of
    };
    ($named:path) => {
        $named
    };
}
