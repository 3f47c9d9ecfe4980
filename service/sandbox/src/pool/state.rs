//! A Lua state as the pool keeps it: the checkpoints that it returns to, and the script it holds.
//!
//! The first checkpoint holds the libraries alone. The second adds one script: linked and ready to
//! call or, for a plugin, as its top level left things. Every run starts at the second, so a new
//! state and a reused one look the same to it. `run/state.rs` makes the checkpoints.

use std::hash::RandomState;

use moonyard_engine::{Checkpoint, Lua};

use crate::memory::Claim;
use crate::{Language, Script};

/// A state that belongs to one tenant for life.
pub(crate) struct State {
    pub(crate) lua: Lua,
    pub(crate) language: Language,
    pub(crate) libraries: SavePoint,
    pub(crate) loaded: Option<LoadedScript>,
    /// The memory that the state had reserved when it was last rolled back.
    pub(crate) pooled: Claim,
    /// Hashing `runs` with this gives each run an unpredictable seed.
    pub(crate) seeds: RandomState,
    pub(crate) runs: u64,
    /// Whether its code is linked for a profile, which checks the fuel at every instruction.
    pub(crate) is_profiled: bool,
}

/// A checkpoint, and the state's memory when it was made.
#[derive(Clone, Copy)]
pub(crate) struct SavePoint {
    pub(crate) checkpoint: Checkpoint,
    pub(crate) bytes: usize,
}

pub(crate) struct LoadedScript {
    pub(crate) script: Script,
    pub(crate) mode: LoadMode,
    pub(crate) save_point: SavePoint,
    /// The fuel that it took to get from the libraries to `save_point`.
    pub(crate) fuel: u64,
    /// Whether the script has been asked for more than once.
    pub(crate) is_reused: bool,
}

/// How a state holds its script.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoadMode {
    /// Ready to run its top level.
    Main,
    /// Ready to call the functions that its top level returned.
    Plugin,
}

impl State {
    pub(crate) fn script(&self) -> Option<&Script> {
        self.loaded.as_ref().map(|loaded| &loaded.script)
    }

    pub(super) fn is_ready_for(&self, script: &Script, mode: LoadMode) -> bool {
        self.loaded.as_ref().is_some_and(|held| held.mode == mode && held.script == *script)
    }

    /// Whether a script in `language` may replace this one's, which nobody has asked for twice.
    pub(super) fn is_spare(&self, language: Language) -> bool {
        self.language == language && self.loaded.as_ref().is_none_or(|loaded| !loaded.is_reused)
    }

    /// Notes that `script`, which the state is ready for, has been asked for again.
    pub(super) fn mark_reused(&mut self, script: &Script) {
        if let Some(loaded) = &mut self.loaded {
            loaded.is_reused = true;
            loaded.script.share_text_with(script);
        }
    }

    pub(super) fn idle_bytes(&self) -> usize {
        self.pooled.bytes()
    }
}
