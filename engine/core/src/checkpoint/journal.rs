//! The journal: what *old* objects, those older than the last checkpoint, held before they were
//! changed.
//!
//! A saved copy is charged to its object's own memory category, and is as large as the object was.
//! So however the object shrinks, no category falls below what it held at the checkpoint, and
//! rollback never has to ask the allocator for anything.

use std::collections::BTreeMap;

use super::CheckpointRecord;
use super::thread_image::ThreadImage;
use crate::heap::{
    Buffer, Cell, Closure, Id, KeySummary, LuaString, Native, Object, Payload, Table, TableKey,
    ThreadId, Userdata, array_slot,
};
use crate::value::{Tag, Value};
use crate::{Lua, Result};

/// A table with more slots than this is saved slot by slot, until that stops being cheaper.
const LARGE_TABLE: usize = 128;

const UNDO_BYTES: usize = size_of::<Undo>();

#[derive(Default)]
pub(crate) struct Journal {
    pub(super) levels: Vec<CheckpointRecord>,
    pub(super) undo: Vec<Undo>,
    /// The large tables that have had single slots saved since the last checkpoint, and how many.
    patched: BTreeMap<u32, usize>,
    /// How many checkpoints there have been.
    pub(super) made: u64,
}

pub(super) enum Undo {
    Table(Id<Table>, Table),
    Element(Id<Table>, usize, Value),
    Entry(Id<Table>, usize, Value),
    PushedElement(Id<Table>),
    PushedEntry(Id<Table>, KeySummary),
    Cell(Id<Cell>, Value),
    Closure(Id<Closure>, Closure),
    Native(Id<Native>, Native),
    /// All of a userdata but its payload.
    Userdata(Id<Userdata>, Userdata),
    Payload(Id<Userdata>, Payload),
    Buffer(Id<Buffer>, Buffer),
    Thread(ThreadId, Box<ThreadImage>),
    /// A long string became a key.
    Interned(Id<LuaString>),
}

impl Journal {
    /// How many of the objects with finalizers are older than the checkpoint.
    pub(crate) fn finalizable(&self) -> usize {
        self.levels.last().map_or(0, |level| level.finalizable)
    }

    /// The thread that was current and empty at the last checkpoint. It is changed without being saved.
    pub(super) fn empty_thread(&self) -> Option<ThreadId> {
        self.levels.last().filter(|level| level.empty_thread.is_some()).map(|level| level.current)
    }

    fn recent(&self) -> &[Undo] {
        &self.undo[self.levels.last().map_or(0, |level| level.undo)..]
    }

    /// The old objects that may point to new ones.
    pub(crate) fn changed(&self) -> impl Iterator<Item = Value> {
        let whole = self.recent().iter().filter_map(|undo| match *undo {
            Undo::Table(id, _) => Some(Value::table(id)),
            Undo::Cell(id, _) => Some(Value::object(Tag::CELL, id)),
            Undo::Closure(id, _) => Some(Value::object(Tag::CLOSURE, id)),
            Undo::Native(id, _) => Some(Value::object(Tag::NATIVE, id)),
            Undo::Userdata(id, _) => Some(Value::object(Tag::USERDATA, id)),
            Undo::Thread(id, _) => Some(Value::object(Tag::THREAD, id)),
            _ => None,
        });
        let thread = self.empty_thread().map(|id| Value::object(Tag::THREAD, id));
        whole.chain(thread).chain(self.patched.keys().map(|&id| Value::table(Id::new(id))))
    }
}

impl Lua {
    /// Copies an old table into the journal, unless it is there already, so that it may be changed.
    #[inline]
    pub(crate) fn save_table(&mut self, id: Id<Table>) -> Result<()> {
        if self.heap.tables[id].has(Table::UNSAVED) { self.copy_table(id) } else { Ok(()) }
    }

    #[inline(never)]
    fn copy_table(&mut self, id: Id<Table>) -> Result<()> {
        let tables = &self.heap.tables;
        self.allocate(UNDO_BYTES + tables[id].owned_bytes(), tables.category(id))?;
        let table = &mut self.heap.tables[id];
        self.journal.undo.push(Undo::Table(id, table.duplicate(0)));
        self.journal.patched.remove(&id.raw());
        table.flags &= !Table::UNSAVED;
        Ok(())
    }

