//! Runs untrusted Lua within limits: pooled states, time slices and the JSON bridge.
//!
//! A [`Sandbox`] is shared by the whole process, and each [`Tenant`] is an isolation domain within
//! it. Whatever a script does, it stops within its [`Limits`], its [`Usage`] is reported, the next
//! run finds no trace of it, and other tenants keep their share of the CPU.
//!
//! ```
//! use moonyard_sandbox::{Config, Language, Quota, Request, Sandbox, Script};
//!
//! let sandbox = Sandbox::new(Config::default());
//! let tenant = sandbox.tenant(Quota::default());
//! let script = Script::new("sum", Language::Lua54, "return input.a + 1".into(), vec![])?;
//! let request = Request { input: Some(r#"{"a": 2}"#.into()), ..Request::new(script) };
//! let outcome = sandbox.run_blocking(&tenant, request);
//! assert_eq!(outcome.result?.first(), b"3");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The modules form layers, and each uses only its own layer and those listed after it:
//!
//! 1. `sandbox`, `tenant`: the entry points, which admit a run and wire the rest together.
//! 2. `run`: one run, from getting a state to giving it back. `schedule`: when it gets a thread.
//! 3. `library`, `json`: what a script can call, and its input and result.
//! 4. `hooks`: what holds a state to its fuel, deadline and memory.
//! 5. `pool`: idle states and compiled code, within the memory of each tenant and of the process.
//! 6. The rest: the public data types, `capability`, and primitives such as `fiber` and `memory`.

mod capability;
mod config;
mod fiber;
mod hooks;
mod json;
mod json_bounds;
mod library;
mod memory;
mod outcome;
mod pool;
mod profile;
mod request;
mod run;
mod sandbox;
mod schedule;
mod script;
mod stats;
mod stop;
mod tenant;
#[cfg(test)]
mod tests;
pub mod text;
mod trace;

pub use capability::{
    AddressGuard, AddressRange, Allowance, CannedResponse, Capabilities, HttpClient, KvEffect,
    KvEntry, KvListing, KvReply, KvWrite, LocalCapabilities, MAX_KV_KEY_BYTES, MAX_KV_VALUE_BYTES,
    Mask, NO_ROOM, Pending, Resolver, SystemResolver, check_host_pattern, check_kv_key,
    kv_lifetime, same_json,
};
pub use config::{Config, Quota};
pub use json::check_kv_value;
pub use json_bounds::MAX_JSON_DEPTH;
pub use library::library_names;
pub use outcome::{
    Calls, ErrorKind, LogEntry, LogLevel, MemoryUsage, Outcome, Returned, RunError, Usage,
};
pub use profile::{LineFuel, Profile, StackFuel};
pub use request::{Entry, FuelAccount, Limits, Refill, Request};
pub use sandbox::Sandbox;
pub use script::{Environment, Language, Script, UnknownLanguage};
pub use stats::Stats;
pub use tenant::Tenant;
