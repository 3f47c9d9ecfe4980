//! A state whose allocator and interrupt can be made to fail at a chosen moment.

use std::path::Path;

use moonyard_engine::{
    Allocator, Checkpoint, Chunk, Dialect, Error, Exhaustion, Interrupt, Lua, Outcome, Result,
    Verdict,
};
use moonyard_stdlib::{Host, open_libraries};

use super::snapshot::Snapshot;
use crate::state::{run_file, script_path};

/// What goes wrong in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// Nothing, and the interrupt is polled after every so many units.
    None { poll_interval: u64 },
    /// The allocation with this number raises an error, and the later ones succeed.
    RefuseOne(u64),
    /// Every allocation from this one on raises an error.
    RefuseAll(u64),
    /// The allocation with this number aborts.
    AbortAtAllocation(u64),
    /// The interrupt is polled at every charge, and the poll with this number aborts.
    AbortAtPoll(u64),
}

impl Fault {
    pub(super) const NONE: Fault = Fault::None { poll_interval: 1000 };
}

/// All that can be seen of a run from outside.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Record {
    /// The outer error is an abort, or a lack of memory before the script began.
    pub ending: Result<Outcome>,
    /// What it printed, and then its error message.
    pub printed: String,
    pub fuel: u64,
    pub peak_memory: usize,
    pub allocations: u64,
}

/// A checkpoint, with what the state was then.
pub(super) struct Mark {
    checkpoint: Checkpoint,
    held: [usize; CATEGORIES],
    snapshot: Snapshot,
}

pub(super) struct Subject {
    pub lua: Lua,
}

/// Each checkpoint moves the state on to the next memory category.
const CATEGORIES: usize = 4;

/// A script that has caught a refusal may never end, and is stopped here.
const MAX_FUEL: u64 = 200_000_000;

struct FaultyAllocator {
    fault: Fault,
    held: [usize; CATEGORIES],
    peak: usize,
    granted: u64,
    was_exhausted: bool,
}

impl Allocator for FaultyAllocator {
    fn grow(&mut self, bytes: usize, category: u8) -> bool {
        match self.fault {
            Fault::RefuseOne(_) if self.was_exhausted => {}
            Fault::RefuseOne(n) | Fault::RefuseAll(n) | Fault::AbortAtAllocation(n)
                if n == self.granted =>
            {
                return false;
            }
            _ => {}
        }
        self.granted += 1;
        self.held[usize::from(category)] += bytes;
        self.peak = self.peak.max(self.held.iter().sum());
        true
    }

    fn shrink(&mut self, bytes: usize, category: u8) {
        self.held[usize::from(category)] -= bytes;
    }

    fn exhausted(&mut self) -> Exhaustion {
        self.was_exhausted = true;
        match self.fault {
            Fault::AbortAtAllocation(_) => Exhaustion::Abort,
            _ => Exhaustion::Raise,
        }
    }
}

struct FaultyInterrupt {
    fault: Fault,
    count: u64,
}

impl Interrupt for FaultyInterrupt {
    fn poll(&mut self, lua: &Lua) -> Verdict {
        // As a profiler would, which checks that the frames are whole wherever there is a poll.
        lua.frame_position(0);
        self.count += 1;
        match self.fault {
            Fault::None { poll_interval } => Verdict::Continue(poll_interval),
            Fault::AbortAtPoll(n) if self.count <= n => Verdict::Continue(0),
            Fault::AbortAtPoll(_) => Verdict::Abort,
            _ if lua.fuel_used() > MAX_FUEL => Verdict::Abort,
            _ => Verdict::Continue(1000),
        }
    }
}

