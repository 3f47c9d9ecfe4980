//! Variables: declaring them, and finding what a name refers to.

use super::Parser;
use super::errors::FunctionLimit;
use super::functions::{OpenFunction, Upvalue};
use crate::Dialect;
use crate::bytecode::Capture;
use crate::compiler::error::Fallible;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Attribute, Expression, ExpressionId, Id, Literal, PendingGoto};
use crate::compiler::tree::{Variable, Variables};

const MAX_LOCALS: usize = 200;

/// The parser's state when a block began, which is restored when the block ends.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    pub variables: usize,
    pub labels: usize,
    pub first_goto: Id<PendingGoto>,
    pub level: u8,
}

impl Parser<'_, '_> {
    pub(super) fn enter_scope(&mut self) -> Scope {
        self.block_depth += 1;
        Scope {
            variables: self.in_scope.len(),
            labels: self.visible_labels.len(),
            first_goto: self.tree.gotos.next_id(),
            level: self.function.level,
        }
    }

    pub(super) fn leave_scope(&mut self, scope: Scope) {
        self.block_depth -= 1;
        self.function.level = scope.level;
        self.function.locals -= self.in_scope.len() - scope.variables;
        for id in self.in_scope.drain(scope.variables..).rev() {
            let variable = &self.tree.variables[id];
            if let Some(name) = variable.name {
                self.lexer.symbols[name].variable = variable.hidden;
            }
        }
        for id in self.visible_labels.drain(scope.labels..).rev() {
            let label = &self.tree.labels[id];
            self.lexer.symbols[label.name].label = label.hidden;
        }
    }

    /// An empty group, which the next declarations can join.
    pub(super) fn no_variables(&self) -> Variables {
        Variables { first: self.tree.variables.next_id(), count: 0 }
    }

    /// Adds a variable to `group`. It is not yet in scope.
    pub(super) fn declare(
        &mut self,
        group: &mut Variables,
        name: Option<Symbol>,
    ) -> Fallible<Id<Variable>> {
        if self.function.locals == MAX_LOCALS {
            let name = name.map(|name| self.lexer.symbols.show(name)).unwrap_or_default();
            return Err(self.too_many(
                FunctionLimit::Locals,
                MAX_LOCALS,
                self.function.line,
                &name,
            ));
        }
        self.function.locals += 1;
        group.count += 1;
        let variable = Variable {
            name,
            attribute: Attribute::None,
            value: None,
            register: 0,
            is_captured: false,
            is_used: false,
            function_depth: self.enclosing.len() as u8,
            hidden: None,
            first_goto: self.tree.gotos.next_id(),
            skipped_at: None,
            upvalue_guess: 0,
        };
        Ok(self.tree.variables.add(variable, self.lexer.budget)?)
    }

    /// Adds a variable that the source does not name. An empty name hides it from debuggers too.
    pub(super) fn declare_implicit(&mut self, group: &mut Variables, name: &str) -> Fallible {
        let name = if name.is_empty() { None } else { Some(self.lexer.intern(name.as_bytes())?) };
        self.declare(group, name).map(drop)
    }

    /// Brings a group into scope, and gives its variables their registers.
    pub(super) fn activate(&mut self, group: Variables) -> Fallible {
        for id in group.ids() {
            let variable = &mut self.tree.variables[id];
            variable.register = self.function.level;
            self.function.level += u8::from(variable.value.is_none());
            if let Some(name) = variable.name {
                variable.hidden = self.lexer.symbols[name].variable.replace(id);
            }
            self.lexer.budget.push(&mut self.in_scope, id)?;
        }
        Ok(())
    }

    /// What `name` means here.
    pub(super) fn resolve(&mut self, name: Symbol) -> Fallible<ExpressionId> {
        let line = self.last_line;
        if let Some(variable) = self.lexer.symbols[name].variable {
            let kind = self.reference(variable)?;
            return self.node(kind, line);
        }
        let environment = self.lexer.symbols[self.environment].variable;
        let environment =
            self.reference(environment.expect("it is in scope in the whole chunk"))?;
        let object = self.node(environment, line)?;
        self.field(object, name, true)
    }