    /// Sets a key of a large old table and saves only that slot. Returns false, having done
    /// nothing, if the table should be saved whole instead.
    pub(crate) fn patch_table(
        &mut self,
        id: Id<Table>,
        key: TableKey,
        value: Value,
    ) -> Result<bool> {
        let table = &self.heap.tables[id];
        let slots = table.array.len() + table.entries.len();
        let patches = self.journal.patched.get(&id.raw()).copied().unwrap_or(0);
        if slots <= LARGE_TABLE || patches > slots / 32 {
            return Ok(false);
        }
        self.allocate(UNDO_BYTES, self.heap.tables.category(id))?;
        let table = &mut self.heap.tables[id];
        let slot = key.as_integer().map_or(usize::MAX, array_slot);
        let undo = if let Some(element) = table.array.get_mut(slot) {
            Undo::Element(id, slot, std::mem::replace(element, value))
        } else if slot == table.array.len() && !value.is_nil() {
            if slot == table.array.capacity() || table.has(Table::INTEGER_KEYS) {
                return Ok(false);
            }
            table.array.push(value);
            Undo::PushedElement(id)
        } else if let Some(slot) = table.find(key) {
            let old = table.entries[slot].value();
            if !(old.is_nil() && value == Value::NIL) {
                table.entries[slot].set(value);
            }
            Undo::Entry(id, slot, old)
        } else if value == Value::NIL {
            return Ok(true);
        } else if table.has_room() {
            let summary = table.key_summary();
            table.push_entry(key, value);
            Undo::PushedEntry(id, summary)
        } else {
            return Ok(false);
        };
        self.journal.undo.push(undo);
        self.journal.patched.insert(id.raw(), patches + 1);
        Ok(true)
    }

    /// Writes a cell, first saving its value if the cell is old. `value` must be reachable.
    #[inline]
    pub(crate) fn set_cell(&mut self, id: Id<Cell>, value: Value) -> Result<()> {
        if self.heap.cells[id].guarded {
            self.allocate(UNDO_BYTES, self.heap.cells.category(id))?;
            let cell = &mut self.heap.cells[id];
            cell.guarded = false;
            self.journal.undo.push(Undo::Cell(id, cell.get()));
        }
        self.heap.cells[id].set(value);
        Ok(())
    }

    pub(crate) fn closure_mut(&mut self, id: Id<Closure>) -> Result<&mut Closure> {
        let closures = &self.heap.closures;
        if closures.needs_saving(id) {
            self.allocate(UNDO_BYTES + closures[id].owned_bytes(), closures.category(id))?;
            self.heap.closures.set_saved(id, true);
            self.journal.undo.push(Undo::Closure(id, self.heap.closures[id].clone()));
        }
        Ok(&mut self.heap.closures[id])
    }

    #[inline]
    pub(crate) fn native_mut(&mut self, id: Id<Native>) -> Result<&mut Native> {
        let natives = &self.heap.natives;
        if natives.needs_saving(id) {
            self.allocate(UNDO_BYTES + natives[id].owned_bytes(), natives.category(id))?;
            self.heap.natives.set_saved(id, true);
            self.journal.undo.push(Undo::Native(id, self.heap.natives[id].clone()));
        }
        Ok(&mut self.heap.natives[id])
    }

    /// A userdata, saved first if it is old. The caller may change anything but the payload.
    pub(crate) fn userdata_mut(&mut self, id: Id<Userdata>) -> Result<&mut Userdata> {
        let arena = &self.heap.userdata;
        if arena.needs_saving(id) {
            self.allocate(UNDO_BYTES + size_of_val(&*arena[id].values), arena.category(id))?;
            self.heap.userdata.set_saved(id, true);
            let old = &self.heap.userdata[id];
            let copy = Userdata { payload: Box::new(()), values: old.values.clone(), ..*old };
            self.journal.undo.push(Undo::Userdata(id, copy));
        }
        Ok(&mut self.heap.userdata[id])
    }

