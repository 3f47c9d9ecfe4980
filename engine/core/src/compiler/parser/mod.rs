//! Recursive descent over the grammars of all dialects.
//!
//! The parser also decides the line of each instruction. Reference Lua compiles in one pass and
//! stamps an instruction with the line of the last token read, and error messages and line hooks
//! make that visible; so nodes record `last_line` at the moment when it would emit them.

mod control;
mod errors;
mod expressions;
mod functions;
mod labels;
mod luau;
mod scopes;
mod statements;
mod suffixes;
mod types;

use std::sync::Arc;

use super::error::Fallible;
use super::generator::Workspace;
use super::lexer::{Kind, Lexer, Token};
use super::symbols::Symbol;
use super::tree::{Expression, ExpressionId, Id, Label, Literal, Node, Tree, Variable};
use super::{Budget, MAX_NESTING};
use crate::Dialect;
use crate::bytecode::Prototype;
use functions::OpenFunction;

/// Compiles a whole chunk.
pub(super) fn parse(
    source: &[u8],
    chunk_name: &[u8],
    dialect: Dialect,
    budget: &mut Budget,
) -> Fallible<Prototype> {
    budget.allocate(chunk_name.len())?;
    let mut lexer = Lexer::new(source, dialect, budget);
    lexer.symbols.shared_bytes = chunk_name.len();
    let environment = if dialect.has_function_environments() { "(environment)" } else { "_ENV" };
    let mut parser = Parser {
        environment: lexer.intern(environment.as_bytes())?,
        lexer,
        dialect,
        chunk_name: chunk_name.into(),
        token: Token { kind: Kind::Stray, value: Literal::Nil, start: 0, end: 0, line: 1 },
        lookahead: None,
        last_line: 1,
        nesting: 0,
        tree: Tree::default(),
        function: OpenFunction::outside(),
        enclosing: Vec::new(),
        in_scope: Vec::new(),
        visible_labels: Vec::new(),
        block_depth: 0,
        field_name: None,
        parenthesized: None,
        workspace: Workspace::default(),
    };
    parser.main_function()
}

struct Parser<'s, 'm> {
    lexer: Lexer<'s, 'm>,
    dialect: Dialect,
    chunk_name: Arc<[u8]>,
    /// The name of the variable whose fields are the globals.
    environment: Symbol,
    token: Token,
    lookahead: Option<Token>,
    /// The line of the token before `token`.
    last_line: u32,
    nesting: u32,
    tree: Tree,
    function: OpenFunction,
    /// The functions around `function`, outermost first.
    enclosing: Vec<OpenFunction>,
    /// The variables in scope over all open functions, in order of declaration.
    in_scope: Vec<Id<Variable>>,
    visible_labels: Vec<Id<Label>>,
    block_depth: u32,
    /// The field of a constructor whose value is the function about to be read.
    field_name: Option<Symbol>,
    /// The last expression in parentheses. Its line was fixed at the `)`, and must not change
    /// again.
    parenthesized: Option<ExpressionId>,
    workspace: Workspace,
}

impl Parser<'_, '_> {
    fn is_luau(&self) -> bool {
        self.dialect == Dialect::Luau
    }

    fn advance(&mut self) -> Fallible {
        self.last_line = self.token.line;
        match self.lookahead.take() {
            Some(token) => self.token = token,
            None => self.lexer.read(&mut self.token)?,
        }
        Ok(())
    }

    /// The kind of the token after the current one.
    fn peek(&mut self) -> Fallible<Kind> {
        if let Some(token) = &self.lookahead {
            return Ok(token.kind);
        }
        let mut token = self.token;
        self.lexer.read(&mut token)?;
        Ok(self.lookahead.insert(token).kind)
    }

    /// Consumes the current token if it is of this kind.
    #[inline]
    fn accept(&mut self, kind: Kind) -> Fallible<bool> {
        if self.token.kind != kind {
            return Ok(false);
        }
        self.advance()?;
        Ok(true)
    }

    /// Consumes a token that must be of this kind. `context` is what Luau says it was parsing.
    fn expect(&mut self, kind: Kind, context: &str) -> Fallible {
        if self.token.kind == kind { self.advance() } else { Err(self.expected(kind, context)) }
    }

    /// Consumes the token that closes what `opener` began.
    fn close(&mut self, kind: Kind, opener: Opener) -> Fallible {
        if self.token.kind == kind { self.advance() } else { Err(self.unclosed(kind, opener)) }
    }

    fn here(&self) -> Opener {
        Opener { kind: self.token.kind, line: self.token.line, start: self.token.start }
    }

    /// Consumes the current token, remembering it for a message about its closer.
    fn open(&mut self) -> Fallible<Opener> {
        let opener = self.here();
        self.advance()?;
        Ok(opener)
    }

    fn name(&mut self, context: &str) -> Fallible<Symbol> {
        let (Kind::Name, Literal::String(name)) = (self.token.kind, self.token.value) else {
            return Err(self.expected(Kind::Name, context));
        };
        self.advance()?;
        Ok(name)
    }

    /// The source text of the current token.
    fn token_text(&self) -> &[u8] {
        &self.lexer.source[self.token.start as usize..self.token.end as usize]
    }

    /// Whether the current token is this name, which is a keyword only in some places.
    fn is_word(&self, word: &str) -> bool {
        self.token.kind == Kind::Name && self.token_text() == word.as_bytes()
    }

    /// Goes one level deeper. Every cycle of calls in the parser passes through here.
    fn descend(&mut self) -> Fallible {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { Err(self.too_deep()) } else { Ok(()) }
    }

    #[inline]
    fn node(&mut self, kind: Expression, line: u32) -> Fallible<ExpressionId> {
        Ok(self.tree.expressions.add(Node { kind, line, next: None }, self.lexer.budget)?)
    }

    fn kind(&self, expression: ExpressionId) -> Expression {
        self.tree.expressions[expression].kind
    }

    /// Gives a literal, variable or indexing expression the line of the last token read. Reference
    /// Lua delays such a load until its value is needed, which is now, and gives it that line.
    fn set_load_line(&mut self, expression: ExpressionId) {
        use Expression::{Field, Index, Literal, Local, Upvalue};
        let node = &mut self.tree.expressions[expression];
        if matches!(node.kind, Literal(_) | Local(_) | Upvalue(_) | Field { .. } | Index { .. })
            && self.dialect != Dialect::Luau
            && self.parenthesized != Some(expression)
        {
            node.line = self.last_line;
        }
    }
}

/// An opening token, such as `(` or `do`, kept for the message if its closing token is missing.
#[derive(Clone, Copy)]
struct Opener {
    kind: Kind,
    line: u32,
    start: u32,
}
