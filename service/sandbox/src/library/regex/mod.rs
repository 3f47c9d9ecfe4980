//! The `regex` library: the syntax, the Unicode tables and the matches of Rust's `regex` crate.
//!
//! That crate's own search cannot be interrupted, and its time is the pattern's size multiplied
//! by the text's, which can be minutes. So its parser is used as it is, and the
//! search is a small machine here that pays fuel for each step and can be suspended at any of them.

mod pcre;
mod program;
mod search;
mod syntax;

use std::sync::Arc;

use moonyard_engine::{Bytes, Lua, Result, StringBuffer};

use self::program::Program;
use self::search::{Groups, Search};
use super::arguments::{
    append, check_data, new_list, opt_count, return_boolean, return_string, to_data,
};
use super::define_type;
use super::pieces::Splitter;

const TYPE: &str = "regex";

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("new", new),
        ("is_match", is_match),
        ("find", find),
        ("match", first_match),
        ("captures", captures),
        ("find_all", find_all),
        ("replace", replace),
        ("split", split),
        ("escape", escape),
    ])?;
    define_type(lua, TYPE, &[]).map(|()| 1)
}

fn new(lua: &mut Lua) -> Result<usize> {
    let program = check_program(lua)?;
    let bytes = program.bytes();
    lua.release_scratch(bytes);
    lua.new_userdata(program, bytes, 0)?;
    lua.set_named_metatable(TYPE).map(|()| 1)
}

/// The first argument: what `new` gave, or a pattern to compile for this call.
fn check_program(lua: &mut Lua) -> Result<Arc<Program>> {
    match lua.to_userdata::<Arc<Program>>(1) {
        Some(program) => Ok(program.clone()),
        None => Program::compile(lua, 1).map(Arc::new),
    }
}

/// A search of the second argument for the first.
fn check_search(lua: &mut Lua, groups: Groups) -> Result<(Search, Bytes)> {
    let (program, text) = (check_program(lua)?, check_data(lua, 2)?);
    Ok((Search::new(lua, program, text.clone(), groups)?, text))
}

/// The same, from the position in the third argument, which is as for `string.find`.
fn check_search_from(lua: &mut Lua, groups: Groups) -> Result<(Search, Bytes)> {
    let (mut search, text) = check_search(lua, groups)?;
    let position = lua.opt_integer(3, 1)?;
    let start = if position < 0 { position + text.len() as i64 } else { position - 1 };
    search.skip_to(usize::try_from(start).unwrap_or(0));
    Ok((search, text))
}

fn is_match(lua: &mut Lua) -> Result<usize> {
    let found = check_search(lua, Groups::Whole)?.0.next(lua)?;
    return_boolean(lua, found.is_some())
}

fn find(lua: &mut Lua) -> Result<usize> {
    let Some(found) = check_search_from(lua, Groups::Whole)?.0.next(lua)? else {
        return return_nil(lua);
    };
    lua.push_integer(found.start as i64 + 1);
    lua.push_integer(found.end as i64);
    Ok(2)
}

fn first_match(lua: &mut Lua) -> Result<usize> {
    let (mut search, text) = check_search_from(lua, Groups::Whole)?;
    match search.next(lua)? {
        Some(found) => return_string(lua, &text[found]),
        None => return_nil(lua),
    }
}

fn captures(lua: &mut Lua) -> Result<usize> {
    let (mut search, _) = check_search_from(lua, Groups::All)?;
    match search.next(lua)? {
        Some(_) => push_groups(lua, &search).map(|()| 1),
        None => return_nil(lua),
    }
}

fn return_nil(lua: &mut Lua) -> Result<usize> {
    lua.push_nil();
    Ok(1)
}

/// An unmatched group is `false` under its number, to leave no hole, and absent under its name.
fn push_groups(lua: &mut Lua, search: &Search) -> Result<()> {
    new_list(lua)?;
    for (number, name) in search.program().names.iter().enumerate().skip(1) {
        match search.group(number) {
            Some(text) => lua.push_string(text)?,
            None => lua.push_boolean(false),
        }
        if let Some(name) = name.as_deref().filter(|_| lua.to_boolean(-1)) {
            lua.push_value(-1);
            lua.raw_set_field(-3, name)?;
        }
        lua.raw_set_index(-2, number as i64)?;
    }
    Ok(())
}

