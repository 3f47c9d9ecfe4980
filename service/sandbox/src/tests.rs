//! Tests that need a native function which no script is offered: one that waits, one that panics.

use std::time::Duration;

use moonyard_engine::{Lua, Result};

use crate::hooks::wait;
use crate::{Config, ErrorKind, Language, Limits, Quota, Request, Sandbox, Script, Tenant};

pub(crate) fn open_probe(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("sleep", sleep), ("panic", |_| panic!("a test of containment"))])?;
    Ok(1)
}

/// Waits that many milliseconds, and returns the number.
fn sleep(lua: &mut Lua) -> Result<usize> {
    let milliseconds = lua.check_integer(1)?;
    let slept = wait(lua, async move {
        tokio::time::sleep(Duration::from_millis(milliseconds as u64)).await;
        milliseconds
    })?;
    lua.push_integer(slept);
    Ok(1)
}

fn sandbox() -> (Sandbox, Tenant) {
    let sandbox = Sandbox::new(Config::with_memory(1 << 30));
    let tenant = sandbox.tenant(Quota { concurrent_runs: 1000, ..Quota::default() });
    (sandbox, tenant)
}

fn request(source: &str) -> Request {
    let source = format!("local probe = require('probe') {source}");
    let script = Script::new("script", Language::Lua54, source.into(), Vec::new()).unwrap();
    Request { limits: Limits { timeout_ms: 120_000, ..Limits::default() }, ..Request::new(script) }
}

#[test]
fn a_native_function_can_wait_wherever_it_is_called_from() {
    let (sandbox, tenant) = sandbox();
    let source = include_str!("../tests/sandbox/lua/waiting.lua");
    assert_eq!(sandbox.run_blocking(&tenant, request(source)).result.unwrap().first(), b"true");
}

#[test]
fn waiting_counts_toward_the_timeout_and_cannot_be_caught() {
    let (sandbox, tenant) = sandbox();
    let mut request = request("pcall(probe.sleep, 600000) return 1");
    request.limits.timeout_ms = 200;
    assert_eq!(sandbox.run_blocking(&tenant, request).result.unwrap_err().kind, ErrorKind::Timeout);
}

#[tokio::test]
async fn waiting_runs_hold_no_thread_and_end_when_their_tenant_is_stopped() {
    let (sandbox, tenant) = sandbox();
    tokio::spawn(sandbox.work());
    let start = |source| {
        let (sandbox, tenant, request) = (sandbox.clone(), tenant.clone(), request(source));
        tokio::spawn(async move { sandbox.run(&tenant, request, |_| {}).await })
    };
    let sleepers: Vec<_> = (0..200).map(|_| start("probe.sleep(600000)")).collect();
    assert_eq!(start("return probe.sleep(50)").await.unwrap().result.unwrap().first(), b"50");
    assert_eq!(sandbox.stats().waiting_runs, 200);
    tenant.stop();
    for sleeper in sleepers {
        assert_eq!(sleeper.await.unwrap().result.unwrap_err().kind, ErrorKind::Stopped);
    }
}

#[test]
fn a_panic_fails_its_run_drops_its_state_and_harms_nothing_else() {
    let (sandbox, tenant) = sandbox();
    let outcome = sandbox.run_blocking(&tenant, request("print('before') pcall(probe.panic)"));
    assert_eq!(outcome.result.unwrap_err().kind, ErrorKind::Internal);
    assert_eq!(outcome.logs[0].message, "before");
    assert!(outcome.usage.fuel > 0);
    let stats = sandbox.stats();
    assert_eq!((stats.panics, stats.idle_states), (1, 0));
    assert_eq!(stats.memory_bytes, stats.cached_code_bytes);
    assert_eq!(sandbox.run_blocking(&tenant, request("return 1")).result.unwrap().first(), b"1");
}
