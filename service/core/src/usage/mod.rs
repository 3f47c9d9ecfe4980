//! Metering. A run is counted in its tenant's account, in memory; `flush` moves the accounts to the
//! database twice a second; `report` sums what is there.

mod flush;
pub(crate) mod report;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Code;
use crate::service::Service;
use crate::store::records::RecordRow;
use crate::tenants::Tenant;

const HOUR_SECONDS: i64 = 3600;

/// The most that one tenant's unwritten run records may take. Past it the oldest go.
const TENANT_RECORD_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, Debug, Default, Serialize, ToSchema)]
pub(crate) struct Counters {
    pub runs: u64,
    pub fuel: u64,
    pub cpu_us: u64,
    pub wall_us: u64,
    /// The highest of any one run, where the others are sums.
    pub peak_memory_bytes: u64,
    pub bytes_in: u64,
    pub bytes_out: u64,
    pub http_requests: u64,
    pub kv_reads: u64,
    pub kv_writes: u64,
}

impl Counters {
    fn add(&mut self, other: &Counters) {
        self.runs += other.runs;
        self.fuel += other.fuel;
        self.cpu_us += other.cpu_us;
        self.wall_us += other.wall_us;
        self.peak_memory_bytes = self.peak_memory_bytes.max(other.peak_memory_bytes);
        self.bytes_in += other.bytes_in;
        self.bytes_out += other.bytes_out;
        self.http_requests += other.http_requests;
        self.kv_reads += other.kv_reads;
        self.kv_writes += other.kv_writes;
    }
}

/// What a tenant's runs are kept apart by.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Line {
    hour: i64,
    script: Option<Arc<str>>,
    failure: Option<Code>,
}

impl Line {
    pub(crate) fn new(
        started_at: Timestamp,
        script: Option<Arc<str>>,
        failure: Option<Code>,
    ) -> Line {
        Line {
            hour: started_at.as_second().div_euclid(HOUR_SECONDS) * HOUR_SECONDS,
            script,
            failure,
        }
    }
}

pub(crate) const SUCCESS: &str = "ok";

pub(crate) fn outcome_name(failure: Option<Code>) -> &'static str {
    failure.map_or(SUCCESS, Code::as_str)
}

/// What a tenant has used since the last flush.
#[derive(Default)]
pub(crate) struct Account {
    lines: HashMap<Line, Counters>,
    records: VecDeque<RecordRow>,
    record_bytes: usize,
    /// Whether the tenant is among the meter's active ones.
    listed: bool,
}

#[derive(Default)]
pub(crate) struct Meter {
    /// Tenants with something to flush. It keeps a deleted tenant alive until its last runs are billed.
    active: Mutex<Vec<Arc<Tenant>>>,
    /// Of the records in all accounts.
    record_bytes: AtomicUsize,
    flusher: tokio::sync::Mutex<flush::Flusher>,
}

impl Meter {
    pub(crate) fn add(&self, tenant: &Arc<Tenant>, line: Line, counters: &Counters) {
        self.open(tenant).lines.entry(line).or_default().add(counters);
    }

    fn open<'a>(&self, tenant: &'a Arc<Tenant>) -> MutexGuard<'a, Account> {
        let mut account = tenant.account.lock();
        if !account.listed {
            account.listed = true;
            self.active.lock().push(tenant.clone());
        }
        account
    }
}

impl Service {
    /// Queues a run record for the next flush. Unlike usage, records give way when too many wait.
    pub(crate) fn keep_record(&self, tenant: &Arc<Tenant>, record: RecordRow) {
        let mut account = self.meter.open(tenant);
        account.record_bytes += record.size();
        self.meter.record_bytes.fetch_add(record.size(), Relaxed);
        account.records.push_back(record);
        while account.records.len() > self.config.max_run_records as usize
            || account.record_bytes > TENANT_RECORD_BYTES
            || self.meter.record_bytes.load(Relaxed) > self.memory.record_share()
        {
            let Some(oldest) = account.records.pop_front() else { break };
            account.record_bytes -= oldest.size();
            self.meter.record_bytes.fetch_sub(oldest.size(), Relaxed);
            self.metrics.records_dropped.inc();
        }
    }
}
