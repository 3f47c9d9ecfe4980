//! The warm path: reads the input, calls the script, and writes what it returned.

use moonyard_engine::{Lua, MULTIPLE, Type};

use super::StopCause;
use super::state::{ENTRY, HANDLER};
use crate::hooks::{Category, RunContext};
use crate::json::{self, Encoder};
use crate::trace::{Trace, shorten};
use crate::{Entry, ErrorKind, Request, Returned, RunError, library};

/// How many of a plugin's functions to name when the one asked for is missing.
const MAX_SUGGESTIONS: usize = 10;

/// Runs the request on a state that is ready for it.
pub(super) fn call(lua: &mut Lua, request: &Request) -> Result<Returned, StopCause> {
    Category::Script.select(lua);
    match &request.entry {
        Entry::Main => lua.push_value(ENTRY),
        Entry::Function(name) => push_plugin_function(lua, request.script.name(), name)?,
        Entry::CompileOnly => return Ok(Returned::default()),
    }
    if let Some(input) = &request.input {
        Category::Input.select(lua);
        json::decode(lua, input)
            .map_err(|error| StopCause::from_json(error, ErrorKind::InvalidInput, "input"))?;
        Category::Script.select(lua);
        lua.push_value(-1);
        library::set_input(lua, request.script.environment())?;
    }
    protected_call(lua, usize::from(request.input.is_some()), MULTIPLE)?;
    Category::Host.select(lua);
    encode_results(lua, request.limits.output_bytes)
}

pub(super) fn protected_call(
    lua: &mut Lua,
    arguments: usize,
    results: usize,
) -> Result<(), StopCause> {
    // The outer protection keeps an aborted call's frames on the stack, so they can be traced.
    let outcome = lua.protect(|lua| {
        lua.pcall(arguments, results, HANDLER).inspect_err(|_| {
            RunContext::of(lua).trace = Some(Trace::capture(lua, 0));
        })
    });
    outcome??.map_err(|_| StopCause::Thrown)
}

fn push_plugin_function(lua: &mut Lua, plugin: &str, name: &str) -> Result<(), StopCause> {
    if lua.get_field(ENTRY, name)? == Type::Function {
        return Ok(());
    }
    let mut names = Vec::new();
    let mut position = 0;
    while names.len() < MAX_SUGGESTIONS
        && let Some(next) = lua.raw_iter(ENTRY, position)?
    {
        names.extend(lua.as_bytes(-2).filter(|_| lua.is_function(-1)).map(shorten));
        lua.pop(2);
        lua.charge(1)?;
        position = next;
    }
    let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    let message =
        format!("{plugin} has no function '{}'; it has {known}", shorten(name.as_bytes()));
    Err(RunError::new(ErrorKind::NoSuchFunction, message).into())
}

fn encode_results(lua: &mut Lua, limit: u64) -> Result<Returned, StopCause> {
    let (first, last) = (ENTRY + 1, lua.top());
    let invalid = |error, root: &str| StopCause::from_json(error, ErrorKind::InvalidResult, root);
    if last < first {
        return Ok(Returned::default());
    }
    let mut encoder = Encoder::for_output(limit);
    let mut first_end = None;
    if last == first {
        encoder.value(lua, first).map_err(|error| invalid(error, "result"))?;
    } else {
        for index in first..=last {
            encoder.punctuate(if index == first { b'[' } else { b',' });
            let root = || format!("results[{}]", index - ENTRY);
            encoder.value(lua, index).map_err(|error| invalid(error, &root()))?;
            first_end.get_or_insert(encoder.len());
        }
        encoder.punctuate(b']');
    }
    Ok(Returned::new(encoder.finish(lua).map_err(|error| invalid(error, "result"))?, first_end))
}
