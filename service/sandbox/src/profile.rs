//! Finds out where a run's fuel went, by sampling its stack from the interrupt hook.
//!
//! Samples are spaced in fuel rather than time, so a profile is as repeatable as its run. They start
//! one unit apart, and spread out as the run grows.

use std::collections::HashMap;

use moonyard_engine::Lua;
use serde::Serialize;

use crate::trace::{chunk_name, shorten};

/// The space between samples is about the fuel used so far divided by this.
const SAMPLES_PER_DOUBLING: u64 = 2048;
/// Of a deeper stack, only the innermost frames are kept.
const MAX_FRAMES: usize = 64;
/// The most text that a profile's lines and stacks may hold. Further fuel goes to [`OTHER_FRAME`].
const MAX_PROFILE_BYTES: usize = 1 << 20;

/// The frame for fuel spent outside the script, on reading its input and writing its result.
const HOST_FRAME: &str = "(input and result)";
const OTHER_FRAME: &str = "(other)";
const DEEPER_FRAME: &str = "(deeper)";

/// Where a run's fuel went.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Profile {
    /// Fuel spent on each line, and in the builtins that it called. The hottest is first.
    pub lines: Vec<LineFuel>,
    /// Fuel spent under each call stack, which adds up to the run's. The hottest is first.
    pub stacks: Vec<StackFuel>,
}

/// The fuel of one line.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct LineFuel {
    /// The name of the script or module.
    pub module: String,
    /// Counted from 1.
    pub line: u32,
    /// Units of fuel.
    pub fuel: u64,
}

/// The fuel of one call stack, not counting the stacks that extend it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct StackFuel {
    /// The functions, outermost first.
    pub stack: Vec<String>,
    /// Units of fuel.
    pub fuel: u64,
}

/// Collects the samples of one run.
#[derive(Default)]
pub(crate) struct Profiler {
    lines: HashMap<(String, u32), u64>,
    stacks: HashMap<Vec<String>, u64>,
    bytes: usize,
    /// The fuel that the samples so far account for.
    attributed: u64,
    samples: u64,
}

impl Profiler {
    /// The fuel to let pass before the next sample.
    pub(crate) fn interval(&mut self, used: u64, max_fuel: u64) -> u64 {
        // An even spacing would keep landing on the same line of a loop.
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        self.samples += 1;
        let spread = (used / SAMPLES_PER_DOUBLING).clamp(1, max_fuel);
        (self.samples.wrapping_mul(GOLDEN_RATIO) >> 32) % spread
    }

    /// Attributes the fuel since the last sample to the current line and stack.
    pub(crate) fn sample(&mut self, lua: &Lua, used: u64) {
        let fuel = used - std::mem::replace(&mut self.attributed, used);
        if fuel == 0 {
            return;
        }
        let depth = lua.stack_depth();
        let levels = 0..depth.min(MAX_FRAMES);
        if let Some(position) = levels.clone().find_map(|level| lua.frame_position(level)) {
            let line = (chunk_name(position.source), position.line);
            if self.lines.contains_key(&line) || self.make_room([&line.0]) {
                *self.lines.entry(line).or_default() += fuel;
            }
        }
        let mut stack: Vec<_> = levels.map(|level| frame_name(lua, level)).collect();
        match depth {
            0 => stack.push(HOST_FRAME.into()),
            1..=MAX_FRAMES => {}
            _ => stack.push(DEEPER_FRAME.into()),
        }
        stack.reverse();
        if !self.stacks.contains_key(&stack) && !self.make_room(&stack) {
            stack = vec![OTHER_FRAME.into()];
        }
        *self.stacks.entry(stack).or_default() += fuel;
    }

    fn make_room<'a>(&mut self, names: impl IntoIterator<Item = &'a String>) -> bool {
        let bytes: usize = names.into_iter().map(|name| name.len() + size_of::<String>()).sum();
        let fits = self.bytes + bytes <= MAX_PROFILE_BYTES;
        if fits {
            self.bytes += bytes;
        }
        fits
    }

    /// The profile of a run that used `total` fuel.
    pub(crate) fn finish(mut self, total: u64) -> Box<Profile> {
        if total > self.attributed {
            *self.stacks.entry(vec![OTHER_FRAME.into()]).or_default() += total - self.attributed;
        }
        let lines =
            self.lines.into_iter().map(|((module, line), fuel)| LineFuel { module, line, fuel });
        let stacks = self.stacks.into_iter().map(|(stack, fuel)| StackFuel { stack, fuel });
        let mut profile = Profile { lines: lines.collect(), stacks: stacks.collect() };
        profile.lines.sort_by(|a, b| (b.fuel, &a.module, a.line).cmp(&(a.fuel, &b.module, b.line)));
        profile.stacks.sort_by(|a, b| (b.fuel, &a.stack).cmp(&(a.fuel, &b.stack)));
        Box::new(profile)
    }
}

/// A chunk's name for its top level, `name (chunk:line)` for a Lua function, `name` for a builtin.
fn frame_name(lua: &Lua, level: usize) -> String {
    let Some(position) = lua.frame_position(level) else {
        let name = lua.frame_info(level).and_then(|frame| frame.name);
        return name.map_or_else(|| "(builtin)".to_owned(), |name| shorten(&name));
    };
    let chunk = chunk_name(position.source);
    if position.line_defined == 0 {
        return chunk;
    }
    let name = shorten(position.function_name.unwrap_or(b"function"));
    format!("{name} ({chunk}:{})", position.line_defined)
}
