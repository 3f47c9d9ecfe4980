//! Reads a response's body into a string, as the run's own memory.
//!
//! Inflating happens here, on the run's fiber and a little at a time, so that it is paid for and
//! stops at the limit however well the body was compressed.

use std::io::Write;

use flate2::write::MultiGzDecoder;
use moonyard_engine::{Lua, Result, StringBuffer};
use reqwest::Response;
use reqwest::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderMap};

use super::{Outgoing, hold_buffers, within_timeout};
use crate::capability::describe;

/// The limit applies both to the body as it arrives and to the inflated body.
const MAX_BODY_BYTES: usize = 16 << 20;
/// Each wait hands over this much, or this many pieces, so that a server cannot wake a run for
/// every byte.
const MIN_BATCH_BYTES: usize = 32 << 10;
const MAX_BATCH_CHUNKS: usize = 1024;
/// Reading a piece takes time however small it is. The fuel for a batch's bytes covers this many,
/// so the fuel for an ordinary body does not depend on how the network divided it.
const FREE_BATCH_CHUNKS: usize = 64;
const FUEL_PER_CHUNK: u64 = 500;
/// Compressed bytes given to the decoder at once. It gives back at most 32 KiB for them.
const DEFLATED_PIECE_BYTES: usize = 1 << 10;
const DECODER_BYTES: usize = 128 << 10;
const FUEL_PER_DEFLATED_BYTE: u64 = 16;

/// Whether the body is gzip. If so, removes the headers that will not be true of it once inflated.
pub(super) fn take_encoding(headers: &mut HeaderMap) -> bool {
    let encoding = headers.get(CONTENT_ENCODING);
    let is_gzipped = encoding.is_some_and(|name| name.as_bytes().eq_ignore_ascii_case(b"gzip"));
    if is_gzipped {
        headers.remove(CONTENT_ENCODING);
        headers.remove(CONTENT_LENGTH);
    }
    is_gzipped
}

pub(super) fn push(
    lua: &mut Lua,
    outgoing: &Outgoing,
    response: Response,
    is_gzipped: bool,
) -> Result<()> {
    let mut body = Body { outgoing, text: lua.string_buffer() };
    body.check_size(lua, response.content_length().unwrap_or(0) as usize)?;
    lua.reserve_scratch(if is_gzipped { DECODER_BYTES } else { 0 })?;
    let mut decoder = is_gzipped.then(|| MultiGzDecoder::new(Vec::new()));
    let (mut unfinished, mut received) = (Some(response), 0);
    while let Some(response) = unfinished {
        let Batch { bytes: batch, chunks, rest } =
            within_timeout(lua, outgoing, read_batch(response), |batch| batch.bytes.capacity())?;
        (unfinished, received) = (rest, received + batch.len());
        hold_buffers(lua, received)?;
        lua.charge(FUEL_PER_CHUNK * chunks.saturating_sub(FREE_BATCH_CHUNKS) as u64)?;
        body.check_size(lua, received)?;
        match &mut decoder {
            Some(decoder) => body.inflate(lua, decoder, &batch)?,
            None => body.add(lua, &batch)?,
        }
    }
    if let Some(decoder) = decoder.filter(|_| received > 0) {
        let rest = decoder.finish().map_err(|error| body.corrupt(lua, error))?;
        body.add(lua, &rest)?;
    }
    body.text.push_result(lua)
}

/// Some of a body.
struct Batch {
    bytes: Vec<u8>,
    /// How many pieces it arrived in.
    chunks: usize,
    /// The response again, unless that was all.
    rest: Option<Response>,
}

async fn read_batch(mut response: Response) -> std::result::Result<Batch, String> {
    let (mut bytes, mut chunks) = (Vec::new(), 0);
    while bytes.len() < MIN_BATCH_BYTES && chunks < MAX_BATCH_CHUNKS {
        match response.chunk().await.map_err(describe)? {
            Some(chunk) => bytes.extend_from_slice(&chunk),
            None => return Ok(Batch { bytes, chunks, rest: None }),
        }
        chunks += 1;
    }
    Ok(Batch { bytes, chunks, rest: Some(response) })
}

struct Body<'a> {
    outgoing: &'a Outgoing,
    text: StringBuffer,
}

impl Body<'_> {
    fn add(&mut self, lua: &mut Lua, bytes: &[u8]) -> Result<()> {
        self.check_size(lua, self.text.len() + bytes.len())?;
        lua.charge(bytes.len() as u64)?;
        self.text.add(lua, bytes)
    }

    fn inflate(
        &mut self,
        lua: &mut Lua,
        decoder: &mut MultiGzDecoder<Vec<u8>>,
        mut deflated: &[u8],
    ) -> Result<()> {
        while !deflated.is_empty() {
            let taken = match decoder.write(&deflated[..deflated.len().min(DEFLATED_PIECE_BYTES)]) {
                Ok(0) => return Err(self.corrupt(lua, "it goes on past its end")),
                written => written.map_err(|error| self.corrupt(lua, error))?,
            };
            lua.charge(FUEL_PER_DEFLATED_BYTE * taken as u64)?;
            self.add(lua, decoder.get_ref())?;
            decoder.get_mut().clear();
            deflated = &deflated[taken..];
        }
        Ok(())
    }

    fn check_size(&self, lua: &mut Lua, bytes: usize) -> Result<()> {
        if bytes <= MAX_BODY_BYTES {
            return Ok(());
        }
        Err(self
            .outgoing
            .error(lua, format_args!("the response's body passes {MAX_BODY_BYTES} bytes")))
    }

    fn corrupt(&self, lua: &mut Lua, why: impl std::fmt::Display) -> moonyard_engine::Error {
        self.outgoing.error(lua, format_args!("the response's body is not valid gzip: {why}"))
    }
}
