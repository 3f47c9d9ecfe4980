//! Luau's tags: a number on each userdata, full or light, that says what kind it is.
//!
//! A userdata that was given no tag has tag 0.

use std::any::Any;

use crate::value::{Tag, Value};
use crate::vm::Name;
use crate::{Lua, Result, Type};

/// Called with a userdata's Rust value, just before that value is dropped.
#[doc(alias = "lua_Destructor")]
pub type Destructor = fn(&Lua, &mut dyn Any);

fn light_userdata(bits: u64, tag: u8) -> Value {
    Value { tag: Tag(Tag::LIGHT.0 + u32::from(tag)), bits }
}

impl Lua {
    /// Like [`new_userdata`](Lua::new_userdata), with a tag and without user values.
    #[doc(alias = "lua_newuserdatatagged")]
    pub fn new_userdata_tagged<T: Any + Send>(
        &mut self,
        value: T,
        extra_bytes: usize,
        tag: u8,
    ) -> Result<()> {
        self.new_userdata(value, extra_bytes, 0)?;
        self.set_userdata_tag(-1, tag)
    }

    /// Like [`new_userdata_tagged`](Lua::new_userdata_tagged), and gives it the tag's metatable.
    ///
    /// # Panics
    ///
    /// If the tag has none.
    #[doc(alias = "lua_newuserdatataggedwithmetatable")]
    pub fn new_userdata_with_metatable<T: Any + Send>(
        &mut self,
        value: T,
        extra_bytes: usize,
        tag: u8,
    ) -> Result<()> {
        let metatable = self.tag_metatable(tag).as_table();
        let metatable = metatable.unwrap_or_else(|| panic!("userdata tag {tag} has no metatable"));
        self.new_userdata_tagged(value, extra_bytes, tag)?;
        self.change_metatable(self.value(-1), metatable)
    }

    /// The tag of a full userdata.
    #[doc(alias = "lua_userdatatag")]
    #[inline]
    pub fn userdata_tag(&self, index: i32) -> Option<u8> {
        let value = self.value(index);
        (value.tag == Tag::USERDATA).then(|| self.heap.userdata[value.id()].tag)
    }

    /// Changes the tag of the full userdata at `index`.
    #[doc(alias = "lua_setuserdatatag")]
    pub fn set_userdata_tag(&mut self, index: i32, tag: u8) -> Result<()> {
        self.userdata_mut(self.userdata_at(index).id())?.tag = tag;
        Ok(())
    }

    /// What a userdata owns, if that is a `T` and it has this tag.
    #[doc(alias = "lua_touserdatatagged")]
    #[inline]
    pub fn to_userdata_tagged<T: Any>(&self, index: i32, tag: u8) -> Option<&T> {
        self.to_userdata(index).filter(|_| self.userdata_tag(index) == Some(tag))
    }

    /// Like [`to_userdata_tagged`](Lua::to_userdata_tagged), but raises an argument error.
    #[doc(alias = "luaL_checkudatatagged")]
    pub fn check_userdata_tagged<T: Any>(&mut self, argument: i32, tag: u8) -> Result<&T> {
        if self.to_userdata_tagged::<T>(argument, tag).is_none() {
            let name = String::from_utf8_lossy(self.userdata_name(tag)).into_owned();
            return Err(self.type_error(argument, &name));
        }
        Ok(self.to_userdata(argument).expect("it was just tested"))
    }

    /// Sets what is called for each userdata with this tag when it is collected, rolled back, or
    /// dropped with the state.
    #[doc(alias = "lua_setuserdatadtor")]
    pub fn set_userdata_destructor(&mut self, tag: u8, destructor: Option<Destructor>) {
        let destructors = &mut self.embedding_mut().destructors;
        match destructor {
            Some(destructor) => destructors.insert(tag, destructor),
            None => destructors.remove(&tag),
        };
    }

    /// The tag's destructor.
    #[doc(alias = "lua_getuserdatadtor")]
    pub fn userdata_destructor(&self, tag: u8) -> Option<Destructor> {
        self.embedding()?.destructors.get(&tag).copied()
    }

    fn tag_metatable(&self, tag: u8) -> Value {
        let metatable = self.embedding().and_then(|embedding| embedding.metatables.get(&tag));
        metatable.map_or(Value::NIL, |&table| Value::table(table))
    }

