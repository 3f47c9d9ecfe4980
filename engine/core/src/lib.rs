//! A Lua and Luau engine in safe Rust, behind an interface shaped like the C API.
//!
//! Start at [`Lua`]. Every method can be found by its C name: search for `lua_pushinteger`.
//!
//! Beyond the C API, a host can bound what a script does and undo it:
//!
//! - an [`Allocator`] is asked before any memory is taken;
//! - an [`Interrupt`] is polled as fuel is spent, and can stop the state for good;
//! - [`Lua::checkpoint`] and [`Lua::rollback`] return a state to how it was.
//!
//! The standard libraries are in `moonyard-stdlib`, which is written on this interface alone.

#![forbid(unsafe_code)]

mod api;
mod bytecode;
mod checkpoint;
mod compiler;
mod dialect;
mod embedding;
mod error;
mod fuel;
mod gc;
mod heap;
mod memory;
mod numeral;
mod state;
mod value;
mod vm;

pub use api::*;
pub use checkpoint::Checkpoint;
pub use dialect::Dialect;
pub use error::{Error, Outcome, Result};
pub use fuel::{Interrupt, Verdict};
pub use gc::GcMode;
pub use heap::Bytes;
pub use memory::{Allocator, Exhaustion};
pub use numeral::{Number, parse as parse_number, write_number};
pub use state::{Lua, REGISTRY_GLOBALS, REGISTRY_MAIN_THREAD, WarningHandler};
pub use value::Type;
pub use vm::{Arithmetic, Builtin, Comparison, Resumed, Status};
