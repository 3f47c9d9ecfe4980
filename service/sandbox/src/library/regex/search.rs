//! Finds a program's matches by following all of its paths at once, a character at a time.
//!
//! Paths are kept in order of preference, and of two that reach one step only the preferred goes on.
//! So no step is taken twice for one character, and nothing backtracks.

use std::ops::Range;
use std::sync::Arc;

use moonyard_engine::{Bytes, Lua, Result};
use regex_automata::util::look::LookMatcher;

use super::program::{Program, Step};

const UNSET: usize = usize::MAX;
const FUEL_PER_STEP: u64 = 2;
/// How far to look at once for a byte that could begin a match.
const SKIP_BYTES: usize = 4 << 10;

/// Which groups' positions are wanted.
pub(super) enum Groups {
    Whole,
    All,
}

/// The paths that wait for the next character: each one's step, and its slots.
#[derive(Default)]
struct Paths {
    steps: Vec<u32>,
    slots: Vec<usize>,
}

enum Task {
    Follow(u32),
    /// Undoes a save, before a less preferred branch is followed.
    Restore(u32, usize),
}

pub(super) struct Search {
    program: Arc<Program>,
    text: Bytes,
    start: usize,
    previous_end: Option<usize>,
    /// The slots of the latest match.
    found: Vec<usize>,
    /// The slots of the path being followed.
    slots: Vec<usize>,
    tasks: Vec<Task>,
    /// For each step, the last round that reached it. Each position has a round of its own.
    reached: Vec<u64>,
    round: u64,
    spare: [Paths; 2],
}

impl Search {
    pub(super) fn new(
        lua: &mut Lua,
        program: Arc<Program>,
        text: Bytes,
        groups: Groups,
    ) -> Result<Self> {
        let width = 2 * if let Groups::All = groups { program.names.len() } else { 1 };
        let steps = program.steps.len();
        lua.reserve_scratch(steps * (2 * width * size_of::<usize>() + 32))?;
        lua.charge(80 + steps as u64 / 4)?;
        Ok(Self {
            program,
            text,
            start: 0,
            previous_end: None,
            found: vec![UNSET; width],
            slots: vec![UNSET; width],
            tasks: Vec::new(),
            reached: vec![0; steps],
            round: 0,
            spare: Default::default(),
        })
    }

    pub(super) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn skip_to(&mut self, position: usize) {
        self.start = position;
    }

    /// The text of a group of the latest match, if it took part.
    pub(super) fn group(&self, number: usize) -> Option<&[u8]> {
        self.text.get(self.found[2 * number]..self.found[2 * number + 1])
    }

    /// The next match. An empty one right after another does not count.
    pub(super) fn next(&mut self, lua: &mut Lua) -> Result<Option<Range<usize>>> {
        while self.start <= self.text.len() && self.run(lua)? {
            let (start, end) = (self.found[0], self.found[1]);
            if start < end || self.previous_end != Some(end) {
                (self.start, self.previous_end) = (end, Some(end));
                return Ok(Some(start..end));
            }
            self.start = end + bstr::decode_utf8(&self.text[end..]).1.max(1);
        }
        Ok(None)
    }

    /// Looks for the leftmost match from `self.start`, and leaves it in `self.found`.
    fn run(&mut self, lua: &mut Lua) -> Result<bool> {
        let [mut current, mut next] = std::mem::take(&mut self.spare);
        let (width, mut position, mut is_found) = (self.slots.len(), self.start, false);
        let fuel_per_path = 3 + width as u64 / 4;
        loop {
            if current.steps.is_empty() {
                if is_found
                    || position > self.text.len()
                    || self.program.is_anchored && position > 0
                {
                    break;
                }
                position = self.first_candidate(lua, position)?;
                self.round += 1;
            }
            if !is_found && position <= self.text.len() {
                self.slots.fill(UNSET);
                self.follow(lua, 0, position, &mut current)?;
            }
            let (character, length) = bstr::decode_utf8(&self.text[position..]);
            position += length.max(1);
            self.round += 1;
            for (&at, slots) in current.steps.iter().zip(current.slots.chunks_exact(width)) {
                lua.charge(fuel_per_path)?;
                let accepts = match (self.program.steps[at as usize], character) {
                    (Step::Match, _) => {
                        self.found.copy_from_slice(slots);
                        is_found = true;
                        break;
                    }
                    (Step::Character(wanted), Some(character)) => character == wanted,
                    (Step::Set(set), Some(one)) => self.program.sets[set as usize].contains(one),
                    _ => false,
                };
                if accepts {
                    self.slots.copy_from_slice(slots);
                    self.follow(lua, at + 1, position, &mut next)?;
                }
            }
            current.steps.clear();
            current.slots.clear();
            std::mem::swap(&mut current, &mut next);
        }
        self.spare = [current, next];
        Ok(is_found)
    }

    /// Skips the ASCII characters that cannot begin a match.
    fn first_candidate(&self, lua: &mut Lua, mut position: usize) -> Result<usize> {
        let Some(first) = self.program.first_ascii.filter(|_| !self.program.is_anchored) else {
            return Ok(position);
        };
        let may_begin = |&byte: &u8| !byte.is_ascii() || first >> byte & 1 == 1;
        for piece in self.text[position..].chunks(SKIP_BYTES) {
            let skipped = piece.iter().position(may_begin).unwrap_or(piece.len());
            lua.charge(2 + skipped as u64 / 2)?;
            position += skipped;
            if skipped < piece.len() {
                break;
            }
        }
        Ok(position)
    }

    /// Adds to `paths` every path that leads on from step `from` without consuming a character.
    fn follow(
        &mut self,
        lua: &mut Lua,
        from: u32,
        position: usize,
        paths: &mut Paths,
    ) -> Result<()> {
        self.tasks.push(Task::Follow(from));
        while let Some(task) = self.tasks.pop() {
            let mut at = match task {
                Task::Follow(at) => at,
                Task::Restore(slot, before) => {
                    self.slots[slot as usize] = before;
                    continue;
                }
            };
            while std::mem::replace(&mut self.reached[at as usize], self.round) != self.round {
                lua.charge(FUEL_PER_STEP)?;
                at = match self.program.steps[at as usize] {
                    Step::Jump(target) => target,
                    Step::Fork(preferred, other) => {
                        self.tasks.push(Task::Follow(other));
                        preferred
                    }
                    Step::Save(slot) => {
                        if let Some(saved) = self.slots.get_mut(slot as usize) {
                            self.tasks
                                .push(Task::Restore(slot, std::mem::replace(saved, position)));
                        }
                        at + 1
                    }
                    Step::Look(look) => {
                        lua.charge(4 * FUEL_PER_STEP)?;
                        if !LookMatcher::new().matches(look, &self.text, position) {
                            break;
                        }
                        at + 1
                    }
                    Step::Character(_) | Step::Set(_) | Step::Match => {
                        paths.steps.push(at);
                        paths.slots.extend_from_slice(&self.slots);
                        break;
                    }
                };
            }
        }
        Ok(())
    }
}
