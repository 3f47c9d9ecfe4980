//! A tenant's secrets, whose values no answer holds.

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

/// Has no `Debug`, since it holds a secret.
#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"value": "a-token"})))]
pub struct SetSecret {
    /// Text of up to 16 KiB.
    // Any JSON is taken here, since the parser's complaint about a number would repeat it.
    #[schema(value_type = String, min_length = 1, max_length = 16384)]
    #[serde(deserialize_with = "string_or_null")]
    pub value: Value,
}

/// Anything but a string becomes `null`, since a tree of tiny items takes many times its text.
fn string_or_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
    let json = Box::<RawValue>::deserialize(deserializer)?;
    Ok(serde_json::from_str(json.get()).map_or(Value::Null, Value::String))
}

#[apply(crate::answer!)]
pub struct SecretInfo {
    pub name: String,
    pub updated_at: Timestamp,
}

#[apply(crate::answer!)]
pub struct SecretList {
    pub secrets: Vec<SecretInfo>,
}
