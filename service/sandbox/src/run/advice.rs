//! Names the likely cause of an error whose own message would not lead an author to it.

use bstr::ByteSlice;
use moonyard_engine::SyntaxError;

use crate::library::{STAND_IN_FUNCTIONS, STAND_IN_GLOBALS};
use crate::{Language, RunError, Script};

/// Only so much of a source is searched, since that takes no fuel.
const MAX_SEARCHED_BYTES: usize = 256 << 10;

const FORM_ADVICE: &str = "the source looks like a form's `source=` field; send the source itself \
    as the body, or JSON such as {\"source\": \"return 1\"}";

pub(super) fn for_syntax_error(
    error: &SyntaxError,
    script: &Script,
    module: Option<&str>,
) -> Option<String> {
    let source = script.source_of(module);
    if is_form(source) || source.starts_with(b"source=") && error.line == 1 {
        return Some(FORM_ADVICE.into());
    }
    if module.is_some() && error.hint.is_some() && !script.environment().has_stand_ins {
        return Some(r#"or set "stand_ins": true, and it fails only if it is required"#.into());
    }
    let character =
        line_of(source, error.line).chars().nth(error.column.checked_sub(1)? as usize)?;
    let (name, remedy) = match character {
        '‘' | '’' | '‚' | '“' | '”' | '„' => {
            ("a curly quote", "use a straight ' or \"")
        }
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", "use a plain space"),
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {
            ("an invisible character", "delete it")
        }
        '‐'..='―' | '−' => ("a typographic dash", "use - or --"),
        space if space.is_whitespace() && !space.is_ascii() => {
            ("a wide or narrow space", "use a plain one")
        }
        _ => return None,
    };
    Some(format!("the source has {name} here, U+{:04X}; {remedy}", u32::from(character)))
}

pub(super) fn for_runtime_error(error: &RunError, script: &Script) -> Option<&'static str> {
    let message = &error.message;
    let is_about_nil = message.contains("attempt to ") && message.contains(" nil");
    if is_about_nil && is_form(script.source()) {
        return Some(FORM_ADVICE);
    }
    let is_missing = is_about_nil || message.contains("not found: it is not a library");
    if !is_missing || script.environment().has_stand_ins {
        return None;
    }
    let line = error.line.map(|line| line_of(script.source_of(error.module.as_deref()), line));
    let is_on_line = |name: &str| has_name(line.unwrap_or_default(), name);
    let is_quoted = |before: &str, name: &str| message.contains(&format!("{before}'{name}'"));
    // Luau's messages do not name the variable, so its line has to tell.
    let is_luau = script.language() == Language::Luau;
    let has_stand_in = STAND_IN_GLOBALS.iter().any(|name| {
        is_quoted("global ", name) || is_quoted("module ", name) || is_luau && is_on_line(name)
    }) || STAND_IN_FUNCTIONS.iter().any(|name| {
        is_on_line(name) || name.split_once('.').is_some_and(|(_, own)| is_quoted("", own))
    });
    has_stand_in
        .then_some(r#"the sandbox lacks this; set "stand_ins": true for a harmless stand-in"#)
}

/// Whether a line has that name, and not as a field or as part of a longer one.
fn has_name(line: &[u8], name: &str) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    line.find_iter(name).any(|at| {
        !line[..at].last().is_some_and(|byte| is_letter(byte) || b".:".contains(byte))
            && !line.get(at + name.len()).is_some_and(is_letter)
    })
}

/// Counted from 1.
fn line_of(source: &[u8], line: u32) -> &[u8] {
    searched(source).lines().nth((line as usize).saturating_sub(1)).unwrap_or_default()
}

/// As a browser or `curl -d` or `-F` sends one.
fn is_form(source: &[u8]) -> bool {
    let source = searched(source);
    let mut fields = source.split_str("&");
    let is_field =
        |field: &[u8]| field.split_once_str("=").is_some_and(|(name, _)| !name.contains(&b' '));
    (is_field(source)
        && !source.trim().contains(&b'\n')
        && fields.any(|it| it.starts_with(b"source=")))
        || source
            .lines()
            .nth(1)
            .is_some_and(|line| line.starts_with(b"Content-Disposition: form-data"))
}

fn searched(source: &[u8]) -> &[u8] {
    &source[..source.len().min(MAX_SEARCHED_BYTES)]
}
