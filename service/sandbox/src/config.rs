//! The bounds on the whole process and on each tenant.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::Limits;

/// The bounds on a [`Sandbox`](crate::Sandbox), over all its tenants.
#[derive(Clone, Debug)]
pub struct Config {
    /// The memory of all runs, idle states and cached code. When it is short, the tenant that holds
    /// the most gives way: from nine tenths its new runs are refused, and at the limit its largest
    /// runs are stopped to make room for other tenants'.
    pub memory_bytes: usize,
    /// How much of that may be kept for later runs. The least recently used goes first.
    pub pool_bytes: usize,
    /// How many runs may be waiting, for a worker or for I/O, before a tenant that already has one
    /// is refused more. Each holds a native stack.
    pub max_waiting_runs: usize,
}

impl Config {
    /// The defaults for a process whose scripts may use `memory_bytes`.
    pub fn with_memory(memory_bytes: usize) -> Self {
        Self { memory_bytes, pool_bytes: memory_bytes / 2, max_waiting_runs: 16_384 }
    }
}

impl Default for Config {
    /// Gives scripts half of the cgroup's memory, or of the machine's. The other half is for request
    /// bodies, answers and what the system allocator loses to fragmentation.
    fn default() -> Self {
        const FALLBACK_MEMORY_BYTES: u64 = 2 << 30;
        let total = available_memory().unwrap_or(FALLBACK_MEMORY_BYTES);
        Self::with_memory(usize::try_from(total / 2).unwrap_or(usize::MAX / 2))
    }
}

/// The least of the machine's memory and the limits of the process's cgroups.
fn available_memory() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let machine = Some(system.total_memory()).filter(|&bytes| bytes > 0)?;
    let own_cgroup = sysinfo::get_current_pid().ok().and_then(|pid| {
        let only = ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(only, false, ProcessRefreshKind::nothing());
        system.process(pid)?.cgroup_limits()
    });
    let cgroups = own_cgroup.into_iter().chain(system.cgroup_limits());
    Some(cgroups.map(|limits| limits.total_memory).fold(machine, u64::min))
}

/// The bounds on one [`Tenant`](crate::Tenant), over all its runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quota {
    /// The memory of its runs, idle states and cached code together. For a run that is waiting,
    /// that includes its native stack and any reply that it has yet to read.
    pub memory_bytes: usize,
    /// How many of its runs may be in progress, which bounds its queue.
    pub concurrent_runs: usize,
    /// The limits of work that is shared by many runs: compiling, and a plugin's top level.
    pub ceiling: Limits,
}

impl Default for Quota {
    fn default() -> Self {
        Self { memory_bytes: 512 << 20, concurrent_runs: 256, ceiling: Limits::default() }
    }
}
