//! What a run's native functions share: its clock, its logs and the trace of its error.

use moonyard_engine::Lua;

use super::Trace;
use crate::LogEntry;

/// The host data of a sandboxed state. It lasts for one run.
#[derive(Default)]
pub(crate) struct Context {
    /// The time that the request fixed, in seconds since 1970.
    pub(crate) now: Option<i64>,
    pub(crate) logs: Vec<LogEntry>,
    pub(crate) log_bytes_left: usize,
    pub(crate) logs_truncated: bool,
    /// Where the error that is on its way out of the script was raised.
    pub(crate) trace: Option<Trace>,
}

impl Context {
    /// The context of a sandboxed state.
    pub(crate) fn of(lua: &mut Lua) -> &mut Self {
        lua.host_data_mut().expect("a sandboxed state has a context")
    }
}
