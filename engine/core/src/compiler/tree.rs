//! The syntax tree of the functions that are still open, with every name resolved.
//!
//! Nodes live in flat arenas, so no depth of tree can overflow the stack when it is dropped. A list
//! is its first node; each node names the next.

use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

use super::symbols::Symbol;
use super::{Budget, Stopped};

/// The place of a `T` in its arena.
pub(super) struct Id<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    pub(super) fn new(index: usize) -> Self {
        Id(NonZeroU32::MIN.saturating_add(index as u32), PhantomData)
    }

    pub(super) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// A vector that is indexed by [`Id`] and charges for its growth.
pub(super) struct Arena<T>(Vec<T>);

impl<T> Arena<T> {
    #[inline]
    pub(super) fn add(&mut self, item: T, budget: &mut Budget) -> Result<Id<T>, Stopped> {
        let id = self.next_id();
        budget.push(&mut self.0, item)?;
        Ok(id)
    }

    pub(super) fn next_id(&self) -> Id<T> {
        Id::new(self.0.len())
    }

    /// The items from `first` on.
    pub(super) fn since(&self, first: Id<T>) -> &[T] {
        &self.0[first.index()..]
    }

    /// Drops the items from `first` on.
    pub(super) fn cut(&mut self, first: Id<T>) {
        self.0.truncate(first.index());
    }
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Arena(Vec::new())
    }
}

impl<T> Index<Id<T>> for Arena<T> {
    type Output = T;

    fn index(&self, id: Id<T>) -> &T {
        &self.0[id.index()]
    }
}

impl<T> IndexMut<Id<T>> for Arena<T> {
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        &mut self.0[id.index()]
    }
}

/// An expression or a statement.
#[derive(Clone, Copy)]
pub(super) struct Node<T> {
    pub kind: T,
    /// The line that its own (last) instruction gets, which is not always where it starts.
    pub line: u32,
    pub next: Option<Id<Node<T>>>,
}

impl<T> Arena<Node<T>> {
    /// The nodes of the list that starts at `first`.
    pub(super) fn list(&self, first: Option<Id<Node<T>>>) -> impl Iterator<Item = Id<Node<T>>> {
        std::iter::successors(first, |&id| self[id].next)
    }
}

/// A list that is being built.
pub(super) struct List<T> {
    pub first: Option<Id<Node<T>>>,
    pub last: Option<Id<Node<T>>>,
    pub length: usize,
}

impl<T> List<T> {
    pub(super) fn new() -> Self {
        List { first: None, last: None, length: 0 }
    }

    pub(super) fn append(&mut self, id: Id<Node<T>>, arena: &mut Arena<Node<T>>) {
        match self.last.replace(id) {
            Some(last) => arena[last].next = Some(id),
            None => self.first = Some(id),
        }
        self.length += 1;
    }
}

pub(super) type ExpressionId = Id<Node<Expression>>;
pub(super) type StatementId = Id<Node<Statement>>;

/// All the arenas. A function's items lie after those that the functions around it had so far.
#[derive(Default)]
pub(super) struct Tree {
    pub expressions: Arena<Node<Expression>>,
    pub statements: Arena<Node<Statement>>,
    pub variables: Arena<Variable>,
    pub labels: Arena<Label>,
    pub gotos: Arena<PendingGoto>,
}

/// A value that is known while compiling.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Literal {
    Nil,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    String(Symbol),
}

