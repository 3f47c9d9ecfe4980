//! The four kinds of loop. Each iteration takes one jump, at the bottom.

use super::Generator;
use super::emit::{NEXT_LINE, Target};
use crate::Dialect;
use crate::bytecode::Op;
use crate::compiler::error::Fallible;
use crate::compiler::tree::{Block, ExpressionId, Id, Variables};

/// Where `break` and `continue` lead.
#[derive(Clone, Copy)]
pub(super) struct Loop {
    pub exit: Target,
    pub next_iteration: Target,
    /// How many registers hold locals outside its body.
    pub level: u8,
}

impl Generator<'_, '_> {
    fn new_loop(&mut self) -> Fallible<Loop> {
        Ok(Loop {
            exit: self.new_target()?,
            next_iteration: self.new_target()?,
            level: self.level(),
        })
    }

    /// Generates a body with `variables` in scope, and returns the target that leads to its start.
    fn loop_body(
        &mut self,
        this: Loop,
        variables: Option<Variables>,
        body: Block,
    ) -> Fallible<Target> {
        let start = self.target_here()?;
        let outer = self.innermost_loop.replace(this);
        if let Some(variables) = variables {
            self.reserve(variables.count.into(), body.last_line)?;
            self.activate(variables, NEXT_LINE)?;
        }
        self.block(body)?;
        self.deactivate(this.level);
        self.innermost_loop = outer;
        self.bind(this.next_iteration);
        Ok(start)
    }

    pub(super) fn while_loop(
        &mut self,
        condition: ExpressionId,
        body: Block,
        line: u32,
    ) -> Fallible {
        let this = self.new_loop()?;
        if self.literal(condition).is_some_and(|literal| literal.is_true()) {
            let start = self.loop_body(this, None, body)?;
            self.jump(start, body.last_line)?;
        } else {
            let entry = self.out.code.len();
            self.jump(this.next_iteration, line)?;
            let start = self.loop_body(this, None, body)?;
            let test = self.out.code.len();
            self.branch(condition, true, start, line)?;
            // Sharing its line with the start of the test, the jump makes no line event of its own.
            self.out.lines[entry] = self.out.lines.get(test).copied().unwrap_or(line);
        }
        self.bind(this.exit);
        Ok(())
    }

    pub(super) fn repeat_loop(
        &mut self,
        body: Block,
        condition: ExpressionId,
        line: u32,
    ) -> Fallible {
        let this = self.new_loop()?;
        let start = self.target_here()?;
        let outer = self.innermost_loop.replace(this);
        self.statements(body)?;
        self.innermost_loop = outer;
        self.bind(this.next_iteration);
        if self.needs_closing(this.level) {
            let done = self.new_target()?;
            self.branch(condition, true, done, line)?;
            self.close_from(this.level, line)?;
            self.jump(start, line)?;
            self.bind(done);
            self.close_from(this.level, line)?;
        } else {
            self.branch(condition, false, start, line)?;
        }
        self.deactivate(this.level);
        self.bind(this.exit);
        Ok(())
    }

    /// Brings a loop's hidden variables into scope, and returns the rest.
    fn activate_hidden(&mut self, variables: Variables, count: u8) -> Fallible<Variables> {
        self.activate(Variables { count, ..variables }, NEXT_LINE)?;
        let first = Id::new(variables.first.index() + usize::from(count));
        Ok(Variables { first, count: variables.count - count })
    }

    pub(super) fn numeric_for(
        &mut self,
        variables: Variables,
        range: ExpressionId,
        body: Block,
        line: u32,
        do_line: u32,
    ) -> Fallible {
        let base = self.free;
        let mut last_line = line;
        for bound in self.tree.expressions.list(Some(range)) {
            self.push(bound)?;
            last_line = self.line(bound);
        }
        if self.free == base + 2 {
            self.produce(Op::LoadImmediate, base + 2, 0, 0, 1, last_line)?;
        }
        let visible = self.activate_hidden(variables, 3)?;
        let this = self.new_loop()?;
        // Both instructions write the variable, so it is live at them.
        self.reserve(1, line)?;
        self.emit(Op::ForPrepare, base, 0, 0, this.exit.0, do_line)?;
        self.free = this.level;
        let start = self.loop_body(this, Some(visible), body)?;
        self.reserve(1, line)?;
        self.emit(Op::ForLoop, base, 0, 0, start.0, line)?;
        self.bind(this.exit);
        self.deactivate(base);
        Ok(())
    }

    pub(super) fn generic_for(
        &mut self,
        variables: Variables,
        values: ExpressionId,
        body: Block,
        line: u32,
        end_line: u32,
    ) -> Fallible {
        let base = self.free;
        let closes = self.dialect == Dialect::Lua54;
        self.push_exactly(Some(values), if closes { 4 } else { 3 }, line)?;
        let ready_line = self.out.lines.last().copied().unwrap_or(line);
        if closes {
            self.budget.push(&mut self.out.to_close, base + 3)?;
        } else {
            self.produce(Op::LoadNil, base + 3, 0, 0, 0, ready_line)?;
        }
        let visible = self.activate_hidden(variables, 4)?;
        let this = self.new_loop()?;
        self.name_local(base + 3, base + 3)?;
        self.emit(Op::IteratePrepare, base, 0, 0, this.next_iteration.0, ready_line)?;
        let start = self.loop_body(this, Some(visible), body)?;
        self.reserve(visible.count.max(3).into(), line)?;
        self.emit(Op::IterateCall, base, 0, visible.count, start.0, line)?;
        self.free = this.level + visible.count;
        self.emit(Op::IterateLoop, base, 0, 0, start.0, line)?;
        self.free = this.level;
        self.bind(this.exit);
        self.close_from(base, end_line)?;
        self.deactivate(base);
        Ok(())
    }
}