impl Subject {
    /// A state with the libraries and the tests' prelude.
    pub(super) fn new(dialect: Dialect) -> Subject {
        let held = [0; CATEGORIES];
        let allocator =
            FaultyAllocator { fault: Fault::NONE, held, peak: 0, granted: 0, was_exhausted: false };
        let mut lua = Lua::with_allocator(dialect, Box::new(allocator)).unwrap();
        let host = Host {
            print: |lua, line| {
                lua.host_data_mut::<Vec<u8>>().unwrap().extend([line, b"\n"].concat());
                Ok(())
            },
            now: |_| 1_700_000_000,
            clock: |_| 0.5,
            ..Host::default()
        };
        lua.set_host_data(Some(Box::new(Vec::<u8>::new())));
        open_libraries(&mut lua, &host).unwrap();
        run_file(&mut lua, &script_path("prelude.lua")).unwrap();
        lua.set_top(0);
        Subject { lua }
    }

    pub(super) fn compile(&mut self, script: &Path) -> Chunk {
        let name = format!("@{}", script.file_name().unwrap().display());
        self.lua.compile(&std::fs::read(script).unwrap(), name.as_bytes()).unwrap().unwrap()
    }

    fn allocator(&mut self) -> &mut FaultyAllocator {
        self.lua.allocator_mut().unwrap()
    }

    fn arm(&mut self, fault: Fault) {
        let allocator = self.allocator();
        (allocator.fault, allocator.granted, allocator.was_exhausted) = (fault, 0, false);
        allocator.peak = allocator.held.iter().sum();
        self.lua.set_interrupt(Some(Box::new(FaultyInterrupt { fault, count: 0 })));
        self.lua.reset_fuel();
    }

    /// How often the interrupt was polled in the last run.
    pub(super) fn polls(&mut self) -> u64 {
        self.lua.interrupt_mut::<FaultyInterrupt>().unwrap().count
    }

    /// Does `work` with `fault` in it, and checks that nothing caught an abort.
    pub(super) fn run(
        &mut self,
        fault: Fault,
        work: impl Fn(&mut Lua) -> Result<Outcome>,
    ) -> Record {
        self.arm(fault);
        let ending = work(&mut self.lua);
        let was_stopped = match fault {
            Fault::AbortAtAllocation(_) => self.allocator().was_exhausted,
            Fault::AbortAtPoll(n) => self.polls() > n,
            _ => self.lua.fuel_used() > MAX_FUEL,
        };
        assert_eq!(ending == Err(Error::Abort), was_stopped, "{fault:?} led to {ending:?}");
        let mut printed = std::mem::take(self.lua.host_data_mut::<Vec<u8>>().unwrap());
        if let Ok(Err(_)) = ending {
            printed.extend(self.lua.as_bytes(-1).unwrap_or_default());
        }
        Record {
            ending,
            printed: String::from_utf8_lossy(&printed).into_owned(),
            fuel: self.lua.fuel_used(),
            peak_memory: self.allocator().peak,
            allocations: self.allocator().granted,
        }
    }

    pub(super) fn mark(&mut self) -> Mark {
        self.arm(Fault::NONE);
        self.lua.set_memory_category(self.lua.memory_category() + 1);
        let checkpoint = self.lua.checkpoint().unwrap();
        let held = self.allocator().held;
        let snapshot = Snapshot::of(&mut self.lua).unwrap();
        self.lua.rollback(checkpoint);
        Mark { checkpoint, held, snapshot }
    }

    /// Rolls back, and checks that the allocator's count is where it was.
    pub(super) fn roll_back(&mut self, mark: &Mark) {
        self.lua.rollback(mark.checkpoint);
        assert_eq!(self.allocator().held, mark.held, "the allocator's count did not come back");
        assert_eq!(self.lua.total_bytes(None), mark.held.iter().sum());
    }

    /// The same, and checks that every object is as it was too.
    pub(super) fn restore(&mut self, mark: &Mark) {
        self.roll_back(mark);
        self.arm(Fault::NONE);
        let is_same = Snapshot::of(&mut self.lua).unwrap() == mark.snapshot;
        assert!(is_same, "the state differs from its checkpoint");
        self.roll_back(mark);
    }
}

/// The work of running a chunk.
pub(super) fn running(chunk: &Chunk) -> impl Fn(&mut Lua) -> Result<Outcome> {
    |lua| {
        lua.load_chunk(chunk)?;
        lua.pcall(0, 0, 0)
    }
}
