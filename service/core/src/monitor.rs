//! Answers a scrape: the counted metrics, and the figures that other parts keep.

use std::sync::Arc;

use moonyard_api::{Error, Result};
use moonyard_sandbox::Sandbox;
use prometheus::{Gauge, IntCounter, Registry, TextEncoder};

use crate::memory::{self, Memory};
use crate::metrics::{Metrics, register};
use crate::per_tenant::ScriptMemory;
use crate::replicas::Replicas;
use crate::sharing::{Database, Resources};
use crate::tenants::Directory;

pub const CONTENT_TYPE: &str = prometheus::TEXT_FORMAT;

pub struct Monitor {
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) memory: Memory,
    pub(crate) resources: Arc<Resources>,
    pub(crate) database: Database,
    pub(crate) sandbox: Sandbox,
    pub(crate) scripts: ScriptMemory,
    pub(crate) directory: Arc<Directory>,
    pub(crate) replicas: Arc<Replicas>,
}

impl Monitor {
    /// All metrics, in Prometheus's text format.
    pub fn render(&self) -> Result<String> {
        let mut families = self.metrics.registry.gather();
        families.extend(self.readings().map_err(Error::internal)?.gather());
        TextEncoder::new().encode_to_string(&families).map_err(Error::internal)
    }

    /// The figures that others keep, read at the time of the scrape.
    fn readings(&self) -> prometheus::Result<Registry> {
        let registry = Registry::new_custom(Some("moonyard".to_owned()), None)?;
        let stats = self.sandbox.stats();
        let resident = memory::resident_bytes().unwrap_or(0) as u64;
        let gauges = [
            ("tenants", "Tenants.", self.directory.len() as u64),
            ("replicas", "Live replicas, as this one counts them.", self.replicas.count().into()),
            ("memory_limit_bytes", "The process's memory cap.", self.memory.limit as u64),
            ("resident_memory_bytes", "Memory that the process holds.", resident),
            (
                "sandbox_memory_bytes",
                "Memory of live runs, idle states and compiled code.",
                stats.memory_bytes,
            ),
            ("pool_idle_states", "States waiting for a run.", stats.idle_states),
            ("pool_idle_bytes", "Memory of the states waiting for a run.", stats.idle_state_bytes),
            ("code_cache_scripts", "Compiled scripts in memory.", stats.cached_scripts),
            ("code_cache_bytes", "Memory of compiled scripts.", stats.cached_code_bytes),
            ("script_cache_bytes", "Memory of stored scripts' text.", self.scripts.bytes()),
            (
                "buffer_bytes",
                "Memory reserved for requests and answers.",
                self.resources.buffered_bytes() as u64,
            ),
            (
                "database_turns",
                "Turns at the database in progress.",
                self.database.turns_in_progress() as u64,
            ),
            (
                "compute_turns",
                "Turns at a thread in progress, for work outside runs.",
                self.resources.threads_in_use() as u64,
            ),
            ("runs_queued", "Runs waiting for a turn.", stats.queued_runs),
        ];
        for (name, help, value) in gauges {
            register(&registry, Gauge::new(name, help))?.set(value as f64);
        }
        let counters = [
            ("pool_hits_total", "Runs that found a warm state.", stats.state_hits),
            ("pool_misses_total", "Runs that needed a new state.", stats.state_misses),
            ("pool_evictions_total", "Idle states dropped to make room.", stats.states_evicted),
            ("code_cache_hits_total", "Runs that found their code compiled.", stats.code_hits),
            ("code_cache_misses_total", "Runs that had to compile.", stats.code_misses),
            (
                "code_cache_evictions_total",
                "Compiled scripts dropped to make room.",
                stats.code_evicted,
            ),
            ("engine_panics_total", "Runs that ended in a fault of the engine.", stats.panics),
        ];
        for (name, help, value) in counters {
            register(&registry, IntCounter::new(name, help))?.inc_by(value);
        }
        Ok(registry)
    }
}
