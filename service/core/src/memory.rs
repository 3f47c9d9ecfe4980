//! The process's memory cap: finding it, sharing it out, and watching real use against it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use moonyard_api::{Code, Error, Result};

const MIN_MEMORY_BYTES: usize = 64 << 20;
const MAX_RECORD_BYTES: usize = 64 << 20;

pub struct Memory {
    pub limit: usize,
    /// Bytes of requests and batch answers that all tenants together may have in memory.
    buffer_budget: usize,
    /// One tenant's part of that, so that it cannot crowd out the others.
    tenant_buffer_budget: usize,
    buffered: AtomicUsize,
    under_pressure: AtomicBool,
}

/// The bytes of one tenant's requests and answers that are in memory. Clones share the count.
#[derive(Clone, Default)]
pub struct TenantBuffers(Arc<AtomicUsize>);

impl Memory {
    pub fn new(limit: Option<usize>, max_body_bytes: usize) -> anyhow::Result<Memory> {
        // The sandbox's default is half of what the cgroup or the machine allows.
        let available = || moonyard_sandbox::Config::default().memory_bytes.saturating_mul(2);
        let limit = limit.unwrap_or_else(available);
        anyhow::ensure!(limit >= MIN_MEMORY_BYTES, "--memory-limit must be 64MiB or more");
        let buffer_budget = (limit / 8).max(max_body_bytes.saturating_mul(2));
        Ok(Memory {
            limit,
            buffer_budget,
            tenant_buffer_budget: buffer_budget / 2,
            buffered: AtomicUsize::new(0),
            under_pressure: AtomicBool::new(false),
        })
    }

    /// For states and compiled code. The rest is for buffers, caches and the allocator's slack.
    pub fn sandbox_share(&self) -> usize {
        self.limit / 2
    }

    /// For the text of stored scripts.
    pub fn script_cache_share(&self) -> usize {
        self.limit / 16
    }

    /// For run records that wait to be written.
    pub fn record_share(&self) -> usize {
        (self.limit / 32).min(MAX_RECORD_BYTES)
    }

    /// An empty reservation, to be grown.
    pub fn reserve<'a>(&'a self, tenant: &'a TenantBuffers) -> Reservation<'a> {
        Reservation { memory: self, tenant, bytes: 0 }
    }

    /// Refuses a tenant that holds more than its part of the buffers.
    pub fn check_room_of(&self, tenant: &TenantBuffers) -> Result<()> {
        let budget = self.tenant_buffer_budget;
        if tenant.0.load(Relaxed) <= budget {
            return Ok(());
        }
        let message = format!(
            "this tenant's requests in progress and unread answers hold over {budget} bytes; \
             send fewer at once"
        );
        Err(Error::new(Code::TooManyRuns, message))
    }

    /// Whether real use was close to the limit at the last [`Memory::measure`].
    pub fn is_under_pressure(&self) -> bool {
        self.under_pressure.load(Relaxed)
    }

    /// Compares real use with the limit: the backstop for whatever the shares do not count.
    pub fn measure(&self) {
        let Some(resident) = resident_bytes() else { return };
        let under_pressure = resident > self.limit / 10 * 9;
        if under_pressure && !self.is_under_pressure() {
            tracing::warn!(resident, limit = self.limit, "memory is nearly used up; shedding load");
        }
        self.under_pressure.store(under_pressure, Relaxed);
    }
}

/// The memory that the process really holds, where the system tells.
pub fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
}

/// Bytes held in a buffer for a tenant's request, until this is dropped.
pub struct Reservation<'a> {
    memory: &'a Memory,
    tenant: &'a TenantBuffers,
    bytes: usize,
}

impl Reservation<'_> {
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        self.tenant.0.fetch_add(bytes, Relaxed);
        let of_all = self.memory.buffered.fetch_add(bytes, Relaxed) + bytes;
        self.memory.check_room_of(self.tenant)?;
        if of_all > self.memory.buffer_budget {
            return Err(overloaded());
        }
        Ok(())
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.tenant.0.fetch_sub(self.bytes, Relaxed);
        self.memory.buffered.fetch_sub(self.bytes, Relaxed);
    }
}

/// Bytes of an answer that its client has yet to take, until this is dropped. They cannot be
/// refused, so they count against their tenant alone, where they can crowd out no other.
pub struct UnsentAnswer {
    tenant: TenantBuffers,
    bytes: usize,
}

impl UnsentAnswer {
    pub fn new(tenant: &TenantBuffers, bytes: usize) -> Self {
        tenant.0.fetch_add(bytes, Relaxed);
        UnsentAnswer { tenant: tenant.clone(), bytes }
    }
}

impl Drop for UnsentAnswer {
    fn drop(&mut self) {
        self.tenant.0.fetch_sub(self.bytes, Relaxed);
    }
}

pub fn overloaded() -> Error {
    Error::new(Code::Overloaded, "the server is short of memory; try again shortly")
}
