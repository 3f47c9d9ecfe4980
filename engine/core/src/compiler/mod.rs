//! From source text to bytecode, for every dialect.
//!
//! The [`parser`] reads tokens from the [`lexer`] and builds a [`tree`] in which names are already
//! resolved and constants folded. When a function ends, all that matters about its locals is known
//! (above all, which are captured), so the [`generator`] turns it into a prototype at once and its
//! part of the tree is dropped. The tree therefore holds only the functions that are still open.
//!
//! The source is a stranger's, so three things hold throughout:
//!
//! - Time and memory are linear in its length, and are reported to a [`Meter`]. Every vector grows
//!   through [`Budget`], and every table that a script can fill is hashed with a secret key.
//! - Native recursion follows only the nesting that the parser counts and limits. Whatever can be
//!   repeated without nesting (`a + b + ...`, `a.b.c...`, `elseif`) is walked with a loop.
//! - The result, the fuel and the memory depend on nothing but the source and the dialect.

mod budget;
mod error;
mod fold;
mod generator;
mod lexer;
mod parser;
mod symbols;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use budget::{Budget, Meter, Stopped};
pub(crate) use error::{CompileError, short_source};

use crate::Dialect;
use crate::bytecode::Prototype;
use error::Fault;

/// The longest source, in bytes. It keeps every count and offset within 31 bits.
const MAX_SOURCE: usize = 1 << 29;

/// How deep statements, expressions and functions may nest.
pub(crate) const MAX_NESTING: u32 = 200;

/// Compiles a chunk of text. Its main function has one upvalue, the environment.
pub(crate) fn compile(
    source: &[u8],
    chunk_name: &[u8],
    dialect: Dialect,
    meter: &mut dyn Meter,
) -> Result<Prototype, CompileError> {
    let mut budget = Budget::new(meter);
    let outcome = if source.len() > MAX_SOURCE {
        Err(Fault::syntax("chunk is too large (limit is 512 MiB)", 1, Some(0)))
    } else {
        parser::parse(source, chunk_name, dialect, &mut budget)
    };
    let outcome = match outcome.map_err(|fault| *fault) {
        Ok(main) => Ok(main),
        Err(Fault::Stopped) => return Err(CompileError::Stopped),
        Err(Fault::Syntax(fault)) => {
            let hint = other_dialect(source, dialect, &mut budget)?;
            budget.allocate(2 * fault.text.len())?;
            Err(fault.report(source, chunk_name, dialect, hint))
        }
    };
    budget.flush_fuel()?;
    outcome
}

/// Another dialect in which a source that failed to compile does compile.
fn other_dialect(
    source: &[u8],
    failed: Dialect,
    budget: &mut Budget,
) -> Result<Option<Dialect>, Stopped> {
    // What Lua 5.1 refuses is often LuaJIT's, whose numbers and library are nearer to 5.2 than to 5.4.
    let nearest = (failed == Dialect::Lua51).then_some(Dialect::Lua52);
    for dialect in nearest.into_iter().chain([Dialect::Lua54, Dialect::Lua51, Dialect::Luau]) {
        if dialect == failed || source.len() > MAX_SOURCE {
            continue;
        }
        budget.reuse_all();
        match parser::parse(source, b"", dialect, budget).map_err(|fault| *fault) {
            Ok(_) => return Ok(Some(dialect)),
            Err(Fault::Stopped) => return Err(Stopped),
            Err(Fault::Syntax(_)) => {}
        }
    }
    Ok(None)
}
