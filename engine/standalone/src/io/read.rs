//! Reading from a file by Lua's formats: `read` and `lines`.

use std::io::{self, BufRead, Read};

use moonyard_engine::{Dialect, Lua, Result, Type, upvalue_index};

use super::handle::Handle;
use super::stream::Stream;
use crate::system::{describe, push_file_result};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Count(u64),
    Number,
    Line { keeps_end: bool },
    Rest,
}

/// Reads one value for each of the arguments from `first` on, up to the first that fails.
pub(super) fn read(lua: &mut Lua, handle: &Handle, first: i32) -> Result<usize> {
    let last = lua.top();
    lua.ensure_stack(last as usize + 4, "too many arguments")?;
    handle.prepare_to_read();
    let mut text = Vec::new();
    for argument in first..=last.max(first) {
        let format = match argument > last {
            true => Format::Line { keeps_end: false },
            false => check_format(lua, argument)?,
        };
        text.clear();
        let succeeded = match handle.with(|stream| read_text(stream, format, &mut text)) {
            Err(error) => return push_file_result(lua, Err(error), None),
            Ok(false) => false,
            Ok(true) if format == Format::Number => lua.string_to_number(&text)?,
            Ok(true) => lua.push_string(&text).map(|()| true)?,
        };
        if !succeeded {
            lua.push_nil();
            break;
        }
    }
    Ok((lua.top() - last) as usize)
}

fn check_format(lua: &mut Lua, argument: i32) -> Result<Format> {
    if lua.type_of(argument) == Type::Number {
        return Ok(Format::Count(lua.check_integer(argument)? as u64));
    }
    let format = lua.check_string(argument)?;
    let is_starred = format.starts_with(b"*");
    let needs_star = matches!(lua.dialect(), Dialect::Lua51 | Dialect::Lua52);
    lua.arg_check(is_starred || !needs_star, argument, "invalid option")?;
    match format.get(usize::from(is_starred)) {
        Some(b'n') => Ok(Format::Number),
        Some(b'l') => Ok(Format::Line { keeps_end: false }),
        Some(b'L') => Ok(Format::Line { keeps_end: true }),
        Some(b'a') => Ok(Format::Rest),
        _ => Err(lua.arg_error(argument, "invalid format")),
    }
}

/// Gives whether there was anything of the format to read.
fn read_text(stream: &mut Stream, format: Format, text: &mut Vec<u8>) -> io::Result<bool> {
    Ok(match format {
        Format::Count(0) => !stream.fill_buf()?.is_empty(),
        Format::Count(count) => stream.take(count).read_to_end(text)? > 0,
        Format::Rest => stream.read_to_end(text).map(|_| true)?,
        Format::Number => Numeral { stream, text }.read()?,
        Format::Line { keeps_end } => {
            let count = stream.read_until(b'\n', text)?;
            text.pop_if(|&mut byte| byte == b'\n' && !keeps_end);
            count > 0
        }
    })
}

/// Takes from a stream the longest text that could begin a numeral.
struct Numeral<'a> {
    stream: &'a mut Stream,
    text: &'a mut Vec<u8>,
}

impl Numeral<'_> {
    const MAX_LENGTH: usize = 200;

    fn read(&mut self) -> io::Result<bool> {
        while self.accept(b" \t\n\x0b\x0c\r")? {
            self.text.clear();
        }
        self.accept(b"+-")?;
        let has_zero = self.accept(b"0")?;
        let is_hexadecimal = has_zero && self.accept(b"xX")?;
        let digits = &b"0123456789abcdefABCDEF"[..if is_hexadecimal { 22 } else { 10 }];
        let mut has_digits = self.accept_all(digits)? || (has_zero && !is_hexadecimal);
        if self.accept(b".")? {
            has_digits |= self.accept_all(digits)?;
        }
        if has_digits && self.accept(if is_hexadecimal { b"pP" } else { b"eE" })? {
            self.accept(b"+-")?;
            self.accept_all(&digits[..10])?;
        }
        Ok(self.text.len() <= Self::MAX_LENGTH)
    }

    fn accept(&mut self, choices: &[u8]) -> io::Result<bool> {
        let Some(&byte) = self.stream.fill_buf()?.first().filter(|byte| choices.contains(byte))
        else {
            return Ok(false);
        };
        // The byte that makes the numeral too long stays in the stream.
        let fits = self.text.len() < Self::MAX_LENGTH;
        self.text.push(byte);
        self.stream.consume(usize::from(fits));
        Ok(fits)
    }

    fn accept_all(&mut self, choices: &[u8]) -> io::Result<bool> {
        let before = self.text.len();
        while self.accept(choices)? {}
        Ok(self.text.len() > before)
    }
}

/// Pushes the iterator over the file at index 1, with the other arguments as its formats.
pub(super) fn push_lines(lua: &mut Lua, closes_at_end: bool) -> Result<()> {
    const MAX_FORMATS: i32 = 250;
    let formats = lua.top() - 1;
    lua.arg_check(formats <= MAX_FORMATS, MAX_FORMATS + 2, "too many arguments")?;
    lua.push_value(1);
    lua.push_boolean(closes_at_end);
    lua.push_integer(formats.into());
    lua.rotate(2, 3);
    lua.push_closure(next_line, 3 + formats as usize)
}

fn next_line(lua: &mut Lua) -> Result<usize> {
    let handle = lua.to_userdata::<Handle>(upvalue_index(1)).filter(|handle| handle.is_open());
    let Some(handle) = handle.cloned() else { return Err(lua.raise("file is already closed")) };
    let formats = lua.to_integer(upvalue_index(3)).unwrap_or(0).clamp(0, 250) as i32;
    lua.set_top(1);
    lua.ensure_stack(formats as usize, "too many arguments")?;
    (1..=formats).for_each(|format| lua.push_value(upvalue_index(3 + format)));

    let count = read(lua, &handle, 2)?;
    if lua.to_boolean(-(count as i32)) {
        return Ok(count);
    }
    if count > 1 {
        let message = lua.check_string(-2)?;
        return Err(lua.raise(&*message));
    }
    if lua.to_boolean(upvalue_index(2)) {
        handle.close().map_err(|error| lua.raise(describe(&error)))?;
    }
    Ok(0)
}
