//! The process's memory cap: finding it, dividing it, and keeping real use under it.

use std::sync::Arc;

use moonyard_sandbox::Sandbox;

use crate::sharing::Resources;

const MIN_MEMORY_BYTES: usize = 64 << 20;
const MAX_RECORD_BYTES: usize = 64 << 20;
/// Storing a script holds about so many copies of it at once.
const COPIES_OF_A_BODY: usize = 6;

#[derive(Clone, Copy)]
pub struct Memory {
    pub limit: usize,
    max_body_bytes: usize,
}

impl Memory {
    pub fn new(limit: Option<usize>, max_body_bytes: usize) -> anyhow::Result<Memory> {
        // The sandbox's default is half of what the cgroup or the machine allows.
        let available = || moonyard_sandbox::Config::default().memory_bytes.saturating_mul(2);
        let limit = limit.unwrap_or_else(available);
        anyhow::ensure!(limit >= MIN_MEMORY_BYTES, "--memory-limit must be 64MiB or more");
        Ok(Memory { limit, max_body_bytes })
    }

    /// For states and compiled code.
    pub(crate) fn sandbox_share(&self) -> usize {
        self.limit / 2
    }

    /// For all requests and answers.
    pub(crate) fn buffer_share(&self) -> usize {
        self.max_body_bytes.saturating_mul(COPIES_OF_A_BODY).clamp(self.limit / 4, self.limit / 2)
    }

    /// What one tenant's other requests may hold, for one more to be taken.
    pub(crate) fn tenant_buffer_share(&self) -> usize {
        (self.limit / 16).max(self.max_body_bytes)
    }

    /// For the text of stored scripts.
    pub(crate) fn script_cache_share(&self) -> usize {
        self.limit / 16
    }

    /// For run records that wait to be written.
    pub(crate) fn record_share(&self) -> usize {
        (self.limit / 32).min(MAX_RECORD_BYTES)
    }

    /// The backstop for whatever the shares do not count, such as the allocator's slack. As real use
    /// nears the limit, the two large shares shrink, which each takes from the tenant that holds the most.
    pub(crate) fn adjust_shares(&self, sandbox: &Sandbox, resources: &Arc<Resources>) {
        let Some(resident) = resident_bytes() else { return };
        let (for_sandbox, for_buffers) =
            self.shares_at(resident, sandbox.memory_bytes(), resources.buffered_bytes());
        sandbox.set_memory_limit(for_sandbox);
        resources.set_buffer_budget(for_buffers);
    }

    /// Each has a floor, so that a tenant that holds little is served whatever the process holds.
    fn shares_at(&self, resident: usize, in_sandbox: usize, in_buffers: usize) -> (usize, usize) {
        let room = (self.limit / 100 * 85) as isize - resident as isize;
        // A state may really take twice what it is counted for. A buffer takes what it says.
        let for_sandbox = in_sandbox.saturating_add_signed(room / 2);
        let for_buffers = in_buffers.saturating_add_signed(room.max(room / 2));
        (
            for_sandbox.clamp(self.limit / 8, self.sandbox_share()),
            for_buffers.clamp(self.limit / 16, self.buffer_share()),
        )
    }
}

/// The memory that the process really holds, where the system tells.
pub(crate) fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_shrink_as_real_use_nears_the_limit_but_never_to_nothing() {
        const MB: usize = 1_000_000;
        let memory = Memory::new(Some(1600 * MB), MB).unwrap();
        assert_eq!(memory.shares_at(400 * MB, 350 * MB, 0), (800 * MB, 400 * MB));
        assert_eq!(memory.shares_at(1560 * MB, 700 * MB, 300 * MB), (600 * MB, 200 * MB));
        assert_eq!(memory.shares_at(1600 * MB, 0, 0), (200 * MB, 100 * MB));
    }
}
