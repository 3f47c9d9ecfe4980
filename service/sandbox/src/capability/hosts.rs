//! A tenant's `allowed_hosts`: the patterns, and what they let through.

use url::Host;

/// How a list of patterns matches one host and port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Allowance {
    /// No pattern matches.
    Refused,
    /// Only a pattern with `*` matches.
    Wildcard,
    /// The host is named in full.
    Listed,
}

impl Allowance {
    /// Matches `host`, which is normalised as in a parsed URL, against the patterns.
    pub fn of(patterns: &[String], host: &str, port: u16) -> Self {
        let host = host.strip_suffix('.').unwrap_or(host);
        let judge = |pattern: &String| {
            let (name, _) =
                split(pattern).filter(|(_, only)| only.is_none_or(|only| only == port))?;
            let Some(suffix) = name.strip_prefix('*') else {
                return name.eq_ignore_ascii_case(host).then_some(Self::Listed);
            };
            let start = host.len().checked_sub(suffix.len()).filter(|&start| start > 0)?;
            let is_whole_label = suffix.is_empty() || suffix.starts_with('.');
            (is_whole_label && host.get(start..)?.eq_ignore_ascii_case(suffix))
                .then_some(Self::Wildcard)
        };
        patterns.iter().filter_map(judge).max().unwrap_or(Self::Refused)
    }
}

/// Refuses a pattern that no URL could match, and says how to write it.
pub fn check_host_pattern(pattern: &str) -> Result<(), String> {
    const MAX_PATTERN_BYTES: usize = 260;
    let advice = || {
        "write it like api.example.com, *.example.com or example.com:8443, with no scheme or path"
            .to_owned()
    };
    let (name, _) =
        split(pattern).filter(|_| pattern.len() <= MAX_PATTERN_BYTES).ok_or_else(advice)?;
    if name == "*" {
        return Ok(());
    }
    let domain = name.strip_prefix("*.").unwrap_or(name);
    match Host::parse(domain) {
        _ if domain.contains('*') => Err(advice()),
        Ok(Host::Ipv4(_) | Host::Ipv6(_)) if domain != name => Err(advice()),
        Ok(host) if host.to_string().eq_ignore_ascii_case(domain) => Ok(()),
        Ok(host) => Err(format!("write {domain} as {host}")),
        Err(_) => Err(advice()),
    }
}

/// The name, without a final dot, and the port if there is one.
fn split(pattern: &str) -> Option<(&str, Option<u16>)> {
    let (name, port) = match pattern.rsplit_once(':') {
        Some((name, port)) if !pattern.ends_with(']') => (name, Some(port.parse().ok()?)),
        _ => (pattern, None),
    };
    Some((name.strip_suffix('.').unwrap_or(name), port))
}

#[cfg(test)]
mod tests {
    use super::Allowance::{Listed, Refused, Wildcard};
    use super::*;

    #[test]
    fn a_pattern_matches_whole_labels_and_its_own_port() {
        for (pattern, host, port, expected) in [
            ("API.example.com", "api.example.com", 443, Listed),
            ("api.example.com", "api.example.com.", 8080, Listed),
            ("example.com", "api.example.com", 443, Refused),
            ("example.com", "example.com.evil.test", 443, Refused),
            ("example.com:8443", "example.com", 8443, Listed),
            ("example.com:8443", "example.com", 443, Refused),
            ("*.example.com", "a.b.example.com", 443, Wildcard),
            ("*.example.com", "example.com", 443, Refused),
            ("*.example.com", "badexample.com", 443, Refused),
            ("*example.com", "badexample.com", 443, Refused),
            ("*:443", "anything.test", 443, Wildcard),
            ("*:443", "anything.test", 80, Refused),
            ("[::1]", "[::1]", 80, Listed),
            ("[::1]:81", "[::1]", 80, Refused),
        ] {
            assert_eq!(Allowance::of(&[pattern.into()], host, port), expected, "{pattern} {host}");
        }
        assert_eq!(Allowance::of(&[], "example.com", 443), Refused);
    }

    #[test]
    fn a_pattern_that_could_never_match_is_refused() {
        for good in ["*", "*:443", "*.example.com", "Example.com:8443", "10.0.0.1", "[fd00::1]:80"]
        {
            assert_eq!(check_host_pattern(good), Ok(()), "{good}");
        }
        for bad in
            ["", "https://a.test", "a.test/x", "a.*.test", "*a.test", "a.test:x", "a b", "::1"]
        {
            assert!(check_host_pattern(bad).is_err(), "{bad}");
        }
        assert_eq!(
            check_host_pattern("bücher.test").unwrap_err(),
            "write bücher.test as xn--bcher-kva.test"
        );
    }
}
