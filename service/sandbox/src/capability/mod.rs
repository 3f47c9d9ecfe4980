//! What a run may reach outside its state: other servers, its tenant's stored values and secrets.
//!
//! The host supplies these as [`Capabilities`]. A script's call suspends its fiber while the host's
//! future runs, so it holds no thread and works wherever a function can be called.

mod address;
mod client;
mod compare;
mod hosts;
mod keep_alive;
mod kv;
mod local;
mod lookup;
mod mask;
mod trust;

use std::pin::Pin;
use std::sync::Arc;

pub(crate) use self::address::is_public;
pub use self::address::{AddressGuard, AddressRange};
pub(crate) use self::client::describe;
pub use self::client::{CannedResponse, HttpClient};
pub use self::compare::same_json;
pub use self::hosts::{Allowance, check_host_pattern};
pub use self::kv::{
    KvEffect, KvEntry, KvListing, KvReply, KvWrite, MAX_KV_KEY_BYTES, MAX_KV_VALUE_BYTES,
    check_kv_key, kv_lifetime,
};
pub use self::local::LocalCapabilities;
pub use self::lookup::{Resolver, SystemResolver};
pub use self::mask::Mask;
pub(crate) use self::mask::URL_ESCAPED;

/// The error of an operation that the host has no memory for. That is no fault of the script's, so it
/// is not told: the run stops as [overloaded](crate::ErrorKind::Overloaded).
pub const NO_ROOM: &str = "the host has no memory for this call";

/// An operation that the host is doing. Its error is a message for the script, or [`NO_ROOM`].
pub type Pending<T> = Pin<Box<dyn Future<Output = Result<T, String>> + Send>>;

/// What the host offers one tenant. Keys and values are within their limits, and values are JSON.
pub trait Capabilities: Send + Sync {
    /// The client that makes requests.
    fn http_client(&self) -> &HttpClient;

    /// Whether the tenant may call that host.
    fn http_allowance(&self, host: &str, port: u16) -> Allowance;

    /// The value of a key that has not expired.
    fn kv_get(self: Arc<Self>, key: String) -> Pending<Option<String>>;

    /// [Applies](KvWrite::apply) a write, with no other write to that key in between.
    fn kv_write(self: Arc<Self>, key: String, write: KvWrite) -> Pending<KvReply>;

    /// The same as [`kv_write`](Self::kv_write), and also gives how many bytes of the stored value
    /// the host had to read, which the run pays for: the live value's length for a
    /// [`KvWrite::CompareAndSet`] or a [`KvWrite::Increment`], and 0 for a [`KvWrite::Set`].
    fn kv_write_metered(self: Arc<Self>, key: String, write: KvWrite) -> Pending<(KvReply, usize)> {
        let reply = self.kv_write(key, write);
        Box::pin(async move { Ok((reply.await?, 0)) })
    }

    /// Keys that have not expired, in the order of their bytes.
    fn kv_keys(self: Arc<Self>, listing: KvListing) -> Pending<Vec<String>>;

    /// The secret of that name.
    fn secret(self: Arc<Self>, name: String) -> Pending<Option<String>>;
}
