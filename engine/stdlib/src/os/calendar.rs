//! The proleptic Gregorian calendar, over the four billion years that C's `struct tm` spans.

use crate::Zone;

const SECONDS_PER_DAY: i64 = 86_400;

/// An instant as a wall clock shows it.
pub(super) struct DateTime {
    pub(super) year: i64,
    /// From 1.
    pub(super) month: i64,
    /// From 1.
    pub(super) day: i64,
    pub(super) hour: i64,
    pub(super) minute: i64,
    pub(super) second: i64,
    /// From 0, which is Sunday.
    pub(super) weekday: i64,
    /// From 0.
    pub(super) day_of_year: i64,
    pub(super) zone: Zone,
    /// Seconds since 1970.
    pub(super) time: i64,
}

impl DateTime {
    pub(super) fn at(time: i64, zone: Zone) -> Option<DateTime> {
        let wall = time.checked_add(zone.offset.into())?;
        let (days, seconds) = (wall.div_euclid(SECONDS_PER_DAY), wall.rem_euclid(SECONDS_PER_DAY));
        // Dividing by the mean length of a year gives a year that is off by at most one.
        let estimate = 1970 + (days * 400).div_euclid(146_097);
        let year = (estimate - 1..=estimate + 1).rfind(|&year| days_to(year, 1, 1) <= days)?;
        i32::try_from(year - 1900).ok()?;
        let day_of_year = days - days_to(year, 1, 1);
        let month =
            (1..=(day_of_year / 29 + 1).min(12)).rfind(|&month| days_to(year, month, 1) <= days)?;
        Some(DateTime {
            year,
            month,
            day: days - days_to(year, month, 1) + 1,
            hour: seconds / 3600,
            minute: seconds / 60 % 60,
            second: seconds % 60,
            weekday: (days + 4).rem_euclid(7),
            day_of_year,
            zone,
            time,
        })
    }

    /// The year and week of ISO 8601, where a week belongs to the year that has its Thursday.
    pub(super) fn iso_week(&self) -> (i64, i64) {
        let thursday = days_to(self.year, self.month, self.day) + 3 - (self.weekday + 6) % 7;
        let year = self.year - i64::from(thursday < days_to(self.year, 1, 1))
            + i64::from(thursday >= days_to(self.year + 1, 1, 1));
        (year, (thursday - days_to(year, 1, 1)) / 7 + 1)
    }
}

/// The days from the start of 1970 to a date, whose month and day may be out of their ranges.
pub(super) fn days_to(year: i64, month: i64, day: i64) -> i64 {
    // In years that start in March the leap day comes last, and every five months have 153 days.
    let months = year * 12 + month - 3;
    let (year, month) = (months.div_euclid(12), months.rem_euclid(12));
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    const MARCH_OF_YEAR_ZERO_TO_1970: i64 = 719_468;
    year * 365 + leap_days + (153 * month + 2) / 5 + day - 1 - MARCH_OF_YEAR_ZERO_TO_1970
}

/// The time, in seconds since 1970, at which local clocks show `wall`. `wall` is the local date and
/// time, converted to seconds as if it were UTC.
pub(super) fn instant(wall: i64, is_daylight_saving: Option<bool>, zone: fn(i64) -> Zone) -> i64 {
    let guess = wall - i64::from(zone(wall).offset);
    let usual = zone(guess);
    // If `is_daylight_saving` disagrees with the zone at that time, use the offset of a nearby date
    // at which it agrees.
    let insisted = is_daylight_saving.filter(|&wanted| wanted != usual.is_daylight_saving);
    let other = insisted.and_then(|wanted| {
        let nearby = [-1, 1, -120, 120, -240, 240]
            .into_iter()
            .map(|days| zone(guess + days * SECONDS_PER_DAY));
        nearby.into_iter().find(|zone| zone.is_daylight_saving == wanted)
    });
    wall - i64::from(other.unwrap_or(usual).offset)
}
