//! Strings, and the table that interns them.
//!
//! A short string is interned when it is made. A long one is interned only if it becomes a table
//! key, so tables compare and hash every key by its handle and never look at its bytes.

use std::ops::Range;

use super::bytes::MAX_INLINE_LENGTH;
use super::hash::Seed;
use super::{Arena, Bytes, Extent, Id, Object};

pub(crate) struct LuaString {
    pub bytes: Bytes,
    hash: u32,
    /// The next string in its bucket, [`END`], or [`NOT_INTERNED`].
    next: u32,
}

const END: u32 = u32::MAX;
const NOT_INTERNED: u32 = u32::MAX - 1;
const MIN_BUCKETS: usize = 256;

impl LuaString {
    /// The bytes that a string of this length costs.
    pub(crate) fn size_for(len: usize) -> usize {
        const BUCKET_BYTES: usize = 2 * size_of::<u32>();
        const ARC_OVERHEAD_BYTES: usize = 24;
        LuaString::SLOT_BYTES
            + BUCKET_BYTES
            + if len > MAX_INLINE_LENGTH { len.saturating_add(ARC_OVERHEAD_BYTES) } else { 0 }
    }

    pub(crate) fn is_interned(&self) -> bool {
        self.next != NOT_INTERNED
    }
}

impl Default for LuaString {
    fn default() -> LuaString {
        LuaString { bytes: Bytes::default(), hash: 0, next: NOT_INTERNED }
    }
}

impl Object for LuaString {
    fn owned_bytes(&self) -> usize {
        LuaString::size_for(self.bytes.len()) - LuaString::SLOT_BYTES
    }
}

pub(crate) struct Strings {
    pub arena: Arena<LuaString>,
    /// The first string of each hash chain. The length is a power of two.
    buckets: Vec<u32>,
    interned: usize,
    seed: Seed,
}

impl Strings {
    pub(super) fn new() -> Strings {
        let buckets = vec![END; MIN_BUCKETS];
        Strings { arena: Arena::new(), buckets, interned: 0, seed: Seed::get() }
    }

    /// The interned string with these bytes, or else the hash to intern one under.
    #[inline(always)]
    pub(crate) fn find(&self, bytes: &[u8]) -> Result<Id<LuaString>, u32> {
        let hash = self.seed.bytes(bytes);
        let mut id = Id::new(self.buckets[hash as usize & (self.buckets.len() - 1)]);
        while let Some(text) = self.arena.get(id) {
            if text.hash == hash && *text.bytes == *bytes {
                return Ok(id);
            }
            id = Id::new(text.next);
        }
        Err(hash)
    }

    /// Adds a string without interning it.
    #[inline(always)]
    pub(crate) fn insert(&mut self, bytes: Bytes, category: u8) -> Id<LuaString> {
        self.arena.insert(LuaString { bytes, hash: 0, next: NOT_INTERNED }, category)
    }

    /// Interns a string that [`Strings::find`] did not find.
    #[inline]
    pub(crate) fn intern(&mut self, id: Id<LuaString>, hash: u32) {
        if self.interned * 2 > self.buckets.len() {
            self.rehash(self.buckets.len() * 2);
        }
        self.interned += 1;
        self.link(id, hash);
    }

    #[inline(always)]
    fn link(&mut self, id: Id<LuaString>, hash: u32) {
        let mask = self.buckets.len() - 1;
        let text = &mut self.arena[id];
        text.hash = hash;
        text.next = std::mem::replace(&mut self.buckets[hash as usize & mask], id.raw());
    }

    /// Takes a string out of the intern table, if it is there.
    #[inline]
    pub(crate) fn unintern(&mut self, id: Id<LuaString>) {
        let text = &mut self.arena[id];
        let (hash, next) = (text.hash, std::mem::replace(&mut text.next, NOT_INTERNED));
        if next == NOT_INTERNED {
            return;
        }
        self.interned -= 1;
        let mask = self.buckets.len() - 1;
        let mut link = &mut self.buckets[hash as usize & mask];
        while *link != id.raw() {
            let following = Id::new(*link);
            link = &mut self.arena[following].next;
        }
        *link = next;
    }

    /// Takes the strings in `range` that are not `live` out of the intern table.
    pub(crate) fn unintern_dead(&mut self, range: Range<usize>, live: impl Fn(usize) -> bool) {
        // The newest strings are at the heads of their chains, so going backward finds each
        // soonest.
        for index in range.rev() {
            let id = Id::new(index as u32);
            if !live(index) && self.arena.contains(id) {
                self.unintern(id);
            }
        }
    }

    pub(super) fn cut_to(&mut self, extent: Extent) {
        self.unintern_dead(extent.len..self.arena.extent().len, |_| false);
        self.arena.cut_to(extent);
        self.shrink_buckets(1 << 11);
    }

    /// Gives back buckets, down to `kept`, when most are empty.
    pub(crate) fn shrink_buckets(&mut self, kept: usize) {
        if self.buckets.len() > kept && self.buckets.len() > self.interned * 16 {
            self.rehash((self.interned * 4).next_power_of_two().max(kept));
        }
    }

    #[cold]
    fn rehash(&mut self, buckets: usize) {
        self.buckets = vec![END; buckets];
        for index in 0..self.arena.extent().len {
            let id = Id::new(index as u32);
            if self.arena.contains(id) && self.arena[id].is_interned() {
                self.link(id, self.arena[id].hash);
            }
        }
    }
}
