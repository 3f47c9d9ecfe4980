//! `moonyard tenants`: the admin's view of tenants.

use clap::{Args, Subcommand};
use reqwest::Method;
use serde_json::{Map, Value, json};

use super::client::{Client, Connection};
use super::options::{self, LimitFlags};
use super::output::{items, table, text, time};

/// The value of a flag that lifts a quota, or empties a list.
const NONE: &str = "none";

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Option<Action>,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List the tenants (the default)
    List,
    /// Show a tenant's limits and quotas
    Show(Name),
    /// Create a tenant, and print its first key
    Create(Settings),
    /// Change the settings that are given, and leave the rest
    Update(Settings),
    /// Stop a tenant's runs and refuse its keys
    Suspend(Name),
    /// Undo `suspend`
    Resume(Name),
    /// Delete a tenant, with its keys, scripts and data
    Delete(Name),
}

#[derive(Args)]
struct Name {
    /// The tenant
    name: String,
}

#[derive(Args)]
struct Settings {
    /// The tenant
    name: String,

    /// The hosts that its scripts may call, joined by commas, or `none`
    #[arg(long, value_name = "HOSTS", value_delimiter = ',')]
    allowed_hosts: Option<Vec<String>>,

    /// Whether run records keep inputs
    #[arg(long, value_name = "BOOL")]
    record_inputs: Option<bool>,

    #[command(flatten)]
    limits: LimitFlags,

    #[command(flatten)]
    quota: QuotaFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Quotas (`none` lifts one)")]
struct QuotaFlags {
    /// Requests that run scripts; may be a fraction
    #[arg(long, value_name = "RATE", value_parser = |text: &str| or_none(text, rate))]
    requests_per_second: Option<Value>,

    /// Runs in progress at once
    #[arg(long, value_name = "COUNT", value_parser = |text: &str| or_none(text, options::count))]
    concurrent_runs: Option<Value>,

    /// The memory of all its runs and idle states together
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| or_none(text, options::size))]
    total_memory_bytes: Option<Value>,

    /// Fuel in a UTC day
    #[arg(long, value_name = "FUEL", value_parser = |text: &str| or_none(text, options::count))]
    fuel_per_day: Option<Value>,

    /// Fuel in a UTC month
    #[arg(long, value_name = "FUEL", value_parser = |text: &str| or_none(text, options::count))]
    fuel_per_month: Option<Value>,

    /// All that it stores
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| or_none(text, options::size))]
    storage_bytes: Option<Value>,
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let client = connection.as_admin()?;
    let update = |name: &str, patch: Value| client.send(Method::PATCH, &path(name), &patch);
    let set_suspended = |name: &str, suspended: bool, verb: &str| {
        client.show(&update(name, json!({"suspended": suspended}))?, |_| format!("{verb} {name}"))
    };
    match action.unwrap_or(Action::List) {
        Action::List => list(&client),
        Action::Show(Name { name }) => client.show(&client.get(&path(&name), &[])?, details),
        Action::Create(settings) => create(&client, &settings),
        Action::Update(settings) => {
            client.show(&update(&settings.name, settings.patch())?, details)
        }
        Action::Suspend(Name { name }) => set_suspended(&name, true, "Suspended"),
        Action::Resume(Name { name }) => set_suspended(&name, false, "Resumed"),
        Action::Delete(Name { name }) => client.delete(&path(&name), &format!("the tenant {name}")),
    }
}

fn path(name: &str) -> [&str; 4] {
    ["v1", "admin", "tenants", name]
}

fn create(client: &Client, settings: &Settings) -> anyhow::Result<()> {
    let mut body = settings.patch();
    body["name"] = settings.name.clone().into();
    client.show(&client.send(Method::POST, &["v1", "admin", "tenants"], &body)?, |tenant| {
        let (name, key) = (text(&tenant["name"]), text(&tenant["key"]));
        format!("Created the tenant {name}. Its key is not shown again:\n{key}")
    })
}

fn list(client: &Client) -> anyhow::Result<()> {
    let row = |tenant: &Value| {
        let quota = |name| text(&tenant["quota"][name]);
        vec![
            text(&tenant["name"]),
            if tenant["suspended"] == true { "suspended" } else { "active" }.to_owned(),
            quota("requests_per_second"),
            quota("fuel_per_day"),
            quota("fuel_per_month"),
            time(&tenant["created_at"]),
        ]
    };
    client.show(&client.get_all(&["v1", "admin", "tenants"], "tenants")?, |list| {
        let headings = ["NAME", "STATE", ">REQUESTS/S", ">FUEL/DAY", ">FUEL/MONTH", "CREATED"];
        table(&headings, items(&list["tenants"]).iter().map(row))
    })
}

fn details(tenant: &Value) -> String {
    let plain = ["name", "suspended", "allowed_hosts", "record_inputs"];
    let mut rows: Vec<_> = plain.map(|key| vec![key.to_owned(), text(&tenant[key])]).into();
    for group in ["limits", "quota"] {
        for (key, value) in tenant[group].as_object().into_iter().flatten() {
            let value = if value.is_null() { NONE.to_owned() } else { text(value) };
            rows.push(vec![format!("{group}.{key}"), value]);
        }
    }
    table(&["SETTING", "VALUE"], rows)
}

impl Settings {
    fn patch(&self) -> Value {
        let flags = &self.quota;
        let quota = [
            ("requests_per_second", &flags.requests_per_second),
            ("concurrent_runs", &flags.concurrent_runs),
            ("memory_bytes", &flags.total_memory_bytes),
            ("fuel_per_day", &flags.fuel_per_day),
            ("fuel_per_month", &flags.fuel_per_month),
            ("storage_bytes", &flags.storage_bytes),
        ];
        // Here `null` lifts a quota, so those not given must be absent.
        let quota: Map<_, _> = quota
            .into_iter()
            .filter_map(|(key, value)| Some((key.into(), value.clone()?)))
            .collect();
        let hosts = self.allowed_hosts.as_ref().map(|hosts| {
            let hosts = hosts.iter().map(|host| host.trim());
            hosts.filter(|&host| !host.is_empty() && host != NONE).collect::<Vec<_>>()
        });
        json!({"limits": self.limits, "quota": quota, "allowed_hosts": hosts, "record_inputs": self.record_inputs})
    }
}

fn or_none<T: Into<Value>>(
    text: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Value, String> {
    match text {
        NONE => Ok(Value::Null),
        _ => parse(text).map(T::into).map_err(|problem| format!("{problem}, or `{NONE}`")),
    }
}

fn rate(text: &str) -> Result<f64, String> {
    // JSON would turn an infinity into `null`.
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite());
    rate.ok_or_else(|| "expected a number such as 100 or 0.5".into())
}
