//! The constants of one function, each kept once.

use super::Generator;
use crate::bytecode::{Constant, Op};
use crate::compiler::error::Fallible;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{ExpressionId, Literal};

/// What the standard hash map takes for each entry that it has room for, at most.
const MAP_ENTRY_BYTES: usize = 30;

impl Generator<'_, '_> {
    pub(super) fn constant(&mut self, literal: Literal) -> Fallible<u32> {
        let key = match literal {
            Literal::String(symbol) => return self.string_constant(symbol),
            Literal::Nil => (0, 0),
            Literal::Boolean(value) => (1, value.into()),
            Literal::Integer(value) => (2, value as u64),
            Literal::Float(value) => (3, value.to_bits()),
        };
        self.budget.work(25)?;
        let room = self.plain_constants.capacity();
        if self.plain_constants.len() == room {
            self.budget.allocate((2 * room + 4) * MAP_ENTRY_BYTES)?;
            self.plain_constants.reserve(1);
            self.budget.release(room * MAP_ENTRY_BYTES);
        }
        let unused = self.out.constants.len() as u32;
        let index = *self.plain_constants.entry(key).or_insert(unused);
        if index == unused {
            self.budget.push(&mut self.out.constants, literal)?;
        }
        Ok(index)
    }

    pub(super) fn string_constant(&mut self, symbol: Symbol) -> Fallible<u32> {
        if let Some(index) = self.symbols[symbol].constant {
            return Ok(index);
        }
        let index = self.out.constants.len() as u32;
        self.budget.push(&mut self.out.constants, Literal::String(symbol))?;
        Ok(*self.symbols[symbol].constant.insert(index))
    }

    pub(super) fn finish_constants(&mut self) -> Fallible<Box<[Constant]>> {
        self.budget.release(self.plain_constants.capacity() * MAP_ENTRY_BYTES);
        self.plain_constants = Default::default();
        self.budget.allocate(self.out.constants.len() * size_of::<Constant>())?;
        let mut constants = Vec::with_capacity(self.out.constants.len());
        for literal in self.out.constants.drain(..) {
            self.budget.work(6)?;
            constants.push(match literal {
                Literal::Nil => Constant::Nil,
                Literal::Boolean(value) => Constant::Boolean(value),
                Literal::Integer(value) => Constant::Integer(value),
                Literal::Float(value) => Constant::Float(value),
                Literal::String(symbol) => {
                    self.symbols[symbol].constant = None;
                    Constant::String(self.symbols.share(symbol, self.budget)?)
                }
            });
        }
        Ok(constants.into())
    }

    /// The number, if an instruction can carry it as `imm`.
    pub(super) fn immediate(&self, literal: Literal) -> Option<i32> {
        match literal {
            Literal::Integer(value) => i32::try_from(value).ok(),
            Literal::Float(value) if !self.dialect.has_integers() => {
                // Comparing bits keeps -0 out.
                (f64::from(value as i32).to_bits() == value.to_bits()).then_some(value as i32)
            }
            _ => None,
        }
    }

    /// The key, if `GetElement` and `SetElement` can carry it.
    pub(super) fn element(&self, key: ExpressionId) -> Option<u32> {
        u32::try_from(self.immediate(self.literal(key)?)?).ok().filter(|&index| index >= 1)
    }

    pub(super) fn load_literal(&mut self, literal: Literal, to: u8, line: u32) -> Fallible {
        let (op, b, d) = match (literal, self.immediate(literal)) {
            (Literal::Nil, _) => (Op::LoadNil, 0, 0),
            (Literal::Boolean(value), _) => (Op::LoadBoolean, value.into(), 0),
            (_, Some(immediate)) => (Op::LoadImmediate, 0, immediate as u32),
            (_, None) => (Op::LoadConstant, 0, self.constant(literal)?),
        };
        self.produce(op, to, b, 0, d, line)
    }
}
