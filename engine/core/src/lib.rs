//! A Lua and Luau engine in safe Rust, behind an interface shaped like the C API.

#![forbid(unsafe_code)]
#![allow(dead_code, unused_imports)]

mod bytecode;
mod compiler;
mod dialect;
mod numeral;
mod value;

pub use dialect::Dialect;
