//! Handlers for calls and returns between Lua functions. They push or pop a frame and go on in the
//! same chain.
//!
//! Each checks the fuel before it changes anything, so a pause has nothing to undo.

use super::metamethods::{Invocation, lua_metamethod};
use super::{Exit, Machine, Registers, builtins, stop_cold};
use crate::bytecode::{MANY, Op};
use crate::heap::{Code, Finish, Frame, Id, LinkedInstruction, ThreadState};
use crate::value::{Tag, Value};
use crate::vm::Name;

/// More values than this are moved by the slow path, which charges for them.
const MAX_FAST_VALUES: usize = 16;

/// Unwraps an `Option`, or else returns from the handler with [`Exit::Slow`].
macro_rules! or_slow {
    ($machine:ident, $at:ident, $option:expr) => {
        match $option {
            Some(value) => value,
            None => return stop_cold($machine, $at, Exit::Slow),
        }
    };
}

/// Gives the instruction to run, or returns from the handler with [`Exit::Pause`] if the fuel has
/// run out or the instruction has no successor.
macro_rules! fetch {
    ($machine:ident, $at:ident) => {
        match $at {
            [instruction, _, ..] if !$machine.is_out_of_fuel($at) => instruction,
            _ => return stop_cold($machine, $at, Exit::Pause),
        }
    };
}

impl<'a> Machine<'a> {
    /// The registers of a frame at `base`, if the stack and the frames have room for it.
    #[inline(always)]
    fn room_for_frame(&self, base: usize) -> Option<&'a Registers> {
        let window = self.stack.get(base..)?.first_chunk()?;
        (self.frames.len() != self.frames.capacity()).then_some(window)
    }

    /// Pushes `frame` for the call that is the first instruction of `at`, and starts to run `code`.
    #[inline(always)]
    fn enter(
        &mut self,
        at: &[LinkedInstruction],
        code: &'a Code,
        window: &'a Registers,
        frame: Frame,
    ) -> Exit {
        let pc = self.position(at) as u32 + 1;
        if let Some(caller) = self.frames.last_mut() {
            caller.pc = pc;
        }
        // The test is for the optimiser, which then leaves out the code that would grow the vector.
        if self.frames.len() != self.frames.capacity() {
            self.frames.push(frame);
        }
        (self.code, self.closure) = (code, Id::new(frame.function));
        self.transfer(window, at, &code.instructions)
    }

    /// Pops the frame on top, whose results are in place, and goes on in `caller`.
    #[inline(always)]
    fn leave(&mut self, at: &[LinkedInstruction], caller: &Frame) -> Exit {
        let code = or_slow!(self, at, self.codes.get(caller.code));
        let window =
            or_slow!(self, at, self.stack.get(caller.base as usize..).and_then(<[_]>::first_chunk));
        let next = or_slow!(self, at, code.instructions.get(caller.pc as usize..));
        self.frames.pop();
        (self.code, self.closure) = (code, Id::new(caller.function));
        self.transfer(window, at, next)
    }

    /// How many values an operand that may be [`MANY`] stands for, from register `first` up.
    #[inline(always)]
    pub(super) fn count(&self, registers: &Registers, first: usize, operand: u8) -> usize {
        if operand == MANY { self.top - self.base(registers) - first } else { operand as usize }
    }
}

/// The frame for calling the closure `callee`, which is in stack slot `slot`. Its results will
/// replace it.
#[inline(always)]
fn frame_for(callee: Value, slot: usize, wanted: u8) -> Frame {
    Frame {
        function: callee.bits as u32,
        code: Id::new(callee.high()),
        base: slot as u32 + 1,
        pc: 0,
        results_at: slot as u32,
        extra: 0,
        wanted,
        finish: Finish::Lua,
        operands: 0,
        is_tail_call: false,
    }
}

/// `Call` with a fixed number of arguments. It handles a Lua function that has exactly that many
/// parameters, and passes any other call on.
pub(super) fn call<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    let callee = registers[instruction.a()].get();
    if callee.tag != Tag::CLOSURE {
        return builtins::dispatch::<INTEGERS>(machine, registers, at, callee);
    }
    let code = or_slow!(machine, at, machine.codes.get(Id::new(callee.high())));
    if code.parameters != instruction.b {
        return call_any::<INTEGERS>(machine, registers, at);
    }
    let slot = machine.base(registers) + instruction.a();
    let window = or_slow!(machine, at, machine.room_for_frame(slot + 1));
    machine.enter(at, code, window, frame_for(callee, slot, instruction.c.get()))
}

