//! Setting debug hooks.

use crate::heap::Tracing;
use crate::{Lua, Result};

/// A debug hook. It is called at the events that it was set for, with a stack of its own. Level 0
/// of the debug interface is the function that the event is about.
///
/// At a line or count event it may end with `Err(lua.yield_now(0))`.
#[doc(alias = "lua_Hook")]
pub type Hook = fn(&mut Lua, HookEvent) -> Result<()>;

/// What a hook is called for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HookEvent {
    /// A function has been entered.
    Call,
    /// A function has been entered by a tail call, so its caller will have no return event.
    TailCall,
    /// A function is about to return.
    Return,
    /// A new line is about to run, or a loop is about to repeat. Stripped code has no line.
    Line(Option<u32>),
    /// The given number of instructions has run.
    Count,
}

/// Which events a hook wants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HookMask {
    /// [`HookEvent::Call`] and [`HookEvent::TailCall`]
    pub calls: bool,
    /// [`HookEvent::Return`]
    pub returns: bool,
    /// [`HookEvent::Line`]
    pub lines: bool,
    /// [`HookEvent::Count`] after every this many instructions; 0 for never.
    pub count: u32,
}

pub(super) fn tracing(hook: Hook, mask: HookMask) -> Box<Tracing> {
    Box::new(Tracing {
        hook,
        mask,
        countdown: mask.count,
        last: None,
        yielded: false,
        transfer: (0, 0),
    })
}

impl Lua {
    /// Sets or removes the current thread's hook.
    #[doc(alias = "lua_sethook")]
    pub fn set_hook(&mut self, hook: Option<Hook>, mask: HookMask) {
        self.thread.tracing =
            hook.filter(|_| mask != HookMask::default()).map(|hook| tracing(hook, mask));
        self.update_must_single_step();
    }

    /// The current thread's hook, and its events.
    #[doc(alias = "lua_gethook", alias = "lua_gethookmask", alias = "lua_gethookcount")]
    pub fn hook(&self) -> Option<(Hook, HookMask)> {
        self.thread.tracing.as_ref().map(|tracing| (tracing.hook, tracing.mask))
    }
}
