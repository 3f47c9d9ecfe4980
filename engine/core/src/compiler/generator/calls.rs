//! Calls, returns, and the lists of values that they pass.

use super::Generator;
use super::expressions::Operand;
use crate::Dialect;
use crate::bytecode::{MANY, Op};
use crate::compiler::error::Fallible;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Expression, ExpressionId};

impl Generator<'_, '_> {
    /// Puts a method in `base` and its object after it.
    pub(super) fn method(
        &mut self,
        object: Operand,
        name: Symbol,
        base: u8,
        line: u32,
    ) -> Fallible {
        let register = self.load(object, line)?;
        let constant = self.string_constant(name)?;
        self.free = base;
        self.reserve(2, line)?;
        if self.symbols.is_short(name) {
            self.name(register, object.expression)?;
            return self.emit(Op::Method, base, register, 0, constant, line);
        }
        self.copy(base + 1, register, line)?;
        self.emit(Op::LoadConstant, base, 0, 0, constant, line)?;
        self.name(base + 1, object.expression)?;
        self.emit(Op::GetIndex, base, base + 1, base, 0, line)
    }

    /// Calls `callee`, which is in `base` or not yet loaded.
    pub(super) fn call(
        &mut self,
        callee: Operand,
        arguments: Option<ExpressionId>,
        base: u8,
        results: u8,
        line: u32,
    ) -> Fallible {
        if callee.register.is_none() {
            self.value(callee.expression, base)?;
        }
        let is_method = matches!(self.kind(callee.expression), Expression::Method { .. });
        self.free = base + 1 + u8::from(is_method);
        let count = if self.push_all(arguments)? { MANY } else { self.free - base - 1 };
        self.name(base, callee.expression)?;
        self.emit(Op::Call, base, count, results, 0, line)
    }

    /// Evaluates a call or `...` into the free registers, keeping `count` values or [`MANY`].
    pub(super) fn push_results(&mut self, open: ExpressionId, count: u8) -> Fallible {
        let (base, line) = (self.free, self.line(open));
        let taken = if count == MANY { 1 } else { count.into() };
        if let Expression::Call { .. } = self.kind(open) {
            self.chain(open, base, count)?;
            self.free = base;
            self.reserve(taken, line)?;
        } else if count > 0 {
            self.reserve(taken, line)?;
            self.emit(Op::Varargs, base, count, 0, 0, line)?;
        }
        Ok(())
    }

    /// Pushes every value of a list, and says whether it ends in [`MANY`].
    pub(super) fn push_all(&mut self, list: Option<ExpressionId>) -> Fallible<bool> {
        for item in self.tree.expressions.list(list) {
            if self.next(item).is_none() && self.kind(item).is_open() {
                self.push_results(item, MANY)?;
                return Ok(true);
            }
            self.push(item)?;
        }
        Ok(false)
    }

    /// Evaluates a whole list, and leaves exactly `count` values.
    pub(super) fn push_exactly(
        &mut self,
        list: Option<ExpressionId>,
        count: u8,
        line: u32,
    ) -> Fallible {
        let mut missing = count;
        for item in self.tree.expressions.list(list) {
            if self.next(item).is_none() && self.kind(item).is_open() {
                return self.push_results(item, missing);
            } else if missing > 0 {
                self.push(item)?;
                missing -= 1;
            } else if self.literal(item).is_none() {
                self.free = self.push(item)?;
            }
        }
        if missing > 0 {
            let first = self.reserve(missing.into(), line)?;
            self.emit(Op::LoadNil, first, missing - 1, 0, 0, line)?;
        }
        Ok(())
    }

    pub(super) fn return_statement(&mut self, values: Option<ExpressionId>, line: u32) -> Fallible {
        let only = values.filter(|&first| self.next(first).is_none());
        let (first, count) = match only {
            Some(value) if !self.kind(value).is_open() => (self.any(value)?, 1),
            _ => match self.consecutive_locals(values) {
                Some(in_place) => in_place,
                None => {
                    let first = self.free;
                    (first, if self.push_all(values)? { MANY } else { self.free - first })
                }
            },
        };
        if let Some(&lowest) = self.out.to_close.first() {
            self.emit(Op::Close, lowest, 0, (count == MANY).into(), 0, line)?;
        } else if only.is_some_and(|value| matches!(self.kind(value), Expression::Call { .. }))
            && self.dialect != Dialect::Luau
            && let Some(call) = self.out.code.last_mut()
        {
            (call.op, call.c) = (Op::TailCall, 0);
        }
        match count {
            0 => self.emit(Op::ReturnNone, 0, 0, 0, 0, line),
            1 => self.emit(Op::ReturnOne, first, 0, 0, 0, line),
            _ => self.emit(Op::Return, first, count, 0, 0, line),
        }
    }

    /// The first register and the count, if the list is locals that already lie side by side.
    fn consecutive_locals(&self, list: Option<ExpressionId>) -> Option<(u8, u8)> {
        let first = self.plain_local(list?)?;
        let end = self.tree.expressions.list(list).try_fold(first, |expected, item| {
            (self.plain_local(item)? == expected).then_some(expected + 1)
        })?;
        Some((first, end - first))
    }
}