impl Literal {
    pub(super) fn is_true(self) -> bool {
        !matches!(self, Literal::Nil | Literal::Boolean(false))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Expression {
    Literal(Literal),
    Varargs,
    /// A closure of this child.
    Function(u32),
    Local(Id<Variable>),
    Upvalue(u8),
    /// `object.name`, for a short name. A global is a field of the environment.
    Field {
        object: ExpressionId,
        name: Symbol,
        is_global: bool,
    },
    Index {
        object: ExpressionId,
        key: ExpressionId,
        is_global: bool,
    },
    /// `object:name`; only ever the callee of a call.
    Method {
        object: ExpressionId,
        name: Symbol,
    },
    Call {
        callee: ExpressionId,
        arguments: Option<ExpressionId>,
    },
    /// A call or `...` cut to one value.
    Single(ExpressionId),
    Unary {
        operator: Unary,
        operand: ExpressionId,
    },
    Arithmetic {
        operator: Arithmetic,
        left: ExpressionId,
        right: ExpressionId,
    },
    Compare {
        operator: Comparison,
        left: ExpressionId,
        right: ExpressionId,
    },
    Concat {
        left: ExpressionId,
        right: ExpressionId,
    },
    /// Two or more operands, of which the first whose truth is `stops_on` (or else the last) is the
    /// result: `or` stops on true, `and` on false.
    Logical {
        stops_on: bool,
        operands: ExpressionId,
    },
    /// A list of condition, value, condition, value, ..., and the value for `else`.
    If(ExpressionId),
    /// A list of positional items and pairs.
    Table(Option<ExpressionId>),
    /// `[key] = value`; only ever an item of a table.
    Pair {
        key: ExpressionId,
        value: ExpressionId,
    },
}

impl Expression {
    /// Whether it gives any number of values at the end of a list.
    pub(super) fn is_open(self) -> bool {
        matches!(self, Expression::Call { .. } | Expression::Varargs)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unary {
    Negate,
    BitNot,
    Not,
    Length,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    FloorDivide,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub first: Option<StatementId>,
    /// The line of its last token.
    pub last_line: u32,
}

/// Variables that were declared together.
#[derive(Clone, Copy)]
pub(super) struct Variables {
    pub first: Id<Variable>,
    pub count: u8,
}

impl Variables {
    pub(super) fn ids(self) -> impl Iterator<Item = Id<Variable>> {
        (self.first.index()..).take(self.count.into()).map(Id::new)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Statement {
    /// A constant known while compiling is left out of `variables`, but not out of `values`.
    Local {
        variables: Variables,
        values: Option<ExpressionId>,
    },
    LocalFunction {
        variable: Id<Variable>,
        child: u32,
        is_recursive: bool,
    },
    Assign {
        targets: ExpressionId,
        values: ExpressionId,
    },
    /// A compound assignment such as `target += value`. `..=` has no operator.
    Update {
        target: ExpressionId,
        operator: Option<Arithmetic>,
        value: ExpressionId,
    },
    Call(ExpressionId),
    Do(Block),
    /// A list of clauses.
    If(StatementId),
    /// A part of an `if`; `else` has no condition. Its line is that of `then`.
    Clause {
        condition: Option<ExpressionId>,
        body: Block,
    },
    While {
        condition: ExpressionId,
        body: Block,
    },
    Repeat {
        body: Block,
        condition: ExpressionId,
    },
    /// `variables` starts with the three hidden ones. Its line is that of `for`.
    NumericFor {
        variables: Variables,
        range: ExpressionId,
        body: Block,
        do_line: u32,
    },
    /// `variables` starts with the four hidden ones. Its line is where `values` starts.
    GenericFor {
        variables: Variables,
        values: ExpressionId,
        body: Block,
        end_line: u32,
    },
    Return(Option<ExpressionId>),
    Break,
    Continue,
    Goto(Id<PendingGoto>),
    Label(Id<Label>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Attribute {
    None,
    Constant,
    Close,
}

/// A local variable.
pub(super) struct Variable {
    /// `None` for a register that a loop needs and the dialect's debug interface does not show.
    pub name: Option<Symbol>,
    pub attribute: Attribute,
    /// A constant with a known value takes no register.
    pub value: Option<Literal>,
    pub register: u8,
    /// Whether an inner function uses it, so that it lives in a cell.
    pub is_captured: bool,
    pub is_used: bool,
    /// How many functions are open where it is declared.
    pub function_depth: u8,
    /// The variable of the same name that it hides.
    pub hidden: Option<Id<Variable>>,
    /// The first `goto` that lies in its scope or after it.
    pub first_goto: Id<PendingGoto>,
    /// The line of a `continue` that skips its declaration, while `until` is being read.
    pub skipped_at: Option<NonZeroU32>,
    /// Its place among the upvalues of the last function that looked for it: a guess to check.
    pub upvalue_guess: u8,
}

pub(super) struct Label {
    pub name: Symbol,
    pub line: u32,
    /// How many registers hold locals there.
    pub level: u8,
    /// How many blocks are open there, over all functions.
    pub block_depth: u32,
    /// The label of the same name that it hides.
    pub hidden: Option<Id<Label>>,
}

/// A `goto`, which has found its label by the end of its function.
pub(super) struct PendingGoto {
    pub name: Symbol,
    pub line: u32,
    pub target: Option<Id<Label>>,
    /// The one before it that has the same name and may yet be claimed.
    pub earlier: Option<Id<PendingGoto>>,
}
