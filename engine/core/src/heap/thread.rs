//! A thread: its stack of values, its frames, and what they are waiting for.
//!
//! The function of a frame is always in the slot below the frame's base. Every slot of the stack
//! holds a valid value, even above the top: the collector clears the ones that it does not mark.

use super::{Code, Id, Object, Payload};
use crate::value::Value;
use crate::{Continuation, Hook, HookMask, MIN_STACK, Outcome, Status};

pub(crate) struct ThreadState {
    /// Its length is its allocated size.
    pub stack: Vec<Value>,
    /// The first free slot. In a Lua frame it is valid only between an instruction that produces
    /// [`MANY`](crate::bytecode::MANY) values and the one that consumes them.
    pub top: usize,
    /// The base of the innermost native frame, which stack indices count from.
    pub base: usize,
    /// Never empty: the first one is the host's.
    pub frames: Vec<Frame>,
    pub pendings: Vec<PendingContinuation>,
    /// The slots that are marked to be closed, in ascending order.
    pub to_close: Vec<u32>,
    pub globals: Value,
    pub status: Status,
    pub category: u8,
    /// How many calls on the native stack a yield cannot cross; 0 only inside a resume.
    pub unyieldable: u32,
    /// How many operations are in the middle of using it as the current thread.
    pub active: u32,
    /// Distinguishes this thread from an earlier one that had the same arena slot.
    pub serial: u32,
    /// The sizes of stack and frames at the checkpoint, which it must not shrink below.
    pub kept: (u32, u32),
    pub tracing: Option<Box<Tracing>>,
    /// Set while the hook runs, and while a finalizer does: neither is traced.
    pub tracing_paused: bool,
    /// Which frame is a hook's, if one is.
    pub hook_frame: Option<u32>,
    pub single_step: bool,
    /// Whether its last yield was a break.
    pub at_break: bool,
    /// Set on resuming from a break, so that the instruction is not probed twice.
    pub probed: bool,
    pub data: Option<Payload>,
}

/// A thread's slot in the arena. It is empty while the thread is the current one.
#[derive(Default)]
pub(crate) struct ThreadSlot(pub Option<Box<ThreadState>>);

pub(crate) type ThreadId = Id<ThreadSlot>;

/// A running function.
#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
pub(crate) struct Frame {
    /// The handle of its closure or native function.
    pub function: u32,
    /// [`Id::NONE`] for a native frame.
    pub code: Id<Code>,
    pub base: u32,
    /// The next instruction. For a native frame that has yielded, the number of values.
    pub pc: u32,
    /// Where its results go.
    pub results_at: u32,
    /// For a Lua frame, how many extra arguments lie below its function's slot. For a native frame,
    /// the end of the stack slots that are reserved for it.
    pub extra: u32,
    /// How many results the caller wants, or [`MANY`](crate::bytecode::MANY).
    pub wanted: u8,
    pub finish: Finish,
    /// For [`Finish::Concat`], how many operands are left.
    pub operands: u8,
    pub is_tail_call: bool,
}

/// What is left to do when a frame returns, after its results are in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finish {
    /// Nothing: the Lua caller goes on with its next instruction.
    Lua,
    /// Nothing: Rust code or a continuation is waiting, and finds the results below the top.
    Native,
    /// The caller's comparison jumps or not, by the result.
    Branch,
    /// The same, by the opposite of the result: `<=` was answered by `__lt`.
    BranchOpposite,
    /// The caller goes on with its concatenation.
    Concat,
    /// The caller runs its instruction again, to close the next variable.
    Repeat,
    /// The caller's generic loop starts, with what `__iter` returned.
    Iterator,
    /// The result of `__len` is checked to be a number, as Luau requires.
    Length,
    /// As [`Finish::Native`], for a finalizer.
    Finalizer,
    /// Not a function at all, but room for a hook. The debug interface looks past it.
    Hook,
}

/// The continuation of a native frame whose Rust function has already returned, because it yielded
/// or deferred a call. It runs once the frames above have ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PendingContinuation {
    /// Its place in the frames.
    pub frame: u32,
    pub then: Continuation,
    pub context: isize,
    pub protection: Option<Protection>,
    pub outcome: Outcome,
    /// The value of the error in `outcome`, kept here while variables are being closed.
    pub error: Value,
}

/// What a protected call needs to recover from an error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Protection {
    /// The slot of the called function, where the error value goes.
    pub level: u32,
    /// The slot of the message handler, or 0.
    pub handler: u32,
}

/// A thread's hook, and the state that decides when it is next called.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tracing {
    pub hook: Hook,
    pub mask: HookMask,
    /// Instructions left before the next count event.
    pub countdown: u32,
    /// The frame and instruction that were traced last.
    pub last: Option<(u32, u32)>,
    /// Set when the hook has yielded, so that the instruction is not traced twice.
    pub yielded: bool,
    /// The first value and the number of values that a call or return event is about.
    pub transfer: (u32, u32),
}

