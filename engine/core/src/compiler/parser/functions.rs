//! Functions: their headers, and handing each finished one to the generator.

use std::mem;
use std::sync::Arc;

use super::control::OpenLoop;
use super::scopes::Scope;
use super::{Opener, Parser};
use crate::Dialect;
use crate::bytecode::{Capture, Prototype};
use crate::compiler::error::Fallible;
use crate::compiler::generator::{self, Function};
use crate::compiler::lexer::Kind;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Block, ExpressionId, Id, Label, PendingGoto, StatementId};
use crate::compiler::tree::{Variable, Variables};

/// A function whose end has not been reached.
pub(super) struct OpenFunction {
    /// Where it starts; 0 for the main function.
    pub line: u32,
    pub is_vararg: bool,
    pub uses_varargs: bool,
    /// How many of its variables are in scope or about to be.
    pub locals: usize,
    /// How many registers the variables in scope take.
    pub level: u8,
    pub upvalues: Vec<Upvalue>,
    pub innermost_loop: Option<OpenLoop>,
    /// The line of its first `break` outside a loop.
    pub stray_break: Option<u32>,
    children: Vec<Arc<Prototype>>,
    // Where its part of each arena begins.
    pub first_label: Id<Label>,
    pub first_goto: Id<PendingGoto>,
    first_variable: Id<Variable>,
    first_expression: ExpressionId,
    first_statement: StatementId,
}

#[derive(Clone, Copy)]
pub(super) struct Upvalue {
    pub variable: Id<Variable>,
    pub source: Capture,
}

impl OpenFunction {
    /// A placeholder function around the main one. The chunk's environment is its variable, so that
    /// the main function can capture it as an upvalue.
    pub(super) fn outside() -> Self {
        OpenFunction {
            line: 0,
            is_vararg: false,
            uses_varargs: false,
            locals: 0,
            level: 0,
            upvalues: Vec::new(),
            innermost_loop: None,
            stray_break: None,
            children: Vec::new(),
            first_label: Id::new(0),
            first_goto: Id::new(0),
            first_variable: Id::new(0),
            first_expression: Id::new(0),
            first_statement: Id::new(0),
        }
    }
}

/// What precedes a function's parameters.
#[derive(Clone, Copy)]
pub(super) struct Header {
    /// The `function` keyword.
    pub opener: Opener,
    pub name: Option<Symbol>,
    pub is_method: bool,
}

impl Parser<'_, '_> {
    pub(super) fn main_function(&mut self) -> Fallible<Prototype> {
        let mut environment = self.no_variables();
        self.declare(&mut environment, Some(self.environment))?;
        self.activate(environment)?;

        let scope = self.open_function(0)?;
        self.function.is_vararg = true;
        let parameters = self.no_variables();
        self.advance()?;
        let body = self.statements(scope)?;
        if self.token.kind != Kind::EndOfSource {
            return Err(self.expected(Kind::EndOfSource, ""));
        }
        self.close_function(scope, None, parameters, None, body)
    }

    /// Reads from the parameters through `end`, and returns the function's place among the children.
    pub(super) fn function_body(&mut self, header: Header) -> Fallible<u32> {
        let scope = self.open_function(header.opener.line)?;
        let parameters = self.parameters(header.is_method)?;
        let mut legacy_arguments = None;
        if self.function.is_vararg && self.dialect == Dialect::Lua51 {
            let mut group = self.no_variables();
            self.declare_implicit(&mut group, "arg")?;
            self.activate(group)?;
            legacy_arguments = Some(group.first);
        }
        let body = self.statements(scope)?;
        self.close(Kind::End, header.opener)?;
        self.add_child(scope, header.name, parameters, legacy_arguments, body)
    }

    /// Not inlined, so that a prototype is not part of every frame of the parser's recursion.
    #[inline(never)]
    fn add_child(
        &mut self,
        scope: Scope,
        name: Option<Symbol>,
        parameters: Variables,
        legacy_arguments: Option<Id<Variable>>,
        body: Block,
    ) -> Fallible<u32> {
        let prototype = self.close_function(scope, name, parameters, legacy_arguments, body)?;
        self.lexer.budget.allocate(2 * size_of::<usize>() + size_of::<Prototype>())?;
        self.lexer.budget.push(&mut self.function.children, Arc::new(prototype))?;
        Ok(self.function.children.len() as u32 - 1)
    }

