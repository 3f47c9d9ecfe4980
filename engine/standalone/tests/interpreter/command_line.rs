//! Options, environment variables, exit codes and the prompt.

use crate::process::{MOONYARD_LUA, Process};

fn lua(arguments: &[&str]) -> Process {
    Process::new(MOONYARD_LUA, arguments)
}

#[test]
fn options_run_in_order_and_the_script_gets_its_arguments() {
    let process =
        lua(&["-e", "x = 1", "-l", "m=module", "-eprint(x + m)", "--", "main.lua", "-a", "b"])
            .file("module.lua", "return 2")
            .file("main.lua", "print(arg[-1], arg[0], #arg, ...)");
    assert_eq!(process.output(), "3\n--\tmain.lua\t2\t-a\tb\n");
}

#[test]
fn the_language_comes_from_the_option_or_the_file_name() {
    let source = "print(_VERSION, 10 / 2)";
    assert_eq!(lua(&["-e", source]).output(), "Lua 5.4\t5.0\n");
    assert_eq!(lua(&["--language", "lua51", "-e", source]).output(), "Lua 5.1\t5\n");
    assert_eq!(lua(&["a.luau"]).file("a.luau", source).output(), "Luau\t5\n");
    assert_eq!(
        lua(&["--language=lua52", "a.luau"]).file("a.luau", source).output(),
        "Lua 5.2\t5\n"
    );
}

#[test]
fn a_bad_command_line_is_named() {
    for (arguments, words) in [
        (&["-x"][..], "unrecognized option '-x'"),
        (&["-e"], "'-e' needs argument"),
        (&["--language", "python"], "unknown language 'python'"),
        (&["missing.lua"], "cannot open missing.lua"),
    ] {
        let finished = lua(arguments).finish();
        assert!(finished.code == Some(1) && finished.errors.contains(words), "{finished:?}");
    }
}

#[test]
fn the_environment_is_read_unless_ignored() {
    let with_variables = |arguments| {
        lua(arguments)
            .variable("LUA_INIT", "x = 'plain'")
            .variable("LUA_INIT_5_4", "@init.lua")
            .variable("LUA_PATH", "lib/?.lua;;")
            .file("init.lua", "x = 'versioned'")
    };
    let source = "print(x, package.path:find('^lib/%?.lua;/usr') ~= nil)";
    let (plain, ignoring) = (["-e", source], ["-E", "-e", source]);
    assert_eq!(with_variables(&plain[..]).output(), "versioned\ttrue\n");
    assert_eq!(with_variables(&ignoring[..]).output(), "nil\tfalse\n");
}

#[test]
fn standard_input_is_the_script_when_there_is_no_other() {
    assert_eq!(lua(&[]).input("print 'piped'").output(), "piped\n");
    assert_eq!(lua(&["-", "word"]).input("print(...)").output(), "word\n");
}

#[test]
fn a_file_runs_however_an_editor_saved_it() {
    let source = "#!/usr/bin/env lua\r\nprint('é', debug.getinfo(1).currentline)\r\n";
    let marked = format!("\u{feff}{source}");
    let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_unmarked: Vec<u8> = source.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for contents in [marked.into_bytes(), little, big_unmarked] {
        assert_eq!(lua(&["saved.lua"]).file("saved.lua", contents).output(), "é\t2\n");
    }
}

#[test]
fn an_error_is_reported_with_a_traceback() {
    let finished = lua(&["-e", "io.write('before') error('boom')"]).finish();
    assert_eq!((finished.code, &*finished.output), (Some(1), "before"));
    assert!(
        finished.errors.starts_with("moonyard-lua: (command line):1: boom\nstack traceback:\n")
    );
}

#[test]
fn a_luau_script_runs_as_the_resumed_main_thread() {
    let run = |source| lua(&["./a.luau"]).file("a.luau", source).finish();
    assert_eq!(run("print(coroutine.running(), coroutine.isyieldable())").output, "nil\ttrue\n");
    for (source, words) in [
        ("error('boom')", "a.luau:1: boom\na.luau:1"),
        ("coroutine.yield()", "the script yielded"),
        ("error(setmetatable({}, {__tostring = function() return 'told' end}))", "told"),
        ("error(setmetatable({}, {__tostring = function() error('again', 0) end}))", "again"),
    ] {
        let finished = run(source);
        let is_reported = finished.errors.starts_with(&format!("moonyard-lua: {words}"));
        assert!(finished.code == Some(1) && is_reported, "{finished:?}");
    }
}

#[test]
fn exit_sets_the_code_flushes_files_and_closes_the_state_if_asked() {
    let source =
        "local _ <close> = setmetatable({}, {__close = function() io.write(' closed') end})
        io.write('pending') os.exit(3, arg[1])";
    for (arguments, expected) in
        [(&["a.lua"][..], "pending"), (&["a.lua", "yes"], "pending closed")]
    {
        let finished = lua(arguments).file("a.lua", source).finish();
        assert_eq!((finished.code, &*finished.output), (Some(3), expected), "{}", finished.errors);
    }
}

#[test]
fn warnings_are_off_until_turned_on() {
    let finished =
        lua(&["-e", "warn('a')", "-W", "-e", "warn('b', 'c') warn('@off') warn('d')"]).finish();
    assert_eq!(finished.errors, "Lua warning: bc\n");
}

#[test]
fn the_prompt_prints_expressions_continues_blocks_and_survives_errors() {
    let input = "1 + 1, 'x'\nfor i = 1, 2 do\nprint(i)\nend\nerror('oops')\n_PROMPT = '$'\n";
    for language in ["lua54", "lua52", "lua51", "luau"] {
        let finished = lua(&["--language", language, "-i"]).input(input).finish();
        let after_version = finished.output.split_once('\n').unwrap().1;
        assert_eq!(after_version, "> 2\tx\n> >> >> 1\n2\n> > $\n", "{language}");
        assert!(finished.errors.starts_with("stdin:1: oops"), "{finished:?}");
    }
}

#[test]
fn control_c_stops_an_entry_and_the_prompt_goes_on() {
    let input = "pcall(function() os.execute('kill -INT $PPID') while true do end end)\n'alive'\n";
    let finished = lua(&["-i"]).input(input).finish();
    assert_eq!((finished.code, &*finished.errors), (Some(0), "interrupted!\n"));
    assert!(finished.output.ends_with("> > alive\n> \n"), "{finished:?}");
}

#[test]
fn local_time_follows_the_time_zone() {
    let source =
        "print(os.date('%H %Z', 1720000000), os.time{year = 2024, month = 7, day = 3, hour = 5})";
    let process = lua(&["-e", source]).variable("TZ", "EST5EDT,M3.2.0,M11.1.0");
    assert_eq!(process.output(), "05 EDT\t1719997200\n");
}

#[test]
fn a_damaged_binary_chunk_is_an_error() {
    let source = "local chunk = string.dump(function() return 'whole' end)
        for at = 2, #chunk do
          assert(not load(chunk:sub(1, at - 1)))
          assert(not load(chunk:sub(1, at - 1) .. string.char(chunk:byte(at) ~ 1) .. chunk:sub(at + 1)))
        end
        print(load(chunk)())";
    assert_eq!(lua(&["-e", source]).output(), "whole\n");
}

#[test]
fn a_script_in_another_dialect_gets_the_option_that_would_run_it() {
    let finished = Process::new(MOONYARD_LUA, &["count.lua"]).file("count.lua", "n += 1").finish();
    let hint = "near '+' (this script is valid Luau: try --language luau)\n";
    assert!(finished.errors.ends_with(hint), "{}", finished.errors);
}
