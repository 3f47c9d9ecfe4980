//! Reads a request's body within its limits of size, time and memory, and decodes it.

use std::borrow::Cow;

use axum::http::HeaderMap;
use axum::http::header::CONTENT_ENCODING;
use bytes::Bytes;
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::memory::Reservation;
use crate::offload;
use crate::service::Service;
use crate::upload::compression::Compression;
use crate::upload::{self, Pace, RequestBody, too_large};

const LONGEST_COMPLAINT: usize = 600;

/// Reads the whole body, inflated, as UTF-8 without a byte-order mark. `held` is charged for it as it
/// arrives; a body that nobody is charged for must be small.
pub(super) async fn read<B>(
    service: &Service,
    headers: &HeaderMap,
    mut body: B,
    mut held: Option<&mut Reservation<'_>>,
) -> Result<Bytes>
where
    B: RequestBody,
{
    let limit = upload::limit(&service.config, held.is_some());
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }
    let compression = match headers.get(CONTENT_ENCODING) {
        Some(name) => Compression::named(name.as_bytes())?,
        None => None,
    };
    // The usual body comes in one piece, which is used where it lies.
    let (mut first, mut joined, mut length) = (Bytes::new(), Vec::new(), 0);
    let mut pace = Pace::default();
    while !body.is_end_stream() {
        let Some(frame) = pace.next_frame(&service.config, &mut body, length).await? else { break };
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
    match moonyard_sandbox::text::to_utf8(&bytes) {
        Ok(Cow::Borrowed(text)) if text.len() == bytes.len() => Ok(bytes),
        Ok(Cow::Borrowed(text)) => Ok(bytes.slice_ref(text)),
        Ok(Cow::Owned(text)) => Ok(text.into()),
        Err(error) => Err(Error::invalid(format!("the body cannot be read: {error}"))),
    }
}

/// Applies `decode` to a body, on another thread if it is large.
pub(super) async fn decode<T: Send + 'static>(
    body: Bytes,
    decode: impl FnOnce(&Bytes) -> Result<T> + Send + 'static,
) -> Result<T> {
    offload::if_large(body.len(), move || decode(&body)).await
}

/// Whether a body that may be a script's source is a JSON object instead. No Lua chunk starts with `{`.
pub(super) fn is_object(body: &[u8]) -> bool {
    body.trim_ascii_start().starts_with(b"{")
}

/// Parses a JSON object; an empty body stands for `{}`. An error names the field, line and column.
pub(super) fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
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
    complaint(format!("{kind}{place}{error}"))
}

/// A parser's message, less its middle if it repeats a long value.
pub(super) fn complaint(mut message: String) -> Error {
    if message.len() > LONGEST_COMPLAINT {
        let (head, tail) = (LONGEST_COMPLAINT / 2, message.len() - LONGEST_COMPLAINT / 2);
        message.replace_range(
            message.floor_char_boundary(head)..message.ceil_char_boundary(tail),
            "…",
        );
    }
    Error::invalid(message)
}

pub(super) fn not_utf8(error: std::str::Utf8Error) -> Error {
    Error::invalid(format!(
        "the body is not UTF-8 at byte {}; save it as UTF-8 or UTF-16",
        error.valid_up_to()
    ))
}
