//! Runs scripts through the public sandbox, for targets that test what it adds to the engine.

use std::sync::LazyLock;

use moonyard_sandbox::{
    Config, Language, Limits, Outcome, Quota, Request, Sandbox, Script, Tenant,
};
use tokio::runtime::{Builder, Runtime};

use crate::Mode;

const LANGUAGES: [Language; 4] =
    [Language::Lua54, Language::Lua52, Language::Lua51, Language::Luau];

static SERVICE: LazyLock<(Runtime, Sandbox, Tenant)> = LazyLock::new(|| {
    let runtime = Builder::new_current_thread().enable_time().build().unwrap();
    let sandbox = Sandbox::new(Config::with_memory(256 << 20));
    runtime.spawn(sandbox.work());
    let tenant = sandbox.tenant(Quota::default());
    (runtime, sandbox, tenant)
});

/// Runs `source` on the JSON text `input`. Gives `None` if the sandbox does not take it as a script.
pub fn sandboxed(mode: Mode, source: &[u8], input: Option<&[u8]>, fuel: u64) -> Option<Outcome> {
    let script = Script::new("fuzz", LANGUAGES[mode.dialect()], source.to_vec(), vec![]).ok()?;
    let request = Request {
        input: input.map(|text| text.to_vec().into()),
        limits: Limits { fuel, memory_bytes: 4 << 20, timeout_ms: 86_400_000, ..Limits::default() },
        ..Request::new(script)
    };
    let (runtime, sandbox, tenant) = &*SERVICE;
    Some(runtime.block_on(sandbox.run(tenant, request, |_| {})))
}
