//! The signature algorithms of RFC 7518 and RFC 8037, for `jwt` and `crypto.verify`.
//!
//! An operation with a public or private key cannot be interrupted. Its fuel is charged first, and
//! the sizes of its key and message are limited.

mod keys;

use ::ring::rand::SystemRandom;
use ::ring::signature::{
    self as ring, EcdsaKeyPair, EcdsaSigningAlgorithm, EcdsaVerificationAlgorithm, Ed25519KeyPair,
    RsaEncoding, RsaKeyPair, RsaParameters, UnparsedPublicKey,
};
use moonyard_engine::{Error, Lua, Result};
use p521::ecdsa::signature::hazmat::{PrehashSigner, PrehashVerifier};
use p521::pkcs8::DecodePrivateKey;
use sha2::{Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

use self::keys::VerifyingKey;
pub(super) use self::keys::{field, field_is};
use super::crypto::{check_may_be_random, digest, sign};

/// The argument that is the key, in every function that takes one.
pub(super) const KEY: i32 = 2;
/// The most that a public or private key signs.
const MAX_MESSAGE_BYTES: usize = 4 << 20;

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
    Rsa(&'static RsaParameters, &'static dyn RsaEncoding),
    Ecdsa(&'static Curve),
    P521,
    Ed25519,
}

struct Curve {
    /// In a JWK.
    name: &'static str,
    coordinate_bytes: usize,
    /// For signatures of two fixed-size numbers, as in a token, and for those in DER.
    verifiers: [&'static EcdsaVerificationAlgorithm; 2],
    signer: &'static EcdsaSigningAlgorithm,
    fuel: u64,
}

static P256: Curve = Curve {
    name: "P-256",
    coordinate_bytes: 32,
    verifiers: [&ring::ECDSA_P256_SHA256_FIXED, &ring::ECDSA_P256_SHA256_ASN1],
    signer: &ring::ECDSA_P256_SHA256_FIXED_SIGNING,
    fuel: 40_000,
};

static P384: Curve = Curve {
    name: "P-384",
    coordinate_bytes: 48,
    verifiers: [&ring::ECDSA_P384_SHA384_FIXED, &ring::ECDSA_P384_SHA384_ASN1],
    signer: &ring::ECDSA_P384_SHA384_FIXED_SIGNING,
    fuel: 400_000,
};

const FUEL_FOR_P521: u64 = 600_000;
const FUEL_FOR_ED25519: u64 = 30_000;

static ALGORITHMS: [Algorithm; 14] = {
    use Family::{Ecdsa, Hmac, Rsa};
    const fn named(name: &'static str, family: Family) -> Algorithm {
        Algorithm { name, family }
    }
    [
        named("HS256", Hmac(sign::<Sha256>)),
        named("HS384", Hmac(sign::<Sha384>)),
        named("HS512", Hmac(sign::<Sha512>)),
        named("RS256", Rsa(&ring::RSA_PKCS1_2048_8192_SHA256, &ring::RSA_PKCS1_SHA256)),
        named("RS384", Rsa(&ring::RSA_PKCS1_2048_8192_SHA384, &ring::RSA_PKCS1_SHA384)),
        named("RS512", Rsa(&ring::RSA_PKCS1_2048_8192_SHA512, &ring::RSA_PKCS1_SHA512)),
        named("PS256", Rsa(&ring::RSA_PSS_2048_8192_SHA256, &ring::RSA_PSS_SHA256)),
        named("PS384", Rsa(&ring::RSA_PSS_2048_8192_SHA384, &ring::RSA_PSS_SHA384)),
        named("PS512", Rsa(&ring::RSA_PSS_2048_8192_SHA512, &ring::RSA_PSS_SHA512)),
        named("ES256", Ecdsa(&P256)),
        named("ES384", Ecdsa(&P384)),
        named("ES512", Family::P521),
        named("EdDSA", Family::Ed25519),
        named("Ed25519", Family::Ed25519),
    ]
};

/// How an ECDSA signature may be written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encodings {
    /// Only as two numbers of fixed size, as tokens require.
    Fixed,
    FixedOrDer,
}

impl Algorithm {
    /// The algorithm that an argument names.
    pub(super) fn check(lua: &mut Lua, argument: i32) -> Result<Algorithm> {
        Ok(ALGORITHMS[lua.check_option(argument, None, &ALGORITHMS.map(|known| known.name))?])
    }

    /// Whether the key at [`KEY`] made `signature`. Of a set, it tries each key that suits the
    /// algorithm and has the id `key_id`, or none; `None` if there is no such key.
    pub(super) fn verify(
        &self,
        lua: &mut Lua,
        (message, signature): (&[u8], &[u8]),
        key_id: Option<&[u8]>,
        encodings: Encodings,
    ) -> Result<Option<bool>> {
        self.try_keys(lua, key_id, |lua, key| {
            self.verify_with(lua, key, message, signature, encodings)
        })
    }

    fn verify_with(
        &self,
        lua: &mut Lua,
        key: VerifyingKey,
        message: &[u8],
        signature: &[u8],
        encodings: Encodings,
    ) -> Result<bool> {
        // RSA's time is quadratic in its size. A signature of the wrong size is rejected at once.
        let rsa_fuel =
            |key_bytes: usize| (key_bytes.max(signature.len().min(1024)) as u64).pow(2) / 4;
        let may_be_der = encodings == Encodings::FixedOrDer;
        let bytes = match (self.family, key) {
            (Family::Rsa(parameters, _), VerifyingKey::Rsa(key)) => {
                pay(lua, rsa_fuel(key.n.len()), message)?;
                return Ok(key.verify(parameters, message, signature).is_ok());
            }
            (_, VerifyingKey::Rsa(_)) => return Ok(false),
            (_, VerifyingKey::Bytes(bytes)) => bytes,
        };
        let is_valid = |algorithm| {
            UnparsedPublicKey::new(algorithm, &bytes).verify(message, signature).is_ok()
        };
        Ok(match self.family {
            Family::Hmac(sign) => sign(lua, &bytes, message)?.ct_eq(signature).into(),
            Family::Rsa(parameters, _) => {
                pay(lua, rsa_fuel(bytes.len()), message).map(|()| is_valid(parameters))?
            }
            Family::Ed25519 => {
                pay(lua, FUEL_FOR_ED25519, message).map(|()| is_valid(&ring::ED25519))?
            }
            Family::Ecdsa(curve) => {
                let is_der = may_be_der && signature.len() != 2 * curve.coordinate_bytes;
                pay(lua, curve.fuel, message)
                    .map(|()| is_valid(curve.verifiers[usize::from(is_der)]))?
            }
            Family::P521 => {
                let hash = digest::<Sha512>(lua, &[message])?;
                lua.charge(FUEL_FOR_P521)?;
                let der =
                    || p521::ecdsa::Signature::from_der(signature).ok().filter(|_| may_be_der);
                let signature = p521::ecdsa::Signature::from_slice(signature).ok().or_else(der);
                let key = p521::ecdsa::VerifyingKey::from_sec1_bytes(&bytes).ok();
                key.zip(signature).is_some_and(|(key, it)| key.verify_prehash(&hash, &it).is_ok())
            }
        })
    }

    /// Signs with the shared secret or private key at [`KEY`], in time that tells nothing of the key.
    pub(super) fn sign(&self, lua: &mut Lua, message: &[u8]) -> Result<Vec<u8>> {
        let (key, random) = (self.signing_key(lua)?, SystemRandom::new());
        if self.name.starts_with("PS") || matches!(self.family, Family::Ecdsa(_)) {
            check_may_be_random(lua)?;
        }
        let signature = match self.family {
            Family::Hmac(sign) => Some(sign(lua, &key, message)?),
            Family::Rsa(_, encoding) => {
                // The time is cubic in the key's size: about 1,200 bytes at 2,048 bits, and twice that at most.
                pay(lua, (key.len().min(2400) as u64).pow(3) / 4000, message)?;
                let pair = RsaKeyPair::from_pkcs8(&key).or_else(|_| RsaKeyPair::from_der(&key));
                pair.ok().and_then(|pair| {
                    let mut signature = vec![0; pair.public().modulus_len()];
                    pair.sign(encoding, &random, message, &mut signature).ok().map(|()| signature)
                })
            }
            Family::Ecdsa(curve) => {
                pay(lua, 2 * curve.fuel, message)?;
                let pair = EcdsaKeyPair::from_pkcs8(curve.signer, &key, &random).ok();
                pair.and_then(|pair| Some(pair.sign(&random, message).ok()?.as_ref().to_vec()))
            }
            Family::P521 => {
                let hash = digest::<Sha512>(lua, &[message])?;
                lua.charge(2 * FUEL_FOR_P521)?;
                let key =
                    p521::SecretKey::from_pkcs8_der(&key).ok().map(p521::ecdsa::SigningKey::from);
                let signature: Option<p521::ecdsa::Signature> =
                    key.and_then(|key| key.sign_prehash(&hash).ok());
                signature.map(|signature| signature.to_bytes().to_vec())
            }
            Family::Ed25519 => {
                pay(lua, 2 * FUEL_FOR_ED25519, message)?;
                let pair = Ed25519KeyPair::from_pkcs8_maybe_unchecked(&key).ok();
                pair.map(|pair| pair.sign(message).as_ref().to_vec())
            }
        };
        signature.ok_or_else(|| self.wrong_private_key(lua))
    }

    fn wrong_private_key(&self, lua: &mut Lua) -> Error {
        let size = if let Family::Rsa(..) = self.family { ", of 2048 to 4096 bits" } else { "" };
        let why = format!("{} needs a PEM 'PRIVATE KEY' (PKCS #8) of its type{size}", self.name);
        lua.arg_error(KEY, why)
    }
}

/// Pays for an operation that hashes the whole of `message` at once.
fn pay(lua: &mut Lua, fuel: u64, message: &[u8]) -> Result<()> {
    if message.len() > MAX_MESSAGE_BYTES {
        return Err(lua.raise(format!("a signed text may have {MAX_MESSAGE_BYTES} bytes at most")));
    }
    lua.charge(fuel + message.len().saturating_sub(32 << 10) as u64)
}
