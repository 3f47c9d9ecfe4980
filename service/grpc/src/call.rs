//! One authenticated call, and the only way to give it methods.

use std::sync::Arc;

use moonyard_api::{Result, quoted};
use moonyard_core::Service;
use moonyard_core::sharing::{Hold, MAX_SMALL_BYTES};
use moonyard_core::tenants::access::{Access, Admin, AnyScope, Caller, RequiredScope};
use prost::Message;
use tokio::time::Instant;
use tonic::Status;

use crate::decode::Shape;
use crate::reader::{MessageReader, Prefix};
use crate::status;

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

    pub(crate) fn hold(&self) -> &Hold {
        self.caller.hold()
    }

    /// The same call with an empty hold, for the next request of a stream.
    pub(crate) fn next_request(&self) -> Call {
        let (service, caller) = (self.service.clone(), self.caller.next_request());
        Call { service, caller, deadline: self.deadline }
    }

    /// Reads the request of a unary method.
    pub(crate) async fn only_request<M: Message + Default + 'static>(
        &self,
        mut reader: MessageReader,
        shape: Shape,
    ) -> Result<M, Status> {
        let prefix = reader.next_prefix().await.map_err(status::of)?;
        let prefix = prefix.ok_or_else(|| Status::internal("the call has no request message"))?;
        let request = self.request(&mut reader, prefix, shape).await?;
        reader.expect_end().await.map_err(status::of)?;
        Ok(request)
    }

    /// Reads and decodes the message that follows `prefix`. The hold counts the result.
    pub(crate) async fn request<M: Message + Default + 'static>(
        &self,
        reader: &mut MessageReader,
        prefix: Prefix,
        shape: Shape,
    ) -> Result<M, Status> {
        let may_be_large = shape != Shape::Any && self.caller.tenant().is_some();
        let limit = self.service.uploads.max_bytes(may_be_large);
        prefix.check_length(limit).map_err(status::of)?;
        if shape.is_run() && (prefix.length > MAX_SMALL_BYTES || prefix.is_compressed) {
            // Boxed, to keep it out of every small request's future.
            Box::pin(self.check_fuel()).await.map_err(status::of)?;
        }
        let message = reader.message(prefix, limit, self.hold()).await.map_err(status::of)?;
        shape.decode(message, self.hold()).await
    }

    async fn check_fuel(&self) -> Result<()> {
        self.service.runs.check_fuel(&self.access::<AnyScope>()?).await
    }
}

/// Whether `method`, as in `GetUsage`, is the name of `function`, as in `get_usage`.
pub(crate) fn is_named(method: &str, function: &str) -> bool {
    let capitalized = |(index, letter): (usize, u8)| {
        if index == 0 { letter.to_ascii_uppercase() } else { letter }
    };
    let words = function.split('_');
    words.flat_map(|word| word.bytes().enumerate().map(capitalized)).eq(method.bytes())
}

pub(crate) fn no_such_method(method: &str) -> Status {
    Status::unimplemented(format!("there is no method {}", quoted(method)))
}

/// Makes a service of methods that take and give plain messages, by writing the module's `answer`.
/// That reserves each request before it is decoded and each answer before it is encoded.
///
/// A method may name the [`Shape`] of its request in `#[shape(…)]`, and in `#[status(…)]` a function
/// other than `status::of` to turn its error into a status.
macro_rules! unary_methods {
    (impl Call {$(
        $(#[shape($shape:ident)])?
        $(#[status($status:path)])?
        async fn $name:ident(&$self:ident, $request:tt: $input:ty $(,)?) -> Result<$output:ty> $body:block
    )*}) => {
        impl Call {$(
            async fn $name(&$self, $request: $input) -> moonyard_api::Result<$output> $body
        )*}

        pub(crate) async fn answer(
            call: Call,
            method: &str,
            reader: crate::reader::MessageReader,
        ) -> crate::response::Answer {
            use crate::decode::Shape;
            $(if crate::call::is_named(method, stringify!($name)) {
                let request = call.only_request(reader, first!($(Shape::$shape,)? Shape::Any)).await?;
                let output = call.$name(request).await;
                let output = output.map_err(first!($($status,)? crate::status::of))?;
                let encoded = crate::encode::Encoded::of(output, call.hold()).await;
                return encoded.map(crate::response::unary).map_err(crate::status::of);
            })*
            Err(crate::call::no_such_method(method))
        }
    };
}

macro_rules! first {
    ($first:expr $(, $default:expr)?) => {
        $first
    };
}
