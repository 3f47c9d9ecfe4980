//! The `crypto` library: hashes, HMAC, signatures, AES-GCM, comparison in constant time and random bytes.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use hmac::SimpleHmac;
use hmac::digest::block_api::BlockSizeUser;
use hmac::digest::{Digest, KeyInit, Mac};
use md5::Md5;
use moonyard_engine::{Lua, Result};
use ring::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use subtle::{Choice, ConstantTimeEq};

use super::arguments::{check_data, return_boolean, return_fail, return_string};
use super::pieces::Splitter;
use super::signature::{Algorithm, Encodings};
use crate::hooks::RunContext;

const HASHING: Splitter = Splitter::anywhere(0, 16);
const COMPARING: Splitter = Splitter::anywhere(10, 16);
/// Padding a message and hashing its last block.
const FUEL_PER_DIGEST: u64 = 120;
const FUEL_PER_SYSTEM_CALL: u64 = 200;
/// Setting a key up.
const FUEL_PER_CIPHER: u64 = 300;
/// The cipher cannot be interrupted, and takes about a millisecond for this much.
const MAX_CIPHER_BYTES: usize = 4 << 20;
const MAX_RANDOM_BYTES: i64 = 16 << 10;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("md5", hash::<Md5>),
        ("sha1", hash::<Sha1>),
        ("sha256", hash::<Sha256>),
        ("sha384", hash::<Sha384>),
        ("sha512", hash::<Sha512>),
        ("hmac", hmac),
        ("verify", verify),
        ("aes_gcm_encrypt", encrypt),
        ("aes_gcm_decrypt", decrypt),
        ("equal", equal),
        ("random_bytes", random_bytes),
    ])?;
    Ok(1)
}

fn hash<D: Digest>(lua: &mut Lua) -> Result<usize> {
    let message = check_data(lua, 1)?;
    let digest = digest::<D>(lua, &[&message])?;
    return_encoded(lua, &digest, 2, "hex")
}

/// The hash of the parts, one after the other.
pub(super) fn digest<D: Digest>(lua: &mut Lua, parts: &[&[u8]]) -> Result<Vec<u8>> {
    lua.charge(FUEL_PER_DIGEST)?;
    let mut hasher = D::new();
    for mut part in parts.iter().copied() {
        while let Some(piece) = HASHING.next(lua, &mut part)? {
            hasher.update(piece);
        }
    }
    Ok(hasher.finalize().to_vec())
}

fn hmac(lua: &mut Lua) -> Result<usize> {
    let algorithm = lua.check_option(1, None, &["md5", "sha1", "sha256", "sha384", "sha512"])?;
    let (key, message) = (check_data(lua, 2)?, check_data(lua, 3)?);
    let sign = [sign::<Md5>, sign::<Sha1>, sign::<Sha256>, sign::<Sha384>, sign::<Sha512>];
    let tag = sign[algorithm](lua, &key, &message)?;
    return_encoded(lua, &tag, 4, "hex")
}

/// The HMAC of a message.
pub(super) fn sign<D: Digest + BlockSizeUser>(
    lua: &mut Lua,
    key: &[u8],
    mut message: &[u8],
) -> Result<Vec<u8>> {
    // HMAC replaces a long key with its hash. Doing that here lets the work be interrupted.
    let key = if key.len() > D::block_size() { &digest::<D>(lua, &[key])? } else { key };
    lua.charge(4 * FUEL_PER_DIGEST)?;
    let mut signer = SimpleHmac::<D>::new_from_slice(key).expect("HMAC takes a key of any length");
    while let Some(piece) = HASHING.next(lua, &mut message)? {
        signer.update(piece);
    }
    Ok(signer.finalize().into_bytes().to_vec())
}

fn verify(lua: &mut Lua) -> Result<usize> {
    let (algorithm, message, signature) =
        (Algorithm::check(lua, 1)?, check_data(lua, 3)?, lua.check_string(4)?);
    let verdict = algorithm.verify(lua, (&message, &signature), None, Encodings::FixedOrDer)?;
    return_boolean(lua, verdict == Some(true))
}

/// Gives the ciphertext with its tag after it.
fn encrypt(lua: &mut Lua) -> Result<usize> {
    let (key, nonce, mut text, associated) = check_cipher(lua, 0)?;
    let sealed = key.seal_in_place_append_tag(nonce, Aad::from(&*associated), &mut text);
    sealed.expect("the text is far shorter than the cipher allows");
    return_string(lua, text)
}

