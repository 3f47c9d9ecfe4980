//! Keeps the encoding and decoding of large texts off the workers, where it would hold up other tenants.

use moonyard_api::{Error, Result};

/// About a time slice's worth of work.
const MAX_IN_PLACE_BYTES: usize = 256 << 10;

/// Does `work`, whose time grows with `bytes`: in place if that is small, else on another thread.
pub async fn if_large<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes <= MAX_IN_PLACE_BYTES {
        return work();
    }
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}
