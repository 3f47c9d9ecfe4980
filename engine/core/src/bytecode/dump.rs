//! Writing a function as a binary chunk.
//!
//! A chunk opens with Lua 5.4's header, which programs look at, with the dialect as its version. The
//! rest is our own: [`FORMAT`], the length and the [`checksum`] of the body as little-endian `u64`s,
//! and the body. Numbers in the body are LEB128. A string is written once, and later uses refer back.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Capture, Constant, DebugInfo, Op, Prototype};
use crate::Dialect;

/// Identifies the layout of the body. It includes the number of the last opcode, so that an engine
/// with more or fewer instructions refuses the chunk even if nobody raised the version.
pub(super) const FORMAT: &[u8] = &[b'M', b'Y', 1, Op::Close as u8];

/// The parts of the header, each with what a loader says if it differs.
pub(super) fn header(dialect: Dialect) -> [(&'static [u8], &'static str); 10] {
    const INTEGER: &[u8] = &0x5678i64.to_le_bytes();
    const FLOAT: &[u8] = &370.5f64.to_le_bytes();
    let version: &[u8] = match dialect {
        Dialect::Lua54 => b"\x54",
        Dialect::Lua52 => b"\x52",
        Dialect::Lua51 => b"\x51",
        Dialect::Luau => b"u",
    };
    [
        (b"\x1bLua", "not a binary chunk"),
        (version, "version mismatch"),
        (b"\0", "format mismatch"),
        (b"\x19\x93\r\n\x1a\n", "corrupted chunk"),
        (b"\x04", "Instruction size mismatch"),
        (b"\x08", "lua_Integer size mismatch"),
        (b"\x08", "lua_Number size mismatch"),
        (INTEGER, "integer format mismatch"),
        (FLOAT, "float format mismatch"),
        (FORMAT, "made by another engine or release"),
    ]
}

/// Detects damage, not forgery. Each step is a bijection, so one changed word always shows.
pub(super) fn checksum(body: &[u8]) -> u64 {
    let mix =
        |sum: u64, word: u64| (sum ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
    let (words, rest) = body.as_chunks::<8>();
    let words = words.iter().map(|word| u64::from_le_bytes(*word));
    words.chain(rest.iter().map(|&byte| byte.into())).fold(body.len() as u64, mix)
}

/// The binary chunk for a function. `strip` leaves out its names and lines.
pub(crate) fn dump(function: &Prototype, dialect: Dialect, strip: bool) -> Vec<u8> {
    let mut out: Vec<u8> = header(dialect).iter().flat_map(|(part, _)| *part).copied().collect();
    let start = out.len() + 16;
    out.resize(start, 0);
    let mut writer = Writer { out, strings: HashMap::new(), strip };
    writer.function(function);
    let (head, body) = writer.out.split_at_mut(start);
    head[start - 16..start - 8].copy_from_slice(&(body.len() as u64).to_le_bytes());
    head[start - 8..].copy_from_slice(&checksum(body).to_le_bytes());
    writer.out
}

struct Writer {
    out: Vec<u8>,
    /// The strings written so far, by address: a chunk keeps one copy of each.
    strings: HashMap<usize, usize>,
    strip: bool,
}

impl Writer {
    fn number(&mut self, mut value: usize) {
        while value >= 0x80 {
            self.out.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.out.push(value as u8);
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.number(items.len());
        items.iter().for_each(|item| write(self, item));
    }

    /// Writes the string's number, followed by its bytes if this is its first use.
    fn string(&mut self, text: &Arc<[u8]>) {
        let unused = self.strings.len();
        let number = *self.strings.entry(text.as_ptr().addr()).or_insert(unused);
        self.number(number);
        if number == unused {
            self.number(text.len());
            self.out.extend_from_slice(text);
        }
    }

    fn function(&mut self, function: &Prototype) {
        self.out.extend([function.parameters, function.is_vararg.into(), function.registers]);
        self.list(&function.code, |writer, instruction| {
            writer.out.extend([instruction.op as u8, instruction.a, instruction.b, instruction.c]);
            writer.number(instruction.d as usize);
        });
        self.list(&function.live_registers, |writer, &live| writer.out.push(live));
        self.list(&function.constants, Self::constant);
        self.list(&function.templates, |writer, template| {
            writer.list(template, |writer, field| {
                writer.number(field.key as usize);
                writer.number(field.value.map_or(0, |value| value as usize + 1));
            });
        });
        self.list(&function.captures, |writer, capture| match *capture {
            Capture::Register(register) => writer.out.extend([0, register]),
            Capture::Upvalue(index) => writer.out.extend([1, index]),
        });
        self.list(&function.children, |writer, child| writer.function(child));
        self.number(function.debug.first_line as usize);
        self.number(function.debug.last_line as usize);
        let stripped = DebugInfo::default();
        self.names_and_lines(if self.strip { &stripped } else { &function.debug });
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Nil => self.out.push(0),
            Constant::Boolean(value) => self.out.push(1 + u8::from(*value)),
            Constant::Integer(value) => self.out.extend([3].into_iter().chain(value.to_le_bytes())),
            Constant::Float(value) => self.out.extend([4].into_iter().chain(value.to_le_bytes())),
            Constant::String(text) => {
                self.out.push(5);
                self.string(text);
            }
        }
    }

    fn names_and_lines(&mut self, debug: &DebugInfo) {
        self.list(debug.source.as_slice(), Self::string);
        self.list(debug.name.as_slice(), Self::string);
        self.list(&debug.lines, |writer, &line| writer.number(line as usize));
        self.list(&debug.locals, |writer, local| {
            writer.string(&local.name);
            writer.out.push(local.register);
            writer.number(local.start as usize);
            writer.number(local.end as usize);
        });
        self.list(&debug.upvalue_names, Self::string);
        self.list(&debug.operand_names, |writer, name| {
            writer.number(name.pc as usize);
            writer.out.extend([name.register, name.origin as u8]);
            writer.number(name.index as usize);
        });
    }
}
