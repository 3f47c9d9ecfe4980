//! Measures what a run costs in the sandbox alone, and whether memory stays flat over many.
//!
//! `cargo run --release -p moonyard-sandbox --example run_cost [RUNS]`

use std::time::Instant;

use moonyard_sandbox::{Config, Language, Quota, Request, Sandbox, Script, Tenant};
use serde_json::value::RawValue;

/// The allocator that the server uses.
#[global_allocator]
static ALLOCATOR: moonyard_allocator::BySize = moonyard_allocator::BySize;

const RULE: &str = include_str!("../../../loadtests/workload/order-rule.lua");
const BODY: &str = include_str!("../../../loadtests/workload/order-request.json");

#[derive(serde::Deserialize)]
struct Body<'a> {
    #[serde(borrow)]
    input: &'a RawValue,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let runs =
        std::env::args().nth(1).map_or(1_000_000, |runs| runs.parse().expect("RUNS is a number"));
    let sandbox = Sandbox::new(Config::default());
    tokio::spawn(sandbox.work());
    let tenant = sandbox.tenant(Quota::default());
    let input = serde_json::from_str::<Body>(BODY).expect("the workload is JSON").input.get();
    let order = |source: &str| Request { input: Some(input.into()), ..request(source) };
    let (one, rule) = (request("return 1"), order(RULE));

    let cold = |_| (sandbox.tenant(Quota::default()), one.clone());
    measure(&sandbox, "return 1, on a new state", runs / 100, cold).await;
    measure(&sandbox, "return 1, warm", runs, |_| (tenant.clone(), one.clone())).await;
    let never_seen = |number| (tenant.clone(), order(&format!("{RULE} --{number}")));
    measure(&sandbox, "order rule, never seen", runs / 100, never_seen).await;
    measure(&sandbox, "order rule, source sent each time", runs / 10, |_| {
        (tenant.clone(), order(RULE))
    })
    .await;
    measure(&sandbox, "order rule, warm", runs, |_| (tenant.clone(), rule.clone())).await;
}

fn request(source: &str) -> Request {
    Request::new(
        Script::new("script", Language::Lua54, source.into(), Vec::new())
            .expect("the source is UTF-8"),
    )
}

async fn measure(
    sandbox: &Sandbox,
    name: &str,
    runs: u32,
    next: impl Fn(u32) -> (Tenant, Request),
) {
    let (resident, start) = (resident_kilobytes(), Instant::now());
    for number in 0..runs {
        let (tenant, request) = next(number);
        sandbox.run(&tenant, request, |_| {}).await.result.expect("the script runs");
    }
    let each = start.elapsed().as_secs_f64() * 1e6 / f64::from(runs);
    let growth = resident_kilobytes()
        .zip(resident)
        .map(|(after, before)| format!("{:+} KB", after - before));
    println!(
        "{name:34} {each:8.2} µs  {runs:8} runs  resident memory {}",
        growth.as_deref().unwrap_or("unknown")
    );
}

/// Known on Linux only.
fn resident_kilobytes() -> Option<i64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}
