//! The quotas on fuel, requests and storage. The sandbox enforces those on concurrent runs and memory.

pub(crate) mod fuel;
pub(crate) mod lease;
pub(crate) mod rate;

use moonyard_api::{Code, Error, Result};
use moonyard_store::tenants::TenantRow;

/// Refuses `bytes` more than the quota `storage_bytes` has room for.
pub(crate) fn check_storage(tenant: &TenantRow, bytes: i64) -> Result<()> {
    let used = tenant.storage_bytes;
    let is_passed = |&quota: &u64| bytes > 0 && used.saturating_add_signed(bytes) > quota;
    let Some(quota) = tenant.settings.quota.storage_bytes.filter(is_passed) else { return Ok(()) };
    let message = format!(
        "the quota storage_bytes of {quota} has no room for {bytes} more bytes, with {used} in use; \
         it does not reset, so delete something first"
    );
    Err(Error::new(Code::QuotaExceeded, message).of_quota("storage_bytes").retry_after(3600))
}
