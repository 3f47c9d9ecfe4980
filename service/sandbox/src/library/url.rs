//! The `url` library: parsing by the WHATWG standard, percent-encoding and query strings.

use memchr::memmem::Finder;
use moonyard_engine::{Error, Lua, Result, StringBuffer, Type};
use percent_encoding::{percent_decode, percent_encode};
use url::Url;

use super::arguments::{
    append, bounded_text, check_data, new_list, return_fail, return_string, set_text, to_data,
};
use super::pieces::{self, PIECE_BYTES, Splitter};
use crate::capability::URL_ESCAPED;
use crate::json::MAX_EXACT_INTEGER;
use crate::trace::shorten;

const MAX_URL_BYTES: usize = 16 << 10;
const FUEL_PER_URL: u64 = 200;

const ESCAPING: Splitter = Splitter::anywhere(20, 48);
const UNESCAPING: Splitter = Splitter {
    fuel: (20, 32),
    cut: |text| (PIECE_BYTES - 2..PIECE_BYTES).rfind(|&at| text[at] == b'%').unwrap_or(PIECE_BYTES),
};

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("parse", parse),
        ("join", join),
        ("escape", escape),
        ("unescape", unescape),
        ("parse_query", parse_query),
        ("build_query", build_query),
    ])?;
    Ok(1)
}

/// Parses a URL, or a reference relative to `base`.
pub(super) fn read(
    lua: &mut Lua,
    text: &[u8],
    base: Option<&Url>,
) -> Result<std::result::Result<Url, String>> {
    let text = match bounded_text(text, MAX_URL_BYTES) {
        Ok(text) => text,
        Err(why) => return Ok(Err(format!("not a URL: {why}"))),
    };
    // A host in another script is normalised and converted to Punycode, which is far slower.
    let is_plain = text.is_ascii() && !text.contains('%') && !text.contains("--");
    lua.charge(FUEL_PER_URL + text.len() as u64 * if is_plain { 6 } else { 60 })?;
    if !is_plain {
        lua.charge(punycode_fuel(text))?;
    }
    Ok(Url::options().base_url(base).parse(text).map_err(|why| format!("not a URL: {why}")))
}

/// Punycode takes time quadratic in a label's length, which it limits to 1,000 characters. The host
/// is in one of the first two pieces between slashes.
fn punycode_fuel(text: &str) -> u64 {
    let before_query = text.split(['?', '#']).next().unwrap_or_default();
    let pieces = before_query.split(['/', '\\']).filter(|piece| !piece.trim().is_empty()).take(2);
    let foreign = |piece: &str| {
        let starts_escaped = |rest: &&str| rest.starts_with(|digit: char| digit >= 'C');
        piece.chars().filter(|letter| !letter.is_ascii()).count()
            + piece.split('%').skip(1).filter(starts_escaped).count()
    };
    let characters = pieces.map(foreign).sum::<usize>() as u64;
    4 * characters * characters.min(1000)
}

fn parse(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    let url = match read(lua, &text, None)? {
        Ok(url) => url,
        Err(message) => return return_fail(lua, message),
    };
    lua.create_table(0, 6)?;
    let parts = [
        ("scheme", Some(url.scheme())),
        ("username", Some(url.username()).filter(|name| !name.is_empty())),
        ("password", url.password()),
        ("host", url.host_str()),
        ("path", Some(url.path())),
        ("query", url.query()),
        ("fragment", url.fragment()),
    ];
    for (name, part) in parts {
        part.map_or(Ok(()), |part| set_text(lua, name, part))?;
    }
    if let Some(port) = url.port_or_known_default() {
        lua.push_integer(port.into());
        lua.raw_set_field(-2, "port")?;
    }
    Ok(1)
}

/// Each further string is a reference from the URL so far.
fn join(lua: &mut Lua) -> Result<usize> {
    let base = check_data(lua, 1)?;
    let mut joined = read(lua, &base, None)?;
    let last = (3..).take_while(|&argument| lua.type_of(argument) == Type::String).last();
    for argument in 2..=last.unwrap_or(2) {
        let reference = check_data(lua, argument)?;
        lua.charge(10)?;
        if let Ok(base) = &joined {
            lua.charge(base.as_str().len() as u64 / 4)?;
            joined = read(lua, &reference, Some(base))?;
        }
    }
    match joined {
        Ok(url) => return_string(lua, url.as_str()),
        Err(message) => return_fail(lua, message),
    }
}

fn escape(lua: &mut Lua) -> Result<usize> {
    let (text, mut escaped) = (check_data(lua, 1)?, lua.string_buffer());
    add_escaped(lua, &mut escaped, &text)?;
    escaped.push_result(lua).map(|()| 1)
}

fn add_escaped(lua: &mut Lua, escaped: &mut StringBuffer, mut text: &[u8]) -> Result<()> {
    while let Some(piece) = ESCAPING.next(lua, &mut text)? {
        percent_encode(piece, URL_ESCAPED)
            .try_for_each(|part| escaped.add(lua, part.as_bytes()))?;
    }
    Ok(())
}

