//! A Lua and Luau engine in safe Rust, behind an interface shaped like the C API.
