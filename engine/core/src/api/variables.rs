//! The debug interface's access to locals, upvalues and environments.

use super::access::identity;
use crate::heap::{Cell, Frame, Id};
use crate::value::{Tag, Value};
use crate::{Lua, Result};

impl Lua {
    /// The name of the variable in a register of a Lua frame.
    pub(crate) fn local_name(&self, frame: &Frame, register: usize) -> Option<&[u8]> {
        let locals = &self.heap.codes.get(frame.code)?.prototype().debug.locals;
        let in_scope = |pc: usize| {
            locals.iter().rfind(|local| {
                local.register as usize == register
                    && (local.start..local.end).contains(&(pc as u32))
            })
        };
        // A variable is marked to be closed by the instruction just before its scope.
        in_scope(frame.current_pc())
            .or_else(|| in_scope(frame.pc as usize))
            .map(|local| &*local.name)
    }

    /// The slot and name of local `n` of the function at `level`.
    fn find_local(&self, level: usize, n: i32) -> Option<(usize, Vec<u8>)> {
        let index = self.frame_index(level)?;
        let frame = &self.thread.frames[index];
        let (base, code) = (frame.base as usize, self.heap.codes.get(frame.code));
        let modern = self.dialect.has_integers();
        if n < 0 {
            let extra = code.map_or(0, |_| frame.extra as usize);
            let offset = n.unsigned_abs() as usize - 1;
            let name = if modern { "(vararg)" } else { "(*vararg)" };
            return (offset < extra).then(|| (base - 1 - extra + offset, name.into()));
        }
        let n = (n as usize).checked_sub(1)?;
        let pc = frame.current_pc() as u32;
        let locals = code.map_or(&[][..], |code| &code.prototype().debug.locals);
        if let Some(local) =
            locals.iter().filter(|local| (local.start..local.end).contains(&pc)).nth(n)
        {
            return Some((base + local.register as usize, local.name.to_vec()));
        }
        let end = self
            .thread
            .frames
            .get(index + 1)
            .map_or(self.thread.top, |callee| self.lowest_slot(callee));
        let name = match (modern, code) {
            (true, Some(_)) => "(temporary)",
            (true, None) => "(C temporary)",
            (false, _) => "(*temporary)",
        };
        (base + n < end).then(|| (base + n, name.into()))
    }

    /// Pushes local `n` of the function at `level`, and returns its name. Locals count from 1, in
    /// order of declaration; the extra arguments of a vararg function count from -1.
    #[doc(alias = "lua_getlocal")]
    pub fn get_local(&mut self, level: usize, n: i32) -> Option<Vec<u8>> {
        let (slot, name) = self.find_local(level, n)?;
        self.thread.push(self.heap.visible(self.thread.stack[slot]));
        Some(name)
    }

    /// Pops a value into that local, and returns its name. Pops it even if there is no such local.
    #[doc(alias = "lua_setlocal")]
    pub fn set_local(&mut self, level: usize, n: i32) -> Result<Option<Vec<u8>>> {
        let (found, value) = (self.find_local(level, n), self.value(-1));
        if let Some((slot, _)) = found {
            match self.thread.stack[slot] {
                cell if cell.tag == Tag::CELL => self.set_cell(cell.id(), value)?,
                _ => self.thread.stack[slot] = value,
            }
        }
        self.pop(1);
        Ok(found.map(|(_, name)| name))
    }

    /// Like [`set_local`](Lua::set_local), but pops nothing if there is no such local, as in Lua 5.4.
    #[doc(alias = "lua_setlocal")]
    pub fn try_set_local(&mut self, level: usize, n: i32) -> Result<Option<Vec<u8>>> {
        if self.find_local(level, n).is_some() { self.set_local(level, n) } else { Ok(None) }
    }

    /// Pushes argument `n`, counted from 1 and on through `...`, of the Lua function at `level`,
    /// and returns true; or else returns false.
    #[doc(alias = "lua_getargument")]
    pub fn get_argument(&mut self, level: usize, n: usize) -> bool {
        let slot = self.frame_at(level).and_then(|frame| {
            let (base, extra) = (frame.base as usize, frame.extra as usize);
            let (n, parameters) = (n.checked_sub(1)?, self.heap.codes.get(frame.code)?.parameters);
            match n.checked_sub(parameters.into()) {
                None => Some(base + n),
                Some(offset) => (offset < extra).then(|| base - 1 - extra + offset),
            }
        });
        slot.map(|slot| self.thread.push(self.heap.visible(self.thread.stack[slot]))).is_some()
    }

    /// The name of parameter `n` of the Lua function at `index`.
    pub fn parameter_name(&self, index: i32, n: i32) -> Option<Vec<u8>> {
        let function = Some(self.value(index)).filter(|function| function.tag == Tag::CLOSURE)?;
        let prototype = self.heap.codes[Id::new(function.high())].prototype();
        let n = usize::try_from(n)
            .ok()?
            .checked_sub(1)
            .filter(|&n| n < prototype.parameters as usize)?;
        prototype.debug.locals.get(n).map(|local| local.name.to_vec())
    }

    /// The upvalues that hold a Lua function's environment, and are not counted.
    pub(super) fn hidden_upvalues(&self) -> usize {
        usize::from(self.dialect.has_function_environments())
    }

