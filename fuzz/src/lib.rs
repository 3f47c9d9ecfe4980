//! What the targets share: the meaning of an input's first byte, and states under limits.

mod sandbox;

use std::cell::RefCell;

use moonyard_engine::{Allocator, Checkpoint, Dialect, Exhaustion, LoadMode, Lua, Verdict};
use moonyard_stdlib::{Host, open_libraries};

pub use self::sandbox::sandboxed;

const DIALECTS: [Dialect; 4] = [Dialect::Lua54, Dialect::Lua52, Dialect::Lua51, Dialect::Luau];

/// The first byte of an input: its low two bits pick the dialect, and the rest are the target's.
#[derive(Clone, Copy)]
pub struct Mode(u8);

impl Mode {
    /// Takes the mode off the front of an input.
    pub fn split(input: &[u8]) -> Option<(Mode, &[u8])> {
        input.split_first().map(|(&first, rest)| (Mode(first), rest))
    }

    /// Lua 5.4, 5.2, 5.1 and Luau are 0 to 3.
    pub fn dialect(self) -> usize {
        usize::from(self.0 & 3)
    }

    /// One of the target's own switches, counted from 0.
    pub fn switch(self, number: u8) -> bool {
        self.0 & (4 << number) != 0
    }
}

/// What one input may use, and how the engine is to go about it.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The fuel after which it is stopped.
    pub fuel: u64,
    /// The fuel between two polls of the interrupt.
    pub poll_interval: u64,
    /// The bytes that it may add to the state.
    pub memory: usize,
    /// What running out of them does.
    pub exhaustion: Exhaustion,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { fuel: 50_000, poll_interval: 2000, memory: 1 << 20, exhaustion: Exhaustion::Raise }
    }
}

/// What one input used.
#[derive(Debug, PartialEq, Eq)]
pub struct Usage {
    /// `None` when it was stopped, since a stop comes at whichever poll is next.
    pub fuel: Option<u64>,
    /// Likewise.
    pub peak_memory: Option<usize>,
}

struct CountingAllocator {
    held: usize,
    peak: usize,
    limits: Limits,
}

impl Allocator for CountingAllocator {
    fn grow(&mut self, bytes: usize, _: u8) -> bool {
        let fits = bytes <= self.limits.memory - self.held;
        if fits {
            self.held += bytes;
            self.peak = self.peak.max(self.held);
        }
        fits
    }

    fn shrink(&mut self, bytes: usize, _: u8) {
        self.held = self.held.checked_sub(bytes).expect("more was given back than was granted");
    }

    fn exhausted(&mut self) -> Exhaustion {
        self.limits.exhaustion
    }
}

fn open(dialect: Dialect, prelude: &str) -> (Lua, Checkpoint) {
    let mut lua = Lua::new(dialect);
    let host = Host { print: |_, _| Ok(()), now: |_| 0, clock: |_| 0.0, ..Host::default() };
    open_libraries(&mut lua, &host).unwrap();
    lua.load(prelude.as_bytes(), b"=prelude", LoadMode::Text).unwrap().unwrap();
    lua.call(0, 0).unwrap();
    let checkpoint = lua.checkpoint().unwrap();
    (lua, checkpoint)
}

/// Does `work` under `limits` in a state that has run the target's `prelude`, rolls that state
/// back, and checks that all of the memory was given back.
pub fn limited<T>(
    mode: Mode,
    prelude: &str,
    limits: Limits,
    work: impl FnOnce(&mut Lua) -> T,
) -> (T, Usage) {
    thread_local!(static STATES: RefCell<[Option<(Lua, Checkpoint)>; 4]> = RefCell::default());
    STATES.with_borrow_mut(|states| {
        let (lua, checkpoint) =
            states[mode.dialect()].get_or_insert_with(|| open(DIALECTS[mode.dialect()], prelude));
        lua.set_allocator(Some(Box::new(CountingAllocator { held: 0, peak: 0, limits })));
        lua.set_interrupt(Some(Box::new(move |lua: &Lua| {
            match limits.fuel.checked_sub(lua.fuel_used()) {
                Some(left) => Verdict::Continue(left.min(limits.poll_interval)),
                None => Verdict::Abort,
            }
        })));
        lua.reset_fuel();
        let result = work(lua);
        let (fuel, ended) = (lua.fuel_used(), !lua.is_aborted());
        lua.rollback(*checkpoint);
        let &CountingAllocator { held, peak, .. } = lua.allocator().unwrap();
        assert_eq!(held, 0, "rollback left memory behind");
        lua.set_allocator(None);
        (result, Usage { fuel: ended.then_some(fuel), peak_memory: ended.then_some(peak) })
    })
}