/// `Call` with any number of arguments.
#[inline(never)]
pub(super) fn call_any<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    let callee = registers[instruction.a()].get();
    if callee.tag != Tag::CLOSURE {
        return builtins::dispatch::<INTEGERS>(machine, registers, at, callee);
    }
    let given = machine.count(registers, instruction.a() + 1, instruction.b);
    call_at(machine, registers, at, instruction.a(), given)
}

/// Calls the iterator function of a generic loop that has no cursor.
#[inline(never)]
pub(super) fn call_iterator<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let a = fetch!(machine, at).a();
    let function = registers[a].get();
    if !function.is_function()
        || matches!(registers[a + 3].get().tag, Tag::CURSOR | Tag::LIST_CURSOR)
    {
        return machine.stop(at, Exit::Slow);
    }
    for offset in 0..3 {
        registers[a + 4 + offset].set(registers[a + offset].get());
    }
    if function.tag == Tag::NATIVE {
        return machine.stop(at, Exit::Native);
    }
    call_at(machine, registers, at, a + 4, 2)
}

/// Calls a table whose `__call` is a Lua function. The arguments move up one register, and the
/// table becomes the first.
#[inline(never)]
pub(super) fn call_table<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    let (a, given) = (instruction.a(), instruction.b());
    let table = machine
        .table(registers[a].get())
        .filter(|_| instruction.op == Op::Call && given <= MAX_FAST_VALUES);
    let handler =
        or_slow!(machine, at, table.and_then(|table| lua_metamethod(machine, table, Name::Call)));
    let code = or_slow!(machine, at, machine.codes.get(Id::new(handler.high())));
    let slot = machine.base(registers) + a;
    let window = or_slow!(machine, at, machine.room_for_frame(slot + 1));
    if code.parameters as usize != given + 1 {
        return machine.stop(at, Exit::Slow);
    }
    let mut carried = registers[a].replace(handler);
    for parameter in &window[..=given] {
        carried = parameter.replace(carried);
    }
    machine.spend(4);
    machine.enter(at, code, window, frame_for(handler, slot, instruction.c.get()))
}

/// Calls a metamethod, in a frame that starts above the running function's registers.
#[inline(always)]
pub(super) fn invoke<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    invocation: Invocation,
) -> Exit {
    fetch!(machine, at);
    let Invocation { handler, arguments, count, result } = invocation;
    let code = or_slow!(machine, at, machine.codes.get(Id::new(handler.high())));
    let (base, free) = (machine.base(registers), machine.code.registers as usize);
    let window = or_slow!(machine, at, machine.room_for_frame(base + free + 1));
    if code.parameters > 3 || (code.is_vararg && count > code.parameters as usize) {
        return machine.stop(at, Exit::Slow);
    }
    registers[free].set(handler);
    window.iter().zip(arguments).for_each(|(parameter, argument)| parameter.set(argument));
    let frame = frame_for(handler, base + free, u8::from(result.is_some()));
    machine.spend(6);
    machine.enter(
        at,
        code,
        window,
        Frame { results_at: (base + result.unwrap_or(free)) as u32, ..frame },
    )
}

/// Calls the Lua function in `register` with `given` arguments, for an instruction whose `c` is the
/// number of results that it wants.
#[inline(always)]
fn call_at<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    register: usize,
    given: usize,
) -> Exit {
    let callee = registers[register].get();
    let code = or_slow!(machine, at, machine.codes.get(Id::new(callee.high())));
    let (slot, parameters) = (machine.base(registers) + register, code.parameters as usize);
    let mut frame = frame_for(callee, slot, at[0].c.get());
    if code.is_vararg && given > parameters {
        (frame.base, frame.extra) = ((slot + given + 2) as u32, (given - parameters) as u32);
    }
    let window = or_slow!(
        machine,
        at,
        machine.room_for_frame(frame.base as usize).filter(|_| parameters <= MAX_FAST_VALUES)
    );
    // The extra arguments stay where they are. The function and its named parameters move above
    // them, where the frame starts.
    if frame.extra > 0 {
        for offset in 0..=parameters {
            machine.stack[slot + given + 1 + offset]
                .set(machine.stack[slot + offset].replace(Value::NIL));
        }
    }
    for parameter in window.iter().take(parameters).skip(given) {
        parameter.set(Value::NIL);
    }
    machine.spend(2);
    machine.enter(at, code, window, frame)
}

