//! Reads a key from a secret, PEM, a certificate, a JWK or a JWK set.

use moonyard_engine::{Bytes, Error, Lua, Result, Type};
use ring::signature::RsaPublicKeyComponents;
use spki::SubjectPublicKeyInfoRef;
use spki::der::Decode;
use x509_cert::Certificate;

use super::{Algorithm, Family, KEY};
use crate::library::arguments::{check_data, to_data};
use crate::library::base64::decode_either;

const MAX_KEY_BYTES: usize = 16 << 10;
const ED25519_KEY_BYTES: usize = 32;
const P521_COORDINATE_BYTES: usize = 66;

pub(super) enum VerifyingKey {
    /// An HMAC secret, a point on a curve, or an RSA key in the DER of PKCS #1.
    Bytes(Vec<u8>),
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
}

impl Algorithm {
    /// Whether `verify` accepts any of the keys at [`KEY`]; `None` if a set has none to try.
    pub(super) fn try_keys(
        &self,
        lua: &mut Lua,
        key_id: Option<&[u8]>,
        verify: impl Fn(&mut Lua, VerifyingKey) -> Result<bool>,
    ) -> Result<Option<bool>> {
        if !lua.is_table(KEY) || lua.raw_get_field(KEY, "keys")? != Type::Table {
            lua.push_value(KEY);
            let key = if lua.is_table(KEY) {
                self.read_jwk(lua, "verify")?
            } else {
                self.read_string(lua)?
            };
            let key = key.ok_or_else(|| self.wrong_key(lua))?;
            return verify(lua, key).map(Some);
        }
        let mut verdict = None;
        for index in 1..=lua.raw_len(-1) {
            lua.charge(10)?;
            if lua.raw_get_index(-1, index as i64) == Type::Table
                && field(lua, -1, "kid")?.zip(key_id).is_none_or(|(own, wanted)| *own == *wanted)
                && let Some(key) = self.read_jwk(lua, "verify")?
                && *verdict.insert(verify(lua, key)?)
            {
                break;
            }
            lua.pop(1);
        }
        Ok(verdict)
    }

    /// The shared secret, or the DER of the private key, at [`KEY`].
    pub(super) fn signing_key(&self, lua: &mut Lua) -> Result<Vec<u8>> {
        if let Family::Hmac(_) = self.family {
            lua.push_value(KEY);
            let key = if lua.is_table(KEY) {
                self.read_jwk(lua, "sign")?
            } else {
                self.read_string(lua)?
            };
            let Some(VerifyingKey::Bytes(secret)) = key else { return Err(self.wrong_key(lua)) };
            return Ok(secret);
        }
        let text = check_key_text(lua)?;
        let der = pem_blocks(&text).find(|(label, _)| label.ends_with("PRIVATE KEY"));
        der.map(|(_, der)| der).ok_or_else(|| self.wrong_private_key(lua))
    }

    fn read_string(&self, lua: &mut Lua) -> Result<Option<VerifyingKey>> {
        let text = check_key_text(lua)?;
        let key = match self.family {
            // Anyone can know a public key, so one must never pass for a shared secret.
            Family::Hmac(_) => {
                let is_pem = text.trim_ascii().starts_with(b"-----")
                    || memchr::memmem::find(&text, b"-----BEGIN").is_some();
                (!text.is_empty() && !is_pem).then(|| text.to_vec())
            }
            Family::Ed25519 if text.len() == ED25519_KEY_BYTES => Some(text.to_vec()),
            _ => pem_blocks(&text).find_map(|(label, der)| public_key(label, der)),
        };
        Ok(key.map(VerifyingKey::Bytes))
    }

    /// The key of the JWK on top of the stack, if that is whole, and is meant for this algorithm and `operation`.
    fn read_jwk(&self, lua: &mut Lua, operation: &str) -> Result<Option<VerifyingKey>> {
        let (kind, value, coordinate_bytes) = match self.family {
            Family::Hmac(_) => ("kty", "oct", 0),
            Family::Rsa(..) => ("kty", "RSA", 0),
            Family::Ecdsa(curve) => ("crv", curve.name, curve.coordinate_bytes),
            Family::P521 => ("crv", "P-521", P521_COORDINATE_BYTES),
            Family::Ed25519 => ("crv", "Ed25519", 0),
        };
        let is_own_name = |name: &[u8]| match self.family {
            Family::Ed25519 => matches!(name, b"EdDSA" | b"Ed25519"),
            _ => name == self.name.as_bytes(),
        };
        if !(field_is(lua, -1, kind, value.as_bytes())?
            && field(lua, -1, "alg")?.is_none_or(|name| is_own_name(&name))
            && field(lua, -1, "use")?.is_none_or(|purpose| *purpose == *b"sig")
            && allows(lua, operation)?)
        {
            return Ok(None);
        }
        let key = match self.family {
            Family::Hmac(_) => part(lua, "k")?.map(VerifyingKey::Bytes),
            Family::Ed25519 => part(lua, "x")?.map(VerifyingKey::Bytes),
            Family::Rsa(..) => {
                let parts = number(lua, "n", 0)?.zip(number(lua, "e", 0)?);
                parts.map(|(n, e)| VerifyingKey::Rsa(RsaPublicKeyComponents { n, e }))
            }
            Family::Ecdsa(_) | Family::P521 => {
                let point =
                    number(lua, "x", coordinate_bytes)?.zip(number(lua, "y", coordinate_bytes)?);
                point.map(|(x, y)| VerifyingKey::Bytes([vec![4], x, y].concat()))
            }
        };
        if key.is_some() || matches!(self.family, Family::Hmac(_)) {
            Ok(key)
        } else {
            first_certificate(lua)
        }
    }

