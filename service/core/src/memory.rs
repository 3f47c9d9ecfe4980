//! The process's memory cap: finding it, dividing it, and keeping real use under it.

use std::sync::Arc;
use std::time::Duration;

use moonyard_sandbox::Sandbox;
use tokio::sync::broadcast;

use crate::sharing::Resources;

const MIN_MEMORY_BYTES: usize = 64 << 20;
const MAX_RECORD_BYTES: usize = 64 << 20;
/// Storing a script holds about so many copies of it at once.
const COPIES_OF_A_BODY: usize = 6;
const CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// How many checks in a row may find that revoked bytes have not come back.
const MAX_OVERDUE_CHECKS: u32 = 20;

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
        let one_put = self.max_body_bytes.saturating_mul(COPIES_OF_A_BODY / 2);
        (self.limit / 16).max(one_put.min(self.buffer_share() / 2)).max(self.max_body_bytes)
    }

    /// For the text of stored scripts.
    pub(crate) fn script_cache_share(&self) -> usize {
        self.limit / 16
    }

    /// For run records that wait to be written.
    pub(crate) fn record_share(&self) -> usize {
        (self.limit / 32).min(MAX_RECORD_BYTES)
    }

    /// The two large shares, for the sandbox and for buffers. They shrink as real use nears the limit.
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

/// Memory that only closing connections gives back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortage {
    /// The revoked answers of the payer with this id wait in connections that are not being read.
    UnreadAnswers(u64),
    /// The process is near its limit, and much of its memory is in no share: it is connections' own buffers.
    ConnectionBuffers,
}

/// The backstop for whatever the shares do not count, such as the allocator's slack.
pub struct MemoryWatch {
    pub(crate) memory: Memory,
    pub(crate) sandbox: Sandbox,
    pub(crate) resources: Arc<Resources>,
    pub(crate) shortages: broadcast::Sender<Shortage>,
}

impl MemoryWatch {
    /// Tells of a shortage at each check, for as long as it lasts.
    pub fn shortages(&self) -> broadcast::Receiver<Shortage> {
        self.shortages.subscribe()
    }

    pub(crate) async fn keep_checking(&self) {
        let mut overdue_checks = 0;
        loop {
            let overdue = self.resources.overdue_payer();
            overdue_checks = overdue.map_or(0, |_| overdue_checks + 1);
            let unread = overdue.filter(|_| overdue_checks > MAX_OVERDUE_CHECKS);
            if let Some(shortage) = self.adjust_shares().or(unread.map(Shortage::UnreadAnswers)) {
                // It fails only while no listener is serving.
                let _ = self.shortages.send(shortage);
            }
            tokio::time::sleep(CHECK_INTERVAL).await;
        }
    }

    /// Each share that shrinks takes from the tenant that holds the most of it.
    fn adjust_shares(&self) -> Option<Shortage> {
        let (memory, resident) = (self.memory, resident_bytes()?);
        let (in_sandbox, in_buffers) =
            (self.sandbox.memory_bytes(), self.resources.buffered_bytes());
        let (for_sandbox, for_buffers) = memory.shares_at(resident, in_sandbox, in_buffers);
        self.sandbox.set_memory_limit(for_sandbox);
        self.resources.set_buffer_budget(for_buffers);
        let uncounted = resident.saturating_sub(2 * in_sandbox + in_buffers);
        let is_short = resident > memory.limit / 10 * 9 && uncounted > memory.limit / 4;
        is_short.then_some(Shortage::ConnectionBuffers)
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
