//! Stack indices, and moving values about on the stack.

use crate::heap::{Code, Id, Native, Table};
use crate::value::{Tag, Value};
use crate::vm::MAX_STACK;
use crate::{Lua, Result};

/// The free slots that a native function, or the host, starts with. Pushing more than these without
/// [`Lua::check_stack`] may panic.
#[doc(alias = "LUA_MINSTACK")]
pub const MIN_STACK: usize = 20;

/// The pseudo-index of the registry.
#[doc(alias = "LUA_REGISTRYINDEX")]
pub const REGISTRY: i32 = -2 * MAX_STACK as i32;

/// The pseudo-index of the running native function's environment.
#[doc(alias = "LUA_ENVIRONINDEX")]
pub const ENVIRONMENT: i32 = REGISTRY - 1;

/// The pseudo-index of the current thread's globals.
#[doc(alias = "LUA_GLOBALSINDEX")]
pub const GLOBALS: i32 = REGISTRY - 2;

/// The pseudo-index of the running native function's upvalue `n`, counted from 1.
#[doc(alias = "lua_upvalueindex")]
pub const fn upvalue_index(n: i32) -> i32 {
    GLOBALS - n
}

/// Whether `index` is [`REGISTRY`], [`ENVIRONMENT`], [`GLOBALS`] or an upvalue's.
#[doc(alias = "lua_ispseudo")]
pub const fn is_pseudo_index(index: i32) -> bool {
    index <= REGISTRY
}

#[cold]
#[track_caller]
fn invalid_index(index: i32) -> ! {
    panic!("index {index} is not on the stack")
}

impl Lua {
    /// The value at an acceptable index, if there is one.
    #[inline(always)]
    pub(crate) fn find(&self, index: i32) -> Option<Value> {
        let thread = &self.thread;
        if index > 0 {
            let slot = thread.base + index as usize - 1;
            (slot < thread.top).then(|| thread.stack[slot])
        } else if index > REGISTRY {
            Some(thread.stack[self.slot(index)])
        } else {
            self.find_pseudo(index)
        }
    }

    #[inline]
    fn find_pseudo(&self, index: i32) -> Option<Value> {
        if index < GLOBALS {
            let upvalues = &self.heap.natives[self.running_native()?].upvalues;
            return upvalues.get((GLOBALS - 1 - index) as usize).copied();
        }
        let environment =
            self.running_native().and_then(|id| self.heap.natives[id].environment.present());
        Some(match (index, environment) {
            (REGISTRY, _) => Value::table(self.registry),
            (ENVIRONMENT, Some(table)) => Value::table(table),
            _ => self.thread.globals,
        })
    }

    #[inline]
    pub(super) fn running_native(&self) -> Option<Id<Native>> {
        let frame = self.thread.frame();
        Id::new(frame.function).present().filter(|_| frame.is_native())
    }

    /// The value at an acceptable index; nil if there is none.
    #[inline(always)]
    pub(crate) fn value(&self, index: i32) -> Value {
        self.find(index).unwrap_or(Value::NIL)
    }

    /// The slot of a valid index that is not a pseudo-index.
    #[inline(always)]
    pub(crate) fn slot(&self, index: i32) -> usize {
        let thread = &self.thread;
        let slot = match index > 0 {
            true => thread.base + index as usize - 1,
            false => thread.top.wrapping_add(index as usize),
        };
        if slot < thread.base || slot >= thread.top {
            invalid_index(index);
        }
        slot
    }

    /// The table that the caller promises is at `index`.
    #[inline(always)]
    pub(crate) fn table_at(&self, index: i32) -> Id<Table> {
        let value = self.value(index);
        assert!(value.tag == Tag::TABLE, "the value at index {index} is not a table");
        value.id()
    }

    /// The code of the Lua function that the caller promises is at `index`.
    pub(super) fn code_at(&self, index: i32) -> Id<Code> {
        let value = self.value(index);
        assert!(value.tag == Tag::CLOSURE, "the value at index {index} is not a Lua function");
        Id::new(value.high())
    }

    /// The index of the top value, which is the number of values.
    #[doc(alias = "lua_gettop")]
    #[inline]
    pub fn top(&self) -> i32 {
        (self.thread.top - self.thread.base) as i32
    }

    /// Makes `index` the top, dropping values or adding nils.
    ///
    /// # Panics
    ///
    /// If it would drop a slot that is still to be closed: use
    /// [`set_top_closing`](Lua::set_top_closing).
    #[doc(alias = "lua_settop")]
    #[inline]
    pub fn set_top(&mut self, index: i32) {
        let wanted = if index >= 0 { index } else { self.top() + 1 + index };
        match usize::try_from(self.top() - wanted) {
            Ok(surplus) => self.pop(surplus),
            Err(_) => (self.top()..wanted).for_each(|_| self.push_nil()),
        }
    }

    /// Drops `count` values, of which none may be still to be closed.
    #[doc(alias = "lua_pop")]
    #[inline]
    pub fn pop(&mut self, count: usize) {
        let thread = &mut self.thread;
        assert!(count <= thread.top - thread.base, "popped more values than there are");
        thread.top -= count;
        assert!(!thread.must_close(thread.top), "popped a slot that is still to be closed");
    }

