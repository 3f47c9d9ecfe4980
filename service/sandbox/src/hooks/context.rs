//! What a run's native functions share: its clock, logs and capabilities, and the trace of its error.

use std::sync::Arc;

use moonyard_engine::Lua;

use crate::trace::Trace;
use crate::{Calls, Capabilities, LogEntry, Mask};

/// The host data of a sandboxed state. It lasts for one run.
#[derive(Default)]
pub(crate) struct RunContext {
    /// The time that the request fixed, in seconds since 1970.
    pub(crate) now: Option<i64>,
    pub(crate) logs: Vec<LogEntry>,
    pub(crate) log_bytes_left: usize,
    pub(crate) logs_truncated: bool,
    /// Whether `io.write` has begun the last entry, and not ended its line.
    pub(crate) is_line_open: bool,
    /// Where the error that is now unwinding the script was raised.
    pub(crate) trace: Option<Trace>,
    /// False in a plugin's top level, which serves many runs and must be the same each time.
    pub(crate) is_call: bool,
    pub(crate) capabilities: Option<Arc<dyn Capabilities>>,
    pub(crate) calls: Calls,
    /// What is counted against the tenant for the buffers of the run's connections.
    pub(crate) connection_bytes: usize,
    /// How many secrets the run has looked up.
    pub(crate) secrets_read: u64,
    pub(crate) mask: Mask,
}

impl RunContext {
    /// The context of a sandboxed state.
    pub(crate) fn of(lua: &mut Lua) -> &mut Self {
        lua.host_data_mut().expect("a sandboxed state has a context")
    }
}
