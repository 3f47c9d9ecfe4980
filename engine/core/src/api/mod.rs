//! The public interface: the C API of Lua and Luau, as methods of [`Lua`](crate::Lua).
//!
//! There is a file for each chapter of the references. Every method has its C names as doc aliases.

mod access;
mod arguments;
mod auxiliary;
mod bulk;
mod calls;
mod collector;
mod debug;
mod hooks;
mod load;
mod operators;
mod push;
mod sandbox;
mod stack;
mod state;
mod string_buffer;
mod tables;
mod threads;
mod traceback;
mod userdata;
mod variables;

pub use auxiliary::{LOADED_TABLE, NIL_REFERENCE, NO_REFERENCE, PRELOAD_TABLE};
pub use calls::{Continuation, MULTIPLE, NativeFn};
pub use debug::{FrameInfo, FunctionKind, Position};
pub use hooks::{Hook, HookEvent, HookMask};
pub use load::{Chunk, LoadMode, SyntaxError};
pub use stack::{ENVIRONMENT, GLOBALS, MIN_STACK, REGISTRY, upvalue_index};
pub use string_buffer::StringBuffer;
pub use threads::{CoroutineStatus, Thread};