    /// Like [`set_top`](Lua::set_top), but first closes the marked slots that it drops, as Lua 5.4
    /// does.
    #[doc(alias = "lua_settop")]
    pub fn set_top_closing(&mut self, index: i32) -> Result<()> {
        let wanted = if index >= 0 { index } else { self.top() + 1 + index };
        let kept = usize::try_from(wanted).unwrap_or_else(|_| invalid_index(index));
        self.close_from(self.thread.base + kept)?;
        self.set_top(wanted);
        Ok(())
    }

    /// Like [`pop`](Lua::pop), but first closes the marked slots that it drops, as Lua 5.4 does.
    #[doc(alias = "lua_pop")]
    pub fn pop_closing(&mut self, count: usize) -> Result<()> {
        assert!(count <= self.top() as usize, "popped more values than there are");
        self.set_top_closing(self.top() - count as i32)
    }

    /// The index that means the same value whatever is pushed later.
    #[doc(alias = "lua_absindex")]
    #[inline]
    pub fn abs_index(&self, index: i32) -> i32 {
        if index > 0 || index <= REGISTRY { index } else { self.top() + 1 + index }
    }

    /// Pushes a copy of the value at `index`.
    #[doc(alias = "lua_pushvalue")]
    #[inline]
    pub fn push_value(&mut self, index: i32) {
        self.thread.push(self.value(index));
    }

    /// Rotates the values from `index` to the top by `count` places toward the top, or away from it
    /// if `count` is negative.
    #[doc(alias = "lua_rotate")]
    #[inline]
    pub fn rotate(&mut self, index: i32, count: i32) {
        let first = self.slot(index);
        let values = &mut self.thread.stack[first..self.thread.top];
        self.fuel -= values.len() as i64 / 4;
        match count {
            1 => (1..values.len()).rev().for_each(|slot| values.swap(slot - 1, slot)),
            -1 => (1..values.len()).for_each(|slot| values.swap(slot - 1, slot)),
            0.. => values.rotate_right(count as usize),
            _ => values.rotate_left(count.unsigned_abs() as usize),
        }
    }

    /// Moves the top value to `index`, shifting up what was there.
    #[doc(alias = "lua_insert")]
    #[inline]
    pub fn insert(&mut self, index: i32) {
        self.rotate(index, 1);
    }

    /// Takes out the value at `index`, shifting down what was above.
    #[doc(alias = "lua_remove")]
    #[inline]
    pub fn remove(&mut self, index: i32) {
        self.rotate(index, -1);
        self.pop(1);
    }

    /// Pops a value and puts it at `index`.
    #[doc(alias = "lua_replace")]
    #[inline]
    pub fn replace(&mut self, index: i32) -> Result<()> {
        self.copy(-1, index)?;
        self.pop(1);
        Ok(())
    }

    /// Overwrites the value at `to`. It can fail only where `to` is a pseudo-index, whose owner a
    /// checkpoint may have to save first.
    #[doc(alias = "lua_copy")]
    #[inline]
    pub fn copy(&mut self, from: i32, to: i32) -> Result<()> {
        let value = self.value(from);
        if to > REGISTRY {
            let slot = self.slot(to);
            self.thread.stack[slot] = value;
        } else if to == GLOBALS {
            self.thread.globals = Value::table(self.table_at(from));
        } else {
            let native =
                self.running_native().filter(|_| to != REGISTRY && self.find(to).is_some());
            let native = native.unwrap_or_else(|| invalid_index(to));
            match to {
                ENVIRONMENT => self.native_mut(native)?.environment = self.table_at(from),
                _ => self.native_mut(native)?.upvalues[(GLOBALS - 1 - to) as usize] = value,
            }
        }
        Ok(())
    }

    /// Makes room to push `count` more values. Returns false if no stack may be that large.
    #[doc(alias = "lua_checkstack")]
    #[inline]
    pub fn check_stack(&mut self, count: usize) -> Result<bool> {
        let end = self.thread.top.saturating_add(count);
        if end > self.thread.frame().extra as usize {
            if end > MAX_STACK.max(self.thread.stack.len()) - MIN_STACK {
                return Ok(false);
            }
            self.ensure_slots(end)?;
            let frame = self.thread.frame_mut();
            if frame.is_native() {
                frame.extra = end as u32;
            }
        }
        Ok(true)
    }

    /// Makes room to push `count` more values, or raises a stack overflow that mentions `what`.
    #[doc(alias = "luaL_checkstack", alias = "lua_rawcheckstack")]
    #[inline]
    pub fn ensure_stack(&mut self, count: usize, what: &str) -> Result<()> {
        match self.check_stack(count)? {
            true => Ok(()),
            false if what.is_empty() => Err(self.raise("stack overflow")),
            false => Err(self.raise(format!("stack overflow ({what})"))),
        }
    }

    /// Marks a slot to be closed when the function returns or fails, or by
    /// [`close_slot`](Lua::close_slot). It must be above any slot that is marked already.
    #[doc(alias = "lua_toclose")]
    pub fn to_close(&mut self, index: i32) -> Result<()> {
        let slot = self.slot(index);
        assert!(
            !self.thread.must_close(slot),
            "a slot at or above {index} is already to be closed"
        );
        self.mark_to_close(slot)
    }

    /// Closes the marked slots from `index` up, and sets that slot to nil.
    #[doc(alias = "lua_closeslot")]
    pub fn close_slot(&mut self, index: i32) -> Result<()> {
        let slot = self.slot(index);
        self.close_from(slot)?;
        self.thread.stack[slot] = Value::NIL;
        Ok(())
    }
}
