//! The public interface: the C API of Lua and Luau, as methods of [`Lua`](crate::Lua).
//!
//! There is a file for each chapter of the references. Every method has its C names as doc aliases,
//! and a test keeps `docs/c-api.md` in step with them.

mod access;
mod arguments;
mod atoms;
mod auxiliary;
mod bulk;
mod callbacks;
mod calls;
mod collector;
mod debug;
mod debugger;
mod hooks;
mod load;
mod operators;
mod push;
mod registration;
mod sandbox;
mod stack;
mod state;
mod string_buffer;
mod tables;
mod tags;
mod text;
mod threads;
mod traceback;
mod userdata;
mod variables;

pub use access::number_to_integer;
pub use atoms::AtomString;
pub use auxiliary::{LOADED_TABLE, NIL_REFERENCE, NO_REFERENCE, PRELOAD_TABLE};
pub use callbacks::{
    AtomAssigner, Callbacks, DebugCallback, PanicHandler, ThreadCallback, ThreadFreed,
};
pub use calls::{Continuation, MULTIPLE, NativeFn};
pub use debug::{FrameInfo, FunctionKind, Position};
pub use debugger::Coverage;
pub use hooks::{Hook, HookEvent, HookMask};
pub use load::{Chunk, LoadMode, SyntaxError};
pub use stack::{ENVIRONMENT, GLOBALS, MIN_STACK, REGISTRY, is_pseudo_index, upvalue_index};
pub use state::clock;
pub use string_buffer::StringBuffer;
pub use tags::Destructor;
pub use threads::{CoroutineStatus, Thread};
