//! A token's signature: the algorithms, and reading a key from a secret, PEM, a JWK or a JWK set.

use ::ring::signature::{
    self as ring, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey, VerificationAlgorithm,
};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_PAD_INDIFFERENT};
use moonyard_engine::{Error, Lua, Result, Type};
use sha2::{Sha256, Sha384, Sha512};
use spki::SubjectPublicKeyInfoRef;
use subtle::ConstantTimeEq;

use super::{HEADER, JwtResult, KEY, bad_token, field, field_is};
use crate::library::crypto::sign;

const MAX_KEY_BYTES: usize = 8 << 10;

/// One of the signing algorithms of RFC 7518 and RFC 8037.
#[derive(Clone, Copy)]
pub(super) struct Algorithm {
    pub(super) name: &'static str,
    family: Family,
}

/// From a key and a message to their HMAC.
type Signer = fn(&mut Lua, &[u8], &[u8]) -> Result<Vec<u8>>;

#[derive(Clone, Copy)]
enum Family {
    Hmac(Signer),
    Rsa(&'static RsaParameters),
    /// With the curve's name in a JWK, and the fuel for one signature.
    Curve(&'static dyn VerificationAlgorithm, &'static str, u64),
}

pub(super) const ALGORITHMS: [Algorithm; 12] = {
    use Family::{Curve, Hmac, Rsa};
    const fn named(name: &'static str, family: Family) -> Algorithm {
        Algorithm { name, family }
    }
    [
        named("HS256", Hmac(sign::<Sha256>)),
        named("HS384", Hmac(sign::<Sha384>)),
        named("HS512", Hmac(sign::<Sha512>)),
        named("RS256", Rsa(&ring::RSA_PKCS1_2048_8192_SHA256)),
        named("RS384", Rsa(&ring::RSA_PKCS1_2048_8192_SHA384)),
        named("RS512", Rsa(&ring::RSA_PKCS1_2048_8192_SHA512)),
        named("PS256", Rsa(&ring::RSA_PSS_2048_8192_SHA256)),
        named("PS384", Rsa(&ring::RSA_PSS_2048_8192_SHA384)),
        named("PS512", Rsa(&ring::RSA_PSS_2048_8192_SHA512)),
        named("ES256", Curve(&ring::ECDSA_P256_SHA256_FIXED, "P-256", 40_000)),
        named("ES384", Curve(&ring::ECDSA_P384_SHA384_FIXED, "P-384", 400_000)),
        named("EdDSA", Curve(&ring::ED25519, "Ed25519", 30_000)),
    ]
};

enum VerifyingKey {
    /// An HMAC secret, a point on a curve, or an RSA key in the DER of PKCS #1.
    Bytes(Vec<u8>),
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
}

impl Algorithm {
    /// Whether the key at [`KEY`] made `signature`.
    pub(super) fn verify(&self, lua: &mut Lua, signed: &[u8], signature: &[u8]) -> JwtResult<bool> {
        let key = if lua.is_table(KEY) {
            self.push_jwk(lua)?;
            self.read_jwk(lua)?
        } else {
            self.read_string(lua)?
        };
        // RSA's time is quadratic in its size. A signature of the wrong size is rejected at once.
        let rsa_fuel = (signature.len().min(1024) as u64).pow(2) / 4;
        Ok(match (self.family, key) {
            (Family::Hmac(sign), VerifyingKey::Bytes(secret)) => {
                sign(lua, &secret, signed)?.ct_eq(signature).into()
            }
            (Family::Curve(algorithm, _, fuel), VerifyingKey::Bytes(point)) => {
                lua.charge(fuel)?;
                UnparsedPublicKey::new(algorithm, point).verify(signed, signature).is_ok()
            }
            (Family::Rsa(parameters), VerifyingKey::Bytes(der)) => {
                lua.charge(rsa_fuel.max((der.len() as u64).pow(2) / 4))?;
                UnparsedPublicKey::new(parameters, der).verify(signed, signature).is_ok()
            }
            (Family::Rsa(parameters), VerifyingKey::Rsa(key)) => {
                lua.charge(rsa_fuel.max((key.n.len() as u64).pow(2) / 4))?;
                key.verify(parameters, signed, signature).is_ok()
            }
            (_, VerifyingKey::Rsa(_)) => false,
        })
    }

