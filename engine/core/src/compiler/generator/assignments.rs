//! Storing values in variables and tables.

use super::Generator;
use super::expressions::Operand;
use crate::Dialect;
use crate::bytecode::Op;
use crate::compiler::error::Fallible;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Arithmetic, Expression, ExpressionId};

/// Somewhere to store a value, with its table and key already evaluated.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Register(u8),
    Cell(u8),
    Upvalue(u8),
    UpvalueField { upvalue: u8, name: Symbol },
    Field { object: Operand, name: Symbol, slot: u8 },
    Element { object: Operand, index: u32 },
    Index { object: Operand, key: Operand },
}

impl Generator<'_, '_> {
    fn place(&mut self, target: ExpressionId) -> Fallible<Place> {
        Ok(match self.kind(target) {
            Expression::Local(variable) => match &self.tree.variables[variable] {
                cell if cell.is_captured => Place::Cell(cell.register),
                plain => Place::Register(plain.register),
            },
            Expression::Upvalue(index) => Place::Upvalue(index),
            Expression::Field { object, name, .. } => match self.kind(object) {
                Expression::Upvalue(upvalue) => Place::UpvalueField { upvalue, name },
                _ => Place::Field { object: self.operand(object)?, name, slot: 0 },
            },
            Expression::Index { object, key, .. } => {
                let object = self.operand(object)?;
                self.keyed_place(object, key)?
            }
            _ => unreachable!("the parser lets nothing else be assigned"),
        })
    }

    pub(super) fn keyed_place(&mut self, object: Operand, key: ExpressionId) -> Fallible<Place> {
        Ok(match self.element(key) {
            Some(index) => Place::Element { object, index },
            None => Place::Index { object, key: self.operand(key)? },
        })
    }

    pub(super) fn store(&mut self, place: Place, value: Operand, line: u32) -> Fallible {
        let literal = self.literal(value.expression).filter(|_| value.register.is_none());
        let (op, a, c, d) = match (place, literal) {
            (Place::Register(to), _) => {
                return match value.register {
                    Some(from) => self.copy(to, from, line),
                    None => self.value(value.expression, to),
                };
            }
            (Place::Cell(_), _) => (Op::SetCell, self.load(value, line)?, 0, 0),
            (Place::Upvalue(_), _) => (Op::SetUpvalue, self.load(value, line)?, 0, 0),
            (Place::UpvalueField { name, .. }, _) => {
                (Op::SetUpvalueField, self.load(value, line)?, 0, self.string_constant(name)?)
            }
            (Place::Field { name, slot, .. }, _) => {
                let name = self.string_constant(name)?;
                match literal.map(|literal| self.constant(literal)).transpose()?.map(u8::try_from) {
                    Some(Ok(constant)) => (Op::SetFieldConstant, constant, slot, name),
                    _ => (Op::SetField, self.load(value, line)?, slot, name),
                }
            }
            (Place::Element { index, .. }, _) => {
                (Op::SetElement, self.load(value, line)?, 0, index)
            }
            (Place::Index { key, .. }, Some(literal)) => {
                (Op::SetIndexConstant, 0, self.load(key, line)?, self.constant(literal)?)
            }
            (Place::Index { key, .. }, None) => {
                (Op::SetIndex, self.load(value, line)?, self.load(key, line)?, 0)
            }
        };
        let b = match place {
            Place::Register(b)
            | Place::Cell(b)
            | Place::Upvalue(b)
            | Place::UpvalueField { upvalue: b, .. } => b,
            Place::Field { object, .. }
            | Place::Element { object, .. }
            | Place::Index { object, .. } => {
                let register = self.load(object, line)?;
                self.name(register, object.expression)?;
                register
            }
        };
        self.emit(op, a, b, c, d, line)
    }

    fn assign_one(&mut self, place: Place, value: ExpressionId, line: u32) -> Fallible {
        let bottom = self.free;
        if let Place::Register(to) = place {
            return self.value(value, to);
        }
        let value = self.operand(value)?;
        self.store(place, value, line)?;
        self.free = bottom;
        Ok(())
    }

    pub(super) fn assignment(
        &mut self,
        targets: ExpressionId,
        values: ExpressionId,
        line: u32,
    ) -> Fallible {
        if self.next(targets).is_some() || self.next(values).is_some() {
            return self.multiple_assignment(targets, values, line);
        }
        let place = self.place(targets)?;
        self.assign_one(place, values, line)
    }

