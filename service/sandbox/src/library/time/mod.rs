//! The `time` library. A time is a number of seconds since 1970, as `os.time` gives.
//!
//! Zones come from the database that is compiled in, never from the machine's, so that every replica
//! and an empty container agree.

mod moment;
mod parse;

use std::sync::LazyLock;

use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{RoundMode, SignedDuration, Span, Unit};
use moonyard_engine::{Lua, Number, Result, Type};

use self::moment::Moment;
use super::arguments::{
    Options, bounded_text, check_data, check_text, return_fail, return_string, set_text,
};
use crate::trace::shorten;

const MAX_TEXT_BYTES: usize = 256;
const FUEL_PER_CALL: u64 = 150;
const FUEL_PER_FORMAT_BYTE: u64 = 10;
const FUEL_PER_ZONE: u64 = 100;

const UNITS: [Unit; 7] =
    [Unit::Year, Unit::Month, Unit::Week, Unit::Day, Unit::Hour, Unit::Minute, Unit::Second];
const PLURALS: [&str; 7] = ["years", "months", "weeks", "days", "hours", "minutes", "seconds"];
const SINGULARS: [&str; 7] = ["year", "month", "week", "day", "hour", "minute", "second"];

type Part = fn(&Moment) -> i64;

/// The numeric fields of a time as a table. The first six determine the others.
const PARTS: [(&str, Part); 10] = [
    ("year", |time| time.year().into()),
    ("month", |time| time.zoned.month().into()),
    ("day", |time| time.zoned.day().into()),
    ("hour", |time| time.zoned.hour().into()),
    ("minute", |time| time.zoned.minute().into()),
    ("second", |time| time.zoned.second().into()),
    ("weekday", |time| time.zoned.weekday().to_monday_one_offset().into()),
    ("yearday", |time| time.zoned.day_of_year().into()),
    ("week", |time| time.zoned.date().iso_week_date().week().into()),
    ("offset", |time| time.zoned.offset().seconds().into()),
];

static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);

type JiffResult<T> = std::result::Result<T, jiff::Error>;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("now", now),
        ("parse", parse),
        ("format", format),
        ("parts", parts),
        ("from_parts", from_parts),
        ("add", add),
        ("between", between),
        ("start_of", start_of),
    ])?;
    Ok(1)
}

/// Whole seconds: a finer clock would let a script time its neighbours.
fn now(lua: &mut Lua) -> Result<usize> {
    lua.charge(20)?;
    lua.push_integer(super::now(lua));
    Ok(1)
}

fn parse(lua: &mut Lua) -> Result<usize> {
    let (text, format, zone) = (check_data(lua, 1)?, opt_format(lua, 2)?, opt_zone(lua, 3)?);
    lua.charge(FUEL_PER_CALL)?;
    let now = Moment::new(SignedDuration::from_secs(super::now(lua)), zone.clone());
    let today = now.map_or_else(Default::default, |now| now.zoned.date());
    let parsed = match bounded_text(&text, MAX_TEXT_BYTES) {
        Ok(text) => read(lua, text, format, zone, today)?.map_err(|error| error.to_string()),
        Err(why) => Err(why),
    };
    match parsed {
        Ok(time) => push(lua, Ok(time)),
        Err(why) => return_fail(lua, format_args!("'{}' is not a time: {why}", shorten(&text))),
    }
}

fn read(
    lua: &mut Lua,
    text: &str,
    format: Option<String>,
    zone: TimeZone,
    today: Date,
) -> Result<JiffResult<SignedDuration>> {
    let mut by_format = |format: &str| {
        let tries = if parse::has_zone(format) { 4 } else { 1 };
        lua.charge(tries * (FUEL_PER_CALL + 3 * text.len() as u64))?;
        Ok(parse::formatted(text, format, zone.clone(), today))
    };
    if let Some(format) = format {
        return by_format(&format);
    }
    let mut parsed = parse::standard(text, zone.clone());
    for format in parse::COMMON_FORMATS {
        parsed = match parsed {
            Err(error) => by_format(format)?.map_err(|_| error),
            time => return Ok(time),
        };
    }
    Ok(parsed)
}

