//! The cases in the text files beside this one.
//!
//! A case is `== DIALECT: what it shows`, a source, `--`, and what the compiler makes of it. Run with
//! `UPDATE_EXPECTATIONS=1` to rewrite the files, then read the difference.

use std::fmt::Write;
use std::path::Path;

use super::compiled;
use crate::Dialect;
use crate::bytecode::Prototype;

#[test]
fn sources_compile_to_their_listings() {
    check("listings.txt", listing);
}

#[test]
fn operands_are_named_as_the_reference_names_them() {
    check("names.txt", |main| {
        let function = main.children.last().map_or(main, |child| child);
        let mut out = String::new();
        for (pc, instruction) in function.code.iter().enumerate() {
            for register in 0..function.registers {
                if let Some((kind, name)) = function.describe(pc, register) {
                    writeln!(
                        out,
                        "{:?} R{register}: {kind:?} {}",
                        instruction.op,
                        name.escape_ascii()
                    )
                    .unwrap();
                }
            }
        }
        out
    });
}

#[test]
fn bad_sources_get_the_message_of_their_dialect() {
    check("errors.txt", |_| "accepted\n".to_owned());
}

fn listing(function: &Prototype) -> String {
    assert!(function.is_well_formed());
    let mut out = function.listing();
    for (number, child) in function.children.iter().enumerate() {
        writeln!(out, "F{number} captures {:?}", child.captures).unwrap();
        out.extend(listing(child).lines().map(|line| format!("  {line}\n")));
    }
    out
}

fn check(file: &str, show: impl Fn(&Prototype) -> String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/compiler/tests").join(file);
    let text = format!("\n{}", std::fs::read_to_string(&path).unwrap());
    let is_updating = std::env::var_os("UPDATE_EXPECTATIONS").is_some();
    let mut updated = Vec::new();
    for case in text.split("\n== ").skip(1) {
        let (title, rest) = case.split_once('\n').unwrap();
        let (source, expected) = rest.split_once("\n--\n").unwrap_or((rest.trim_end(), ""));
        let dialect = match title.split_once(':').unwrap().0 {
            "lua54" => Dialect::Lua54,
            "lua52" => Dialect::Lua52,
            "lua51" => Dialect::Lua51,
            "luau" => Dialect::Luau,
            other => panic!("no dialect is called {other}"),
        };
        let actual = compiled(source, dialect).map_or_else(|message| message, |main| show(&main));
        assert!(
            is_updating || actual == expected,
            "{file}, {title}:\n{actual}\nexpected:\n{expected}"
        );
        updated.push(format!("== {title}\n{source}\n--\n{actual}"));
    }
    assert!(!updated.is_empty());
    if is_updating {
        std::fs::write(path, updated.join("\n")).unwrap();
    }
}
