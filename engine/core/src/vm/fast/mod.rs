//! The fast paths of all instructions, as threaded code.
//!
//! Operands are written as in the instruction set, [`Op`]: `R[a]` is a register, `K[d]` a constant.
//!
//! # Terms
//!
//! - A *handler* is the function that runs one instruction: see [`Handler`]. Each
//!   [`LinkedInstruction`] holds a pointer to its own.
//! - A *chain* is a run of handlers, each of which ends by calling the next instruction's. It
//!   follows jumps, and calls and returns between Lua functions. [`Lua::run_chain`] starts it, and it
//!   ends when a handler returns an [`Exit`] instead.
//! - A *body* is a function that does one common case of an instruction, such as adding two
//!   integers. In any other case it *gives up*, by returning `None`. Most handlers are a list of
//!   bodies that are tried in turn.
//! - The *slow path* is [`Lua::execute`]. It has the whole state, and runs an instruction from its
//!   start when every body has given up. A new chain begins after it.
//! - The *register window* is the [`REGISTER_WINDOW`] stack slots from the running frame's base up.
//!   No 8-bit operand can reach past it, so register accesses need no bounds checks. The slots are
//!   `Cell`s, so that the window and the whole stack can be borrowed at once.
//! - A *slot hint* is operand `c` of a field access: the entry of the hash part at which the
//!   instruction last found its field. That entry is tried before any search.
//! - The dialect's *usual kind* of number is the integer in Lua 5.4, and the float elsewhere. The
//!   const parameter `INTEGERS`, or `I`, says which.
//!
//! # Why a chain
//!
//! The optimiser turns a handler's last call into a jump. Every handler then has its own branch
//! history and its own register allocation, which one large `match` cannot give. Only speed depends
//! on that: a chain is given at most [`MAX_CHAIN_FUEL`], so even as real calls it takes a bounded
//! amount of native stack.
//!
//! # How fuel is counted
//!
//! An instruction costs one unit, but no handler decrements a counter for it. Instructions are
//! [`INSTRUCTION_BYTES`] apart, so [`Machine::limit`] holds the *address* at which the fuel would run
//! out if the code went straight on. The fuel left is the distance from the running instruction to
//! that address, and moving to the next instruction spends a unit by itself.
//!
//! - A jump, call or return moves `limit` by the distance that it moves in the code, less its own
//!   unit: see [`Machine::transfer`].
//! - Work beyond one unit lowers `limit`: see [`Machine::spend`].
//! - The fuel is checked only at taken jumps, calls, returns, and one instruction in every
//!   [`FUEL_CHECK_INTERVAL`]. A chain can therefore overrun a little, and the overrun is charged too.
//!
//! When the chain ends, `run_chain` subtracts what it used from the state's fuel. The host's
//! interrupt is polled between chains, never inside one.
//!
//! # How a handler is chosen
//!
//! *Linking* gives a state its own copy of a function's instructions when a chunk is loaded. It calls
//! [`handler_for`] for each, which chooses by the opcode, the operands and the dialect. For example,
//! `x % 8` in Lua 5.4 gets a handler that masks an integer instead of dividing it.
//!
//! # What a handler may do
//!
//! A handler has only part of the state, the [`Machine`]. It may read and write registers, tables and
//! cells, push and pop Lua frames, and make an object that [`Machine::allocate`] grants. It cannot
//! collect garbage, raise an error, grow the stack, or call a native function or a debug hook: for
//! those it ends the chain. The types do not enforce the following, so each handler must:
//!
//! - Give up before any change that a script could see, since the slow path starts the instruction
//!   again.
//! - Give up rather than write to a *guarded* table or cell: one that is read-only, or that must
//!   first be saved for rollback.
//! - Call `spend` for work that grows with an operand, and leave long work to the slow path, which
//!   can poll the interrupt.
//! - Never let a slot hint or a hash seed decide what is charged, or whether the slow path runs.
//!   The slow path costs extra fuel, and the same run must always use the same fuel.
//!
//! # Adding a handler
//!
//! 1. Write a body in the file for its subject. It takes the machine, the registers and the
//!    instruction, and returns `Option<()>`, or `Option<bool>` for the condition of a jump.
//! 2. List it in the instruction's arm of `choose`, in [`select`], with the commonest case first.
//! 3. For a new instruction, also add it to [`Op`] and to `bytecode/operands.rs`, and give
//!    [`Lua::execute`] a case for it if its bodies can all give up. If it has a `name` or jumps, see
//!    that `takes_name` or `jumps` in `vm/link.rs` covers it.
//!
//! A case that moves off the slow path uses less fuel, so it changes what scripts are charged.