    /// `object.name`.
    pub(super) fn field(
        &mut self,
        object: ExpressionId,
        name: Symbol,
        is_global: bool,
    ) -> Fallible<ExpressionId> {
        if self.lexer.symbols.is_short(name) {
            return self.node(Expression::Field { object, name, is_global }, self.last_line);
        }
        let key = self.node(Expression::Literal(Literal::String(name)), self.last_line)?;
        self.node(Expression::Index { object, key, is_global }, self.last_line)
    }

    /// Whether this is a variable called `_ENV`, whose fields messages call globals.
    pub(super) fn is_environment(&self, expression: ExpressionId) -> bool {
        let variable = match self.kind(expression) {
            Expression::Local(variable) => variable,
            Expression::Upvalue(index) => self.function.upvalues[usize::from(index)].variable,
            _ => return false,
        };
        self.tree.variables[variable].name == Some(self.environment)
    }

    fn reference(&mut self, id: Id<Variable>) -> Fallible<Expression> {
        let variable = &mut self.tree.variables[id];
        variable.is_used = true;
        if let Some(value) = variable.value {
            return Ok(Expression::Literal(value));
        }
        if let (Some(line), Some(name)) = (variable.skipped_at, variable.name) {
            return Err(self.error(format!(
                "Local {} used in the repeat..until condition is undefined because continue \
                 statement on line {line} jumps over it",
                self.lexer.symbols.show(name)
            )));
        }
        if usize::from(variable.function_depth) == self.enclosing.len() {
            return Ok(Expression::Local(id));
        }
        let guess = variable.upvalue_guess;
        if self.function.upvalues.get(usize::from(guess)).is_some_and(|it| it.variable == id) {
            return Ok(Expression::Upvalue(guess));
        }
        let index = self.capture(id)?;
        self.tree.variables[id].upvalue_guess = index;
        Ok(Expression::Upvalue(index))
    }

    fn function_at(&mut self, depth: usize) -> &mut OpenFunction {
        self.enclosing.get_mut(depth).unwrap_or(&mut self.function)
    }

    /// Makes an outer variable an upvalue of this function and of all those in between.
    fn capture(&mut self, id: Id<Variable>) -> Fallible<u8> {
        let variable = &mut self.tree.variables[id];
        variable.is_captured = true;
        let (name, owner) = (variable.name, usize::from(variable.function_depth));
        let mut source = Capture::Register(variable.register);
        let mut holder = self.enclosing.len();
        while holder > owner {
            let upvalues = &self.function_at(holder).upvalues;
            let (found, searched) =
                (upvalues.iter().position(|it| it.variable == id), upvalues.len());
            self.lexer.budget.work(2 + searched / 4)?;
            if let Some(index) = found {
                source = Capture::Upvalue(index as u8);
                break;
            }
            holder -= 1;
        }
        let (limit, unseen) = match self.dialect {
            Dialect::Lua54 | Dialect::Lua52 => (255, 0),
            Dialect::Lua51 => (60, 1),
            Dialect::Luau => (200, 1),
        };
        for depth in holder + 1..=self.enclosing.len() {
            let function = self.enclosing.get_mut(depth).unwrap_or(&mut self.function);
            let (index, line) = (function.upvalues.len(), function.line);
            if index == limit + unseen {
                let name = name.map(|name| self.lexer.symbols.show(name)).unwrap_or_default();
                return Err(self.too_many(FunctionLimit::Upvalues, limit, line, &name));
            }
            self.lexer.budget.push(&mut function.upvalues, Upvalue { variable: id, source })?;
            source = Capture::Upvalue(index as u8);
        }
        let (Capture::Upvalue(index) | Capture::Register(index)) = source;
        Ok(index)
    }

    /// Refuses an assignment to `name` if that is a constant.
    pub(super) fn check_writable(&self, name: Symbol) -> Fallible {
        let variable = self.lexer.symbols[name].variable;
        if variable.is_none_or(|id| self.tree.variables[id].attribute == Attribute::None) {
            return Ok(());
        }
        let name = self.lexer.symbols.show(name);
        Err(self.error(match self.dialect {
            Dialect::Luau => format!("Variable '{name}' is constant and may not be reassigned"),
            _ => format!("attempt to assign to const variable '{name}'"),
        }))
    }
}
