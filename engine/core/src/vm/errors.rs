//! The errors that the VM itself raises, worded as each dialect's reference words them.

use super::operators::arithmetic_of;
use super::{Arithmetic, Name};
use crate::bytecode::NameKind;
use crate::heap::Frame;
use crate::heap::{Id, Table, TableKey};
use crate::value::{Tag, Value};
use crate::{Dialect, Error, Lua, compiler};

/// Where the running instruction found an operand, so that a message can name it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Register(u8),
    Upvalue(u8),
    Unknown,
}

impl NameKind {
    pub(crate) fn word(self) -> &'static str {
        match self {
            NameKind::Local => "local",
            NameKind::Upvalue => "upvalue",
            NameKind::Global => "global",
            NameKind::Field => "field",
            NameKind::Method => "method",
            NameKind::Constant => "constant",
        }
    }
}

impl Lua {
    /// Raises `value`.
    #[inline]
    pub(crate) fn throw(&mut self, value: Value) -> Error {
        self.error = value;
        self.report_if_unprotected(Error::Runtime)
    }

    /// Raises a string as it is.
    #[cold]
    pub(crate) fn throw_message(&mut self, message: &[u8]) -> Error {
        const MESSAGE_FUEL: i64 = 50;
        self.fuel -= MESSAGE_FUEL;
        match self.new_string(message) {
            Ok(message) => self.throw(message),
            Err(error) => error,
        }
    }

    /// Raises a string, after the position of the running function if that is written in Lua.
    #[cold]
    pub(crate) fn runtime_error(&mut self, message: impl AsRef<[u8]>) -> Error {
        let frame = self.thread.frame();
        let mut text = match self.heap.codes.get(frame.code) {
            Some(_) if self.current_line(frame).is_none() => b"?:-1: ".to_vec(),
            _ => self.position_prefix(frame),
        };
        text.extend_from_slice(message.as_ref());
        self.throw_message(&text)
    }

    /// `chunk:line: `, or nothing if the frame has no line.
    pub(crate) fn position_prefix(&self, frame: &Frame) -> Vec<u8> {
        let Some(line) = self.current_line(frame) else { return Vec::new() };
        let source = self.heap.codes[frame.code].prototype().debug.source.as_deref();
        let mut text = compiler::short_source(source.unwrap_or(b"=?"), self.dialect);
        text.push(b':');
        crate::numeral::write_integer(line.into(), &mut text);
        text.extend_from_slice(b": ");
        text
    }

    pub(crate) fn current_line(&self, frame: &Frame) -> Option<u32> {
        self.heap.codes.get(frame.code)?.prototype().debug.lines.get(frame.current_pc()).copied()
    }

    #[cold]
    pub(crate) fn handler_failed(&mut self) -> Error {
        self.error = Name::ErrorInHandler.value();
        Error::Handler
    }

    /// The type's name, or the one that the value's metatable gives it.
    pub(crate) fn display_type(&self, value: Value) -> Vec<u8> {
        if self.dialect == Dialect::Luau
            && let Some(name) = value.light_tag().and_then(|tag| self.light_userdata_name(tag))
        {
            return name.into();
        }
        let named = match (self.dialect, value.tag) {
            (Dialect::Lua54, Tag::TABLE | Tag::USERDATA) => {
                self.metamethod(value, Name::DisplayType)
            }
            (Dialect::Luau, Tag::USERDATA) => self.metamethod(value, Name::LuauType),
            _ => Value::NIL,
        };
        match named.is_string() {
            true => truncate_name(self.heap.bytes(named)).to_vec(),
            false => value.type_of().name().into(),
        }
    }

