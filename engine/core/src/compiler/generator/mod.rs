//! From the tree of one function to its instructions.
//!
//! Registers are a stack: the locals in scope, then the temporaries up to `free`. Whatever
//! generates an expression leaves `free` as it found it, plus any register that it returns. At each
//! instruction `free` is therefore the count of live registers that the collector wants.

mod assignments;
mod calls;
mod conditions;
mod constants;
mod emit;
mod expressions;
mod loops;
mod operators;
mod statements;
mod tables;

use std::collections::HashMap;

use super::Budget;
use super::error::Fallible;
use super::symbols::{Symbol, Symbols};
use super::tree::{Block, Expression, ExpressionId, Id, Label, Literal, Tree, Variable, Variables};
use crate::Dialect;
use crate::bytecode::{DebugInfo, Instruction, Local, MANY, Op, OperandName, Prototype, Template};
use emit::{NEXT_LINE, Target};
use loops::Loop;

/// A function as the parser hands it over.
pub(super) struct Function {
    pub parameters: Variables,
    pub is_vararg: bool,
    /// The local `arg` that Lua 5.1 gives to a vararg function.
    pub legacy_arguments: Option<Id<Variable>>,
    pub uses_varargs: bool,
    pub body: Block,
    /// The line of its `end`.
    pub last_line: u32,
    pub first_label: Id<Label>,
}

/// Vectors that every function of a chunk uses in turn. They are empty in between.
#[derive(Default)]
pub(super) struct Workspace {
    code: Vec<Instruction>,
    lines: Vec<u32>,
    live_registers: Vec<u8>,
    names: Vec<OperandName>,
    locals: Vec<Local>,
    constants: Vec<Literal>,
    templates: Vec<Template>,
    /// Where each [`Target`] leads. The function's own labels come first.
    targets: Vec<u32>,
    /// For each register that holds a local, its place in `locals` if it has a name.
    in_scope: Vec<Option<u32>>,
    /// The registers that are marked to be closed, in order.
    to_close: Vec<u8>,
    /// The links of the chains of operations that are being generated.
    chain: Vec<ExpressionId>,
    /// Tells apart the sets of field names counted so far; see `SymbolInfo::field_set`.
    field_sets: u32,
}

/// Generates one function. Its children, upvalues and header are left for the parser to fill in.
pub(super) fn generate(
    function: &Function,
    tree: &Tree,
    dialect: Dialect,
    symbols: &mut Symbols,
    budget: &mut Budget,
    out: &mut Workspace,
) -> Fallible<Prototype> {
    let mut generator = Generator {
        tree,
        dialect,
        symbols,
        budget,
        out,
        first_label: function.first_label,
        free: 0,
        registers: 2,
        last_target: 0,
        innermost_loop: None,
        field_count_hint: None,
        plain_constants: HashMap::new(),
    };
    generator.function(function)?;
    generator.finish(function)
}

struct Generator<'g, 'm> {
    tree: &'g Tree,
    dialect: Dialect,
    symbols: &'g mut Symbols,
    budget: &'g mut Budget<'m>,
    out: &'g mut Workspace,
    first_label: Id<Label>,
    /// The first register that is not in use.
    free: u8,
    /// The most that `free` has been.
    registers: u8,
    /// The last position that a jump leads to. An instruction there must not join the one before.
    last_target: usize,
    innermost_loop: Option<Loop>,
    /// An empty constructor, and how many fields the statements after it assign to its table.
    field_count_hint: Option<(ExpressionId, u8)>,
    /// The places of the constants that are not strings, by kind and bits.
    plain_constants: HashMap<(u8, u64), u32>,
}

impl Generator<'_, '_> {
    fn function(&mut self, function: &Function) -> Fallible {
        for _ in self.tree.labels.since(function.first_label) {
            self.new_target()?;
        }
        self.reserve(function.parameters.count.into(), function.last_line)?;
        self.activate(function.parameters, NEXT_LINE)?;
        if let Some(first) = function.legacy_arguments {
            self.legacy_arguments(self.tree.variables[first].is_used && !function.uses_varargs)?;
            self.activate(Variables { first, count: 1 }, NEXT_LINE)?;
        }
        if !self.statements(function.body)? {
            self.close_from(0, function.last_line)?;
        }
        self.emit(Op::ReturnNone, 0, 0, 0, 0, function.last_line)?;
        self.deactivate(0);
        Ok(())
    }

    /// Sets up Lua 5.1's local `arg`: a table of the extra arguments and their count `n` if
    /// `is_wanted`, and otherwise `nil`.
    fn legacy_arguments(&mut self, is_wanted: bool) -> Fallible {
        let table = self.reserve(1, 1)?;
        if !is_wanted {
            return self.emit(Op::LoadNil, table, 0, 0, 0, NEXT_LINE);
        }
        self.emit(Op::Varargs, table, MANY, 0, 0, NEXT_LINE)?;
        self.emit(Op::NewList, table, table, MANY, 0, NEXT_LINE)?;
        let count = self.reserve(1, 1)?;
        self.emit(Op::CountVarargs, count, 0, 0, 0, NEXT_LINE)?;
        let name = self.symbols.intern(b"n", self.budget)?;
        let name = self.string_constant(name)?;
        self.emit(Op::SetField, count, table, 0, name, NEXT_LINE)?;
        self.free = count;
        Ok(())
    }

    fn finish(mut self, function: &Function) -> Fallible<Prototype> {
        self.resolve_jumps()?;
        let constants = self.finish_constants()?;
        let Generator { out, budget, .. } = self;
        Ok(Prototype {
            code: budget.finish(&mut out.code)?,
            constants,
            templates: budget.finish(&mut out.templates)?,
            children: Box::default(),
            captures: Box::default(),
            parameters: function.parameters.count,
            is_vararg: function.is_vararg,
            registers: self.registers,
            live_registers: budget.finish(&mut out.live_registers)?,
            debug: DebugInfo {
                lines: budget.finish(&mut out.lines)?,
                locals: budget.finish(&mut out.locals)?,
                operand_names: budget.finish(&mut out.names)?,
                ..DebugInfo::default()
            },
        })
    }

    fn kind(&self, expression: ExpressionId) -> Expression {
        self.tree.expressions[expression].kind
    }

    fn line(&self, expression: ExpressionId) -> u32 {
        self.tree.expressions[expression].line
    }

    fn next(&self, expression: ExpressionId) -> Option<ExpressionId> {
        self.tree.expressions[expression].next
    }

    fn literal(&self, expression: ExpressionId) -> Option<Literal> {
        match self.kind(expression) {
            Expression::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    /// The string, if the expression is one that instructions can take as a `name`.
    fn short_string(&self, expression: ExpressionId) -> Option<Symbol> {
        match self.literal(expression)? {
            Literal::String(symbol) if self.symbols.is_short(symbol) => Some(symbol),
            _ => None,
        }
    }

    /// The register, if the expression is a local whose value is in it rather than in a cell.
    fn plain_local(&self, expression: ExpressionId) -> Option<u8> {
        let Expression::Local(variable) = self.kind(expression) else { return None };
        let variable = &self.tree.variables[variable];
        (!variable.is_captured).then_some(variable.register)
    }

    /// How many registers hold locals.
    fn level(&self) -> u8 {
        self.out.in_scope.len() as u8
    }

    fn label_target(&self, label: Id<Label>) -> Target {
        Target((label.index() - self.first_label.index()) as u32)
    }
}
