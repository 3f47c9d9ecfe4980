//! Finding and setting a table's keys, for the bodies in the other files.
//!
//! Nothing here allocates, raises an error or calls a metamethod. When an access needs one of
//! those, the function gives up, having changed nothing. A wrong slot hint only leads to a search,
//! never to the slow path, so fuel does not depend on hints.

use crate::heap::{Arena, Id, LinkedInstruction, LuaString, Table, TableKey, array_slot};
use crate::value::{Tag, Value};
use crate::vm::Name;

/// How many tables of an `__index` chain are searched before the slow path takes over.
const MAX_SEARCHED_TABLES: usize = 8;

/// The non-nil value of the instruction's `name`, if the table has it in the hinted slot.
#[inline(always)]
pub(super) fn hinted(table: &Table, instruction: &LinkedInstruction) -> Option<Value> {
    let entry = table.entries.get(instruction.c.get() as usize)?;
    (entry.is_named(Id::new(instruction.d)) && !entry.value().is_nil()).then(|| entry.value())
}

/// Like [`hinted`], in the `__index` table of `metatable`, which is where methods usually are.
#[inline(always)]
pub(super) fn hinted_in_class(
    tables: &Arena<Table>,
    metatable: Id<Table>,
    instruction: &LinkedInstruction,
) -> Option<Value> {
    let metatable = tables.get(metatable)?;
    let index = metatable.entries.get(metatable.index_slot as usize)?;
    if !index.is_named(Name::Index.id()) {
        return None;
    }
    hinted(tables.get(index.value().as_table()?)?, instruction)
}

/// `table[name]`, following `__index` tables. It stores the slot that it finds as the instruction's
/// hint.
#[inline(always)]
pub(super) fn search<'a>(
    tables: &'a Arena<Table>,
    mut table: &'a Table,
    instruction: &LinkedInstruction,
) -> Option<Value> {
    for _ in 0..MAX_SEARCHED_TABLES {
        if table.may_have_name(Id::new(instruction.d)) {
            if let Some(value) = hinted(table, instruction) {
                return Some(value);
            }
            if let Some(slot) = table.find_name(Id::new(instruction.d))
                && !table.entries[slot].value().is_nil()
            {
                instruction.c.set(slot as u8);
                return Some(table.entries[slot].value());
            }
        }
        match index_metamethod(tables, table.metatable) {
            next if next.tag == Tag::TABLE => table = &tables[next.id()],
            next => return next.is_nil().then_some(Value::NIL),
        }
    }
    None
}

/// The metatable's `__index`. Nil if it has none, or `metatable` is [`Id::NONE`].
#[inline(always)]
pub(super) fn index_metamethod(tables: &Arena<Table>, metatable: Id<Table>) -> Value {
    let Some(metatable) = tables.get(metatable) else { return Value::NIL };
    match metatable.entries.get(metatable.index_slot as usize) {
        Some(entry) if entry.is_named(Name::Index.id()) => entry.visible(),
        _ => metatable.event(Name::Index),
    }
}

/// Whether the table surely has no such metamethod.
#[inline(always)]
pub(super) fn lacks_metamethod(tables: &Arena<Table>, table: &Table, event: Name) -> bool {
    tables.get(table.metatable).is_none_or(|metatable| metatable.event(event).is_nil())
}

/// `table[key]`
#[inline(always)]
pub(super) fn get(tables: &Arena<Table>, table: &Table, key: Value) -> Option<Value> {
    let value = match key.tag {
        Tag::SHORT_STRING => table.get_name(key.id()),
        Tag::INTEGER => table.get_integer(key.raw_int()),
        _ => table.get(TableKey::plain(key)?),
    };
    (!value.is_nil() || lacks_metamethod(tables, table, Name::Index)).then_some(value)
}

/// `table[name] = value`. Returns the slot.
#[inline(always)]
pub(super) fn set_name(
    tables: &mut Arena<Table>,
    id: Id<Table>,
    name: Id<LuaString>,
    value: Value,
) -> Option<usize> {
    let slot = tables[id].find_name(name);
    set_entry(tables, id, TableKey::name(name), slot, value)
}

/// `table[key] = value`. Returns false to give up.
#[inline(always)]
pub(super) fn set(tables: &mut Arena<Table>, id: Id<Table>, key: Value, value: Value) -> bool {
    if key.tag == Tag::SHORT_STRING {
        return set_name(tables, id, key.id(), value).is_some();
    }
    let Some(key) = TableKey::plain(key) else { return false };
    let table = &tables[id];
    let slot = key.as_integer().map_or(usize::MAX, array_slot);
    if slot > table.array.capacity() {
        return set_entry(tables, id, key, table.find(key), value).is_some();
    }
    if table.has(Table::GUARDED) || !lacks_metamethod(tables, table, Name::NewIndex) {
        return false;
    }
    let table = &mut tables[id];
    match table.array.get_mut(slot) {
        Some(element) => *element = value,
        None => return slot == table.array.len() && append(table, value),
    }
    true
}

/// Adds a non-nil element at the array's end. Returns false if the array is full, the table is
/// guarded, or the hash part may have integer keys that would have to move to the array.
#[inline(always)]
pub(super) fn append(table: &mut Table, value: Value) -> bool {
    let simple = table.array.len() < table.array.capacity()
        && !table.has(Table::GUARDED | Table::INTEGER_KEYS)
        && !value.is_nil();
    if simple {
        table.array.push(value);
    }
    simple
}

/// Writes `key` in the hash part, where `slot` is its entry if it has one. Returns the slot to use
/// as a hint.
#[inline(always)]
fn set_entry(
    tables: &mut Arena<Table>,
    id: Id<Table>,
    key: TableKey,
    slot: Option<usize>,
    value: Value,
) -> Option<usize> {
    let table = &tables[id];
    let is_new = slot.is_none_or(|slot| table.entries[slot].value().is_nil());
    if table.has(Table::GUARDED) || (is_new && !lacks_metamethod(tables, table, Name::NewIndex)) {
        return None;
    }
    let table = &mut tables[id];
    match slot {
        _ if is_new && value.is_nil() => Some(slot.unwrap_or(0)),
        Some(slot) => {
            table.entries[slot].set(value);
            Some(slot)
        }
        None => table.has_room().then(|| table.push_entry(key, value)),
    }
}
