//! Blocks, and the statements that declare, assign and call.

use super::Parser;
use super::functions::Header;
use super::scopes::Scope;
use super::suffixes::Form;
use crate::Dialect;
use crate::compiler::error::Fallible;
use crate::compiler::lexer::Kind;
use crate::compiler::tree::{Attribute, Block, Expression, ExpressionId, Id, List, Node};
use crate::compiler::tree::{Statement, Variable, Variables};

/// A statement, and the line for its node.
pub(super) type Parsed = (Statement, u32);

impl Parser<'_, '_> {
    pub(super) fn block(&mut self) -> Fallible<Block> {
        let scope = self.enter_scope();
        let block = self.statements(scope)?;
        self.leave_scope(scope);
        Ok(block)
    }

    pub(super) fn is_block_end(&self) -> bool {
        use Kind::{Else, Elseif, End, EndOfSource, Until};
        matches!(self.token.kind, Else | Elseif | End | Until | EndOfSource)
    }

    /// Reads the statements of the block that `scope` began.
    pub(super) fn statements(&mut self, scope: Scope) -> Fallible<Block> {
        // In Lua 5.1 and Luau `;` only ends a statement, and `break` ends its block.
        let is_strict = matches!(self.dialect, Dialect::Lua51 | Dialect::Luau);
        let mut list = List::new();
        self.descend()?;
        while !self.is_block_end() {
            if !self.is_luau() && self.token.kind == Kind::DoubleColon {
                self.labels(scope, &mut list)?;
            } else if is_strict || !self.accept(Kind::Semicolon)? {
                let parsed = self.statement()?;
                self.accept(Kind::Semicolon)?;
                let Some((statement, line)) = parsed else { continue };
                self.append(&mut list, statement, line)?;
                match statement {
                    Statement::Return(_) => break,
                    Statement::Break if !self.is_luau() && self.token.kind == Kind::DoubleColon => {
                    }
                    Statement::Break | Statement::Continue if is_strict => break,
                    _ => self.note_loop_locals(),
                }
            }
        }
        self.nesting -= 1;
        Ok(Block { first: list.first, last_line: self.last_line })
    }

    pub(super) fn append(
        &mut self,
        list: &mut List<Statement>,
        kind: Statement,
        line: u32,
    ) -> Fallible {
        let id = self.tree.statements.add(Node { kind, line, next: None }, self.lexer.budget)?;
        list.append(id, &mut self.tree.statements);
        Ok(())
    }

    /// `None` for a declaration of a type, which leaves nothing behind.
    fn statement(&mut self) -> Fallible<Option<Parsed>> {
        // As in LuaJIT, Lua 5.1's `goto` is a name wherever no name follows it.
        let is_goto =
            self.dialect == Dialect::Lua51 && self.is_word("goto") && self.peek()? == Kind::Name;
        let statement = match self.token.kind {
            _ if is_goto => self.goto_statement()?,
            Kind::If => self.if_statement()?,
            Kind::While => return self.while_statement().map(Some),
            Kind::For => return self.for_statement().map(Some),
            Kind::Repeat => self.repeat_statement()?,
            Kind::Do => {
                let opener = self.open()?;
                let body = self.block()?;
                self.close(Kind::End, opener)?;
                Statement::Do(body)
            }
            Kind::Function => return self.function_statement().map(Some),
            Kind::Local => self.local_statement(Attribute::None)?,
            Kind::Return => {
                self.advance()?;
                let is_bare = self.is_block_end() || self.token.kind == Kind::Semicolon;
                Statement::Return(if is_bare { None } else { self.expression_list()?.first })
            }
            Kind::Break => self.break_statement()?,
            Kind::Goto => self.goto_statement()?,
            Kind::Name | Kind::At if self.is_luau() => return self.luau_statement(),
            _ => self.expression_statement()?,
        };
        Ok(Some((statement, self.last_line)))
    }

    pub(super) fn function_statement(&mut self) -> Fallible<Parsed> {
        let opener = self.open()?;
        let variable = self.name("function name")?;
        let mut target = self.resolve(variable)?;
        let (mut field, mut is_method) = (None, false);
        while !is_method && matches!(self.token.kind, Kind::Dot | Kind::Colon) {
            is_method = self.open()?.kind == Kind::Colon;
            let name =
                *field.insert(self.name(if is_method { "method name" } else { "field name" })?);
            target = self.field(target, name, self.is_environment(target))?;
        }
        let child =
            self.function_body(Header { opener, name: field.or(Some(variable)), is_method })?;
        if field.is_none() {
            self.check_writable(variable)?;
        }
        let values = self.node(Expression::Function(child), self.last_line)?;
        // The store gets the line of `function`. A local needs no store, so it keeps the line of
        // `end`.
        let is_local = matches!(self.kind(target), Expression::Local(_));
        let line = if is_local { self.last_line } else { opener.line };
        Ok((Statement::Assign { targets: target, values }, line))
    }

