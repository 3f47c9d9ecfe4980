//! Parses sizes and lengths of time as people write them.

use std::time::Duration;

/// `1048576`, `512KiB`, `64MB`, `2Gi`.
pub(crate) fn size(text: &str) -> Result<usize, String> {
    let bytes = scaled(text, |unit| match unit {
        "" | "b" => Some(1),
        "kb" => Some(1_000),
        "mb" => Some(1_000_000),
        "gb" => Some(1_000_000_000),
        "k" | "ki" | "kib" => Some(1 << 10),
        "m" | "mi" | "mib" => Some(1 << 20),
        "g" | "gi" | "gib" => Some(1 << 30),
        _ => None,
    });
    bytes
        .and_then(|bytes| bytes.try_into().ok())
        .ok_or_else(|| "expected a size such as 1048576, 64MiB or 2GB".into())
}

/// `250ms`, `30s`, `5m`, `12h`, `7d`; a bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    const TEN_YEARS_MS: u64 = 3650 * 86_400_000;
    let milliseconds = scaled(text, |unit| match unit {
        "ms" => Some(1),
        "" | "s" => Some(1_000),
        "m" => Some(60_000),
        "h" => Some(3_600_000),
        "d" => Some(86_400_000),
        _ => None,
    });
    let milliseconds = milliseconds.filter(|&milliseconds| milliseconds <= TEN_YEARS_MS);
    milliseconds
        .map(Duration::from_millis)
        .ok_or_else(|| "expected a time such as 250ms, 30s, 5m or 7d".into())
}

/// A positive whole number times the factor of the unit that follows it.
fn scaled(text: &str, factor: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) =
        text.split_at(text.find(|next: char| !next.is_ascii_digit()).unwrap_or(text.len()));
    number.parse::<u64>().ok()?.checked_mul(factor(unit.trim())?).filter(|&value| value > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        assert_eq!(size("4096"), Ok(4096));
        assert_eq!(size("16 MiB"), Ok(16 << 20));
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
        assert_eq!(duration("250ms"), Ok(Duration::from_millis(250)));
    }
}
