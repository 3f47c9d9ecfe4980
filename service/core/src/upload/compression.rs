//! Inflates compressed requests a step at a time, so that a small one cannot take more memory than
//! its limit, nor a worker's time.

use std::io::Read;

use bytes::{Buf, Bytes};
use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use moonyard_api::{Code, Error, Result, quoted};

use crate::sharing::{Hold, MAX_FREE_BYTES};

/// The encodings that are understood, as a header's value.
pub const ACCEPTED: &str = "gzip,deflate";

const MAX_STEP_BYTES: usize = 1 << 20;
/// Reading a compressed byte can cost this many times as much as parsing a plain one.
const COST_OF_COMPRESSED_BYTE: usize = 32;

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    /// The zlib format, which is what HTTP and gRPC mean by the word.
    Deflate,
}

impl Compression {
    /// Reads the value of `Content-Encoding` or `grpc-encoding`.
    pub fn named(name: &[u8]) -> Result<Option<Compression>> {
        match &*name.trim_ascii().to_ascii_lowercase() {
            b"" | b"identity" => Ok(None),
            b"gzip" | b"x-gzip" => Ok(Some(Compression::Gzip)),
            b"deflate" => Ok(Some(Compression::Deflate)),
            _ => Err(Error::invalid(format!(
                "the encoding {} is not supported; use gzip, deflate or none",
                quoted(&String::from_utf8_lossy(name))
            ))),
        }
    }

    /// Gives up as soon as the result passes `limit`. Each step is reserved in `hold` before it is
    /// made, and on success `hold` has grown by the result's length.
    pub async fn inflate(self, compressed: Bytes, limit: usize, hold: &Hold) -> Result<Bytes> {
        let (mut step, mut cost) =
            (MAX_FREE_BYTES, compressed.len().saturating_mul(COST_OF_COMPRESSED_BYTE));
        let mut decoder = match self {
            Compression::Gzip => Decoder::Gzip(MultiGzDecoder::new(compressed.reader())),
            Compression::Deflate => Decoder::Zlib(ZlibDecoder::new(compressed.reader())),
        };
        let mut inflated = Vec::new();
        loop {
            let before = inflated.len();
            let wanted = step.min((limit - before).saturating_add(1));
            hold.grow(wanted)?;
            let work = hold.compute(cost, move || {
                decoder.append(wanted, &mut inflated).map(|()| (decoder, inflated))
            });
            (decoder, inflated) = work.await?;
            if inflated.len() > limit {
                let message = format!("the body inflates to more than the limit of {limit} bytes");
                return Err(Error::new(Code::PayloadTooLarge, message));
            }
            let unused = wanted - (inflated.len() - before);
            if unused > 0 {
                hold.shrink(unused);
                inflated.shrink_to_fit();
                return Ok(inflated.into());
            }
            step = MAX_STEP_BYTES.min(8 * step);
            cost = cost.max(step);
        }
    }
}

enum Decoder {
    Gzip(MultiGzDecoder<bytes::buf::Reader<Bytes>>),
    Zlib(ZlibDecoder<bytes::buf::Reader<Bytes>>),
}

impl Decoder {
    /// Appends `wanted` bytes, or fewer at the end.
    fn append(&mut self, wanted: usize, inflated: &mut Vec<u8>) -> Result<()> {
        let (name, reader): (_, &mut dyn Read) = match self {
            Decoder::Gzip(decoder) => ("gzip", decoder),
            Decoder::Zlib(decoder) => ("deflate (zlib)", decoder),
        };
        let invalid = |why: &dyn std::fmt::Display| {
            Error::invalid(format!("the body is not valid {name}: {why}"))
        };
        let count =
            reader.take(wanted as u64).read_to_end(inflated).map_err(|error| invalid(&error))?;
        match self {
            Decoder::Zlib(decoder)
                if count < wanted && decoder.get_ref().get_ref().has_remaining() =>
            {
                Err(invalid(&"there are bytes after its end"))
            }
            _ => Ok(()),
        }
    }
}
