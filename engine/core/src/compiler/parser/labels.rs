//! `goto` and labels, matched in constant time each.
//!
//! A `goto` provisionally takes the label of its name that is visible, if any, and joins the list
//! kept under that name. A new label claims those in the list that lie inside its own block, unless
//! they already have a label that is nearer.

use super::Parser;
use super::scopes::Scope;
use crate::Dialect;
use crate::compiler::error::Fallible;
use crate::compiler::lexer::Kind;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Id, Label, List, PendingGoto, Statement};

impl Parser<'_, '_> {
    pub(super) fn goto_statement(&mut self) -> Fallible<Statement> {
        self.advance()?;
        let line = self.token.line;
        let name = self.name("")?;
        let (target, earlier) = (self.visible_label(name), self.lexer.symbols[name].goto);
        let id =
            self.tree.gotos.add(PendingGoto { name, line, target, earlier }, self.lexer.budget)?;
        self.lexer.symbols[name].goto = Some(id);
        Ok(Statement::Goto(id))
    }

    fn visible_label(&self, name: Symbol) -> Option<Id<Label>> {
        let first = self.function.first_label;
        self.lexer.symbols[name].label.filter(|label| label.index() >= first.index())
    }

    /// Reads a run of labels and empty statements in the block that `scope` began.
    pub(super) fn labels(&mut self, scope: Scope, statements: &mut List<Statement>) -> Fallible {
        let first = self.tree.labels.next_id();
        while self.token.kind == Kind::DoubleColon {
            let label = self.label()?;
            self.append(statements, Statement::Label(label), self.last_line)?;
            while self.accept(Kind::Semicolon)? {}
        }
        // At the end of a block its locals are already out of scope; `until` still sees them.
        let is_last = self.is_block_end() && self.token.kind != Kind::Until;
        for label in (first.index()..self.tree.labels.next_id().index()).map(Id::new) {
            if is_last {
                self.tree.labels[label].level = scope.level;
            }
            self.claim_gotos(label, scope, is_last)?;
        }
        Ok(())
    }

    fn label(&mut self) -> Fallible<Id<Label>> {
        let line = self.open()?.line;
        let name = self.name("")?;
        self.expect(Kind::DoubleColon, "")?;
        if let Some(other) = self.visible_label(name).map(|other| &self.tree.labels[other])
            && (self.dialect == Dialect::Lua54 || other.block_depth == self.block_depth)
        {
            let name = self.lexer.symbols.show(name);
            return Err(
                self.error(format!("label '{name}' already defined on line {}", other.line))
            );
        }
        let hidden = self.lexer.symbols[name].label;
        let label =
            Label { name, line, level: self.function.level, block_depth: self.block_depth, hidden };
        let id = self.tree.labels.add(label, self.lexer.budget)?;
        self.lexer.symbols[name].label = Some(id);
        self.lexer.budget.push(&mut self.visible_labels, id)?;
        Ok(id)
    }

    fn claim_gotos(&mut self, label: Id<Label>, scope: Scope, is_last: bool) -> Fallible {
        let name = self.tree.labels[label].name;
        let locals = if is_last { &[] } else { &self.in_scope[scope.variables..] };
        let mut trespasser = None;
        while let Some(id) = self.lexer.symbols[name].goto
            && id.index() >= scope.first_goto.index()
        {
            let goto = &mut self.tree.gotos[id];
            self.lexer.symbols[name].goto = goto.earlier;
            if goto.target.is_some_and(|it| self.tree.labels[it].block_depth >= self.block_depth) {
                continue;
            }
            goto.target = Some(label);
            let variables = &self.tree.variables;
            let passed =
                locals.partition_point(|&it| variables[it].first_goto.index() <= id.index());
            if let Some(&local) = locals.get(passed) {
                trespasser = Some((goto.line, variables[local].name));
            }
        }
        let Some((line, local)) = trespasser else { return Ok(()) };
        let local = local.map(|local| self.lexer.symbols.show(local)).unwrap_or_default();
        let name = self.lexer.symbols.show(name);
        Err(self
            .error(format!("<goto {name}> at line {line} jumps into the scope of local '{local}'")))
    }

    /// Checks, at the end of a function, that each of its jumps has somewhere to go.
    pub(super) fn finish_gotos(&mut self) -> Fallible {
        let first = self.function.first_goto;
        let gotos = self.tree.gotos.since(first);
        let lost = gotos.iter().find(|goto| goto.target.is_none());
        if let Some(line) = self.function.stray_break
            && lost.is_none_or(|goto| line <= goto.line)
        {
            return Err(match self.dialect {
                Dialect::Lua54 => self.error(format!("break outside loop at line {line}")),
                _ => self.error(format!("<break> at line {line} not inside a loop")),
            });
        }
        if let Some(goto) = lost {
            let (name, line) = (self.lexer.symbols.show(goto.name), goto.line);
            return Err(self.error(format!("no visible label '{name}' for <goto> at line {line}")));
        }
        for (offset, goto) in gotos.iter().enumerate().rev() {
            let latest = &mut self.lexer.symbols[goto.name].goto;
            if *latest == Some(Id::new(first.index() + offset)) {
                *latest = goto.earlier;
            }
        }
        Ok(())
    }
}