impl Frame {
    /// A native frame that no function owns.
    pub(crate) fn bare(base: usize, finish: Finish) -> Frame {
        Frame {
            function: u32::MAX,
            code: Id::NONE,
            base: base as u32,
            pc: 0,
            results_at: base as u32,
            extra: (base + MIN_STACK) as u32,
            wanted: 0,
            finish,
            operands: 0,
            is_tail_call: false,
        }
    }

    #[inline(always)]
    pub(crate) fn is_native(&self) -> bool {
        self.code == Id::NONE
    }

    /// The instruction that it is in the middle of.
    pub(crate) fn current_pc(&self) -> usize {
        self.pc.saturating_sub(1) as usize
    }
}

impl ThreadState {
    /// Slots beyond those reserved for a native frame, where the engine can set up a metamethod
    /// call without allocating.
    pub(crate) const SPARE_SLOTS: usize = 8;

    const INITIAL_SLOTS: usize = 1 + MIN_STACK + ThreadState::SPARE_SLOTS;
    pub(super) const INITIAL_FRAMES: usize = 4;

    /// The size of a new thread.
    pub(crate) const INITIAL_SIZE: usize = ThreadSlot::SLOT_BYTES
        + size_of::<ThreadState>()
        + ThreadState::INITIAL_SLOTS * size_of::<Value>()
        + ThreadState::INITIAL_FRAMES * size_of::<Frame>();

    pub(crate) fn new(category: u8, globals: Value, serial: u32) -> ThreadState {
        let frames = Vec::with_capacity(ThreadState::INITIAL_FRAMES);
        let mut thread = ThreadState { frames, ..Self::default() };
        thread.start(category, globals, serial);
        thread
    }

    /// Makes a new thread of one that has only empty buffers.
    pub(super) fn start(&mut self, category: u8, globals: Value, serial: u32) {
        self.frames.push(Frame::bare(1, Finish::Native));
        self.stack.reserve_exact(ThreadState::INITIAL_SLOTS);
        self.stack.resize(ThreadState::INITIAL_SLOTS, Value::NIL);
        (self.top, self.base, self.globals, self.category, self.serial) =
            (1, 1, globals, category, serial);
    }

    #[inline(always)]
    pub(crate) fn frame(&self) -> &Frame {
        self.frames.last().expect("a thread always has the host's frame")
    }

    #[inline(always)]
    pub(crate) fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a thread always has the host's frame")
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, value: Value) {
        match self.stack.get_mut(self.top) {
            Some(slot) => *slot = value,
            None => stack_is_full(),
        }
        self.top += 1;
    }

    /// Drops the frames from `depth` up, with whatever they were waiting for.
    pub(crate) fn cut_frames(&mut self, depth: usize) {
        self.frames.truncate(depth);
        self.hook_frame.take_if(|frame| *frame as usize >= depth);
        while self.pendings.pop_if(|pending| pending.frame as usize >= depth).is_some() {}
        self.base = self.frame().base as usize;
    }

    #[inline(always)]
    pub(crate) fn must_close(&self, level: usize) -> bool {
        self.to_close.last().is_some_and(|&slot| slot as usize >= level)
    }

    #[inline(always)]
    pub(crate) fn is_traced(&self) -> bool {
        self.tracing.is_some() && !self.tracing_paused
    }
}

#[cold]
fn stack_is_full() -> ! {
    panic!("pushed more values than the stack has room for: call check_stack first")
}

impl Default for ThreadState {
    fn default() -> ThreadState {
        ThreadState {
            stack: Vec::new(),
            top: 0,
            base: 0,
            frames: Vec::new(),
            pendings: Vec::new(),
            to_close: Vec::new(),
            globals: Value::NIL,
            status: Status::Ok,
            category: 0,
            unyieldable: 1,
            active: 0,
            serial: 0,
            kept: (0, 0),
            tracing: None,
            tracing_paused: false,
            hook_frame: None,
            single_step: false,
            at_break: false,
            probed: false,
            data: None,
        }
    }
}

impl ThreadSlot {
    #[inline(always)]
    pub(crate) fn get(&self) -> &ThreadState {
        self.0.as_deref().expect("only the current thread is out of its slot")
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self) -> &mut ThreadState {
        self.0.as_deref_mut().expect("only the current thread is out of its slot")
    }
}

impl Object for ThreadSlot {
    fn owned_bytes(&self) -> usize {
        self.get().size() - ThreadSlot::SLOT_BYTES
    }
}

impl ThreadState {
    /// The bytes that the allocator was asked for.
    pub(crate) fn size(&self) -> usize {
        ThreadSlot::SLOT_BYTES
            + size_of::<ThreadState>()
            + self.stack.len() * size_of::<Value>()
            + self.frames.capacity() * size_of::<Frame>()
            + self.pendings.capacity() * size_of::<PendingContinuation>()
            + self.to_close.capacity() * size_of::<u32>()
    }
}