fn decrypt(lua: &mut Lua) -> Result<usize> {
    let (key, nonce, mut text, associated) = check_cipher(lua, aead::MAX_TAG_LEN)?;
    match key.open_in_place(nonce, Aad::from(&*associated), &mut text) {
        Ok(plain) => return_string(lua, plain),
        Err(_) => return_fail(
            lua,
            "the text was changed, or the key, nonce or associated data is another",
        ),
    }
}

/// Reads and pays for a key, a nonce, a text with `tag_bytes` of its tag, and associated data.
fn check_cipher(lua: &mut Lua, tag_bytes: usize) -> Result<(LessSafeKey, Nonce, Vec<u8>, Vec<u8>)> {
    let (key, nonce, text) = (lua.check_string(1)?, lua.check_string(2)?, check_data(lua, 3)?);
    let associated = lua.opt(4, check_data)?.unwrap_or_default();
    let bytes = text.len() + associated.len();
    if bytes > MAX_CIPHER_BYTES + tag_bytes {
        return Err(lua.arg_error(3, format!("the limit is {MAX_CIPHER_BYTES} bytes")));
    }
    lua.charge(FUEL_PER_CIPHER + bytes as u64 / 2)?;
    lua.reserve_scratch(bytes)?;
    let cipher = if key.len() == 16 { &aead::AES_128_GCM } else { &aead::AES_256_GCM };
    let key =
        UnboundKey::new(cipher, &key).map_err(|_| lua.arg_error(1, "a key has 16 or 32 bytes"))?;
    let nonce = Nonce::try_assume_unique_for_key(&nonce)
        .map_err(|_| lua.arg_error(2, "a nonce has 12 bytes"))?;
    let mut copy = Vec::with_capacity(text.len() + aead::MAX_TAG_LEN);
    copy.extend_from_slice(&text);
    Ok((LessSafeKey::new(key), nonce, copy, associated.to_vec()))
}

fn equal(lua: &mut Lua) -> Result<usize> {
    let (left, right) = (check_data(lua, 1)?, check_data(lua, 2)?);
    if left.len() != right.len() {
        return return_boolean(lua, false);
    }
    let (mut rest, mut done, mut same) = (&*left, 0, Choice::from(1));
    while let Some(piece) = COMPARING.next(lua, &mut rest)? {
        same &= piece.ct_eq(&right[done..][..piece.len()]);
        done += piece.len();
    }
    return_boolean(lua, same.into())
}

fn random_bytes(lua: &mut Lua) -> Result<usize> {
    let count = lua.check_integer(1)?;
    if !(0..=MAX_RANDOM_BYTES).contains(&count) {
        return Err(lua.arg_error(1, format!("it must be from 0 to {MAX_RANDOM_BYTES}")));
    }
    let mut bytes = vec![0; count as usize];
    fill_random(lua, &mut bytes)?;
    return_encoded(lua, &bytes, 2, "raw")
}

/// Bytes from the operating system. They ignore `seed`, so that a caller cannot predict them.
pub(super) fn fill_random(lua: &mut Lua, bytes: &mut [u8]) -> Result<()> {
    check_may_be_random(lua)?;
    lua.charge(FUEL_PER_SYSTEM_CALL + 2 * bytes.len() as u64)?;
    getrandom::fill(bytes).map_err(|error| lua.raise(format!("no random bytes: {error}")))
}

pub(super) fn check_may_be_random(lua: &mut Lua) -> Result<()> {
    if !RunContext::of(lua).is_call {
        return Err(lua.raise(
            "a plugin's top level cannot make random values, which every call would then share; \
             make them inside a function",
        ));
    }
    Ok(())
}

/// Returns `bytes` in the encoding that an argument names.
fn return_encoded(lua: &mut Lua, bytes: &[u8], argument: i32, default: &str) -> Result<usize> {
    lua.charge(bytes.len() as u64)?;
    match lua.check_option(argument, Some(default), &["hex", "base64", "base64url", "raw"])? {
        0 => return_string(lua, hex::encode(bytes)),
        1 => return_string(lua, STANDARD.encode(bytes)),
        2 => return_string(lua, URL_SAFE_NO_PAD.encode(bytes)),
        _ => return_string(lua, bytes),
    }
}
