//! Choosing the handler of each instruction.
//!
//! Linking chooses once, by the opcode, the operands and the dialect, so that no handler has to
//! test them. The macros here build handlers out of the bodies in the other files. They use the `I`
//! of [`choose`], which says whether the dialect has integers.

use super::{Exit, FUEL_CHECK_INTERVAL, Handler, Machine, Registers, branching, slow, straight};
use super::{access, branches, calls, construct, loops, metamethods, numbers, strings};
use crate::Dialect;
use crate::bytecode::{MANY, Op};
use crate::heap::{Closure, LinkedInstruction};
use crate::value::{Tag, Value};

/// Builds the handler of an instruction that does not jump: `straight!(body, body, ...; find)`.
///
/// It tries each body in turn. If all give up, it calls the Lua metamethod that the optional `find`
/// finds, or else stops for the slow path. Each body gets a function of its own, so that the first
/// and commonest does not pay for the stack frame that the others need.
macro_rules! straight {
    () => { slow };
    (; $find:expr) => {{
        #[inline(never)]
        fn invoke<'a, const I: bool>(machine: &mut Machine<'a>, registers: &'a Registers, at: &'a [LinkedInstruction]) -> Exit {
            metamethods::try_metamethod(machine, registers, at, $find)
        }
        invoke::<I>
    }};
    ($body:expr $(, $others:expr)* $(; $find:expr)?) => {{
        #[inline(never)]
        fn handler<'a, const I: bool>(machine: &mut Machine<'a>, registers: &'a Registers, at: &'a [LinkedInstruction]) -> Exit {
            straight(machine, registers, at, $body, straight!($($others),* $(; $find)?))
        }
        handler::<I>
    }};
}

/// Builds the handler of a conditional jump, which jumps when a body returns `$wanted`. It tries
/// each body in turn, and then stops for the slow path.
macro_rules! jump_on {
    ($wanted:literal) => { slow };
    ($wanted:literal, $body:expr $(, $others:expr)*) => {{
        #[inline(never)]
        fn handler<'a, const I: bool>(machine: &mut Machine<'a>, registers: &'a Registers, at: &'a [LinkedInstruction]) -> Exit {
            branching(machine, registers, at, $wanted, $body, jump_on!($wanted $(, $others)*))
        }
        handler::<I>
    }};
}

/// Builds an arithmetic handler from a [`numbers::Operator`] and a [`numbers::Operands`].
macro_rules! arithmetic {
    ($operator:ident, $operands:ident) => {
        straight!(
            numbers::same_type::<I, numbers::$operator, numbers::$operands>,
            numbers::mixed_types::<I, numbers::$operator, numbers::$operands>;
            metamethods::arithmetic::<I, numbers::$operands>
        )
    };
}

/// Builds the handler of a jump on `<` or `<=`, from a [`branches::Order`] and its operands.
macro_rules! order {
    ($wanted:literal, $order:ident, $operands:ident) => {
        jump_on!(
            $wanted,
            branches::same_type::<I, branches::$order, branches::$operands>,
            branches::mixed_types::<I, branches::$order, branches::$operands>
        )
    };
}

/// The handler for the instruction at `position` of a function with these `constants`. With
/// `precise`, every instruction checks the fuel before it runs.
pub(in crate::vm) fn handler_for(
    instruction: &LinkedInstruction,
    position: usize,
    constants: &[Value],
    dialect: Dialect,
    precise: bool,
) -> Handler {
    match (
        precise || position % FUEL_CHECK_INTERVAL == FUEL_CHECK_INTERVAL - 1,
        dialect.has_integers(),
    ) {
        _ if is_always_slow(instruction, dialect) => slow,
        (true, true) => after_checking_fuel::<true>,
        (true, false) => after_checking_fuel::<false>,
        (false, _) => plain_handler(instruction, constants, dialect),
    }
}

/// The instruction's handler, without an added fuel check.
pub(super) fn plain_handler(
    instruction: &LinkedInstruction,
    constants: &[Value],
    dialect: Dialect,
) -> Handler {
    match dialect.has_integers() {
        _ if is_always_slow(instruction, dialect) => slow,
        true => choose::<true>(instruction, constants),
        false => choose::<false>(instruction, constants),
    }
}

/// Whether the dialect rules out the instruction's fast path. Lua 5.2 may reuse its last closure in
/// place of a new one, which only the slow path does.
fn is_always_slow(instruction: &LinkedInstruction, dialect: Dialect) -> bool {
    instruction.op == Op::Closure && dialect == Dialect::Lua52
}

/// A handler that pauses the chain if its fuel has run out, and otherwise runs the instruction. An
/// instruction holds only one handler, so this chooses the plain one again each time.
fn after_checking_fuel<'a, const I: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    match at {
        [instruction, _, ..] if !machine.is_out_of_fuel(at) => {
            choose::<I>(instruction, &machine.code.constants)(machine, registers, at)
        }
        _ => machine.stop(at, Exit::Pause),
    }
}

