//! Threads and coroutines.

use std::any::Any;

use crate::heap::{ThreadId, ThreadSlot, ThreadState};
use crate::state::MAIN_THREAD;
use crate::value::{Tag, Value};
use crate::{Continuation, Error, Lua, Outcome, Result, Resumed, Status};

/// A thread of a state. Like a `lua_State*`, it does not keep the thread alive; using it after the
/// thread is collected or rolled back panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Thread {
    id: ThreadId,
    serial: u32,
}

/// What a coroutine is doing, as seen from the current thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoroutineStatus {
    /// It is the current thread.
    Running,
    /// It has yielded, or not yet started.
    Suspended,
    /// It is waiting for a coroutine that it resumed, or is at a break.
    Normal,
    /// It has returned.
    Finished,
    /// An error ended it.
    Failed,
}

impl Lua {
    #[inline]
    pub(crate) fn handle(&self, id: ThreadId) -> Thread {
        Thread { id, serial: self.thread_state(id).serial }
    }

    #[inline]
    pub(crate) fn thread_id(&self, thread: Thread) -> ThreadId {
        let alive = self.heap.threads.contains(thread.id) && self.handle(thread.id) == thread;
        assert!(alive, "the thread has been collected or rolled back");
        thread.id
    }

    /// Pushes a new thread, with the current one's globals, memory category, hook and single-step mode.
    #[doc(alias = "lua_newthread")]
    pub fn new_thread(&mut self) -> Result<Thread> {
        let category = self.thread.category;
        self.allocate(ThreadState::INITIAL_SIZE, category)?;
        self.threads_made = self.threads_made.wrapping_add(1);
        let mut thread = ThreadState::recycled(category, self.thread.globals, self.threads_made);
        thread.tracing = self.hook().map(|(hook, mask)| super::hooks::tracing(hook, mask));
        thread.single_step = self.thread.single_step;
        let id = self.heap.threads.insert(ThreadSlot(Some(thread)), category);
        self.thread.push(Value::object(Tag::THREAD, id));
        let thread = self.handle(id);
        self.callbacks().thread_created.map_or(Ok(()), |created| created(self, thread))?;
        Ok(thread)
    }

    /// The thread at `index`.
    #[doc(alias = "lua_tothread")]
    #[inline]
    pub fn to_thread(&self, index: i32) -> Option<Thread> {
        let value = self.value(index);
        (value.tag == Tag::THREAD).then(|| self.handle(value.id()))
    }

    /// The thread that this state's methods act on.
    #[inline]
    pub fn current_thread(&self) -> Thread {
        self.handle(self.current)
    }

    /// The main thread, which was made with the state.
    #[doc(alias = "lua_mainthread")]
    pub fn main_thread(&self) -> Thread {
        self.handle(MAIN_THREAD)
    }

    /// Runs `body` with `thread` as the current thread: what passing another `L` does in C.
    #[doc(alias = "lua_callhook")]
    #[inline]
    pub fn with_thread<T>(
        &mut self,
        thread: Thread,
        body: impl FnOnce(&mut Lua) -> Result<T>,
    ) -> Result<T> {
        self.on_thread(self.thread_id(thread), body)
    }

    /// Pops `count` values from one thread and pushes them on another, making room there.
    #[doc(alias = "lua_xmove")]
    pub fn xmove(&mut self, from: Thread, to: Thread, count: usize) -> Result<()> {
        let (from, to) = (self.thread_id(from), self.thread_id(to));
        let source = self.thread_state(from);
        assert!(count <= source.top - source.base, "moved more values than there are");
        if from != to {
            self.save_thread(from)?;
            if !self.on_thread(to, |lua| lua.check_stack(count))? {
                return Err(self.raise("stack overflow"));
            }
            self.move_values(from, to, count);
        }
        Ok(())
    }

