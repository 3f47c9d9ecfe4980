//! How a tenant's reads and writes share the database with everyone else's.
//!
//! However many runs it has, a tenant has only a few reads and one transaction in progress. Writes
//! that arrive during a transaction go into the next one together, and share its wait for the disk.

use std::sync::Arc;

use moonyard_sandbox::{KvEntry, KvListing, KvReply, KvWrite};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

use crate::error::{Error, Result};
use crate::service::Service;
use crate::store::kv::ListedEntry;
use crate::tenants::Tenant;

const READS_AT_ONCE: usize = 3;
const WRITES_PER_TRANSACTION: usize = 64;

pub(crate) struct Traffic {
    pub reads: Semaphore,
    queue: Mutex<Vec<Queued>>,
    writing: tokio::sync::Mutex<()>,
}

struct Queued {
    key: String,
    write: KvWrite,
    reply: oneshot::Sender<Result<KvReply>>,
}

impl Default for Traffic {
    fn default() -> Self {
        Traffic {
            reads: Semaphore::new(READS_AT_ONCE),
            queue: Mutex::default(),
            writing: Default::default(),
        }
    }
}

impl Service {
    pub(crate) async fn read_kv(&self, tenant: &Tenant, key: &str) -> Result<Option<KvEntry>> {
        let _turn = tenant.traffic.reads.acquire().await;
        self.store.kv_entry(&tenant.id, key).await
    }

    pub(crate) async fn list_kv(
        &self,
        tenant: &Tenant,
        listing: &KvListing,
    ) -> Result<Vec<ListedEntry>> {
        let _turn = tenant.traffic.reads.acquire().await;
        self.store.kv_entries(&tenant.id, listing).await
    }

    /// If the caller leaves, the write is made whole or not at all.
    pub(crate) async fn write_kv(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
        key: String,
        write: KvWrite,
    ) -> Result<KvReply> {
        let (reply, receiver) = oneshot::channel();
        {
            let mut queue = tenant.traffic.queue.lock();
            if queue.is_empty() {
                tokio::spawn(self.clone().drain_writes(tenant.clone()));
            } else if queue.len() == queue.capacity() {
                // While the database hangs, the writes of runs that have timed out must not pile up.
                queue.retain(|queued| !queued.reply.is_closed());
            }
            queue.push(Queued { key, write, reply });
        }
        receiver.await.map_err(Error::internal)?
    }

    async fn drain_writes(self: Arc<Self>, tenant: Arc<Tenant>) {
        let _turn = tenant.traffic.writing.lock().await;
        let mut queue = std::mem::take(&mut *tenant.traffic.queue.lock()).into_iter();
        loop {
            let wanted = queue.by_ref().filter(|queued| !queued.reply.is_closed());
            let (writes, replies): (Vec<_>, Vec<_>) = wanted
                .take(WRITES_PER_TRANSACTION)
                .map(|queued| ((queued.key, queued.write), queued.reply))
                .unzip();
            if writes.is_empty() {
                return;
            }
            let outcomes = self.store.write_kv(&tenant.id, writes).await.unwrap_or_else(|error| {
                let copy = || Error::new(error.code, error.message.clone()).caused_by(&error);
                replies.iter().map(|_| Err(copy())).collect()
            });
            for (reply, outcome) in replies.into_iter().zip(outcomes) {
                let _ = reply.send(outcome);
            }
        }
    }
}