mod access;
mod branches;
mod builtins;
mod calls;
mod construct;
mod lookup;
mod loops;
mod metamethods;
mod numbers;
mod select;
mod strings;

pub use builtins::Builtin;
pub(super) use select::handler_for;

use std::cell::Cell;

use super::REGISTER_WINDOW;
use super::instructions::Operands;
use crate::bytecode::Op;
use crate::heap::{
    self, Arena, Closure, Code, Frame, Id, LinkedInstruction, Strings, Table, Userdata,
};
use crate::memory::Memory;
use crate::state::Settings;
use crate::value::{Tag, Value};
use crate::{Lua, Result};

/// The most fuel that one chain is given. It is lower in a debug build, where each handler is a
/// real call with a large stack frame.
const MAX_CHAIN_FUEL: i64 = if cfg!(debug_assertions) { 128 } else { 2048 };

/// One instruction in this many checks the fuel, so that code without jumps or calls is bounded
/// too.
const FUEL_CHECK_INTERVAL: usize = 256;

/// The distance between two instructions, and so what one unit of fuel adds to [`Machine::limit`].
const INSTRUCTION_BYTES: isize = size_of::<LinkedInstruction>() as isize;

/// Runs the first instruction of the slice, and then calls the next one's handler or ends the
/// chain. The slice, called `at` everywhere, reaches to the end of the function.
pub(crate) type Handler =
    for<'a> fn(&mut Machine<'a>, &'a Registers, &'a [LinkedInstruction]) -> Exit;

/// A register window: the stack slots from a frame's base up.
pub(crate) type Registers = [Cell<Value>; REGISTER_WINDOW];

/// The part of the state that handlers can reach, borrowed for one chain.
pub(crate) struct Machine<'a> {
    /// The address of the instruction at which the chain's fuel runs out, if no jump is taken.
    limit: isize,
    /// The running function's code. Calls and returns update it, and `closure` with it.
    code: &'a Code,
    closure: Id<Closure>,
    /// The address of the instruction that the chain stopped at.
    stopped_at: isize,
    /// The thread's top, which is written back when the chain ends.
    top: usize,
    /// The memory category of new objects.
    category: u8,
    /// Set when the chain runs one instruction only. A metamethod is then called by the slow path,
    /// which reports the call to hooks.
    is_single_step: bool,
    stack: &'a [Cell<Value>],
    frames: &'a mut Vec<Frame>,
    to_close: &'a Vec<u32>,
    codes: &'a Arena<Code>,
    tables: &'a mut Arena<Table>,
    closures: &'a mut Arena<Closure>,
    cells: &'a mut Arena<heap::Cell>,
    strings: &'a mut Strings,
    userdata: &'a Arena<Userdata>,
    memory: &'a mut Memory,
    settings: &'a Settings,
}

/// Why a chain of handlers stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    /// The instruction has not run. The next chain starts with it.
    Pause,
    /// The instruction has not run, and needs its slow path.
    Slow,
    /// The instruction calls a native function, whose arguments are in place.
    Native,
    /// The instruction has run and must jump, but the chain's fuel has run out.
    Jump,
    /// The instruction has returned from a function that Rust code called.
    Returned,
}

#[inline(always)]
fn address<T>(items: &[T]) -> isize {
    items.as_ptr().addr() as isize
}

impl<'a> Machine<'a> {
    /// Ends the chain at the first instruction of `at`.
    #[inline(always)]
    fn stop(&mut self, at: &[LinkedInstruction], exit: Exit) -> Exit {
        self.stopped_at = address(at);
        exit
    }

    /// Charges fuel beyond the instruction's own unit. The next fuel check notices if it has run
    /// out.
    #[inline(always)]
    fn spend(&mut self, units: usize) {
        self.limit -= units as isize * INSTRUCTION_BYTES;
    }

    /// The position in the running code of the first of these instructions.
    #[inline(always)]
    fn position(&self, at: &[LinkedInstruction]) -> usize {
        (address(at) - address(&self.code.instructions)) as usize / INSTRUCTION_BYTES as usize
    }

