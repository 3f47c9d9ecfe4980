//! The `jwt` library: signs tokens, and verifies them and their claims.
//!
//! The caller names the algorithm and gives the key. The token's own header can only agree with
//! that choice, or pick by `kid` among the keys given.

use base64::Engine;
use base64::engine::general_purpose::{URL_SAFE_NO_PAD, URL_SAFE_PAD_INDIFFERENT};
use moonyard_engine::{Bytes, Lua, Result, Type};

use super::arguments::{Options, return_fail, return_string, set_text, to_data};
use super::base64::decode_either;
use super::json::to_json;
use super::signature::{Algorithm, Encodings, KEY, field, field_is};
use crate::json;

const MAX_TOKEN_BYTES: usize = 32 << 10;
/// In Base64, with the dots.
const MAX_SIGNATURE_BYTES: usize = 700;
/// The most issuers, and the most audiences, that a caller may list.
const MAX_CHOICES: usize = 1000;

/// Where `verify` keeps things on the stack.
const HEADER: i32 = 5;
const CLAIMS: i32 = 6;

/// Why a token was not accepted.
enum JwtError {
    /// The token is bad. The script gets `nil` and this message.
    Token(String),
    /// The script made a mistake or reached a limit. The error is raised.
    Raised(moonyard_engine::Error),
}

impl From<moonyard_engine::Error> for JwtError {
    fn from(error: moonyard_engine::Error) -> Self {
        Self::Raised(error)
    }
}

type JwtResult<T = ()> = std::result::Result<T, JwtError>;

fn bad_token<T>(why: impl Into<String>) -> JwtResult<T> {
    Err(JwtError::Token(why.into()))
}

fn ensure(condition: bool, otherwise: &str) -> JwtResult {
    if condition { Ok(()) } else { bad_token(otherwise) }
}

/// What the caller requires of the claims.
struct ExpectedClaims {
    /// Any one of these will do.
    issuers: Option<Vec<Bytes>>,
    audiences: Option<Vec<Bytes>>,
    leeway: f64,
}

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("sign", sign), ("verify", verify)])?;
    Ok(1)
}

fn sign(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    let (algorithm, options) = (Algorithm::check(lua, 3)?, Options::check(lua, 4, &["header"])?);
    lua.set_top(4);
    lua.new_table()?;
    set_text(lua, "alg", algorithm.name)?;
    set_text(lua, "typ", "JWT")?;
    match options.push(lua, "header")? {
        Type::Nil => {}
        Type::Table => {
            let mut position = 0;
            while let Some(next) = lua.raw_iter(HEADER + 1, position)? {
                lua.raw_set(HEADER)?;
                position = next;
            }
        }
        _ => return Err(options.error(lua, "header", "a table")),
    }
    if !field_is(lua, HEADER, "alg", algorithm.name.as_bytes())? {
        return Err(options.error(lua, "header.alg", "the algorithm that signs"));
    }
    let (header, claims) =
        (to_json(lua, HEADER, "jwt.sign: header")?, to_json(lua, 1, "jwt.sign: claims")?);
    lua.arg_check(claims.starts_with(b"{"), 1, "the claims must have names")?;
    if (header.len() + claims.len()) / 3 * 4 > MAX_TOKEN_BYTES - MAX_SIGNATURE_BYTES {
        return Err(lua.arg_error(1, format!("a token may have {MAX_TOKEN_BYTES} bytes at most")));
    }
    lua.charge(100 + 2 * (header.len() + claims.len()) as u64)?;
    let signed = format!("{}.{}", URL_SAFE_NO_PAD.encode(header), URL_SAFE_NO_PAD.encode(claims));
    let signature = algorithm.sign(lua, signed.as_bytes())?;
    return_string(lua, format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)))
}

/// An option that is a string, or a list of them.
fn one_or_many(lua: &mut Lua, options: Options, name: &str) -> Result<Option<Vec<Bytes>>> {
    if options.push(lua, name)? != Type::Table {
        lua.pop(1);
        return Ok(options.string(lua, name)?.map(|one| vec![one]));
    }
    let count = lua.raw_len(-1);
    let wrong = |lua: &mut Lua| {
        options.error(lua, name, format_args!("a string, or a list of up to {MAX_CHOICES}"))
    };
    if count > MAX_CHOICES {
        return Err(wrong(lua));
    }
    lua.charge(10 * count as u64)?;
    let mut many = Vec::new();
    for index in 1..=count {
        lua.raw_get_index(-1, index as i64);
        many.push(to_data(lua, -1)?.ok_or_else(|| wrong(lua))?);
        lua.pop(1);
    }
    lua.pop(1);
    Ok(Some(many))
}

