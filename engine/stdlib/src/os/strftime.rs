//! The conversions of `os.date`, as C99's `strftime` does them in the C locale.

use std::io::Write;

use moonyard_engine::{Lua, Result, StringBuffer};

use super::calendar::DateTime;
use crate::registration::{LUA51, is_dialect};
use crate::string::append;

const WEEKDAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

enum Expansion<'a> {
    Text(&'a str),
    /// A number, padded with zeros to a width.
    Number(i64, usize),
    /// A number below 100, padded with a space.
    Spaced(i64),
    Offset(i32),
    /// Another format, of simple conversions only.
    Format(&'static [u8]),
}

pub(super) fn write(
    lua: &mut Lua,
    result: &mut StringBuffer,
    mut format: &[u8],
    date: &DateTime,
) -> Result<()> {
    // Lua 5.1 hands an unknown conversion to C, which copies it.
    let is_lenient = is_dialect(lua, LUA51);
    while let Some(offset) = memchr::memchr(b'%', format) {
        lua.charge(25)?;
        append(lua, result, &format[..offset])?;
        format = &format[offset + 1..];
        // The C locale has no alternative forms, so the modifiers `E` and `O` change nothing.
        let (conversion, width) = match *format {
            [b'E', conversion, ..] if b"cCxXyY".contains(&conversion) => (conversion, 2),
            [b'O', conversion, ..] if b"deHImMSuUVwWy".contains(&conversion) => (conversion, 2),
            [conversion, ..] => (conversion, 1),
            [] => (0, 0),
        };
        let Some(expansion) = expand(conversion, date, is_lenient) else {
            if is_lenient {
                result.add_byte(lua, b'%')?;
                continue;
            }
            let shown = &format[..format.len().min(64)];
            return Err(
                lua.arg_error(1, [b"invalid conversion specifier '%", shown, b"'"].concat())
            );
        };
        format = &format[width..];

        let mut space = [0; 24];
        let mut unused = &mut space[..];
        // The write cannot fail, since the buffer has room for any number.
        let _ = match expansion {
            Expansion::Number(number, width) => write!(unused, "{number:0width$}"),
            Expansion::Spaced(number) => write!(unused, "{number:2}"),
            Expansion::Offset(seconds) => {
                write!(unused, "{:+05}", seconds / 3600 * 100 + seconds / 60 % 60)
            }
            Expansion::Text(text) => Ok(result.add(lua, text.as_bytes())?),
            Expansion::Format(inner) => Ok(write(lua, result, inner, date)?),
        };
        let unused = unused.len();
        result.add(lua, &space[..space.len() - unused])?;
    }
    append(lua, result, format)
}

/// With `has_extensions`, also knows the conversions that Lua 5.1 gets from the GNU C library.
fn expand(conversion: u8, date: &DateTime, has_extensions: bool) -> Option<Expansion<'_>> {
    use Expansion::{Format, Number, Offset, Spaced, Text};
    let (weekday, month) = (WEEKDAYS[date.weekday as usize], MONTHS[date.month as usize - 1]);
    let days_since_monday = (date.weekday + 6) % 7;
    let hour_of_twelve = (date.hour + 11) % 12 + 1;
    Some(match conversion {
        b'a' => Text(&weekday[..3]),
        b'A' => Text(weekday),
        b'b' | b'h' => Text(&month[..3]),
        b'B' => Text(month),
        b'c' => Format(b"%a %b %e %H:%M:%S %Y"),
        b'C' => Number(date.year.div_euclid(100), 1),
        b'd' => Number(date.day, 2),
        b'D' | b'x' => Format(b"%m/%d/%y"),
        b'e' => Spaced(date.day),
        b'F' => Format(b"%Y-%m-%d"),
        b'g' => Number(date.iso_week().0.rem_euclid(100), 2),
        b'G' => Number(date.iso_week().0, 1),
        b'H' => Number(date.hour, 2),
        b'I' => Number(hour_of_twelve, 2),
        b'j' => Number(date.day_of_year + 1, 3),
        b'm' => Number(date.month, 2),
        b'M' => Number(date.minute, 2),
        b'n' => Text("\n"),
        b'p' => Text(if date.hour < 12 { "AM" } else { "PM" }),
        b'r' => Format(b"%I:%M:%S %p"),
        b'R' => Format(b"%H:%M"),
        b'S' => Number(date.second, 2),
        b't' => Text("\t"),
        b'T' | b'X' => Format(b"%H:%M:%S"),
        b'u' => Number(days_since_monday + 1, 1),
        b'U' => Number((date.day_of_year + 7 - date.weekday) / 7, 2),
        b'V' => Number(date.iso_week().1, 2),
        b'w' => Number(date.weekday, 1),
        b'W' => Number((date.day_of_year + 7 - days_since_monday) / 7, 2),
        b'y' => Number(date.year.rem_euclid(100), 2),
        b'Y' => Number(date.year, 1),
        b'z' => Offset(date.zone.offset),
        b'Z' => Text(&date.zone.abbreviation),
        b'%' => Text("%"),
        b'k' if has_extensions => Spaced(date.hour),
        b'l' if has_extensions => Spaced(hour_of_twelve),
        b'P' if has_extensions => Text(if date.hour < 12 { "am" } else { "pm" }),
        b's' if has_extensions => Number(date.time, 1),
        _ => return None,
    })
}
