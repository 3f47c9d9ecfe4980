//! Stored scripts in memory, so that a warm run needs no database. Compiled code is the sandbox's
//! to cache; this holds the text, and what each tag points to.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use jiff::Timestamp;
use moonyard_sandbox::Script;
use parking_lot::RwLock;

use super::Selector;
use crate::error::Result;
use crate::service::Service;
use crate::store;
use crate::tenants::Tenant;

const ENTRY_OVERHEAD_BYTES: usize = 1024;
const LONGEST_LOAD: Duration = Duration::from_secs(10);

/// One version of a stored script, ready to run.
#[derive(Clone)]
pub(crate) struct Runnable {
    pub name: Arc<str>,
    pub version: u32,
    pub script: Script,
}

/// One tenant's cache.
#[derive(Default)]
pub(crate) struct ScriptCache {
    entries: RwLock<Entries>,
    /// One load at a time: a crowd after a release reads the database once, and no tenant can take
    /// all of its connections.
    loading: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Entries {
    /// Rises with each invalidation, so that a load which raced one is not kept.
    generation: u64,
    scripts: HashMap<Arc<str>, BTreeMap<Selector, Entry>>,
}

struct Entry {
    runnable: Runnable,
    used_at_second: AtomicI64,
    size: usize,
    /// The process's total, which this entry is part of for as long as it lives.
    total: Arc<AtomicUsize>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.total.fetch_sub(self.size, Relaxed);
    }
}

impl ScriptCache {
    pub(crate) fn forget(&self, name: &str) {
        let mut entries = self.entries.write();
        entries.generation += 1;
        entries.scripts.remove(name);
    }

    pub(crate) fn clear(&self) {
        let mut entries = self.entries.write();
        entries.generation += 1;
        entries.scripts = HashMap::new();
    }

    /// The copy of `script` that another tag or number has loaded, if any. The sandbox knows a
    /// clone at once, where it must compare an equal script byte by byte on each run.
    fn shared(&self, script: Script) -> Script {
        let entries = self.entries.read();
        let loaded = entries.scripts.get(script.name()).into_iter().flat_map(BTreeMap::values);
        let equal = loaded.map(|entry| &entry.runnable.script).find(|other| **other == script);
        equal.cloned().unwrap_or(script)
    }

    fn get(&self, name: &str, selector: &Selector, now: Timestamp) -> Option<Runnable> {
        let entries = self.entries.read();
        let entry = entries.scripts.get(name)?.get(selector)?;
        entry.used_at_second.store(now.as_second(), Relaxed);
        Some(entry.runnable.clone())
    }
}

impl Service {
    /// Finds a version in memory or, failing that, in the database.
    pub(crate) async fn runnable(
        &self,
        tenant: &Tenant,
        name: &str,
        selector: &Selector,
        now: Timestamp,
    ) -> Result<Runnable> {
        if let Some(runnable) = tenant.scripts.get(name, selector, now) {
            self.metrics.script_cache_hits.inc();
            return Ok(runnable);
        }
        self.metrics.script_cache_misses.inc();
        // Boxed, to keep the database's large futures out of every warm request's own.
        let load =
            Box::pin(tokio::time::timeout(LONGEST_LOAD, self.load(tenant, name, selector, now)));
        load.await.map_err(|_| store::unavailable("reading a script took too long"))?
    }

    async fn load(
        &self,
        tenant: &Tenant,
        name: &str,
        selector: &Selector,
        now: Timestamp,
    ) -> Result<Runnable> {
        let cache = &tenant.scripts;
        let _turn = cache.loading.lock().await;
        if let Some(runnable) = cache.get(name, selector, now) {
            return Ok(runnable);
        }
        let generation = cache.entries.read().generation;
        let stored = self.find_version(tenant, name, selector).await?;
        let script = cache.shared(stored.content.into_script(name)?);
        let runnable = Runnable { name: name.into(), version: stored.version, script };

        let size = runnable.script.size() + ENTRY_OVERHEAD_BYTES;
        let share = self.memory.script_cache_share();
        if self.cached_script_bytes.load(Relaxed) + size > share {
            self.evict_scripts((share / 4 * 3).saturating_sub(size));
        }
        let mut entries = cache.entries.write();
        if entries.generation == generation {
            let total = self.cached_script_bytes.clone();
            total.fetch_add(size, Relaxed);
            let entry = Entry {
                runnable: runnable.clone(),
                used_at_second: AtomicI64::new(now.as_second()),
                size,
                total,
            };
            entries
                .scripts
                .entry(runnable.name.clone())
                .or_default()
                .insert(selector.clone(), entry);
        }
        Ok(runnable)
    }

    /// Drops the least recently used entries of all tenants until `target` bytes remain.
    fn evict_scripts(&self, target: usize) {
        let tenants = self.directory.tenants();
        let mut candidates = Vec::new();
        for tenant in &tenants {
            for (name, versions) in &tenant.scripts.entries.read().scripts {
                let describe = |(selector, entry): (&Selector, &Entry)| {
                    (entry.used_at_second.load(Relaxed), tenant, name.clone(), selector.clone())
                };
                candidates.extend(versions.iter().map(describe));
            }
        }
        candidates.sort_unstable_by_key(|&(used_at, ..)| used_at);
        for (_, tenant, name, selector) in candidates {
            if self.cached_script_bytes.load(Relaxed) <= target {
                break;
            }
            let scripts = &mut tenant.scripts.entries.write().scripts;
            let Some(versions) = scripts.get_mut(&name) else { continue };
            versions.remove(&selector);
            if versions.is_empty() {
                scripts.remove(&name);
            }
        }
    }
}
