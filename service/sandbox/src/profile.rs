//! Finds out where a run's fuel went, by sampling its stack from the interrupt hook.
//!
//! Samples are spaced in fuel rather than time, so a profile is as repeatable as its run. They start
//! one unit apart, and spread out as the run grows.
//!
//! A profile costs its run no fuel, so its time is bounded another way. Each sample has a *cost*,
//! in units of about ten nanoseconds, which includes sorting and writing out whatever it adds. The
//! next sample is put off until the run has used as much fuel as all its samples have cost.

use std::cmp::Reverse;
use std::collections::HashMap;

use foldhash::fast::RandomState;
use moonyard_engine::Lua;
use serde::Serialize;

use crate::trace::{chunk_name_bytes, cut_name};

/// The cost that a run is allowed beyond its fuel, so that a very short one is sampled closely.
const FREE_COST: u64 = 2048;
const COST_PER_SAMPLE: u64 = 24;
const COST_PER_FRAME: u64 = 3;
/// The engine copies a builtin's name in order to give it.
const COST_PER_BUILTIN: u64 = 16;
const COMPARED_BYTES_PER_COST: usize = 16;
/// For each name in a new line or stack, beside its bytes.
const COST_PER_KEPT_NAME: u64 = 16;
const KEPT_BYTES_PER_COST: usize = 2;

/// The space between samples is about the fuel used so far divided by this.
const SAMPLES_PER_DOUBLING: u64 = 2048;
/// The most fuel between two samples, unless their cost asks for more.
const MAX_SPREAD: u64 = 2048;
/// Of a deeper stack, only the innermost frames are kept.
const MAX_FRAMES: usize = 64;
/// The most text that a profile's lines and stacks may hold. Further fuel goes to [`OTHER_FRAME`].
const MAX_PROFILE_BYTES: usize = 1 << 20;
/// What a line or a stack counts for beside its names.
const ENTRY_BYTES: usize = 48;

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
    /// In the order in which they were first seen.
    profile: Profile,
    /// Positions in `profile`, by key.
    lines: HashMap<Box<[u8]>, usize, RandomState>,
    stacks: HashMap<Box<[u8]>, usize, RandomState>,
    /// The key being looked up. That of a stack is its names, each followed by its length.
    key: Vec<u8>,
    /// The size of `profile`.
    bytes: usize,
    /// The fuel that the samples so far account for, and the part of it that found no room.
    attributed: u64,
    other: u64,
    samples: u64,
    cost: u64,
    /// The next sample is due once more fuel than this has been used.
    due: u64,
}

impl Profiler {
    /// The fuel to let pass before the next poll.
    pub(crate) fn interval(&self, used: u64, max_fuel: u64) -> u64 {
        self.due.saturating_sub(used).min(max_fuel)
    }

    /// The memory that it holds: the profile, and about as much again in keys.
    pub(crate) fn bytes(&self) -> usize {
        2 * self.bytes + self.key.capacity()
    }

    /// If a sample is due, attributes the fuel since the last to the current line and stack.
    pub(crate) fn sample(&mut self, lua: &Lua, used: u64) {
        if used <= self.due {
            return;
        }
        let fuel = used - std::mem::replace(&mut self.attributed, used);
        let earlier_cost = self.cost;
        self.cost += COST_PER_SAMPLE;
        self.add_to_line(lua, fuel);
        self.add_to_stack(lua, fuel);

        // An even spacing would keep landing on the same line of a loop.
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        self.samples += 1;
        let debt = self.cost.saturating_sub(FREE_COST + used);
        let least_spread = if debt > 0 { self.cost - earlier_cost } else { 1 };
        let spread = (used / SAMPLES_PER_DOUBLING).max(least_spread).min(MAX_SPREAD);
        self.due = used + debt + (self.samples.wrapping_mul(GOLDEN_RATIO) >> 32) % spread;
    }

    fn add_to_line(&mut self, lua: &Lua, fuel: u64) {
        let mut levels = 0..lua.stack_depth().min(MAX_FRAMES);
        let Some(position) = levels.find_map(|level| lua.frame_position(level)) else { return };
        let (module, line) = (chunk_name_bytes(position.source), position.line);
        self.key.clear();
        self.key.extend_from_slice(module);
        self.key.extend_from_slice(&line.to_le_bytes());
        self.cost += (self.key.len() / COMPARED_BYTES_PER_COST) as u64;
        if let Some(&index) = self.lines.get(self.key.as_slice()) {
            self.profile.lines[index].fuel += fuel;
        } else if self.has_room(1) {
            let module = String::from_utf8_lossy(module).into_owned();
            self.keep(std::slice::from_ref(&module));
            self.lines.insert(self.key.as_slice().into(), self.profile.lines.len());
            self.profile.lines.push(LineFuel { module, line, fuel });
        }
    }

