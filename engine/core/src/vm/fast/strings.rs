//! Making short strings, when that needs no collection.

use super::access::put;
use super::{Machine, Registers};
use crate::heap::{Bytes, INTERN_FUEL, Id, LinkedInstruction, LuaString};
use crate::value::{MAX_SHORT_STRING, Tag, Value};

impl Machine<'_> {
    /// The bytes `first..=last` of a string, interned, if they make a short string.
    #[inline(never)]
    pub(super) fn substring(
        &mut self,
        string: Id<LuaString>,
        first: usize,
        last: usize,
    ) -> Option<Id<LuaString>> {
        let piece = self.strings.arena.get(string)?.bytes.get(first..=last)?;
        let id =
            match self.strings.find(Some(piece).filter(|piece| piece.len() <= MAX_SHORT_STRING)?) {
                Ok(id) => id,
                Err(hash) => self.add_string(Bytes::copy_of(piece), hash)?,
            };
        self.spend(INTERN_FUEL);
        Some(id)
    }

    /// Makes and interns a short string that the intern table lacks.
    #[inline(always)]
    fn add_string(&mut self, bytes: Bytes, hash: u32) -> Option<Id<LuaString>> {
        self.allocate(LuaString::size_for(bytes.len()))?;
        let id = self.strings.insert(bytes, self.category);
        self.strings.intern(id, hash);
        Some(id)
    }
}

/// The body of `Concat`, when the operands and the result are all short strings. It is not inlined,
/// so that its buffer stays out of the handler's stack frame.
#[inline(never)]
pub(super) fn concat(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (mut buffer, mut len) = ([0; MAX_SHORT_STRING], 0);
    for operand in registers[instruction.b()..].get(..instruction.c())? {
        let operand = Some(operand.get()).filter(|operand| operand.tag == Tag::SHORT_STRING)?;
        let bytes = &machine.strings.arena.get(operand.id())?.bytes;
        buffer.get_mut(len..len + bytes.len())?.copy_from_slice(bytes);
        len += bytes.len();
    }
    let id = match machine.strings.find(&buffer[..len]) {
        Ok(id) => id,
        Err(hash) => machine.add_string(Bytes::copy_of(&buffer[..len]), hash)?,
    };
    machine.spend(INTERN_FUEL + 2 * instruction.c());
    put(registers, instruction, Value::short_string(id))
}
