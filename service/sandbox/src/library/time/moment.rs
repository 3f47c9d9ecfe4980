//! A time in a zone, up to the end of 9999.
//!
//! `jiff` stops a day short of that, and the last day of 9999 is how many systems write "never". The
//! calendar repeats every 400 years, so a late time is worked on 400 years earlier.

use jiff::civil::DateTime;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use super::JiffResult;

const CYCLE_YEARS: i16 = 400;
const CYCLE: SignedDuration = SignedDuration::from_secs(146_097 * 86_400);
/// 9999-01-01, and the end of 9999 in the westernmost zone.
const LATE_SECONDS: std::ops::Range<i64> = 253_370_764_800..253_402_394_400;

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
        Some(Moment { zoned: timestamp.to_zoned_datetime(zone), is_late })
    }

    /// The time since 1970 of a time that was worked out from this one.
    pub(super) fn since_1970(&self, derived: &ZonedDateTime) -> SignedDuration {
        derived.timestamp().as_duration() + shift(self.is_late)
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
