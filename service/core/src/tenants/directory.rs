//! Every tenant and key, in memory. It follows the database by snapshots, which may arrive in any
//! order: each has its tenant's revision, and only a newer one counts.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moonyard_sandbox::Sandbox;
use parking_lot::RwLock;

use super::access::Key;
use super::secret::Digest;
use super::{Tenant, TenantId, Touched};
use crate::quotas::lease::LeaseQueue;
use crate::store::tenants::Snapshot;

pub(crate) struct Directory {
    sandbox: Sandbox,
    /// Present among replicas.
    leases: Option<LeaseQueue>,
    entries: RwLock<Entries>,
}

#[derive(Default)]
struct Entries {
    tenants: HashMap<TenantId, Entry>,
    keys: HashMap<Digest, Arc<Key>>,
    /// Keeps a late snapshot from bringing a deleted tenant back.
    deleted: HashSet<TenantId>,
}

struct Entry {
    tenant: Arc<Tenant>,
    revision: i64,
    keys: Vec<Digest>,
}

impl Directory {
    pub(crate) fn new(sandbox: Sandbox, leases: Option<LeaseQueue>) -> Self {
        Directory { sandbox, leases, entries: RwLock::default() }
    }

    pub(crate) fn key(&self, digest: &Digest) -> Option<Arc<Key>> {
        self.entries.read().keys.get(digest).cloned()
    }

    pub(crate) fn tenant(&self, id: &TenantId) -> Option<Arc<Tenant>> {
        self.entries.read().tenants.get(id).map(|entry| entry.tenant.clone())
    }

    pub(crate) fn tenants(&self) -> Vec<Arc<Tenant>> {
        self.entries.read().tenants.values().map(|entry| entry.tenant.clone()).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.read().tenants.len()
    }

    /// Takes on what may be another replica's change. Without a snapshot, the tenant was deleted.
    pub(crate) fn follow(&self, id: &TenantId, snapshot: Option<Snapshot>) {
        match snapshot {
            Some(snapshot) => self.apply(snapshot, &Touched::Unknown),
            None => self.remove(id),
        }
    }

    /// Brings a tenant up to `snapshot`. `touched` describes the one change that made that revision;
    /// if revisions were skipped, nothing cached is trusted.
    pub(super) fn apply(&self, snapshot: Snapshot, touched: &Touched) {
        let Snapshot { row, keys: stored_keys } = snapshot;
        let Entries { tenants, keys, deleted } = &mut *self.entries.write();
        if deleted.contains(&row.id) {
            return;
        }
        let entry = tenants.entry(row.id.clone()).or_insert_with(|| Entry {
            tenant: Arc::new(Tenant::new(row.id, row.name, &self.sandbox, self.leases.as_ref())),
            revision: 0,
            keys: Vec::new(),
        });
        if row.revision <= entry.revision {
            return;
        }
        match touched {
            Touched::NoScript if row.revision == entry.revision + 1 => {}
            Touched::Script(name) if row.revision == entry.revision + 1 => {
                entry.tenant.scripts.forget(name)
            }
            _ => entry.tenant.scripts.clear(),
        }
        entry.tenant.secrets.clear();
        entry.revision = row.revision;
        entry.tenant.configure(row.settings);

        let digests: Vec<Digest> = stored_keys.iter().map(|key| key.digest).collect();
        revoke(keys, entry.keys.iter().filter(|digest| !digests.contains(digest)));
        entry.keys = digests;
        for stored in stored_keys {
            keys.entry(stored.digest).or_insert_with(|| {
                Arc::new(Key {
                    tenant: entry.tenant.clone(),
                    scopes: stored.scopes,
                    revoked: AtomicBool::new(false),
                })
            });
        }
    }

    /// Revokes a tenant's keys, stops its runs and drops its states.
    pub(super) fn remove(&self, id: &TenantId) {
        let mut entries = self.entries.write();
        entries.deleted.insert(id.clone());
        let Some(entry) = entries.tenants.remove(id) else { return };
        revoke(&mut entries.keys, entry.keys.iter());
        drop(entries);
        entry.tenant.scripts.clear();
        entry.tenant.sandbox.stop();
    }
}

fn revoke<'a>(keys: &mut HashMap<Digest, Arc<Key>>, digests: impl Iterator<Item = &'a Digest>) {
    for key in digests.filter_map(|digest| keys.remove(digest)) {
        key.revoked.store(true, Relaxed);
    }
}
