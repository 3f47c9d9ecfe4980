//! The compiler's tests, and what they share.

mod chunks;
mod expectations;
mod limits;

use super::{CompileError, Meter, Stopped, compile};
use crate::Dialect;
use crate::bytecode::Prototype;

const DIALECTS: [Dialect; 4] = [Dialect::Lua54, Dialect::Lua52, Dialect::Lua51, Dialect::Luau];

/// A meter that adds up fuel and memory, and refuses once it has been called `max_calls` times.
#[derive(Debug, Default, PartialEq)]
struct CountingMeter {
    fuel: u64,
    memory: usize,
    calls: usize,
    max_calls: Option<usize>,
}

impl CountingMeter {
    fn count_call(&mut self) -> Result<(), Stopped> {
        self.calls += 1;
        if self.max_calls.is_some_and(|max_calls| self.calls > max_calls) {
            Err(Stopped)
        } else {
            Ok(())
        }
    }
}

impl Meter for CountingMeter {
    fn fuel(&mut self, units: u64) -> Result<(), Stopped> {
        self.fuel += units;
        self.count_call()
    }

    fn memory(&mut self, bytes: usize) -> Result<(), Stopped> {
        self.memory += bytes;
        self.count_call()
    }
}

/// The main function, or the message with its column and hint.
fn compiled(source: &str, dialect: Dialect) -> Result<Prototype, String> {
    compile(source.as_bytes(), b"=test", dialect, &mut CountingMeter::default()).map_err(|error| {
        let CompileError::Syntax { message, column, hint, .. } = error else { panic!("stopped") };
        let hint = hint.map(|hint| format!("hint: {}\n", hint.name())).unwrap_or_default();
        format!("{} [column {column}]\n{hint}", String::from_utf8_lossy(&message))
    })
}
