//! How ids, times and JSON are kept in columns.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// Never reused, so a new tenant with an old name inherits nothing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TenantId(pub String);

/// Rows as they were read. Decoding them takes time in proportion to `bytes`, so it is a step apart,
/// which the caller can do on another thread.
pub struct Encoded<T> {
    pub bytes: usize,
    decode: Box<dyn FnOnce() -> Result<T> + Send>,
}

impl<T> Encoded<T> {
    pub(crate) fn new(bytes: usize, decode: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        Encoded { bytes, decode: Box::new(decode) }
    }

    pub fn decode(self) -> Result<T> {
        (self.decode)()
    }
}

/// The time, to the precision that the database keeps.
pub fn now() -> Timestamp {
    time(Timestamp::now().as_microsecond())
}

pub(crate) fn time(microseconds: i64) -> Timestamp {
    Timestamp::from_microsecond(microseconds).unwrap_or(Timestamp::UNIX_EPOCH)
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::bad_value)
}

/// The same JSON with only ASCII in it, which a database of any encoding holds.
pub(crate) fn to_ascii(json: &str) -> String {
    let escaped = |unit| match u8::try_from(unit) {
        Ok(byte @ ..128) => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.encode_utf16().map(escaped).collect()
}

pub(crate) fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text)
        .map_err(|error| Error::BadValue(format!("the database holds bad JSON: {error}")))
}