/// The table of all handlers. `I` says whether the dialect has integers.
#[rustfmt::skip]
fn choose<const I: bool>(instruction: &LinkedInstruction, constants: &[Value]) -> Handler {
    use access::{Constant, ImmediateKey, Boxed, RegisterKey, Inline, Register, SmallConstant};
    use metamethods::NameKey;
    let is_inline = (instruction.b as usize) < Closure::MAX_INLINE_UPVALUES;
    let compares_with_name = || constants[instruction.wide() as usize].tag == Tag::SHORT_STRING;
    match instruction.op {
        Op::Move => straight!(access::copy),
        Op::MoveTwo => straight!(access::copy_two),
        Op::LoadNil if instruction.b == 0 => straight!(access::load_nil),
        Op::LoadNil => straight!(access::load_nils),
        Op::LoadBoolean => straight!(access::load_boolean),
        Op::LoadImmediate => straight!(access::load_immediate::<I>),
        Op::LoadConstant => straight!(access::load_constant),

        Op::GetUpvalue if is_inline => straight!(access::get_variable::<Inline>),
        Op::GetUpvalue => straight!(access::get_variable::<Boxed>),
        Op::GetCell => straight!(access::get_variable::<Register>),
        Op::SetUpvalue if is_inline => straight!(access::set_variable::<Inline>),
        Op::SetUpvalue => straight!(access::set_variable::<Boxed>),
        Op::SetCell => straight!(access::set_variable::<Register>),

        Op::GetUpvalueField if is_inline => straight!(access::get_own::<Inline>, access::get_inherited::<Inline>, access::get_field::<Inline>),
        Op::GetUpvalueField => straight!(access::get_own::<Boxed>, access::get_inherited::<Boxed>, access::get_field::<Boxed>),
        Op::GetField => straight!(access::get_own::<Register>, access::get_inherited::<Register>, access::get_field::<Register>; metamethods::index::<I, NameKey>),
        Op::Method => straight!(access::method_of_class, access::method),
        Op::SetUpvalueField if is_inline => straight!(access::set_own::<Inline, Register>, access::set_field::<Inline, Register>),
        Op::SetUpvalueField => straight!(access::set_own::<Boxed, Register>, access::set_field::<Boxed, Register>),
        Op::SetField => straight!(access::set_own::<Register, Register>, access::set_field::<Register, Register>; metamethods::assign::<I, NameKey, Register>),
        Op::SetFieldConstant => straight!(access::set_own::<Register, SmallConstant>, access::set_field::<Register, SmallConstant>),
        Op::GetIndex => straight!(access::get_element::<I, RegisterKey>, access::get_named, access::get_keyed::<RegisterKey>; metamethods::index::<I, RegisterKey>),
        Op::GetElement => straight!(access::get_element::<I, ImmediateKey>, access::get_keyed::<ImmediateKey>),
        Op::SetIndex => straight!(access::set_element::<I, RegisterKey, Register>, access::append::<I, RegisterKey, Register>, access::set_keyed::<RegisterKey, Register>; metamethods::assign::<I, RegisterKey, Register>),
        Op::SetIndexConstant => straight!(access::set_element::<I, RegisterKey, Constant>, access::append::<I, RegisterKey, Constant>, access::set_keyed::<RegisterKey, Constant>),
        Op::SetElement => straight!(access::set_element::<I, ImmediateKey, Register>, access::append::<I, ImmediateKey, Register>, access::set_keyed::<ImmediateKey, Register>),
        Op::Length => straight!(access::list_length::<I>, access::length::<I>),

        Op::Concat => straight!(strings::concat),
        Op::NewCell => straight!(construct::cell),
        Op::Closure => straight!(construct::closure),
        Op::NewTable => straight!(construct::table),
        Op::NewRecord => straight!(construct::record),
        Op::NewList => straight!(construct::list),

        Op::Add => arithmetic!(Add, TwoRegisters),
        Op::Subtract => arithmetic!(Subtract, TwoRegisters),
        Op::Multiply => arithmetic!(Multiply, TwoRegisters),
        Op::Divide => arithmetic!(Divide, TwoRegisters),
        Op::Modulo => arithmetic!(Modulo, TwoRegisters),
        Op::FloorDivide => arithmetic!(FloorDivide, TwoRegisters),
        Op::Power => arithmetic!(Power, TwoRegisters),
        Op::BitAnd => arithmetic!(BitAnd, TwoRegisters),
        Op::BitOr => arithmetic!(BitOr, TwoRegisters),
        Op::BitXor => arithmetic!(BitXor, TwoRegisters),
        Op::ShiftLeft => arithmetic!(ShiftLeft, TwoRegisters),
        Op::ShiftRight => arithmetic!(ShiftRight, TwoRegisters),
        Op::AddImmediate => arithmetic!(Add, Immediate),
        Op::SubtractImmediate => arithmetic!(Subtract, Immediate),
        Op::MultiplyImmediate => arithmetic!(Multiply, Immediate),
        Op::ModuloImmediate if I && instruction.d.is_power_of_two() => arithmetic!(ModuloPowerOfTwo, Immediate),
        Op::ModuloImmediate => arithmetic!(Modulo, Immediate),
        Op::FloorDivideImmediate if I && instruction.d.is_power_of_two() => arithmetic!(DividePowerOfTwo, Immediate),
        Op::FloorDivideImmediate => arithmetic!(FloorDivide, Immediate),
        Op::BitAndImmediate => arithmetic!(BitAnd, Unsigned),
        Op::ShiftLeftImmediate => arithmetic!(ShiftLeft, Unsigned),
        Op::ShiftRightImmediate => arithmetic!(ShiftRight, Unsigned),
        Op::AddConstant => arithmetic!(Add, ConstantSecond),
        Op::SubtractConstant => arithmetic!(Subtract, ConstantSecond),
        Op::MultiplyConstant => arithmetic!(Multiply, ConstantSecond),
        Op::DivideConstant => arithmetic!(Divide, ConstantSecond),
        Op::ModuloConstant => arithmetic!(Modulo, ConstantSecond),
        Op::PowerConstant if constants[instruction.d as usize].as_float() == Some(2.0) => arithmetic!(Square, ConstantSecond),
        Op::PowerConstant => arithmetic!(Power, ConstantSecond),
        Op::ConstantSubtract => arithmetic!(Subtract, ConstantFirst),
        Op::ConstantDivide => arithmetic!(Divide, ConstantFirst),
        Op::Negate => arithmetic!(Negate, OneRegister),
        Op::BitNot => arithmetic!(BitNot, OneRegister),
        Op::Not => straight!(branches::not),

        Op::Jump => jump_on!(true, |_, _, _| Some(true)),
        Op::JumpIf => jump_on!(true, branches::truthy),
        Op::JumpIfNot => jump_on!(false, branches::truthy),
        Op::JumpIfNil => jump_on!(true, branches::nil),
        Op::JumpIfNotNil => jump_on!(false, branches::nil),
        Op::JumpIfEqual => jump_on!(true, branches::equal_same_type::<I>, branches::equal),
        Op::JumpIfNotEqual => jump_on!(false, branches::equal_same_type::<I>, branches::equal),
        Op::JumpIfEqualConstant if compares_with_name() => jump_on!(true, branches::equal_to_name),
        Op::JumpIfEqualConstant => jump_on!(true, branches::equal_to_constant),
        Op::JumpIfNotEqualConstant if compares_with_name() => jump_on!(false, branches::equal_to_name),
        Op::JumpIfNotEqualConstant => jump_on!(false, branches::equal_to_constant),
        Op::JumpIfEqualSmall => jump_on!(true, branches::equal_to_small::<I>),
        Op::JumpIfNotEqualSmall => jump_on!(false, branches::equal_to_small::<I>),
        Op::JumpIfLess => order!(true, Less, TwoRegisters),
        Op::JumpIfNotLess => order!(false, Less, TwoRegisters),
        Op::JumpIfLessEqual => order!(true, LessEqual, TwoRegisters),
        Op::JumpIfNotLessEqual => order!(false, LessEqual, TwoRegisters),
        Op::JumpIfLessSmall => order!(true, Less, SmallSecond),
        Op::JumpIfNotLessSmall => order!(false, Less, SmallSecond),
        Op::JumpIfLessEqualSmall => order!(true, LessEqual, SmallSecond),
        Op::JumpIfNotLessEqualSmall => order!(false, LessEqual, SmallSecond),
        Op::JumpIfGreaterSmall => order!(true, Less, SmallFirst),
        Op::JumpIfNotGreaterSmall => order!(false, Less, SmallFirst),
        Op::JumpIfGreaterEqualSmall => order!(true, LessEqual, SmallFirst),
        Op::JumpIfNotGreaterEqualSmall => order!(false, LessEqual, SmallFirst),

        Op::ForPrepare => jump_on!(false, loops::enter_numeric::<I>),
        Op::ForLoop if I => jump_on!(true, loops::step_integer, loops::step_float),
        Op::ForLoop => jump_on!(true, loops::step_float),
        Op::IteratePrepare => jump_on!(true, loops::enter_generic),
        Op::IterateCall => loops::step_generic::<I>,
        Op::IterateLoop => jump_on!(true, loops::test_control),

        Op::Call if instruction.b == MANY => calls::call_any::<I>,
        Op::Call => calls::call::<I>,
        Op::TailCall => calls::tail_call::<I>,
        Op::Return => calls::return_any,
        Op::ReturnNone => calls::return_none,
        Op::ReturnOne => calls::return_one,
        Op::Varargs => straight!(calls::varargs),
        Op::Close => straight!(calls::nothing_to_close),

        Op::SetList | Op::CountVarargs | Op::MarkToClose => slow,
    }
}
