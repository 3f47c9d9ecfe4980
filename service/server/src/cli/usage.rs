//! `moonyard usage`: what was used, and what is left.

use clap::Args;
use serde_json::Value;

use super::client::Connection;
use super::output::{self, items, table, text, time};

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
    let (client, path) = match arguments.all || arguments.tenant.is_some() {
        true => (arguments.connection.as_admin()?, &["v1", "admin", "usage"][..]),
        false => (arguments.connection.as_tenant()?, &["v1", "usage"][..]),
    };
    let query = [
        ("from", arguments.from.as_deref()),
        ("to", arguments.to.as_deref()),
        ("by", arguments.by.as_deref().or(Some(if arguments.all { "tenant" } else { "day" }))),
        ("script", arguments.script.as_deref()),
        ("tenant", arguments.tenant.as_deref()),
        ("format", arguments.csv.then_some("csv")),
    ];
    let report = client.get(path, &query)?;
    if arguments.csv {
        return output::write(report.as_bytes());
    }
    client.show(&report, |report| match quotas(&report["quota"]) {
        Some(quotas) => format!("{}\n\n{quotas}", buckets(report)),
        None => buckets(report),
    })
}

fn buckets(report: &Value) -> String {
    let buckets = items(&report["buckets"]);
    let mut keys = vec![("start", "START"), ("tenant", "TENANT"), ("script", "SCRIPT")];
    keys.retain(|(key, _)| buckets.first().is_some_and(|bucket| bucket.get(key).is_some()));
    let buckets = if keys.is_empty() { &[] } else { buckets };
    if keys.is_empty() {
        keys.push(("", ""));
    }
    let row = |mut labels: Vec<String>, totals: &Value| {
        labels.resize(keys.len(), String::new());
        labels.extend(["runs", "errors", "fuel"].map(|key| text(&totals[key])));
        labels.push(format!("{:.3}", totals["cpu_us"].as_f64().unwrap_or_default() / 1e6));
        labels
    };
    let labels = |bucket: &Value| keys.iter().map(|(key, _)| text(&bucket[key])).collect();
    let rows = buckets.iter().map(|bucket| row(labels(bucket), bucket));
    let mut headings: Vec<_> = keys.iter().map(|&(_, heading)| heading).collect();
    headings.extend([">RUNS", ">ERRORS", ">FUEL", ">CPU SECONDS"]);
    table(&headings, rows.chain([row(vec!["total".into()], &report["total"])]))
}

/// Those that have a limit.
fn quotas(quotas: &Value) -> Option<String> {
    let row = |(name, quota): (&String, &Value)| {
        let [limit, used, left] = ["limit", "used", "remaining"].map(|key| text(&quota[key]));
        vec![output::harmless(name), limit, used, left, time(&quota["resets_at"])]
    };
    let limited = quotas.as_object()?.iter().filter(|(_, quota)| !quota["limit"].is_null());
    let rows: Vec<_> = limited.map(row).collect();
    (!rows.is_empty()).then(|| table(&["QUOTA", ">LIMIT", ">USED", ">LEFT", "RESETS"], rows))
}
