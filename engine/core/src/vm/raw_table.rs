//! Reading and writing tables without metamethods, paying for their growth.
//!
//! The table, the key and the value must be reachable from elsewhere: a write may collect.

use crate::heap::{Id, Layout, Table, TableKey, array_slot};
use crate::value::{Tag, Value};
use crate::{Lua, Result};

/// The fuel for moving one entry while its table is rebuilt.
const REHASH_FUEL: usize = 3;

impl Lua {
    #[inline]
    pub(crate) fn table_get(&mut self, table: Id<Table>, key: Value) -> Result<Value> {
        if key.tag == Tag::SHORT_STRING {
            return Ok(self.heap.tables[table].get_name(key.id()));
        }
        Ok(self.existing_key(key)?.map_or(Value::NIL, |key| self.heap.tables[table].get(key)))
    }

    /// The value's key form, or `None` if no table can have it as a key.
    #[inline]
    pub(crate) fn existing_key(&mut self, value: Value) -> Result<Option<TableKey>> {
        match TableKey::plain(value) {
            Some(key) => Ok(Some(key)),
            None => self.interned_key(value, false),
        }
    }

    #[inline(never)]
    fn interned_key(&mut self, value: Value, create: bool) -> Result<Option<TableKey>> {
        let id = match value.tag {
            Tag::LONG_STRING if self.heap.strings.arena[value.id()].is_interned() => {
                Some(value.id())
            }
            Tag::LONG_STRING => {
                self.charge_bytes(2 * self.heap.bytes(value).len())?;
                match self.heap.strings.find(self.heap.bytes(value)) {
                    Err(hash) if create => {
                        Some(self.intern_long_string(value.id(), hash).map(|()| value.id())?)
                    }
                    found => found.ok(),
                }
            }
            Tag::VECTOR if !self.heap.vector(value).iter().any(|axis| axis.is_nan()) => {
                // Adding zero turns -0 into the 0 that it equals.
                let bytes = self.heap.vector(value).map(|axis| (axis + 0.0).to_le_bytes());
                match create {
                    true => Some(self.intern(bytes.as_flattened())?),
                    false => self.heap.strings.find(bytes.as_flattened()).ok(),
                }
            }
            _ => None,
        };
        Ok(id.map(|id| TableKey::from_normal(Value::object(value.tag, id))))
    }

    #[inline]
    pub(crate) fn table_set(&mut self, table: Id<Table>, key: Value, value: Value) -> Result<()> {
        match TableKey::plain(key) {
            Some(key) => self.table_set_key(table, key, value),
            None => self.table_set_normalizing(table, key, value),
        }
    }

    #[inline(never)]
    fn table_set_normalizing(&mut self, table: Id<Table>, key: Value, value: Value) -> Result<()> {
        let Some(normal) = self.interned_key(key, true)? else {
            return Err(self.runtime_error(match key.tag {
                Tag::NIL => "table index is nil",
                Tag::VECTOR => "table index contains NaN",
                _ => "table index is NaN",
            }));
        };
        // The interned copy of the key may be unreachable until the table holds it, so pin it.
        self.pinned.push(normal.value());
        let result = self.table_set_key(table, normal, value);
        self.pinned.pop();
        result
    }

    #[inline]
    pub(crate) fn table_set_key(
        &mut self,
        id: Id<Table>,
        key: TableKey,
        value: Value,
    ) -> Result<()> {
        if self.heap.tables[id].has(Table::GUARDED) && self.write_guarded(id, key, value)? {
            return Ok(());
        }
        let table = &mut self.heap.tables[id];
        if let Some(integer) = key.as_integer() {
            let (slot, len) = (array_slot(integer), table.array.len());
            if let Some(element) = table.array.get_mut(slot) {
                *element = if value.is_nil() { Value::NIL } else { value };
                return Ok(());
            }
            // A key within the array's capacity goes into the array even if it leaves a gap, so
            // that a presized table can be filled in any order. A capacity of up to 4, the least
            // that growth gives, does not count as presized.
            let room = if table.array.capacity() > 4 { table.array.capacity() } else { 0 };
            if slot == len || (slot < room && !table.has(Table::INTEGER_KEYS)) {
                return if value.is_nil() { Ok(()) } else { self.add_element(id, slot, value) };
            }
        }
        match table.find(key) {
            // Assigning nil to a reserved key leaves it reserved.
            Some(slot) if value == Value::NIL && table.entries[slot].value().is_nil() => {}
            Some(slot) => table.entries[slot].set(value),
            None if value == Value::NIL => {}
            None if table.has_room() => _ = table.push_entry(key, value),
            None => return self.add_entry(id, key, value),
        }
        Ok(())
    }

    /// Prepares a write to a read-only or unsaved table. Returns true if it has also done the
    /// write.
    #[inline(never)]
    fn write_guarded(&mut self, id: Id<Table>, key: TableKey, value: Value) -> Result<bool> {
        if self.heap.tables[id].has(Table::READ_ONLY) && !self.is_extension(id, key) {
            return Err(self.refused_key_error(id, key));
        } else if self.patch_table(id, key, value)? {
            return Ok(true);
        }
        self.save_table(id).map(|()| false)
    }

