//! Marking: finding what is reachable, a bounded piece at a time.

use crate::heap::{ARENAS, Heap, Id, Table, ThreadId};
use crate::state::MAIN_THREAD;
use crate::value::{Tag, Value};
use crate::vm::Name;
use crate::{Dialect, Lua};

/// The most slots that are looked at between two charges of fuel.
const MAX_SLOTS_PER_STEP: usize = 4096;

/// The fuel for visiting an object, besides its slots: mostly a cache miss.
const VISIT_FUEL: usize = 4;

pub(super) struct Marker {
    pub marks: [Marks; ARENAS],
    /// Marked objects whose contents are not marked yet.
    gray: Vec<Gray>,
    weak_values: Vec<Id<Table>>,
    weak_keys: Vec<Id<Table>>,
    /// Tables with weak keys and strong values. They are scanned in rounds, until a round marks
    /// nothing; `next_ephemeron` is the next one in this round.
    ephemerons: Vec<Id<Table>>,
    next_ephemeron: usize,
    /// False in Lua 5.1 and Luau, where a table with weak keys keeps all of its values alive.
    has_ephemerons: bool,
    /// Whether this round has marked anything, and which way it walks.
    progress: bool,
    backward: bool,
    /// The threads that were reached, and how much of each stack is in use.
    pub threads: Vec<(ThreadId, usize)>,
    /// Fuel that has yet to be charged.
    pub work: usize,
}

/// One bit for each slot of an arena above its floor.
pub(super) struct Marks {
    floor: usize,
    bits: Vec<u64>,
}

#[derive(Clone, Copy)]
struct Gray {
    tag: Tag,
    id: u32,
    /// The first slot of a table or stack that is still to be looked at.
    from: u32,
}

impl Marks {
    /// Whether the slot is marked. The index of an object older than the checkpoint wraps around to
    /// beyond `bits`, so such an object always counts as live.
    #[inline(always)]
    pub(super) fn is_live(&self, index: usize) -> bool {
        let bit = index.wrapping_sub(self.floor);
        self.bits.get(bit / 64).is_none_or(|word| word & (1 << (bit % 64)) != 0)
    }

    /// Returns whether the mark is new.
    #[inline(always)]
    fn set(&mut self, index: usize) -> bool {
        let bit = index.wrapping_sub(self.floor);
        let Some(word) = self.bits.get_mut(bit / 64) else { return false };
        let new = *word & (1 << (bit % 64)) == 0;
        *word |= 1 << (bit % 64);
        new
    }
}

impl Marker {
    pub(super) fn new(lua: &Lua) -> Marker {
        Marker {
            marks: lua.heap.extents().map(|extent| Marks {
                floor: extent.floor,
                bits: vec![0; (extent.len - extent.floor).div_ceil(64)],
            }),
            gray: Vec::new(),
            weak_values: Vec::new(),
            weak_keys: Vec::new(),
            ephemerons: Vec::new(),
            next_ephemeron: 0,
            has_ephemerons: matches!(lua.dialect, Dialect::Lua54 | Dialect::Lua52),
            progress: false,
            backward: false,
            threads: Vec::new(),
            work: 200,
        }
    }

    pub(super) fn mark_roots(&mut self, lua: &Lua) {
        for name in 0..Name::ALL.len() {
            self.mark(Value::short_string(Id::new(name as u32)));
        }
        self.mark(Value::object(Tag::THREAD, MAIN_THREAD));
        self.mark(Value::object(Tag::THREAD, lua.current));
        self.mark_table(lua.registry);
        self.mark(lua.error);
        lua.settings.metatables.iter().for_each(|&table| self.mark_table(table));
        if let Some(embedding) = lua.embedding() {
            embedding.roots().for_each(|table| self.mark_table(table));
        }
        lua.pinned.iter().chain(&lua.pending_finalizers).for_each(|&value| self.mark(value));
        self.work += lua.pinned.len() + lua.pending_finalizers.len();
        for changed in lua.journal.changed() {
            self.gray.push(Gray { tag: changed.tag, id: changed.bits as u32, from: 0 });
        }
    }

