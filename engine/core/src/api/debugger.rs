//! Luau's support for debuggers: breaks, breakpoints, single steps and coverage.

use std::collections::BTreeMap;

use crate::embedding::PrivateTable;
use crate::heap::{Code, Id};
use crate::value::{Tag, Value};
use crate::{Continuation, Error, Lua, Result, Status, Thread};

/// How often the lines of one function have run.
#[doc(alias = "lua_Coverage")]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// What it was declared as.
    pub name: Option<Vec<u8>>,
    /// Where its definition starts; 0 for a main function.
    pub line_defined: u32,
    /// How deep it is inside the function that was asked about.
    pub depth: usize,
    /// For each of its own lines that has code, how often the busiest instruction there has run.
    pub hits: BTreeMap<u32, u32>,
}

impl Lua {
    /// Suspends the coroutine for a debugger: `return Err(lua.break_now())`.
    ///
    /// Its resumer sees a yield of no values, which [`is_at_break`](Lua::is_at_break) tells from any
    /// other. Resuming it goes on as after a yield. Where it cannot yield, this raises an error.
    #[doc(alias = "lua_break")]
    pub fn break_now(&mut self) -> Error {
        if self.thread.unyieldable > 0 {
            return self.runtime_error("attempt to break across metamethod/C-call boundary");
        }
        let error = self.begin_yield(0);
        self.thread.at_break = true;
        error
    }

    /// Whether the thread is suspended by a break.
    #[doc(alias = "LUA_BREAK")]
    #[inline]
    pub fn is_at_break(&self, thread: Thread) -> bool {
        let state = self.thread_state(self.thread_id(thread));
        state.at_break && state.status == Status::Yielded
    }

    /// For a native function whose `coroutine` has stopped at a break: breaks the current thread
    /// too, so that the break reaches the host unseen by any script. `retry` runs when the current
    /// thread is resumed, and should resume the coroutine again.
    #[cold]
    pub fn relay_break(&mut self, coroutine: Thread, retry: Continuation) -> Error {
        if let Some(interrupted) = self.callbacks().debug_interrupt
            && let Err(error) = interrupted(self, coroutine)
        {
            return error;
        }
        match self.break_now() {
            Error::Yield => self.push_pending(retry, 0, None).err().unwrap_or(Error::Yield),
            error => error,
        }
    }

    /// Has [`debug_step`](crate::Callbacks::debug_step) called before each instruction of the
    /// current thread, and of the threads that it makes meanwhile.
    #[doc(alias = "lua_singlestep")]
    pub fn set_single_step(&mut self, on: bool) {
        self.thread.single_step = on;
        self.update_must_single_step();
    }

    /// Sets or clears a breakpoint in the Lua function at `index` and the functions inside it, on
    /// the first line from `line` on that has code. Returns that line.
    ///
    /// It holds for every closure of those functions in this state, and calls
    /// [`debug_break`](crate::Callbacks::debug_break).
    #[doc(alias = "lua_breakpoint")]
    pub fn set_breakpoint(&mut self, index: i32, line: u32, on: bool) -> Result<Option<u32>> {
        let functions = self.functions_in(index)?;
        let lines_of =
            |code: Id<Code>| self.heap.codes[code].prototype().debug.lines.iter().copied();
        let all_lines = functions.iter().flat_map(|&(code, _)| lines_of(code));
        let Some(line) = all_lines.filter(|&other| other >= line).min() else { return Ok(None) };
        let places: Vec<_> = functions
            .iter()
            .filter_map(|&(code, _)| Some((code, lines_of(code).position(|other| other == line)?)))
            .collect();
        let result = places.into_iter().try_for_each(|(code, pc)| {
            let flags = self.probes_mut(PrivateTable::Breakpoints, code)?;
            flags[pc] = on.into();
            if flags.contains(&1) {
                return Ok(());
            }
            self.private_set(PrivateTable::Breakpoints, Value::object(Tag::CODE, code), Value::NIL)
        });
        self.update_has_probes();
        result.map(|()| Some(line))
    }

    /// In a debug callback: whether the instruction that is about to run has a breakpoint.
    #[doc(alias = "lua_atbreakpoint")]
    pub fn is_at_breakpoint(&mut self) -> Result<bool> {
        self.frame_at(0).copied().map_or(Ok(false), |frame| self.has_breakpoint(frame))
    }

    /// Starts or stops counting how often each line runs, in all threads. Stopping keeps the counts.
    pub fn set_coverage(&mut self, on: bool) {
        self.embedding_mut().counts_coverage = on;
        self.update_has_probes();
    }

    /// The counts of the Lua function at `index` and of those inside it, in the order of the source.
    #[doc(alias = "lua_getcoverage")]
    pub fn coverage(&mut self, index: i32) -> Result<Vec<Coverage>> {
        let mut report = Vec::new();
        for (code, depth) in self.functions_in(index)? {
            let prototype = self.heap.codes[code].prototype().clone();
            let (counts, _) =
                self.probes(PrivateTable::Hits, code)?.unwrap_or_default().as_chunks();
            let mut hits = BTreeMap::new();
            for (pc, &line) in prototype.debug.lines.iter().enumerate() {
                let max_hits = hits.entry(line).or_default();
                *max_hits =
                    counts.get(pc).map_or(0, |&count| u32::from_le_bytes(count)).max(*max_hits);
            }
            let name = prototype.debug.name.as_deref().map(<[u8]>::to_vec);
            report.push(Coverage { name, line_defined: prototype.debug.first_line, depth, hits });
        }
        Ok(report)
    }

    /// The code of the Lua function at `index` and of those inside it, each with its depth.
    fn functions_in(&mut self, index: i32) -> Result<Vec<(Id<Code>, usize)>> {
        let (mut found, mut waiting) = (Vec::new(), vec![(self.code_at(index), 0)]);
        while let Some((id, depth)) = waiting.pop() {
            let code = &self.heap.codes[id];
            waiting.extend(code.children.iter().rev().map(|&child| (child, depth + 1)));
            found.push((id, depth));
            self.charge(code.instructions.len() as u64)?;
        }
        Ok(found)
    }

    /// Recomputes whether any breakpoint is set or coverage is on. Called after either changes, and
    /// after a collection, which may free code that had breakpoints.
    pub(crate) fn update_has_probes(&mut self) {
        let has_breakpoints = self.private_table(PrivateTable::Breakpoints).is_some_and(|table| {
            self.heap.tables[table].used().iter().any(|entry| !entry.value().is_nil())
        });
        self.settings.has_probes =
            has_breakpoints || self.embedding().is_some_and(|embedding| embedding.counts_coverage);
        self.update_must_single_step();
    }
}
