//! The functions through which a host watches a state.

use std::any::Any;

use crate::{Error, Lua, Result, Thread};

/// Called with an error that nothing catches. The error's value is on top of the stack.
pub type PanicHandler = fn(&Lua, Error);

/// Called with a thread that is being freed, and the data that it carried.
pub type ThreadFreed = fn(&Lua, Thread, Option<Box<dyn Any + Send>>);

/// Gives a string's atom, if it has one.
pub type AtomAssigner = fn(&Lua, &[u8]) -> Option<u16>;

/// A debugger's callback. It runs with a stack of its own, and level 0 of the debug interface is
/// the function being debugged. No hook or other debug callback runs meanwhile.
pub type DebugCallback = fn(&mut Lua) -> Result<()>;

/// A callback for an event that concerns a thread other than the current one.
pub type ThreadCallback = fn(&mut Lua, Thread) -> Result<()>;

/// What the engine calls at certain events. Rollback restores these.
///
/// Luau's `interrupt` is [`Lua::set_interrupt`], its `onallocate` is the
/// [`Allocator`](crate::Allocator), and its `userdata` is [`Lua::set_host_data`].
#[doc(alias = "lua_Callbacks")]
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Callbacks {
    /// See [`Lua::at_panic`].
    pub panic: Option<PanicHandler>,
    /// Called with each new thread. The current thread is the one that made it.
    #[doc(alias = "userthread")]
    pub thread_created: Option<ThreadCallback>,
    /// Called when a thread other than the main one is collected, rolled back, or dropped with the
    /// state.
    pub thread_freed: Option<ThreadFreed>,
    /// Called when a string's atom is needed. Once the string has an atom, it is not called for
    /// that string again.
    #[doc(alias = "useratom")]
    pub assign_atom: Option<AtomAssigner>,
    /// An instruction with a breakpoint is about to run. It may end with `Err(lua.break_now())`.
    #[doc(alias = "debugbreak")]
    pub debug_break: Option<DebugCallback>,
    /// An instruction is about to run in single-step mode. It may end with `Err(lua.break_now())`.
    #[doc(alias = "debugstep")]
    pub debug_step: Option<DebugCallback>,
    /// Called with a coroutine that has stopped at a break, just before the current thread, which
    /// resumed it, breaks too.
    #[doc(alias = "debuginterrupt")]
    pub debug_interrupt: Option<ThreadCallback>,
    /// A protected call is about to catch a runtime error. The frames are not yet unwound, and the
    /// error value is the only thing on the callback's stack.
    #[doc(alias = "debugprotectederror")]
    pub debug_protected_error: Option<DebugCallback>,
}

impl Lua {
    /// The callbacks that are set.
    #[inline]
    pub fn callbacks(&self) -> Callbacks {
        self.embedding().map(|embedding| embedding.callbacks).unwrap_or_default()
    }

    /// The callbacks, to be changed.
    ///
    /// ```
    /// use moonyard_engine::{Dialect, Lua};
    ///
    /// let mut lua = Lua::new(Dialect::Luau);
    /// lua.callbacks_mut().assign_atom = Some(|_, name| (name == b"size").then_some(1));
    /// lua.push_string("size")?;
    /// assert_eq!(lua.to_string_atom(-1)?.and_then(|name| name.atom), Some(1));
    /// # Ok::<(), moonyard_engine::Error>(())
    /// ```
    #[doc(alias = "lua_callbacks")]
    pub fn callbacks_mut(&mut self) -> &mut Callbacks {
        &mut self.embedding_mut().callbacks
    }

    /// Sets the handler for errors raised outside any protected call, and returns the old one. In C
    /// the process ends after the handler; here the method that failed returns the error.
    #[doc(alias = "lua_atpanic")]
    pub fn at_panic(&mut self, handler: Option<PanicHandler>) -> Option<PanicHandler> {
        std::mem::replace(&mut self.callbacks_mut().panic, handler)
    }
}