    /// Whether the table is extensible, and the key a string that it did not have when it became so.
    fn is_extension(&self, id: Id<Table>, key: TableKey) -> bool {
        let (table, boundary) = (&self.heap.tables[id], TableKey::from_normal(Value::table(id)));
        table.has(Table::EXTENSIBLE)
            && key.value().is_string()
            && table.find(key).is_none_or(|slot| Some(slot) > table.find(boundary))
    }

    /// Refuses a read-only table, and saves an old one.
    #[inline]
    pub(crate) fn make_writable(&mut self, id: Id<Table>) -> Result<()> {
        if self.heap.tables[id].has(Table::READ_ONLY) {
            return Err(self.read_only_error(""));
        }
        self.save_table(id)
    }

    /// Puts `value` at `slot`, beyond the array's end.
    #[inline]
    fn add_element(&mut self, id: Id<Table>, slot: usize, value: Value) -> Result<()> {
        let table = &mut self.heap.tables[id];
        if slot == table.array.len()
            && slot < table.array.capacity()
            && !table.has(Table::INTEGER_KEYS)
        {
            table.array.push(value);
            return Ok(());
        }
        self.extend_with_element(id, slot, value)
    }

    #[inline(never)]
    fn extend_with_element(&mut self, id: Id<Table>, slot: usize, value: Value) -> Result<()> {
        let table = &self.heap.tables[id];
        let (old, len) = (table.array.len(), slot + 1 + table.run_from(slot + 2));
        if len > table.array.capacity() {
            let (layout, planned) = table.plan_array(len);
            if planned == 0 {
                self.relayout(id, layout, old, |table| table.rebuild(layout, 0))?;
                return self.table_set_key(id, TableKey::integer(slot as i64 + 1), value);
            }
            self.relayout(id, layout, 0, |table| table.array.reserve_exact(layout.elements - old))?;
        }
        self.fuel -= (len - old) as i64;
        let table = &mut self.heap.tables[id];
        table.extend_array(len);
        table.array[slot] = value;
        Ok(())
    }

    #[inline(never)]
    fn add_entry(&mut self, id: Id<Table>, key: TableKey, value: Value) -> Result<()> {
        let table = &self.heap.tables[id];
        let (layout, len) = table.plan_entry(key);
        self.relayout(id, layout, table.entries.len(), |table| table.rebuild(layout, len))?;
        let table = &mut self.heap.tables[id];
        match key.as_integer().and_then(|key| table.array.get_mut(array_slot(key))) {
            Some(element) => *element = value,
            None => _ = table.push_entry(key, value),
        }
        Ok(())
    }

    /// Makes the array at least `len` long. The table is writable.
    pub(crate) fn lengthen_array(&mut self, id: Id<Table>, len: usize) -> Result<()> {
        let table = &self.heap.tables[id];
        let old = table.array.len();
        if len <= old {
            return Ok(());
        }
        let len = len + table.run_from(len + 1);
        if len > table.array.capacity() {
            let layout = Layout { elements: len.max(old + old / 2), ..table.layout() };
            self.relayout(id, layout, 0, |table| table.array.reserve_exact(layout.elements - old))?;
        }
        self.heap.tables[id].extend_array(len);
        Ok(())
    }

    /// Pays for `layout` and for moving `moved` entries, then has `change` give the table that layout.
    #[inline]
    fn relayout(
        &mut self,
        id: Id<Table>,
        layout: Layout,
        moved: usize,
        change: impl FnOnce(&mut Table),
    ) -> Result<()> {
        if layout.elements.max(layout.entries) > Layout::MAX_PART_SIZE {
            return Err(self.runtime_error("table overflow"));
        }
        self.charge((moved * REHASH_FUEL) as u64)?;
        let category = self.heap.tables.category(id);
        let (before, after) = (self.heap.tables[id].layout().bytes(), layout.bytes());
        if after > before {
            self.allocate(after - before, category)?;
        } else {
            self.memory.release(before - after, category);
        }
        change(&mut self.heap.tables[id]);
        debug_assert_eq!(self.heap.tables[id].layout(), layout);
        Ok(())
    }

    /// The next key and value at or after `position`, and the position after them.
    #[inline]
    pub(crate) fn table_step(
        &mut self,
        id: Id<Table>,
        position: usize,
    ) -> Result<Option<(usize, Value, Value)>> {
        let table = &self.heap.tables[id];
        let (next, found) = table.step(position);
        self.charge(1 + table.distance(position, next) as u64 / 2)?;
        Ok(found.map(|(key, value)| (next, self.visible_key(key), value)))
    }

    /// A key as scripts see it: an integer key is a float in a dialect without integers.
    #[inline]
    pub(crate) fn visible_key(&self, key: Value) -> Value {
        if key.tag == Tag::INTEGER { self.whole(key.raw_int()) } else { key }
    }
}
