//! The `moonyard-lua` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: moonyard_allocator::BySize = moonyard_allocator::BySize;

/// Ample for the engine's nesting limits in any build. Pages that are never touched cost nothing.
const STACK_BYTES: usize = 256 << 20;

fn main() -> ExitCode {
    let interpreter = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(|| moonyard_lua::run_command(std::env::args_os().collect()));
    match interpreter {
        // A panic has printed its own message.
        Ok(thread) => thread.join().unwrap_or(ExitCode::from(101)),
        Err(error) => {
            eprintln!("moonyard-lua: cannot start the interpreter's thread: {error}");
            ExitCode::FAILURE
        }
    }
}
