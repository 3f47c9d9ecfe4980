//! The state: one independent Lua instance, with its heap, threads and settings.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;

use crate::checkpoint::Journal;
use crate::embedding::Embedding;
use crate::fuel::Interrupts;
use crate::gc::{BytesBySizeClass, Pacing};
use crate::heap::{Heap, Id, Table, ThreadId, ThreadSlot, ThreadState};
use crate::memory::Memory;
use crate::value::{Tag, Type, Value};
use crate::vm::Name;
use crate::{Allocator, Dialect, Result};

/// Receives a piece of a warning, and whether more pieces follow.
#[doc(alias = "lua_WarnFunction")]
pub type WarningHandler = Box<dyn FnMut(&[u8], bool) + Send>;

/// A Lua state, with all its threads.
///
/// Methods act on the *current* thread, as C functions act on `L`: the main thread at first, the
/// calling coroutine inside a native function, and any other inside [`with_thread`].
///
/// Stack indices are the C API's: positive from the bottom of the current frame, negative from the
/// top, and the pseudo-indices [`REGISTRY`] and [`upvalue_index`].
///
/// ```
/// use moonyard_engine::{Dialect, LoadMode, Lua};
///
/// let mut lua = Lua::new(Dialect::Lua54);
/// lua.load(b"return ... * 2", b"=example", LoadMode::Text)??;
/// lua.push_integer(21);
/// lua.call(1, 1)?;
/// assert_eq!(lua.to_integer(-1), Some(42));
/// # Ok::<(), moonyard_engine::Error>(())
/// ```
///
/// [`with_thread`]: Lua::with_thread
/// [`REGISTRY`]: crate::REGISTRY
/// [`upvalue_index`]: crate::upvalue_index
#[doc(alias = "lua_State")]
pub struct Lua {
    /// The current thread, moved out of its arena slot so that it is one load away.
    pub(crate) thread: Box<ThreadState>,
    pub(crate) current: ThreadId,
    /// Units left before the interrupt is polled.
    pub(crate) fuel: i64,
    /// Set when the interpreter must run one instruction at a time, to run finalizers, hooks or the
    /// debugger's probes in between.
    pub(crate) must_single_step: bool,
    pub(crate) dialect: Dialect,
    pub(crate) heap: Heap,
    pub(crate) memory: Memory,
    pub(crate) interrupts: Interrupts,
    pub(crate) settings: Settings,
    pub(crate) journal: Journal,
    pub(crate) registry: Id<Table>,
    /// The value of the error that is on its way to a protected call.
    pub(crate) error: Value,
    /// Objects that are being built and that nothing else reaches yet.
    pub(crate) pinned: Vec<Value>,
    /// Objects with a finalizer, in the order that they got it.
    pub(crate) finalizable: Vec<Value>,
    /// Dead objects whose finalizer has yet to run.
    pub(crate) pending_finalizers: VecDeque<Value>,
    pub(crate) in_finalizer: bool,
    /// The peak bytes of each size class since the checkpoint or the last defragmenting.
    pub(crate) peak_by_size_class: Option<Box<BytesBySizeClass>>,
    /// How deep the engine has recursed on the native stack.
    pub(crate) native_depth: u32,
    /// Whether a message handler is running with extra depth beyond the limit on `native_depth`.
    pub(crate) handler_has_extra_depth: bool,
    /// Whether a protected call is running. It decides whether an error in one of the host's own
    /// outermost calls goes to the panic handler.
    pub(crate) host_is_protected: bool,
    /// An empty buffer, kept so that building a short string allocates nothing.
    pub(crate) spare_bytes: Vec<u8>,
    pub(crate) threads_made: u32,
    pub(crate) warning_handler: Option<WarningHandler>,
    pub(crate) host_data: Option<Box<dyn Any + Send>>,
}

/// What rollback restores besides the heap.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// The metatables of the types whose values have none of their own.
    pub metatables: [Id<Table>; Type::COUNT],
    pub pacing: Pacing,
    pub random: [u64; 4],
    /// The closure that Lua 5.2 made last, which it reuses in place of an identical new one. A
    /// collection clears it.
    pub last_closure: Value,
    pub embedding: Option<Arc<Embedding>>,
    /// Whether there is a breakpoint, or coverage is being counted.
    pub has_probes: bool,
}

/// The main thread is the first that a state makes.
pub(crate) const MAIN_THREAD: ThreadId = Id::new(0);

