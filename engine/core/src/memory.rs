//! Memory accounting: every growth is announced to the host's allocator before it happens.
//!
//! [`Lua::allocate`] is also the only place where a collection starts by itself. So the rule for
//! all of the engine is: whatever must survive a call that may allocate is on a stack, in a
//! reachable object or *pinned*, that is, listed in [`Lua::pinned`].

use std::any::Any;

use crate::fuel::BYTES_PER_UNIT;
use crate::vm::Name;
use crate::{Error, Lua, Result};

/// The fuel for making an object and later freeing it, besides what its size costs.
const ALLOCATION_FUEL: usize = 4;

/// An allocation of this size or more is refused without asking the host. If the machine did not
/// have the memory, Rust would abort the process rather than return an error.
pub(crate) const MIN_REFUSED_BYTES: usize =
    if usize::BITS > 32 { 1 << (usize::BITS / 2 + 4) } else { 1 << 30 };

const CATEGORIES: usize = 256;

/// The host's callback that is told of the state's memory use, and may refuse more.
///
/// It only does the accounting: the bytes come from Rust's global allocator.
#[doc(alias = "lua_Alloc")]
pub trait Allocator: Any + Send {
    /// Asks for `bytes` more. After a refusal the engine collects garbage and asks once again.
    fn grow(&mut self, bytes: usize, category: u8) -> bool;

    /// Gives `bytes` back. Dropping the state gives back all that is left.
    fn shrink(&mut self, bytes: usize, category: u8);

    /// Says what happens after the second refusal.
    fn exhausted(&mut self) -> Exhaustion {
        Exhaustion::Raise
    }
}

/// What running out of memory does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhaustion {
    /// Raises [`Error::Memory`], which `pcall` catches.
    Raise,
    /// Stops the state with [`Error::Abort`].
    Abort,
}

pub(crate) struct Memory {
    allocator: Option<Box<dyn Allocator>>,
    pub total: usize,
    by_category: Box<[usize; CATEGORIES]>,
    /// No category above this one has been used.
    highest_category: u8,
    /// The part of `total` that native functions hold outside the heap.
    pub scratch: usize,
    scratch_category: u8,
    /// The part of `total` that stands for empty arena slots; see the collector.
    pub slack: usize,
    pub slack_category: u8,
}

/// The bytes charged in each category at a checkpoint.
#[derive(Debug)]
pub(crate) struct MemorySnapshot {
    by_category: Box<[usize]>,
}

impl Memory {
    pub(crate) const TABLE_BYTES: usize = size_of::<[usize; CATEGORIES]>();

    /// The fuel for allocating `bytes`.
    #[inline(always)]
    pub(crate) fn fuel_for(bytes: usize) -> usize {
        ALLOCATION_FUEL + bytes / BYTES_PER_UNIT
    }

    pub(crate) fn new() -> Memory {
        Memory {
            allocator: None,
            total: 0,
            by_category: Box::new([0; CATEGORIES]),
            highest_category: 0,
            scratch: 0,
            scratch_category: 0,
            slack: 0,
            slack_category: 0,
        }
    }

    /// Gives a new state its allocator, which must grant what the state already holds.
    pub(crate) fn adopt(&mut self, mut allocator: Box<dyn Allocator>) -> Result<()> {
        if !allocator.grow(self.total, 0) {
            return Err(Error::Memory);
        }
        self.allocator = Some(allocator);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn try_grow(&mut self, bytes: usize, category: u8) -> bool {
        if let Some(allocator) = &mut self.allocator
            && !allocator.grow(bytes, category)
        {
            return false;
        }
        self.total += bytes;
        self.by_category[category as usize] += bytes;
        true
    }

    #[inline]
    pub(crate) fn release(&mut self, bytes: usize, category: u8) {
        if bytes == 0 {
            return;
        }
        if let Some(allocator) = &mut self.allocator {
            allocator.shrink(bytes, category);
        }
        self.total -= bytes;
        self.by_category[category as usize] -= bytes;
    }

    /// Releases the scratch memory that was reserved after there were `level` bytes of it.
    #[inline]
    pub(crate) fn release_scratch_to(&mut self, level: usize) {
        if self.scratch > level {
            self.release(self.scratch - level, self.scratch_category);
            self.scratch = level;
        }
    }

    /// Records the charges for a checkpoint. The present slack and scratch become part of them, and
    /// are no longer released on their own.
    pub(crate) fn snapshot(&mut self) -> MemorySnapshot {
        self.slack = 0;
        self.scratch = 0;
        MemorySnapshot { by_category: self.by_category[..=self.highest_category as usize].into() }
    }

    /// Releases what was charged after `snapshot`. No category can have fallen below it, since the
    /// journal is charged for a copy of each old object that changes.
    pub(crate) fn restore(&mut self, snapshot: &MemorySnapshot) {
        for category in 0..=self.highest_category {
            let then = snapshot.by_category.get(category as usize).copied().unwrap_or(0);
            self.release(self.by_category[category as usize] - then, category);
        }
        self.scratch = 0;
        self.slack = 0;
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        for category in 0..=self.highest_category {
            self.release(self.by_category[category as usize], category);
        }
    }
}

impl Lua {
    /// Pays for `bytes` that the caller is about to allocate. May collect garbage.
    #[inline(always)]
    pub(crate) fn allocate(&mut self, bytes: usize, category: u8) -> Result<()> {
        let fuel = Memory::fuel_for(bytes) as u64;
        if self.memory.total.saturating_add(bytes) <= self.settings.pacing.threshold
            && fuel as i64 <= self.fuel
            && self.memory.try_grow(bytes, category)
        {
            self.fuel -= fuel as i64;
            return Ok(());
        }
        self.allocate_slow_path(bytes, category, fuel)
    }

