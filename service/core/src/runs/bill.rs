//! Bills a run when it ends, however it ends. The sandbox settles the bill even when the caller has left.

use std::sync::Arc;

use jiff::Timestamp;
use moonyard_api::{Code, Counters};
use moonyard_sandbox::{FuelAccount, Outcome};
use tokio_util::sync::CancellationToken;

use super::records::{self, Sent};
use crate::ids::RunId;
use crate::metrics::Metrics;
use crate::outcome::explain;
use crate::per_tenant::UsageKey;
use crate::tenants::Tenant;
use crate::usage::{Meter, hour_of};

/// Where bills go.
pub(crate) struct Billing {
    pub meter: Arc<Meter>,
    pub metrics: Arc<Metrics>,
    pub stopping: CancellationToken,
}

pub(super) struct Bill {
    pub running: Running,
    pub tenant: Arc<Tenant>,
    pub id: RunId,
    pub started_at: Timestamp,
    pub stored: Option<(Arc<str>, u32)>,
    pub function: Option<String>,
    pub bytes_in: u64,
    /// Whether the sandbox has been charging the tenant's fuel ledger during the run.
    pub pays_as_it_goes: bool,
    pub record_success: bool,
    /// Present where the tenant wants inputs recorded.
    pub sent: Option<Sent>,
}

/// Counts as a run in progress while it lives; a stopping server waits for that count to reach zero.
pub(super) struct Running(Arc<Billing>);

impl Billing {
    pub(super) fn begin_run(self: &Arc<Self>) -> Running {
        self.metrics.running.inc();
        Running(self.clone())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.metrics.running.dec();
    }
}

impl Bill {
    pub(super) fn settle(self, outcome: &Outcome) {
        if !outcome.started() {
            return;
        }
        let Billing { meter, metrics, stopping } = &*self.running.0;
        let (tenant, usage) = (&self.tenant, &outcome.usage);
        if !self.pays_as_it_goes {
            tenant.fuel.spend(usage.fuel + outcome.preparation_fuel);
        }
        let error = outcome.result.as_ref().err().map(|failure| explain(failure, tenant, stopping));
        let failure = error.as_ref().map(|error| error.code);
        metrics.count_run(&tenant.metrics, outcome, failure);
        if failure == Some(Code::Internal) {
            tracing::error!(tenant = tenant.name, run_id = %self.id.to_hex(), "the engine failed in a run");
        }
        if (error.is_some() || self.record_success) && meter.records.max_records > 0 {
            match records::encode(&self, outcome, error) {
                Ok(record) => meter.records.push(&tenant.id, record),
                Err(error) => {
                    tracing::error!(run_id = %self.id.to_hex(), %error, "cannot encode a run record")
                }
            }
        }

        let logged: usize = outcome.logs.iter().map(|entry| entry.message.len()).sum();
        let counters = Counters {
            runs: 1,
            fuel: usage.fuel,
            preparation_fuel: outcome.preparation_fuel,
            cpu_us: usage.cpu_us,
            wall_us: usage.wall_us,
            peak_memory_bytes: usage.peak_memory_bytes,
            http_requests: usage.calls.http_requests,
            kv_reads: usage.calls.kv_reads,
            kv_writes: usage.calls.kv_writes,
            bytes_in: self.bytes_in,
            bytes_out: (logged + outcome.result.as_ref().map_or(0, |returned| returned.size()))
                as u64,
        };
        let (hour, script) = (hour_of(self.started_at.as_second()), self.stored.map(|it| it.0));
        meter.add(tenant, UsageKey { hour, script, failure }, counters);
    }
}
