//! Reads times as other systems write them: by a standard, or by a format of C's and Python's `strptime`.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::fmt::rfc2822;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};

use super::moment::resolve;
use super::{JiffResult, ZONES};

/// The abbreviations that `%Z` reads, with their hours from UTC: those of RFC 5322, which are unambiguous.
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
    let (mut fields, named_offset) = read_fields(text, format)?;
    if let Some(timestamp) = fields.timestamp() {
        let fraction = SignedDuration::from_nanos(fields.subsec_nanosecond().unwrap_or(0).into());
        let is_negative = text.trim_start().starts_with('-');
        return Ok(timestamp.as_duration() + if is_negative { -fraction } else { fraction });
    }
    complete_date(&mut fields, today)?;
    let zone = match (fields.offset().or(named_offset), fields.iana_time_zone()) {
        (Some(offset), _) => TimeZone::fixed(offset),
        (None, Some(name)) => ZONES.get(name)?,
        (None, None) => zone,
    };
    resolve(fields.to_datetime()?, &zone)
}

/// Tries each way in which `%z` may be written. Also gives the offset that a zone's name stands for.
fn read_fields(text: &str, format: &str) -> JiffResult<(BrokenDownTime, Option<Offset>)> {
    let mut words = text.rsplit(|letter: char| !letter.is_ascii_alphabetic());
    let named = words.find_map(|word| {
        ABBREVIATIONS
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(word))
            .map(|it| (word, it.1))
    });
    let (name, hours) = named.unwrap_or(("UTC", 0));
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
        Ok((fields, has_name.then(|| Offset::constant(hours))))
    };
    read("%z").or_else(|error| {
        let other_forms = ["%:z", "%:::z", name].into_iter().filter(|_| format.contains("%z"));
        other_forms.map(read).find_map(Result::ok).ok_or(error)
    })
}

fn complete_date(fields: &mut BrokenDownTime, today: Date) -> JiffResult<()> {
    let has_week = fields.iso_week().or(fields.sunday_based_week()).or(fields.monday_based_week());
    let has_other_day = fields.day_of_year().is_some() || has_week.is_some();
    let has_year = fields.year().or(fields.iso_week_year()).is_some();
    if !has_other_day {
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
