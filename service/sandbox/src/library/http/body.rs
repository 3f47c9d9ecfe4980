//! Reads a response's body into a string, as the run's own memory.
//!
//! Inflating happens here, on the run's fiber and a little at a time, so that it is paid for and
//! stops at the limit however well the body was compressed.

use std::error::Error;
use std::io::ErrorKind;

use moonyard_engine::{Lua, Result, StringBuffer};
use reqwest::Response;
use reqwest::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderMap, TRANSFER_ENCODING};

use super::inflate::{Encoding, Inflater};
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
/// Compressed bytes given to the decoder at once.
const DEFLATED_PIECE_BYTES: usize = 1 << 10;
const FUEL_PER_DEFLATED_BYTE: u64 = 16;

/// How a response's body is sent, which must be read before its headers are shown to the script.
#[derive(Clone, Copy)]
pub(super) struct Framing {
    encoding: Option<Encoding>,
    /// Whether only the end of the connection says where the body ends.
    ends_with_connection: bool,
}

impl Framing {
    /// Also removes the headers that will not be true of the body once it is inflated.
    pub(super) fn take(headers: &mut HeaderMap) -> Framing {
        let ends_with_connection =
            [CONTENT_LENGTH, TRANSFER_ENCODING].iter().all(|name| !headers.contains_key(name));
        let encoding =
            headers.get(CONTENT_ENCODING).and_then(|name| Encoding::named(name.as_bytes()));
        if encoding.is_some() {
            headers.remove(CONTENT_ENCODING);
            headers.remove(CONTENT_LENGTH);
        }
        Framing { encoding, ends_with_connection }
    }
}

pub(super) fn push(
    lua: &mut Lua,
    outgoing: &Outgoing,
    response: Response,
    framing: Framing,
) -> Result<()> {
    let mut body = Body { outgoing, framing, text: lua.string_buffer() };
    body.check_size(lua, response.content_length().unwrap_or(0) as usize)?;
    let mut inflater = None;
    let (mut unfinished, mut received) = (Some(response), 0);
    while let Some(response) = unfinished {
        let Batch { bytes: batch, chunks, rest } =
            within_timeout(lua, outgoing, read_batch(response, framing), |batch| {
                batch.bytes.capacity()
            })?;
        (unfinished, received) = (rest, received + batch.len());
        hold_buffers(lua, received)?;
        lua.charge(FUEL_PER_CHUNK * chunks.saturating_sub(FREE_BATCH_CHUNKS) as u64)?;
        body.check_size(lua, received)?;
        if let (None, Some(encoding), [first, ..]) = (&inflater, framing.encoding, &*batch) {
            lua.reserve_scratch(encoding.memory(*first))?;
            inflater = Some(Inflater::new(encoding, &batch));
        }
        match &mut inflater {
            Some(inflater) => body.inflate(lua, inflater, &batch)?,
            None => body.add(lua, &batch)?,
        }
    }
    if let Some(inflater) = inflater {
        let rest = inflater.finish().map_err(|why| body.corrupt(lua, why))?;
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

async fn read_batch(
    mut response: Response,
    framing: Framing,
) -> std::result::Result<Batch, String> {
    let (mut bytes, mut chunks) = (Vec::new(), 0);
    while bytes.len() < MIN_BATCH_BYTES && chunks < MAX_BATCH_CHUNKS {
        match response.chunk().await {
            Ok(Some(chunk)) => bytes.extend_from_slice(&chunk),
            Err(error) if !(framing.ends_with_connection && lacks_close_notify(&error)) => {
                return Err(describe(error));
            }
            Ok(None) | Err(_) => return Ok(Batch { bytes, chunks, rest: None }),
        }
        chunks += 1;
    }
    Ok(Batch { bytes, chunks, rest: Some(response) })
}

/// Many servers close a connection without ending its TLS first.
fn lacks_close_notify(error: &reqwest::Error) -> bool {
    let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.any(|cause| {
        cause
            .downcast_ref::<std::io::Error>()
            .is_some_and(|it| it.kind() == ErrorKind::UnexpectedEof)
    })
}

struct Body<'a> {
    outgoing: &'a Outgoing,
    framing: Framing,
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
        inflater: &mut Inflater,
        mut deflated: &[u8],
    ) -> Result<()> {
        loop {
            let step = inflater.step(&deflated[..deflated.len().min(DEFLATED_PIECE_BYTES)]);
            let (taken, inflated) = step.map_err(|why| self.corrupt(lua, why))?;
            if taken == 0 && inflated.is_empty() {
                return Ok(());
            }
            lua.charge(FUEL_PER_DEFLATED_BYTE * taken as u64)?;
            self.add(lua, &inflated)?;
            deflated = &deflated[taken..];
        }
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
        let name = self.framing.encoding.map_or("", Encoding::name);
        self.outgoing.error(lua, format_args!("the response's body is not valid {name}: {why}"))
    }
}
