//! Functions: linked code, closures, the cells that they share, and native functions.

use std::sync::Arc;

use super::{Id, Object, Table};
use crate::bytecode::{Op, Prototype};
use crate::value::{Tag, Value};
use crate::vm::Handler;
use crate::{Continuation, NativeFn};

/// A state's own copy of a compiled function.
#[derive(Default)]
pub(crate) struct Code {
    /// The last instruction is there twice, so that every instruction that runs has a successor.
    pub instructions: Box<[LinkedInstruction]>,
    pub constants: Box<[Value]>,
    pub templates: Box<[Table]>,
    pub children: Box<[Id<Code>]>,
    /// A `Code` that has only a size: that of the names and strings that all functions of the chunk
    /// share. Each of those functions refers to it, so the memory stays charged while any of them
    /// lives.
    pub text: Id<Code>,
    /// `None` only in an empty slot, and in a chunk's `text`.
    pub shared: Option<Arc<Prototype>>,
    pub size: usize,
    pub parameters: u8,
    pub is_vararg: bool,
    pub registers: u8,
}

/// An instruction with its handler, the function that runs it. Linking replaces a `name` operand
/// with the string's handle, and a jump's distance with the position of its target. `c` is a `Cell`
/// so that a field access can update its slot hint.
#[derive(Clone, Debug)]
#[repr(C)]
pub(crate) struct LinkedInstruction {
    pub handler: Handler,
    pub op: Op,
    pub a: u8,
    pub b: u8,
    pub c: std::cell::Cell<u8>,
    pub d: u32,
}

impl LinkedInstruction {
    #[inline(always)]
    pub(crate) fn a(&self) -> usize {
        self.a as usize
    }

    #[inline(always)]
    pub(crate) fn b(&self) -> usize {
        self.b as usize
    }

    #[inline(always)]
    pub(crate) fn c(&self) -> usize {
        self.c.get() as usize
    }

    /// `b` and `c` as one number.
    #[inline(always)]
    pub(crate) fn wide(&self) -> u16 {
        u16::from_le_bytes([self.b, self.c.get()])
    }

    #[inline(always)]
    pub(crate) fn small(&self) -> i16 {
        self.wide() as i16
    }
}

impl Code {
    #[inline]
    pub(crate) fn prototype(&self) -> &Arc<Prototype> {
        self.shared.as_ref().expect("linked code has its prototype")
    }
}

impl Object for Code {
    fn owned_bytes(&self) -> usize {
        self.size - Code::SLOT_BYTES
    }
}

/// A Lua function: code, and the cells of its upvalues.
#[derive(Clone, Default)]
pub(crate) struct Closure {
    pub code: Id<Code>,
    /// The cells of the first upvalues, padded with [`Id::NONE`]. The rest are in `boxed`.
    pub inline: [Id<Cell>; Closure::MAX_INLINE_UPVALUES],
    pub boxed: Box<[Id<Cell>]>,
}

impl Closure {
    /// How many upvalues fit in the closure itself, with no allocation of their own.
    pub(crate) const MAX_INLINE_UPVALUES: usize = 8;

    pub(crate) fn size_for(upvalues: usize) -> usize {
        Closure::SLOT_BYTES
            + upvalues.saturating_sub(Closure::MAX_INLINE_UPVALUES) * size_of::<Id<Cell>>()
    }

    #[inline(always)]
    pub(crate) fn new(code: Id<Code>, mut cells: impl ExactSizeIterator<Item = Id<Cell>>) -> Self {
        let mut inline = [Id::NONE; Closure::MAX_INLINE_UPVALUES];
        for (slot, cell) in inline.iter_mut().zip(cells.by_ref()) {
            *slot = cell;
        }
        let boxed = if cells.len() == 0 { Box::default() } else { cells.collect() };
        Closure { code, inline, boxed }
    }

    #[inline(always)]
    pub(crate) fn cell(&self, index: usize) -> Id<Cell> {
        match self.inline.get(index) {
            Some(cell) => *cell,
            None => self.boxed[index - Closure::MAX_INLINE_UPVALUES],
        }
    }

    pub(crate) fn set_cell(&mut self, index: usize, cell: Id<Cell>) {
        match self.inline.get_mut(index) {
            Some(slot) => *slot = cell,
            None => self.boxed[index - Closure::MAX_INLINE_UPVALUES] = cell,
        }
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Id<Cell>> {
        self.inline.iter().map_while(|cell| cell.present()).chain(self.boxed.iter().copied())
    }
}

impl Object for Closure {
    fn owned_bytes(&self) -> usize {
        size_of_val(&*self.boxed)
    }
}

/// The heap object that holds a captured variable.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    bits: u64,
    tag: Tag,
    /// Older than the checkpoint and not yet saved.
    pub guarded: bool,
}

impl Cell {
    pub(crate) fn new(value: Value) -> Cell {
        Cell { bits: value.bits, tag: value.tag, guarded: false }
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Value {
        Value { tag: self.tag, bits: self.bits }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, value: Value) {
        self.tag = value.tag;
        self.bits = value.bits;
    }
}

impl Default for Cell {
    fn default() -> Cell {
        Cell::new(Value::NIL)
    }
}

impl Object for Cell {
    fn owned_bytes(&self) -> usize {
        0
    }
}

/// A Rust function, with its upvalues.
#[derive(Clone)]
pub(crate) struct Native {
    pub function: NativeFn,
    pub upvalues: Box<[Value]>,
    /// Where it goes on after a yield that names no continuation of its own.
    pub continuation: Option<Continuation>,
    pub name: Option<&'static str>,
    /// Its environment, once one has been set.
    pub environment: Id<Table>,
}

impl Default for Native {
    fn default() -> Native {
        Native {
            function: |_| Ok(0),
            upvalues: Box::default(),
            continuation: None,
            name: None,
            environment: Id::NONE,
        }
    }
}

impl Object for Native {
    fn owned_bytes(&self) -> usize {
        size_of_val(&*self.upvalues)
    }
}