    #[inline(always)]
    pub(super) fn mark(&mut self, value: Value) {
        if value.is_object()
            && self.marks[Heap::arena_of(value.tag)].set(value.bits as u32 as usize)
            && value.tag >= Tag::TABLE
        {
            self.gray.push(Gray { tag: value.tag, id: value.bits as u32, from: 0 });
        }
    }

    #[inline(always)]
    fn mark_table(&mut self, table: Id<Table>) {
        if let Some(table) = table.present() {
            self.mark(Value::table(table));
        }
    }

    /// Strings and vectors count as live, since weak tables treat them as plain values.
    #[inline]
    pub(super) fn is_live(&self, value: Value) -> bool {
        !(value.is_object() && value.tag >= Tag::TABLE)
            || self.marks[Heap::arena_of(value.tag)].is_live(value.bits as u32 as usize)
    }

    /// Marks a piece more. Returns whether all that is reachable is now marked.
    pub(super) fn advance(&mut self, lua: &Lua) -> bool {
        while self.work < MAX_SLOTS_PER_STEP {
            if let Some(gray) = self.gray.pop() {
                self.visit(lua, gray);
            } else if let Some(&table) = self.ephemerons.get(self.next_ephemeron) {
                self.next_ephemeron += 1;
                self.mark_reachable_values(&lua.heap.tables[table]);
            } else {
                // A value may be the key of an earlier entry or of a later one. Alternating the
                // direction marks either kind of chain in few rounds.
                (self.next_ephemeron, self.backward) = (0, !self.backward);
                if !std::mem::take(&mut self.progress) {
                    return true;
                }
            }
        }
        false
    }

    #[inline(always)]
    fn visit(&mut self, lua: &Lua, gray: Gray) {
        let heap = &lua.heap;
        self.work += VISIT_FUEL;
        match gray.tag {
            Tag::TABLE => self.visit_table(heap, gray),
            Tag::CELL => self.mark(heap.cells[Id::new(gray.id)].get()),
            Tag::CLOSURE => {
                let closure = &heap.closures[Id::new(gray.id)];
                self.mark(Value::object(Tag::CODE, closure.code));
                for cell in closure.cells() {
                    self.work += 1;
                    self.mark(Value::object(Tag::CELL, cell));
                }
            }
            Tag::CODE => {
                let code = &heap.codes[Id::new(gray.id)];
                self.mark_all(&code.constants);
                if let Some(text) = code.text.present() {
                    self.mark(Value::object(Tag::CODE, text));
                }
                code.children.iter().for_each(|&child| self.mark(Value::object(Tag::CODE, child)));
            }
            Tag::NATIVE => {
                let native = &heap.natives[Id::new(gray.id)];
                self.mark_all(&native.upvalues);
                self.mark_table(native.environment);
            }
            Tag::USERDATA => {
                let userdata = &heap.userdata[Id::new(gray.id)];
                self.mark_all(&userdata.values);
                self.mark_table(userdata.metatable);
                self.mark_table(userdata.environment);
            }
            Tag::THREAD => self.visit_thread(lua, gray),
            _ => {}
        }
    }

    #[inline(always)]
    fn mark_all(&mut self, values: &[Value]) {
        self.work += values.len();
        values.iter().for_each(|&value| self.mark(value));
    }

    #[inline(always)]
    fn visit_table(&mut self, heap: &Heap, gray: Gray) {
        let table = &heap.tables[Id::new(gray.id)];
        if let Some(metatable) = heap.tables.get(table.metatable) {
            self.mark(Value::table(table.metatable));
            if metatable.may_have(Name::Mode) && self.visit_weak(heap, Id::new(gray.id), metatable)
            {
                return;
            }
        }
        let (mut array, mut entries) = (&table.array[..], table.used());
        if array.len().max(entries.len()) > MAX_SLOTS_PER_STEP {
            let (from, to) = (gray.from as usize, gray.from as usize + MAX_SLOTS_PER_STEP);
            if to < array.len().max(entries.len()) {
                self.gray.push(Gray { from: to as u32, ..gray });
            }
            array = &array[from.min(array.len())..to.min(array.len())];
            entries = &entries[from.min(entries.len())..to.min(entries.len())];
        }
        self.mark_all(array);
        self.work += entries.len();
        for entry in entries.iter().filter(|entry| entry.is_kept()) {
            self.mark(entry.key().value());
            self.mark(entry.value());
        }
    }

