//! Table constructors, and guessing how large a new table will become.

use super::Generator;
use super::assignments::Place;
use super::expressions::Operand;
use crate::bytecode::{MANY, MAX_REGISTERS, Op, TemplateField};
use crate::compiler::error::Fallible;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{
    Expression, ExpressionId, Id, Literal, Statement, StatementId, Variable,
};

/// The most positional items that wait in registers before they are stored. It must equal the
/// reference's, because it decides which value wins in `{[1] = a, b}`.
const MAX_BATCH_ITEMS: u8 = 50;

/// How many other statements may lie among the assignments that fill a new table.
const MAX_UNRELATED_STATEMENTS: usize = 8;

/// What a constructor holds.
#[derive(Default)]
struct ConstructorShape {
    /// How many positional items there are, not counting a final call or `...`.
    elements: u32,
    pairs: u32,
    /// Pairs whose key is not a short string, or is one for the second time.
    irregular_pairs: u32,
}

impl Generator<'_, '_> {
    /// Builds a table that has items in `to`.
    pub(super) fn table(&mut self, items: Option<ExpressionId>, to: u8, line: u32) -> Fallible {
        let shape = self.shape(items);
        if shape.pairs == 0 && shape.elements <= self.batch().into() {
            let first = self.free;
            let count = if self.push_all(items)? { MANY } else { self.free - first };
            let last_line = self.out.lines.last().copied().unwrap_or(line);
            return self.emit(Op::NewList, to, first, count, 0, last_line);
        }
        let table = if to < self.level() && self.mentions(items, to)? { self.free } else { to };
        let is_record = shape.pairs > 0 && shape.irregular_pairs == 0 && shape.elements <= 255;
        if is_record {
            let template = self.template(items, shape.pairs)?;
            self.produce(Op::NewRecord, table, shape.elements as u8, 0, template, line)?;
        } else {
            self.produce(Op::NewTable, table, shape.pairs.min(255) as u8, 0, shape.elements, line)?;
        }
        self.fill(table, items, is_record)?;
        self.copy(to, table, self.out.lines.last().copied().unwrap_or(line))
    }

    /// How many items may wait in registers here, leaving half of the free ones to compute them.
    fn batch(&self) -> u8 {
        ((MAX_REGISTERS as u8 - self.free) / 2).clamp(1, MAX_BATCH_ITEMS)
    }

    /// Starts counting a new set of field names.
    fn new_field_set(&mut self) {
        self.out.field_sets += 1;
    }

    /// Adds a name to the current set, and says whether it is new there.
    fn count_field(&mut self, name: Symbol) -> bool {
        let set = self.out.field_sets;
        std::mem::replace(&mut self.symbols[name].field_set, set) != set
    }

    fn shape(&mut self, items: Option<ExpressionId>) -> ConstructorShape {
        let mut shape = ConstructorShape::default();
        self.new_field_set();
        for item in self.tree.expressions.list(items) {
            match self.kind(item) {
                Expression::Pair { key, .. } => {
                    let is_regular =
                        self.short_string(key).is_some_and(|name| self.count_field(name));
                    shape.pairs += 1;
                    shape.irregular_pairs += u32::from(!is_regular);
                }
                kind if kind.is_open() && self.next(item).is_none() => {}
                _ => shape.elements += 1,
            }
        }
        shape
    }

    /// The value of a field, if a template can hold it.
    fn template_value(&self, value: ExpressionId) -> Option<Literal> {
        self.literal(value).filter(|&literal| literal != Literal::Nil)
    }

    fn template(&mut self, items: Option<ExpressionId>, pairs: u32) -> Fallible<u32> {
        self.budget.allocate(pairs as usize * size_of::<TemplateField>())?;
        let mut fields = Vec::with_capacity(pairs as usize);
        for item in self.tree.expressions.list(items) {
            if let Expression::Pair { key, value } = self.kind(item)
                && let Some(name) = self.short_string(key)
            {
                let key = self.string_constant(name)?;
                let value =
                    self.template_value(value).map(|literal| self.constant(literal)).transpose()?;
                fields.push(TemplateField { key, value });
            }
        }
        self.budget.push(&mut self.out.templates, fields.into())?;
        Ok(self.out.templates.len() as u32 - 1)
    }

    fn fill(&mut self, table: u8, items: Option<ExpressionId>, is_record: bool) -> Fallible {
        let (first, batch) = (self.free, self.batch());
        let (mut stored, mut slot) = (0, 0u8);
        for item in self.tree.expressions.list(items) {
            let (line, is_last) = (self.line(item), self.next(item).is_none());
            match self.kind(item) {
                Expression::Pair { key, value } => {
                    // A 0 is visited first only if it was written first.
                    let is_zero = matches!(
                        self.literal(key),
                        Some(Literal::Integer(0) | Literal::Float(0.0))
                    );
                    if is_zero && self.free > first {
                        self.store_items(table, first, &mut stored, line)?;
                    }
                    if !is_record || self.template_value(value).is_none() {
                        let waiting = self.free;
                        let object = Operand { expression: item, register: Some(table) };
                        let place = match self.short_string(key) {
                            Some(name) => Place::Field { object, name, slot },
                            None => self.keyed_place(object, key)?,
                        };
                        let value = self.operand(value)?;
                        self.store(place, value, line)?;
                        self.free = waiting;
                    }
                    slot = slot.saturating_add(1);
                }
                kind if kind.is_open() && is_last => {
                    self.push_results(item, MANY)?;
                    return self.emit(Op::SetList, table, first, MANY, stored, line);
                }
                _ => _ = self.push(item)?,
            }
            let waiting = self.free - first;
            if waiting == batch || is_last && waiting > 0 {
                self.store_items(table, first, &mut stored, line)?;
            }
        }
        Ok(())
    }

    /// Stores the items that wait in the registers from `first` up, after the `stored` before them.
    fn store_items(&mut self, table: u8, first: u8, stored: &mut u32, line: u32) -> Fallible {
        let waiting = self.free - first;
        self.emit(Op::SetList, table, first, waiting, *stored, line)?;
        *stored += u32::from(waiting);
        self.free = first;
        Ok(())
    }

    /// The `{}` of `local t = {}` or `local t = setmetatable({}, ...)`.
    pub(super) fn fresh_table(&self, value: ExpressionId) -> Option<ExpressionId> {
        let table = match self.kind(value) {
            Expression::Call { arguments, .. } => arguments?,
            _ => value,
        };
        matches!(self.kind(table), Expression::Table(None)).then_some(table)
    }

    /// How many different fields the statements from `first` on assign to a variable.
    pub(super) fn expected_fields(
        &mut self,
        variable: Id<Variable>,
        first: Option<StatementId>,
    ) -> Fallible<u8> {
        let (mut fields, mut unrelated) = (0u8, 0);
        self.new_field_set();
        for statement in self.tree.statements.list(first) {
            let before = fields;
            if let Statement::Assign { targets, .. } = self.tree.statements[statement].kind {
                for target in self.tree.expressions.list(Some(targets)) {
                    self.budget.work(2)?;
                    if let Expression::Field { object, name, .. } = self.kind(target)
                        && matches!(self.kind(object), Expression::Local(owner) if owner == variable)
                    {
                        fields = fields.saturating_add(self.count_field(name).into());
                    }
                }
            }
            unrelated += usize::from(fields == before);
            if unrelated > MAX_UNRELATED_STATEMENTS {
                break;
            }
        }
        Ok(fields)
    }
}
