//! Figures about the pool, the code cache and the queue, for metrics.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A [`Sandbox`](crate::Sandbox) at one moment: gauges first, then counters since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// What counts against [`Config::memory_bytes`](crate::Config::memory_bytes).
    pub memory_bytes: u64,
    /// What counts against [`Config::pool_bytes`](crate::Config::pool_bytes).
    pub pool_bytes: u64,
    /// States waiting for a run.
    pub idle_states: u64,
    /// Their memory.
    pub idle_state_bytes: u64,
    /// Scripts whose compiled code is cached.
    pub cached_scripts: u64,
    /// The memory of that code and of its source.
    pub cached_code_bytes: u64,
    /// Runs waiting for a worker.
    pub queued_runs: u64,
    /// Runs that did not end on arrival: queued, on a worker, or waiting for I/O.
    pub waiting_runs: u64,
    /// Runs that found a state with their script loaded.
    pub state_hits: u64,
    /// Runs that did not.
    pub state_misses: u64,
    /// States made.
    pub states_created: u64,
    /// Idle states dropped to make room.
    pub states_evicted: u64,
    /// State misses that found their code compiled.
    pub code_hits: u64,
    /// State misses that had to compile.
    pub code_misses: u64,
    /// Cached scripts dropped to make room.
    pub code_evicted: u64,
    /// Slices that workers took from the queue.
    pub queued_slices: u64,
    /// Runs that ended in a panic.
    pub panics: u64,
}

/// One of the counters behind [`Stats`].
#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub(crate) fn increment(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
