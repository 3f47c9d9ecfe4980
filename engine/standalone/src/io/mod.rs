//! The `io` library and the methods of files.

mod handle;
mod read;
mod stream;

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::OwnedFd;
use std::process::Stdio;

use moonyard_engine::{Dialect, Lua, NativeFn, REGISTRY, Result, Type, write_number};
use rustix::io::Errno;

pub(crate) use handle::{
    flush_all, print_line, read_standard_input, read_standard_line, write_standard_output,
};

use crate::system::{describe, os_str, push_file_result, push_process_result, shell};
use handle::Handle;
use stream::{BUFFER_BYTES, Buffering, Stream};

/// The name of the files' metatable.
const FILE: &str = "FILE*";

/// The default input or output file.
struct DefaultFile {
    registry_key: &'static str,
    name: &'static str,
    mode: &'static [u8],
}

const INPUT: DefaultFile = DefaultFile { registry_key: "_IO_input", name: "input", mode: b"r" };
const OUTPUT: DefaultFile = DefaultFile { registry_key: "_IO_output", name: "output", mode: b"w" };

const FUNCTIONS: &[(&str, NativeFn)] = &[
    ("close", close_or_close_output),
    ("flush", |lua| OUTPUT.check_open(lua).and_then(|handle| flush(lua, &handle))),
    ("input", |lua| INPUT.get_or_set(lua)),
    ("lines", lines),
    ("open", open),
    ("output", |lua| OUTPUT.get_or_set(lua)),
    ("popen", popen),
    ("read", read_input),
    ("tmpfile", |lua| {
        push_opened(lua, tempfile::tempfile().map(|it| Stream::new(it, true, None)), None)
    }),
    ("type", file_type),
    ("write", |lua| OUTPUT.check_open(lua).and_then(|handle| write(lua, &handle, 1))),
];

const METHODS: &[(&str, NativeFn)] = &[
    ("close", close),
    ("flush", |lua| check_open(lua).and_then(|handle| flush(lua, &handle))),
    ("lines", |lua| check_open(lua).and_then(|_| read::push_lines(lua, false)).map(|()| 1)),
    ("read", |lua| check_open(lua).and_then(|handle| read::read(lua, &handle, 2))),
    ("seek", seek),
    ("setvbuf", setvbuf),
    ("write", |lua| check_open_on_top(lua).and_then(|handle| write(lua, &handle, 2))),
];

/// Pushes the `io` library.
#[doc(alias = "luaopen_io")]
pub fn open_io(lua: &mut Lua) -> Result<usize> {
    lua.new_metatable(FILE)?;
    lua.set_functions(&[("__gc", release), ("__close", release), ("__tostring", show)], 0)?;
    if lua.dialect() == Dialect::Lua54 {
        lua.new_library(METHODS)?;
    } else {
        lua.set_functions(METHODS, 0)?;
        lua.push_value(-1);
    }
    lua.set_field(-2, "__index")?;
    lua.pop(1);

    lua.new_library(FUNCTIONS)?;
    for (name, handle, current) in [
        ("stdin", &handle::INPUT, Some(INPUT)),
        ("stdout", &handle::OUTPUT, Some(OUTPUT)),
        ("stderr", &handle::ERRORS, None),
    ] {
        push_handle(lua, Handle::clone(handle))?;
        if let Some(current) = current {
            lua.push_value(-1);
            lua.set_field(REGISTRY, current.registry_key)?;
        }
        lua.set_field(-2, name)?;
    }
    Ok(1)
}

impl DefaultFile {
    /// Pushes the file, and gives its handle.
    fn check_open(&self, lua: &mut Lua) -> Result<Handle> {
        lua.get_field(REGISTRY, self.registry_key)?;
        let handle = lua.to_userdata::<Handle>(-1).filter(|handle| handle.is_open()).cloned();
        handle.ok_or_else(|| {
            let adjective = if lua.dialect() == Dialect::Lua54 { "default" } else { "standard" };
            lua.raise(format!("{adjective} {} file is closed", self.name))
        })
    }

    fn get_or_set(&self, lua: &mut Lua) -> Result<usize> {
        if !lua.is_none_or_nil(1) {
            if let Some(path) = lua.to_bytes(1)? {
                open_or_raise(lua, &path, self.mode)?;
            } else {
                check_open_on_top(lua)?;
            }
            lua.set_field(REGISTRY, self.registry_key)?;
        }
        lua.get_field(REGISTRY, self.registry_key)?;
        Ok(1)
    }
}