    /// Marks what a weak table holds strongly. Returns false if it is not weak after all.
    #[inline(never)]
    fn visit_weak(&mut self, heap: &Heap, id: Id<Table>, metatable: &Table) -> bool {
        let mode = metatable.event(Name::Mode);
        if mode.tag != Tag::SHORT_STRING {
            return false;
        }
        let mode = heap.bytes(mode);
        let (keys, values) = (mode.contains(&b'k'), mode.contains(&b'v'));
        if !keys && !values {
            return false;
        }
        let table = &heap.tables[id];
        // The slots are charged twice: for this pass, and for the one that clears them.
        self.work += 2 * (table.array.len() + table.used().len());
        if keys && values {
            // `clear_weak_keys` marks this table's strings, and only in the entries that stay.
            self.weak_values.push(id);
            self.weak_keys.push(id);
            return true;
        }
        let is_ephemeron = !values && self.has_ephemerons;
        let mut mark = |value: Value, weak: bool| {
            if !weak || value.tag < Tag::TABLE {
                self.mark(value);
            }
        };
        table.array.iter().for_each(|&value| mark(value, values));
        for entry in table.used().iter().filter(|entry| entry.is_kept()) {
            mark(entry.key().value(), keys);
            if !is_ephemeron {
                mark(entry.value(), values);
            }
        }
        if values {
            self.weak_values.push(id);
        } else {
            self.ephemerons.extend(is_ephemeron.then_some(id));
            self.weak_keys.push(id);
        }
        true
    }

    /// Marks the values of an ephemeron table whose keys are live.
    fn mark_reachable_values(&mut self, table: &Table) {
        let entries = table.used();
        self.work += VISIT_FUEL + entries.len();
        for step in 0..entries.len() {
            let entry = &entries[if self.backward { entries.len() - 1 - step } else { step }];
            if !entry.value().is_nil() && self.is_live(entry.key().value()) {
                self.progress |= !self.is_live(entry.value());
                self.mark(entry.value());
            }
        }
    }

    fn visit_thread(&mut self, lua: &Lua, gray: Gray) {
        let id = Id::new(gray.id);
        let thread = lua.thread_state(id);
        let frame = thread.frame();
        let registers = lua.heap.codes.get(frame.code).map_or(0, |code| {
            frame.base as usize + usize::from(code.prototype().live_registers[frame.current_pc()])
        });
        let used = thread.top.max(registers);
        let (from, to) = (gray.from as usize, used.min(gray.from as usize + MAX_SLOTS_PER_STEP));
        if to < used {
            self.gray.push(Gray { from: to as u32, ..gray });
        }
        self.mark_all(&thread.stack[from..to]);
        if from == 0 {
            self.mark(thread.globals);
            thread.pendings.iter().for_each(|pending| self.mark(pending.error));
            self.work += thread.frames.len() + (thread.stack.len() - used) / 4;
            self.threads.push((id, used));
        }
    }

    pub(super) fn clear_weak_values(&mut self, heap: &mut Heap) {
        for id in std::mem::take(&mut self.weak_values) {
            let table = &mut heap.tables[id];
            for value in table.array.iter_mut().filter(|value| !self.is_live(**value)) {
                *value = Value::NIL;
            }
            for entry in table.entries.iter_mut().filter(|entry| !self.is_live(entry.value())) {
                entry.set(Value::NIL);
            }
        }
    }

    /// Removes the entries whose weak keys are dead, and marks what remains. It is the last step of
    /// marking: what it marks is a string or is already live, so nothing needs a visit afterward.
    pub(super) fn clear_weak_keys(&mut self, heap: &mut Heap) {
        for id in std::mem::take(&mut self.weak_keys) {
            let table = &mut heap.tables[id];
            table.array.iter().for_each(|&value| self.mark(value));
            for entry in table.entries.iter_mut().filter(|entry| entry.is_kept()) {
                if self.is_live(entry.key().value()) {
                    self.mark(entry.key().value());
                    self.mark(entry.value());
                } else {
                    entry.set(Value::NIL);
                }
            }
        }
    }
}