    /// Where upvalue `n` is among the function's own, and its name.
    fn find_upvalue(&self, function: Value, n: usize) -> Option<(usize, Vec<u8>)> {
        let place = n.checked_sub(1)?;
        if function.tag == Tag::NATIVE {
            return (place < self.heap.natives[function.id()].upvalues.len())
                .then(|| (place, Vec::new()));
        }
        let code = Id::new((function.tag == Tag::CLOSURE).then(|| function.high())?);
        let (prototype, place) =
            (self.heap.codes[code].prototype(), place.saturating_add(self.hidden_upvalues()));
        let name = prototype.debug.upvalue_names.get(place).map_or(&b"(no name)"[..], |name| name);
        (place < prototype.captures.len()).then(|| (place, name.to_vec()))
    }

    fn cell_of(&self, closure: Value, place: usize) -> Id<Cell> {
        self.heap.closures[closure.id()].cell(place)
    }

    /// Pushes upvalue `n`, counted from 1, of the function at `index`, and returns its name, which
    /// is empty for a native function.
    #[doc(alias = "lua_getupvalue")]
    pub fn get_upvalue(&mut self, index: i32, n: usize) -> Option<Vec<u8>> {
        let function = self.value(index);
        let (place, name) = self.find_upvalue(function, n)?;
        self.thread.push(match function.tag {
            Tag::NATIVE => self.heap.natives[function.id()].upvalues[place],
            _ => self.heap.cells[self.cell_of(function, place)].get(),
        });
        Some(name)
    }

    /// Pops a value into that upvalue, and returns its name. Pops nothing if there is none.
    #[doc(alias = "lua_setupvalue")]
    pub fn set_upvalue(&mut self, index: i32, n: usize) -> Result<Option<Vec<u8>>> {
        let (function, value) = (self.value(index), self.value(-1));
        let Some((place, name)) = self.find_upvalue(function, n) else { return Ok(None) };
        match function.tag {
            Tag::NATIVE => self.native_mut(function.id())?.upvalues[place] = value,
            _ => self.set_cell(self.cell_of(function, place), value)?,
        }
        self.pop(1);
        Ok(Some(name))
    }

    /// A number that is the same for two upvalues exactly when they are the same variable.
    #[doc(alias = "lua_upvalueid")]
    pub fn upvalue_id(&self, index: i32, n: usize) -> Option<u64> {
        let function = self.value(index);
        let (place, _) = self.find_upvalue(function, n)?;
        Some(match function.tag {
            Tag::NATIVE => identity(function) | (place as u64 + 1) << 44,
            _ => identity(Value::object(Tag::CELL, self.cell_of(function, place))),
        })
    }

    /// Makes upvalue `n` of one Lua function be the variable that is upvalue `source_n` of another.
    #[doc(alias = "lua_upvaluejoin")]
    pub fn upvalue_join(
        &mut self,
        index: i32,
        n: usize,
        source: i32,
        source_n: usize,
    ) -> Result<()> {
        let [(function, place), (source, source_place)] =
            [(index, n), (source, source_n)].map(|(index, n)| {
                let function = self.value(index);
                let found = self.find_upvalue(function, n).filter(|_| function.tag == Tag::CLOSURE);
                (function, found.expect("only the upvalues of Lua functions can be joined").0)
            });
        let cell = self.cell_of(source, source_place);
        self.closure_mut(function.id())?.set_cell(place, cell);
        Ok(())
    }

    /// Where a Lua function keeps its globals: its environment, or else its `_ENV`.
    fn environment_place(&self, closure: Value) -> Option<usize> {
        let prototype = self.heap.codes[Id::new(closure.high())].prototype();
        match self.dialect.has_function_environments() {
            true => (!prototype.captures.is_empty()).then_some(0),
            false => prototype.debug.upvalue_names.iter().position(|name| **name == *b"_ENV"),
        }
    }

    /// Pushes the environment of a function, thread or userdata, or else nil. That of a native
    /// function or a userdata is the current thread's globals until it is set.
    #[doc(alias = "lua_getfenv")]
    pub fn get_environment(&mut self, index: i32) {
        let value = self.value(index);
        let or_globals = |table: Id<_>| table.present().map_or(self.thread.globals, Value::table);
        self.thread.push(match value.tag {
            Tag::CLOSURE => match self.environment_place(value) {
                Some(place) => self.heap.cells[self.cell_of(value, place)].get(),
                None => self.thread.globals,
            },
            Tag::NATIVE => or_globals(self.heap.natives[value.id()].environment),
            Tag::USERDATA => or_globals(self.heap.userdata[value.id()].environment),
            Tag::THREAD => self.thread_state(value.id()).globals,
            _ => Value::NIL,
        });
    }

    /// Pops a table and makes it the environment of the value at `index`, and of no other. Returns
    /// false if that kind of value has none.
    #[doc(alias = "lua_setfenv")]
    pub fn set_environment(&mut self, index: i32) -> Result<bool> {
        let (value, table) = (self.value(index), self.table_at(-1));
        match value.tag {
            Tag::CLOSURE => {
                if let Some(place) = self.environment_place(value) {
                    self.closure_mut(value.id())?;
                    let cell = self.new_cell(Value::table(table))?;
                    self.heap.closures[value.id()].set_cell(place, cell);
                }
            }
            Tag::NATIVE => self.native_mut(value.id())?.environment = table,
            Tag::USERDATA => self.userdata_mut(value.id())?.environment = table,
            Tag::THREAD => {
                self.save_thread(value.id())?;
                self.thread_state_mut(value.id()).globals = Value::table(table);
            }
            _ => {}
        }
        self.pop(1);
        Ok(matches!(value.tag, Tag::CLOSURE | Tag::NATIVE | Tag::USERDATA | Tag::THREAD))
    }
}
