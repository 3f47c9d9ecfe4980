//! Calling functions, catching errors and raising them.

use crate::bytecode::MANY;
use crate::heap::{Finish, PendingContinuation, Protection};
use crate::value::Value;
use crate::vm::{DEFERRED, Destination, Name};
use crate::{Dialect, Error, Lua, Outcome, Result};

/// A function written in Rust. Its arguments are on the stack, and it returns how many of the top
/// values are its results.
#[doc(alias = "lua_CFunction")]
pub type NativeFn = fn(&mut Lua) -> Result<usize>;

/// The rest of a native function. It gets the function's stack, how the call that it waited for
/// ended, and the context that it was registered with.
#[doc(alias = "lua_KFunction", alias = "lua_Continuation", alias = "lua_getctx")]
pub type Continuation = fn(&mut Lua, Outcome, isize) -> Result<usize>;

/// As a number of results: all that there are.
#[doc(alias = "LUA_MULTRET")]
pub const MULTIPLE: usize = usize::MAX;

/// How many native functions of one thread may be waiting for their continuations.
const MAX_PENDING: usize = 1_000;
const MAX_PENDING_IN_LUAU: usize = 20_000;

impl Lua {
    /// Returns the slot of the function that is under `arguments` values, and `results` in the form
    /// of a frame's `wanted`.
    #[inline(always)]
    fn prepare_call(&mut self, arguments: usize, results: usize) -> Result<(usize, u8)> {
        let slot = self.slot(-1 - arguments as i32);
        if results == MULTIPLE {
            return Ok((slot, MANY));
        }
        assert!(results < MANY as usize, "a call can ask for 254 results at most: use MULTIPLE");
        if results > arguments + 1 {
            self.ensure_stack(results - arguments - 1, "too many results")?;
        }
        Ok((slot, results as u8))
    }

    fn handler_slot(&self, handler: i32) -> usize {
        if handler == 0 { 0 } else { self.slot(handler) }
    }

    /// Pops `arguments` values and the function under them, calls it, and pushes `results` results.
    /// The function cannot yield.
    ///
    /// When the host calls this outside any function and it fails, the function and its arguments
    /// are gone, and [`push_error`](Lua::push_error) gives the error value.
    #[doc(alias = "lua_call")]
    #[inline]
    pub fn call(&mut self, arguments: usize, results: usize) -> Result<()> {
        let (slot, wanted) = self.prepare_call(arguments, results)?;
        self.call_unyieldable(slot, wanted, Finish::Native)?;
        self.keep_room_above_results()
    }

    /// Like [`call`](Lua::call), but catches an error and pushes its value in place of the results.
    /// `handler` is the index of a message handler, or 0. The outer error is [`Error::Abort`].
    #[doc(alias = "lua_pcall")]
    pub fn pcall(&mut self, arguments: usize, results: usize, handler: i32) -> Result<Outcome> {
        let (slot, handler) = (self.slot(-1 - arguments as i32), self.handler_slot(handler));
        self.protected(slot, handler, |lua| lua.call(arguments, results))
    }

    /// Calls `function` in protected mode with a light userdata as its only argument, and drops its
    /// results. After an error, even a lack of memory for the function, its value is pushed.
    #[doc(alias = "lua_cpcall")]
    pub fn pcall_native(&mut self, function: NativeFn, bits: u64) -> Result<Outcome> {
        self.protect(|lua| {
            lua.push_function(function)?;
            lua.push_light_userdata(bits);
            lua.call(1, 0)
        })
    }

    /// Runs `body` in the current frame and catches its errors. After one, the stack is cut back to
    /// its present height, which `body` must not have gone below, and the error value is pushed.
    pub fn protect<T>(
        &mut self,
        body: impl FnOnce(&mut Lua) -> Result<T>,
    ) -> Result<std::result::Result<T, Error>> {
        self.protected(self.thread.top, 0, body)
    }

    #[inline]
    pub(super) fn push_pending(
        &mut self,
        then: Continuation,
        context: isize,
        protection: Option<Protection>,
    ) -> Result<()> {
        let waiting = self.thread.pendings.len();
        if waiting >= MAX_PENDING
            && (self.dialect != Dialect::Luau || waiting >= MAX_PENDING_IN_LUAU)
        {
            return Err(self.runtime_error("C stack overflow"));
        }
        self.ensure_room(|thread| &mut thread.pendings)?;
        let frame = self.thread.frames.len() as u32 - 1;
        self.thread.pendings.push(PendingContinuation {
            frame,
            then,
            context,
            protection,
            outcome: Ok(()),
            error: Value::NIL,
        });
        Ok(())
    }

    /// Whether a native function is running, to which a continuation could belong.
    #[inline]
    fn can_continue(&self) -> bool {
        self.thread.frame().function != u32::MAX && self.thread.frame().is_native()
    }

    /// Like [`call`](Lua::call), but the function may yield. Then this returns [`Error::Yield`],
    /// and when the function has ended, `then` runs in place of the rest of the caller.
    #[doc(alias = "lua_callk")]
    pub fn call_k(
        &mut self,
        arguments: usize,
        results: usize,
        context: isize,
        then: Continuation,
    ) -> Result<()> {
        if self.thread.unyieldable > 0 || !self.can_continue() {
            return self.call(arguments, results);
        }
        self.call_yieldable(arguments, results, context, then, None)
    }

