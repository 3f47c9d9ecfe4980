//! A tenant's limits, quota and switches, and the partial forms in which callers change them.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::ToSchema;

use crate::error::{Error, Result, quoted};
use crate::http::openapi::values;

/// The largest number that every JSON reader holds exactly.
const LARGEST_NUMBER: u64 = (1 << 53) - 1;
const LONGEST_TIMEOUT_MS: u64 = 86_400_000;
const MOST_ALLOWED_HOSTS: usize = 1000;

/// A tenant's limits, quota and switches.
// Stored as JSON; a field that an older release did not write takes its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct Settings {
    #[schema(required)]
    pub limits: Limits,
    #[schema(required)]
    pub quota: Quota,
    #[schema(required)]
    pub suspended: bool,
    #[schema(required)]
    pub allowed_hosts: Vec<String>,
    /// Whether run records keep the input, and the source of a script that is not stored.
    #[schema(required)]
    pub record_inputs: bool,
}

/// What one run may use.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct Limits {
    #[schema(required)]
    pub fuel: u64,
    #[schema(required)]
    pub memory_bytes: u64,
    #[schema(required)]
    pub timeout_ms: u64,
    #[schema(required)]
    pub output_bytes: u64,
    #[schema(required)]
    pub log_bytes: u64,
}

/// What a tenant's runs may use together. `null` is unlimited.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct Quota {
    #[serde(serialize_with = "whole_without_fraction")]
    #[schema(required)]
    pub requests_per_second: Option<f64>,
    #[schema(required)]
    pub concurrent_runs: Option<u64>,
    #[schema(required)]
    pub memory_bytes: Option<u64>,
    #[schema(required)]
    pub fuel_per_day: Option<u64>,
    #[schema(required)]
    pub fuel_per_month: Option<u64>,
    #[schema(required)]
    pub storage_bytes: Option<u64>,
}

/// The limits to change; the rest stay.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LimitsPatch {
    #[serde(deserialize_with = "crate::shapes::amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub fuel: Option<u64>,
    #[serde(deserialize_with = "crate::shapes::amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub memory_bytes: Option<u64>,
    #[serde(deserialize_with = "crate::shapes::amount")]
    #[schema(minimum = 1, maximum = 86400000)]
    pub timeout_ms: Option<u64>,
    #[serde(deserialize_with = "crate::shapes::amount")]
    #[schema(minimum = 1, maximum = 1073741824)]
    pub output_bytes: Option<u64>,
    #[serde(deserialize_with = "crate::shapes::amount")]
    #[schema(maximum = 1073741824)]
    pub log_bytes: Option<u64>,
}

/// The quotas to change; the rest stay. `Some(None)`, a JSON `null`, lifts one.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(description = "The quotas to change; the rest stay. `null` lifts one.")]
pub(crate) struct QuotaPatch {
    #[serde(deserialize_with = "present")]
    #[schema(minimum = 0.001, maximum = 1000000000)]
    pub requests_per_second: Option<Option<f64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub concurrent_runs: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub memory_bytes: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub fuel_per_day: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub fuel_per_month: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub storage_bytes: Option<Option<u64>>,
}

/// The settings to change; the rest stay.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"quota": {"requests_per_second": 50, "fuel_per_day": null}})))]
pub(crate) struct SettingsPatch {
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub limits: Option<LimitsPatch>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub quota: Option<QuotaPatch>,
    pub suspended: Option<bool>,
    #[schema(value_type = Option<Vec<values::Host>>, max_items = 1000)]
    pub allowed_hosts: Option<Vec<String>>,
    pub record_inputs: Option<bool>,
}

impl Settings {
    pub(crate) fn patched(self, patch: SettingsPatch) -> Result<Settings> {
        if let Some(hosts) = &patch.allowed_hosts {
            check_hosts(hosts)?;
        }
        Ok(Settings {
            limits: self.limits.replaced(&patch.limits.unwrap_or_default())?,
            quota: self.quota.replaced(&patch.quota.unwrap_or_default())?,
            suspended: patch.suspended.unwrap_or(self.suspended),
            allowed_hosts: patch.allowed_hosts.unwrap_or(self.allowed_hosts),
            record_inputs: patch.record_inputs.unwrap_or(self.record_inputs),
        })
    }

    pub(crate) fn sandbox_quota(&self) -> moonyard_sandbox::Quota {
        let amount = |quota: Option<u64>| {
            usize::try_from(quota.unwrap_or(LARGEST_NUMBER)).unwrap_or(usize::MAX)
        };
        moonyard_sandbox::Quota {
            memory_bytes: amount(self.quota.memory_bytes),
            concurrent_runs: amount(self.quota.concurrent_runs),
            ceiling: self.limits.into(),
        }
    }
}

impl Limits {
    /// The limits of one run, which may ask for less than these but not for more.
    pub(crate) fn lowered(self, patch: &LimitsPatch) -> Result<Limits> {
        self.merged(patch, self, "this tenant's ceiling")
    }