fn unescape(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    UNESCAPING.convert(lua, &text, |piece, bytes| bytes.extend(percent_decode(piece)))
}

/// Gives two tables, so that a sender who repeats a name cannot turn a string into a list: each
/// name's first value, and the list of all its values.
fn parse_query(lua: &mut Lua) -> Result<usize> {
    const FIRST: i32 = 2;
    const ALL: i32 = 3;
    const NAME: i32 = 4;
    let query = check_data(lua, 1)?;
    lua.set_top(1);
    lua.new_table()?;
    lua.new_table()?;
    let (ampersand, equals) = (Finder::new("&"), Finder::new("="));
    let mut rest = query.strip_prefix(b"?").unwrap_or(&query);
    while !rest.is_empty() {
        let pair;
        (pair, rest) = split_once(lua, rest, &ampersand)?;
        if pair.is_empty() {
            continue;
        }
        let (name, value) = split_once(lua, pair, &equals)?;
        push_form_text(lua, name)?;
        push_form_text(lua, value)?;
        let (name, value) = (lua.check_string(NAME)?, lua.check_string(NAME + 1)?);
        if lua.raw_get_field(ALL, &name)? == Type::Nil {
            lua.pop(1);
            lua.raw_set(FIRST)?;
            new_list(lua)?;
            lua.push_value(-1);
            lua.raw_set_field(ALL, &name)?;
        }
        append(lua, &value)?;
        lua.set_top(ALL);
    }
    Ok(2)
}

fn split_once<'a>(lua: &mut Lua, text: &'a [u8], mark: &Finder) -> Result<(&'a [u8], &'a [u8])> {
    Ok(pieces::find(lua, text, mark)?.map_or((text, &[]), |at| (&text[..at], &text[at + 1..])))
}

fn push_form_text(lua: &mut Lua, text: &[u8]) -> Result<usize> {
    UNESCAPING.convert(lua, text, |piece, bytes| {
        for word in piece.split(|&byte| byte == b'+') {
            bytes.extend(percent_decode(word).chain([b' ']));
        }
        bytes.pop();
    })
}

fn build_query(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    push_query(lua, 1, &|lua, why| lua.arg_error(1, why)).map(|()| 1)
}

/// Makes the error for a table that cannot be a query.
type Refusal<'a> = &'a dyn Fn(&mut Lua, String) -> Error;

/// Pushes the query string of the table at the absolute `index`. A list gives its name once for each item.
pub(super) fn push_query(lua: &mut Lua, index: i32, refuse: Refusal) -> Result<()> {
    let (mut query, mut position) = (lua.string_buffer(), 0);
    while let Some(next) = lua.raw_iter(index, position)? {
        let name = to_data(lua, -2)?.ok_or_else(|| refuse(lua, "names must be strings".into()))?;
        if lua.is_table(-1) {
            let (length, mut inner) = (lua.raw_len(-1) as i64, 0);
            while let Some(next) = lua.raw_iter(-1, inner)? {
                let key = lua.to_integer(-2).filter(|_| lua.type_of(-2) == Type::Number);
                if !key.is_some_and(|key| (1..=length).contains(&key)) {
                    let name = shorten(&name);
                    let why =
                        format!("'{name}' holds a table that is not a list, which a query cannot");
                    return Err(refuse(lua, why));
                }
                add_pair(lua, &mut query, &name, refuse)?;
                lua.pop(2);
                inner = next;
            }
        } else {
            add_pair(lua, &mut query, &name, refuse)?;
        }
        lua.pop(2);
        position = next;
    }
    query.push_result(lua)
}

/// Adds the value on top of the stack under that name.
fn add_pair(lua: &mut Lua, query: &mut StringBuffer, name: &[u8], refuse: Refusal) -> Result<()> {
    lua.charge(10)?;
    if !query.is_empty() {
        query.add_byte(lua, b'&')?;
    }
    add_escaped(lua, query, name)?;
    query.add_byte(lua, b'=')?;
    if lua.is_boolean(-1) {
        let truth: &[u8] = if lua.to_boolean(-1) { b"true" } else { b"false" };
        return query.add(lua, truth);
    }
    // A whole float has no fraction in a query, even in Lua 5.4.
    let number = if lua.type_of(-1) == Type::Number { lua.to_number(-1) } else { None };
    if let Some(whole) =
        number.filter(|number| number.fract() == 0.0 && number.abs() < MAX_EXACT_INTEGER as f64)
    {
        return add_escaped(lua, query, (whole as i64).to_string().as_bytes());
    }
    let Some(value) = to_data(lua, -1)? else {
        let (name, found) = (shorten(name), lua.type_name(-1));
        return Err(refuse(lua, format!("'{name}' holds a {found}, which a query cannot")));
    };
    add_escaped(lua, query, &value)
}