    /// Pushes on one thread a copy of the value at `index` of another, making room there.
    #[doc(alias = "lua_xpush")]
    pub fn xpush(&mut self, from: Thread, to: Thread, index: i32) -> Result<()> {
        let (from, to) = (self.thread_id(from), self.thread_id(to));
        let pushed = self.on_thread(from, |lua| {
            let value = lua.value(index);
            lua.on_thread(to, |lua| Ok(lua.check_stack(1)?.then(|| lua.thread.push(value))))
        })?;
        pushed.ok_or_else(|| self.raise("stack overflow"))
    }

    /// Starts or continues a coroutine. On *its* stack are the `arguments`, above the function if it
    /// has not started; and there it leaves what it yields, returns or fails with.
    ///
    /// The error is [`Error::Abort`], or a lack of memory for the switch itself.
    #[doc(alias = "lua_resume")]
    pub fn resume(&mut self, thread: Thread, arguments: usize) -> Result<Resumed> {
        self.resume_in_place(thread, arguments, false)
    }

    /// Like [`resume`](Lua::resume), but pops the top value of the coroutine's stack and raises it
    /// where the coroutine stopped. A protected call there catches it.
    #[doc(alias = "lua_resumeerror")]
    pub fn resume_error(&mut self, thread: Thread) -> Result<Resumed> {
        self.resume_in_place(thread, 1, true)
    }

    #[inline]
    fn resume_in_place(
        &mut self,
        thread: Thread,
        arguments: usize,
        throw: bool,
    ) -> Result<Resumed> {
        let id = self.thread_id(thread);
        let refusal = self.resume_refusal(id, arguments);
        self.on_thread(id, |lua| match refusal {
            None => lua.resume_current(arguments, throw),
            Some(message) => {
                lua.pop(arguments);
                lua.ensure_stack(1, "")?;
                lua.push_string(message).map(|()| Resumed::Failed(Error::Runtime))
            }
        })
    }

    /// Like [`resume`](Lua::resume), but takes the arguments from the *current* stack, and leaves
    /// the results or the error value there, with room for one more value.
    pub fn resume_with(&mut self, thread: Thread, arguments: usize) -> Result<Resumed> {
        let (id, caller) = (self.thread_id(thread), self.current);
        assert!(arguments <= self.top() as usize, "resumed with more arguments than there are");
        if let Some(message) = self.resume_refusal(id, 0) {
            return self.refuse_resume(arguments, message);
        }
        let resumed = self.on_thread(id, |lua| {
            if !lua.check_stack(arguments)? {
                return Ok(None);
            }
            lua.move_values(caller, id, arguments);
            lua.resume_current(arguments, false).map(Some)
        })?;
        let Some(resumed) = resumed else {
            return self.refuse_resume(arguments, "too many arguments to resume");
        };
        if !self.check_stack(resumed.count() + 1)? {
            self.thread_state_mut(id).top -= resumed.count();
            return self.refuse_resume(0, "too many results to resume");
        }
        self.move_values(id, caller, resumed.count());
        Ok(resumed)
    }

    #[cold]
    fn refuse_resume(&mut self, arguments: usize, message: &str) -> Result<Resumed> {
        self.pop(arguments);
        self.push_string(message).map(|()| Resumed::Failed(Error::Runtime))
    }

    /// Yields the top `count` values: `return Err(lua.yield_now(count))`. When the coroutine is
    /// resumed, the running native function returns the arguments of the resume.
    #[doc(alias = "lua_yield")]
    #[inline]
    pub fn yield_now(&mut self, count: usize) -> Error {
        self.begin_yield(count)
    }

    /// Like [`yield_now`](Lua::yield_now), but on resuming, `then` runs with the function's stack:
    /// the yielded values gone, and the arguments of the resume in their place.
    #[doc(alias = "lua_yieldk")]
    pub fn yield_k(&mut self, count: usize, context: isize, then: Continuation) -> Error {
        match self.begin_yield(count) {
            Error::Yield => self.push_pending(then, context, None).err().unwrap_or(Error::Yield),
            error => error,
        }
    }

    /// Whether the current thread can yield. One that is not running can, unless it is the main one.
    #[doc(alias = "lua_isyieldable")]
    pub fn is_yieldable(&self) -> bool {
        let idle = self.thread.status != Status::Ok || self.thread.frames.len() == 1;
        self.thread.unyieldable == 0 || (idle && self.current != MAIN_THREAD)
    }

