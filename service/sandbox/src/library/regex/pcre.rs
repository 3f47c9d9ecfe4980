//! Rewrites what PCRE and Python take, and the `regex` crate refuses, into the crate's syntax.
//!
//! Only a pattern that the crate has refused comes here, so no pattern changes its meaning.

use regex_syntax::escape;

pub(super) fn translate(pattern: &str) -> String {
    let (mut out, mut rest) = (String::new(), pattern);
    while let Some(character) = take(&mut rest) {
        match character {
            '\\' => out += &escaped(&mut rest, false),
            '[' => class(&mut rest, &mut out),
            '{' => match repeat(rest).filter(|_| !out.is_empty() && !out.ends_with(['(', '|'])) {
                Some((counts, after)) => {
                    out.extend(["{", if counts.starts_with(',') { "0" } else { "" }, counts, "}"]);
                    rest = after;
                }
                None => out += r"\{",
            },
            '(' if let Some((_, after)) =
                rest.strip_prefix("?#").and_then(|it| it.split_once(')')) =>
            {
                rest = after;
            }
            '(' if let Some((name, after)) =
                rest.strip_prefix("?'").and_then(|it| it.split_once('\'')) =>
            {
                out.extend(["(?<", name, ">"]);
                rest = after;
            }
            other => out.push(other),
        }
    }
    out
}

fn take(rest: &mut &str) -> Option<char> {
    let character = rest.chars().next()?;
    *rest = &rest[character.len_utf8()..];
    Some(character)
}

/// After a brace: the counts of a repeat, such as `2,5` or Python's `,5`, and what follows it.
fn repeat(text: &str) -> Option<(&str, &str)> {
    let (counts, after) = text.split_at(text.find(|it: char| !it.is_ascii_digit() && it != ',')?);
    let is_repeat = !matches!(counts, "" | ",") && counts.matches(',').count() <= 1;
    Some((counts, after.strip_prefix('}').filter(|_| is_repeat)?))
}

/// Reads what follows a backslash.
fn escaped(rest: &mut &str, is_in_class: bool) -> String {
    let Some(character) = take(rest) else { return "\\".into() };
    match character {
        'Q' => {
            let (quoted, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
            *rest = after;
            escape(quoted)
        }
        'p' | 'P' | 'x' | 'u' | 'U' if rest.starts_with('{') => {
            let (braced, after) = rest.split_at(rest.find('}').map_or(rest.len(), |end| end + 1));
            *rest = after;
            format!("\\{character}{braced}")
        }
        '0' => {
            let count =
                rest.bytes().take(2).take_while(|digit| matches!(digit, b'0'..=b'7')).count();
            let (digits, after) = rest.split_at(count);
            *rest = after;
            format!(r"\x{:02x}", u8::from_str_radix(digits, 8).unwrap_or(0))
        }
        'b' if is_in_class => r"\x08".into(),
        'e' => r"\x1b".into(),
        'h' => r"[\t\p{Zs}]".into(),
        'H' => r"[^\t\p{Zs}]".into(),
        'R' if !is_in_class => r"(?:\r\n|[\n-\r\x85\u2028\u2029])".into(),
        'Z' if !is_in_class => r"\z".into(),
        '<' | '>' => character.into(),
        _ if !character.is_ascii() => character.into(),
        _ => format!("\\{character}"),
    }
}

/// Reads a class, after its opening bracket. Nothing nests in it, and it has no operators.
fn class(rest: &mut &str, out: &mut String) {
    out.push('[');
    if rest.starts_with('^') {
        out.extend(take(rest));
    }
    // Whether the last item is one character, which a hyphen may make the start of a range.
    let (start, mut may_start_range, mut is_in_range) = (out.len(), false, false);
    let is_set = |text: &str| {
        text.starts_with('\\')
            && text[1..].starts_with(['d', 'D', 'w', 'W', 's', 'S', 'h', 'H', 'p', 'P'])
    };
    while !(rest.starts_with(']') && out.len() > start) {
        let is_single = !is_set(rest) && !rest.starts_with("[:");
        let Some(character) = take(rest) else { return };
        match character {
            '-' if may_start_range && !is_set(rest) && !rest.starts_with(']') => {
                out.push('-');
                (may_start_range, is_in_range) = (false, true);
                continue;
            }
            '\\' => *out += &escaped(rest, true),
            '[' if let Some((name, after)) =
                rest.strip_prefix(':').and_then(|it| it.split_once(":]")) =>
            {
                out.extend(["[:", name, ":]"]);
                *rest = after;
            }
            other => *out += &escape(other.encode_utf8(&mut [0; 4])),
        }
        may_start_range = is_single && !std::mem::take(&mut is_in_range);
    }
    out.extend(take(rest));
}