    fn add_to_stack(&mut self, lua: &Lua, fuel: u64) {
        let depth = lua.stack_depth();
        self.key.clear();
        for level in 0..depth.min(MAX_FRAMES) {
            self.cost += push_name(&mut self.key, |key| write_frame_name(key, lua, level));
        }
        if !(1..=MAX_FRAMES).contains(&depth) {
            let name = if depth == 0 { HOST_FRAME } else { DEEPER_FRAME };
            push_name(&mut self.key, |key| key.extend_from_slice(name.as_bytes()));
        }
        self.cost += (self.key.len() / COMPARED_BYTES_PER_COST) as u64;
        if let Some(&index) = self.stacks.get(self.key.as_slice()) {
            self.profile.stacks[index].fuel += fuel;
        } else if self.has_room(depth.min(MAX_FRAMES) + 1) {
            let stack = names_from_last(&self.key);
            self.keep(&stack);
            self.stacks.insert(self.key.as_slice().into(), self.profile.stacks.len());
            self.profile.stacks.push(StackFuel { stack, fuel });
        } else {
            self.other += fuel;
        }
    }

    /// Whether there is room for an entry with the current key and that many names.
    fn has_room(&self, names: usize) -> bool {
        let bytes = ENTRY_BYTES + self.key.len() + names * size_of::<String>();
        self.bytes + bytes <= MAX_PROFILE_BYTES
    }

    /// Accounts for a new entry with those names.
    fn keep(&mut self, names: &[String]) {
        let text: usize = names.iter().map(String::len).sum();
        self.bytes += ENTRY_BYTES + text + size_of_val(names);
        self.cost +=
            COST_PER_KEPT_NAME * (names.len() as u64 + 1) + (text / KEPT_BYTES_PER_COST) as u64;
    }

    /// The profile of a run that used `total` fuel.
    pub(crate) fn finish(self, total: u64) -> Box<Profile> {
        let mut profile = self.profile;
        let other = self.other + total.saturating_sub(self.attributed);
        if other > 0 {
            profile.stacks.push(StackFuel { stack: vec![OTHER_FRAME.into()], fuel: other });
        }
        // The sorts are stable, so ties need no comparison of names to be repeatable.
        profile.lines.sort_by_key(|line| (Reverse(line.fuel), line.line));
        profile.stacks.sort_by_key(|stack| Reverse(stack.fuel));
        Box::new(profile)
    }
}

/// Adds to a stack's key the name that `write` appends, and then its length.
fn push_name<T>(key: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    let start = key.len();
    let result = write(key);
    let length = (key.len() - start) as u16;
    key.extend_from_slice(&length.to_le_bytes());
    result
}

/// The names in a stack's key, from the last to the first.
fn names_from_last(mut key: &[u8]) -> Vec<String> {
    let mut names = Vec::new();
    while let Some((rest, &length)) = key.split_last_chunk() {
        let name;
        (key, name) = rest.split_at(rest.len() - usize::from(u16::from_le_bytes(length)));
        names.push(String::from_utf8_lossy(name).into_owned());
    }
    names
}

/// Appends a chunk's name for its top level, `name (chunk:line)` for a Lua function, or `name` for
/// a builtin. Returns the cost.
fn write_frame_name(text: &mut Vec<u8>, lua: &Lua, level: usize) -> u64 {
    let Some(position) = lua.frame_position(level) else {
        let name = lua.frame_info(level).and_then(|frame| frame.name);
        text.extend_from_slice(name.as_deref().map_or(b"(builtin)", cut_name));
        return COST_PER_BUILTIN;
    };
    let chunk = chunk_name_bytes(position.source);
    if position.line_defined == 0 {
        text.extend_from_slice(chunk);
    } else {
        text.extend_from_slice(cut_name(position.function_name.unwrap_or(b"function")));
        text.extend_from_slice(b" (");
        text.extend_from_slice(chunk);
        text.push(b':');
        text.extend_from_slice(itoa::Buffer::new().format(position.line_defined).as_bytes());
        text.push(b')');
    }
    COST_PER_FRAME
}