    fn wrong_key(&self, lua: &mut Lua) -> Error {
        let needed = match self.family {
            Family::Hmac(_) => "a shared secret that is not empty and not PEM",
            _ => "a PEM 'PUBLIC KEY' or 'CERTIFICATE'",
        };
        let why = format!(
            "{} needs {needed}, or a JWK of its type whose use and key_ops allow this",
            self.name
        );
        lua.arg_error(KEY, why)
    }
}

fn check_key_text(lua: &mut Lua) -> Result<Bytes> {
    let text = check_data(lua, KEY)?;
    if text.len() > MAX_KEY_BYTES {
        return Err(lua.arg_error(KEY, format!("the limit is {MAX_KEY_BYTES} bytes")));
    }
    lua.charge(2 * text.len() as u64).map(|()| text)
}

/// Whether the JWK on top of the stack has no `key_ops`, or lists `operation` there.
fn allows(lua: &mut Lua, operation: &str) -> Result<bool> {
    let listed = lua.raw_get_field(-1, "key_ops")?;
    let mut is_allowed = listed == Type::Nil;
    for index in 1..=if listed == Type::Table { lua.raw_len(-1) } else { 0 } {
        lua.charge(2)?;
        lua.raw_get_index(-1, index as i64);
        is_allowed |= lua.as_bytes(-1) == Some(operation.as_bytes());
        lua.pop(1);
    }
    lua.pop(1);
    Ok(is_allowed)
}

/// A field of the JWK on top of the stack, decoded.
fn part(lua: &mut Lua, name: &str) -> Result<Option<Vec<u8>>> {
    lua.raw_get_field(-1, name)?;
    pop_decoded(lua)
}

fn pop_decoded(lua: &mut Lua) -> Result<Option<Vec<u8>>> {
    let length =
        lua.as_bytes(-1).map(<[u8]>::len).filter(|length| (1..=MAX_KEY_BYTES).contains(length));
    lua.charge(length.unwrap_or(0) as u64)?;
    let bytes = length.and_then(|_| decode_either(lua.as_bytes(-1)?));
    lua.pop(1);
    Ok(bytes.filter(|bytes| !bytes.is_empty()))
}

/// A part with only the leading zeros that fill `width` bytes. Issuers both add them and drop them.
fn number(lua: &mut Lua, name: &str, width: usize) -> Result<Option<Vec<u8>>> {
    Ok(part(lua, name)?.map(|bytes| {
        let digits = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
        [&vec![0; width.saturating_sub(digits.len())], digits].concat()
    }))
}

/// The key of the first certificate in the `x5c` of the JWK on top of the stack.
fn first_certificate(lua: &mut Lua) -> Result<Option<VerifyingKey>> {
    if lua.raw_get_field(-1, "x5c")? == Type::Table {
        lua.raw_get_index(-1, 1);
        lua.remove(-2);
    }
    let der = pop_decoded(lua)?;
    lua.charge(4 * der.as_ref().map_or(0, Vec::len) as u64)?;
    Ok(der.and_then(|der| public_key("CERTIFICATE", der)).map(VerifyingKey::Bytes))
}

/// The label and the contents of each block.
fn pem_blocks(text: &[u8]) -> impl Iterator<Item = (&str, Vec<u8>)> {
    str::from_utf8(text).unwrap_or_default().split("-----BEGIN ").skip(1).filter_map(|block| {
        let (label, rest) = block.split_once("-----")?;
        // A key from an environment variable or a JSON file often has its line breaks still escaped.
        let symbols = rest.split_once("-----END")?.0.replace("\\n", "");
        Some((label, decode_either(symbols.as_bytes())?))
    })
}

/// A certificate is only a container here: its dates and its issuer are not checked.
fn public_key(label: &str, der: Vec<u8>) -> Option<Vec<u8>> {
    let key = match label {
        "RSA PUBLIC KEY" => return Some(der),
        "PUBLIC KEY" => {
            SubjectPublicKeyInfoRef::from_der(&der).ok()?.subject_public_key.as_bytes()?.to_vec()
        }
        "CERTIFICATE" => {
            let certificate = Certificate::from_der(&der).ok()?;
            certificate
                .tbs_certificate()
                .subject_public_key_info()
                .subject_public_key
                .as_bytes()?
                .to_vec()
        }
        _ => return None,
    };
    Some(key)
}

/// The field of the table at `index`, if that is a string or a number.
pub(in crate::library) fn field(lua: &mut Lua, index: i32, name: &str) -> Result<Option<Bytes>> {
    lua.raw_get_field(index, name)?;
    let text = to_data(lua, -1)?;
    lua.pop(1);
    Ok(text)
}

pub(in crate::library) fn field_is(
    lua: &mut Lua,
    index: i32,
    name: &str,
    wanted: &[u8],
) -> Result<bool> {
    lua.charge_bytes(wanted.len())?;
    Ok(field(lua, index, name)?.as_deref() == Some(wanted))
}
