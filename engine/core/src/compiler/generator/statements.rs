//! Blocks, the locals that they hold, and conditionals.

use super::Generator;
use super::emit::Target;
use crate::bytecode::{Local, Op};
use crate::compiler::error::Fallible;
use crate::compiler::tree::{Attribute, Block, ExpressionId, Id, Label, Statement, StatementId};
use crate::compiler::tree::{Variable, Variables};

impl Generator<'_, '_> {
    /// Generates a block in a scope of its own, and says whether it ends by jumping or returning.
    pub(super) fn block(&mut self, block: Block) -> Fallible<bool> {
        let level = self.level();
        let has_left = self.statements(block)?;
        if !has_left {
            self.close_from(level, block.last_line)?;
        }
        self.deactivate(level);
        Ok(has_left)
    }

    /// Like [`Self::block`], but its locals stay in scope.
    pub(super) fn statements(&mut self, block: Block) -> Fallible<bool> {
        let mut has_left = false;
        for statement in self.tree.statements.list(block.first) {
            has_left = self.statement(statement)?;
            self.free = self.level();
        }
        Ok(has_left)
    }

    fn statement(&mut self, id: StatementId) -> Fallible<bool> {
        let node = &self.tree.statements[id];
        let line = node.line;
        match node.kind {
            Statement::Local { variables, values } => {
                self.local(variables, values, node.next, line)?
            }
            Statement::LocalFunction { variable, child, is_recursive } => {
                self.local_function(variable, child, is_recursive, line)?;
            }
            Statement::Assign { targets, values } => self.assignment(targets, values, line)?,
            Statement::Update { target, operator, value } => {
                self.update(target, operator, value, line)?
            }
            Statement::Call(call) => self.push_results(call, 0)?,
            Statement::Do(body) => return self.block(body),
            Statement::If(clauses) => self.conditional(clauses)?,
            Statement::Clause { .. } => unreachable!("clauses are only in an `if`"),
            Statement::While { condition, body } => self.while_loop(condition, body, line)?,
            Statement::Repeat { body, condition } => self.repeat_loop(body, condition, line)?,
            Statement::NumericFor { variables, range, body, do_line } => {
                self.numeric_for(variables, range, body, line, do_line)?;
            }
            Statement::GenericFor { variables, values, body, end_line } => {
                self.generic_for(variables, values, body, line, end_line)?;
            }
            Statement::Label(label) => self.label(label, line)?,
            Statement::Return(values) => return self.return_statement(values, line).map(|()| true),
            Statement::Break | Statement::Continue | Statement::Goto(_) => {
                let (target, level) = self.destination(node.kind).expect("the parser checked it");
                self.close_from(level, line)?;
                return self.jump(target, line).map(|()| true);
            }
        }
        Ok(false)
    }

    /// Where a statement jumps to, and how many registers hold locals there.
    fn destination(&self, statement: Statement) -> Option<(Target, u8)> {
        match statement {
            Statement::Break => self.innermost_loop.map(|it| (it.exit, it.level)),
            Statement::Continue => self.innermost_loop.map(|it| (it.next_iteration, it.level)),
            Statement::Goto(goto) => {
                let label = self.tree.gotos[goto].target?;
                Some((self.label_target(label), self.tree.labels[label].level))
            }
            _ => None,
        }
    }

    fn label(&mut self, label: Id<Label>, line: u32) -> Fallible {
        // A label at the end of a block lies outside the scope of the block's locals: a jump to it
        // may have skipped their declarations.
        let level = self.tree.labels[label].level;
        self.close_from(level, line)?;
        self.deactivate(level);
        self.bind(self.label_target(label));
        Ok(())
    }

    fn local(
        &mut self,
        variables: Variables,
        values: Option<ExpressionId>,
        following: Option<StatementId>,
        line: u32,
    ) -> Fallible {
        if let Some(table) = values.and_then(|value| self.fresh_table(value)) {
            self.field_count_hint =
                Some((table, self.expected_fields(variables.first, following)?));
        }
        self.push_exactly(values, variables.count, line)?;
        self.activate(variables, line)
    }

