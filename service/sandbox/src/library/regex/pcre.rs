//! Rewrites what PCRE and Python take, and the `regex` crate refuses, into the crate's syntax.
//!
//! Only a pattern that the crate has refused comes here, so no pattern changes its meaning.

use regex_syntax::escape;

pub(super) fn translate(pattern: &str) -> String {
    let (is_ascii, mut rest) =
        pattern.strip_prefix("(?a)").map_or((false, pattern), |rest| (true, rest));
    let (mut out, mut has_operand) = (String::new(), false);
    while let Some(character) = take(&mut rest) {
        let may_repeat = std::mem::replace(&mut has_operand, !matches!(character, '(' | '|'));
        match character {
            '\\' => out += &escaped(&mut rest, false, is_ascii),
            '[' => class(&mut rest, &mut out, is_ascii),
            '{' => match repeat(rest).filter(|_| may_repeat) {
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
fn escaped(rest: &mut &str, is_in_class: bool, is_ascii: bool) -> String {
    let Some(character) = take(rest) else { return "\\".into() };
    match character {
        'Q' => {
            let (quoted, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
            *rest = after;
            literal(quoted)
        }
        'E' => String::new(),
        'd' | 'D' | 's' | 'S' | 'w' | 'W' if is_ascii => {
            let name = match character.to_ascii_lowercase() {
                'd' => "digit",
                's' => "space",
                _ => "word",
            };
            format!("[[:{}{name}:]]", if character.is_uppercase() { "^" } else { "" })
        }
        'b' | 'B' if is_ascii && !is_in_class => format!(r"(?-u:\{character})"),
        'p' if let Some((name, after)) =
            rest.strip_prefix("{^").and_then(|it| it.split_once('}')) =>
        {
            *rest = after;
            format!(r"\P{{{name}}}")
        }
        'c' if let Some(letter) = rest.bytes().next().filter(u8::is_ascii_alphabetic) => {
            take(rest);
            format!(r"\x{:02x}", letter & 31)
        }
        'N' if !is_in_class && !rest.starts_with("{U") => r"[^\n]".into(),
        'p' | 'P' | 'x' | 'u' | 'U' if rest.starts_with('{') => {
            let (braced, after) = rest.split_at(rest.find('}').map_or(rest.len(), |end| end + 1));
            *rest = after;
            format!("\\{character}{braced}")
        }
        'x' => format!(r"\x{:02x}", take_number(rest, 16)),
        // Three octal digits are a character, and fewer a backreference, unless the first is 0.
        '0'..='3'
            if character == '0'
                || rest.get(..2).is_some_and(|it| it.chars().all(|digit| digit.is_digit(8))) =>
        {
            format!(r"\x{:02x}", (character as u8 - b'0') * 64 + take_number(rest, 8))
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

/// Reads up to two digits.
fn take_number(rest: &mut &str, radix: u32) -> u8 {
    let (digits, after) =
        rest.split_at(rest.chars().take(2).take_while(|it| it.is_digit(radix)).count());
    *rest = after;
    u8::from_str_radix(digits, radix).unwrap_or(0)
}

/// A pattern for just this text, under `(?x)` too.
fn literal(text: &str) -> String {
    escape(text).replace(' ', r"\x20")
}

/// Reads a class, after its opening bracket. Nothing nests in it, and it has no operators.
fn class(rest: &mut &str, out: &mut String, is_ascii: bool) {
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
            '\\' => *out += &escaped(rest, true, is_ascii),
            '[' if let Some((name, after)) =
                rest.strip_prefix(':').and_then(|it| it.split_once(":]")) =>
            {
                out.extend(["[:", name, ":]"]);
                *rest = after;
            }
            other => *out += &literal(other.encode_utf8(&mut [0; 4])),
        }
        may_start_range = is_single && !std::mem::take(&mut is_in_range);
    }
    out.extend(take(rest));
}