fn verify(lua: &mut Lua) -> Result<usize> {
    let token = lua.check_string(1)?;
    lua.arg_expected(lua.is_table(KEY) || lua.is_string(KEY), KEY, "string or table")?;
    let algorithm = &Algorithm::check(lua, 3)?;
    let options = Options::check(lua, 4, &["issuer", "audience", "leeway"])?;
    lua.set_top(4);
    let expected = ExpectedClaims {
        issuers: one_or_many(lua, options, "issuer")?,
        audiences: one_or_many(lua, options, "audience")?,
        leeway: options.integer(lua, "leeway")?.unwrap_or(0) as f64,
    };
    match push_claims(lua, &token, algorithm).and_then(|()| check_claims(lua, &expected)) {
        Ok(()) => {
            lua.set_top(CLAIMS);
            Ok(1)
        }
        Err(JwtError::Token(why)) => return_fail(lua, why),
        Err(JwtError::Raised(error)) => Err(error),
    }
}

/// Pushes the header and then, only if the signature is good, the claims.
fn push_claims(lua: &mut Lua, token: &[u8], algorithm: &Algorithm) -> JwtResult {
    if token.len() > MAX_TOKEN_BYTES {
        return bad_token(format!("the token is longer than {MAX_TOKEN_BYTES} bytes"));
    }
    lua.charge(100 + 2 * token.len() as u64)?;
    let parts: Vec<_> = token.splitn(4, |&byte| byte == b'.').collect();
    let &[header, claims, signature] = parts.as_slice() else {
        return bad_token("the token is not three parts with dots between");
    };
    push_object(lua, header, "header")?;
    if !field_is(lua, HEADER, "alg", algorithm.name.as_bytes())? {
        return bad_token(format!("the token's algorithm is not {}", algorithm.name));
    }
    let has_extensions = lua.raw_get_field(HEADER, "crit")? != Type::Nil;
    ensure(!has_extensions, "the token depends on extensions (crit), and none is supported")?;
    let signed = &token[..header.len() + 1 + claims.len()];
    // Only one spelling of a signature is good, but for its padding, so that a revoked token has no twin.
    let signature = URL_SAFE_PAD_INDIFFERENT.decode(signature).unwrap_or_default();
    let key_id = field(lua, HEADER, "kid")?;
    match algorithm.verify(lua, (signed, &signature), key_id.as_deref(), Encodings::Fixed)? {
        Some(is_valid) => ensure(is_valid, "the token's signature is wrong")?,
        None => {
            bad_token(format!("the key set has no {} key with the token's kid", algorithm.name))?
        }
    }
    lua.set_top(HEADER);
    push_object(lua, claims, "payload")
}

fn push_object(lua: &mut Lua, part: &[u8], name: &str) -> JwtResult {
    let text = decode_either(part).unwrap_or_default();
    if !text.trim_ascii_start().starts_with(b"{") {
        return bad_token(format!("the token's {name} is not a JSON object in Base64"));
    }
    let top = lua.top();
    let Err(error) = json::decode(lua, &text) else { return Ok(()) };
    lua.set_top(top);
    bad_token(error.into_message(&format!("the token's {name}"))?)
}

fn check_claims(lua: &mut Lua, expected: &ExpectedClaims) -> JwtResult {
    let now = super::now(lua) as f64;
    let (expires, begins) = (time_claim(lua, "exp")?, time_claim(lua, "nbf")?);
    ensure(expires.is_none_or(|end| now < end + expected.leeway), "the token has expired")?;
    let has_begun = begins.is_none_or(|start| now >= start - expected.leeway);
    ensure(has_begun, "the token is not valid yet")?;
    if let Some(issuers) = &expected.issuers {
        lua.raw_get_field(CLAIMS, "iss")?;
        ensure(is_among(lua, issuers)?, "the token is from another issuer")?;
    }
    let named = lua.raw_get_field(CLAIMS, "aud")?;
    let Some(audiences) = &expected.audiences else {
        // RFC 7519, 4.1.3: a token that was made for one service must not open another.
        return ensure(named == Type::Nil, "the token names an audience; pass `audience`");
    };
    let mut is_named = is_among(lua, audiences)?;
    for index in 1..=if named == Type::Table { lua.raw_len(-1) } else { 0 } {
        lua.raw_get_index(-1, index as i64);
        is_named |= is_among(lua, audiences)?;
        lua.pop(1);
    }
    ensure(is_named, "the token is for another audience")
}

/// Whether the value on top of the stack is one of those strings.
fn is_among(lua: &mut Lua, choices: &[Bytes]) -> Result<bool> {
    let Some(value) = to_data(lua, -1)? else { return Ok(false) };
    lua.charge_bytes(choices.len() * (16 + value.len()))?;
    Ok(choices.iter().any(|choice| **choice == *value))
}

fn time_claim(lua: &mut Lua, name: &str) -> JwtResult<Option<f64>> {
    match lua.raw_get_field(CLAIMS, name)? {
        Type::Nil | Type::Number => Ok(lua.to_number(-1)),
        _ if let Some(digits) = json::big_integer_digits(lua, -1)? => {
            Ok(Some(if digits.starts_with(b"-") { f64::MIN } else { f64::MAX }))
        }
        _ => bad_token(format!("the token's {name} is not a number")),
    }
}
