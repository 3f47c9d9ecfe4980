//! How errors and warnings reach standard error.

use std::io::Write;

use moonyard_engine::{Error, Lua, MIN_STACK, Outcome, Result, Resumed, Thread, Type};

use super::PROGRAM;

/// Writes a line to standard error, after what the script has written so far.
pub(super) fn print_error(names_program: bool, message: &[u8]) {
    crate::io::flush_all();
    let prefix = if names_program { format!("{PROGRAM}: ") } else { String::new() };
    let _ = std::io::stderr().write_all(&[prefix.as_bytes(), message, b"\n"].concat());
}

/// If `outcome` is an error, pops and prints its message. Returns whether `outcome` is a success.
pub(super) fn report(lua: &mut Lua, outcome: Outcome, names_program: bool) -> bool {
    if outcome.is_err() {
        print_error(names_program, lua.as_bytes(-1).unwrap_or(b"(error message not a string)"));
        lua.pop(1);
    }
    outcome.is_ok()
}

/// A protected call whose error becomes a message with a traceback.
pub(super) fn call_traced(lua: &mut Lua, arguments: usize, results: usize) -> Result<Outcome> {
    let handler = lua.top() - arguments as i32;
    lua.push_function(add_traceback)?;
    lua.insert(handler);
    let outcome = lua.pcall(arguments, results, handler)?;
    lua.remove(handler);
    Ok(outcome)
}

/// Like [`call_traced`] with no results, but by resuming the main thread, as Luau runs a script.
/// No function may be running. After a failure the thread is good only for reporting it.
pub(super) fn resume_traced(lua: &mut Lua, arguments: usize) -> Result<Outcome> {
    let thread = lua.main_thread();
    let resumed = lua.resume(thread, arguments)?;
    lua.ensure_stack(MIN_STACK, "no room to report the script's end")?;
    match resumed {
        Resumed::Returned(results) => {
            lua.pop(results);
            return Ok(Ok(()));
        }
        Resumed::Yielded(_) => lua.push_string("the script yielded, with nothing to resume it")?,
        Resumed::Failed(_) => {}
    }
    // Describing the error may call Lua, which the stopped thread cannot do.
    let reporter = lua.new_thread()?;
    lua.insert(-2);
    lua.xmove(thread, reporter, 1)?;
    // If describing it fails too, that error is the one reported.
    let _ = lua.with_thread(reporter, |lua| lua.protect(|lua| push_traced(lua, thread, 0)))?;
    lua.xmove(reporter, thread, 1)?;
    Ok(Err(Error::Runtime))
}

fn add_traceback(lua: &mut Lua) -> Result<usize> {
    push_traced(lua, lua.current_thread(), 1).map(|()| 1)
}

/// Pushes the message for the error value on top. If its `__tostring` gives a string, that is the
/// whole message, with no traceback.
fn push_traced(lua: &mut Lua, thread: Thread, level: usize) -> Result<()> {
    let error = lua.top();
    let message = match lua.to_bytes(error)? {
        Some(message) => message.to_vec(),
        None if lua.call_meta(error, "__tostring")? && lua.type_of(-1) == Type::String => {
            return Ok(());
        }
        None => format!("(error object is a {} value)", lua.type_name(error)).into_bytes(),
    };
    lua.traceback(thread, Some(&message), level)
}

/// Warnings are off until `-W` or the control message `@on`.
pub(super) fn install_warning_handler(lua: &mut Lua) {
    let mut is_on = false;
    let mut pending = Vec::new();
    let mut is_continuation = false;
    lua.set_warning_handler(Some(Box::new(move |piece, will_continue| {
        if !is_continuation && !will_continue && piece.starts_with(b"@") {
            is_on = piece == b"@on" || (is_on && piece != b"@off");
            return;
        }
        is_continuation = will_continue;
        if is_on {
            pending.extend_from_slice(piece);
            if !will_continue {
                print_error(false, &[b"Lua warning: ", &std::mem::take(&mut pending)[..]].concat());
            }
        }
    })));
}
