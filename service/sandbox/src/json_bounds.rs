//! The bounds of JSON values, which the bridge to Lua and the comparison of stored values share.

/// How deeply arrays and objects may nest.
pub const MAX_JSON_DEPTH: usize = 128;

/// Whole numbers below this are written digit by digit in a language without integers.
pub(crate) const MAX_PLAIN_WHOLE: f64 = 1e21;
