//! Linking: giving a state its own copy of compiled code, and making closures of it.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use super::fast::handler_for;
use crate::bytecode::{Capture, Constant, Instruction, Op, Prototype};
use crate::heap::{Cell, Closure, Code, Id, Layout, LinkedInstruction, Object, Table, TableKey};
use crate::value::{MAX_SHORT_STRING, Tag, Value};
use crate::{Dialect, Lua, Result};

impl Lua {
    /// Pushes a closure of a main chunk. Its first upvalue is the thread's globals.
    pub(crate) fn push_main_closure(&mut self, prototype: &Arc<Prototype>) -> Result<()> {
        let pinned = self.pinned.len();
        let result = self.link_chunk(prototype).and_then(|code| {
            let cells = self.pinned.len();
            // Lua 5.2 takes a function with several upvalues not to be a main chunk.
            let has_globals = self.dialect != Dialect::Lua52 || prototype.captures.len() == 1;
            for index in 0..prototype.captures.len() {
                let cell = self.new_cell(if index == 0 && has_globals {
                    self.thread.globals
                } else {
                    Value::NIL
                })?;
                self.pinned.push(Value::object(Tag::CELL, cell));
            }
            let category = self.thread.category;
            self.allocate(Closure::size_for(prototype.captures.len()), category)?;
            let closure = Closure::new(code, self.pinned[cells..].iter().map(|cell| cell.id()));
            self.thread.push(Value::closure(self.heap.closures.insert(closure, category), code));
            Ok(())
        });
        self.pinned.truncate(pinned);
        result
    }

    /// Links a chunk's main function and those inside it. The caller must unpin the code.
    fn link_chunk(&mut self, main: &Arc<Prototype>) -> Result<Id<Code>> {
        let (size, category) = (Code::SLOT_BYTES + text_bytes(main), self.thread.category);
        self.allocate(size, category)?;
        let text = self.heap.codes.insert(Code { size, ..Code::default() }, category);
        self.pinned.push(Value::object(Tag::CODE, text));
        self.link(main, text, &mut BTreeMap::new())
    }

    /// Links one function and its children, and leaves its code pinned. It recurses as deep as
    /// functions nest, which the compiler limits.
    ///
    /// A chunk keeps one copy of each string, and `long_strings` has those linked so far by
    /// address.
    fn link(
        &mut self,
        prototype: &Arc<Prototype>,
        text: Id<Code>,
        long_strings: &mut BTreeMap<usize, Value>,
    ) -> Result<Id<Code>> {
        let pinned = self.pinned.len();
        for constant in &prototype.constants {
            let value = match *constant {
                Constant::Nil => Value::NIL,
                Constant::Boolean(value) => Value::boolean(value),
                Constant::Integer(value) => self.whole(value),
                Constant::Float(value) => Value::float(value),
                Constant::String(ref bytes) if bytes.len() <= MAX_SHORT_STRING => {
                    self.new_string(bytes)?
                }
                Constant::String(ref bytes) => match long_strings.entry(bytes.as_ptr().addr()) {
                    Entry::Occupied(linked) => *linked.get(),
                    Entry::Vacant(new) => *new.insert(self.new_string(bytes)?),
                },
            };
            self.pinned.push(value);
        }
        for child in &prototype.children {
            self.link(child, text, long_strings)?;
        }

        let length = prototype.code.len() + 1;
        let layout = |fields: usize| Layout { elements: 0, entries: fields };
        let templates = prototype
            .templates
            .iter()
            .map(|fields| size_of::<Table>() + layout(fields.len()).bytes());
        let size = Code::SLOT_BYTES
            + (prototype.size() - prototype.debug.text_bytes)
            + length * size_of::<LinkedInstruction>()
            + prototype.constants.len() * size_of::<Value>()
            + prototype.children.len() * size_of::<Id<Code>>()
            + templates.sum::<usize>();
        let category = self.thread.category;
        self.allocate(size, category)?;

        let (constants, children) = self.pinned[pinned..].split_at(prototype.constants.len());
        let instructions = prototype.code.iter().chain(prototype.code.last()).enumerate();
        let instructions = instructions.map(|(position, &Instruction { op, a, b, c, d })| {
            let d = match op {
                _ if takes_name(op) => constants[d as usize].bits as u32,
                _ if jumps(op) => d.wrapping_add(position as u32 + 1),
                _ => d,
            };
            let unlinked =
                LinkedInstruction { handler: super::fast::slow, op, a, b, c: c.into(), d };
            LinkedInstruction {
                handler: handler_for(
                    &unlinked,
                    position,
                    constants,
                    self.dialect,
                    self.interrupts.precise,
                ),
                ..unlinked
            }
        });
        let templates = prototype.templates.iter().map(|fields| {
            let mut table = Table::with_layout(layout(fields.len()));
            for field in fields {
                let value = field.value.map_or(Value::NIL, |value| constants[value as usize]);
                table.push_entry(TableKey::from_normal(constants[field.key as usize]), value);
            }
            table
        });
        let mut linked = Vec::with_capacity(length);
        linked.extend(instructions);
        let code = Code {
            instructions: linked.into(),
            constants: constants.into(),
            templates: templates.collect(),
            children: children.iter().map(|child| child.id()).collect(),
            text,
            shared: Some(Arc::clone(prototype)),
            size,
            parameters: prototype.parameters,
            is_vararg: prototype.is_vararg,
            registers: prototype.registers,
        };
        let id = self.heap.codes.insert(code, category);
        self.pinned.truncate(pinned);
        self.pinned.push(Value::object(Tag::CODE, id));
        Ok(id)
    }