    fn read_string(&self, lua: &mut Lua) -> Result<VerifyingKey> {
        let text = lua.check_string(KEY)?;
        if text.len() > MAX_KEY_BYTES {
            return Err(lua.arg_error(KEY, format!("the limit is {MAX_KEY_BYTES} bytes")));
        }
        lua.charge(2 * text.len() as u64)?;
        let key = match self.family {
            // Anyone can know a public key, so one must never pass for a shared secret.
            Family::Hmac(_) if text.is_empty() || text.trim_ascii().starts_with(b"-----") => None,
            Family::Hmac(_) => Some(text.to_vec()),
            Family::Rsa(_) | Family::Curve(..) => read_pem(&text),
        };
        key.map(VerifyingKey::Bytes).ok_or_else(|| self.wrong_key(lua))
    }

    /// Pushes the JWK that was given, or the one of a set that the token names.
    fn push_jwk(&self, lua: &mut Lua) -> JwtResult {
        if lua.raw_get_field(KEY, "keys")? != Type::Table {
            lua.push_value(KEY);
            return Ok(());
        }
        let wanted = field(lua, HEADER, "kid")?;
        for index in 1..=lua.raw_len(-1) {
            lua.charge(10)?;
            if lua.raw_get_index(-1, index as i64) == Type::Table
                && wanted.as_ref().map_or(Ok(true), |id| field_is(lua, -1, "kid", id))?
                && self.suits_jwk(lua)?
            {
                return Ok(());
            }
            lua.pop(1);
        }
        bad_token(format!("the key set has no {} key with the token's kid", self.name))
    }

    fn suits_jwk(&self, lua: &mut Lua) -> Result<bool> {
        let (name, value) = match self.family {
            Family::Hmac(_) => ("kty", "oct"),
            Family::Rsa(_) => ("kty", "RSA"),
            Family::Curve(_, curve, _) => ("crv", curve),
        };
        Ok(field_is(lua, -1, name, value.as_bytes())?
            && field(lua, -1, "alg")?.is_none_or(|named| *named == *self.name.as_bytes())
            && field(lua, -1, "use")?.is_none_or(|purpose| *purpose == *b"sig"))
    }

    fn read_jwk(&self, lua: &mut Lua) -> Result<VerifyingKey> {
        if !self.suits_jwk(lua)? {
            return Err(self.wrong_key(lua));
        }
        let mut part = |name| {
            let text =
                field(lua, -1, name)?.filter(|text| (1..=MAX_KEY_BYTES).contains(&text.len()));
            lua.charge(text.as_ref().map_or(0, |text| text.len() as u64))?;
            let bytes = text.and_then(|text| URL_SAFE_PAD_INDIFFERENT.decode(text).ok());
            bytes.ok_or_else(|| self.wrong_key(lua))
        };
        Ok(match self.family {
            Family::Hmac(_) => VerifyingKey::Bytes(part("k")?),
            Family::Rsa(_) => {
                // Some issuers leave the sign byte of DER on the modulus.
                let n = part("n")?.into_iter().skip_while(|&byte| byte == 0).collect();
                VerifyingKey::Rsa(RsaPublicKeyComponents { n, e: part("e")? })
            }
            Family::Curve(_, "Ed25519", _) => VerifyingKey::Bytes(part("x")?),
            Family::Curve(..) => VerifyingKey::Bytes([vec![4], part("x")?, part("y")?].concat()),
        })
    }

    fn wrong_key(&self, lua: &mut Lua) -> Error {
        let needed = match self.family {
            Family::Hmac(_) => "a shared secret that is not empty and not PEM",
            _ => "a PEM 'PUBLIC KEY'",
        };
        lua.arg_error(KEY, format!("{} needs {needed}, or a JWK of its type", self.name))
    }
}

fn read_pem(text: &[u8]) -> Option<Vec<u8>> {
    let (_, rest) = str::from_utf8(text).ok()?.split_once("-----BEGIN ")?;
    let (label, rest) = rest.split_once("-----")?;
    let symbols: String = rest.split_once("-----END")?.0.split_ascii_whitespace().collect();
    let der = STANDARD.decode(symbols).ok()?;
    match label {
        "RSA PUBLIC KEY" => Some(der),
        "PUBLIC KEY" => {
            let info = SubjectPublicKeyInfoRef::try_from(der.as_slice()).ok()?;
            info.subject_public_key.as_bytes().map(<[u8]>::to_vec)
        }
        _ => None,
    }
}