    pub(crate) fn payload_mut<T: Clone + Send + 'static>(
        &mut self,
        id: Id<Userdata>,
    ) -> Result<Option<&mut T>> {
        let arena = &self.heap.userdata;
        if arena.is_old(id) && !arena[id].payload_saved && arena[id].payload.is::<T>() {
            self.allocate(UNDO_BYTES + arena[id].payload_bytes, arena.category(id))?;
            let userdata = &mut self.heap.userdata[id];
            userdata.payload_saved = true;
            let copy = userdata.payload.downcast_ref::<T>().cloned();
            self.journal.undo.extend(copy.map(|copy| Undo::Payload(id, Box::new(copy))));
        }
        Ok(self.heap.userdata[id].payload.downcast_mut())
    }

    #[inline]
    pub(crate) fn buffer_mut(&mut self, id: Id<Buffer>) -> Result<&mut [u8]> {
        let buffers = &self.heap.buffers;
        if buffers.needs_saving(id) {
            self.allocate(UNDO_BYTES + buffers[id].owned_bytes(), buffers.category(id))?;
            self.heap.buffers.set_saved(id, true);
            self.journal.undo.push(Undo::Buffer(id, self.heap.buffers[id].clone()));
        }
        Ok(&mut self.heap.buffers[id].0)
    }

    /// Copies an old thread into the journal, unless it is there already, so that it may be
    /// changed.
    #[inline]
    pub(crate) fn save_thread(&mut self, id: ThreadId) -> Result<()> {
        if self.heap.threads.needs_saving(id) {
            let bytes = UNDO_BYTES + ThreadImage::size_for(self.thread_state(id));
            self.allocate(bytes, self.heap.threads.category(id))?;
            self.record_thread(id);
        }
        Ok(())
    }

    pub(super) fn record_thread(&mut self, id: ThreadId) {
        self.heap.threads.set_saved(id, true);
        let image = ThreadImage::of(self.thread_state_mut(id));
        self.journal.undo.push(Undo::Thread(id, Box::new(image)));
    }

    /// Interns a long string that is about to become a key.
    pub(crate) fn intern_long_string(&mut self, id: Id<LuaString>, hash: u32) -> Result<()> {
        if self.heap.strings.arena.is_old(id) {
            self.allocate(UNDO_BYTES, self.thread.category)?;
            self.journal.undo.push(Undo::Interned(id));
        }
        self.heap.strings.intern(id, hash);
        Ok(())
    }

    /// Marks the objects that were saved since the last checkpoint as unsaved, so that their first
    /// write after a new checkpoint saves them again.
    pub(super) fn guard_changed(&mut self) {
        self.journal.patched.clear();
        let heap = &mut self.heap;
        self.journal.empty_thread().into_iter().for_each(|id| heap.threads.set_saved(id, false));
        for undo in self.journal.recent() {
            match *undo {
                Undo::Table(id, _) => heap.tables[id].flags |= Table::UNSAVED,
                Undo::Cell(id, _) => heap.cells[id].guarded = true,
                Undo::Closure(id, _) => heap.closures.set_saved(id, false),
                Undo::Native(id, _) => heap.natives.set_saved(id, false),
                Undo::Userdata(id, _) => heap.userdata.set_saved(id, false),
                Undo::Payload(id, _) => heap.userdata[id].payload_saved = false,
                Undo::Buffer(id, _) => heap.buffers.set_saved(id, false),
                Undo::Thread(id, _) => heap.threads.set_saved(id, false),
                _ => {}
            }
        }
    }

    /// Plays the journal backward until it is `len` long.
    pub(super) fn undo_to(&mut self, len: usize) {
        self.journal.patched.clear();
        while self.journal.undo.len() > len
            && let Some(undo) = self.journal.undo.pop()
        {
            self.apply(undo);
        }
        self.journal.undo.shrink_to(len * 2 + 32);
    }

    fn apply(&mut self, undo: Undo) {
        let heap = &mut self.heap;
        match undo {
            Undo::Table(id, table) => heap.tables[id] = table,
            Undo::Element(id, slot, value) => heap.tables[id].array[slot] = value,
            Undo::Entry(id, slot, value) => heap.tables[id].entries[slot].set(value),
            Undo::PushedElement(id) => _ = heap.tables[id].array.pop(),
            Undo::PushedEntry(id, summary) => heap.tables[id].pop_entry(summary),
            Undo::Cell(id, value) => {
                heap.cells[id].set(value);
                heap.cells[id].guarded = true;
            }
            Undo::Closure(id, closure) => {
                heap.closures[id] = closure;
                heap.closures.set_saved(id, false);
            }
            Undo::Native(id, native) => {
                heap.natives[id] = native;
                heap.natives.set_saved(id, false);
            }
            Undo::Userdata(id, mut copy) => {
                std::mem::swap(&mut copy.payload, &mut heap.userdata[id].payload);
                heap.userdata[id] = copy;
                heap.userdata.set_saved(id, false);
            }
            Undo::Payload(id, payload) => {
                heap.userdata[id].payload = payload;
                heap.userdata[id].payload_saved = false;
            }
            Undo::Buffer(id, buffer) => {
                heap.buffers[id] = buffer;
                heap.buffers.set_saved(id, false);
            }
            Undo::Thread(id, image) => {
                heap.threads.set_saved(id, false);
                image.restore(self.thread_state_mut(id));
            }
            Undo::Interned(id) => heap.strings.unintern(id),
        }
    }
}