/// `TailCall`. A Lua function takes over the running frame, unless either has extra arguments.
pub(super) fn tail_call<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    let (a, callee) = (instruction.a(), registers[instruction.a()].get());
    if callee.tag != Tag::CLOSURE {
        return builtins::dispatch::<INTEGERS>(machine, registers, at, callee);
    }
    let code = or_slow!(machine, at, machine.codes.get(Id::new(callee.high())));
    let (given, parameters) =
        (machine.count(registers, a + 1, instruction.b), code.parameters as usize);
    let function =
        or_slow!(machine, at, machine.stack.get(machine.base(registers).wrapping_sub(1)));
    let arguments = or_slow!(machine, at, registers[a + 1..].get(..given.min(parameters)));
    let frame = or_slow!(machine, at, machine.frames.last_mut());
    if frame.extra > 0 || parameters > MAX_FAST_VALUES || (code.is_vararg && given > parameters) {
        return machine.stop(at, Exit::Slow);
    }
    (frame.function, frame.code, frame.is_tail_call) =
        (callee.bits as u32, Id::new(callee.high()), true);
    function.set(callee);
    for (index, parameter) in registers.iter().enumerate().take(parameters) {
        parameter.set(arguments.get(index).map_or(Value::NIL, |argument| argument.get()));
    }
    (machine.code, machine.closure) = (code, callee.id());
    machine.spend(2);
    machine.transfer(registers, at, &code.instructions)
}

/// `ReturnOne`, with a short cut for a Lua caller that wants exactly one result.
pub(super) fn return_one<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    match machine.frames[..] {
        [.., caller, ref frame] if frame.wanted == 1 && frame.finish == Finish::Lua => {
            or_slow!(machine, at, machine.stack.get(frame.results_at as usize))
                .set(registers[instruction.a()].get());
            machine.leave(at, &caller)
        }
        _ => return_one_general(machine, registers, at),
    }
}

#[inline(never)]
fn return_one_general<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let a = fetch!(machine, at).a();
    return_values(machine, at, &registers[a..=a])
}

pub(super) fn return_none<'a>(
    machine: &mut Machine<'a>,
    _: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    fetch!(machine, at);
    return_values(machine, at, &[])
}

pub(super) fn return_any<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    let instruction = fetch!(machine, at);
    let count = machine.count(registers, instruction.a(), instruction.b);
    return_values(machine, at, or_slow!(machine, at, registers[instruction.a()..].get(..count)))
}

/// Copies `values` to where the caller wants them, and pops the frame. The chain goes on in a Lua
/// caller, and ends for a Rust one. A frame with any other [`Finish`] takes the slow path.
#[inline(always)]
fn return_values(
    machine: &mut Machine,
    at: &[LinkedInstruction],
    values: &[std::cell::Cell<Value>],
) -> Exit {
    let [.., caller, frame] = machine.frames[..] else { return stop_cold(machine, at, Exit::Slow) };
    let wanted = if frame.wanted == MANY { values.len() } else { frame.wanted as usize };
    if wanted > MAX_FAST_VALUES || !matches!(frame.finish, Finish::Lua | Finish::Native) {
        return stop_cold(machine, at, Exit::Slow);
    }
    let first = frame.results_at as usize;
    for (index, result) in
        or_slow!(machine, at, machine.stack.get(first..first + wanted)).iter().enumerate()
    {
        result.set(values.get(index).map_or(Value::NIL, |value| value.get()));
    }
    machine.top = first + wanted;
    if frame.finish == Finish::Lua {
        return machine.leave(at, &caller);
    }
    machine.frames.pop();
    machine.stop(at, Exit::Returned)
}

/// The body of `Varargs`. The extra arguments lie just below the function's slot.
#[inline(always)]
pub(super) fn varargs(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (base, count) = (machine.base(registers), machine.frames.last()?.extra as usize);
    let wanted = Some(if instruction.b == MANY { count } else { instruction.b() })
        .filter(|&wanted| wanted <= MAX_FAST_VALUES)?;
    let values = machine.stack.get(base - 1 - count..base - 1)?;
    let targets = registers[instruction.a()..].get(..wanted + ThreadState::SPARE_SLOTS)?;
    for (index, target) in targets[..wanted].iter().enumerate() {
        target.set(values.get(index).map_or(Value::NIL, |value| value.get()));
    }
    machine.top = base + instruction.a() + wanted;
    machine.spend(wanted / 2);
    Some(())
}

/// The body of `Close`. It gives up if any variable does need closing.
#[inline(always)]
pub(super) fn nothing_to_close(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let level = || machine.base(registers) + instruction.a();
    machine.to_close.last().is_none_or(|&slot| (slot as usize) < level()).then_some(())
}
