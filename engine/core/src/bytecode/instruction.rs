//! The instruction set.
//!
//! Notation: `R[x]` is a register, `K[x]` a constant and `U[x]` the value of an upvalue. `name` is
//! `K[d]`, which must be a string of at most [`MAX_SHORT_STRING`](crate::value::MAX_SHORT_STRING)
//! bytes. `imm` is `d` as an `i32`, and `small` is `b` and `c` together as an `i16`. Both stand for
//! integers in Lua 5.4 and for whole doubles elsewhere. A jump adds `d`, as an `i32`, to the
//! position of the next instruction; any jump may go either way, and every taken one checks fuel.
//!
//! In the instructions that take a `name`, `c` is a guess at the slot where the table keeps it. Any
//! value is correct; the VM replaces a wrong guess in its own copy.

/// As a count of arguments or results: all the values up to the top of the stack.
///
/// An instruction that produces `MANY` values sets the top, and only [`Op::Close`] may stand
/// between it and the instruction that consumes them.
pub(crate) const MANY: u8 = u8::MAX;

/// The most registers that a function may use.
pub(crate) const MAX_REGISTERS: usize = 254;

/// One instruction: eight bytes, with nothing left to decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Instruction {
    pub op: Op,
    pub a: u8,
    pub b: u8,
    pub c: u8,
    pub d: u32,
}

