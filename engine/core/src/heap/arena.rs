//! A vector of objects of one type, with reuse of freed slots.
//!
//! Slots below the *floor* were there at the last checkpoint: they are never freed or refilled.
//! Above it, the lowest free slot is filled first. That keeps the arena dense, lets a sweep give
//! its tail back, and makes an object's index depend on nothing but what ran since the checkpoint.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut, Range};

/// A handle to a `T`: its index in the arena of `T`s.
pub(crate) struct Id<T>(u32, PhantomData<fn() -> T>);

/// What an arena can hold. `Default` is what an empty slot holds.
pub(crate) trait Object: Default {
    /// The bytes that it owns outside its slot.
    fn owned_bytes(&self) -> usize;

    /// The bytes of a slot and its header.
    const SLOT_BYTES: usize = size_of::<Self>() + size_of::<Header>();

    /// The bytes that the allocator was asked for.
    fn size(&self) -> usize {
        Self::SLOT_BYTES + self.owned_bytes()
    }
}

pub(crate) struct Arena<T> {
    slots: Vec<T>,
    headers: Vec<Header>,
    /// No slot between the floor and this is free.
    cursor: usize,
    floor: usize,
    /// Free slots above the floor.
    holes: usize,
}

#[derive(Clone, Copy)]
struct Header {
    category: u8,
    state: Slot,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Slot {
    Free,
    Used,
    /// Below the floor, and already in the journal.
    Saved,
}

/// An arena's floor, its length and the bytes of its free slots.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub floor: usize,
    pub len: usize,
    pub hole_bytes: usize,
}

/// An arena keeps at least this capacity when it shrinks, so that a pooled state reuses it.
const MIN_KEPT_SLOTS: usize = 512;

impl<T: Object> Arena<T> {
    pub(crate) fn new() -> Self {
        Arena { slots: Vec::new(), headers: Vec::new(), cursor: 0, floor: 0, holes: 0 }
    }

    #[inline(always)]
    pub(crate) fn insert(&mut self, object: T, category: u8) -> Id<T> {
        let header = Header { category, state: Slot::Used };
        let mut index = self.cursor;
        while let Some(found) = self.headers.get_mut(index) {
            if found.state == Slot::Free {
                *found = header;
                // An empty slot owns nothing, so there is nothing to drop.
                std::mem::forget(std::mem::replace(&mut self.slots[index], object));
                self.holes -= 1;
                self.cursor = index + 1;
                return Id::new(index as u32);
            }
            index += 1;
        }
        assert!(index < Id::<T>::NONE.index() - 1, "a state cannot hold 2^32 objects of one type");
        self.slots.push(object);
        self.headers.push(header);
        self.cursor = index + 1;
        Id::new(index as u32)
    }

    /// The object, or `None` for [`Id::NONE`].
    #[inline(always)]
    pub(crate) fn get(&self, id: Id<T>) -> Option<&T> {
        debug_assert!(id == Id::NONE || self.contains(id), "stale handle");
        self.slots.get(id.index())
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, id: Id<T>) -> Option<&mut T> {
        debug_assert!(self.contains(id), "stale handle");
        self.slots.get_mut(id.index())
    }

    pub(crate) fn contains(&self, id: Id<T>) -> bool {
        self.headers.get(id.index()).is_some_and(|header| header.state != Slot::Free)
    }

    #[inline]
    pub(crate) fn category(&self, id: Id<T>) -> u8 {
        self.headers[id.index()].category
    }

    pub(crate) fn extent(&self) -> Extent {
        Extent { floor: self.floor, len: self.slots.len(), hole_bytes: self.holes * T::SLOT_BYTES }
    }

    /// Whether the object is older than the checkpoint.
    #[inline]
    pub(crate) fn is_old(&self, id: Id<T>) -> bool {
        id.index() < self.floor
    }

    /// Whether the object must go into the journal before it changes.
    #[inline]
    pub(crate) fn needs_saving(&self, id: Id<T>) -> bool {
        self.is_old(id) && self.headers[id.index()].state != Slot::Saved
    }

    pub(crate) fn set_saved(&mut self, id: Id<T>, saved: bool) {
        self.headers[id.index()].state = if saved { Slot::Saved } else { Slot::Used };
    }

    /// Every object and empty slot.
    pub(crate) fn all_mut(&mut self) -> &mut [T] {
        &mut self.slots
    }

    /// The objects that are newer than the checkpoint, and the empty slots among them.
    pub(crate) fn young_mut(&mut self) -> &mut [T] {
        &mut self.slots[self.floor..]
    }

    /// Frees the objects in `range` that are not `live`, and shows each to `freed` with its
    /// category.
    #[inline]
    pub(crate) fn sweep(
        &mut self,
        range: Range<usize>,
        live: impl Fn(usize) -> bool,
        mut freed: impl FnMut(T, u8),
    ) {
        let slots = self.slots[range.clone()].iter_mut().zip(&mut self.headers[range.clone()]);
        for (index, (slot, header)) in range.zip(slots) {
            if !live(index) && header.state != Slot::Free {
                header.state = Slot::Free;
                self.holes += 1;
                freed(std::mem::take(slot), header.category);
            }
        }
    }

    /// After a sweep: gives back the free slots at the end, and starts to refill the others.
    pub(crate) fn reuse_holes(&mut self) {
        let young = &self.headers[self.floor..];
        let kept = young.iter().rposition(|header| header.state != Slot::Free).map_or(0, |n| n + 1);
        let before = self.slots.len();
        self.holes -= young.len() - kept;
        // Keep the capacity for the old length, which the next cycle will probably reach again.
        self.truncate(self.floor + kept, before);
    }

    pub(crate) fn cut_to(&mut self, extent: Extent) {
        self.floor = extent.len;
        self.holes = 0;
        self.truncate(extent.len, extent.len);
    }

    #[inline]
    fn truncate(&mut self, len: usize, expected: usize) {
        self.slots.truncate(len);
        self.headers.truncate(len);
        self.cursor = self.floor;
        // A slot that was once used stays resident, so a large spare capacity is given back.
        let room = expected.min(len * 4 + (1 << 18) / T::SLOT_BYTES) + MIN_KEPT_SLOTS;
        if self.slots.capacity() > room * 2 {
            self.slots.shrink_to(room);
            self.headers.shrink_to(room);
        }
    }
}

impl<T: Object> Index<Id<T>> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: Id<T>) -> &T {
        debug_assert!(self.contains(id), "stale handle");
        &self.slots[id.index()]
    }
}

impl<T: Object> IndexMut<Id<T>> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        debug_assert!(self.contains(id), "stale handle");
        &mut self.slots[id.index()]
    }
}

impl<T> Id<T> {
    /// No object. It is out of every arena's bounds, so the bounds check of a look-up also detects
    /// it.
    pub(crate) const NONE: Id<T> = Id::new(u32::MAX);

    #[inline(always)]
    pub(crate) const fn new(raw: u32) -> Self {
        Id(raw, PhantomData)
    }

    #[inline(always)]
    pub(crate) const fn raw(self) -> u32 {
        self.0
    }

    #[inline(always)]
    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub(crate) fn present(self) -> Option<Self> {
        (self != Id::NONE).then_some(self)
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

impl<T> PartialEq for Id<T> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Id<T> {}

impl<T> Default for Id<T> {
    fn default() -> Self {
        Id::NONE
    }
}

impl<T> std::fmt::Debug for Id<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "#{}", self.0)
    }
}
