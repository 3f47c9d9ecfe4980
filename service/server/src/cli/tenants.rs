//! `moonyard tenants`: the admin's view of tenants.

use clap::{Args, Subcommand};
use moonyard_api::{CreateTenant, Globals, QuotaPatch, SettingsPatch, TenantInfo};
use serde_json::json;

use super::connection::{Connection, Server};
use super::options::{self, LimitFlags};
use super::output::{table, text, time};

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
    Create(SettingFlags),
    /// Change the settings that are given, and leave the rest
    Update(SettingFlags),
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
struct SettingFlags {
    /// The tenant
    name: String,

    /// The hosts that its scripts may call, joined by commas, or `none`
    #[arg(long, value_name = "HOSTS", value_delimiter = ',')]
    allowed_hosts: Option<Vec<String>>,

    /// Whether run records keep inputs
    #[arg(long, value_name = "BOOL")]
    record_inputs: Option<bool>,

    /// writable, or readonly to forbid all its scripts to assign globals
    #[arg(long, value_name = "MODE")]
    globals: Option<Globals>,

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
    requests_per_second: Option<OrNone<f64>>,

    /// Runs in progress at once
    #[arg(long, value_name = "COUNT", value_parser = |text: &str| or_none(text, options::count))]
    concurrent_runs: Option<OrNone<u64>>,

    /// The memory of all its runs and idle states together
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| or_none(text, options::size))]
    total_memory_bytes: Option<OrNone<u64>>,

    /// Fuel in a UTC day
    #[arg(long, value_name = "FUEL", value_parser = |text: &str| or_none(text, options::count))]
    fuel_per_day: Option<OrNone<u64>>,

    /// Fuel in a UTC month
    #[arg(long, value_name = "FUEL", value_parser = |text: &str| or_none(text, options::count))]
    fuel_per_month: Option<OrNone<u64>>,

    /// All that it stores
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| or_none(text, options::size))]
    storage_bytes: Option<OrNone<u64>>,
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let server = connection.as_admin()?;
    let set_suspended = |name: &str, suspended: bool, verb: &str| {
        let patch = SettingsPatch { suspended: Some(suspended), ..SettingsPatch::default() };
        server.show(server.update_tenant(name, &patch), |_| format!("{verb} {name}"))
    };
    match action.unwrap_or(Action::List) {
        Action::List => list(&server),
        Action::Show(Name { name }) => server.show(server.get_tenant(&name), details),
        Action::Create(flags) => create(&server, flags),
        Action::Update(flags) => {
            server.show(server.update_tenant(&flags.name, &flags.patch()), details)
        }
        Action::Suspend(Name { name }) => set_suspended(&name, true, "Suspended"),
        Action::Resume(Name { name }) => set_suspended(&name, false, "Resumed"),
        Action::Delete(Name { name }) => {
            server.delete(server.delete_tenant(&name), "tenant", &name)
        }
    }
}

fn create(server: &Server, flags: SettingFlags) -> anyhow::Result<()> {
    let SettingsPatch { limits, quota, allowed_hosts, record_inputs, globals, .. } = flags.patch();
    let request =
        CreateTenant { name: flags.name, limits, quota, allowed_hosts, record_inputs, globals };
    server.show(server.create_tenant(&request), |created| {
        let (name, key) = (text(&created.tenant.name), text(&created.key));
        format!("Created the tenant {name}. Its key is not shown again:\n{key}")
    })
}

fn list(server: &Server) -> anyhow::Result<()> {
    let fetch = async |page| server.list_tenants(&page).await.map(|list| (list.tenants, list.next));
    let headings = ["NAME", "STATE", ">REQUESTS/S", ">FUEL/DAY", ">FUEL/MONTH", "CREATED"];
    server.show_all("tenants", fetch, &headings, |TenantInfo { name, settings, created_at }| {
        let state = if settings.suspended { "suspended" } else { "active" };
        let quota = json!(settings.quota);
        let [rate, day, month] =
            ["requests_per_second", "fuel_per_day", "fuel_per_month"].map(|it| text(&quota[it]));
        vec![text(name), state.to_owned(), rate, day, month, time(*created_at)]
    })
}

fn details(tenant: TenantInfo) -> String {
    let tenant = json!(tenant);
    let plain = ["name", "suspended", "allowed_hosts", "record_inputs", "globals"];
    let mut rows: Vec<_> = plain.map(|key| vec![key.to_owned(), text(&tenant[key])]).into();
    for group in ["limits", "quota"] {
        for (key, value) in tenant[group].as_object().into_iter().flatten() {
            let value = if value.is_null() { NONE.to_owned() } else { text(value) };
            rows.push(vec![format!("{group}.{key}"), value]);
        }
    }
    table(&["SETTING", "VALUE"], rows)
}

impl SettingFlags {
    fn patch(&self) -> SettingsPatch {
        let quota = QuotaPatch {
            requests_per_second: self.quota.requests_per_second,
            concurrent_runs: self.quota.concurrent_runs,
            memory_bytes: self.quota.total_memory_bytes,
            fuel_per_day: self.quota.fuel_per_day,
            fuel_per_month: self.quota.fuel_per_month,
            storage_bytes: self.quota.storage_bytes,
        };
        let allowed_hosts = self.allowed_hosts.as_ref().map(|hosts| {
            let hosts = hosts.iter().map(|host| host.trim().to_owned());
            hosts.filter(|host| !host.is_empty() && host != NONE).collect()
        });
        let (limits, record_inputs) = (Some(self.limits.patch()), self.record_inputs);
        SettingsPatch {
            limits,
            quota: Some(quota),
            suspended: None,
            allowed_hosts,
            record_inputs,
            globals: self.globals,
        }
    }
}

/// A quota's value, or `None` to lift it. Clap would take a plain `Option` to mean that the value may be left out.
type OrNone<T> = Option<T>;

fn or_none<T>(text: &str, parse: fn(&str) -> Result<T, String>) -> Result<OrNone<T>, String> {
    let value = (text != NONE).then(|| parse(text));
    value.transpose().map_err(|problem| format!("{problem}, or `{NONE}`"))
}

fn rate(text: &str) -> Result<f64, String> {
    // JSON would turn an infinity into `null`.
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite());
    rate.ok_or_else(|| "expected a number such as 100 or 0.5".into())
}
