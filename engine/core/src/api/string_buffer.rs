//! Building a string piece by piece, with its memory and its copying paid for.

use std::ops::{Deref, DerefMut};

use crate::heap::Bytes;
use crate::{Lua, Result};

/// The capacity that a buffer has before its memory is charged. The uncharged total is bounded,
/// because only as many buffers exist as native calls can nest.
const UNCHARGED_CAPACITY: usize = Bytes::MIN_ADOPTED_LENGTH;

/// A string under construction. It uses no stack slots.
///
/// Its memory is the running native function's scratch, so after an error it is simply dropped.
#[doc(
    alias = "luaL_Buffer",
    alias = "luaL_Strbuf",
    alias = "luaL_buffaddr",
    alias = "luaL_bufflen"
)]
#[derive(Debug)]
pub struct StringBuffer {
    bytes: Vec<u8>,
    /// The length that it may reach before more memory must be charged.
    room: usize,
}

impl Lua {
    /// Starts a string.
    #[doc(alias = "luaL_buffinit")]
    #[inline]
    pub fn string_buffer(&mut self) -> StringBuffer {
        StringBuffer { bytes: std::mem::take(&mut self.spare_bytes), room: UNCHARGED_CAPACITY }
    }
}

impl StringBuffer {
    /// Makes room for `additional` more bytes.
    #[doc(alias = "luaL_buffinitsize")]
    #[inline]
    pub fn reserve(&mut self, lua: &mut Lua, additional: usize) -> Result<()> {
        if additional > self.room - self.bytes.len() { self.grow(lua, additional) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, lua: &mut Lua, additional: usize) -> Result<()> {
        // A small buffer doubles. A large one grows by a quarter, so that spare capacity does not
        // use up the memory limit.
        let step = if self.room < 1 << 20 { self.room } else { self.room / 4 };
        let room = self.bytes.len().saturating_add(additional).max(self.room + step);
        lua.reserve_scratch(room - self.room)?;
        lua.charge_bytes(self.bytes.len())?;
        self.bytes.try_reserve_exact(room - self.bytes.len()).map_err(|_| lua.out_of_memory())?;
        self.room = room;
        Ok(())
    }

    /// Appends bytes.
    #[doc(alias = "luaL_addlstring", alias = "luaL_addstring")]
    #[inline]
    pub fn add(&mut self, lua: &mut Lua, bytes: &[u8]) -> Result<()> {
        self.reserve(lua, bytes.len())?;
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Appends one byte.
    #[doc(alias = "luaL_addchar")]
    #[inline]
    pub fn add_byte(&mut self, lua: &mut Lua, byte: u8) -> Result<()> {
        self.reserve(lua, 1)?;
        self.bytes.push(byte);
        Ok(())
    }

    /// Pops a string or a number and appends it.
    #[doc(alias = "luaL_addvalue")]
    #[inline]
    pub fn add_value(&mut self, lua: &mut Lua) -> Result<()> {
        const MAX_NUMBER_LENGTH: usize = 48;
        let value = lua.value(-1);
        if let Some(number) = value.as_number() {
            self.reserve(lua, MAX_NUMBER_LENGTH)?;
            lua.append_number(number, &mut self.bytes);
        } else {
            assert!(value.is_string(), "only a string or a number can be added to a buffer");
            self.reserve(lua, lua.heap.bytes(value).len())?;
            self.bytes.extend_from_slice(lua.heap.bytes(value));
        }
        lua.pop(1);
        Ok(())
    }

    /// Appends `count` zero bytes, and returns them to be filled in.
    #[doc(alias = "luaL_prepbuffsize", alias = "luaL_prepbuffer", alias = "luaL_addsize")]
    pub fn add_zeroed(&mut self, lua: &mut Lua, count: usize) -> Result<&mut [u8]> {
        self.reserve(lua, count)?;
        let start = self.bytes.len();
        self.bytes.resize(start + count, 0);
        Ok(&mut self.bytes[start..])
    }

    /// Shortens it to `len` bytes.
    #[doc(alias = "luaL_buffsub")]
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.bytes.truncate(len);
    }

    /// Pushes the string.
    #[doc(alias = "luaL_pushresult", alias = "luaL_pushresultsize")]
    #[inline]
    pub fn push_result(mut self, lua: &mut Lua) -> Result<()> {
        // The new string is charged for these bytes, so release the buffer's charge first.
        lua.release_scratch(self.room - UNCHARGED_CAPACITY);
        if self.bytes.len() >= Bytes::MIN_ADOPTED_LENGTH {
            let string = lua.new_long_string(self.bytes.len(), |_| Bytes::adopt(self.bytes))?;
            lua.thread.push(string);
            return Ok(());
        }
        lua.push_string(&self.bytes)?;
        if self.room == UNCHARGED_CAPACITY {
            self.bytes.clear();
            lua.spare_bytes = self.bytes;
        }
        Ok(())
    }
}

impl Deref for StringBuffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl DerefMut for StringBuffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}
