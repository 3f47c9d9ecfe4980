//! The `moonyard` command: `serve`, which is settings, listeners, and starting and stopping the
//! server's crates, and the other subcommands.

mod cli;
mod config;
mod credentials;
mod serve;

pub use cli::main;
