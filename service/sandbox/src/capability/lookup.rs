//! Looks up host names, so that no tenant's slow name server delays another tenant.
//!
//! The system's resolver blocks a thread and cannot be cancelled. So a lookup holds a slot until it
//! really ends, even if its run has gone. Each tenant has one slot that no other can take, and may
//! borrow a few more from a shared stock.

use std::net::{IpAddr, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::Pending;

/// How long a request waits for its addresses, with the wait for a slot.
pub(super) const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);
/// A lookup that has not ended by now never will, and gives up its slot.
const ABANDON_AFTER: Duration = Duration::from_secs(300);

pub(super) const SHARED_SLOTS: usize = 128;
pub(super) const MAX_LOOKUPS_PER_TENANT: usize = 16;

/// Turns a host's name into addresses.
pub trait Resolver: Send + Sync {
    /// Every address of `host`.
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>>;
}

/// The operating system's resolver. Each lookup has a thread of its own.
pub struct SystemResolver;

impl Resolver for SystemResolver {
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>> {
        let host = host.to_owned();
        Box::pin(on_new_thread("moonyard-lookup", move || {
            let found = (host.as_str(), 0).to_socket_addrs();
            let found = found.map_err(|error| format!("cannot resolve {host}: {error}"))?;
            Ok(found.map(|address| address.ip()).collect())
        }))
    }
}

/// Does blocking work without the runtime's blocking threads, which other work is waiting for.
pub(super) async fn on_new_thread<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> Result<T, String> + Send + 'static,
) -> Result<T, String> {
    let (sender, receiver) = oneshot::channel();
    let started = thread::Builder::new().name(name.into()).spawn(move || drop(sender.send(work())));
    started.map_err(|error| format!("cannot start a thread: {error}"))?;
    receiver.await.map_err(|_| format!("the thread {name} failed"))?
}

/// A resolver, and the slots that its tenants share.
pub(super) struct Lookups {
    resolver: Box<dyn Resolver>,
    shared_slots: Semaphore,
}

/// One tenant's slots.
pub(super) struct LookupShare {
    own_slot: Semaphore,
    /// Bounds its lookups in progress, whichever slots they have.
    in_progress: Semaphore,
}

impl LookupShare {
    pub(super) fn new(max_lookups: usize) -> Arc<Self> {
        Arc::new(Self { own_slot: Semaphore::new(1), in_progress: Semaphore::new(max_lookups) })
    }
}

impl Lookups {
    pub(super) fn new(resolver: impl Resolver + 'static) -> Arc<Self> {
        Arc::new(Self { resolver: Box::new(resolver), shared_slots: Semaphore::new(SHARED_SLOTS) })
    }

    /// Every address of `host`. If this is dropped before it has a slot, no lookup is made.
    pub(super) async fn resolve(
        self: Arc<Self>,
        share: Arc<LookupShare>,
        host: &str,
    ) -> Result<Vec<IpAddr>, String> {
        let (mut sender, receiver) = oneshot::channel();
        let name = host.to_owned();
        tokio::spawn(async move {
            let slot = async {
                let counted = share.in_progress.acquire().await;
                tokio::select! {
                    biased;
                    slot = share.own_slot.acquire() => (counted, slot),
                    slot = self.shared_slots.acquire() => (counted, slot),
                }
            };
            let _slot = tokio::select! {
                biased;
                () = sender.closed() => return,
                slot = slot => slot,
            };
            if let Ok(found) = timeout(ABANDON_AFTER, self.resolver.resolve(&name)).await {
                let _ = sender.send(found);
            }
        });
        let seconds = LOOKUP_TIMEOUT.as_secs();
        match timeout(LOOKUP_TIMEOUT, receiver).await {
            Ok(Ok(found)) => found,
            Ok(Err(_)) => Err(format!("cannot resolve {host}: the lookup failed")),
            Err(_) => Err(format!("cannot resolve {host}: no answer within {seconds} seconds")),
        }
    }
}