    /// Like [`pcall`](Lua::pcall), but the function may yield. Where it can, an error too is given
    /// to `then` rather than returned.
    #[doc(alias = "lua_pcallk")]
    pub fn pcall_k(
        &mut self,
        arguments: usize,
        results: usize,
        handler: i32,
        context: isize,
        then: Continuation,
    ) -> Result<Outcome> {
        if self.thread.unyieldable > 0 || !self.can_continue() {
            return self.pcall(arguments, results, handler);
        }
        let protection = self.protection(arguments, handler);
        self.call_yieldable(arguments, results, context, then, Some(protection)).map(Ok)
    }

    #[inline]
    fn protection(&self, arguments: usize, handler: i32) -> Protection {
        Protection {
            level: self.slot(-1 - arguments as i32) as u32,
            handler: self.handler_slot(handler) as u32,
        }
    }

    fn call_yieldable(
        &mut self,
        arguments: usize,
        results: usize,
        context: isize,
        then: Continuation,
        protection: Option<Protection>,
    ) -> Result<()> {
        let (slot, wanted) = self.prepare_call(arguments, results)?;
        self.push_pending(then, context, protection)?;
        self.call_nested(slot, wanted, Finish::Native)?;
        self.thread.pendings.pop();
        self.keep_room_above_results()
    }

    /// Ends a native function with a call, after which `then` always runs:
    /// `return lua.call_then(..)`. The function may yield, and takes no native stack.
    pub fn call_then(
        &mut self,
        arguments: usize,
        results: usize,
        context: isize,
        then: Continuation,
    ) -> Result<usize> {
        self.defer(arguments, results, context, then, None)
    }

    /// Like [`call_then`](Lua::call_then), but an error is caught and given to `then`.
    ///
    /// ```
    /// use moonyard_engine::{Dialect, LoadMode, Lua, MULTIPLE, Result};
    ///
    /// fn succeeds(lua: &mut Lua) -> Result<usize> {
    ///     lua.pcall_then(lua.top() as usize - 1, MULTIPLE, 0, 0, |lua, outcome, _| {
    ///         lua.push_boolean(outcome.is_ok());
    ///         Ok(1)
    ///     })
    /// }
    ///
    /// let mut lua = Lua::new(Dialect::Lua54);
    /// lua.push_function(succeeds)?;
    /// lua.load(b"return nil + 1", b"=example", LoadMode::Text)??;
    /// lua.call(1, 1)?;
    /// assert!(!lua.to_boolean(-1));
    /// # Ok::<(), moonyard_engine::Error>(())
    /// ```
    pub fn pcall_then(
        &mut self,
        arguments: usize,
        results: usize,
        handler: i32,
        context: isize,
        then: Continuation,
    ) -> Result<usize> {
        let protection = self.protection(arguments, handler);
        self.defer(arguments, results, context, then, Some(protection))
    }

    /// Like [`call_then`](Lua::call_then), with the continuation that the running function was
    /// [pushed with](Lua::push_closure_k).
    ///
    /// # Panics
    ///
    /// If it has none.
    #[doc(alias = "lua_callyieldable", alias = "luaL_callyieldable")]
    pub fn call_and_continue(&mut self, arguments: usize, results: usize) -> Result<usize> {
        self.call_then(arguments, results, 0, self.own_continuation())
    }

    /// Like [`call_and_continue`](Lua::call_and_continue), but an error is caught and given to the
    /// continuation.
    #[doc(alias = "lua_pcallyieldable", alias = "luaL_pcallyieldable")]
    pub fn pcall_and_continue(
        &mut self,
        arguments: usize,
        results: usize,
        handler: i32,
    ) -> Result<usize> {
        self.pcall_then(arguments, results, handler, 0, self.own_continuation())
    }

    fn own_continuation(&self) -> Continuation {
        let continuation = self.running_native().and_then(|id| self.heap.natives[id].continuation);
        continuation.expect("the running function was pushed without a continuation")
    }

    #[inline]
    fn defer(
        &mut self,
        arguments: usize,
        results: usize,
        context: isize,
        then: Continuation,
        protection: Option<Protection>,
    ) -> Result<usize> {
        assert!(self.can_continue(), "only a native function can defer to a continuation");
        let (slot, wanted) = self.prepare_call(arguments, results)?;
        self.push_pending(then, context, protection)?;
        self.nested_if_native(slot, Destination::new(slot, wanted, Finish::Native))?;
        Ok(DEFERRED)
    }

    /// Pops a value and raises it: `return Err(lua.error())`.
    #[doc(alias = "lua_error")]
    pub fn error(&mut self) -> Error {
        self.error = self.value(-1);
        self.pop(1);
        // A memory error that was caught and is raised again stays a memory error.
        let is_memory = self.error == Name::NotEnoughMemory.value();
        self.report_if_unprotected(if is_memory { Error::Memory } else { Error::Runtime })
    }

    /// Raises `message`, after the position of the code that called the running function.
    #[doc(alias = "luaL_error", alias = "luaL_errorL")]
    #[cold]
    pub fn raise(&mut self, message: impl AsRef<[u8]>) -> Error {
        let mut text =
            self.frame_at(1).map(|frame| self.position_prefix(frame)).unwrap_or_default();
        text.extend_from_slice(message.as_ref());
        self.throw_message(&text)
    }

    /// Pushes `chunk:line: ` for the function at `level`, or an empty string.
    #[doc(alias = "luaL_where")]
    pub fn push_where(&mut self, level: usize) -> Result<()> {
        self.charge(20)?;
        self.push_string(
            self.frame_at(level).map(|frame| self.position_prefix(frame)).unwrap_or_default(),
        )
    }

    /// Pushes the value of the last error that nothing caught.
    pub fn push_error(&mut self) {
        self.thread.push(std::mem::replace(&mut self.error, Value::NIL));
    }
}
