//! A tenant's writes. Those that arrive during a transaction go into the next one together, and
//! share its wait for the disk.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use moonyard_api::{Code, Error, Result};
use moonyard_sandbox::{KvEffect, KvEntry, KvReply, KvWrite};
use moonyard_store::tenants::Change;
use tokio::sync::oneshot;

use super::Kv;
use crate::per_tenant::QueuedWrite;
use crate::quotas::check_storage;
use crate::sharing::Hold;
use crate::tenants::Tenant;
use crate::tenants::access::suspended_or_deleted;

const MAX_WRITES_PER_TRANSACTION: usize = 64;
/// Once a transaction has read and written this much, it ends, and other tenants get their turns.
const MAX_TRANSACTION_BYTES: usize = 1 << 20;
/// A larger stored value is compared on another thread.
const MAX_IN_PLACE_BYTES: usize = 16 << 10;
/// What an entry counts for beside its key and value, so that a quota bounds the rows too.
const ENTRY_OVERHEAD_BYTES: usize = 64;

/// A key that a transaction has looked up.
struct Slot {
    /// Its text is empty unless `has_value`.
    entry: Option<KvEntry>,
    /// What it counts for in storage.
    size: i64,
    has_value: bool,
    is_changed: bool,
}

impl Kv {
    /// If the caller leaves, the write is made whole or not at all. `hold` must count its text.
    /// Also returns how many bytes of the stored value it read.
    pub(crate) async fn write(
        &self,
        hold: Hold,
        tenant: &Arc<Tenant>,
        key: String,
        write: KvWrite,
    ) -> Result<(KvReply, usize)> {
        let (reply, receiver) = oneshot::channel();
        {
            let mut queue = tenant.kv.queue.lock();
            if queue.is_empty() {
                tokio::spawn(self.clone().drain_writes(tenant.clone()));
            } else if queue.len() == queue.capacity() {
                // While the database hangs, the writes of runs that have timed out must not pile up.
                queue.retain(|queued| !queued.reply.is_closed());
            }
            queue.push(QueuedWrite { key, write, hold, reply });
        }
        receiver.await.map_err(Error::internal)?
    }

    async fn drain_writes(self, tenant: Arc<Tenant>) {
        let _turn = tenant.kv.writing.lock().await;
        let mut queue = VecDeque::from(std::mem::take(&mut *tenant.kv.queue.lock()));
        // How many go one at a time, because the database has refused a value of one of them.
        let mut suspects: usize = 0;
        loop {
            queue.retain(|queued| !queued.reply.is_closed());
            let count = queue.len().min(if suspects > 0 { 1 } else { MAX_WRITES_PER_TRANSACTION });
            if count == 0 {
                return;
            }
            suspects = suspects.saturating_sub(1);
            let outcomes =
                match self.write_together(&tenant, &queue.make_contiguous()[..count]).await {
                    Err(error) if error.code == Code::InvalidRequest && count > 1 => {
                        suspects = count;
                        continue;
                    }
                    outcomes => outcomes.unwrap_or_else(|error| vec![Err(error); count]),
                };
            for (queued, outcome) in queue.drain(..outcomes.len()).zip(outcomes) {
                let _ = queued.reply.send(outcome);
            }
        }
    }

    /// Makes the first of `writes`, or more, in order and in one transaction. One that is refused
    /// leaves the others be.
    async fn write_together(
        &self,
        tenant: &Tenant,
        writes: &[QueuedWrite],
    ) -> Result<Vec<Result<(KvReply, usize)>>> {
        let database = self.database.write(&tenant.payer.hold()).await?;
        let mut change =
            database.lock_tenant(&tenant.id).await?.ok_or_else(suspended_or_deleted)?;
        let sizes =
            writes.iter().map(|it| it.key.len() + it.write.most_bytes() + ENTRY_OVERHEAD_BYTES);
        let max_growth = sizes.sum::<usize>().min(2 * MAX_TRANSACTION_BYTES) as i64;
        while check_storage(&change.tenant, max_growth).is_err()
            && change.delete_expired_kv().await? > 0
        {}

        let (mut slots, mut replies) = (HashMap::<&str, Slot>::new(), Vec::new());
        let (now, mut growth, mut bytes) = (moonyard_store::now().as_microsecond(), 0, 0);
        for QueuedWrite { key, write, hold, .. } in writes {
            let needs_value = !matches!(write, KvWrite::Set { .. });
            if !slots.get(key.as_str()).is_some_and(|slot| slot.has_value || !needs_value) {
                slots.insert(key, look_up(&mut change, key, needs_value).await?);
            }
            let slot = slots.get_mut(key.as_str()).expect("it was inserted if it was missing");
            let bytes_read = write.bytes_read(slot.entry.as_ref(), now);
            let applied =
                hold.check_not_revoked().and(apply(write, slot.entry.as_ref(), now).await);
            replies.push(applied.and_then(|(effect, reply)| {
                let entry = match effect {
                    KvEffect::Keep => return Ok((reply, bytes_read)),
                    KvEffect::Delete => None,
                    KvEffect::Put(entry) => Some(entry),
                };
                let size = size(key, entry.as_ref());
                if size > slot.size {
                    check_storage(&change.tenant, growth + size - slot.size)?;
                }
                growth += size - slot.size;
                *slot = Slot { entry, size, has_value: true, is_changed: true };
                Ok((reply, bytes_read))
            }));
            bytes += bytes_read + write.most_bytes();
            if bytes >= MAX_TRANSACTION_BYTES {
                break;
            }
        }
        for (key, slot) in slots.into_iter().filter(|(_, slot)| slot.is_changed) {
            match slot.entry {
                Some(entry) => {
                    change.put_kv(key, (entry.value, entry.expires_at), slot.size).await?
                }
                None => change.delete_kv(key).await?,
            }
        }
        if growth != 0 {
            change.add_storage(growth).await?;
        }
        change.commit().await?;
        Ok(replies)
    }
}

async fn look_up(change: &mut Change, key: &str, has_value: bool) -> Result<Slot> {
    let (entry, size) = if has_value {
        let entry =
            change.kv_entry(key).await?.map(|(value, expires_at)| KvEntry { value, expires_at });
        let size = size(key, entry.as_ref());
        (entry, size)
    } else {
        let row = change.kv_size(key).await?;
        (
            row.map(|(_, expires_at)| KvEntry { value: String::new(), expires_at }),
            row.map_or(0, |it| it.0),
        )
    };
    Ok(Slot { entry, size, has_value, is_changed: false })
}

/// The run pays for a comparison in fuel. It takes no turn at a thread, since it has the writer's.
async fn apply(write: &KvWrite, stored: Option<&KvEntry>, now: i64) -> Result<(KvEffect, KvReply)> {
    let write = write.clone();
    if write.bytes_read(stored, now) <= MAX_IN_PLACE_BYTES {
        return write.apply(stored, now).map_err(Error::invalid);
    }
    let stored = stored.cloned();
    let applied = tokio::task::spawn_blocking(move || write.apply(stored.as_ref(), now));
    applied.await.map_err(Error::internal)?.map_err(Error::invalid)
}

fn size(key: &str, entry: Option<&KvEntry>) -> i64 {
    entry.map_or(0, |entry| key.len() + entry.value.len() + ENTRY_OVERHEAD_BYTES) as i64
}
