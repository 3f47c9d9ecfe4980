//! Full userdata: Rust values that scripts hold.

use std::any::Any;

use crate::heap::{Object, Userdata};
use crate::value::{Tag, Value};
use crate::{Lua, REGISTRY, Result, Type};

impl Lua {
    /// Pushes a userdata that owns `value` and has `user_values` Lua values, all nil.
    ///
    /// `extra_bytes` is what `value` holds beyond its own size. It is dropped when the userdata is
    /// collected or rolled back, so its [`Drop`] is the userdata's own destructor.
    #[doc(alias = "lua_newuserdatauv", alias = "lua_newuserdata", alias = "lua_newuserdatadtor")]
    pub fn new_userdata<T: Any + Send>(
        &mut self,
        value: T,
        extra_bytes: usize,
        user_values: usize,
    ) -> Result<()> {
        let (payload_bytes, category) =
            (size_of::<T>().saturating_add(extra_bytes), self.thread.category);
        let fixed = Userdata::SLOT_BYTES + user_values * size_of::<Value>();
        self.allocate(fixed.saturating_add(payload_bytes), category)?;
        let values = vec![Value::NIL; user_values].into();
        let userdata =
            Userdata { payload: Box::new(value), payload_bytes, values, ..Userdata::default() };
        self.thread
            .push(Value::object(Tag::USERDATA, self.heap.userdata.insert(userdata, category)));
        Ok(())
    }

    /// What a userdata owns, if that is a `T`. Rollback does not undo changes made through a shared
    /// reference.
    #[doc(alias = "lua_touserdata")]
    #[inline]
    pub fn to_userdata<T: Any>(&self, index: i32) -> Option<&T> {
        let value = self.value(index);
        (value.tag == Tag::USERDATA)
            .then(|| self.heap.userdata[value.id()].payload.downcast_ref())?
    }

    /// What a userdata owns, to be changed. If it is older than the checkpoint, a clone is kept for
    /// rollback.
    #[inline]
    pub fn to_userdata_mut<T: Any + Send + Clone>(&mut self, index: i32) -> Result<Option<&mut T>> {
        let value = self.value(index);
        if value.tag == Tag::USERDATA { self.payload_mut(value.id()) } else { Ok(None) }
    }

    pub(super) fn userdata_at(&self, index: i32) -> Value {
        let value = self.value(index);
        assert!(value.tag == Tag::USERDATA, "the value at index {index} is not a full userdata");
        value
    }

    /// Pushes the userdata's user value `n`, counted from 1, and returns its type. If it has no
    /// such value, pushes nil and returns [`Type::None`].
    #[doc(alias = "lua_getiuservalue", alias = "lua_getuservalue")]
    pub fn get_user_value(&mut self, index: i32, n: usize) -> Type {
        let values = &self.heap.userdata[self.userdata_at(index).id()].values;
        let value = values.get(n.wrapping_sub(1)).copied();
        self.thread.push(value.unwrap_or(Value::NIL));
        value.map_or(Type::None, Value::type_of)
    }

    /// Pops a value into the userdata's user value `n`. Returns false if it has no such value.
    #[doc(alias = "lua_setiuservalue", alias = "lua_setuservalue")]
    pub fn set_user_value(&mut self, index: i32, n: usize) -> Result<bool> {
        let value = self.value(-1);
        let values = &mut self.userdata_mut(self.userdata_at(index).id())?.values;
        let found = values.get_mut(n.wrapping_sub(1)).map(|slot| *slot = value).is_some();
        self.pop(1);
        Ok(found)
    }

    /// Pushes the registry's metatable called `name`, first making it if there is none. Returns
    /// whether it is new.
    #[doc(alias = "luaL_newmetatable")]
    pub fn new_metatable(&mut self, name: &str) -> Result<bool> {
        if self.get_subtable(REGISTRY, name)? {
            return Ok(false);
        }
        self.push_string(name)?;
        self.set_field(-2, "__name").map(|()| true)
    }

    /// Pushes the registry's metatable called `name`, or nil.
    #[doc(alias = "luaL_getmetatable")]
    pub fn get_named_metatable(&mut self, name: &str) -> Result<Type> {
        self.get_field(REGISTRY, name)
    }

    /// Gives the top value the registry's metatable called `name`.
    #[doc(alias = "luaL_setmetatable")]
    pub fn set_named_metatable(&mut self, name: &str) -> Result<()> {
        self.get_named_metatable(name)?;
        self.set_metatable(-2)
    }

    /// What a userdata owns, if that is a `T` and its metatable is the one called `name`.
    #[doc(alias = "luaL_testudata")]
    pub fn test_userdata<T: Any>(&mut self, index: i32, name: &str) -> Result<Option<&T>> {
        let (index, metatable) = (self.abs_index(index), self.metatable_of(self.value(index)));
        self.get_named_metatable(name)?;
        let matches = self.value(-1).as_table() == Some(metatable);
        self.pop(1);
        Ok(self.to_userdata(index).filter(|_| matches))
    }

    /// Like [`test_userdata`](Lua::test_userdata), but raises an argument error.
    #[doc(alias = "luaL_checkudata")]
    pub fn check_userdata<T: Any>(&mut self, argument: i32, name: &str) -> Result<&T> {
        if self.test_userdata::<T>(argument, name)?.is_none() {
            return Err(self.type_error(argument, name));
        }
        Ok(self.to_userdata(argument).expect("it was just tested"))
    }
}