    #[cold]
    #[inline(never)]
    fn allocate_slow_path(&mut self, bytes: usize, category: u8, fuel: u64) -> Result<()> {
        let due = self.memory.total.saturating_add(bytes) > self.settings.pacing.threshold;
        if due {
            self.collect()?;
        }
        let mut granted = bytes < MIN_REFUSED_BYTES && self.memory.try_grow(bytes, category);
        if !granted && !due {
            self.collect()?;
        }
        granted = granted || (bytes < MIN_REFUSED_BYTES && self.memory.try_grow(bytes, category));
        if !granted {
            return Err(self.out_of_memory());
        }
        // Fuel comes second, so that memory that was refused is not billed as work.
        self.charge(fuel).inspect_err(|_| self.memory.release(bytes, category))
    }

    #[cold]
    pub(crate) fn out_of_memory(&mut self) -> Error {
        match self.memory.allocator.as_mut().map(|allocator| allocator.exhausted()) {
            Some(Exhaustion::Abort) => self.abort(),
            _ => {
                self.error = Name::NotEnoughMemory.value();
                self.report_if_unprotected(Error::Memory)
            }
        }
    }

    /// Replaces the allocator and returns the old one. The new one is not told of the memory that
    /// the state already holds, but is told when that is given back.
    #[doc(alias = "lua_setallocf")]
    pub fn set_allocator(
        &mut self,
        allocator: Option<Box<dyn Allocator>>,
    ) -> Option<Box<dyn Allocator>> {
        std::mem::replace(&mut self.memory.allocator, allocator)
    }

    /// The allocator, if it is a `T`.
    #[doc(alias = "lua_getallocf")]
    pub fn allocator<T: Allocator>(&self) -> Option<&T> {
        let allocator: &dyn Any = self.memory.allocator.as_deref()?;
        allocator.downcast_ref()
    }

    /// The allocator, if it is a `T`.
    pub fn allocator_mut<T: Allocator>(&mut self) -> Option<&mut T> {
        let allocator: &mut dyn Any = self.memory.allocator.as_deref_mut()?;
        allocator.downcast_mut()
    }

    /// Sets the category of the objects that the current thread makes from now on. An object keeps
    /// its category as it grows, and a new thread starts with its maker's.
    #[doc(alias = "lua_setmemcat")]
    #[inline]
    pub fn set_memory_category(&mut self, category: u8) {
        self.memory.highest_category = self.memory.highest_category.max(category);
        self.thread.category = category;
    }

    /// The current thread's memory category.
    #[inline]
    pub fn memory_category(&self) -> u8 {
        self.thread.category
    }

    /// The bytes that the allocator has granted in one category, or in all.
    #[doc(alias = "lua_totalbytes")]
    #[inline]
    pub fn total_bytes(&self, category: Option<u8>) -> usize {
        category.map_or(self.memory.total, |category| self.memory.by_category[category as usize])
    }

    /// Pays for memory that a native function is about to allocate for its own use.
    ///
    /// What it does not release is released when it returns or fails; outside any function, at the
    /// next rollback.
    pub fn reserve_scratch(&mut self, bytes: usize) -> Result<()> {
        if self.memory.scratch == 0 {
            self.memory.scratch_category = self.thread.category;
        }
        self.allocate(bytes, self.memory.scratch_category)?;
        self.memory.scratch += bytes;
        Ok(())
    }

    /// Gives back memory from [`reserve_scratch`](Lua::reserve_scratch).
    pub fn release_scratch(&mut self, bytes: usize) {
        self.memory.release_scratch_to(self.memory.scratch.saturating_sub(bytes));
    }
}
