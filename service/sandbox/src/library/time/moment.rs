//! A time in a zone, up to the end of 9999.
//!
//! `jiff` stops a day short of that, and the last day of 9999 is how many systems write "never". The
//! calendar repeats every 400 years, so a late time is worked on 400 years earlier.

use jiff::civil::DateTime;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime};

use super::JiffResult;

const CYCLE_YEARS: i16 = 400;
const CYCLE: SignedDuration = SignedDuration::from_secs(146_097 * 86_400);
/// 9999-01-01, and the end of 9999 in the westernmost zone.
pub(super) const LATE_SECONDS: std::ops::Range<i64> = 253_370_764_800..253_402_394_400;

pub(super) struct Moment {
    /// One cycle early, if `is_late`.
    pub(super) zoned: ZonedDateTime,
    pub(super) is_late: bool,
}

impl Moment {
    /// From the time since 1970.
    pub(super) fn new(elapsed: SignedDuration, zone: TimeZone) -> Option<Moment> {
        let is_late = LATE_SECONDS.contains(&elapsed.as_secs());
        let timestamp = Timestamp::from_duration(elapsed - shift(is_late)).ok()?;
        let moment = Moment { zoned: timestamp.to_zoned_datetime(zone), is_late };
        (moment.year() <= DateTime::MAX.year()).then_some(moment)
    }

    /// The time since 1970 of a time that was worked out from this one.
    pub(super) fn since_1970(&self, derived: &ZonedDateTime) -> SignedDuration {
        derived.timestamp().as_duration() + shift(self.is_late)
    }

    /// The time since 1970 after that span.
    pub(super) fn plus(&self, span: Span) -> JiffResult<SignedDuration> {
        let years = span.get_years() + CYCLE_YEARS;
        if self.is_late && years <= 0 {
            // A zone's rules repeat only in the future, so a sum that is far back is worked out in its own year.
            let rest = -span.abs().try_years(-years)?;
            return Ok(self.zoned.checked_add(rest)?.timestamp().as_duration());
        }
        self.zoned.checked_add(span).map(|sum| self.since_1970(&sum)).or_else(|error| {
            let early =
                self.as_if_late().and_then(|early| early.checked_add(span)).map_err(|_| error)?;
            Ok(early.timestamp().as_duration() + CYCLE)
        })
    }

    pub(super) fn year(&self) -> i16 {
        self.zoned.year() + self.skipped_years()
    }

    /// The same time one cycle early, so that it can be compared with a late one.
    pub(super) fn as_if_late(&self) -> JiffResult<ZonedDateTime> {
        self.zoned.checked_sub(shift(!self.is_late))
    }

    pub(super) fn format(&self, format: &str) -> JiffResult<String> {
        let mut fields = BrokenDownTime::from(&self.zoned);
        let mut format = format.to_owned();
        if self.is_late {
            fields.set_year(Some(self.year()))?;
            let seconds = self.since_1970(&self.zoned).as_secs().to_string();
            format =
                super::parse::replace_directives(&format, |it| (it == "s").then_some(&seconds));
        }
        fields.to_string_with_config(&Config::new().custom(PosixCustom::new()), format)
    }

    pub(super) fn to_rfc_3339(&self) -> String {
        let (timestamp, is_utc) =
            (self.zoned.timestamp(), *self.zoned.time_zone() == TimeZone::UTC);
        let text = match is_utc {
            true => timestamp.to_string(),
            false => timestamp.display_with_offset(self.zoned.offset()).to_string(),
        };
        if self.is_late { format!("{}{}", self.year(), &text[4..]) } else { text }
    }

    fn skipped_years(&self) -> i16 {
        if self.is_late { CYCLE_YEARS } else { 0 }
    }
}

/// The time since 1970 at which the zone's clocks show `civil`.
pub(super) fn resolve(civil: DateTime, zone: &TimeZone) -> JiffResult<SignedDuration> {
    let is_late = civil.year() == DateTime::MAX.year();
    Ok(zone.to_timestamp(civil.checked_sub(shift(is_late))?)?.as_duration() + shift(is_late))
}

fn shift(is_late: bool) -> SignedDuration {
    if is_late { CYCLE } else { SignedDuration::ZERO }
}
