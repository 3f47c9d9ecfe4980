//! The rules for changing a tenant's settings, and for what a run may ask.

use moonyard_api::*;

/// The largest number that every JSON reader holds exactly.
const MAX_NUMBER: u64 = (1 << 53) - 1;
const MAX_ALLOWED_HOSTS: usize = 1000;
const MAX_LIMITS: Limits = Limits {
    fuel: MAX_NUMBER,
    memory_bytes: MAX_NUMBER,
    timeout_ms: 86_400_000,
    output_bytes: 1 << 30,
    log_bytes: 1 << 30,
};

pub(super) fn patched(settings: Settings, patch: SettingsPatch) -> Result<Settings> {
    patch.allowed_hosts.iter().try_for_each(|hosts| check_hosts(hosts))?;
    Ok(Settings {
        limits: replaced_limits(settings.limits, &patch.limits.unwrap_or_default())?,
        quota: replaced_quota(settings.quota, &patch.quota.unwrap_or_default())?,
        suspended: patch.suspended.unwrap_or(settings.suspended),
        allowed_hosts: patch.allowed_hosts.unwrap_or(settings.allowed_hosts),
        record_inputs: patch.record_inputs.unwrap_or(settings.record_inputs),
        globals: patch.globals.unwrap_or(settings.globals),
    })
}

/// The limits of one run, which may ask for less than its tenant's but not for more.
pub(crate) fn lowered_limits(ceiling: Limits, patch: &LimitsPatch) -> Result<Limits> {
    merge(ceiling, patch, ceiling, "this tenant's ceiling")
}

/// `limits` with any of them raised or lowered.
pub fn replaced_limits(limits: Limits, patch: &LimitsPatch) -> Result<Limits> {
    merge(limits, patch, MAX_LIMITS, "the largest possible value")
}

fn merge(mut new: Limits, patch: &LimitsPatch, max: Limits, max_name: &str) -> Result<Limits> {
    for (name, limit, asked, min, max) in [
        ("fuel", &mut new.fuel, patch.fuel, 1, max.fuel),
        ("memory_bytes", &mut new.memory_bytes, patch.memory_bytes, 1, max.memory_bytes),
        ("timeout_ms", &mut new.timeout_ms, patch.timeout_ms, 1, max.timeout_ms),
        ("output_bytes", &mut new.output_bytes, patch.output_bytes, 1, max.output_bytes),
        ("log_bytes", &mut new.log_bytes, patch.log_bytes, 0, max.log_bytes),
    ] {
        let refuse = |why| Err(Error::invalid(format!("limits.{name}: {why}")));
        *limit = match asked {
            Some(asked) if asked < min => refuse(format!("must be {min} or more"))?,
            Some(asked) if asked > max => refuse(format!("{asked} is above {max_name} of {max}"))?,
            asked => asked.unwrap_or(*limit),
        };
    }
    Ok(new)
}

fn replaced_quota(mut new: Quota, patch: &QuotaPatch) -> Result<Quota> {
    let refuse = |name, range| {
        Err(Error::invalid(format!("quota.{name}: must be from {range}, or null for no limit")))
    };
    new.requests_per_second = patch.requests_per_second.unwrap_or(new.requests_per_second);
    if new.requests_per_second.is_some_and(|rate| !(0.001..=1e9).contains(&rate)) {
        return refuse("requests_per_second", "0.001 to 1000000000".to_owned());
    }
    for (name, quota, asked, min) in [
        ("concurrent_runs", &mut new.concurrent_runs, patch.concurrent_runs, 1),
        ("memory_bytes", &mut new.memory_bytes, patch.memory_bytes, 1),
        ("fuel_per_day", &mut new.fuel_per_day, patch.fuel_per_day, 0),
        ("fuel_per_month", &mut new.fuel_per_month, patch.fuel_per_month, 0),
        ("storage_bytes", &mut new.storage_bytes, patch.storage_bytes, 0),
    ] {
        if asked.flatten().is_some_and(|asked| !(min..=MAX_NUMBER).contains(&asked)) {
            return refuse(name, format!("{min} to {MAX_NUMBER}"));
        }
        *quota = asked.unwrap_or(*quota);
    }
    Ok(new)
}

fn check_hosts(hosts: &[String]) -> Result<()> {
    let refuse = |why| Err(Error::invalid(format!("allowed_hosts{why}")));
    if hosts.len() > MAX_ALLOWED_HOSTS {
        return refuse(format!(": may have {MAX_ALLOWED_HOSTS} entries at most"));
    }
    for (index, host) in hosts.iter().enumerate() {
        if let Err(advice) = moonyard_sandbox::check_host_pattern(host) {
            return refuse(format!("[{index}]: {} is not a host; {advice}", quoted(host)));
        }
    }
    Ok(())
}

pub fn sandbox_limits(limits: Limits) -> moonyard_sandbox::Limits {
    let Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes } = limits;
    moonyard_sandbox::Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }
}

pub(super) fn sandbox_quota(Settings { limits, quota, .. }: &Settings) -> moonyard_sandbox::Quota {
    let [memory_bytes, concurrent_runs] = [quota.memory_bytes, quota.concurrent_runs]
        .map(|quota| usize::try_from(quota.unwrap_or(MAX_NUMBER)).unwrap_or(usize::MAX));
    moonyard_sandbox::Quota { memory_bytes, concurrent_runs, ceiling: sandbox_limits(*limits) }
}

#[test]
fn the_default_limits_are_those_of_the_sandbox() {
    assert_eq!(sandbox_limits(Limits::default()), moonyard_sandbox::Limits::default());
}