    /// How the thread last stopped.
    #[doc(alias = "lua_status")]
    #[inline]
    pub fn status(&self, thread: Thread) -> Status {
        self.thread_state(self.thread_id(thread)).status
    }

    /// What `coroutine.status` reports.
    #[doc(alias = "lua_costatus")]
    pub fn coroutine_status(&self, thread: Thread) -> CoroutineStatus {
        let state = self.thread_state(self.thread_id(thread));
        match state.status {
            _ if thread.id == self.current => CoroutineStatus::Running,
            Status::Yielded if state.at_break => CoroutineStatus::Normal,
            Status::Yielded => CoroutineStatus::Suspended,
            Status::Failed(_) => CoroutineStatus::Failed,
            Status::Ok if state.frames.len() > 1 || state.active > 0 => CoroutineStatus::Normal,
            Status::Ok if state.top > state.base => CoroutineStatus::Suspended,
            Status::Ok => CoroutineStatus::Finished,
        }
    }

    /// Closes a thread's pending variables and empties it, so that it can be used again. If it had
    /// failed, or a variable fails to close, the error value is left on its stack.
    ///
    /// This is Lua 5.4's `lua_resetthread` too; Luau's is [`reset_thread`](Lua::reset_thread).
    ///
    /// # Panics
    ///
    /// If the thread is running a function.
    #[doc(alias = "lua_closethread", alias = "lua_resetthread")]
    pub fn close_thread(&mut self, thread: Thread) -> Result<Outcome> {
        self.on_thread(self.stopped_thread(thread), |lua| {
            let outcome = match std::mem::replace(&mut lua.thread.status, Status::Ok) {
                Status::Failed(Error::Abort) => {
                    lua.unwind_without_closing(1, 1);
                    Ok(())
                }
                Status::Failed(error) => {
                    lua.error = lua.thread.stack[lua.thread.top - 1];
                    Err(error)
                }
                _ => Ok(()),
            };
            lua.close_everything(outcome)
        })
    }

    /// Empties a thread, so that it can be used again, without running anything.
    ///
    /// # Panics
    ///
    /// If the thread is running a function.
    #[doc(alias = "lua_resetthread")]
    pub fn reset_thread(&mut self, thread: Thread) -> Result<()> {
        self.on_thread(self.stopped_thread(thread), |lua| {
            lua.thread.status = Status::Ok;
            lua.unwind_without_closing(1, 1);
            Ok(())
        })
    }

    /// Whether the thread is as a new one is: with no function, no values and no error.
    #[doc(alias = "lua_isthreadreset")]
    pub fn is_thread_reset(&self, thread: Thread) -> bool {
        let state = self.thread_state(self.thread_id(thread));
        state.status == Status::Ok && state.frames.len() == 1 && state.top == state.base
    }

    fn stopped_thread(&self, thread: Thread) -> ThreadId {
        let state = self.thread_state(self.thread_id(thread));
        // An abort leaves its frames behind, but nothing runs once it has reached the host.
        let is_stopped = state.status != Status::Ok || state.frames.len() == 1;
        assert!(is_stopped || self.native_depth == 0, "the thread is running");
        thread.id
    }

    /// Gives the current thread a Rust value to carry. Rollback leaves it alone.
    #[doc(alias = "lua_setthreaddata", alias = "lua_getextraspace")]
    pub fn set_thread_data(&mut self, data: Option<Box<dyn Any + Send>>) {
        self.thread.data = data;
    }

    /// The current thread's data, if it is a `T`.
    #[doc(alias = "lua_getthreaddata")]
    #[inline]
    pub fn thread_data<T: Any>(&self) -> Option<&T> {
        self.thread.data.as_ref()?.downcast_ref()
    }

    /// The current thread's data, if it is a `T`.
    #[inline]
    pub fn thread_data_mut<T: Any>(&mut self) -> Option<&mut T> {
        self.thread.data.as_mut()?.downcast_mut()
    }
}