    /// Reads a name that is being declared, with its type if it has one.
    pub(super) fn binding(&mut self, group: &mut Variables) -> Fallible<Id<Variable>> {
        let name = self.name("variable name")?;
        let variable = self.declare(group, Some(name))?;
        self.annotation()?;
        Ok(variable)
    }

    /// Reads `local ...`, or Luau's `const ...` when `attribute` says so.
    pub(super) fn local_statement(&mut self, attribute: Attribute) -> Fallible<Statement> {
        self.advance()?;
        if self.token.kind == Kind::Function {
            return self.local_function(attribute);
        }
        let mut variables = self.no_variables();
        let mut closes = false;
        let last = loop {
            let variable = self.binding(&mut variables)?;
            let attribute = self.attribute()?.unwrap_or(attribute);
            self.tree.variables[variable].attribute = attribute;
            if attribute == Attribute::Close && std::mem::replace(&mut closes, true) {
                return Err(self.error("multiple to-be-closed variables in local list"));
            }
            if !self.accept(Kind::Comma)? {
                break variable;
            }
        };
        let values = if self.accept(Kind::Assign)? { self.expression_list()? } else { List::new() };
        let last_value = values.last.map(|value| self.kind(value));
        if attribute == Attribute::Constant
            && values.length < variables.count.into()
            && !last_value.is_some_and(Expression::is_open)
        {
            return Err(self.error("Missing initializer in const declaration"));
        }
        let mut stored = variables;
        if let Some(Expression::Literal(value)) = last_value
            && values.length == variables.count.into()
            && self.tree.variables[last].attribute == Attribute::Constant
        {
            self.tree.variables[last].value = Some(value);
            stored.count -= 1;
        }
        self.activate(variables)?;
        Ok(Statement::Local { variables: stored, values: values.first })
    }

    fn attribute(&mut self) -> Fallible<Option<Attribute>> {
        if self.dialect != Dialect::Lua54 || !self.accept(Kind::Less)? {
            return Ok(None);
        }
        let name = self.name("")?;
        self.expect(Kind::Greater, "")?;
        match self.lexer.symbols.text(name) {
            b"const" => Ok(Some(Attribute::Constant)),
            b"close" => Ok(Some(Attribute::Close)),
            _ => Err(self.error(format!("unknown attribute '{}'", self.lexer.symbols.show(name)))),
        }
    }

    fn local_function(&mut self, attribute: Attribute) -> Fallible<Statement> {
        let mut opener = self.open()?;
        let name = Some(self.name("variable name")?);
        let mut group = self.no_variables();
        let variable = self.declare(&mut group, name)?;
        self.tree.variables[variable].attribute = attribute;
        self.activate(group)?;
        if !self.is_luau() {
            opener.line = self.token.line;
        }
        let child = self.function_body(Header { opener, name, is_method: false })?;
        let is_recursive = self.tree.variables[variable].is_captured;
        Ok(Statement::LocalFunction { variable, child, is_recursive })
    }

    pub(super) fn expression_statement(&mut self) -> Fallible<Statement> {
        let (first, form) = self.suffixed()?;
        let assigns = matches!(self.token.kind, Kind::Assign | Kind::Comma);
        match self.dialect {
            Dialect::Lua54 | Dialect::Lua52 if assigns => self.assignment(first, form),
            _ if form == Form::Call => Ok(Statement::Call(first)),
            Dialect::Lua54 | Dialect::Lua52 => Err(self.error_near("syntax error")),
            Dialect::Luau if !assigns => self.compound_assignment(first, form),
            Dialect::Luau | Dialect::Lua51 => self.assignment(first, form),
        }
    }

    pub(super) fn check_target(&self, form: Form) -> Fallible {
        match form {
            Form::Name(name) => self.check_writable(name),
            Form::Indexed => Ok(()),
            _ if self.is_luau() => {
                Err(self.error("Assigned expression must be a variable or a field"))
            }
            _ => Err(self.error_near("syntax error")),
        }
    }

    fn assignment(&mut self, first: ExpressionId, form: Form) -> Fallible<Statement> {
        self.check_target(form)?;
        let nesting = self.nesting;
        let mut targets = List::new();
        targets.append(first, &mut self.tree.expressions);
        while self.accept(Kind::Comma)? {
            let (target, form) = self.suffixed()?;
            // The reference counts each target as a level, and that bounds their number here too.
            self.descend()?;
            self.check_target(form)?;
            targets.append(target, &mut self.tree.expressions);
        }
        self.expect(Kind::Assign, "assignment")?;
        let values = self.expression_list()?.first.expect("a list has an expression");
        self.nesting = nesting;
        Ok(Statement::Assign { targets: first, values })
    }
}
