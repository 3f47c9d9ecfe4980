//! Reading a binary chunk, trusting nothing in it. [`dump`](super::dump()) gives the layout.

use std::sync::Arc;

use super::dump::{checksum, header};
use super::{Capture, Constant, DebugInfo, Instruction, Local, Op, OperandName, Origin};
use super::{Prototype, TemplateField};
use crate::Dialect;
use crate::compiler::{Budget, CompileError, MAX_NESTING, Meter, Stopped, short_source};

const TRUNCATED: UndumpError = UndumpError::Invalid("truncated chunk");
const CORRUPTED: UndumpError = UndumpError::Invalid("corrupted chunk");

/// Loads what [`dump`](super::dump()) wrote. The function may have any number of upvalues.
pub(crate) fn undump(
    bytes: &[u8],
    chunk_name: &[u8],
    dialect: Dialect,
    meter: &mut dyn Meter,
) -> Result<Prototype, CompileError> {
    let mut reader = Reader {
        rest: bytes,
        budget: Budget::new(meter),
        strings: Vec::new(),
        text_bytes: 0,
        dialect,
    };
    let reason = match reader.chunk() {
        Ok(function) => return Ok(reader.budget.flush_fuel().map(|()| function)?),
        Err(UndumpError::Stopped) => return Err(CompileError::Stopped),
        Err(UndumpError::Invalid(reason)) => reason,
    };
    reader.budget.flush_fuel()?;
    let mut message = match chunk_name {
        [0x1B, ..] => b"binary string".to_vec(),
        [b'@' | b'=', ..] => short_source(chunk_name, dialect),
        _ => chunk_name[..chunk_name.len().min(255)].to_vec(),
    };
    message.extend_from_slice(format!(": bad binary format ({reason})").as_bytes());
    Err(CompileError::Syntax { message, line: 0, column: 0, hint: None })
}

enum UndumpError {
    Invalid(&'static str),
    Stopped,
}

impl From<Stopped> for UndumpError {
    fn from(_: Stopped) -> Self {
        UndumpError::Stopped
    }
}

struct Reader<'b, 'm> {
    rest: &'b [u8],
    budget: Budget<'m>,
    strings: Vec<Arc<[u8]>>,
    /// The bytes of the strings that no finished function accounts for yet.
    text_bytes: usize,
    dialect: Dialect,
}

impl<'b> Reader<'b, '_> {
    fn chunk(&mut self) -> Result<Prototype, UndumpError> {
        for (part, complaint) in header(self.dialect) {
            if self.take(part.len())? != part {
                return Err(UndumpError::Invalid(complaint));
            }
        }
        let (length, sum) = (u64::from_le_bytes(self.array()?), u64::from_le_bytes(self.array()?));
        // Like the reference, this ignores whatever follows the chunk.
        self.rest = self.take(usize::try_from(length).map_err(|_| TRUNCATED)?)?;
        self.budget.work(self.rest.len() / 8)?;
        if checksum(self.rest) != sum {
            return Err(CORRUPTED);
        }
        self.function(0)
    }

