//! The heap: typed arenas of objects that refer to each other by index.
//!
//! Nothing here collects or asks for memory. The methods of [`Lua`](crate::Lua) in `create` pay for
//! an object first and then put it in its arena; each type's `size` is what they paid.

mod arena;
mod bytes;
mod create;
mod function;
mod hash;
#[cfg(all(test, target_pointer_width = "64"))]
mod sizes;
mod spare_threads;
mod strings;
mod table;
mod thread;
mod userdata;

pub(crate) use arena::{Arena, Extent, Id, Object};
pub use bytes::Bytes;
pub(crate) use create::INTERN_FUEL;
pub(crate) use function::{Cell, Closure, Code, LinkedInstruction, Native};
pub(crate) use strings::{LuaString, Strings};
pub(crate) use table::{KeySummary, Layout, Table, TableEntry, TableKey, array_slot};
pub(crate) use thread::{
    Finish, Frame, PendingContinuation, Protection, ThreadId, ThreadSlot, ThreadState, Tracing,
};
pub(crate) use userdata::{Buffer, Payload, Userdata};

use crate::value::{Tag, Value};

pub(crate) struct Heap {
    pub tables: Arena<Table>,
    pub closures: Arena<Closure>,
    pub cells: Arena<Cell>,
    pub codes: Arena<Code>,
    pub natives: Arena<Native>,
    pub strings: Strings,
    pub threads: Arena<ThreadSlot>,
    pub userdata: Arena<Userdata>,
    pub buffers: Arena<Buffer>,
}

/// How many arenas there are.
pub(crate) const ARENAS: usize = 9;

impl Heap {
    pub(crate) fn new() -> Heap {
        Heap {
            tables: Arena::new(),
            closures: Arena::new(),
            cells: Arena::new(),
            codes: Arena::new(),
            natives: Arena::new(),
            strings: Strings::new(),
            threads: Arena::new(),
            userdata: Arena::new(),
            buffers: Arena::new(),
        }
    }

    /// Which arena holds objects with this tag, counting in the order of [`Heap::extents`].
    #[inline(always)]
    pub(crate) fn arena_of(tag: Tag) -> usize {
        tag.0.saturating_sub(Tag::VECTOR.0) as usize
    }

    pub(crate) fn extents(&self) -> [Extent; ARENAS] {
        [
            self.strings.arena.extent(),
            self.tables.extent(),
            self.closures.extent(),
            self.natives.extent(),
            self.userdata.extent(),
            self.threads.extent(),
            self.buffers.extent(),
            self.cells.extent(),
            self.codes.extent(),
        ]
    }

    /// Drops everything beyond `extents`, and makes all that is left older than the checkpoint.
    pub(crate) fn cut_to(&mut self, extents: &[Extent; ARENAS]) {
        self.strings.cut_to(extents[0]);
        self.tables.cut_to(extents[1]);
        self.closures.cut_to(extents[2]);
        self.natives.cut_to(extents[3]);
        self.userdata.cut_to(extents[4]);
        self.threads.cut_to(extents[5]);
        self.buffers.cut_to(extents[6]);
        self.cells.cut_to(extents[7]);
        self.codes.cut_to(extents[8]);
    }

    /// After a sweep: lets new objects take the freed slots.
    pub(crate) fn reuse_holes(&mut self) {
        self.strings.arena.reuse_holes();
        self.strings.shrink_buckets(1 << 15);
        self.tables.reuse_holes();
        self.closures.reuse_holes();
        self.natives.reuse_holes();
        self.userdata.reuse_holes();
        self.threads.reuse_holes();
        self.buffers.reuse_holes();
        self.cells.reuse_holes();
        self.codes.reuse_holes();
    }

    /// The contents of a string or a vector.
    #[inline(always)]
    pub(crate) fn bytes(&self, value: Value) -> &Bytes {
        &self.strings.arena[value.id()].bytes
    }

    pub(crate) fn vector(&self, value: Value) -> [f32; 3] {
        let (components, _) = self.bytes(value).as_chunks::<4>();
        [0, 1, 2].map(|axis| f32::from_le_bytes(components[axis]))
    }

    /// What a register holds, looking through the cell of a captured variable.
    pub(crate) fn visible(&self, value: Value) -> Value {
        match value.tag {
            Tag::CELL => self.cells[value.id()].get(),
            Tag::CURSOR | Tag::LIST_CURSOR => Value::NIL,
            _ => value,
        }
    }
}
