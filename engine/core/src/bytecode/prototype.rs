//! One compiled function, with what the debug interface needs to know about it.

use std::sync::Arc;

use super::Instruction;

/// A compiled function.
#[derive(Debug)]
pub(crate) struct Prototype {
    /// Never empty, and never runs off its end.
    pub code: Box<[Instruction]>,
    pub constants: Box<[Constant]>,
    pub templates: Box<[Template]>,
    pub children: Box<[Arc<Prototype>]>,
    /// Where each upvalue comes from. Those of a main chunk are made by loading it.
    pub captures: Box<[Capture]>,
    pub parameters: u8,
    pub is_vararg: bool,
    /// How many registers it uses.
    pub registers: u8,
    /// For each instruction, how many registers (from 0) may hold a value that it or a later
    /// instruction reads, or a local in scope. The collector clears the rest.
    pub live_registers: Box<[u8]>,
    pub debug: DebugInfo,
}

/// A literal. Dialects without integers have no `Integer`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constant {
    Nil,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    String(Arc<[u8]>),
}

/// The named fields of a table constructor, in order and without repeats. Field `n` gets slot `n`.
pub(crate) type Template = Box<[TemplateField]>;

/// One field of a [`Template`], as constant numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TemplateField {
    /// A short string.
    pub key: u32,
    /// `None` when an instruction supplies the value.
    pub value: Option<u32>,
}

/// Where a new closure finds the cell of one upvalue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Capture {
    /// In this register of the function that makes the closure.
    Register(u8),
    /// In this upvalue of the function that makes the closure.
    Upvalue(u8),
}

/// Names and lines. A stripped function has none of them.
#[derive(Debug, Default)]
pub(crate) struct DebugInfo {
    /// The chunk's name, as given to the compiler.
    pub source: Option<Arc<[u8]>>,
    /// The name it was declared with (`c` in `function a.b.c()`), which Luau reports.
    pub name: Option<Arc<[u8]>>,
    /// 0 for a main chunk.
    pub first_line: u32,
    pub last_line: u32,
    /// The line of each instruction.
    pub lines: Box<[u32]>,
    /// In order of declaration, with the hidden variables of loops.
    pub locals: Box<[Local]>,
    pub upvalue_names: Box<[Arc<[u8]>]>,
    /// In order of `pc`.
    pub operand_names: Box<[OperandName]>,
    /// The bytes of the strings that this function was the first in its chunk to use. A chunk keeps
    /// one copy of each string, so each is counted for one function only.
    pub text_bytes: usize,
}

/// A local variable, in scope for the instructions `start..end`.
#[derive(Debug)]
pub(crate) struct Local {
    pub name: Arc<[u8]>,
    pub register: u8,
    pub start: u32,
    pub end: u32,
}

/// How the source named a value, for messages such as "(field 'x')".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NameKind {
    Local,
    Upvalue,
    Global,
    Field,
    Method,
    Constant,
}

/// Where the value came from that the instruction at `pc`, which can fail, reads from `register`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OperandName {
    pub pc: u32,
    pub register: u8,
    pub origin: Origin,
    pub index: u32,
}

/// What the `index` of an [`OperandName`] refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// One of [`DebugInfo::locals`].
    Local,
    /// One of [`DebugInfo::upvalue_names`].
    Upvalue,
    /// The index is a string constant. The same goes for `Field`, `Method` and `Constant`.
    Global,
    Field,
    Method,
    Constant,
    /// The index is unused, because the key was not a string literal. The same goes for
    /// `UnknownGlobal` and `UnknownField`.
    IntegerIndex,
    UnknownGlobal,
    UnknownField,
}

impl Prototype {
    /// What the source called the value that the instruction at `pc` reads from `register`.
    pub(crate) fn describe(&self, pc: usize, register: u8) -> Option<(NameKind, &[u8])> {
        let names = &self.debug.operand_names;
        let from_here = &names[names.partition_point(|name| (name.pc as usize) < pc)..];
        let mut here = from_here.iter().take_while(|name| name.pc as usize == pc);
        let name = here.find(|name| name.register == register)?;
        let index = name.index as usize;
        let constant = || match self.constants.get(index)? {
            Constant::String(text) => Some(&**text),
            _ => None,
        };
        Some(match name.origin {
            Origin::Local => (NameKind::Local, &self.debug.locals.get(index)?.name),
            Origin::Upvalue => (NameKind::Upvalue, self.debug.upvalue_names.get(index)?),
            Origin::Global => (NameKind::Global, constant()?),
            Origin::Field => (NameKind::Field, constant()?),
            Origin::Method => (NameKind::Method, constant()?),
            Origin::Constant => (NameKind::Constant, constant()?),
            Origin::IntegerIndex => (NameKind::Field, b"integer index"),
            Origin::UnknownGlobal => (NameKind::Global, b"?"),
            Origin::UnknownField => (NameKind::Field, b"?"),
        })
    }

    /// The bytes that this function holds, without its children.
    pub(crate) fn size(&self) -> usize {
        let debug = &self.debug;
        debug.text_bytes
            + self.templates.iter().map(|template| size_of_val(&**template)).sum::<usize>()
            + 2 * size_of::<usize>()
            + size_of::<Prototype>()
            + size_of_val(&*self.code)
            + size_of_val(&*self.constants)
            + size_of_val(&*self.templates)
            + size_of_val(&*self.children)
            + size_of_val(&*self.captures)
            + size_of_val(&*self.live_registers)
            + size_of_val(&*debug.lines)
            + size_of_val(&*debug.locals)
            + size_of_val(&*debug.upvalue_names)
            + size_of_val(&*debug.operand_names)
    }
}
