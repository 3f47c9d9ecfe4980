//! `print` and the `log` library, which add to the run's logs until its limit is reached.

use memchr::memmem::Finder;
use moonyard_engine::{Lua, Result};

use super::pieces;
use crate::hooks::{MemoryBudget, RunContext};
use crate::{LogEntry, LogLevel};

/// Fuel for making an entry and, later, for writing it out.
const FUEL_PER_ENTRY: u64 = 40;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("debug", |lua| log(lua, LogLevel::Debug)),
        ("info", |lua| log(lua, LogLevel::Info)),
        ("warn", |lua| log(lua, LogLevel::Warn)),
        ("error", |lua| log(lua, LogLevel::Error)),
    ])?;
    Ok(1)
}

pub(super) fn print(lua: &mut Lua, line: &[u8]) -> Result<()> {
    record(lua, LogLevel::Info, line)
}

/// Adds text as a stream takes it: an entry for each line, which later text may continue.
pub(super) fn write(lua: &mut Lua, level: LogLevel, text: &[u8]) -> Result<()> {
    let (mut rest, line_end) = (text, Finder::new("\n"));
    while !rest.is_empty() {
        let end = pieces::find(lua, rest, &line_end)?;
        let RunContext { logs, is_line_open, .. } = RunContext::of(lua);
        let continues = *is_line_open && logs.last().is_some_and(|last| last.level == level);
        let count = logs.len();
        record(lua, level, &rest[..end.unwrap_or(rest.len())])?;
        let RunContext { logs, is_line_open, .. } = RunContext::of(lua);
        if continues
            && logs.len() > count
            && let Some(LogEntry { message, .. }) = logs.pop()
        {
            logs[count - 1].message += &message;
        }
        *is_line_open = end.is_none();
        rest = &rest[end.map_or(rest.len(), |end| end + 1)..];
    }
    Ok(())
}

fn log(lua: &mut Lua, level: LogLevel) -> Result<usize> {
    let line = moonyard_stdlib::join_arguments(lua, 1)?;
    record(lua, level, &line)?;
    Ok(0)
}

fn record(lua: &mut Lua, level: LogLevel, line: &[u8]) -> Result<()> {
    let context = RunContext::of(lua);
    let room = context.log_bytes_left;
    context.is_line_open = false;
    if room == 0 {
        context.logs_truncated = true;
        return Ok(());
    }
    // Three bytes past the room are enough to keep whole any character that begins within it.
    let mut message =
        String::from_utf8_lossy(&line[..line.len().min(room.saturating_add(3))]).into_owned();
    let bytes = message.len();
    if bytes > room {
        message.truncate(message.floor_char_boundary(room));
        context.logs_truncated = true;
    }
    context.mask.hide_in(&mut message, bytes > room);
    let masking_fuel = context.mask.fuel(bytes);
    // An empty entry takes a byte, so that the limit bounds the count of entries too.
    context.log_bytes_left = room.saturating_sub(bytes.max(1));
    // Masking a short secret makes a message longer.
    let held = bytes.max(message.len()) + size_of::<LogEntry>();
    context.logs.push(LogEntry { level, message });
    MemoryBudget::hold(lua, held)?;
    lua.charge(FUEL_PER_ENTRY + bytes as u64 / 4 + masking_fuel)
}

/// Hides a secret that has just been read in what was logged before, such as the run's input.
pub(super) fn mask_earlier_entries(lua: &mut Lua) -> Result<()> {
    for index in 0..RunContext::of(lua).logs.len() {
        let RunContext { logs, mask, logs_truncated, .. } = RunContext::of(lua);
        let was_cut = *logs_truncated && index + 1 == logs.len();
        let message = &mut logs[index].message;
        let before = message.len();
        mask.hide_in(message, was_cut);
        let (fuel, growth) = (mask.fuel(message.len()), message.len().saturating_sub(before));
        MemoryBudget::hold(lua, growth)?;
        lua.charge(fuel)?;
    }
    Ok(())
}