fn format(lua: &mut Lua) -> Result<usize> {
    let (time, format) = (check_moment(lua, 1, 3)?, opt_format(lua, 2)?);
    let text = match format {
        Some(format) => {
            time.format(&format).map_err(|error| lua.arg_error(2, error.to_string()))?
        }
        None => time.to_rfc_3339(),
    };
    lua.charge(text.len() as u64)?;
    return_string(lua, text)
}

fn parts(lua: &mut Lua) -> Result<usize> {
    let time = check_moment(lua, 1, 2)?;
    lua.create_table(0, PARTS.len() + 1)?;
    for (name, part) in PARTS {
        lua.push_integer(part(&time));
        lua.raw_set_field(-2, name)?;
    }
    let zone = time.zoned.time_zone().to_offset_info(time.zoned.timestamp());
    set_text(lua, "abbreviation", zone.abbreviation()).map(|()| 1)
}

/// Accepts the table that `parts` returns, and ignores its derived fields.
fn from_parts(lua: &mut Lua) -> Result<usize> {
    let names: [_; 11] = std::array::from_fn(|at| PARTS.get(at).map_or("abbreviation", |p| p.0));
    lua.check_type(1, Type::Table)?;
    let (parts, zone) = (Options::check(lua, 1, &names)?, opt_zone(lua, 2)?);
    lua.charge(FUEL_PER_CALL)?;
    let year = parts.integer(lua, "year")?.and_then(|year| year.try_into().ok());
    let year = year.ok_or_else(|| parts.error(lua, "year", "from -9999 to 9999"))?;
    let mut rest = [1, 1, 0, 0, 0];
    for (name, field) in names[1..].iter().zip(&mut rest) {
        if let Some(value) = parts.integer(lua, name)? {
            *field = value.try_into().map_err(|_| parts.error(lua, name, "in its range"))?;
        }
    }
    let [month, day, hour, minute, second] = rest;
    let civil = DateTime::new(year, month, day, hour, minute, second, 0);
    push(lua, civil.and_then(|civil| moment::resolve(civil, &zone)))
}

fn add(lua: &mut Lua) -> Result<usize> {
    type Setter = fn(Span, i64) -> JiffResult<Span>;
    const SETTERS: [Setter; 7] = [
        Span::try_years,
        Span::try_months,
        Span::try_weeks,
        Span::try_days,
        Span::try_hours,
        Span::try_minutes,
        Span::try_seconds,
    ];
    let time = check_moment(lua, 1, 3)?;
    let span = if lua.is_table(2) {
        let amounts = Options::check(lua, 2, &PLURALS)?;
        let (mut span, mut signs) = (Ok(Span::new()), (false, false));
        for (name, set) in PLURALS.into_iter().zip(SETTERS) {
            let amount = amounts.integer(lua, name)?.unwrap_or(0);
            signs = (signs.0 || amount < 0, signs.1 || amount > 0);
            span = span.and_then(|span| set(span, amount.saturating_abs()));
        }
        lua.arg_check(signs != (true, true), 2, "the amounts must all have the same sign")?;
        span.map(|span| if signs.0 { -span } else { span })
    } else {
        check_text(lua, 2, MAX_TEXT_BYTES)?.parse()
    };
    let span = span.map_err(|error| lua.arg_error(2, error.to_string()))?;
    push(lua, time.plus(span))
}

fn between(lua: &mut Lua) -> Result<usize> {
    let (from, to) = (check_moment(lua, 1, 4)?, check_moment(lua, 2, 4)?);
    let unit = UNITS[lua.check_option(3, Some("seconds"), &PLURALS)?];
    let span = match from.is_late || to.is_late {
        true => from.as_if_late().and_then(|from| from.until((unit, &to.as_if_late()?))),
        false => from.zoned.until((unit, &to.zoned)),
    };
    let span = span.map_err(|error| lua.raise(error.to_string()))?;
    lua.push_integer(match unit {
        Unit::Year => span.get_years().into(),
        Unit::Month => span.get_months().into(),
        Unit::Week => span.get_weeks().into(),
        Unit::Day => span.get_days().into(),
        Unit::Hour => span.get_hours().into(),
        Unit::Minute => span.get_minutes(),
        _ => span.get_seconds(),
    });
    Ok(1)
}

