//! Conditionals and loops.

use std::num::NonZeroU32;

use super::statements::Parsed;
use super::{Opener, Parser};
use crate::Dialect;
use crate::compiler::error::Fallible;
use crate::compiler::lexer::Kind;
use crate::compiler::tree::{Block, List, Statement, Variables};

/// The innermost loop of a function.
#[derive(Clone, Copy)]
pub(super) struct OpenLoop {
    /// The depth of the block that is its body.
    block_depth: u32,
    /// How many variables were in scope in the body before the statement with the first `continue`.
    certain_variables: usize,
    first_continue: Option<NonZeroU32>,
}

impl Parser<'_, '_> {
    pub(super) fn if_statement(&mut self) -> Fallible<Statement> {
        let mut opener = self.open()?;
        let mut clauses = List::new();
        loop {
            let condition = self.expression()?;
            let then = self.here();
            self.expect(Kind::Then, "if statement")?;
            self.set_load_line(condition);
            opener = if self.is_luau() { then } else { opener };
            let clause = Statement::Clause { condition: Some(condition), body: self.block()? };
            self.append(&mut clauses, clause, then.line)?;
            if !self.accept(Kind::Elseif)? {
                break;
            }
        }
        if self.token.kind == Kind::Else {
            let otherwise = self.open()?;
            opener = if self.is_luau() { otherwise } else { opener };
            let clause = Statement::Clause { condition: None, body: self.block()? };
            self.append(&mut clauses, clause, otherwise.line)?;
        }
        self.close(Kind::End, opener)?;
        Ok(Statement::If(clauses.first.expect("there is a first clause")))
    }

    /// Starts a loop whose body is the next block, and returns the loop around it.
    fn enter_loop(&mut self) -> Option<OpenLoop> {
        self.function.innermost_loop.replace(OpenLoop {
            block_depth: self.block_depth + 1,
            certain_variables: self.in_scope.len(),
            first_continue: None,
        })
    }

    /// Called after each statement, to know which locals every `continue` comes after.
    pub(super) fn note_loop_locals(&mut self) {
        if let Some(open) = &mut self.function.innermost_loop
            && open.block_depth == self.block_depth
            && open.first_continue.is_none()
        {
            open.certain_variables = self.in_scope.len();
        }
    }

    /// Reads `do ... end`, and returns the line of `do` too.
    fn loop_body(&mut self, opener: Opener, context: &str) -> Fallible<(Block, u32)> {
        let keyword = self.here();
        self.expect(Kind::Do, context)?;
        let outer = self.enter_loop();
        let body = self.block()?;
        self.function.innermost_loop = outer;
        self.close(Kind::End, if self.is_luau() { keyword } else { opener })?;
        Ok((body, keyword.line))
    }

    pub(super) fn while_statement(&mut self) -> Fallible<Parsed> {
        let opener = self.open()?;
        let condition = self.expression()?;
        let line = self.last_line;
        let (body, _) = self.loop_body(opener, "while loop")?;
        Ok((Statement::While { condition, body }, line))
    }

    pub(super) fn repeat_statement(&mut self) -> Fallible<Statement> {
        let opener = self.open()?;
        let outer = self.enter_loop();
        let scope = self.enter_scope();
        let body = self.statements(scope)?;
        if let Some(open) = std::mem::replace(&mut self.function.innermost_loop, outer) {
            for &variable in &self.in_scope[open.certain_variables..] {
                self.tree.variables[variable].skipped_at = open.first_continue;
            }
        }
        self.close(Kind::Until, opener)?;
        let condition = self.expression()?;
        self.leave_scope(scope);
        Ok(Statement::Repeat { body, condition })
    }

    pub(super) fn for_statement(&mut self) -> Fallible<Parsed> {
        let opener = self.open()?;
        let scope = self.enter_scope();
        let name = self.name("variable name")?;
        self.annotation()?;
        let is_numeric = self.token.kind == Kind::Assign;
        if !is_numeric && !matches!(self.token.kind, Kind::Comma | Kind::In) {
            return Err(self.unexpected("'=' or 'in' expected", "'in' when parsing for loop"));
        }
        let hidden: &[&str] = match (self.dialect, is_numeric) {
            (Dialect::Lua54, true) => &["(for state)"; 3],
            (Dialect::Lua54, false) => &["(for state)"; 4],
            (Dialect::Luau, true) => &[""; 3],
            (Dialect::Luau, false) => &[""; 4],
            (_, true) => &["(for index)", "(for limit)", "(for step)"],
            (_, false) => &["(for generator)", "(for state)", "(for control)", ""],
        };
        let mut variables = self.no_variables();
        hidden.iter().try_for_each(|name| self.declare_implicit(&mut variables, name))?;
        self.declare(&mut variables, Some(name))?;
        let parsed = if is_numeric {
            self.numeric_for(opener, variables)?
        } else {
            self.generic_for(opener, variables)?
        };
        self.leave_scope(scope);
        Ok(parsed)
    }

    fn numeric_for(&mut self, opener: Opener, variables: Variables) -> Fallible<Parsed> {
        self.advance()?;
        let range = self.expression()?;
        self.expect(Kind::Comma, "index range")?;
        let limit = self.expression()?;
        self.tree.expressions[range].next = Some(limit);
        if self.accept(Kind::Comma)? {
            self.tree.expressions[limit].next = Some(self.expression()?);
        }
        self.activate(variables)?;
        let (body, do_line) = self.loop_body(opener, "for loop")?;
        Ok((Statement::NumericFor { variables, range, body, do_line }, opener.line))
    }

    fn generic_for(&mut self, opener: Opener, mut variables: Variables) -> Fallible<Parsed> {
        while self.accept(Kind::Comma)? {
            self.binding(&mut variables)?;
        }
        self.expect(Kind::In, "for loop")?;
        let line = if self.is_luau() { opener.line } else { self.token.line };
        let values = self.expression_list()?.first.expect("a list has an expression");
        self.activate(variables)?;
        let (body, _) = self.loop_body(opener, "for loop")?;
        Ok((Statement::GenericFor { variables, values, body, end_line: self.last_line }, line))
    }

    pub(super) fn break_statement(&mut self) -> Fallible<Statement> {
        let is_stray = self.function.innermost_loop.is_none();
        if is_stray && self.is_luau() {
            return Err(self.error("break statement must be inside a loop"));
        }
        self.advance()?;
        if is_stray && self.dialect == Dialect::Lua51 {
            return Err(self.error_near("no loop to break"));
        }
        if is_stray {
            self.function.stray_break.get_or_insert(self.last_line);
        }
        Ok(Statement::Break)
    }

    pub(super) fn continue_statement(&mut self) -> Fallible<Statement> {
        let Some(open) = &mut self.function.innermost_loop else {
            return Err(self.error("continue statement must be inside a loop"));
        };
        open.first_continue = open.first_continue.or(NonZeroU32::new(self.token.line));
        self.advance()?;
        Ok(Statement::Continue)
    }
}
