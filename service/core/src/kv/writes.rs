//! A tenant's writes. Those that arrive during a transaction go into the next one together, and
//! share its wait for the disk.

use std::collections::HashMap;
use std::sync::Arc;

use moonyard_api::{Error, Result};
use moonyard_sandbox::{KvEffect, KvEntry, KvReply, KvWrite};
use moonyard_store::TenantId;
use tokio::sync::oneshot;

use super::Kv;
use crate::per_tenant::QueuedWrite;
use crate::quotas::check_storage;
use crate::tenants::Tenant;
use crate::tenants::access::suspended_or_deleted;

const MAX_WRITES_PER_TRANSACTION: usize = 64;
/// What an entry counts for beside its key and value, so that a quota bounds the rows too.
const ENTRY_OVERHEAD_BYTES: usize = 64;

/// A key that a transaction has read.
struct Slot {
    entry: Option<KvEntry>,
    is_changed: bool,
}

impl Kv {
    /// If the caller leaves, the write is made whole or not at all.
    pub(crate) async fn write(
        &self,
        tenant: &Arc<Tenant>,
        key: String,
        write: KvWrite,
    ) -> Result<KvReply> {
        let (reply, receiver) = oneshot::channel();
        {
            let mut queue = tenant.kv.queue.lock();
            if queue.is_empty() {
                tokio::spawn(self.clone().drain_writes(tenant.clone()));
            } else if queue.len() == queue.capacity() {
                // While the database hangs, the writes of runs that have timed out must not pile up.
                queue.retain(|queued| !queued.reply.is_closed());
            }
            queue.push(QueuedWrite { key, write, reply });
        }
        receiver.await.map_err(Error::internal)?
    }

    async fn drain_writes(self, tenant: Arc<Tenant>) {
        let _turn = tenant.kv.writing.lock().await;
        let mut queue = std::mem::take(&mut *tenant.kv.queue.lock()).into_iter();
        loop {
            let wanted = queue.by_ref().filter(|queued| !queued.reply.is_closed());
            let (writes, replies): (Vec<_>, Vec<_>) = wanted
                .take(MAX_WRITES_PER_TRANSACTION)
                .map(|queued| ((queued.key, queued.write), queued.reply))
                .unzip();
            if writes.is_empty() {
                return;
            }
            let outcomes = self.write_together(&tenant.id, writes).await;
            let outcomes = outcomes.unwrap_or_else(|error| vec![Err(error); replies.len()]);
            for (reply, outcome) in replies.into_iter().zip(outcomes) {
                let _ = reply.send(outcome);
            }
        }
    }

    /// Makes the writes in order, in one transaction. One that is refused leaves the others be.
    async fn write_together(
        &self,
        tenant: &TenantId,
        writes: Vec<(String, KvWrite)>,
    ) -> Result<Vec<Result<KvReply>>> {
        let mut change = self.store.lock_tenant(tenant).await?.ok_or_else(suspended_or_deleted)?;
        let sizes = writes.iter().map(|(key, write)| key.len() + write.most_bytes());
        let max_growth = sizes.sum::<usize>() + writes.len() * ENTRY_OVERHEAD_BYTES;
        if check_storage(&change.tenant, max_growth as i64).is_err() {
            change.delete_expired_kv().await?;
        }
        let (mut slots, mut replies, mut growth) = (HashMap::new(), Vec::new(), 0);
        let now = moonyard_store::now().as_microsecond();
        for (key, write) in writes {
            if !slots.contains_key(&key) {
                let row = change.kv_entry(&key).await?;
                let entry = row.map(|(value, expires_at)| KvEntry { value, expires_at });
                slots.insert(key.clone(), Slot { entry, is_changed: false });
            }
            let slot = slots.get_mut(&key).expect("it was inserted if it was missing");
            let applied = write.apply(slot.entry.as_ref(), now).map_err(Error::invalid);
            replies.push(applied.and_then(|(effect, reply)| {
                let entry = match effect {
                    KvEffect::Keep => return Ok(reply),
                    KvEffect::Delete => None,
                    KvEffect::Put(entry) => Some(entry),
                };
                let more = size(&key, entry.as_ref()) - size(&key, slot.entry.as_ref());
                if more > 0 {
                    check_storage(&change.tenant, growth + more)?;
                }
                growth += more;
                *slot = Slot { entry, is_changed: true };
                Ok(reply)
            }));
        }
        for (key, slot) in slots.into_iter().filter(|(_, slot)| slot.is_changed) {
            let size = size(&key, slot.entry.as_ref());
            match slot.entry {
                Some(entry) => change.put_kv(&key, (entry.value, entry.expires_at), size).await?,
                None => change.delete_kv(&key).await?,
            }
        }
        if growth != 0 {
            change.add_storage(growth).await?;
        }
        change.commit().await?;
        Ok(replies)
    }
}

fn size(key: &str, entry: Option<&KvEntry>) -> i64 {
    entry.map_or(0, |entry| key.len() + entry.value.len() + ENTRY_OVERHEAD_BYTES) as i64
}