    /// How a message names the operand at `origin`, such as `local 'x'`.
    fn variable(&self, origin: Origin) -> Option<Vec<u8>> {
        let frame = self.thread.frame();
        let prototype = self.heap.codes.get(frame.code)?.prototype();
        let (kind, name) = match origin {
            Origin::Register(register) => prototype.describe(frame.current_pc(), register)?,
            Origin::Upvalue(index) => match prototype.debug.upvalue_names.get(index as usize) {
                Some(name) => (NameKind::Upvalue, &**name),
                None => (NameKind::Upvalue, &b"?"[..]),
            },
            Origin::Unknown => return None,
        };
        let names_constants = match self.dialect {
            Dialect::Lua51 => false,
            // Lua 5.2 names a constant only if it was loaded into a register, and the constant
            // operands of its binary arithmetic are not.
            Dialect::Lua52 => arithmetic_of(prototype.code[frame.current_pc()].op)
                .is_none_or(|(op, _)| op == Arithmetic::Negate),
            _ => true,
        };
        (kind != NameKind::Constant || names_constants).then(|| quoted(kind.word(), name))
    }

    fn attempt(&mut self, action: &str, value: Value, variable: Option<Vec<u8>>) -> Error {
        let (action, kind) = (action.as_bytes(), &*self.display_type(value));
        let pieces: &[&[u8]] = match (&variable, self.dialect) {
            (Some(name), Dialect::Lua54) => &[action, b" a ", kind, b" value (", name, b")"],
            (Some(name), Dialect::Lua52 | Dialect::Lua51) => {
                &[action, b" ", name, b" (a ", kind, b" value)"]
            }
            _ => &[action, b" a ", kind, b" value"],
        };
        self.runtime_error([b"attempt to ", &*pieces.concat()].concat())
    }

    /// "attempt to `action` a nil value (local 'x')"
    #[cold]
    pub(super) fn operand_error(&mut self, action: &str, value: Value, origin: Origin) -> Error {
        let variable = self.variable(origin);
        self.attempt(action, value, variable)
    }

    /// `original` says that `slot` holds what the instruction named, and not a `__call` of it.
    #[cold]
    pub(super) fn call_error(&mut self, slot: usize, original: bool) -> Error {
        let callee = self.thread.stack[slot];
        let called = self.callee_name(self.thread.frame()).filter(|_| original);
        if let (Dialect::Luau, Some(("method", name))) = (self.dialect, called)
            && callee.is_nil()
        {
            let (method, object) = (quoted("method", name), self.thread.stack[slot + 1]);
            let kind = self.display_type(object);
            return self
                .runtime_error([b"attempt to call missing ", &*method, b" of ", &kind].concat());
        }
        let variable = called.and_then(|(kind, name)| {
            let named =
                self.dialect == Dialect::Lua54 || !matches!(kind, "metamethod" | "for iterator");
            named.then(|| quoted(kind, name))
        });
        self.attempt("call", callee, variable)
    }

    #[cold]
    pub(super) fn index_error(&mut self, object: Value, key: Value, origin: Origin) -> Error {
        if self.dialect != Dialect::Luau {
            return self.operand_error("index", object, origin);
        }
        let key = match key.is_string() && self.heap.bytes(key).len() <= 64 {
            true => [b"'", &**self.heap.bytes(key), b"'"].concat(),
            false => self.display_type(key),
        };
        self.runtime_error(
            [b"attempt to index ", &*self.display_type(object), b" with ", &key].concat(),
        )
    }

    #[cold]
    pub(super) fn arithmetic_error(
        &mut self,
        op: Arithmetic,
        operands: [(Value, Origin); 2],
    ) -> Error {
        let [(left, _), (right, _)] = operands;
        if self.dialect == Dialect::Luau {
            let (first, second) = (self.display_type(left), self.display_type(right));
            let mut text =
                format!("attempt to perform arithmetic ({}) on ", &op.event().text()[2..])
                    .into_bytes();
            text.extend_from_slice(&first);
            if first != second {
                text.extend_from_slice(&[b" and ", &*second].concat());
            }
            return self.runtime_error(text);
        }
        if op.is_bitwise() && left.is_number() && right.is_number() {
            let (_, origin) = operands[usize::from(left.as_integer().is_some())];
            let name = self.variable(origin).map(|name| [b" (", &*name, b")"].concat());
            let name = name.unwrap_or_default();
            return self
                .runtime_error([b"number", &*name, b" has no integer representation"].concat());
        }
        let left_is_fine = match self.dialect {
            Dialect::Lua54 => left.is_number(),
            _ => self.coerce_to_number(left).is_some(),
        };
        let (value, origin) = operands[usize::from(left_is_fine)];
        let action =
            if op.is_bitwise() { "perform bitwise operation on" } else { "perform arithmetic on" };
        self.operand_error(action, value, origin)
    }

