//! Prometheus metrics. Every label has a small fixed set of values, but for `tenant`, which is capped.

use std::collections::HashSet;
use std::sync::OnceLock;

use moonyard_api::Code;
use moonyard_sandbox::Outcome;
use parking_lot::Mutex;
use prometheus::core::Collector;
use prometheus::{
    Counter, CounterVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts,
    Registry,
};

/// No tenant can have this name, since a name starts with a letter or a digit.
const OTHER_TENANTS: &str = "_other";

const TIME_BUCKETS: [f64; 14] = [
    0.000_025, 0.000_1, 0.000_25, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 5.0,
    30.0,
];
const FUEL_BUCKETS: [f64; 8] = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

pub struct Metrics {
    pub(crate) registry: Registry,
    labelled_tenants: Mutex<HashSet<String>>,
    max_labelled_tenants: usize,
    runs: IntCounterVec,
    fuel: IntCounterVec,
    cpu: CounterVec,
    refusals: IntCounterVec,
    run_duration: Histogram,
    queue_wait: Histogram,
    run_fuel: Histogram,
    http_errors: IntCounterVec,
    pub running: IntGauge,
    pub connections: IntGauge,
    pub connections_timed_out: IntCounter,
    pub script_cache_hits: IntCounter,
    pub script_cache_misses: IntCounter,
    pub flush_failures: IntCounter,
    pub records_dropped: IntCounter,
    pub database_up: IntGauge,
    pub usage_rows_refused: IntGauge,
}

/// One tenant's series, looked up once rather than on each run.
pub(crate) struct TenantMetrics {
    name: String,
    series: OnceLock<Series>,
}

impl TenantMetrics {
    pub(crate) fn new(name: String) -> TenantMetrics {
        TenantMetrics { name, series: OnceLock::new() }
    }
}

struct Series {
    label: String,
    successes: IntCounter,
    fuel: IntCounter,
    cpu: Counter,
}

impl Metrics {
    pub fn new(max_labelled_tenants: usize) -> prometheus::Result<Metrics> {
        let registry = Registry::new_custom(Some("moonyard".to_owned()), None)?;
        let counter = |name, help| register(&registry, IntCounter::new(name, help));
        let gauge = |name, help| register(&registry, IntGauge::new(name, help));
        let counters = |name, help, labels| {
            register(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let histogram = |name, help, buckets: &[f64]| {
            let options = HistogramOpts::new(name, help).buckets(buckets.to_vec());
            register(&registry, Histogram::with_opts(options))
        };
        let cpu = Opts::new("cpu_seconds_total", "CPU time that runs used.");
        Ok(Metrics {
            labelled_tenants: Mutex::default(),
            max_labelled_tenants,
            runs: counters(
                "runs_total",
                "Runs, by `ok` or their error code.",
                &["tenant", "outcome"],
            )?,
            fuel: counters("fuel_total", "Fuel that runs used.", &["tenant"])?,
            cpu: register(&registry, CounterVec::new(cpu, &["tenant"]))?,
            refusals: counters(
                "refusals_total",
                "Runs refused before they started.",
                &["tenant", "code"],
            )?,
            run_duration: histogram(
                "run_duration_seconds",
                "Wall-clock time of a run.",
                &TIME_BUCKETS,
            )?,
            queue_wait: histogram(
                "queue_wait_seconds",
                "Time that a run waited for its turns.",
                &TIME_BUCKETS,
            )?,
            run_fuel: histogram("run_fuel", "Fuel of a run.", &FUEL_BUCKETS)?,
            http_errors: counters(
                "http_errors_total",
                "HTTP answers that were errors.",
                &["code"],
            )?,
            running: gauge("runs_in_progress", "Runs that have not ended.")?,
            usage_rows_refused: gauge(
                "usage_rows_refused",
                "Rows of usage that the database refuses, kept in memory.",
            )?,
            connections: gauge("connections", "Open connections.")?,
            connections_timed_out: counter(
                "connections_timed_out_total",
                "Connections closed as idle or slow.",
            )?,
            script_cache_hits: counter(
                "script_cache_hits_total",
                "Stored scripts found in memory.",
            )?,
            script_cache_misses: counter(
                "script_cache_misses_total",
                "Stored scripts sought in the database.",
            )?,
            flush_failures: counter(
                "usage_flush_failures_total",
                "Failed attempts to write usage.",
            )?,
            records_dropped: counter(
                "run_records_dropped_total",
                "Run records dropped before they were written.",
            )?,
            database_up: gauge("database_up", "1 if the last regular use of the database worked.")?,
            registry,
        })
    }

    /// Counts a run that started; `failure` is its error code.
    pub(crate) fn count_run(
        &self,
        tenant: &TenantMetrics,
        outcome: &Outcome,
        failure: Option<Code>,
    ) {
        let (series, usage) = (self.series(tenant), &outcome.usage);
        match failure {
            None => series.successes.inc(),
            Some(code) => self.runs.with_label_values(&[&series.label, code.as_str()]).inc(),
        }
        series.fuel.inc_by(usage.fuel);
        series.cpu.inc_by(usage.cpu_us as f64 * 1e-6);
        self.run_duration.observe(usage.wall_us as f64 * 1e-6);
        self.queue_wait.observe(outcome.queue_wait.as_secs_f64());
        self.run_fuel.observe(usage.fuel as f64);
    }

    pub(crate) fn count_refusal(&self, tenant: &TenantMetrics, code: Code) {
        self.refusals.with_label_values(&[&self.series(tenant).label, code.as_str()]).inc();
    }

    pub fn count_http_error(&self, code: Code) {
        self.http_errors.with_label_values(&[code.as_str()]).inc();
    }

    fn series<'a>(&self, tenant: &'a TenantMetrics) -> &'a Series {
        tenant.series.get_or_init(|| {
            let mut labelled = self.labelled_tenants.lock();
            if labelled.len() < self.max_labelled_tenants {
                labelled.insert(tenant.name.clone());
            }
            let label = labelled.get(&tenant.name).map_or(OTHER_TENANTS, String::as_str);
            Series {
                successes: self.runs.with_label_values(&[label, "ok"]),
                fuel: self.fuel.with_label_values(&[label]),
                cpu: self.cpu.with_label_values(&[label]),
                label: label.to_owned(),
            }
        })
    }
}

pub(crate) fn register<M: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<M>,
) -> prometheus::Result<M> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}
