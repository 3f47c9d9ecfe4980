//! Writes to the terminal: results to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{ErrorKind, Read, Write};

use anyhow::Context;
use comfy_table::{CellAlignment, presets};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

/// Copies `bytes` to standard output, unchanged.
pub(super) fn write(mut bytes: impl Read) -> anyhow::Result<()> {
    let mut output = std::io::stdout().lock();
    match std::io::copy(&mut bytes, &mut output).and_then(|_| output.flush()) {
        // Whoever was reading, such as `head`, has seen enough.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Prints a line to standard output.
pub(super) fn print(line: impl Display) -> anyhow::Result<()> {
    write(format!("{line}\n").as_bytes())
}

pub(super) fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string(value)?)
}

/// Prints a line to standard error. If that is closed, there is nowhere left to say so.
pub(super) fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", escape_controls(&line.to_string()));
}

/// `text` with its control characters spelled out, so that a script cannot steer the terminal.
pub(super) fn escape_controls(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.replace("\r\n", "\n").chars() {
        match character {
            '\n' | '\t' => safe.push(character),
            _ if character.is_control() => safe.extend(character.escape_default()),
            _ => safe.push(character),
        }
    }
    safe
}

/// A value as one cell of a table.
pub(super) fn text(value: &impl Serialize) -> String {
    let joined = |parts: Vec<String>| if parts.is_empty() { "-".into() } else { parts.join(", ") };
    match &json!(value) {
        Value::Null => "-".into(),
        Value::String(text) if text.is_empty() => "-".into(),
        Value::String(text) => escape_controls(text),
        Value::Number(number) => number.as_u64().map_or_else(|| number.to_string(), grouped),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.into(),
        Value::Array(items) => joined(items.iter().map(text).collect()),
        Value::Object(members) => joined(
            members
                .iter()
                .map(|(key, value)| format!("{}={}", escape_controls(key), text(value)))
                .collect(),
        ),
    }
}

/// A time in an answer, to the second.
pub(super) fn time(time: impl Into<Option<Timestamp>>) -> String {
    time.into().map_or("-".into(), |time| format!("{time:.0}"))
}

/// `1,234,567`.
pub(super) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Columns under `headings`. A heading that starts with `>` is set to the right, as for numbers.
pub(super) fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(headings.iter().map(|heading| heading.trim_start_matches('>')));
    table.add_rows(rows);
    for (column, heading) in table.column_iter_mut().zip(headings) {
        column.set_padding((0, 2));
        if heading.starts_with('>') {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}
