//! The checks that a request to run scripts meets once, however many runs it holds.

use std::sync::Arc;

use jiff::Timestamp;
use moonyard_api::{Code, Error, Result};

use crate::metrics::Metrics;
use crate::replicas::Replicas;
use crate::tenants::Tenant;
use crate::tenants::access::Access;

pub(crate) struct Admission {
    pub replicas: Arc<Replicas>,
    pub metrics: Arc<Metrics>,
}

impl Admission {
    pub(super) fn admit<S>(&self, access: &Access<S>) -> Result<()> {
        access.check_key()?;
        let tenant = access.tenant();
        let Err(wait) = tenant.rate.admit(self.replicas.count()) else { return Ok(()) };
        let rate = tenant.settings().quota.requests_per_second.unwrap_or_default();
        let (now, milliseconds) = (Timestamp::now(), wait.as_millis() + 1);
        let message = format!(
            "the quota requests_per_second of {rate} is used up; the next request fits in {milliseconds} ms"
        );
        let error = Error::new(Code::RateLimited, message).of_quota("requests_per_second");
        Err(self.refuse(tenant, error.resetting_at(now.checked_add(wait).unwrap_or(now), now)))
    }

    /// Counts a run that did not start.
    #[cold]
    pub(super) fn refuse(&self, tenant: &Tenant, error: Error) -> Error {
        self.metrics.count_refusal(&tenant.metrics, error.code);
        error
    }
}