fn push_handle(lua: &mut Lua, handle: Handle) -> Result<()> {
    // The buffer counts as the file's size, so that forgotten files are collected in good time.
    lua.new_userdata(handle, BUFFER_BYTES, 0)?;
    lua.set_named_metatable(FILE)
}

fn check_handle(lua: &mut Lua) -> Result<Handle> {
    lua.to_userdata::<Handle>(1).cloned().ok_or_else(|| lua.type_error(1, FILE))
}

fn check_open(lua: &mut Lua) -> Result<Handle> {
    let handle = check_handle(lua)?;
    if handle.is_open() { Ok(handle) } else { Err(lua.raise("attempt to use a closed file")) }
}

fn check_open_on_top(lua: &mut Lua) -> Result<Handle> {
    let handle = check_open(lua)?;
    lua.push_value(1);
    Ok(handle)
}

/// Opens a file as C's `fopen` does.
fn open_stream(path: &[u8], mode: &[u8]) -> io::Result<Stream> {
    let mut options = OpenOptions::new();
    match mode.first() {
        Some(b'r') => options.read(true),
        Some(b'w') => options.write(true).create(true).truncate(true),
        Some(b'a') => options.append(true).create(true),
        _ => return Err(Errno::INVAL.into()),
    };
    let is_update = mode.contains(&b'+');
    if is_update {
        options.read(true).write(true);
    }
    let mut file = options.open(os_str(path))?;
    if mode[0] == b'a' && !is_update {
        // The error is ignored, because a file that cannot seek, such as a terminal, has no end.
        let _ = file.seek(SeekFrom::End(0));
    }
    Ok(Stream::new(file, is_update || mode[0] != b'r', None))
}

fn push_opened(lua: &mut Lua, stream: io::Result<Stream>, name: Option<&[u8]>) -> Result<usize> {
    match stream {
        Ok(stream) => push_handle(lua, Handle::new(Some(stream))).map(|()| 1),
        Err(error) => push_file_result(lua, Err(error), name),
    }
}

fn open_or_raise(lua: &mut Lua, path: &[u8], mode: &[u8]) -> Result<()> {
    let stream = open_stream(path, mode).map_err(|error| {
        let (path, cause) = (String::from_utf8_lossy(path), describe(&error));
        match lua.dialect() {
            Dialect::Lua51 => lua.arg_error(1, format!("{path}: {cause}")),
            _ => lua.raise(format!("cannot open file '{path}' ({cause})")),
        }
    })?;
    push_handle(lua, Handle::new(Some(stream)))
}

fn open(lua: &mut Lua) -> Result<usize> {
    let (path, mode) = (lua.check_string(1)?, lua.opt_string(2)?);
    let mode = mode.as_deref().unwrap_or(b"r");
    let is_valid = match mode {
        [b'r' | b'w' | b'a', b'+', rest @ ..] | [b'r' | b'w' | b'a', rest @ ..] => {
            matches!(rest, b"" | b"b")
        }
        _ => false,
    };
    lua.arg_check(is_valid || lua.dialect() == Dialect::Lua51, 2, "invalid mode")?;
    push_opened(lua, open_stream(&path, mode), Some(&path))
}

fn popen(lua: &mut Lua) -> Result<usize> {
    let (line, mode) = (lua.check_string(1)?, lua.opt_string(2)?);
    let mut command = shell(&line);
    match mode.as_deref().unwrap_or(b"r") {
        b"r" => command.stdout(Stdio::piped()),
        b"w" => command.stdin(Stdio::piped()),
        _ => return Err(lua.arg_error(2, "invalid mode")),
    };
    let stream = command.spawn().and_then(|mut process| {
        let is_writable = process.stdin.is_some();
        let pipe = process.stdin.take().map(OwnedFd::from);
        let pipe = pipe.or(process.stdout.take().map(OwnedFd::from)).ok_or(Errno::PIPE)?;
        Ok(Stream::new(File::from(pipe), is_writable, Some(process)))
    });
    push_opened(lua, stream, Some(&line))
}

fn close_or_close_output(lua: &mut Lua) -> Result<usize> {
    if lua.is_none(1) {
        lua.get_field(REGISTRY, OUTPUT.registry_key)?;
    }
    close(lua)
}

