//! What the sandbox installs in each Lua state: an allocator hook, an interrupt hook and host data.

mod budget;
mod context;
mod interrupt;

pub(crate) use self::budget::{Category, MemoryBudget, reserve};
pub(crate) use self::context::RunContext;
pub(crate) use self::interrupt::{InterruptHook, RunLimits, deadline_after, wait, wait_for_reply};
