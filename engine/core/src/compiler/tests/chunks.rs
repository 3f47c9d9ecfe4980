//! Binary chunks: they load as they were dumped, or not at all.

use super::{CountingMeter, DIALECTS, compiled};
use crate::Dialect;
use crate::bytecode::{Op, Prototype, dump, undump};
use crate::compiler::CompileError;

const SOURCE: &str = "local t = {name = 'once', on = true, 2.5, ...}
    for k, v in pairs(t) do t[k] = v or 1e100 end
    return function(n) return t.name == 'once' and n + 123456789012 end";

fn loaded(bytes: &[u8], dialect: Dialect) -> Result<Prototype, String> {
    undump(bytes, b"=chunk", dialect, &mut CountingMeter::default()).map_err(|error| match error {
        CompileError::Syntax { message, .. } => String::from_utf8(message).unwrap(),
        CompileError::Stopped => panic!("stopped"),
    })
}

fn sample() -> Vec<u8> {
    dump(&compiled(SOURCE, Dialect::Lua54).unwrap(), Dialect::Lua54, false)
}

#[test]
fn a_function_comes_back_as_it_was() {
    for dialect in DIALECTS {
        let main = compiled(SOURCE, dialect).unwrap();
        let bytes = dump(&main, dialect, false);
        let copy = loaded(&bytes, dialect).unwrap();
        assert_eq!((copy.listing(), &copy.debug.lines), (main.listing(), &main.debug.lines));
        assert_eq!(dump(&copy, dialect, false), bytes);
    }
}

#[test]
fn stripping_leaves_the_code_and_drops_the_names() {
    let main = compiled(SOURCE, Dialect::Lua54).unwrap();
    let copy = loaded(&dump(&main, Dialect::Lua54, true), Dialect::Lua54).unwrap();
    assert_eq!(copy.listing(), main.listing());
    assert!(
        copy.debug.source.is_none() && copy.debug.lines.is_empty() && copy.debug.locals.is_empty()
    );
    assert_eq!(copy.children[0].debug.first_line, 3);
}

#[test]
fn a_string_is_written_once() {
    assert_eq!(sample().windows(4).filter(|window| window == b"once").count(), 1);
}

#[test]
fn every_truncation_and_every_changed_bit_is_refused() {
    let bytes = sample();
    for position in 0..bytes.len() {
        let message = loaded(&bytes[..position], Dialect::Lua54).unwrap_err();
        assert_eq!(message, "chunk: bad binary format (truncated chunk)");
        for bit in 0..8 {
            let mut damaged = bytes.clone();
            damaged[position] ^= 1 << bit;
            assert!(loaded(&damaged, Dialect::Lua54).is_err());
        }
    }
}

#[test]
fn a_chunk_of_another_dialect_is_refused() {
    assert_eq!(
        loaded(&sample(), Dialect::Lua51).unwrap_err(),
        "chunk: bad binary format (version mismatch)"
    );
}

#[test]
fn operands_out_of_range_are_refused_despite_a_good_checksum() {
    for op in [Op::NewRecord, Op::GetUpvalueField, Op::LoadConstant, Op::IterateLoop, Op::Closure] {
        for (a, d) in [(200, 0), (0, 1000)] {
            let mut main = compiled(SOURCE, Dialect::Lua54).unwrap();
            let instruction =
                main.code.iter_mut().find(|instruction| instruction.op == op).unwrap();
            instruction.a += a;
            instruction.d = instruction.d.wrapping_add(d);
            let message = loaded(&dump(&main, Dialect::Lua54, false), Dialect::Lua54).unwrap_err();
            assert_eq!(message, "chunk: bad binary format (corrupted chunk)");
        }
    }
}