fn close(lua: &mut Lua) -> Result<usize> {
    let handle = check_open(lua)?;
    if handle.is_standard {
        lua.push_nil();
        lua.push_string("cannot close standard file")?;
        return Ok(2);
    }
    match handle.close() {
        Ok(Some(status)) if lua.dialect() != Dialect::Lua51 => push_process_result(lua, Ok(status)),
        result => push_file_result(lua, result.map(drop), None),
    }
}

/// Closes a file that is collected or goes out of scope. Errors are ignored, since no caller could
/// receive them.
fn release(lua: &mut Lua) -> Result<usize> {
    let handle = check_handle(lua)?;
    let _ = if handle.is_standard { handle.with(Stream::flush) } else { handle.close().map(drop) };
    Ok(0)
}

fn show(lua: &mut Lua) -> Result<usize> {
    let text = match check_handle(lua)?.is_open() {
        true => format!("file ({:#010x})", lua.to_pointer(1).unwrap_or(0)),
        false => "file (closed)".to_owned(),
    };
    lua.push_string(text)?;
    Ok(1)
}

fn file_type(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    match lua.to_userdata::<Handle>(1).map(Handle::is_open) {
        Some(is_open) => lua.push_string(if is_open { "file" } else { "closed file" })?,
        None => lua.push_nil(),
    }
    Ok(1)
}

fn read_input(lua: &mut Lua) -> Result<usize> {
    let handle = INPUT.check_open(lua)?;
    lua.pop(1);
    read::read(lua, &handle, 1)
}

fn lines(lua: &mut Lua) -> Result<usize> {
    lua.set_top(lua.top().max(1));
    let path = lua.opt_string(1)?;
    match &path {
        Some(path) => open_or_raise(lua, path, b"r")?,
        None => lua.get_field(REGISTRY, INPUT.registry_key).map(drop)?,
    }
    lua.replace(1)?;
    check_open(lua)?;
    read::push_lines(lua, path.is_some())?;
    if path.is_none() || lua.dialect() != Dialect::Lua54 {
        return Ok(1);
    }
    // The fourth value of a `for` is closed however the loop ends.
    lua.push_nil();
    lua.push_nil();
    lua.push_value(1);
    Ok(4)
}

/// Writes the arguments from `first` on, but for the last, which is the file.
fn write(lua: &mut Lua, handle: &Handle, first: i32) -> Result<usize> {
    for argument in first..lua.top() {
        let result = if lua.type_of(argument) == Type::Number {
            let number = lua.check_numeral(argument)?;
            let mut text = Vec::new();
            write_number(number, lua.dialect(), &mut text);
            handle.with(|stream| stream.write_all(&text))
        } else {
            let text = lua.check_string(argument)?;
            handle.with(|stream| stream.write_all(&text))
        };
        match result {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe && handle.is_standard => {
                handle::exit_on_broken_pipe()
            }
            failure => return push_file_result(lua, failure, None),
        }
    }
    if lua.dialect() == Dialect::Lua51 {
        lua.push_boolean(true);
    }
    Ok(1)
}

fn flush(lua: &mut Lua, handle: &Handle) -> Result<usize> {
    push_file_result(lua, handle.with(Stream::flush), None)
}

fn seek(lua: &mut Lua) -> Result<usize> {
    let handle = check_open(lua)?;
    let origin = lua.check_option(2, Some("cur"), &["set", "cur", "end"])?;
    let offset = lua.opt_integer(3, 0)?;
    let target = [SeekFrom::Start(offset as u64), SeekFrom::Current(offset), SeekFrom::End(offset)];
    match handle.with(|stream| stream.seek(target[origin])) {
        Ok(position) => lua.push_integer(position as i64),
        Err(error) => return push_file_result(lua, Err(error), None),
    }
    Ok(1)
}

fn setvbuf(lua: &mut Lua) -> Result<usize> {
    let handle = check_open(lua)?;
    let choice = lua.check_option(2, None, &["no", "full", "line"])?;
    lua.opt_integer(3, 0)?;
    let result = handle.with(|stream| {
        stream.buffering = [Buffering::None, Buffering::Full, Buffering::Line][choice];
        stream.flush()
    });
    push_file_result(lua, result, None)
}
