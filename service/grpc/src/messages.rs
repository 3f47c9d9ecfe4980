//! Translates the values that several services have in their messages.

use jiff::Timestamp;
use moonyard_api::{Error, Globals, Language, LimitsPatch, PageRequest, Result, Selector};
use moonyard_proto::v1 as proto;

/// An empty string is a field that was not set.
pub(crate) fn given(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

pub(crate) fn page(limit: u32, after: String) -> PageRequest {
    PageRequest { limit: Some(limit).filter(|&limit| limit > 0), after: given(after) }
}

pub(crate) fn selector(version: &str) -> Result<Selector> {
    if version.is_empty() { Ok(Selector::default()) } else { version.parse() }
}

pub(crate) fn limits_patch(limits: proto::Limits) -> LimitsPatch {
    let proto::Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes } = limits;
    LimitsPatch { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes }
}

pub(crate) fn language(number: i32) -> Result<Language> {
    match proto::Language::try_from(number) {
        Ok(proto::Language::Unspecified) => Ok(Language::default()),
        Ok(proto::Language::Lua54) => Ok(Language::Lua54),
        Ok(proto::Language::Lua52) => Ok(Language::Lua52),
        Ok(proto::Language::Lua51) => Ok(Language::Lua51),
        Ok(proto::Language::Luau) => Ok(Language::Luau),
        Err(_) => Err(Error::invalid(format!("language: {number} is not a value of Language"))),
    }
}

pub(crate) fn language_number(language: Language) -> i32 {
    i32::from(match language {
        Language::Lua54 => proto::Language::Lua54,
        Language::Lua52 => proto::Language::Lua52,
        Language::Lua51 => proto::Language::Lua51,
        Language::Luau => proto::Language::Luau,
    })
}

pub(crate) fn globals(number: i32) -> Result<Option<Globals>> {
    match proto::Globals::try_from(number) {
        Ok(proto::Globals::Unspecified) => Ok(None),
        Ok(proto::Globals::Writable) => Ok(Some(Globals::Writable)),
        Ok(proto::Globals::Readonly) => Ok(Some(Globals::Readonly)),
        Err(_) => Err(Error::invalid(format!("globals: {number} is not a value of Globals"))),
    }
}

pub(crate) fn globals_number(globals: Globals) -> i32 {
    i32::from(match globals {
        Globals::Writable => proto::Globals::Writable,
        Globals::Readonly => proto::Globals::Readonly,
    })
}

pub(crate) fn time(time: Timestamp) -> moonyard_proto::Timestamp {
    moonyard_proto::Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }
}
