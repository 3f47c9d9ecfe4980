//! Reads times as other systems write them: by a standard, or by a format of C's and Python's `strptime`.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::fmt::rfc2822;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};

use super::moment::resolve;
use super::{JiffResult, ZONES};

/// The abbreviations that `%Z` reads, with their hours from UTC, unless the caller's zone has the same: those of RFC 5322.
const ABBREVIATIONS: [(&str, i8); 12] = [
    ("UTC", 0),
    ("GMT", 0),
    ("UT", 0),
    ("Z", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// What is tried on text that [`standard`] refuses: HTTP's and cookies' dates, and what databases print.
pub(super) const COMMON_FORMATS: [&str; 7] = [
    "%a, %d %b %Y %T %Z",
    "%a, %d-%b-%Y %T %Z",
    "%A, %d-%b-%y %T %Z",
    "%c",
    "%F %T%.f %Z",
    "%F %T%.f %z",
    "%G-W%V-%u",
];

/// RFC 3339 and its relatives, or the date of an email or of HTTP. `zone` is for text that names
/// neither an offset nor a zone.
pub(super) fn standard(text: &str, zone: TimeZone) -> JiffResult<SignedDuration> {
    let pieces = match Pieces::parse(text) {
        Ok(pieces) => pieces,
        Err(error) => {
            let time = rfc2822::DateTimeParser::new().parse_timestamp(text);
            return time.map(|time| time.as_duration()).map_err(|_| error);
        }
    };
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    match pieces.to_numeric_offset() {
        Some(offset) => resolve(civil, &TimeZone::fixed(offset)),
        None => resolve(civil, &pieces.to_time_zone_with(&ZONES)?.unwrap_or(zone)),
    }
}

/// What the text leaves out of its date comes from `today`, or is the first month or day.
pub(super) fn formatted(
    text: &str,
    format: &str,
    zone: TimeZone,
    today: Date,
) -> JiffResult<SignedDuration> {
    let (mut fields, named) = read_fields(text, format, &zone, today)?;
    if let Some(timestamp) = fields.timestamp() {
        let fraction = SignedDuration::from_nanos(fields.subsec_nanosecond().unwrap_or(0).into());
        let is_negative = text.trim_start().starts_with('-');
        return Ok(timestamp.as_duration() + if is_negative { -fraction } else { fraction });
    }
    complete_date(&mut fields, today)?;
    if fields.minute().or(fields.second()).is_some() {
        fields.set_hour(fields.hour().or(Some(0)))?;
        fields.set_minute(fields.minute().or(Some(0)))?;
    }
    let civil = fields.to_datetime()?;
    let is_in_force = |name: &str| {
        let time = zone.to_timestamp(civil);
        time.is_ok_and(|time| zone.to_offset_info(time).abbreviation().eq_ignore_ascii_case(name))
    };
    let zone = match (fields.offset(), named, fields.iana_time_zone()) {
        (Some(offset), ..) => TimeZone::fixed(offset),
        (_, Some((name, offset)), _) if !is_in_force(name) => TimeZone::fixed(offset),
        (_, None, Some(name)) => ZONES.get(name)?,
        _ => zone,
    };
    resolve(civil, &zone)
}

/// The last word of `text` that abbreviates a zone, with its offset. This year's two of `zone` come first.
fn abbreviation<'a>(text: &'a str, zone: &TimeZone, today: Date) -> Option<(&'a str, Offset)> {
    let season = |month| zone.to_timestamp(Date::new(today.year(), month, 1).ok()?.into()).ok();
    let seasons =
        Vec::from_iter([1, 7].into_iter().filter_map(season).map(|it| zone.to_offset_info(it)));
    let own = seasons.iter().map(|season| (season.abbreviation(), season.offset()));
    let known = own.chain(ABBREVIATIONS.map(|(name, hours)| (name, Offset::constant(hours))));
    let words = text.rsplit(|letter: char| !letter.is_ascii_alphabetic());
    words.filter(|word| !word.is_empty()).find_map(|word| {
        known
            .clone()
            .find(|(name, _)| name.eq_ignore_ascii_case(word))
            .map(|(_, offset)| (word, offset))
    })
}

/// Tries each way in which `%z` may be written. Also gives the abbreviation that was read.
fn read_fields<'a>(
    text: &'a str,
    format: &str,
    zone: &TimeZone,
    today: Date,
) -> JiffResult<(BrokenDownTime, Option<(&'a str, Offset)>)> {
    let named = if has_zone(format) { abbreviation(text, zone, today) } else { None };
    let (name, offset) = named.unwrap_or(("UTC", Offset::UTC));
    let read = |offset_form: &str| {
        let mut has_name = false;
        let format = replace_directives(format, |directive| {
            has_name |= directive == "Z" || (directive == "z" && offset_form == name);
            match directive {
                "c" => Some("%a %b %e %T %Y"),
                "x" => Some("%D"),
                "X" => Some("%T"),
                "r" => Some("%I:%M:%S %p"),
                "z" => Some(offset_form),
                "Z" => Some(name),
                _ => None,
            }
        });
        let fields = BrokenDownTime::parse(format, text)?;
        Ok((fields, has_name.then_some((name, offset))))
    };
    read("%z").or_else(|error| {
        let other_forms = ["%:z", "%:::z", name].into_iter().filter(|_| format.contains("%z"));
        other_forms.map(read).find_map(Result::ok).ok_or(error)
    })
}

pub(super) fn has_zone(format: &str) -> bool {
    format.contains("%z") || format.contains("%Z")
}

fn complete_date(fields: &mut BrokenDownTime, today: Date) -> JiffResult<()> {
    let has_week = fields.iso_week().or(fields.sunday_based_week()).or(fields.monday_based_week());
    let has_other_day = fields.day_of_year().is_some() || has_week.is_some();
    let has_year = fields.year().or(fields.iso_week_year()).is_some();
    if !has_other_day {
        // A weekday can be checked only against a whole date.
        fields.set_weekday(fields.weekday().filter(|_| has_year && fields.day().is_some()));
        let has_month = has_year || fields.month().is_some();
        fields.set_day(fields.day().or(Some(if has_month { 1 } else { today.day() })))?;
        fields.set_month(fields.month().or(Some(if has_year { 1 } else { today.month() })))?;
    }
    if has_year { Ok(()) } else { fields.set_year(Some(today.year())) }
}

/// Replaces each directive of one character for which `replacement` gives a text.
pub(super) fn replace_directives<'a>(
    format: &str,
    mut replacement: impl FnMut(&str) -> Option<&'a str>,
) -> String {
    let (mut replaced, mut rest) = (String::new(), format);
    while let Some((before, after)) = rest.split_once('%') {
        let (directive, after) = after.split_at(after.ceil_char_boundary(1));
        replaced += before;
        match replacement(directive) {
            Some(text) => replaced += text,
            None => replaced.extend(["%", directive]),
        }
        rest = after;
    }
    replaced + rest
}
