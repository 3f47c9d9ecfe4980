//! The `jwt` library: verifies a signed token and its claims.
//!
//! The caller names the algorithm and gives the key. The token's own header can only agree with
//! that choice, or pick by `kid` among the keys given.

mod signature;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use moonyard_engine::{Bytes, Lua, Result, Type};

use self::signature::{ALGORITHMS, Algorithm};
use super::arguments::{Options, return_fail};
use crate::json;

const MAX_TOKEN_BYTES: usize = 32 << 10;

/// Where `verify` keeps things on the stack.
const KEY: i32 = 2;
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
    issuer: Option<Bytes>,
    audience: Option<Bytes>,
    leeway: f64,
}

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("verify", verify)])?;
    Ok(1)
}

fn verify(lua: &mut Lua) -> Result<usize> {
    let token = lua.check_string(1)?;
    lua.arg_expected(lua.is_table(KEY) || lua.is_string(KEY), KEY, "string or table")?;
    let algorithm = &ALGORITHMS[lua.check_option(3, None, &ALGORITHMS.map(|known| known.name))?];
    let options = Options::check(lua, 4, &["issuer", "audience", "leeway"])?;
    lua.set_top(4);
    let expected = ExpectedClaims {
        issuer: options.string(lua, "issuer")?,
        audience: options.string(lua, "audience")?,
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
    let signature = URL_SAFE_NO_PAD.decode(signature).unwrap_or_default();
    ensure(algorithm.verify(lua, signed, &signature)?, "the token's signature is wrong")?;
    lua.set_top(HEADER);
    push_object(lua, claims, "payload")
}

fn push_object(lua: &mut Lua, part: &[u8], name: &str) -> JwtResult {
    let text = URL_SAFE_NO_PAD.decode(part).unwrap_or_default();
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
    if let Some(issuer) = &expected.issuer {
        ensure(field_is(lua, CLAIMS, "iss", issuer)?, "the token is from another issuer")?;
    }
    let audiences = lua.raw_get_field(CLAIMS, "aud")?;
    let Some(audience) = expected.audience.as_deref() else {
        // RFC 7519, 4.1.3: a token that was made for one service must not open another.
        return ensure(audiences == Type::Nil, "the token names an audience; pass `audience`");
    };
    let mut is_named = lua.as_bytes(-1) == Some(audience);
    for index in 1..=if audiences == Type::Table { lua.raw_len(-1) } else { 0 } {
        lua.raw_get_index(-1, index as i64);
        is_named |= lua.as_bytes(-1) == Some(audience);
        lua.pop(1);
    }
    ensure(is_named, "the token is for another audience")
}

fn time_claim(lua: &mut Lua, name: &str) -> JwtResult<Option<f64>> {
    match lua.raw_get_field(CLAIMS, name)? {
        Type::Nil | Type::Number => Ok(lua.to_number(-1)),
        _ => bad_token(format!("the token's {name} is not a number")),
    }
}

/// The field of the table at `index`, if that is a string.
fn field(lua: &mut Lua, index: i32, name: &str) -> Result<Option<Bytes>> {
    let is_string = lua.raw_get_field(index, name)? == Type::String;
    let text = if is_string { lua.to_bytes(-1)? } else { None };
    lua.pop(1);
    Ok(text)
}

fn field_is(lua: &mut Lua, index: i32, name: &str, wanted: &[u8]) -> Result<bool> {
    lua.charge_bytes(wanted.len())?;
    Ok(field(lua, index, name)?.as_deref() == Some(wanted))
}
