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

impl Prototype {
    /// What the source called the value that the instruction at `pc` reads from `register`.
    pub(crate) fn describe(&self, pc: usize, register: u8) -> Option<(NameKind, &[u8])> {
        let in_scope = |local: &&Local| {
            local.register == register && (local.start..local.end).contains(&(pc as u32))
        };
        self.debug.locals.iter().find(in_scope).map(|local| (NameKind::Local, &*local.name))
    }
}