    #[cold]
    pub(super) fn concat_error(&mut self, operands: [(Value, Origin); 2]) -> Error {
        let [(left, _), (right, _)] = operands;
        if self.dialect == Dialect::Luau {
            let (left, right) = (self.display_type(left), self.display_type(right));
            return self
                .runtime_error([b"attempt to concatenate ", &*left, b" with ", &right].concat());
        }
        let (value, origin) = operands[usize::from(left.is_string() || left.is_number())];
        self.operand_error("concatenate", value, origin)
    }

    #[cold]
    pub(super) fn order_error(&mut self, left: Value, right: Value, or_equal: bool) -> Error {
        let (left, right) = (self.display_type(left), self.display_type(right));
        let pieces: [&[u8]; 3] = match self.dialect {
            Dialect::Luau => [&left, if or_equal { b" <= " } else { b" < " }, &right],
            _ if left == right => [b"two ", &left, b" values"],
            _ => [&left, b" with ", &right],
        };
        self.runtime_error([b"attempt to compare ", &*pieces.concat()].concat())
    }

    /// `part` is "initial value", "limit" or "step".
    #[cold]
    pub(super) fn for_error(&mut self, part: &str, value: Value) -> Error {
        let kind = String::from_utf8_lossy(&self.display_type(value)).into_owned();
        self.runtime_error(match self.dialect {
            Dialect::Lua54 => format!("bad 'for' {part} (number expected, got {kind})"),
            Dialect::Luau => format!("invalid 'for' {part} (number expected, got {kind})"),
            _ => format!("'for' {part} must be a number"),
        })
    }

    #[cold]
    pub(super) fn not_closable(&mut self, slot: usize) -> Error {
        let frame = self.thread.frame();
        let locals =
            self.heap.codes.get(frame.code).map(|code| code.prototype().debug.locals.len());
        self.fuel -= locals.unwrap_or(0) as i64;
        let name = self.local_name(frame, slot - frame.base as usize).unwrap_or(b"?");
        self.runtime_error([&quoted("variable", name), &b" got a non-closable value"[..]].concat())
    }

    #[cold]
    pub(super) fn yield_error(&mut self) -> Error {
        let outside = self.current == crate::state::MAIN_THREAD;
        self.runtime_error(match self.dialect {
            Dialect::Lua51 | Dialect::Luau => "attempt to yield across metamethod/C-call boundary",
            _ if outside => "attempt to yield from outside a coroutine",
            _ => "attempt to yield across a C-call boundary",
        })
    }

    #[cold]
    pub(crate) fn read_only_error(&mut self, advice: &str) -> Error {
        let message = format!("attempt to modify a readonly table{advice}");
        if self.thread.frame().is_native() && self.dialect != Dialect::Luau {
            return self.raise(message);
        }
        self.runtime_error(message)
    }

    #[cold]
    pub(super) fn refused_key_error(&mut self, table: Id<Table>, key: TableKey) -> Error {
        let (table, key) = (&self.heap.tables[table], key.value());
        if !table.has(Table::NAMES_REFUSED_KEYS) || !key.is_string() {
            return self.read_only_error("");
        }
        let kind = if table.has(Table::SAFE_ENV) { "global" } else { "library field" };
        let name = String::from_utf8_lossy(&quoted(kind, self.heap.bytes(key))).into_owned();
        self.read_only_error(&format!(": cannot assign the {name}; use a 'local' variable"))
    }
}

fn quoted(kind: &str, name: &[u8]) -> Vec<u8> {
    [kind.as_bytes(), b" '", truncate_name(name), b"'"].concat()
}

/// As much of a name as a message shows. A script chooses its names, and a message is copied several
/// times before it is paid for.
pub(crate) fn truncate_name(name: &[u8]) -> &[u8] {
    &name[..name.len().min(256)]
}
