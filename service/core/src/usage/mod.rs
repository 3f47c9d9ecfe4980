//! Metering. A run is counted in memory, with its tenant; `flush` moves the counts to the database
//! twice a second; `report` sums what is there.

mod flush;
mod report;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use moonyard_api::{Code, Counters};
use moonyard_store::Store;
use moonyard_store::records::RecordRow;
use parking_lot::{Mutex, MutexGuard};

pub use self::report::Reports;
use crate::metrics::Metrics;
use crate::per_tenant::{UnflushedUsage, UsageKey};
use crate::tenants::Tenant;

const HOUR_SECONDS: i64 = 3600;
const SUCCESS: &str = "ok";
/// The most that one tenant's unwritten run records may take. Past it the oldest go.
const MAX_TENANT_RECORD_BYTES: usize = 2 << 20;

pub struct Meter {
    store: Store,
    metrics: Arc<Metrics>,
    process_id: String,
    /// For each tenant.
    pub(crate) max_records: u32,
    /// For the unwritten records of all tenants.
    max_record_bytes: usize,
    record_bytes: AtomicUsize,
    /// Tenants with something to flush. It keeps a deleted tenant alive until its last runs are billed.
    active: Mutex<Vec<Arc<Tenant>>>,
    flusher: tokio::sync::Mutex<flush::Flusher>,
}

impl Meter {
    pub(crate) fn new(
        store: &Store,
        metrics: &Arc<Metrics>,
        process_id: &str,
        max_records: u32,
        max_record_bytes: usize,
    ) -> Meter {
        let (store, metrics, process_id) = (store.clone(), metrics.clone(), process_id.to_owned());
        let (record_bytes, active, flusher) = Default::default();
        Meter {
            store,
            metrics,
            process_id,
            max_records,
            max_record_bytes,
            record_bytes,
            active,
            flusher,
        }
    }

    pub(crate) fn add(&self, tenant: &Arc<Tenant>, key: UsageKey, counters: Counters) {
        self.unflushed(tenant).counters.entry(key).or_default().merge(counters);
    }

    /// Queues a run record for the next flush. Unlike usage, records give way when too many wait.
    pub(crate) fn keep_record(&self, tenant: &Arc<Tenant>, record: RecordRow) {
        let mut unflushed = self.unflushed(tenant);
        unflushed.record_bytes += record.size();
        self.record_bytes.fetch_add(record.size(), Relaxed);
        unflushed.records.push_back(record);
        while unflushed.records.len() > self.max_records as usize
            || unflushed.record_bytes > MAX_TENANT_RECORD_BYTES
            || self.record_bytes.load(Relaxed) > self.max_record_bytes
        {
            let Some(oldest) = unflushed.records.pop_front() else { break };
            unflushed.record_bytes -= oldest.size();
            self.record_bytes.fetch_sub(oldest.size(), Relaxed);
            self.metrics.records_dropped.inc();
        }
    }

    /// Also lists the tenant for the next flush.
    fn unflushed<'a>(&self, tenant: &'a Arc<Tenant>) -> MutexGuard<'a, UnflushedUsage> {
        let mut unflushed = tenant.unflushed.lock();
        if !unflushed.is_listed {
            unflushed.is_listed = true;
            self.active.lock().push(tenant.clone());
        }
        unflushed
    }
}

/// The start of the hour that holds a time, both in Unix seconds.
pub(crate) fn hour_of(second: i64) -> i64 {
    second.div_euclid(HOUR_SECONDS) * HOUR_SECONDS
}

pub(crate) fn outcome_name(failure: Option<Code>) -> &'static str {
    failure.map_or(SUCCESS, Code::as_str)
}
