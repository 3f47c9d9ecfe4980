//! What the sandbox installs in each Lua state: an allocator hook, an interrupt hook and host data.

mod budget;
mod context;
mod interrupt;

pub(crate) use self::budget::{Budget, Category};
pub(crate) use self::context::Context;
pub(crate) use self::interrupt::{Terms, Watch, bill_afterward, deadline_after, wait};
