//! The interactive prompt.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use moonyard_engine::{LoadMode, Lua, MULTIPLE, Outcome, Result, Type, Verdict};
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::report::{call_traced, print_error, report};
use crate::io::{read_standard_line, write_standard_output};

/// How much fuel runs between two looks for Ctrl-C: a fraction of a millisecond.
const POLL_INTERVAL: u64 = 100_000;

enum Input {
    Line(Vec<u8>),
    Cancelled,
    End,
}

/// Where lines come from: an editor with history on a terminal, and else plain standard input.
struct Console(Option<DefaultEditor>);

impl Console {
    fn read(&mut self, prompt: &[u8]) -> Input {
        let Some(editor) = &mut self.0 else {
            write_standard_output(&[prompt]);
            return read_standard_line().map_or(Input::End, Input::Line);
        };
        write_standard_output(&[]);
        match editor.readline(&*String::from_utf8_lossy(prompt)) {
            Ok(line) => Input::Line(line.into_bytes()),
            Err(ReadlineError::Interrupted) => Input::Cancelled,
            Err(_) => Input::End,
        }
    }

    fn remember(&mut self, entry: &[u8]) {
        if let Some(editor) = &mut self.0 {
            // The history is in memory, where adding cannot fail.
            let _ = editor.add_history_entry(String::from_utf8_lossy(entry));
        }
    }
}

pub(super) fn run(lua: &mut Lua) -> Result<()> {
    let is_terminal = std::io::stdin().is_terminal();
    let mut console = Console(is_terminal.then(DefaultEditor::new).and_then(|editor| editor.ok()));
    let is_interrupted = stop_on_control_c(lua);
    let base = lua.top();
    while let Some(loaded) = read_entry(lua, &mut console)? {
        is_interrupted.store(false, Ordering::Relaxed);
        match loaded.map(|()| evaluate(lua)) {
            Ok(Ok(outcome)) => _ = report(lua, outcome, false),
            Err(error) => _ = report(lua, Err(error), false),
            Ok(Err(_)) => {
                lua.clear_abort();
                print_error(false, b"interrupted!");
            }
        }
        lua.set_top(base);
    }
    write_standard_output(&[b"\n"]);
    Ok(())
}

/// Makes Ctrl-C abort the running entry. A second one, as when a read blocks, ends the process.
fn stop_on_control_c(lua: &mut Lua) -> Arc<AtomicBool> {
    use signal_hook::consts::SIGINT;
    let flag = Arc::new(AtomicBool::new(false));
    // If this fails, Ctrl-C keeps its usual meaning.
    let _ = signal_hook::flag::register_conditional_default(SIGINT, flag.clone())
        .and_then(|_| signal_hook::flag::register(SIGINT, flag.clone()));
    let seen = flag.clone();
    lua.set_interrupt(Some(Box::new(move |_: &Lua| match seen.swap(false, Ordering::Relaxed) {
        true => Verdict::Abort,
        false => Verdict::Continue(POLL_INTERVAL),
    })));
    lua.poll_after(POLL_INTERVAL);
    flag
}

/// Reads lines until they are an expression, a block or a syntax error, and pushes the function
/// or the message. Gives nothing at the end of the input.
fn read_entry(lua: &mut Lua, console: &mut Console) -> Result<Option<Outcome>> {
    let mut entry = Vec::new();
    loop {
        match console.read(&prompt(lua, entry.is_empty())?) {
            Input::Line(line) if entry.is_empty() && line.starts_with(b"=") => {
                entry = [b"return ", &line[1..]].concat();
            }
            Input::Line(line) => entry.extend(line),
            Input::Cancelled => {
                entry.clear();
                continue;
            }
            Input::End if entry.is_empty() => return Ok(None),
            Input::End => return lua.load(&entry, b"=stdin", LoadMode::Text).map(Some),
        }
        let mut loaded = lua.load(&[b"return ", &entry[..]].concat(), b"=stdin", LoadMode::Text)?;
        if loaded.is_err() {
            lua.pop(1);
            loaded = lua.load(&entry, b"=stdin", LoadMode::Text)?;
        }
        if loaded.is_ok() || !is_incomplete(lua.as_bytes(-1).unwrap_or_default()) {
            console.remember(&entry);
            return Ok(Some(loaded));
        }
        lua.pop(1);
        entry.push(b'\n');
    }
}

/// Whether a syntax error only says that the text ended too soon, in any dialect's words.
fn is_incomplete(message: &[u8]) -> bool {
    let message = String::from_utf8_lossy(message);
    message.ends_with("<eof>") || message.ends_with("'<eof>'") || message.contains("got <eof>")
}

fn prompt(lua: &mut Lua, is_first_line: bool) -> Result<Vec<u8>> {
    let (variable, default) = if is_first_line { ("_PROMPT", "> ") } else { ("_PROMPT2", ">> ") };
    let top = lua.top();
    let prompt = lua.protect(|lua| match lua.get_global(variable)? {
        Type::Nil => Ok(None),
        _ => Ok(Some(lua.to_display(-1)?.to_vec())),
    })?;
    lua.set_top(top);
    Ok(prompt.ok().flatten().unwrap_or_else(|| default.into()))
}

/// Calls the function on top and prints its results.
fn evaluate(lua: &mut Lua) -> Result<Outcome> {
    let first = lua.top();
    let outcome = call_traced(lua, 0, MULTIPLE)?;
    let count = (lua.top() - first + 1) as usize;
    if outcome.is_err() || count == 0 {
        return Ok(outcome);
    }
    let printed = lua.protect(|lua| {
        lua.ensure_stack(count + 1, "too many results to print")?;
        lua.get_global("print")?;
        (first..first + count as i32).for_each(|result| lua.push_value(result));
        lua.call(count, 0)
    })?;
    if printed.is_err() {
        let cause = lua.as_bytes(-1).unwrap_or(b"no message");
        lua.push_string([b"error calling 'print' (", cause, b")"].concat())?;
    }
    Ok(printed)
}