    fn parameters(&mut self, is_method: bool) -> Fallible<Variables> {
        let mut parameters = self.no_variables();
        if is_method {
            self.declare_implicit(&mut parameters, "self")?;
        }
        if self.is_luau() {
            self.generic_parameters()?;
        }
        let opener = self.here();
        self.expect(Kind::OpenParenthesis, "function")?;
        let mut more = self.token.kind != Kind::CloseParenthesis;
        while more {
            if self.accept(Kind::Ellipsis)? {
                self.function.is_vararg = true;
                self.pack_annotation()?;
                break;
            }
            if self.token.kind != Kind::Name && !self.is_luau() {
                return Err(self.error_near("<name> or '...' expected"));
            }
            self.binding(&mut parameters)?;
            more = self.accept(Kind::Comma)?;
        }
        if self.is_luau() {
            self.close(Kind::CloseParenthesis, opener)?;
            self.pack_annotation()?;
        } else {
            self.expect(Kind::CloseParenthesis, "")?;
        }
        self.activate(parameters)?;
        Ok(parameters)
    }

    fn open_function(&mut self, line: u32) -> Fallible<Scope> {
        let mut function = OpenFunction {
            line,
            first_label: self.tree.labels.next_id(),
            first_goto: self.tree.gotos.next_id(),
            first_variable: self.tree.variables.next_id(),
            first_expression: self.tree.expressions.next_id(),
            first_statement: self.tree.statements.next_id(),
            ..OpenFunction::outside()
        };
        if self.enclosing.is_empty() || self.dialect.has_function_environments() {
            let environment = Upvalue { variable: Id::new(0), source: Capture::Upvalue(0) };
            self.lexer.budget.push(&mut function.upvalues, environment)?;
        }
        let outer = mem::replace(&mut self.function, function);
        self.lexer.budget.push(&mut self.enclosing, outer)?;
        Ok(self.enter_scope())
    }

    fn close_function(
        &mut self,
        scope: Scope,
        name: Option<Symbol>,
        parameters: Variables,
        legacy_arguments: Option<Id<Variable>>,
        body: Block,
    ) -> Fallible<Prototype> {
        self.finish_gotos()?;
        self.leave_scope(scope);
        let outer = self.enclosing.pop().expect("the host encloses every function");
        let mut open = mem::replace(&mut self.function, outer);

        let function = Function {
            parameters,
            is_vararg: open.is_vararg,
            legacy_arguments,
            uses_varargs: open.uses_varargs,
            body,
            last_line: self.last_line,
            first_label: open.first_label,
        };
        let (symbols, budget) = (&mut self.lexer.symbols, &mut *self.lexer.budget);
        let workspace = &mut self.workspace;
        let mut prototype =
            generator::generate(&function, &self.tree, self.dialect, symbols, budget, workspace)?;

        prototype.children = budget.finish(&mut open.children)?;
        budget.allocate(open.upvalues.len() * size_of::<Capture>())?;
        prototype.captures = open.upvalues.iter().map(|upvalue| upvalue.source).collect();
        budget.allocate(open.upvalues.len() * size_of::<Arc<[u8]>>())?;
        let mut upvalue_names = Vec::with_capacity(open.upvalues.len());
        for upvalue in &open.upvalues {
            let name = self.tree.variables[upvalue.variable].name;
            upvalue_names.push(symbols.share(name.expect("it was found by name"), budget)?);
        }
        let debug = &mut prototype.debug;
        debug.upvalue_names = upvalue_names.into();
        debug.source = Some(self.chunk_name.clone());
        debug.name = name.map(|name| symbols.share(name, budget)).transpose()?;
        debug.text_bytes = mem::take(&mut symbols.shared_bytes);
        debug.first_line = open.line;
        debug.last_line = if open.line == 0 { 0 } else { self.last_line };

        budget.release(open.upvalues.capacity() * size_of::<Upvalue>());
        budget.release(open.children.capacity() * size_of::<Arc<Prototype>>());
        self.parenthesized = None;
        self.tree.labels.cut(open.first_label);
        self.tree.gotos.cut(open.first_goto);
        self.tree.variables.cut(open.first_variable);
        self.tree.expressions.cut(open.first_expression);
        self.tree.statements.cut(open.first_statement);
        Ok(prototype)
    }
}
