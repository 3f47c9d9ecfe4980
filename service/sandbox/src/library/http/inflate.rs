//! Inflates a body a little at a time, in each of the encodings that servers use.

use std::io::Write;

use brotli_decompressor::{BrotliDecompressStream, BrotliResult, BrotliState, StandardAlloc};
use flate2::write::GzDecoder;
use flate2::{Decompress, FlushDecompress, Status};

/// About the most that one step gives.
const STEP_BYTES: usize = 32 << 10;
/// The tables and the window of gzip and deflate. Brotli's window comes on top.
const DECODER_BYTES: usize = 128 << 10;
/// What Brotli's Huffman tables can take.
const BROTLI_TABLE_BYTES: usize = 3 << 20;

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Gzip,
    /// With zlib's header or, as some servers send it, without.
    Deflate,
    Brotli,
}

impl Encoding {
    pub(super) fn named(name: &[u8]) -> Option<Encoding> {
        match &*name.trim_ascii().to_ascii_lowercase() {
            b"gzip" | b"x-gzip" => Some(Encoding::Gzip),
            b"deflate" => Some(Encoding::Deflate),
            b"br" => Some(Encoding::Brotli),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        ["gzip", "deflate", "Brotli"][self as usize]
    }

    /// The memory that decoding a body takes, from its first byte.
    pub(super) fn memory(self, first: u8) -> usize {
        let Encoding::Brotli = self else { return DECODER_BYTES };
        // RFC 7932, section 9.1. The shortest codes are for the largest windows.
        let window_bits = if first & 1 == 0 { 16 } else { 17 + (first >> 1 & 7) };
        BROTLI_TABLE_BYTES + (1 << window_bits)
    }
}

pub(super) enum Inflater {
    Gzip(Box<GzDecoder<Vec<u8>>>),
    Deflate(Decompress),
    Brotli(Box<BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>>),
    /// The stream has ended. Only white space may follow, or in gzip another stream.
    Ended(Encoding),
}

impl Inflater {
    /// `start` is the body's first bytes.
    pub(super) fn new(encoding: Encoding, start: &[u8]) -> Inflater {
        match encoding {
            Encoding::Gzip => Inflater::Gzip(Box::new(GzDecoder::new(Vec::new()))),
            Encoding::Deflate => {
                // RFC 1950: the method is 8, and the first two bytes are a multiple of 31.
                let is_zlib =
                    |&head: &[u8; 2]| head[0] & 15 == 8 && u16::from_be_bytes(head) % 31 == 0;
                Inflater::Deflate(Decompress::new(start.first_chunk().is_some_and(is_zlib)))
            }
            Encoding::Brotli => {
                let [bytes, words, codes] = Default::default();
                Inflater::Brotli(Box::new(BrotliState::new_strict(bytes, words, codes)))
            }
        }
    }

    /// Takes some of `input`, and gives how much with what it inflates to. While either is not
    /// nothing, there may be more.
    pub(super) fn step(&mut self, input: &[u8]) -> Result<(usize, Vec<u8>), String> {
        match self {
            Inflater::Gzip(_) if input.is_empty() => Ok((0, Vec::new())),
            Inflater::Gzip(decoder) => match decoder.write(input).map_err(|why| why.to_string())? {
                0 => {
                    let rest = std::mem::replace(self, Inflater::Ended(Encoding::Gzip)).finish()?;
                    if rest.is_empty() { self.step(input) } else { Ok((0, rest)) }
                }
                taken => Ok((taken, std::mem::take(decoder.get_mut()))),
            },
            Inflater::Deflate(decoder) => {
                let (before, mut output) = (decoder.total_in(), Vec::with_capacity(STEP_BYTES));
                let status = decoder.decompress_vec(input, &mut output, FlushDecompress::None);
                let taken = (decoder.total_in() - before) as usize;
                if status.map_err(|why| why.to_string())? == Status::StreamEnd {
                    *self = Inflater::Ended(Encoding::Deflate);
                }
                Ok((taken, output))
            }
            Inflater::Brotli(state) => {
                let (mut left, mut room, mut output) =
                    (input.len(), STEP_BYTES, vec![0; STEP_BYTES]);
                let [mut taken, mut made, mut total] = [0; 3];
                match BrotliDecompressStream(
                    &mut left,
                    &mut taken,
                    input,
                    &mut room,
                    &mut made,
                    &mut output,
                    &mut total,
                    state,
                ) {
                    BrotliResult::ResultFailure => return Err("it is corrupt".into()),
                    BrotliResult::ResultSuccess => *self = Inflater::Ended(Encoding::Brotli),
                    BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput => {}
                }
                output.truncate(made);
                Ok((taken, output))
            }
            Inflater::Ended(encoding) => {
                match (input.len() - input.trim_ascii_start().len(), *encoding) {
                    (0, Encoding::Gzip) if !input.is_empty() => {
                        *self = Inflater::new(Encoding::Gzip, input);
                        self.step(input)
                    }
                    (0, _) if !input.is_empty() => Err("it goes on past its end".into()),
                    (spaces, _) => Ok((spaces, Vec::new())),
                }
            }
        }
    }

    /// Gives what is left once the body has ended.
    pub(super) fn finish(self) -> Result<Vec<u8>, String> {
        match self {
            Inflater::Gzip(decoder) => decoder.finish().map_err(|why| why.to_string()),
            Inflater::Deflate(_) | Inflater::Brotli(_) => Err("it is cut short".into()),
            Inflater::Ended(_) => Ok(Vec::new()),
        }
    }
}
