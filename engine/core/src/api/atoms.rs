//! Luau's atoms, small numbers that a host gives to the names it knows, and `__namecall`.

use crate::bytecode::Op;
use crate::embedding::PrivateTable;
use crate::heap::{Bytes, Id};
use crate::value::Value;
use crate::{Lua, Result};

/// A string, and the atom that [`Callbacks::assign_atom`](crate::Callbacks::assign_atom) gave it.
#[derive(Clone, Debug)]
pub struct AtomString {
    /// Its contents.
    pub bytes: Bytes,
    /// `None` if there is no callback, or it gave none.
    pub atom: Option<u16>,
}

impl Lua {
    /// The string at `index`, with its atom. A number is not converted.
    #[doc(alias = "lua_tostringatom", alias = "lua_tolstringatom")]
    pub fn to_string_atom(&mut self, index: i32) -> Result<Option<AtomString>> {
        let value = self.value(index);
        value.is_string().then(|| self.with_atom(value)).transpose()
    }

    /// The name of the method that the running function was called as, with its atom.
    ///
    /// In Luau, `object:name()` calls the `__namecall` metamethod of a value that is neither a table
    /// nor a string, in place of looking `name` up. This is how that metamethod learns the name.
    #[doc(alias = "lua_namecallatom")]
    pub fn namecall_atom(&mut self) -> Result<Option<AtomString>> {
        let (Some(caller), Some(callee)) = (self.frame_at(1), self.frame_at(0)) else {
            return Ok(None);
        };
        let Some(code) = self.heap.codes.get(caller.code) else { return Ok(None) };
        let is_call = |op| matches!(op, Op::Call | Op::TailCall);
        let (call, earlier) = (
            code.prototype().code[caller.current_pc()],
            &code.prototype().code[..caller.current_pc()],
        );
        if !is_call(call.op) || callee.is_tail_call {
            return Ok(None);
        }
        // Search back for the `Method` instruction that loaded the call's register. Arguments are
        // evaluated in higher registers, so no other call uses that register in between. This reads
        // the code rather than the debug information, so it works for stripped chunks too.
        let found = earlier
            .iter()
            .rposition(|other| other.a == call.a && (other.op == Op::Method || is_call(other.op)));
        let name = found
            .filter(|&pc| earlier[pc].op == Op::Method)
            .map(|pc| Value::short_string(Id::new(code.instructions[pc].d)));
        self.charge((earlier.len() - found.unwrap_or(0)) as u64 / 2)?;
        name.map(|name| self.with_atom(name)).transpose()
    }

    fn with_atom(&mut self, string: Value) -> Result<AtomString> {
        let bytes = self.heap.bytes(string).clone();
        let mut atom =
            self.private_get(PrivateTable::Atoms, string)?.as_integer().map(|atom| atom as u16);
        if let (None, Some(assign)) = (atom, self.callbacks().assign_atom) {
            atom = assign(self, &bytes);
            if let Some(atom) = atom {
                self.private_set(PrivateTable::Atoms, string, Value::integer(atom.into()))?;
            }
        }
        Ok(AtomString { bytes, atom })
    }
}
