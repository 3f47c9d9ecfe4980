//! Making strings by formatting and by substitution.

use std::fmt;

use crate::heap::Bytes;
use crate::{Lua, Result, StringBuffer};

impl Lua {
    /// Pushes a formatted string, and returns it: `lua.push_format(format_args!("{count} left"))`.
    #[doc(alias = "lua_pushfstring", alias = "lua_pushfstringL", alias = "lua_pushvfstring")]
    pub fn push_format(&mut self, format: fmt::Arguments<'_>) -> Result<Bytes> {
        self.push_string(fmt::format(format))?;
        Ok(self.heap.bytes(self.value(-1)).clone())
    }

    /// Pushes `text` with `replacement` in place of each `piece`, and returns that. An empty `piece`
    /// is found nowhere.
    #[doc(alias = "luaL_gsub")]
    pub fn push_replaced(
        &mut self,
        text: &[u8],
        piece: &[u8],
        replacement: &[u8],
    ) -> Result<Bytes> {
        let mut buffer = self.string_buffer();
        buffer.add_replaced(self, text, piece, replacement)?;
        buffer.push_result(self)?;
        Ok(self.heap.bytes(self.value(-1)).clone())
    }
}

impl StringBuffer {
    /// Appends what [`Lua::push_replaced`] would push.
    #[doc(alias = "luaL_addgsub")]
    pub fn add_replaced(
        &mut self,
        lua: &mut Lua,
        text: &[u8],
        piece: &[u8],
        replacement: &[u8],
    ) -> Result<()> {
        let (mut copied, mut at) = (0, 0);
        while !piece.is_empty() && piece.len() <= text.len() - at {
            lua.charge(1)?;
            if text[at] == piece[0] {
                lua.charge_bytes(piece.len())?;
                if text[at..].starts_with(piece) {
                    self.add(lua, &text[copied..at])?;
                    self.add(lua, replacement)?;
                    at += piece.len();
                    copied = at;
                    continue;
                }
            }
            at += 1;
        }
        self.add(lua, &text[copied..])
    }

    /// Appends the value at `index` as `tostring` shows it, and leaves it where it is.
    #[doc(alias = "luaL_addvalueany")]
    pub fn add_display(&mut self, lua: &mut Lua, index: i32) -> Result<()> {
        lua.to_display(index)?;
        self.add_value(lua)
    }
}