/// What an instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Op {
    /// `R[a] = R[b]`
    Move,
    /// `R[a] = R[b]`, then `R[c] = R[d]`
    MoveTwo,
    /// `R[a], ..., R[a+b] = nil`
    LoadNil,
    /// `R[a] = (b != 0)`
    LoadBoolean,
    /// `R[a] = imm`
    LoadImmediate,
    /// `R[a] = K[d]`
    LoadConstant,

    /// `R[a] = U[b]`
    GetUpvalue,
    /// `U[b] = R[a]`
    SetUpvalue,
    /// `R[a] =` a new cell that holds `R[a]`
    NewCell,
    /// `R[a] =` what the cell `R[b]` holds
    GetCell,
    /// Puts `R[a]` in the cell `R[b]`.
    SetCell,
    /// `R[a] =` a closure of child `d`
    Closure,

    /// `R[a] = U[b][name]`
    GetUpvalueField,
    /// `U[b][name] = R[a]`
    SetUpvalueField,
    /// `R[a] = R[b][name]`
    GetField,
    /// `R[b][name] = R[a]`
    SetField,
    /// `R[b][name] = K[a]`
    SetFieldConstant,
    /// `R[a+1] = R[b]`, then `R[a] = R[a+1][name]`
    Method,
    /// `R[a] = R[b][R[c]]`
    GetIndex,
    /// `R[b][R[c]] = R[a]`
    SetIndex,
    /// `R[b][R[c]] = K[d]`
    SetIndexConstant,
    /// `R[a] = R[b][d]`, for `d >= 1`
    GetElement,
    /// `R[b][d] = R[a]`, for `d >= 1`
    SetElement,

    /// `R[a] = {}`, with room for `d` elements and `b` other keys
    NewTable,
    /// `R[a] =` a copy of template `d`, with room for `b` elements
    NewRecord,
    /// `R[a] = {R[b], ..., R[b+c-1]}`; `c` may be [`MANY`]
    NewList,
    /// `R[a][d+1], ..., R[a][d+c] = R[b], ..., R[b+c-1]`, raw; `c` may be [`MANY`]
    SetList,

    /// `R[a] = R[b] + R[c]`
    Add,
    /// `R[a] = R[b] - R[c]`
    Subtract,
    /// `R[a] = R[b] * R[c]`
    Multiply,
    /// `R[a] = R[b] / R[c]`
    Divide,
    /// `R[a] = R[b] % R[c]`
    Modulo,
    /// `R[a] = R[b] // R[c]`
    FloorDivide,
    /// `R[a] = R[b] ^ R[c]`
    Power,
    /// `R[a] = R[b] & R[c]`
    BitAnd,
    /// `R[a] = R[b] | R[c]`
    BitOr,
    /// `R[a] = R[b] ~ R[c]`
    BitXor,
    /// `R[a] = R[b] << R[c]`
    ShiftLeft,
    /// `R[a] = R[b] >> R[c]`
    ShiftRight,

    /// `R[a] = R[b] + imm`, or `imm + R[b]` when `c != 0`
    AddImmediate,
    /// `R[a] = R[b] - imm`
    SubtractImmediate,
    /// `R[a] = R[b] * imm`, or `imm * R[b]` when `c != 0`
    MultiplyImmediate,
    /// `R[a] = R[b] % imm`, for `imm > 0`
    ModuloImmediate,
    /// `R[a] = R[b] // imm`, for `imm > 0`
    FloorDivideImmediate,
    /// `R[a] = R[b] & d`, or `d & R[b]` when `c != 0`, with `d` unsigned
    BitAndImmediate,
    /// `R[a] = R[b] << d`, for `d < 64`
    ShiftLeftImmediate,
    /// `R[a] = R[b] >> d`, for `d < 64`
    ShiftRightImmediate,

    /// `R[a] = R[b] + K[d]`, or `K[d] + R[b]` when `c != 0`; `K[d]` is a number, here and below
    AddConstant,
    /// `R[a] = R[b] - K[d]`
    SubtractConstant,
    /// `R[a] = R[b] * K[d]`, or `K[d] * R[b]` when `c != 0`
    MultiplyConstant,
    /// `R[a] = R[b] / K[d]`
    DivideConstant,
    /// `R[a] = R[b] % K[d]`
    ModuloConstant,
    /// `R[a] = R[b] ^ K[d]`
    PowerConstant,
    /// `R[a] = K[d] - R[b]`
    ConstantSubtract,
    /// `R[a] = K[d] / R[b]`
    ConstantDivide,

    /// `R[a] = -R[b]`
    Negate,
    /// `R[a] = ~R[b]`
    BitNot,
    /// `R[a] = not R[b]`
    Not,
    /// `R[a] = #R[b]`
    Length,
    /// `R[a] = R[b] .. ... .. R[b+c-1]`, for `c >= 2`. The operands are temporaries: it may
    /// overwrite them.
    Concat,

    /// Jumps.
    Jump,
    /// Jumps if `R[a]` is neither `nil` nor `false`.
    JumpIf,
    /// Jumps if `R[a]` is `nil` or `false`.
    JumpIfNot,
    /// Jumps if `R[a] == nil`.
    JumpIfNil,
    /// Jumps if `R[a] ~= nil`.
    JumpIfNotNil,
    /// Jumps if `R[a] == R[b]`.
    JumpIfEqual,
    /// Jumps if `R[a] ~= R[b]`.
    JumpIfNotEqual,
    /// Jumps if `R[a] < R[b]`.
    JumpIfLess,
    /// Jumps unless `R[a] < R[b]`.
    JumpIfNotLess,
    /// Jumps if `R[a] <= R[b]`.
    JumpIfLessEqual,
    /// Jumps unless `R[a] <= R[b]`.
    JumpIfNotLessEqual,
    /// Jumps if `R[a] == K[b + 256*c]`.
    JumpIfEqualConstant,
    /// Jumps if `R[a] ~= K[b + 256*c]`.
    JumpIfNotEqualConstant,
    /// Jumps if `R[a] == small`, which is `b + 256*c` read as an `i16`.
    JumpIfEqualSmall,
    /// Jumps if `R[a] ~= small`.
    JumpIfNotEqualSmall,
    /// Jumps if `R[a] < small`.
    JumpIfLessSmall,
    /// Jumps unless `R[a] < small`.
    JumpIfNotLessSmall,
    /// Jumps if `R[a] <= small`.
    JumpIfLessEqualSmall,
    /// Jumps unless `R[a] <= small`.
    JumpIfNotLessEqualSmall,
    /// Jumps if `small < R[a]`.
    JumpIfGreaterSmall,
    /// Jumps unless `small < R[a]`.
    JumpIfNotGreaterSmall,
    /// Jumps if `small <= R[a]`.
    JumpIfGreaterEqualSmall,
    /// Jumps unless `small <= R[a]`.
    JumpIfNotGreaterEqualSmall,

    /// Starts a numeric loop whose start, limit and step are `R[a]`, `R[a+1]` and `R[a+2]`. Jumps
    /// (past the loop) if it has no iteration; otherwise sets the variable, `R[a+3]`.
    ForPrepare,
    /// Advances that loop and, if it goes on, sets `R[a+3]` and jumps (to the body).
    ForLoop,
    /// Starts a generic loop whose function, state, control and closing value are `R[a]` to
    /// `R[a+3]`, then jumps (to its [`Op::IterateCall`]). In Lua 5.4 it marks `R[a+3]` to be closed,
    /// so every way out of the loop needs an [`Op::Close`]. In the other dialects the compiler sets
    /// `R[a+3]` to `nil` and closes nothing; Luau's tables and `__iter` are resolved here.
    IteratePrepare,
    /// `R[a+4], ..., R[a+3+c] = R[a](R[a+1], R[a+2])`. It needs the registers up to `R[a+6]`, and is
    /// followed by [`Op::IterateLoop`]. It also jumps to the body itself, when it can step a table
    /// without a call: so `d` leads there.
    IterateCall,
    /// If `R[a+4] ~= nil`, sets `R[a+2]` to it and jumps (to the body).
    IterateLoop,

    /// `R[a], ..., R[a+c-1] = R[a](R[a+1], ..., R[a+b])`; `b` and `c` may be [`MANY`]. The registers
    /// above `R[a]` are the callee's to overwrite.
    Call,
    /// `return R[a](R[a+1], ..., R[a+b])`; `b` may be [`MANY`]. Followed by `Return a, MANY`, which
    /// runs when the callee is native.
    TailCall,
    /// `return R[a], ..., R[a+b-1]`; `b` may be [`MANY`]
    Return,
    /// `return`
    ReturnNone,
    /// `return R[a]`
    ReturnOne,
    /// `R[a], ..., R[a+b-1] = ...`; `b` may be [`MANY`]
    Varargs,
    /// `R[a] =` how many values `...` has, as a number of the dialect
    CountVarargs,

    /// Marks `R[a]` to be closed. If the variable is captured, its [`Op::NewCell`] comes after.
    MarkToClose,
    /// Closes the marked variables from `R[a]` up, last first. `c != 0` says that [`MANY`] values
    /// are waiting for the next instruction. Returns close nothing, so this goes before them.
    Close,
}

impl Op {
    /// Whether `d` is the distance of a jump.
    pub(crate) fn is_jump(self) -> bool {
        (Op::Jump as u8..=Op::IterateLoop as u8).contains(&(self as u8))
    }

    /// Whether it is one of the jumps that make up a `for` loop.
    pub(crate) fn is_loop(self) -> bool {
        (Op::ForPrepare as u8..=Op::IterateLoop as u8).contains(&(self as u8))
    }
}
