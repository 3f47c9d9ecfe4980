//! Compiled code: what the compiler makes and the VM runs.
//!
//! Compiled code is immutable and belongs to no state. Loading *links* it: the state takes its own
//! copy of the instructions, with interned strings in place of constant numbers and with room for
//! the slot hints that field accesses learn.
//!
//! A local that an inner function captures lives in a heap *cell* from its declaration on, and its
//! register holds the cell. So there are no open upvalues: returns and loop ends close nothing, and
//! a closure never points into a thread's stack.
//!
//! Globals are fields of an upvalue. Where the dialect has `_ENV`, it is captured like any other
//! variable. Where it has function environments, upvalue 0 of *every* function is its environment,
//! captured from upvalue 0 of the function around it, and the debug interface hides it.

mod dump;
mod instruction;
#[cfg(test)]
mod listing;
mod operands;
mod prototype;
mod undump;
mod verify;

pub(crate) use dump::dump;
pub(crate) use instruction::{Instruction, MANY, MAX_REGISTERS, Op};
pub(crate) use prototype::{
    Capture, Constant, DebugInfo, Local, NameKind, OperandName, Origin, Prototype, Template,
    TemplateField,
};
pub(crate) use undump::undump;
