//! `moonyard usage`: what was used, and what is left.

use clap::Args;
use moonyard_api::{Bucket, QuotaStanding, Totals, UsageQuery, UsageReport};

use super::connection::Connection;
use super::output::{self, table, text, time};

#[derive(Args)]
pub(super) struct Arguments {
    /// A date, a time in RFC 3339, or Unix seconds [default: 31 days ago]
    #[arg(long, value_name = "TIME")]
    from: Option<String>,

    /// The same, exclusive [default: now]
    #[arg(long, value_name = "TIME")]
    to: Option<String>,

    /// What a row stands for: hour or day, script, tenant, joined by commas [default: day; with --all, tenant]
    #[arg(long)]
    by: Option<String>,

    /// Only this script
    #[arg(long, value_name = "NAME")]
    script: Option<String>,

    /// This tenant rather than the key's (needs the admin token)
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,

    /// Every tenant (needs the admin token)
    #[arg(long, conflicts_with = "tenant")]
    all: bool,

    /// Print CSV, for spreadsheets
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { from, to, by, script, tenant, all, csv, connection } = arguments;
    let of_all = all || tenant.is_some();
    let server = if of_all { connection.as_admin() } else { connection.as_tenant() }?;
    let by = by.or(Some(if all { "tenant" } else { "day" }.to_owned()));
    let query = UsageQuery { from, to, by, script, tenant, format: None };
    let describe = |report: UsageReport| match quotas(&report) {
        Some(quotas) => format!("{}\n\n{quotas}", buckets(&report)),
        None => buckets(&report),
    };
    match (csv, of_all) {
        (true, _) => output::write(server.wait(server.get_usage_csv(&query, of_all))?.as_bytes()),
        (false, true) => server.show(server.get_all_usage(&query), describe),
        (false, false) => server.show(server.get_usage(&query), describe),
    }
}

fn buckets(report: &UsageReport) -> String {
    let labels = |Bucket { start, tenant, script, .. }: &Bucket| {
        let (start, tenant) =
            (start.map(|it| ("START", text(&it))), tenant.as_ref().map(|it| ("TENANT", text(it))));
        let script = script.as_ref().map(|it| ("SCRIPT", text(it)));
        [start, tenant, script].into_iter().flatten().unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let mut headings = report.buckets.first().map(|bucket| labels(bucket).0).unwrap_or_default();
    let buckets = if headings.is_empty() { &[] } else { &report.buckets[..] };
    let label_count = headings.len().max(1);
    let row = |mut labels: Vec<String>, Totals { counters, errors, .. }: &Totals| {
        labels.resize(label_count, String::new());
        labels.extend([counters.runs, *errors, counters.fuel].map(output::grouped));
        labels.push(format!("{:.3}", counters.cpu_us as f64 / 1e6));
        labels
    };
    let rows = buckets.iter().map(|bucket| row(labels(bucket).1, &bucket.totals));
    headings.resize(label_count, "");
    headings.extend([">RUNS", ">ERRORS", ">FUEL", ">CPU SECONDS"]);
    table(&headings, rows.chain([row(vec!["total".into()], &report.total)]))
}

/// Those that have a limit.
fn quotas(report: &UsageReport) -> Option<String> {
    let row = |(name, quota): (&String, &QuotaStanding)| {
        let limit = text(&serde_json::json!(quota)["limit"]);
        vec![text(name), limit, text(&quota.used), text(&quota.remaining), time(quota.resets_at)]
    };
    let rows: Vec<_> = report.quota.iter().filter(|(_, it)| it.limit.is_some()).map(row).collect();
    (!rows.is_empty()).then(|| table(&["QUOTA", ">LIMIT", ">USED", ">LEFT", "RESETS"], rows))
}
