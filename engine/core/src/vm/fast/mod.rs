//! The fast paths of all instructions, as threaded code.
//!
//! Each linked instruction holds the function that runs it, and each of those ends by calling the
//! next one's. The optimiser turns that call into a jump, so every instruction has its own branch
//! history and its own register allocation, which one large `match` cannot give.
//!
//! Nothing relies on that optimisation. A chain of handlers spends at most [`MAX_CHAIN_FUEL`] before it
//! returns to [`Lua::interpret`], so even as real calls it takes a bounded piece of native stack.
//!
//! A handler has only part of the state, the [`Machine`], so it can neither collect nor call out.
//! When it cannot finish, it stops with [`Exit::Slow`], having changed nothing, and the instruction's
//! slow path runs from the start. Registers are `Cell`s, so that a frame's window and the whole
//! stack can be held at once; the window is longer than any operand reaches, so no access checks.
//!
//! Fuel costs nothing per instruction. The machine keeps the *address* at which fuel would run out
//! if the code went straight on; a jump or a call compares with it, and moves it along.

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

/// The most fuel in one chain of handlers. Unoptimised ones take far more stack.
const MAX_CHAIN_FUEL: i64 = if cfg!(debug_assertions) { 128 } else { 2048 };

/// Code that never jumps looks at its fuel after this many instructions.
const FUEL_CHECK_INTERVAL: usize = 256;

/// What one unit of fuel is in addresses.
const INSTRUCTION_BYTES: isize = size_of::<LinkedInstruction>() as isize;

/// Runs the first of the instructions, and goes on from there.
pub(crate) type Handler =
    for<'a> fn(&mut Machine<'a>, &'a Registers, &'a [LinkedInstruction]) -> Exit;

pub(crate) type Registers = [Cell<Value>; REGISTER_WINDOW];

/// What the fast paths can reach.
pub(crate) struct Machine<'a> {
    /// The address of the instruction at which the chain's fuel is spent.
    limit: isize,
    code: &'a Code,
    closure: Id<Closure>,
    /// The address of the instruction that the chain stopped at.
    stopped_at: isize,
    top: usize,
    category: u8,
    /// Set while hooks are watching, which only the slow path of a call tells.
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
    /// The instruction has not run, and has no need of its slow path.
    Pause,
    /// The instruction needs its slow path.
    Slow,
    /// The instruction calls a native function.
    Native,
    /// The instruction has run, but for taking its jump.
    Jump,
    /// The instruction has returned to Rust code.
    Returned,
}

#[inline(always)]
fn address<T>(items: &[T]) -> isize {
    items.as_ptr().addr() as isize
}

impl<'a> Machine<'a> {
    #[inline(always)]
    fn stop(&mut self, at: &[LinkedInstruction], exit: Exit) -> Exit {
        self.stopped_at = address(at);
        exit
    }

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

    /// Goes on at `target`, having run the first of `from`.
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

    /// Takes the jump of the first of `from`.
    #[inline(always)]
    fn jump(&mut self, registers: &'a Registers, from: &[LinkedInstruction], target: u32) -> Exit {
        match self.code.instructions.get(target as usize..) {
            Some(target @ [_, ..]) if self.limit > address(from) => {
                self.transfer(registers, from, target)
            }
            _ => stop_cold(self, from, Exit::Jump),
        }
    }

    /// Pays for an object, unless a collection is due or the allocator refuses.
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

/// The handler of an instruction that goes on to the next, unless `body` gives up.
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

/// The handler of an instruction that jumps if `body` says `wanted`.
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
    /// Runs Lua frames until a native one is on top, `floor` are left or something needs attention.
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

    /// Runs one chain of handlers, and then what it stopped for.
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
