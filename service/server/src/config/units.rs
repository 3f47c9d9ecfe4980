//! Parses sizes and lengths of time as people write them.

use std::num::NonZeroU64;
use std::time::Duration;

const MAX_DURATION: Duration = Duration::from_hours(3650 * 24);

/// `1048576`, `512KiB`, `64MB`, `2Gi`. A unit of one letter is binary, as it is for Docker.
pub(crate) fn size(text: &str) -> Result<usize, String> {
    let units = ["b", "kb", "mb", "gb", "k", "ki", "kib", "m", "mi", "mib", "g", "gi", "gib"];
    let parse = |text: String| {
        let is_binary = text.ends_with(['k', 'm', 'g']);
        parse_size::parse_size(if is_binary { text + "i" } else { text }).ok()?.try_into().ok()
    };
    let size = with_unit(text, &units).and_then(parse);
    size.ok_or_else(|| "expected a size such as 1048576, 64MiB or 2GB".into())
}

/// `250ms`, `30s`, `5m`, `12h`, `7d`; a bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let text = with_unit(text, &["s", "ms", "m", "h", "d"]);
    let time = text.and_then(|text| humantime::parse_duration(&text).ok());
    let time = time.filter(|&time| time <= MAX_DURATION);
    time.ok_or_else(|| "expected a time such as 250ms, 30s, 5m or 7d".into())
}

/// Lets through only a positive whole number and one of `units`, of which the first is the default.
/// The parsers take more, such as fractions, and `M` for months.
fn with_unit(text: &str, units: &[&str]) -> Option<String> {
    let text = text.trim().to_ascii_lowercase();
    let rest = text.trim_start_matches(|next: char| next.is_ascii_digit());
    let number: NonZeroU64 = text.strip_suffix(rest)?.parse().ok()?;
    let unit = if rest.is_empty() { units[0] } else { rest.trim() };
    units.contains(&unit).then(|| format!("{number}{unit}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        assert_eq!(size("4096"), Ok(4096));
        assert_eq!(size("16 MiB"), Ok(16 << 20));
        assert_eq!([size("2k"), size("2Ki"), size("2kb")], [Ok(2048), Ok(2048), Ok(2000)]);
        assert_eq!(size("2GB"), Ok(2_000_000_000));
    }

    #[test]
    fn zero_overflow_and_unknown_units_are_refused() {
        for text in ["0", "", "-1", "1.5GiB", "3 parsecs", "99999999999999999GiB"] {
            assert!(size(text).is_err(), "{text}");
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_bare_time_is_seconds() {
        assert_eq!(duration("30"), Ok(Duration::from_secs(30)));
        assert_eq!(duration("5M"), Ok(Duration::from_secs(300)));
        assert_eq!(duration("250ms"), Ok(Duration::from_millis(250)));
    }
}