    fn local_function(
        &mut self,
        first: Id<Variable>,
        child: u32,
        is_recursive: bool,
        line: u32,
    ) -> Fallible {
        let (home, variable) = (self.free, Variables { first, count: 1 });
        if !is_recursive {
            self.produce(Op::Closure, home, 0, 0, child, line)?;
            return self.activate(variable, line);
        }
        self.produce(Op::LoadNil, home, 0, 0, 0, line)?;
        self.emit(Op::NewCell, home, 0, 0, 0, line)?;
        self.produce(Op::Closure, home + 1, 0, 0, child, line)?;
        self.emit(Op::SetCell, home + 1, home, 0, 0, line)?;
        self.enter_scope(variable)
    }

    /// Makes locals of the first temporaries, which hold their values.
    pub(super) fn activate(&mut self, variables: Variables, line: u32) -> Fallible {
        self.enter_scope(variables)?;
        for variable in variables.ids().map(|id| &self.tree.variables[id]) {
            let register = variable.register;
            if variable.attribute == Attribute::Close {
                self.budget.push(&mut self.out.to_close, register)?;
                self.name_local(register, register)?;
                self.emit(Op::MarkToClose, register, 0, 0, 0, line)?;
            }
            if variable.is_captured {
                self.emit(Op::NewCell, register, 0, 0, 0, line)?;
            }
        }
        Ok(())
    }

    fn enter_scope(&mut self, variables: Variables) -> Fallible {
        for variable in variables.ids().map(|id| &self.tree.variables[id]) {
            let index = variable.name.map(|_| self.out.locals.len() as u32);
            if let Some(name) = variable.name {
                let (name, start) = (self.symbols.share(name, self.budget)?, self.position());
                let local = Local { name, register: variable.register, start, end: start };
                self.budget.push(&mut self.out.locals, local)?;
            }
            self.budget.work(10)?;
            self.budget.push(&mut self.out.in_scope, index)?;
        }
        Ok(())
    }

    /// Ends the scope of the locals from register `level` up.
    pub(super) fn deactivate(&mut self, level: u8) {
        let end = self.position();
        for local in self.out.in_scope.drain(usize::from(level)..).flatten() {
            self.out.locals[local as usize].end = end;
        }
        while self.needs_closing(level) {
            self.out.to_close.pop();
        }
        self.free = level;
    }

    pub(super) fn needs_closing(&self, level: u8) -> bool {
        self.out.to_close.last().is_some_and(|&register| register >= level)
    }

    /// Closes the marked locals from register `level` up, if there are any.
    pub(super) fn close_from(&mut self, level: u8, line: u32) -> Fallible {
        if self.needs_closing(level) { self.emit(Op::Close, level, 0, 0, 0, line) } else { Ok(()) }
    }

    fn conditional(&mut self, clauses: StatementId) -> Fallible {
        let end = self.new_target()?;
        for clause in self.tree.statements.list(Some(clauses)) {
            let node = &self.tree.statements[clause];
            let Statement::Clause { condition, body } = node.kind else { continue };
            let Some(condition) = condition else {
                self.block(body)?;
                break;
            };
            if let Some(target) = self.plain_jump(body) {
                self.branch(condition, true, target, node.line)?;
                continue;
            }
            let otherwise = self.new_target()?;
            self.branch(condition, false, otherwise, node.line)?;
            if !self.block(body)? && node.next.is_some() {
                self.jump(end, body.last_line)?;
            }
            self.bind(otherwise);
        }
        self.bind(end);
        Ok(())
    }

    /// The target, if a block does nothing but jump there.
    fn plain_jump(&self, block: Block) -> Option<Target> {
        let only = &self.tree.statements[block.first?];
        let (target, level) = self.destination(only.kind)?;
        (only.next.is_none() && !self.needs_closing(level)).then_some(target)
    }
}