/// The registry's key for the main thread.
#[doc(alias = "LUA_RIDX_MAINTHREAD")]
pub const REGISTRY_MAIN_THREAD: i64 = 1;

/// The registry's key for the globals.
#[doc(alias = "LUA_RIDX_GLOBALS")]
pub const REGISTRY_GLOBALS: i64 = 2;

impl Lua {
    /// Makes a state with no libraries and no limit on its memory.
    #[doc(alias = "luaL_newstate")]
    pub fn new(dialect: Dialect) -> Lua {
        Lua::build(dialect, None).expect("only an allocator can refuse a new state")
    }

    /// Makes a state with no libraries, which asks `allocator` for all of its memory.
    #[doc(alias = "lua_newstate")]
    pub fn with_allocator(dialect: Dialect, allocator: Box<dyn Allocator>) -> Result<Lua> {
        Lua::build(dialect, Some(allocator))
    }

    fn build(dialect: Dialect, allocator: Option<Box<dyn Allocator>>) -> Result<Lua> {
        let mut lua = Lua {
            thread: Box::new(ThreadState::new(0, Value::NIL, 0)),
            current: MAIN_THREAD,
            fuel: 0,
            must_single_step: false,
            dialect,
            heap: Heap::new(),
            memory: Memory::new(),
            interrupts: Interrupts::default(),
            settings: Settings {
                last_closure: Value::NIL,
                metatables: [Id::NONE; Type::COUNT],
                pacing: Pacing::default(),
                random: [0; 4],
                embedding: None,
                has_probes: false,
            },
            journal: Journal::default(),
            registry: Id::NONE,
            error: Value::NIL,
            pinned: Vec::new(),
            finalizable: Vec::new(),
            pending_finalizers: VecDeque::new(),
            in_finalizer: false,
            peak_by_size_class: None,
            native_depth: 0,
            host_is_protected: false,
            handler_has_extra_depth: false,
            spare_bytes: Vec::new(),
            threads_made: 0,
            warning_handler: None,
            host_data: None,
        };
        // The first objects are far too few to start a collection, and nothing can refuse them:
        // the allocator is asked for them all at once, below.
        lua.allocate(size_of::<Lua>() + Memory::TABLE_BYTES + lua.thread.size(), 0)?;
        lua.heap.threads.insert(ThreadSlot(None), 0);
        lua.thread.active = 1;
        for text in Name::ALL {
            lua.new_string(text.as_bytes())?;
        }
        lua.registry = lua.new_table_with(2, 0)?;
        lua.thread.globals = Value::table(lua.new_table_with(0, 0)?);
        let fixed = [Value::object(Tag::THREAD, MAIN_THREAD), lua.thread.globals];
        lua.heap.tables[lua.registry].array.extend(fixed);
        lua.reset_fuel();
        if let Some(allocator) = allocator {
            lua.memory.adopt(allocator)?;
        }
        Ok(lua)
    }

    /// The language of this state.
    #[inline]
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// A whole number: an integer if this state's dialect has them, and otherwise a float.
    #[inline(always)]
    pub(crate) fn whole(&self, value: i64) -> Value {
        Value::whole(value, self.dialect.has_integers())
    }

    /// Any thread, current or not.
    #[inline]
    pub(crate) fn thread_state(&self, id: ThreadId) -> &ThreadState {
        if id == self.current { &self.thread } else { self.heap.threads[id].get() }
    }

    /// Any thread, current or not. The caller has saved it, if a checkpoint needs that.
    #[inline]
    pub(crate) fn thread_state_mut(&mut self, id: ThreadId) -> &mut ThreadState {
        if id == self.current { &mut self.thread } else { self.heap.threads[id].get_mut() }
    }

    /// Makes another thread the current one.
    #[inline]
    pub(crate) fn switch_to(&mut self, id: ThreadId) {
        let Some(thread) = self.heap.threads[id].0.take() else { return };
        self.heap.threads[self.current] =
            ThreadSlot(Some(std::mem::replace(&mut self.thread, thread)));
        self.current = id;
        self.update_must_single_step();
    }

    /// Recomputes [`Lua::must_single_step`].
    #[inline]
    pub(crate) fn update_must_single_step(&mut self) {
        self.must_single_step = self.thread.is_traced()
            || self.is_probed()
            || (!self.pending_finalizers.is_empty() && !self.in_finalizer);
    }
}

impl std::fmt::Debug for Lua {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Lua").field("dialect", &self.dialect).finish_non_exhaustive()
    }
}
