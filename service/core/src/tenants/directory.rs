//! Every tenant and key, in memory. It follows the database by snapshots, which may arrive in any
//! order: each has its tenant's revision, and only a newer one counts.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use moonyard_api::{Code, Error, Result};
use moonyard_sandbox::Sandbox;
use moonyard_store::TenantId;
use moonyard_store::keys::{KeyRow, Snapshot};
use parking_lot::RwLock;

use super::access::{ApiKey, Caller, unknown_key};
use super::tenant::Tenant;
use crate::ids::Digest;
use crate::per_tenant::ScriptMemory;
use crate::quotas::lease::{Lease, LeaseQueue};
use crate::sharing::{Hold, Payer, Resources};

/// Which of a tenant's cached scripts a change makes stale.
pub(crate) enum StaleScripts {
    None,
    Named(String),
    All,
}

pub struct Directory {
    admin_token: Digest,
    admin: Arc<Payer>,
    strangers: Arc<Payer>,
    strangers_streams: Arc<Payer>,
    resources: Arc<Resources>,
    sandbox: Sandbox,
    script_memory: ScriptMemory,
    /// Present among replicas.
    leases: Option<LeaseQueue>,
    entries: RwLock<Listing>,
}

#[derive(Default)]
struct Listing {
    tenants: HashMap<TenantId, ListedTenant>,
    keys: HashMap<Digest, Arc<ApiKey>>,
    /// Keeps a late snapshot from bringing a deleted tenant back.
    deleted: HashSet<TenantId>,
}

struct ListedTenant {
    tenant: Arc<Tenant>,
    revision: i64,
    keys: HashSet<Digest>,
}

impl Directory {
    pub(crate) fn new(
        admin_token: Digest,
        resources: &Arc<Resources>,
        sandbox: &Sandbox,
        scripts: &ScriptMemory,
        leases: Option<LeaseQueue>,
    ) -> Self {
        let (sandbox, script_memory) = (sandbox.clone(), scripts.clone());
        let (admin, strangers) = (resources.new_payer(None), resources.new_payer(None));
        let (strangers_streams, resources) = (resources.new_payer(None), resources.clone());
        Directory {
            admin_token,
            admin,
            strangers,
            strangers_streams,
            resources,
            sandbox,
            script_memory,
            leases,
            entries: RwLock::default(),
        }
    }

    /// Recognises the value of an `Authorization` header.
    pub fn authenticate(&self, authorization: Option<&[u8]>) -> Result<Caller> {
        let parts = authorization.and_then(|value| value.split_at_checked("Bearer ".len()));
        let parts = parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "));
        let advice = "send a key in the header `Authorization: Bearer KEY`";
        let (_, secret) = parts.ok_or_else(|| Error::new(Code::Unauthenticated, advice))?;
        let digest = Digest::of(secret.trim_ascii());
        match self.entries.read().keys.get(&digest) {
            Some(key) => Ok(Caller { key: Some(key.clone()), hold: key.tenant.payer.hold() }),
            None if digest == self.admin_token => Ok(Caller { key: None, hold: self.admin.hold() }),
            None => Err(unknown_key()),
        }
    }

    /// An empty hold for a request that has no valid secret. All of those share one payer.
    pub fn stranger_hold(&self) -> Hold {
        self.strangers.hold()
    }

    /// The same for a stream, which may stay open, and must not keep the console or a probe out.
    pub fn stranger_stream_hold(&self) -> Hold {
        self.strangers_streams.hold()
    }

    /// Ends every run in progress, with an answer that says why.
    pub fn stop_all_runs(&self) {
        self.tenants().iter().for_each(|tenant| tenant.sandbox.stop());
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

    /// Brings a tenant up to `snapshot`; without one, the tenant was deleted. `stale` is for the one
    /// change that made that revision. If revisions were skipped, nothing cached is trusted.
    pub(crate) fn update(&self, id: &TenantId, snapshot: Option<Snapshot>, stale: &StaleScripts) {
        let Some(Snapshot { row, keys: stored_keys }) = snapshot else { return self.remove(id) };
        let Listing { tenants, keys, deleted } = &mut *self.entries.write();
        if deleted.contains(&row.id) {
            return;
        }
        let entry = tenants.entry(id.clone()).or_insert_with(|| {
            let lease = self.leases.clone().map(|queue| Lease::new(id.clone(), queue));
            let scripts = self.script_memory.new_cache();
            let tenant = Arc::new(Tenant::new(
                row.id,
                row.name,
                &self.sandbox,
                &self.resources,
                scripts,
                lease,
            ));
            ListedTenant { tenant, revision: 0, keys: HashSet::new() }
        });
        if row.revision <= entry.revision {
            return;
        }
        match if row.revision == entry.revision + 1 { stale } else { &StaleScripts::All } {
            StaleScripts::None => {}
            StaleScripts::Named(name) => entry.tenant.scripts.forget(Some(name)),
            StaleScripts::All => entry.tenant.scripts.forget(None),
        }
        entry.tenant.secrets.clear();
        entry.revision = row.revision;
        entry.tenant.configure(row.settings);

        let digests: HashSet<Digest> = stored_keys.iter().map(|key| Digest(key.digest)).collect();
        revoke(keys, entry.keys.difference(&digests));
        entry.keys = digests;
        for KeyRow { info, digest } in stored_keys {
            let (tenant, scopes, revoked) = (entry.tenant.clone(), info.scopes, false.into());
            keys.entry(Digest(digest)).or_insert(Arc::new(ApiKey { tenant, scopes, revoked }));
        }
    }

    /// Revokes a tenant's keys, stops its runs and drops its states.
    fn remove(&self, id: &TenantId) {
        let mut entries = self.entries.write();
        entries.deleted.insert(id.clone());
        let Some(entry) = entries.tenants.remove(id) else { return };
        revoke(&mut entries.keys, entry.keys.iter());
        drop(entries);
        entry.tenant.scripts.forget(None);
        entry.tenant.sandbox.stop();
    }
}

fn revoke<'a>(keys: &mut HashMap<Digest, Arc<ApiKey>>, digests: impl Iterator<Item = &'a Digest>) {
    for key in digests.filter_map(|digest| keys.remove(digest)) {
        key.revoked.store(true, Relaxed);
    }
}