    /// Pops a table and makes it the tag's metatable. Raises an error if the tag already has one.
    #[doc(alias = "lua_setuserdatametatable")]
    pub fn set_userdata_metatable(&mut self, tag: u8) -> Result<()> {
        let table = self.table_at(-1);
        if !self.tag_metatable(tag).is_nil() {
            return Err(self.raise(format!("userdata tag {tag} already has a metatable")));
        }
        self.embedding_mut().metatables.insert(tag, table);
        self.pop(1);
        Ok(())
    }

    /// Pushes the tag's metatable, or nil, and returns its type.
    #[doc(alias = "lua_getuserdatametatable")]
    pub fn get_userdata_metatable(&mut self, tag: u8) -> Type {
        self.thread.push(self.tag_metatable(tag));
        self.type_of(-1)
    }

    /// The `__type` in the tag's metatable, or else "userdata".
    #[doc(alias = "lua_getuserdataname")]
    pub fn userdata_name(&self, tag: u8) -> &[u8] {
        let metatable = self.tag_metatable(tag).as_table();
        match metatable.map(|table| self.heap.tables[table].event(Name::LuauType)) {
            Some(name) if name.is_string() => self.heap.bytes(name),
            _ => Type::Userdata.name().as_bytes(),
        }
    }

    /// Pushes a light userdata. It equals another only if both its bits and its tag do.
    #[doc(alias = "lua_pushlightuserdatatagged")]
    #[inline]
    pub fn push_light_userdata_tagged(&mut self, bits: u64, tag: u8) {
        self.thread.push(light_userdata(bits, tag));
    }

    /// The bits of a light userdata, if it has this tag.
    #[doc(alias = "lua_tolightuserdatatagged")]
    #[inline]
    pub fn to_light_userdata_tagged(&self, index: i32, tag: u8) -> Option<u64> {
        self.to_light_userdata(index).filter(|_| self.light_userdata_tag(index) == Some(tag))
    }

    /// The tag of a light userdata.
    #[doc(alias = "lua_lightuserdatatag")]
    #[inline]
    pub fn light_userdata_tag(&self, index: i32) -> Option<u8> {
        self.value(index).light_tag()
    }

    /// Sets the type name that Luau shows for light userdata with this tag. Raises an error if it
    /// already has one.
    #[doc(alias = "lua_setlightuserdataname")]
    pub fn set_light_userdata_name(&mut self, tag: u8, name: &str) -> Result<()> {
        if self.light_userdata_name(tag).is_some() {
            return Err(self.raise(format!("light userdata tag {tag} already has a name")));
        }
        self.embedding_mut().light_names.insert(tag, name.into());
        Ok(())
    }

    /// The type name that was set for light userdata with this tag.
    #[doc(alias = "lua_getlightuserdataname")]
    pub fn light_userdata_name(&self, tag: u8) -> Option<&str> {
        self.embedding()?.light_names.get(&tag).map(|name| &**name)
    }

    /// Pushes the table's value for a light userdata key, without metamethods, and returns its type.
    #[doc(alias = "lua_rawgetp")]
    pub fn raw_get_pointer(&mut self, index: i32, bits: u64) -> Result<Type> {
        self.raw_get_pointer_tagged(index, bits, 0)
    }

    /// Like [`raw_get_pointer`](Lua::raw_get_pointer), for a key with a tag.
    #[doc(alias = "lua_rawgetptagged")]
    pub fn raw_get_pointer_tagged(&mut self, index: i32, bits: u64, tag: u8) -> Result<Type> {
        let index = self.abs_index(index);
        self.push_light_userdata_tagged(bits, tag);
        self.raw_get(index)
    }

    /// Pops a value into the table under a light userdata key, without metamethods.
    #[doc(alias = "lua_rawsetp")]
    pub fn raw_set_pointer(&mut self, index: i32, bits: u64) -> Result<()> {
        self.raw_set_pointer_tagged(index, bits, 0)
    }

    /// Like [`raw_set_pointer`](Lua::raw_set_pointer), for a key with a tag.
    #[doc(alias = "lua_rawsetptagged")]
    pub fn raw_set_pointer_tagged(&mut self, index: i32, bits: u64, tag: u8) -> Result<()> {
        self.charge(1)?;
        self.table_set(self.table_at(index), light_userdata(bits, tag), self.value(-1))?;
        self.pop(1);
        Ok(())
    }
}
