//! Reads a request's body within its limits of size, time and memory, and decodes it.

use std::pin::pin;

use axum::http::header::{CONTENT_ENCODING, EXPECT};
use axum::http::request::Parts;
use axum::http::{StatusCode, Version};
use bytes::Bytes;
use hyper::body::{Body as _, Incoming};
use moonyard_api::{Error, Result};
use moonyard_core::Service;
use moonyard_core::sharing::{Hold, MAX_SMALL_BYTES};
use moonyard_core::upload::compression::Compression;
use moonyard_core::upload::{self, too_large};
use serde::Deserialize;

use crate::exchange::compute;

const MAX_MESSAGE_BYTES: usize = 600;
/// This much of a body and its decoded form is part of what every request reserves.
const PREPAID_BYTES: usize = 4 << 10;

/// What a route's body may be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Source or inputs, up to `--max-body-bytes`.
    Script,
    /// A small object of texts and numbers.
    Object,
    /// A small object that may have lists, whose items take many times their text.
    Lists,
}

/// A decoded body.
pub(crate) struct Decoded<T> {
    pub value: T,
    /// The memory that `value` keeps, with the whole body if it has a slice of it.
    pub bytes: usize,
}

/// Reads a whole body, inflated and as UTF-8, and decodes it. Each form is reserved in `hold` before it
/// is made, and what the last one keeps stays reserved.
pub(crate) async fn decode<T: Send + 'static>(
    service: &Service,
    hold: &Hold,
    (parts, body): (&Parts, &mut Incoming),
    kind: Kind,
    decode: impl FnOnce(&Bytes) -> Result<Decoded<T>> + Send + 'static,
) -> Result<T> {
    let limit = service.uploads.max_bytes(kind == Kind::Script);
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }
    let compression = match parts.headers.get(CONTENT_ENCODING) {
        Some(name) => Compression::named(name.as_bytes())?,
        None => None,
    };
    let mut room = Room { hold, reserved: 0 };
    let mut bytes = hold.unless_revoked(pin!(receive(service, body, limit, &mut room))).await??;
    hold.bill_transfer(bytes.len());
    if let Some(compression) = compression.filter(|_| !bytes.is_empty()) {
        let mut inflating = Box::pin(compression.inflate(bytes, limit, hold));
        bytes = hold.unless_revoked(inflating.as_mut()).await??;
        room.reserved += bytes.len();
    }

    // UTF-16 has a zero or half a byte-order mark here, and takes up to half as much again as UTF-8.
    let may_be_utf16 = bytes.iter().take(2).any(|byte| matches!(byte, 0 | 0xFF));
    let text_bytes = bytes.len() + if may_be_utf16 { bytes.len() / 2 } else { 0 };
    room.resize(text_bytes * if kind == Kind::Lists { 16 } else { 2 })?;
    let decoding = compute(hold, bytes.len(), move || {
        let unreadable = |why| Error::invalid(format!("the body cannot be read: {why}"));
        decode(&upload::to_utf8(bytes).map_err(unreadable)?)
    });
    let decoded = decoding.await?;
    if kind != Kind::Lists {
        room.resize(decoded.bytes)?;
    }
    Ok(decoded.value)
}

/// The part of a hold that stands for a body.
struct Room<'a> {
    hold: &'a Hold,
    reserved: usize,
}

impl Room<'_> {
    fn resize(&mut self, bytes: usize) -> Result<()> {
        let wanted = bytes.saturating_sub(PREPAID_BYTES);
        if wanted > self.reserved {
            self.hold.grow(wanted - self.reserved)?;
        } else if wanted < self.reserved {
            self.hold.shrink(self.reserved - wanted);
        }
        self.reserved = wanted;
        Ok(())
    }
}

/// Room is reserved as the bytes come, so that declaring a length takes nothing from anyone.
async fn receive(
    service: &Service,
    body: &mut Incoming,
    limit: usize,
    room: &mut Room<'_>,
) -> Result<Bytes> {
    let max_length = body.size_hint().upper().map_or(limit, |declared| declared as usize);
    let (mut joined, mut timer) = (Vec::new(), service.uploads.timer());
    while !body.is_end_stream() {
        let Some(frame) = timer.next_frame(body, joined.len()).await? else { break };
        let Ok(piece) = frame.into_data() else { continue };
        let length = joined.len() + piece.len();
        if length > limit {
            return Err(too_large(limit));
        }
        if joined.is_empty() && body.is_end_stream() {
            // The usual body comes in one piece, which is used where it lies.
            return room.resize(length).map(|()| piece);
        }
        if length > joined.capacity() {
            let capacity = (2 * joined.capacity()).min(max_length).max(length);
            room.resize(capacity)?;
            joined.reserve_exact(capacity - joined.len());
        }
        joined.extend_from_slice(&piece);
    }
    joined.shrink_to_fit();
    Ok(joined.into())
}

/// Whether a body is, or may turn out to be, more than small.
pub(crate) fn may_be_large(parts: &Parts, body: &Incoming) -> bool {
    body.size_hint().upper().is_none_or(|length| length > MAX_SMALL_BYTES as u64)
        || parts.headers.contains_key(CONTENT_ENCODING)
}

/// Whether the next request of the connection comes after this one's body, wanted or not.
pub(crate) fn blocks_connection(parts: &Parts) -> bool {
    parts.version == Version::HTTP_11 && !parts.headers.contains_key(EXPECT)
}

/// Reads and drops the rest of a small body that was answered early. HTTP/1 would otherwise have to
/// close the connection, under a client that has been told nothing of that.
pub(crate) fn discard(service: &Service, mut body: Incoming, status: StatusCode) {
    let is_large = body.size_hint().lower() > MAX_SMALL_BYTES as u64;
    if body.is_end_stream() || is_large || status == StatusCode::REQUEST_TIMEOUT {
        return;
    }
    let (mut timer, mut length) = (service.uploads.timer(), 0);
    tokio::spawn(async move {
        while length <= MAX_SMALL_BYTES
            && let Ok(Some(frame)) = timer.next_frame(&mut body, length).await
        {
            length += frame.data_ref().map_or(0, Bytes::len);
        }
    });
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