fn start_of(lua: &mut Lua) -> Result<usize> {
    let moment = check_moment(lua, 1, 3)?;
    let (time, date) = (&moment.zoned, moment.zoned.date());
    let first_day = match UNITS[lua.check_option(2, None, &SINGULARS)?] {
        Unit::Year => Ok(date.first_of_year()),
        Unit::Month => Ok(date.first_of_month()),
        Unit::Week => date.checked_sub(Span::new().days(date.weekday().to_monday_zero_offset())),
        Unit::Day => Ok(date),
        unit => {
            let floor = jiff::ZonedDateTimeRound::new().smallest(unit).mode(RoundMode::Floor);
            return push(lua, time.round(floor).map(|start| moment.since_1970(&start)));
        }
    };
    let start =
        first_day.and_then(|day| day.to_zoned_datetime(time.time_zone().clone())?.start_of_day());
    push(lua, start.map(|start| moment.since_1970(&start)))
}

fn check_moment(lua: &mut Lua, time: i32, zone: i32) -> Result<Moment> {
    lua.charge(FUEL_PER_CALL)?;
    let elapsed = match lua.check_numeral(time)? {
        Number::Integer(seconds) => Some(SignedDuration::from_secs(seconds)),
        Number::Float(seconds) if seconds.fract() == 0.0 => {
            Some(SignedDuration::from_secs(seconds as i64))
        }
        // A float of this size holds microseconds and no more.
        Number::Float(seconds) if seconds.is_finite() => {
            Some(SignedDuration::from_micros((seconds * 1e6).round() as i64))
        }
        Number::Float(_) => None,
    };
    let zone = opt_zone(lua, zone)?;
    let why = "it must be seconds since 1970, within the years -9999 to 9999";
    elapsed.and_then(|elapsed| Moment::new(elapsed, zone)).ok_or_else(|| lua.arg_error(time, why))
}

fn opt_zone(lua: &mut Lua, argument: i32) -> Result<TimeZone> {
    if lua.is_none_or_nil(argument) {
        return Ok(TimeZone::UTC);
    }
    let name = check_text(lua, argument, MAX_TEXT_BYTES)?;
    lua.charge(FUEL_PER_ZONE)?;
    let zone = match name.starts_with(['+', '-']) {
        true => DateTimeParser::new().parse_time_zone_with(&ZONES, &name),
        false => ZONES.get(&name),
    };
    zone.ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        let name = shorten(name.as_bytes());
        lua.arg_error(argument, format!("'{name}' is not a zone such as Europe/Paris or +05:30"))
    })
}

fn opt_format(lua: &mut Lua, argument: i32) -> Result<Option<String>> {
    let format = lua.opt(argument, |lua, argument| check_text(lua, argument, MAX_TEXT_BYTES))?;
    lua.charge(FUEL_PER_FORMAT_BYTE * format.as_ref().map_or(0, String::len) as u64)?;
    Ok(format)
}

fn push(lua: &mut Lua, time: JiffResult<SignedDuration>) -> Result<usize> {
    let time = time.map_err(|error| lua.raise(error.to_string()))?;
    if time.as_secs() >= moment::LATE_SECONDS.end {
        return Err(lua.raise("the time is after the year 9999"));
    }
    match time.subsec_micros() {
        0 => lua.push_integer(time.as_secs()),
        // A late time has no float for each microsecond, and must not round up into the next second.
        _ => lua.push_number(
            (time.as_micros() as f64 / 1e6).min(((time.as_secs() + 1) as f64).next_down()),
        ),
    }
    Ok(1)
}