    /// The stack slot of register 0.
    #[inline(always)]
    fn base(&self, registers: &Registers) -> usize {
        (address(registers) - address(self.stack)) as usize / size_of::<Value>()
    }

    #[inline(always)]
    fn is_out_of_fuel(&self, at: &[LinkedInstruction]) -> bool {
        self.limit < address(at)
    }

    /// Goes on at `target`, having run the first instruction of `from`. It moves `limit` by the
    /// distance of the jump, so that the fuel left falls by one unit. The caller checks the fuel.
    #[inline(always)]
    fn transfer(
        &mut self,
        registers: &'a Registers,
        from: &[LinkedInstruction],
        target: &'a [LinkedInstruction],
    ) -> Exit {
        self.limit += address(target) - address(from) - INSTRUCTION_BYTES;
        match target.first() {
            Some(first) => (first.handler)(self, registers, target),
            None => self.stop(target, Exit::Pause),
        }
    }

    /// Takes the jump of the first instruction of `from`, or ends the chain if there is no fuel
    /// left.
    #[inline(always)]
    fn jump(&mut self, registers: &'a Registers, from: &[LinkedInstruction], target: u32) -> Exit {
        match self.code.instructions.get(target as usize..) {
            Some(target @ [_, ..]) if self.limit > address(from) => {
                self.transfer(registers, from, target)
            }
            _ => stop_cold(self, from, Exit::Jump),
        }
    }

    /// Charges the memory and fuel for an object. `None` if a collection is due or the allocator
    /// refuses.
    #[inline(always)]
    fn allocate(&mut self, bytes: usize) -> Option<()> {
        let granted = self.memory.total + bytes <= self.settings.pacing.threshold
            && self.memory.try_grow(bytes, self.category);
        granted.then(|| self.spend(Memory::fuel_for(bytes)))
    }

    #[inline(always)]
    fn constant(&self, index: usize) -> Option<Value> {
        self.code.constants.get(index).copied()
    }

    #[inline(always)]
    fn table(&self, value: Value) -> Option<&Table> {
        if value.tag == Tag::TABLE { self.tables.get(value.id()) } else { None }
    }
}

/// Like [`Machine::stop`], and tells the optimiser that this path is rare.
#[inline(always)]
fn stop_cold(machine: &mut Machine, at: &[LinkedInstruction], exit: Exit) -> Exit {
    std::hint::cold_path();
    machine.stop(at, exit)
}

/// The handler of an instruction that only has a slow path.
pub(super) fn slow<'a>(
    machine: &mut Machine<'a>,
    _: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    machine.stop(at, if at.len() > 1 { Exit::Slow } else { Exit::Pause })
}

