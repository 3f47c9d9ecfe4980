//! Bodies that make tables, closures and cells. Each gives up if [`Machine::allocate`] refuses, and
//! the slow path then collects garbage.

use super::access::put;
use super::{Machine, Registers};
use crate::bytecode::Capture;
use crate::heap::{Cell, Closure, Layout, LinkedInstruction, Object, Table};
use crate::value::{Tag, Value};

/// Larger tables are made by the slow path, which can poll the interrupt before the work.
const MAX_FAST_TABLE_SIZE: usize = 256;

#[inline(always)]
pub(super) fn cell(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    machine.allocate(Cell::SLOT_BYTES)?;
    let cell = machine.cells.insert(Cell::new(registers[instruction.a()].get()), machine.category);
    put(registers, instruction, Value::object(Tag::CELL, cell))
}

#[inline(always)]
pub(super) fn closure(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let child = *machine.code.children.get(instruction.d as usize)?;
    let captures = &machine.codes.get(child)?.shared.as_ref()?.captures;
    machine.allocate(Closure::size_for(captures.len()))?;
    let outer = &machine.closures[machine.closure];
    let cells = captures.iter().map(|capture| match *capture {
        Capture::Register(register) => registers[register as usize].get().id(),
        Capture::Upvalue(index) => outer.cell(index as usize),
    });
    let closure = Closure::new(child, cells);
    put(
        registers,
        instruction,
        Value::closure(machine.closures.insert(closure, machine.category), child),
    )
}

#[inline(always)]
pub(super) fn table(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let layout = Layout {
        elements: Some(instruction.d as usize).filter(|&count| count <= MAX_FAST_TABLE_SIZE)?,
        entries: instruction.b(),
    };
    machine.allocate(Table::SLOT_BYTES + layout.bytes())?;
    put(registers, instruction, add(machine, Table::with_layout(layout)))
}

/// `NewRecord`: a copy of a template, the table that linking built for the constructor's fields.
#[inline(always)]
pub(super) fn record(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let template = machine
        .code
        .templates
        .get(instruction.d as usize)
        .filter(|template| template.entries.len() <= MAX_FAST_TABLE_SIZE)?;
    machine.allocate(template.size() + instruction.b() * size_of::<Value>())?;
    put(registers, instruction, add(machine, template.duplicate(instruction.b())))
}

/// `NewList`: a table of the values in consecutive registers.
#[inline(always)]
pub(super) fn list(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let count = machine.count(registers, instruction.b(), instruction.c.get());
    let elements = registers[instruction.b()..].get(..count)?;
    machine.allocate(Table::SLOT_BYTES + size_of_val(elements))?;
    put(
        registers,
        instruction,
        add(machine, Table::from_elements(elements.iter().map(|element| element.get()))),
    )
}

#[inline(always)]
fn add(machine: &mut Machine, table: Table) -> Value {
    Value::table(machine.tables.insert(table, machine.category))
}
