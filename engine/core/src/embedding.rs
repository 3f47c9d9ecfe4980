//! What a host has registered with a state, and the moments at which the engine consults it.
//!
//! Most states register nothing, and pay one test of a null pointer in a few cold places. The
//! record is shared with each checkpoint and copied on write, so rollback restores it like any
//! setting. Data that a script can cause to grow is kept in *private tables*, which no script can
//! reach. They are ordinary objects, and are charged, journaled and collected like any other.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::heap::{ARENAS, Heap, Id, Table};
use crate::state::MAIN_THREAD;
use crate::value::{Tag, Value};
use crate::vm::Name;
use crate::{Callbacks, Destructor, Error, Lua, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Embedding {
    pub callbacks: Callbacks,
    /// The keys of this map and the next two are the host's userdata tags.
    pub destructors: BTreeMap<u8, Destructor>,
    pub metatables: BTreeMap<u8, Id<Table>>,
    pub light_names: BTreeMap<u8, Box<str>>,
    pub pointer_key: Option<[u64; 4]>,
    pub counts_coverage: bool,
    private: [Id<Table>; 3],
}

/// A table that only the engine sees. Its keys are weak.
#[derive(Clone, Copy)]
pub(crate) enum PrivateTable {
    /// From a string to its atom.
    Atoms,
    /// From code to a buffer with a byte for each instruction, which is 1 at a breakpoint.
    Breakpoints,
    /// From code to a buffer with a 32-bit count for each instruction.
    Hits,
}

impl Embedding {
    /// The tables that the collector must keep, with [`Id::NONE`] for those not yet made.
    pub(crate) fn roots(&self) -> impl Iterator<Item = Id<Table>> {
        self.metatables.values().chain(&self.private).copied()
    }
}

impl Lua {
    #[inline]
    pub(crate) fn embedding(&self) -> Option<&Embedding> {
        self.settings.embedding.as_deref()
    }

    pub(crate) fn embedding_mut(&mut self) -> &mut Embedding {
        Arc::make_mut(self.settings.embedding.get_or_insert_default())
    }

    pub(crate) fn private_table(&self, which: PrivateTable) -> Option<Id<Table>> {
        self.embedding()?.private[which as usize].present()
    }

    /// What a private table holds under `key`, or nil.
    pub(crate) fn private_get(&mut self, which: PrivateTable, key: Value) -> Result<Value> {
        self.private_table(which).map_or(Ok(Value::NIL), |table| self.table_get(table, key))
    }

    /// Stores `value` under `key` in a private table. It pins both, so neither need be reachable.
    pub(crate) fn private_set(
        &mut self,
        which: PrivateTable,
        key: Value,
        value: Value,
    ) -> Result<()> {
        let pinned = self.pinned.len();
        self.pinned.extend([key, value]);
        let table = self.private_table(which).map_or_else(|| self.new_private_table(which), Ok);
        let result = table.and_then(|table| self.table_set(table, key, value));
        self.pinned.truncate(pinned);
        result
    }

    /// Makes a private table. The caller must unpin the objects that this leaves pinned.
    fn new_private_table(&mut self, which: PrivateTable) -> Result<Id<Table>> {
        let mode = self.new_string(b"k")?;
        self.pinned.push(mode);
        let metatable = self.new_table_with(0, 1)?;
        self.pinned.push(Value::table(metatable));
        self.table_set(metatable, Name::Mode.value(), mode)?;
        let table = self.new_table_with(0, 0)?;
        self.heap.tables[table].metatable = metatable;
        self.embedding_mut().private[which as usize] = table;
        Ok(table)
    }

    /// Tells the host of the userdata and threads that are about to be freed: those that are `dead`,
    /// from the `first` slot of their arena on.
    #[cold]
    pub(crate) fn notify_host_of_frees(
        &mut self,
        first: [usize; ARENAS],
        dead: impl Fn(Value) -> bool,
    ) {
        let Some(embedding) = self.settings.embedding.clone() else { return };
        let extents = self.heap.extents();
        let to_be_freed = |tag: Tag| {
            let slots = first[Heap::arena_of(tag)]..extents[Heap::arena_of(tag)].len;
            slots.map(move |slot| Value { tag, bits: slot as u64 }).filter(|&object| dead(object))
        };
        for id in to_be_freed(Tag::USERDATA).map(Value::id) {
            if self.heap.userdata.contains(id)
                && let Some(destructor) = embedding.destructors.get(&self.heap.userdata[id].tag)
            {
                let mut payload =
                    std::mem::replace(&mut self.heap.userdata[id].payload, Box::new(()));
                destructor(self, &mut *payload);
            }
        }
        let Some(thread_freed) = embedding.callbacks.thread_freed else { return };
        for id in to_be_freed(Tag::THREAD).map(Value::id) {
            if id != MAIN_THREAD && self.heap.threads.contains(id) {
                let data = self.thread_state_mut(id).data.take();
                thread_freed(self, self.handle(id), data);
            }
        }
    }

    /// Calls the panic handler with the error that has just been raised, if nothing will catch it.
    #[inline]
    pub(crate) fn report_if_unprotected(&mut self, error: Error) -> Error {
        if self.native_depth == 0 && !self.host_is_protected {
            self.call_panic_handler(error);
        }
        error
    }

    #[cold]
    fn call_panic_handler(&mut self, error: Error) {
        if let Some(handler) = self.callbacks().panic
            && error.is_catchable()
            && self.thread.top < self.thread.stack.len()
        {
            self.thread.push(self.error);
            handler(self, error);
            self.thread.top -= 1;
        }
    }
}

impl Drop for Lua {
    fn drop(&mut self) {
        self.notify_host_of_frees([0; ARENAS], |_| true);
    }
}
