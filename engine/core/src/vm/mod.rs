//! The virtual machine.
//!
//! `fast` holds the fast path of each instruction, and its design note defines the terms. Whatever
//! may collect garbage, raise an error or call a native function goes to a slow path in
//! `instructions`. After that, the fast paths go on with whichever frame is on top.
//!
//! Lua never calls Lua through the native stack, not even for a metamethod: a call pushes a frame
//! that says how to [`Finish`](crate::heap::Finish) the instruction. So a yield has only to return
//! through the Rust functions in between, and the frames that it leaves are all there is to resume.

mod arithmetic;
mod call;
mod compare;
mod concat;
mod coroutine;
mod errors;
mod fast;
mod hooks;
mod index;
mod instructions;
mod link;
mod loops;
mod names;
mod operators;
mod probes;
mod raw_table;
mod stack;
mod unwind;

pub use arithmetic::Arithmetic;
pub(crate) use call::{DEFERRED, Destination};
pub use compare::Comparison;
pub(crate) use compare::order_numbers;
pub use coroutine::{Resumed, Status};
pub(crate) use errors::{Origin, truncate_name};
pub use fast::Builtin;
pub(crate) use fast::Handler;
pub(crate) use names::Name;
pub(crate) use operators::event_of;
pub(crate) use stack::{MAX_STACK, REGISTER_WINDOW};

use crate::value::Value;

/// The outcome of an operation: its result, or the metamethod that must be called to get it.
#[derive(Clone, Copy)]
pub(crate) enum Step<T> {
    Done(T),
    /// The result of this metamethod, called with these arguments. Nothing may allocate before they
    /// are on the stack.
    Call(Value, Arguments),
}

#[derive(Clone, Copy)]
pub(crate) struct Arguments {
    values: [Value; 3],
    count: usize,
}

impl Arguments {
    fn two(first: Value, second: Value) -> Arguments {
        Arguments { values: [first, second, Value::NIL], count: 2 }
    }

    fn three(first: Value, second: Value, third: Value) -> Arguments {
        Arguments { values: [first, second, third], count: 3 }
    }
}
