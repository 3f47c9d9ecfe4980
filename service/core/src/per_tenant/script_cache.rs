//! Stored scripts in memory, so that a warm run needs no database. Compiled code is the sandbox's
//! to cache; this holds the text, and what each tag points to.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use moonyard_api::{Result, Selector};
use moonyard_sandbox::Script;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use quick_cache::{Equivalent, OptionsBuilder, Weighter};

const ENTRY_OVERHEAD_BYTES: usize = 1024;
/// Large, so that the largest script pushes few others out.
const MIN_SHARD_BYTES: usize = 128 << 20;

/// One version of a stored script, ready to run.
#[derive(Clone)]
pub(crate) struct Runnable {
    pub name: Arc<str>,
    pub version: u32,
    pub script: Script,
}

/// The memory that all tenants' caches share. When it is full, the scripts least in use leave.
#[derive(Clone)]
pub(crate) struct ScriptMemory(Arc<Cache<CacheKey, Runnable, ByTextSize>>);

/// One tenant's part of a [`ScriptMemory`].
pub(crate) struct ScriptCache {
    id: u64,
    memory: ScriptMemory,
    loaded: Mutex<InsertedKeys>,
    /// One load at a time: a crowd after a release reads the database once, and no tenant can take
    /// all of its connections.
    loading: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct InsertedKeys {
    /// Rises with each invalidation, so that a load which raced one is not kept.
    generation: u64,
    /// What this tenant has put in. Some may have been evicted since.
    selectors: HashMap<Arc<str>, Vec<Selector>>,
}

/// The id of a [`ScriptCache`], a script's name, and a version or tag.
#[derive(Clone, PartialEq, Eq, Hash)]
struct CacheKey(u64, Arc<str>, Selector);

/// Finds a [`CacheKey`] without making one.
#[derive(Hash)]
struct Lookup<'a>(u64, &'a str, &'a Selector);

impl Equivalent<CacheKey> for Lookup<'_> {
    fn equivalent(&self, key: &CacheKey) -> bool {
        (self.0, self.1, self.2) == (key.0, &*key.1, &key.2)
    }
}

/// The cache refuses what weighs nearly as much as a shard, so no script is said to weigh more than `max`.
#[derive(Clone)]
struct ByTextSize {
    max: usize,
}

impl Weighter<CacheKey, Runnable> for ByTextSize {
    fn weight(&self, _: &CacheKey, runnable: &Runnable) -> u64 {
        (runnable.script.size() + ENTRY_OVERHEAD_BYTES).min(self.max) as u64
    }
}

impl ScriptMemory {
    pub(crate) fn new(bytes: usize) -> ScriptMemory {
        let (mut options, shards) =
            (OptionsBuilder::new(), 1 << (bytes / MIN_SHARD_BYTES).max(1).ilog2());
        options.weight_capacity(bytes as u64).estimated_items_capacity(10_000).shards(shards);
        let options = options.build().expect("both capacities are set");
        let (weighter, (hasher, lifecycle)) =
            (ByTextSize { max: bytes / shards / 10 * 9 }, Default::default());
        ScriptMemory(Arc::new(Cache::with_options(options, weighter, hasher, lifecycle)))
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.0.weight()
    }

    pub(crate) fn new_cache(&self) -> ScriptCache {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (id, memory) = (NEXT_ID.fetch_add(1, Relaxed), self.clone());
        ScriptCache { id, memory, loaded: Mutex::default(), loading: Default::default() }
    }
}

impl ScriptCache {
    pub(crate) fn get(&self, name: &str, selector: &Selector) -> Option<Runnable> {
        self.memory.0.get(&Lookup(self.id, name, selector))
    }

    /// Keeps what `read` gives, unless another load has brought that version meanwhile.
    pub(crate) async fn load(
        &self,
        name: &str,
        selector: &Selector,
        read: impl Future<Output = Result<Runnable>>,
    ) -> Result<Runnable> {
        let _turn = self.loading.lock().await;
        if let Some(runnable) = self.get(name, selector) {
            return Ok(runnable);
        }
        let generation = self.loaded.lock().generation;
        let mut new = read.await?;
        let (mut loaded, cache) = (self.loaded.lock(), &self.memory.0);
        if loaded.generation != generation {
            return Ok(new);
        }
        let peek = |name: &str, selector: &Selector| cache.peek(&Lookup(self.id, name, selector));
        if loaded.selectors.len() == loaded.selectors.capacity() {
            loaded.selectors.retain(|name, all| all.iter().any(|one| peek(name, one).is_some()));
        }
        let selectors = loaded.selectors.entry(new.name.clone()).or_default();
        selectors.retain(|other| {
            let Some(cached) = peek(name, other) else { return false };
            // Another tag or number may have loaded the same text. The sandbox knows a clone at
            // once, where it must compare an equal script byte by byte on each run.
            if cached.script == new.script {
                new.script = cached.script;
            }
            true
        });
        selectors.push(selector.clone());
        cache.insert(CacheKey(self.id, new.name.clone(), selector.clone()), new.clone());
        Ok(new)
    }

    /// Forgets every version of one script, or with `None` of all.
    pub(crate) fn forget(&self, name: Option<&str>) {
        let mut loaded = self.loaded.lock();
        loaded.generation += 1;
        let stale = match name {
            Some(name) => loaded.selectors.remove_entry(name).into_iter().collect(),
            None => std::mem::take(&mut loaded.selectors),
        };
        for (name, selectors) in stale {
            selectors.iter().for_each(|one| _ = self.memory.0.remove(&Lookup(self.id, &name, one)));
        }
    }
}
