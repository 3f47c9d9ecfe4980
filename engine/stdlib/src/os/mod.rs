//! The part of the `os` library that only tells the time.

mod calendar;
mod strftime;

use moonyard_engine::{Lua, Result, Type};

use crate::registration::{
    ALL_DIALECTS, LUA54, LUAU, LibraryFunction, entry, is_dialect, new_library,
};
use crate::{Host, Zone};
use calendar::DateTime;

const FUNCTIONS: &[LibraryFunction] = &[
    entry("clock", clock, ALL_DIALECTS),
    entry("date", date, ALL_DIALECTS),
    entry("difftime", difftime, ALL_DIALECTS),
    entry("time", time, ALL_DIALECTS),
];

/// Pushes an `os` library with `clock`, `date`, `difftime` and `time`.
#[doc(alias = "luaopen_os")]
pub fn open_os(lua: &mut Lua, host: &Host) -> Result<usize> {
    host.install(lua)?;
    new_library(lua, FUNCTIONS)
}

fn clock(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    lua.charge(20)?;
    lua.push_number((host.clock)(lua));
    Ok(1)
}

fn difftime(lua: &mut Lua) -> Result<usize> {
    let later = lua.check_integer(1)?;
    let earlier =
        if is_dialect(lua, LUA54) { lua.check_integer(2)? } else { lua.opt_integer(2, 0)? };
    lua.push_number((i128::from(later) - i128::from(earlier)) as f64);
    Ok(1)
}

fn date(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    lua.charge(50)?;
    let format = lua.opt_string(1)?;
    let time = if lua.is_none_or_nil(2) { (host.now)(lua) } else { lua.check_integer(2)? };
    let (format, zone, is_local) = match format.as_deref().unwrap_or(b"%c") {
        [b'!', format @ ..] => (format, Zone { abbreviation: "GMT".into(), ..Zone::UTC }, false),
        format => (format, (host.zone)(time), true),
    };
    let is_refused = is_local && time < 0 && is_dialect(lua, LUAU);
    let Some(date) = DateTime::at(time, zone).filter(|_| !is_refused) else {
        return unrepresentable(lua, "date");
    };
    if format == b"*t" {
        lua.create_table(0, 9)?;
        set_fields(lua, &date)?;
    } else {
        let mut result = lua.string_buffer();
        strftime::write(lua, &mut result, format, &date)?;
        result.push_result(lua)?;
    }
    Ok(1)
}

fn unrepresentable(lua: &mut Lua, what: &str) -> Result<usize> {
    if is_dialect(lua, LUA54) {
        return Err(lua.raise(format!("{what} result cannot be represented in this installation")));
    }
    lua.push_nil();
    Ok(1)
}

/// Writes a date into the table on top.
fn set_fields(lua: &mut Lua, date: &DateTime) -> Result<()> {
    for (name, value) in [
        ("year", date.year),
        ("month", date.month),
        ("day", date.day),
        ("hour", date.hour),
        ("min", date.minute),
        ("sec", date.second),
        ("yday", date.day_of_year + 1),
        ("wday", date.weekday + 1),
    ] {
        lua.push_integer(value);
        lua.set_field(-2, name)?;
    }
    lua.push_boolean(date.zone.is_daylight_saving);
    lua.set_field(-2, "isdst")
}

fn time(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    lua.charge(20)?;
    if lua.is_none_or_nil(1) {
        lua.push_integer((host.now)(lua));
        return Ok(1);
    }
    lua.check_type(1, Type::Table)?;
    lua.set_top(1);
    lua.charge(100)?;
    let year = check_field(lua, "year", None, 1900)?;
    let month = check_field(lua, "month", None, 1)?;
    let day = check_field(lua, "day", None, 0)?;
    let hour = check_field(lua, "hour", Some(12), 0)?;
    let minute = check_field(lua, "min", Some(0), 0)?;
    let second = check_field(lua, "sec", Some(0), 0)?;
    let is_daylight_saving = (lua.get_field(1, "isdst")? != Type::Nil).then(|| lua.to_boolean(-1));
    lua.pop(1);

    let wall = calendar::days_to(year, month, day) * 86_400 + hour * 3600 + minute * 60 + second;
    // Luau reads the table as UTC, and knows no time before 1970.
    let is_luau = is_dialect(lua, LUAU);
    let time = if is_luau { wall } else { calendar::instant(wall, is_daylight_saving, host.zone) };
    let Some(date) = DateTime::at(time, (host.zone)(time)).filter(|_| time >= 0 || !is_luau) else {
        return unrepresentable(lua, "time");
    };
    if is_dialect(lua, LUA54) {
        set_fields(lua, &date)?;
    }
    lua.push_integer(time);
    Ok(1)
}

/// Reads a field of the date table. Its value minus `origin` must fit a C `int`, as in reference
/// Lua.
fn check_field(lua: &mut Lua, name: &str, default: Option<i64>, origin: i64) -> Result<i64> {
    let kind = lua.get_field(1, name)?;
    lua.charge(lua.as_bytes(-1).map_or(0, <[u8]>::len) as u64)?;
    let value = match is_dialect(lua, LUA54) {
        true => lua.to_integer(-1),
        false => lua.to_number(-1).map(|number| number as i64),
    };
    lua.pop(1);
    let problem = match (value, default) {
        (Some(value), _) if i32::try_from(value.saturating_sub(origin)).is_ok() => {
            return Ok(value);
        }
        (Some(_), _) => "is out-of-bound",
        (None, _) if kind != Type::Nil && is_dialect(lua, LUA54) => "is not an integer",
        (None, Some(default)) => return Ok(default),
        (None, None) => "missing in date table",
    };
    Err(lua.raise(format!("field '{name}' {problem}")))
}