    /// Chooses every instruction's handler again.
    pub(crate) fn relink(&mut self) {
        for code in self.heap.codes.all_mut() {
            for (position, instruction) in code.instructions.iter_mut().enumerate() {
                instruction.handler = handler_for(
                    instruction,
                    position,
                    &code.constants,
                    self.dialect,
                    self.interrupts.precise,
                );
            }
        }
    }

    /// A closure of child `index` of the running function.
    #[inline]
    pub(super) fn new_closure(&mut self, index: usize) -> Result<Value> {
        let child = self.heap.codes[self.thread.frame().code].children[index];
        let last = self.settings.last_closure;
        if !last.is_nil() && Id::new(last.high()) == child {
            let closure = &self.heap.closures[last.id()];
            if self
                .captured_cells(child)
                .enumerate()
                .all(|(place, cell)| closure.cell(place) == cell)
            {
                return Ok(last);
            }
        }
        let category = self.thread.category;
        self.allocate(
            Closure::size_for(self.heap.codes[child].prototype().captures.len()),
            category,
        )?;
        let closure = Closure::new(child, self.captured_cells(child));
        let closure = Value::closure(self.heap.closures.insert(closure, category), child);
        if self.dialect == Dialect::Lua52 {
            self.settings.last_closure = closure;
        }
        Ok(closure)
    }

    /// The cells that a closure of `child` takes from the running function.
    #[inline(always)]
    fn captured_cells(&self, child: Id<Code>) -> impl ExactSizeIterator<Item = Id<Cell>> {
        let frame = self.thread.frame();
        let outer = &self.heap.closures[Id::new(frame.function)];
        let registers = &self.thread.stack[frame.base as usize..];
        self.heap.codes[child].prototype().captures.iter().map(move |capture| match *capture {
            Capture::Register(register) => registers[register as usize].id(),
            Capture::Upvalue(index) => outer.cell(index as usize),
        })
    }
}

/// The bytes of the strings that a function and those inside it were the first to use.
fn text_bytes(prototype: &Prototype) -> usize {
    prototype.debug.text_bytes
        + prototype.children.iter().map(|child| text_bytes(child)).sum::<usize>()
}

/// Whether the instruction's `d` is the constant number of a field's name.
fn takes_name(op: Op) -> bool {
    matches!(
        op,
        Op::GetUpvalueField
            | Op::SetUpvalueField
            | Op::GetField
            | Op::SetField
            | Op::SetFieldConstant
            | Op::Method
    )
}

/// Whether the instruction's `d` is the distance of a jump.
fn jumps(op: Op) -> bool {
    (Op::Jump as u8..=Op::IterateLoop as u8).contains(&(op as u8))
}
