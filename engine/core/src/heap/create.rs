//! Making objects. Each function first charges the memory, which may start a collection, and only
//! then puts the object in its arena.
//!
//! What these functions return is not yet reachable. Store it before anything else allocates.

use super::{Bytes, Cell, Id, Layout, LuaString, Object, Table};
use crate::numeral::{self, Number};
use crate::value::{MAX_SHORT_STRING, Tag, Value};
use crate::{Lua, Result};

/// The fuel for hashing a short string and looking it up.
pub(crate) const INTERN_FUEL: usize = 3;

impl Lua {
    #[inline]
    pub(crate) fn new_string(&mut self, bytes: &[u8]) -> Result<Value> {
        if bytes.len() <= MAX_SHORT_STRING {
            return self.intern(bytes).map(Value::short_string);
        }
        self.new_long_string(bytes.len(), |_| Bytes::copy_of(bytes))
    }

    #[inline]
    pub(crate) fn intern(&mut self, bytes: &[u8]) -> Result<Id<LuaString>> {
        self.fuel -= INTERN_FUEL as i64;
        match self.heap.strings.find(bytes) {
            Ok(id) => Ok(id),
            Err(hash) => self.intern_new(bytes, hash),
        }
    }

    #[inline(never)]
    fn intern_new(&mut self, bytes: &[u8], hash: u32) -> Result<Id<LuaString>> {
        let category = self.thread.category;
        self.allocate(LuaString::size_for(bytes.len()), category)?;
        let id = self.heap.strings.insert(Bytes::copy_of(bytes), category);
        self.heap.strings.intern(id, hash);
        Ok(id)
    }

    /// Pays for a long string of `len` bytes, and only then has it made.
    pub(crate) fn new_long_string(
        &mut self,
        len: usize,
        make: impl FnOnce(&Lua) -> Bytes,
    ) -> Result<Value> {
        let category = self.thread.category;
        self.allocate(LuaString::size_for(len), category)?;
        let bytes = make(self);
        Ok(Value::object(Tag::LONG_STRING, self.heap.strings.insert(bytes, category)))
    }

    /// A string made by `write`. Its buffer is not charged, so `write` must keep it short.
    #[inline]
    pub(crate) fn new_string_with(
        &mut self,
        write: impl FnOnce(&mut Lua, &mut Vec<u8>),
    ) -> Result<Value> {
        let mut bytes = std::mem::take(&mut self.spare_bytes);
        write(self, &mut bytes);
        let string = self.new_string(&bytes);
        bytes.clear();
        self.spare_bytes = bytes;
        string
    }

    /// Appends a number as `tostring` shows it, and spends the fuel for that.
    #[inline]
    pub(crate) fn append_number(&mut self, number: Number, bytes: &mut Vec<u8>) {
        match number {
            Number::Integer(value) => {
                self.fuel -= 4;
                numeral::write_integer(value, bytes);
            }
            Number::Float(value) => {
                self.fuel -= 30;
                numeral::write_float(value, self.dialect, bytes);
            }
        }
    }

    pub(crate) fn number_to_string(&mut self, number: Number) -> Result<Value> {
        self.new_string_with(|lua, bytes| lua.append_number(number, bytes))
    }

    pub(crate) fn new_vector(&mut self, components: [f32; 3]) -> Result<Value> {
        let id = self.intern(components.map(f32::to_le_bytes).as_flattened())?;
        Ok(Value::object(Tag::VECTOR, id))
    }

    #[inline(always)]
    pub(crate) fn new_table_with(&mut self, elements: usize, entries: usize) -> Result<Id<Table>> {
        if elements.max(entries) > Layout::MAX_PART_SIZE {
            return Err(self.runtime_error("table overflow"));
        }
        let (layout, category) = (Layout { elements, entries }, self.thread.category);
        self.allocate(Table::SLOT_BYTES + layout.bytes(), category)?;
        Ok(self.heap.tables.insert(Table::with_layout(layout), category))
    }

    /// `value` must be reachable.
    #[inline(always)]
    pub(crate) fn new_cell(&mut self, value: Value) -> Result<Id<Cell>> {
        let category = self.thread.category;
        self.allocate(Cell::SLOT_BYTES, category)?;
        Ok(self.heap.cells.insert(Cell::new(value), category))
    }
}