/// A handler for an instruction that does not jump: runs `body`, and then the next instruction. If
/// `body` gives up, the handler `otherwise` tries the same instruction.
#[inline(always)]
fn straight<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    body: impl FnOnce(&mut Machine<'a>, &Registers, &LinkedInstruction) -> Option<()>,
    otherwise: impl FnOnce(&mut Machine<'a>, &'a Registers, &'a [LinkedInstruction]) -> Exit,
) -> Exit {
    let [instruction, next, ..] = at else { return stop_cold(machine, at, Exit::Pause) };
    if body(machine, registers, instruction).is_none() {
        std::hint::cold_path();
        return otherwise(machine, registers, at);
    }
    (next.handler)(machine, registers, &at[1..])
}

/// A handler for a conditional jump: jumps if `body` returns `wanted`, and else runs the next
/// instruction. If `body` gives up, the handler `otherwise` tries the same instruction.
#[inline(always)]
fn branching<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    wanted: bool,
    body: impl FnOnce(&mut Machine<'a>, &Registers, &LinkedInstruction) -> Option<bool>,
    otherwise: impl FnOnce(&mut Machine<'a>, &'a Registers, &'a [LinkedInstruction]) -> Exit,
) -> Exit {
    let [instruction, next, ..] = at else { return stop_cold(machine, at, Exit::Pause) };
    match body(machine, registers, instruction) {
        Some(holds) if holds == wanted => machine.jump(registers, at, instruction.d),
        Some(_) => (next.handler)(machine, registers, &at[1..]),
        None => {
            std::hint::cold_path();
            otherwise(machine, registers, at)
        }
    }
}

impl Lua {
    /// Runs chains until a native frame is on top, only `floor` frames are left, or the state must
    /// run one instruction at a time.
    #[inline(never)]
    pub(super) fn interpret(&mut self, floor: usize) -> Result<()> {
        while !self.must_single_step
            && self.thread.frames.len() > floor
            && !self.thread.frame().is_native()
        {
            self.run_chain::<false>()?;
        }
        Ok(())
    }

    /// Runs one instruction. Calls and returns take the slow path, where their hooks are.
    pub(super) fn interpret_one(&mut self) -> Result<()> {
        self.charge(0)?;
        let frame = *self.thread.frame();
        let instruction = &self.heap.codes[frame.code].instructions[frame.pc as usize];
        let is_slow = match instruction.op {
            Op::Call
            | Op::TailCall
            | Op::Return
            | Op::ReturnNone
            | Op::ReturnOne
            | Op::IteratePrepare => true,
            Op::IterateCall => {
                let cursor = self.thread.stack[frame.base as usize + instruction.a as usize + 3];
                cursor.tag != Tag::CURSOR
            }
            _ => false,
        };
        if !is_slow {
            return self.run_chain::<true>();
        }
        let operands = Operands::of(instruction, frame.base as usize);
        self.thread.frame_mut().pc += 1;
        self.fuel -= 1;
        self.execute(operands)
    }

    /// Runs one chain of handlers, charges its fuel, and does what its [`Exit`] asks for. With
    /// `ONE`, the chain is a single instruction.
    #[inline(always)]
    fn run_chain<const ONE: bool>(&mut self) -> Result<()> {
        self.charge(0)?;
        let Lua { thread, heap, memory, settings, .. } = self;
        let thread = &mut **thread;
        let frame = *thread.frame();
        let code = &heap.codes[frame.code];
        let mut start = &code.instructions[frame.pc as usize..];
        if ONE {
            // A handler pauses when it has no successor, and so does a jump without fuel.
            start = &start[..2];
        }
        let chain_fuel = if ONE { -1 } else { self.fuel.min(MAX_CHAIN_FUEL) };
        let stack = Cell::from_mut(&mut thread.stack[..]).as_slice_of_cells();
        let registers =
            stack[frame.base as usize..].first_chunk().expect("a Lua frame has its window");
        let mut machine = Machine {
            limit: address(start) + chain_fuel as isize * INSTRUCTION_BYTES,
            code,
            closure: Id::new(frame.function),
            stopped_at: 0,
            top: thread.top,
            category: thread.category,
            is_single_step: ONE,
            stack,
            frames: &mut thread.frames,
            to_close: &thread.to_close,
            codes: &heap.codes,
            tables: &mut heap.tables,
            closures: &mut heap.closures,
            cells: &mut heap.cells,
            strings: &mut heap.strings,
            userdata: &heap.userdata,
            memory,
            settings,
        };
        let first = if ONE {
            select::plain_handler(&start[0], &code.constants, self.dialect)
        } else {
            start[0].handler
        };
        let exit = first(&mut machine, registers, start);

        let Machine { limit, code, stopped_at, top, .. } = machine;
        let position =
            (stopped_at - address(&code.instructions)) as usize / INSTRUCTION_BYTES as usize;
        let begun = exit != Exit::Pause;
        // The distance from `stopped_at` to `limit` is the fuel left over. The instruction that the
        // chain stopped at costs a unit too, unless it is to start the next chain.
        self.fuel += ((limit - stopped_at) >> INSTRUCTION_BYTES.ilog2()) as i64
            - chain_fuel
            - i64::from(begun);
        let mut operands = Operands::of(&code.instructions[position], 0);
        let thread = &mut self.thread;
        (thread.top, operands.base) = (top, thread.frame().base as usize);
        if exit == Exit::Returned {
            thread.base = operands.base;
            return Ok(());
        }
        thread.frame_mut().pc = position as u32 + u32::from(begun);
        if exit == Exit::Native {
            return self.call_native_instruction(operands);
        }
        match exit {
            Exit::Slow => self.execute(operands),
            // The interrupt should find the frame at the jump, not just before its target.
            Exit::Jump => self.charge(0).map(|()| self.jump(operands.d)),
            _ => Ok(()),
        }
    }
}
