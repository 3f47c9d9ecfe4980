//! Pins the sizes of the types that the interpreter touches most. Growing one costs speed and
//! memory in every script, and so should be a decision.

use super::{LinkedInstruction, Table, TableEntry};
use crate::value::Value;

#[test]
fn a_value_is_two_words() {
    assert_eq!(size_of::<Value>(), 16);
}

#[test]
fn an_instruction_and_its_handler_are_two_words() {
    assert_eq!(size_of::<LinkedInstruction>(), 16);
}

#[test]
fn a_table_is_as_large_as_a_cache_line() {
    assert_eq!(size_of::<Table>(), 64);
}

#[test]
fn a_key_and_its_value_are_three_words() {
    assert_eq!(size_of::<TableEntry>(), 24);
}
