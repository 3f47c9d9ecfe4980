//! The standard libraries of Lua and Luau for the Moonyard engine.
