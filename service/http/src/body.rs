//! Reads a request's body within its limits of size, time and memory, and decodes it.

use axum::http::HeaderMap;
use axum::http::header::CONTENT_ENCODING;
use axum::http::request::Parts;
use bytes::Bytes;
use moonyard_api::{Error, Result};
use moonyard_core::memory::Reservation;
use moonyard_core::upload::compression::Compression;
use moonyard_core::upload::{self, RequestBody, too_large};
use moonyard_core::{Service, offload};
use serde::Deserialize;

const MAX_MESSAGE_BYTES: usize = 600;

/// Reads the whole body, inflated, as UTF-8 without a byte-order mark. `held` is charged for it as it
/// arrives; a body that nobody is charged for must be small.
pub(crate) async fn read(
    service: &Service,
    headers: &HeaderMap,
    mut body: impl RequestBody,
    mut held: Option<&mut Reservation<'_>>,
) -> Result<Bytes> {
    let limit = service.uploads.max_bytes(held.is_some());
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }
    let compression = match headers.get(CONTENT_ENCODING) {
        Some(name) => Compression::named(name.as_bytes())?,
        None => None,
    };
    // The usual body comes in one piece, which is used where it lies.
    let (mut first, mut joined, mut length) = (Bytes::new(), Vec::new(), 0);
    let mut timer = service.uploads.timer();
    while !body.is_end_stream() {
        let Some(frame) = timer.next_frame(&mut body, length).await? else { break };
        let Ok(piece) = frame.into_data() else { continue };
        length += piece.len();
        if length > limit {
            return Err(too_large(limit));
        }
        if let Some(held) = &mut held {
            held.grow(piece.len())?;
        }
        if length == piece.len() {
            first = piece;
        } else {
            joined.extend_from_slice(&std::mem::take(&mut first));
            joined.extend_from_slice(&piece);
        }
    }
    if let Some(held) = held.as_mut().filter(|_| length == 0) {
        // A request with no body must not slip past buffers that are full.
        held.grow(0)?;
    }
    let mut bytes = if joined.is_empty() { first } else { Bytes::from(joined) };
    if let Some(compression) = compression.filter(|_| !bytes.is_empty()) {
        bytes = Box::pin(compression.inflate(bytes, limit, held)).await?;
    }
    upload::to_utf8(bytes).map_err(|why| Error::invalid(format!("the body cannot be read: {why}")))
}

/// Reads a body that `held` is charged for, and decodes it, on another thread if it is large.
pub(crate) async fn decode<T: Send + 'static>(
    service: &Service,
    (parts, body): (&Parts, impl RequestBody),
    held: &mut Reservation<'_>,
    decode: impl FnOnce(&Bytes) -> Result<T> + Send + 'static,
) -> Result<T> {
    let bytes = read(service, &parts.headers, body, Some(held)).await?;
    offload::if_large(bytes.len(), move || decode(&bytes)).await
}

/// Whether a body is a script's source rather than a JSON object; no Lua chunk starts with `{`. An
/// empty one is refused, so that the upload of a missing file does not release an empty script.
pub(crate) fn is_source(body: &[u8]) -> Result<bool> {
    let advice = "the body is empty; send {\"source\": \"…\"}, or the source itself";
    if body.is_empty() { Err(Error::invalid(advice)) } else { Ok(!is_object(body)) }
}

fn is_object(body: &[u8]) -> bool {
    body.trim_ascii_start().starts_with(b"{")
}

/// Parses a JSON object; an empty body stands for `{}`. An error names the field, line and column.
pub(crate) fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
    let body = if body.trim_ascii_start().is_empty() { b"{}" } else { body };
    if !is_object(body) {
        return Err(Error::invalid("the body must be a JSON object"));
    }
    let text = str::from_utf8(body).map_err(not_utf8)?;
    serde_json::from_str(text).map_err(|error| explain::<T>(text, &error))
}

/// Parses again, this time keeping track of the path, which would slow down the requests that are right.
#[cold]
fn explain<'a, T: Deserialize<'a>>(text: &'a str, error: &serde_json::Error) -> Error {
    let tracked =
        serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text));
    let path = tracked
        .err()
        .map(|error| error.path().to_string())
        .filter(|path| !matches!(&**path, "." | "?"));
    let place = path.map(|path| format!("{}: ", path.trim_end_matches(".?"))).unwrap_or_default();
    let kind = if error.is_data() { "" } else { "the body is not valid JSON: " };
    parser_error(format!("{kind}{place}{error}"))
}

/// A parser's message, less its middle if it repeats a long value.
pub(crate) fn parser_error(mut message: String) -> Error {
    if message.len() > MAX_MESSAGE_BYTES {
        let (head, tail) = (MAX_MESSAGE_BYTES / 2, message.len() - MAX_MESSAGE_BYTES / 2);
        message.replace_range(
            message.floor_char_boundary(head)..message.ceil_char_boundary(tail),
            "…",
        );
    }
    Error::invalid(message)
}

pub(crate) fn not_utf8(error: std::str::Utf8Error) -> Error {
    Error::invalid(format!(
        "the body is not UTF-8 at byte {}; save it as UTF-8 or UTF-16",
        error.valid_up_to()
    ))
}
