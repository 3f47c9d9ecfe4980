//! Metering. A run is counted in memory, with its tenant; `flush` moves the counts to the database
//! twice a second; `report` sums what is there.

mod flush;
mod record_queue;
mod report;
mod rounds;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use moonyard_api::{Code, Counters};
use parking_lot::Mutex;

pub(crate) use self::record_queue::RecordQueue;
pub use self::report::Reports;
use self::rounds::Rounds;
use crate::metrics::Metrics;
use crate::per_tenant::UsageKey;
use crate::sharing::{Database, Resources};
use crate::tenants::Tenant;

const HOUR_SECONDS: i64 = 3600;
const SUCCESS: &str = "ok";

pub struct Meter {
    database: Database,
    resources: Arc<Resources>,
    metrics: Arc<Metrics>,
    process_id: String,
    pub(crate) records: RecordQueue,
    /// Tenants with something to flush. It keeps a deleted tenant alive until its last runs are billed.
    active: Mutex<Vec<Arc<Tenant>>>,
    flusher: tokio::sync::Mutex<flush::Flusher>,
    /// Whether some usage has left its tenant and is not yet known to be in the database.
    is_sending: AtomicBool,
    rounds: Rounds,
}

impl Meter {
    pub(crate) fn new(
        database: &Database,
        resources: &Arc<Resources>,
        metrics: &Arc<Metrics>,
        process_id: &str,
        records: RecordQueue,
    ) -> Meter {
        let (database, resources, metrics) = (database.clone(), resources.clone(), metrics.clone());
        let (active, flusher, is_sending, rounds) = Default::default();
        let process_id = process_id.to_owned();
        Meter {
            database,
            resources,
            metrics,
            process_id,
            records,
            active,
            flusher,
            is_sending,
            rounds,
        }
    }

    pub(crate) fn add(&self, tenant: &Arc<Tenant>, key: UsageKey, counters: Counters) {
        let mut unflushed = tenant.unflushed.lock();
        if !unflushed.is_listed {
            unflushed.is_listed = true;
            self.active.lock().push(tenant.clone());
        }
        unflushed.counters.entry(key).or_default().merge(counters);
    }
}

/// The start of the hour that holds a time, both in Unix seconds.
pub(crate) fn hour_of(second: i64) -> i64 {
    second.div_euclid(HOUR_SECONDS) * HOUR_SECONDS
}

pub(crate) fn outcome_name(failure: Option<Code>) -> &'static str {
    failure.map_or(SUCCESS, Code::as_str)
}