    /// These limits with any of them raised or lowered.
    pub(crate) fn replaced(self, patch: &LimitsPatch) -> Result<Limits> {
        let largest = Limits {
            fuel: LARGEST_NUMBER,
            memory_bytes: LARGEST_NUMBER,
            timeout_ms: LONGEST_TIMEOUT_MS,
            output_bytes: 1 << 30,
            log_bytes: 1 << 30,
        };
        self.merged(patch, largest, "the largest possible value")
    }

    fn merged(self, patch: &LimitsPatch, ceiling: Limits, ceiling_name: &str) -> Result<Limits> {
        let pick = |name: &str, asked: Option<u64>, current: u64, least: u64, most: u64| match asked
        {
            None => Ok(current),
            Some(asked) if asked < least => {
                Err(Error::invalid(format!("limits.{name}: must be {least} or more")))
            }
            Some(asked) if asked > most => Err(Error::invalid(format!(
                "limits.{name}: {asked} is above {ceiling_name} of {most}"
            ))),
            Some(asked) => Ok(asked),
        };
        Ok(Limits {
            fuel: pick("fuel", patch.fuel, self.fuel, 1, ceiling.fuel)?,
            memory_bytes: pick(
                "memory_bytes",
                patch.memory_bytes,
                self.memory_bytes,
                1,
                ceiling.memory_bytes,
            )?,
            timeout_ms: pick(
                "timeout_ms",
                patch.timeout_ms,
                self.timeout_ms,
                1,
                ceiling.timeout_ms,
            )?,
            output_bytes: pick(
                "output_bytes",
                patch.output_bytes,
                self.output_bytes,
                1,
                ceiling.output_bytes,
            )?,
            log_bytes: pick("log_bytes", patch.log_bytes, self.log_bytes, 0, ceiling.log_bytes)?,
        })
    }
}

impl Default for Limits {
    fn default() -> Self {
        let moonyard_sandbox::Limits {
            fuel,
            memory_bytes,
            timeout_ms,
            output_bytes,
            log_bytes,
            ..
        } = Default::default();
        Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }
    }
}

impl From<Limits> for moonyard_sandbox::Limits {
    fn from(Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }: Limits) -> Self {
        moonyard_sandbox::Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }
    }
}

impl Quota {
    fn replaced(self, patch: &QuotaPatch) -> Result<Quota> {
        let pick = |name: &str, asked: Option<Option<u64>>, current: Option<u64>, least: u64| {
            match asked {
                Some(Some(asked)) if !(least..=LARGEST_NUMBER).contains(&asked) => {
                    Err(Error::invalid(format!(
                        "quota.{name}: must be from {least} to {LARGEST_NUMBER}, or null for no limit"
                    )))
                }
                asked => Ok(asked.unwrap_or(current)),
            }
        };
        let requests_per_second = patch.requests_per_second.unwrap_or(self.requests_per_second);
        if requests_per_second.is_some_and(|rate| !(0.001..=1e9).contains(&rate)) {
            return Err(Error::invalid(
                "quota.requests_per_second: must be from 0.001 to 1000000000, or null for no limit",
            ));
        }
        Ok(Quota {
            requests_per_second,
            concurrent_runs: pick(
                "concurrent_runs",
                patch.concurrent_runs,
                self.concurrent_runs,
                1,
            )?,
            memory_bytes: pick("memory_bytes", patch.memory_bytes, self.memory_bytes, 1)?,
            fuel_per_day: pick("fuel_per_day", patch.fuel_per_day, self.fuel_per_day, 0)?,
            fuel_per_month: pick("fuel_per_month", patch.fuel_per_month, self.fuel_per_month, 0)?,
            storage_bytes: pick("storage_bytes", patch.storage_bytes, self.storage_bytes, 0)?,
        })
    }
}

impl Default for Quota {
    fn default() -> Self {
        Quota {
            requests_per_second: None,
            concurrent_runs: Some(256),
            memory_bytes: Some(512 << 20),
            fuel_per_day: None,
            fuel_per_month: None,
            storage_bytes: Some(256 << 20),
        }
    }
}

fn check_hosts(hosts: &[String]) -> Result<()> {
    if hosts.len() > MOST_ALLOWED_HOSTS {
        return Err(Error::invalid(format!(
            "allowed_hosts: may have {MOST_ALLOWED_HOSTS} entries at most"
        )));
    }
    hosts.iter().enumerate().try_for_each(|(index, host)| {
        moonyard_sandbox::check_host_pattern(host).map_err(|advice| {
            Error::invalid(format!(
                "allowed_hosts[{index}]: {} is not a host; {advice}",
                quoted(host)
            ))
        })
    })
}

/// Tells a field that is `null` from one that is missing.
fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

fn present_amount<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Option<u64>>, D::Error> {
    crate::shapes::amount(deserializer).map(Some)
}

/// Gives a rate back as it was set: `50`, not `50.0`.
pub(crate) fn whole_without_fraction<S: Serializer>(
    rate: &Option<f64>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match rate {
        Some(rate) if rate.fract() == 0.0 => serializer.serialize_u64(*rate as u64),
        other => other.serialize(serializer),
    }
}
