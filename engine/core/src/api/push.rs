//! Pushing values.

use crate::heap::{Buffer, Native, Object};
use crate::state::MAIN_THREAD;
use crate::value::{Tag, Value};
use crate::{Builtin, Continuation, Lua, NativeFn, Number, Result};

impl Lua {
    /// Pushes nil.
    #[doc(alias = "lua_pushnil", alias = "luaL_pushfail")]
    #[inline]
    pub fn push_nil(&mut self) {
        self.thread.push(Value::NIL);
    }

    /// Pushes a boolean.
    #[doc(alias = "lua_pushboolean")]
    #[inline]
    pub fn push_boolean(&mut self, value: bool) {
        self.thread.push(Value::boolean(value));
    }

    /// Pushes an integer, or the nearest float in a dialect that has no integers.
    #[doc(alias = "lua_pushinteger")]
    #[inline]
    pub fn push_integer(&mut self, value: i64) {
        self.thread.push(self.whole(value));
    }

    /// Pushes a number that is not negative.
    #[doc(alias = "lua_pushunsigned")]
    #[inline]
    pub fn push_unsigned(&mut self, value: u32) {
        self.push_integer(value.into());
    }

    /// Pushes a float.
    #[doc(alias = "lua_pushnumber")]
    #[inline]
    pub fn push_number(&mut self, value: f64) {
        self.thread.push(Value::float(value));
    }

    /// Pushes a number of either kind.
    #[inline]
    pub fn push_numeral(&mut self, value: Number) {
        match value {
            Number::Integer(value) => self.push_integer(value),
            Number::Float(value) => self.push_number(value),
        }
    }

    /// Pushes a string, which may hold any bytes.
    #[doc(alias = "lua_pushstring", alias = "lua_pushlstring", alias = "lua_pushliteral")]
    #[inline]
    pub fn push_string(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        let string = self.new_string(bytes.as_ref())?;
        self.thread.push(string);
        Ok(())
    }

    /// Pushes a light userdata: 64 bits that mean something to the host.
    #[doc(alias = "lua_pushlightuserdata")]
    #[inline]
    pub fn push_light_userdata(&mut self, bits: u64) {
        self.thread.push(Value { tag: Tag::LIGHT, bits });
    }

    /// Pushes a vector.
    #[doc(alias = "lua_pushvector")]
    pub fn push_vector(&mut self, components: [f32; 3]) -> Result<()> {
        let vector = self.new_vector(components)?;
        self.thread.push(vector);
        Ok(())
    }

    /// Pushes a new buffer of `len` zero bytes.
    #[doc(alias = "lua_newbuffer")]
    pub fn new_buffer(&mut self, len: usize) -> Result<()> {
        let category = self.thread.category;
        self.allocate(Buffer::SLOT_BYTES.saturating_add(len), category)?;
        let buffer = self.heap.buffers.insert(Buffer(vec![0; len].into()), category);
        self.thread.push(Value::object(Tag::BUFFER, buffer));
        Ok(())
    }

    /// Pushes the current thread's globals.
    #[doc(alias = "lua_pushglobaltable")]
    #[inline]
    pub fn push_global_table(&mut self) {
        self.thread.push(self.thread.globals);
    }

    /// Pushes the current thread, and returns whether it is the main one.
    #[doc(alias = "lua_pushthread")]
    pub fn push_thread(&mut self) -> bool {
        self.thread.push(Value::object(Tag::THREAD, self.current));
        self.current == MAIN_THREAD
    }

    /// Pushes a native function. Each push makes a new function value, as in Lua 5.1 and Luau.
    #[doc(alias = "lua_pushcfunction")]
    pub fn push_function(&mut self, function: NativeFn) -> Result<()> {
        self.push_closure(function, 0)
    }

    /// Pops `upvalues` values, and pushes a native function that has them as its upvalues.
    #[doc(alias = "lua_pushcclosure")]
    pub fn push_closure(&mut self, function: NativeFn, upvalues: usize) -> Result<()> {
        self.push_native(Native { function, ..Native::default() }, 0, upvalues)
    }

    /// Like [`push_closure`](Lua::push_closure), with a name for the debug interface, and a
    /// `continuation` that runs with the function's stack when it is resumed after a
    /// [`yield_now`](Lua::yield_now) or a [break](Lua::break_now).
    #[doc(alias = "lua_pushcclosurek")]
    pub fn push_closure_k(
        &mut self,
        function: NativeFn,
        name: Option<&'static str>,
        upvalues: usize,
        continuation: Option<Continuation>,
    ) -> Result<()> {
        self.push_native(Native { function, name, continuation, ..Native::default() }, 0, upvalues)
    }

    /// Pushes a new closure of the Lua function at `index`, with the same upvalues. Where functions
    /// have environments, its own is the current thread's globals.
    #[doc(alias = "lua_clonefunction")]
    pub fn clone_function(&mut self, index: i32) -> Result<()> {
        let (code, category) = (self.code_at(index), self.thread.category);
        let closure = self.heap.closures[self.value(index).id()].clone();
        self.allocate(closure.size(), category)?;
        self.thread.push(Value::closure(self.heap.closures.insert(closure, category), code));
        if self.dialect.has_function_environments() {
            self.push_global_table();
            self.set_environment(-2)?;
        }
        Ok(())
    }

    /// Like [`push_closure`](Lua::push_closure), with the promise that `function` behaves as the
    /// standard function `builtin`. The engine may then do its common cases without calling it.
    pub fn push_builtin(
        &mut self,
        function: NativeFn,
        builtin: Builtin,
        upvalues: usize,
    ) -> Result<()> {
        self.push_native(Native { function, ..Native::default() }, builtin as u32, upvalues)
    }

    /// Like [`push_builtin`](Lua::push_builtin), or [`push_closure`](Lua::push_closure) if there
    /// is no `builtin`, with the name that Luau's debug information gives the function.
    pub fn push_named(
        &mut self,
        name: &'static str,
        function: NativeFn,
        builtin: Option<Builtin>,
        upvalues: usize,
    ) -> Result<()> {
        let native = Native { function, name: Some(name), ..Native::default() };
        self.push_native(native, builtin.map_or(0, |builtin| builtin as u32), upvalues)
    }

    pub(crate) fn push_native(
        &mut self,
        mut native: Native,
        builtin: u32,
        upvalues: usize,
    ) -> Result<()> {
        let category = self.thread.category;
        self.allocate(Native::SLOT_BYTES + upvalues * size_of::<Value>(), category)?;
        self.pop(upvalues);
        native.upvalues = self.thread.stack[self.thread.top..][..upvalues].into();
        self.thread.push(Value::native(self.heap.natives.insert(native, category), builtin));
        Ok(())
    }
}
