//! What the `moonyard-lua` command does with its options, in reference Lua's order.

mod options;
mod repl;
mod report;

use std::ffi::OsString;
use std::io::{IsTerminal, stdin};
use std::os::unix::ffi::OsStringExt;
use std::process::ExitCode;

use moonyard_engine::{Dialect, LoadMode, Lua, REGISTRY, Result, Type};

use crate::io::{flush_all, write_standard_output};
use crate::load::{load_file, load_script};
use crate::{IGNORE_ENVIRONMENT, open_all_libraries};
use options::{Action, Options, USAGE};
use report::{call_traced, install_warning_handler, print_error, report, resume_traced};

const PROGRAM: &str = "moonyard-lua";

/// Runs the interpreter on a command line that starts with the program's name.
///
/// The calling thread needs a stack of several megabytes, for the engine's nesting limits.
pub fn run_command(words: Vec<OsString>) -> ExitCode {
    let options = match Options::parse(words.into_iter().map(OsString::into_vec).collect()) {
        Ok(options) => options,
        Err(problem) => {
            print_error(true, format!("{problem}\nusage: {PROGRAM} {USAGE}").as_bytes());
            return ExitCode::FAILURE;
        }
    };
    if options.shows_help {
        write_standard_output(&[format!("usage: {PROGRAM} {USAGE}\n").as_bytes()]);
        return ExitCode::SUCCESS;
    }

    let mut lua = Lua::new(options.dialect());
    install_warning_handler(&mut lua);
    let wants_prompt = options.is_interactive || (options.is_idle() && stdin().is_terminal());
    let mut succeeded = match lua.protect(|lua| run_in_frame(lua, options)) {
        Ok(Ok(succeeded)) => succeeded,
        Ok(failure) => report(&mut lua, failure.map(drop), true),
        Err(_) => false,
    };
    if succeeded && wants_prompt {
        // An abort unwinds to the outermost call. The prompt runs outside any call, so that it
        // survives Ctrl-C.
        lua.set_top(0);
        let outcome = repl::run(&mut lua).inspect_err(|_| lua.push_error());
        succeeded = report(&mut lua, outcome, true);
    }
    lua.close();
    flush_all();
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Calls [`run`] from a native function, as reference Lua does, or directly for Luau. Scripts can
/// see the difference in their stack levels.
fn run_in_frame(lua: &mut Lua, options: Options) -> Result<bool> {
    if lua.dialect() == Dialect::Luau {
        return run(lua, &options);
    }
    lua.set_host_data(Some(Box::new(options)));
    lua.push_function(|lua| {
        let options = lua.host_data_mut::<Options>().map(std::mem::take).unwrap_or_default();
        let succeeded = run(lua, &options)?;
        lua.push_boolean(succeeded);
        Ok(1)
    })?;
    lua.call(0, 1)?;
    Ok(lua.to_boolean(-1))
}

/// Does all that comes before the prompt. Returns whether it succeeded; any error has already been
/// printed.
fn run(lua: &mut Lua, options: &Options) -> Result<bool> {
    if options.ignores_environment {
        lua.push_boolean(true);
        lua.set_field(REGISTRY, IGNORE_ENVIRONMENT)?;
    }
    open_all_libraries(lua)?;
    set_arguments(lua, options)?;
    if options.shows_version {
        print_version(lua)?;
    }
    if !options.ignores_environment && !run_initial_code(lua)? {
        return Ok(false);
    }
    for action in &options.actions {
        let succeeded = match action {
            Action::Execute(source) => run_source(lua, source, b"=(command line)")?,
            Action::Require(request) => require(lua, request)?,
            Action::EnableWarnings => {
                lua.warning(b"@on", false);
                true
            }
        };
        if !succeeded {
            return Ok(false);
        }
    }
    if let Some(script) = options.script
        && !run_script(lua, options, script)?
    {
        return Ok(false);
    }

    if options.is_idle() {
        if !stdin().is_terminal() {
            return run_file(lua, None);
        }
        print_version(lua)?;
    }
    Ok(true)
}

fn print_version(lua: &mut Lua) -> Result<()> {
    lua.get_global("_VERSION")?;
    let language = lua.to_display(-1)?;
    lua.pop(2);
    let program = format!(" ({PROGRAM} {})\n", env!("CARGO_PKG_VERSION"));
    write_standard_output(&[&language, program.as_bytes()]);
    Ok(())
}

/// Makes `arg`, in which the script, or else the program, has index 0.
fn set_arguments(lua: &mut Lua, options: &Options) -> Result<()> {
    lua.new_table()?;
    for (word, index) in options.words.iter().zip(-(options.script.unwrap_or(0) as i64)..) {
        lua.push_string(word)?;
        lua.raw_set_index(-2, index)?;
    }
    lua.set_global("arg")
}

/// The name and value of an environment variable, preferring a form like `LUA_INIT_5_4`.
pub(crate) fn versioned_variable(name: &str, dialect: Dialect) -> Option<(String, OsString)> {
    let suffix = match dialect {
        Dialect::Lua54 => "_5_4",
        Dialect::Lua52 => "_5_2",
        Dialect::Lua51 | Dialect::Luau => "",
    };
    [format!("{name}{suffix}"), name.to_owned()]
        .into_iter()
        .find_map(|name| std::env::var_os(&name).map(|value| (name, value)))
}

fn run_initial_code(lua: &mut Lua) -> Result<bool> {
    let Some((name, value)) = versioned_variable("LUA_INIT", lua.dialect()) else {
        return Ok(true);
    };
    match &value.into_vec()[..] {
        [b'@', path @ ..] => run_file(lua, Some(path)),
        source => run_source(lua, source, format!("={name}").as_bytes()),
    }
}

fn run_source(lua: &mut Lua, source: &[u8], name: &[u8]) -> Result<bool> {
    let loaded = lua.load(source, name, LoadMode::Text)?;
    let outcome = if loaded.is_ok() { call_traced(lua, 0, 0)? } else { loaded };
    Ok(report(lua, outcome, true))
}

fn run_file(lua: &mut Lua, path: Option<&[u8]>) -> Result<bool> {
    let loaded = load_file(lua, path, b"bt")?;
    let outcome = if loaded.is_ok() { call_traced(lua, 0, 0)? } else { loaded };
    Ok(report(lua, outcome, true))
}

/// `-l global=module`, or `-l module`, whose global lacks any suffix like `-v2`.
fn require(lua: &mut Lua, request: &[u8]) -> Result<bool> {
    let (global, module) = match request.iter().position(|&byte| byte == b'=') {
        Some(equals) => (&request[..equals], &request[equals + 1..]),
        None => (request.split(|&byte| byte == b'-').next().unwrap_or(request), request),
    };
    lua.get_global("require")?;
    lua.push_string(module)?;
    let outcome = call_traced(lua, 1, 1)?;
    if outcome.is_ok() {
        lua.set_global(global)?;
    }
    Ok(report(lua, outcome, true))
}

fn run_script(lua: &mut Lua, options: &Options, script: usize) -> Result<bool> {
    let path = &options.words[script][..];
    let loaded = if path == b"-" && options.words[script - 1] != b"--" {
        load_file(lua, None, b"bt")?
    } else if lua.dialect() == Dialect::Luau {
        let file_name = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
        load_script(lua, path, &[b"@", file_name].concat())?
    } else {
        load_script(lua, path, &[b"@", path].concat())?
    };
    if loaded.is_err() {
        return Ok(report(lua, loaded, true));
    }

    // The script's arguments come from `arg`, which earlier options may have changed.
    if lua.get_global("arg")? != Type::Table {
        return Err(lua.raise("'arg' is not a table"));
    }
    let (table, count) = (lua.top(), lua.raw_len(-1));
    lua.ensure_stack(count + 3, "too many arguments to script")?;
    for index in 1..=count {
        lua.raw_get_index(table, index as i64);
    }
    lua.remove(table);
    let outcome = match lua.dialect() {
        Dialect::Luau => resume_traced(lua, count)?,
        _ => call_traced(lua, count, 0)?,
    };
    Ok(report(lua, outcome, true))
}