    fn take(&mut self, count: usize) -> Result<&'b [u8], UndumpError> {
        self.rest.split_off(..count).ok_or(TRUNCATED)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], UndumpError> {
        self.take(N)?.try_into().map_err(|_| TRUNCATED)
    }

    fn byte(&mut self) -> Result<u8, UndumpError> {
        self.rest.split_off_first().copied().ok_or(TRUNCATED)
    }

    fn number(&mut self) -> Result<u32, UndumpError> {
        let mut value = 0;
        for shift in (0..32).step_by(7) {
            let byte = self.byte()?;
            value |= u32::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(CORRUPTED)
    }

    fn list<T>(
        &mut self,
        read: impl Fn(&mut Self) -> Result<T, UndumpError>,
    ) -> Result<Box<[T]>, UndumpError> {
        let count = self.number()? as usize;
        if count > self.rest.len() {
            return Err(TRUNCATED);
        }
        self.budget.allocate(count * size_of::<T>())?;
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            self.budget.work(5)?;
            items.push(read(self)?);
        }
        Ok(items.into())
    }

    fn string(&mut self) -> Result<Arc<[u8]>, UndumpError> {
        let number = self.number()? as usize;
        if number == self.strings.len() {
            let length = self.number()? as usize;
            let text = self.take(length)?;
            let bytes = 2 * size_of::<usize>() + length;
            self.budget.allocate(bytes)?;
            self.text_bytes += bytes;
            self.budget.push(&mut self.strings, text.into())?;
        }
        self.strings.get(number).cloned().ok_or(CORRUPTED)
    }

    fn function(&mut self, depth: u32) -> Result<Prototype, UndumpError> {
        if depth > MAX_NESTING {
            return Err(CORRUPTED);
        }
        let [parameters, is_vararg, registers] = self.array()?;
        let function = Prototype {
            parameters,
            is_vararg: is_vararg != 0,
            registers,
            code: self.list(|reader| {
                let [op, a, b, c] = reader.array()?;
                Ok(Instruction {
                    op: Op::from_number(op).ok_or(CORRUPTED)?,
                    a,
                    b,
                    c,
                    d: reader.number()?,
                })
            })?,
            live_registers: self.list(Self::byte)?,
            constants: self.list(Self::constant)?,
            templates: self.list(|reader| {
                reader.list(|reader| {
                    Ok(TemplateField {
                        key: reader.number()?,
                        value: reader.number()?.checked_sub(1),
                    })
                })
            })?,
            captures: self.list(|reader| match reader.array()? {
                [0, register] => Ok(Capture::Register(register)),
                [_, index] => Ok(Capture::Upvalue(index)),
            })?,
            children: self.list(|reader| {
                reader.budget.allocate(2 * size_of::<usize>() + size_of::<Prototype>())?;
                reader.function(depth + 1).map(Arc::new)
            })?,
            debug: self.debug_info()?,
        };
        let lacks_environment =
            self.dialect.has_function_environments() && function.captures.is_empty();
        if function.is_well_formed() && !lacks_environment { Ok(function) } else { Err(CORRUPTED) }
    }

    fn constant(&mut self) -> Result<Constant, UndumpError> {
        Ok(match self.byte()? {
            0 => Constant::Nil,
            tag @ (1 | 2) => Constant::Boolean(tag == 2),
            3 if self.dialect.has_integers() => {
                Constant::Integer(i64::from_le_bytes(self.array()?))
            }
            4 => Constant::Float(f64::from_le_bytes(self.array()?)),
            5 => Constant::String(self.string()?),
            _ => return Err(CORRUPTED),
        })
    }

    fn debug_info(&mut self) -> Result<DebugInfo, UndumpError> {
        Ok(DebugInfo {
            first_line: self.number()?,
            last_line: self.number()?,
            source: self.list(Self::string)?.first().cloned(),
            name: self.list(Self::string)?.first().cloned(),
            lines: self.list(Self::number)?,
            locals: self.list(|reader| {
                let (name, register) = (reader.string()?, reader.byte()?);
                Ok(Local { name, register, start: reader.number()?, end: reader.number()? })
            })?,
            upvalue_names: self.list(Self::string)?,
            operand_names: self.list(Self::operand_name)?,
            text_bytes: std::mem::take(&mut self.text_bytes),
        })
    }

    fn operand_name(&mut self) -> Result<OperandName, UndumpError> {
        use Origin::*;
        let pc = self.number()?;
        let [register, number] = self.array()?;
        let origins = [
            Local,
            Upvalue,
            Global,
            Field,
            Method,
            Constant,
            IntegerIndex,
            UnknownGlobal,
            UnknownField,
        ];
        let origin = origins.into_iter().find(|&origin| origin as u8 == number).ok_or(CORRUPTED)?;
        Ok(OperandName { pc, register, origin, index: self.number()? })
    }
}