fn find_all(lua: &mut Lua) -> Result<usize> {
    let (mut search, text) = check_search(lua, Groups::Whole)?;
    let max_count = opt_count(lua, 3)?;
    new_list(lua)?;
    for _ in 0..max_count {
        let Some(found) = search.next(lua)? else { break };
        append(lua, &text[found])?;
    }
    Ok(1)
}

fn split(lua: &mut Lua) -> Result<usize> {
    let (mut search, text) = check_search(lua, Groups::Whole)?;
    let (max_count, mut done) = (opt_count(lua, 3)?, 0);
    new_list(lua)?;
    for _ in 1..max_count {
        let Some(found) = search.next(lua)? else { break };
        append(lua, &text[done..found.start])?;
        done = found.end;
    }
    append(lua, &text[done..]).map(|()| 1)
}

fn replace(lua: &mut Lua) -> Result<usize> {
    let (mut search, text) = check_search(lua, Groups::All)?;
    let template = if lua.is_function(3) { None } else { Some(check_data(lua, 3)?) };
    let (max_count, mut done, mut replaced) = (opt_count(lua, 4)?, 0, lua.string_buffer());
    for _ in 0..max_count {
        let Some(found) = search.next(lua)? else { break };
        replaced.add(lua, &text[done..found.start])?;
        done = found.end;
        match &template {
            Some(template) => expand(lua, &mut replaced, template, &search)?,
            None => add_computed(lua, &mut replaced, &text[found], &search)?,
        }
    }
    replaced.add(lua, &text[done..])?;
    replaced.push_result(lua).map(|()| 1)
}

/// Adds what the function in the third argument makes of a match; `nil` or `false` keeps the match.
fn add_computed(
    lua: &mut Lua,
    out: &mut StringBuffer,
    found: &[u8],
    search: &Search,
) -> Result<()> {
    lua.push_value(3);
    lua.push_string(found)?;
    push_groups(lua, search)?;
    lua.call(2, 1)?;
    match lua.type_of(-1) {
        _ if let Some(text) = to_data(lua, -1)? => {
            lua.charge_bytes(text.len())?;
            out.add_value(lua)
        }
        _ if !lua.to_boolean(-1) => {
            lua.pop(1);
            out.add(lua, found)
        }
        other => Err(lua.raise(format!("a replacement must be a string, not a {}", other.name()))),
    }
}

/// Adds the template with `$1`, `$name` and `${name}` filled in. `$$` is a dollar sign.
fn expand(lua: &mut Lua, out: &mut StringBuffer, mut rest: &[u8], search: &Search) -> Result<()> {
    const MAX_NAME_BYTES: usize = 256;
    while let Some(&byte) = rest.split_off_first() {
        lua.charge(1)?;
        if byte != b'$' || rest.first() == Some(&b'$') {
            rest = &rest[usize::from(byte == b'$')..];
            out.add_byte(lua, byte)?;
            continue;
        }
        let is_braced = rest.first() == Some(&b'{');
        let is_in_name = |byte: &&u8| match rest.first() {
            Some(b'{') => **byte != b'}',
            Some(b'0'..=b'9') => byte.is_ascii_digit(),
            _ => byte.is_ascii_alphanumeric() || **byte == b'_',
        };
        let end = rest.iter().take(MAX_NAME_BYTES).take_while(is_in_name).count();
        let name = String::from_utf8_lossy(&rest[usize::from(is_braced)..end]);
        let after = if is_braced { rest[end..].strip_prefix(b"}") } else { Some(&rest[end..]) };
        let (Some(number), Some(after)) = (search.program().group_number(&name), after) else {
            let why = format!("the pattern has no group '{name}'; write $$ for a dollar sign");
            return Err(lua.arg_error(3, why));
        };
        let group = search.group(number).unwrap_or_default();
        lua.charge((10 + end + search.program().names.len() + group.len() / 16) as u64)?;
        out.add(lua, group)?;
        rest = after;
    }
    Ok(())
}

fn escape(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    Splitter::anywhere(10, 32).convert(lua, &text, |piece, escaped| {
        for &byte in piece {
            if regex_syntax::is_meta_character(byte.into()) {
                escaped.push(b'\\');
            }
            escaped.push(byte);
        }
    })
}