    /// Evaluates all the tables and keys, then all the values, then stores: from right to left, but in
    /// Luau from left to right.
    fn multiple_assignment(
        &mut self,
        targets: ExpressionId,
        values: ExpressionId,
        line: u32,
    ) -> Fallible {
        let mut usage = VariableUsage { last_assigned: [0; 512], must_wait: [false; 512] };
        self.budget.work(20)?;
        for (target, position) in self.tree.expressions.list(Some(targets)).zip(1..) {
            if let Some(number) = self.variable_number(target) {
                usage.must_wait[number] = usage.last_assigned[number] != 0;
                usage.last_assigned[number] = position;
            }
        }
        let (mut stores, is_luau) = (Vec::new(), self.dialect == Dialect::Luau);
        for (target, position) in self.tree.expressions.list(Some(targets)).zip(1..) {
            let place =
                self.stable_place(target, if is_luau { 0 } else { position }, &mut usage)?;
            self.budget.push(&mut stores, (place, None))?;
        }

        let count = stores.len();
        let mut rest = Some(values);
        for index in 0..count {
            let value = rest.filter(|&value| match self.next(value) {
                Some(_) => index + 1 < count,
                None => index + 1 == count,
            });
            let Some(value) = value else {
                // From here on there is not one value for each target.
                let first = self.free;
                self.push_exactly(rest, (count - index) as u8, line)?;
                for (register, (_, pending)) in (first..).zip(&mut stores[index..]) {
                    *pending = Some(register);
                }
                break;
            };
            rest = self.next(value);
            let place = stores[index].0;
            let is_direct = match place {
                _ if rest.is_none() && (!is_luau || stores.iter().all(|(_, it)| it.is_none())) => {
                    true
                }
                Place::Register(to) => {
                    !usage.must_wait[usize::from(to)] && !self.mentions(rest, to)?
                }
                _ => false,
            };
            if is_direct {
                self.assign_one(place, value, line)?;
            } else {
                stores[index].1 = Some(self.push(value)?);
            }
        }
        let top = self.free;
        if !is_luau {
            stores.reverse();
        }
        for &(place, register) in stores.iter().filter(|(_, register)| register.is_some()) {
            self.store(place, Operand { expression: values, register }, line)?;
            self.free = top;
        }
        self.budget.release(stores.capacity() * size_of::<(Place, Option<u8>)>());
        Ok(())
    }

    /// Numbers the function's locals from 0 and its upvalues from 256.
    fn variable_number(&self, expression: ExpressionId) -> Option<usize> {
        match self.kind(expression) {
            Expression::Local(variable) => Some(self.tree.variables[variable].register.into()),
            Expression::Upvalue(index) => Some(256 + usize::from(index)),
            _ => None,
        }
    }

    /// A place that stays the same while the targets after `position` are stored.
    fn stable_place(
        &mut self,
        target: ExpressionId,
        position: u8,
        usage: &mut VariableUsage,
    ) -> Fallible<Place> {
        let mut place = self.place(target)?;
        if let (Place::UpvalueField { name, .. }, Expression::Field { object, .. }) =
            (place, self.kind(target))
            && self
                .variable_number(object)
                .is_some_and(|number| usage.last_assigned[number] > position)
        {
            place = Place::Field { object: self.operand(object)?, name, slot: 0 };
        }
        let operands = match &mut place {
            Place::Field { object, .. } | Place::Element { object, .. } => [Some(object), None],
            Place::Index { object, key } => [Some(object), Some(key)],
            _ => [None, None],
        };
        for operand in operands.into_iter().flatten().filter(|operand| operand.register.is_none()) {
            let Some(number) = self.variable_number(operand.expression) else { continue };
            if usage.last_assigned[number] > position {
                operand.register = Some(self.push(operand.expression)?);
            } else {
                usage.must_wait[number] = true;
            }
        }
        Ok(place)
    }

    /// A compound assignment such as `target += value`, which evaluates the target's table and key
    /// once.
    pub(super) fn update(
        &mut self,
        target: ExpressionId,
        operator: Option<Arithmetic>,
        value: ExpressionId,
        line: u32,
    ) -> Fallible {
        let mut place = self.place(target)?;
        let read_line = self.line(target);
        let mut key_register = 0;
        if let Place::Index { key, .. } = &mut place {
            key_register = *key.register.insert(self.load(*key, read_line)?);
        }
        let read = match place {
            Place::Field { name, .. } => Some((Op::GetField, self.string_constant(name)?)),
            Place::Element { index, .. } => Some((Op::GetElement, index)),
            Place::Index { .. } => Some((Op::GetIndex, 0)),
            _ => None,
        };
        let old = match (&mut place, read) {
            (
                Place::Field { object, .. }
                | Place::Element { object, .. }
                | Place::Index { object, .. },
                Some((op, d)),
            ) => {
                let table = *object.register.insert(self.load(*object, read_line)?);
                let old = self.free;
                self.name(table, object.expression)?;
                self.produce(op, old, table, key_register, d, read_line)?;
                old
            }
            _ if operator.is_none() => self.push(target)?,
            _ => self.any(target)?,
        };
        let to = if let Place::Register(local) = place { local } else { old };
        match operator {
            Some(operator) => {
                let left = Operand { expression: target, register: Some(old) };
                self.arithmetic(operator, left, value, to, read_line)?;
            }
            None => self.concat(Some(target), value, to)?,
        }
        self.store(place, Operand { expression: target, register: Some(to) }, line)
    }
}

/// How one statement uses variables, by [`Generator::variable_number`].
struct VariableUsage {
    /// The place of the last target that is this variable, counting from 1.
    last_assigned: [u8; 512],
    /// Whether the variable must keep its value until the stores begin, or is stored twice.
    must_wait: [bool; 512],
}
