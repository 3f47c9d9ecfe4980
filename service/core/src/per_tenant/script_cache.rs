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
/// While the memory is full, a tenant that has more than one part in this many makes room from its own.
const FAIR_PARTS: u64 = 16;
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
    /// At least what those weigh.
    weight: u64,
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
        weight_of(runnable).min(self.max as u64)
    }
}

fn weight_of(runnable: &Runnable) -> u64 {
    (runnable.script.size() + ENTRY_OVERHEAD_BYTES) as u64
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
        self.make_room(&mut loaded, weight_of(&new));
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

    /// Before an entry of `weight` comes in. A tenant that is over its part of a full memory goes
    /// down to half of that part, so that it need not look through its entries for each load.
    fn make_room(&self, loaded: &mut InsertedKeys, weight: u64) {
        let (cache, part) = (&self.memory.0, self.memory.0.capacity() / FAIR_PARTS);
        if loaded.weight + weight > part && cache.weight() + weight + part > cache.capacity() {
            loaded.weight = 0;
            for (name, selectors) in &mut loaded.selectors {
                selectors.retain(|selector| {
                    let key = Lookup(self.id, name, selector);
                    let total = cache.peek(&key).map(|own| loaded.weight + weight_of(&own));
                    let kept = total.filter(|&total| total <= part / 2);
                    match kept {
                        Some(total) => loaded.weight = total,
                        None => drop(cache.remove(&key)),
                    }
                    kept.is_some()
                });
            }
        }
        loaded.weight += weight;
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

#[tokio::test]
async fn a_tenant_that_fills_the_memory_pushes_out_its_own_scripts() {
    let (memory, latest) = (ScriptMemory::new(16 << 20), Selector::default());
    let (quiet, hog) = (memory.new_cache(), memory.new_cache());
    let load = async |cache: &ScriptCache, name: &str, size| {
        let script = Script::new(name, Default::default(), vec![b' '; size], vec![]).unwrap();
        let read = async { Ok(Runnable { name: name.into(), version: 1, script }) };
        cache.load(name, &latest, read).await.unwrap();
    };
    load(&quiet, "rule", 100).await;
    for name in (0..200).map(|count| (count % 20).to_string()) {
        load(&hog, &name, 1 << 20).await;
        assert!(hog.get(&name, &latest).is_some());
    }
    assert!(quiet.get("rule", &latest).is_some());
}
