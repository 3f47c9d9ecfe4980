//! A request as a script gave it: checked, and changed as each redirect requires.

use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use moonyard_engine::{Error, Lua, Result, Type};
use percent_encoding::percent_decode_str;
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Method, Request, Response, StatusCode};
use url::Url;

use crate::hooks::deadline_after;
use crate::library::arguments::{Options, to_data};
use crate::library::json::to_json;
use crate::library::url::push_query;
use crate::trace::shorten;

const MAX_BODY_BYTES: usize = 16 << 20;
const MAX_HEADERS: usize = 100;
const MAX_HEADER_BYTES: usize = 64 << 10;

const MAX_METHOD_BYTES: usize = 32;
const FORM: &[u8] = b"application/x-www-form-urlencoded";

/// Headers that say where a request goes or where it ends. Only the client may set them.
const RESERVED_HEADERS: [&str; 9] = [
    "host",
    "content-length",
    "transfer-encoding",
    "connection",
    "keep-alive",
    "upgrade",
    "te",
    "trailer",
    "expect",
];

/// The only headers that follow a redirect to another origin: any other may be a credential.
const CROSS_ORIGIN_HEADERS: [HeaderName; 4] =
    [header::ACCEPT, header::ACCEPT_ENCODING, header::ACCEPT_LANGUAGE, header::USER_AGENT];

pub(super) struct Outgoing {
    pub(super) method: Method,
    pub(super) url: Url,
    pub(super) deadline: Option<Instant>,
    headers: HeaderMap,
    body: Option<Bytes>,
    follows_redirects: bool,
}

impl Outgoing {
    /// `body` is the stack index of a string, or of a table to send as JSON or as a form.
    pub(super) fn read(
        lua: &mut Lua,
        method: &[u8],
        url: &[u8],
        body: Option<i32>,
        options: Options,
    ) -> Result<Self> {
        let method = Some(method).filter(|name| name.len() <= MAX_METHOD_BYTES);
        let method = method.and_then(|name| Method::from_bytes(&name.to_ascii_uppercase()).ok());
        let method = method.filter(|method| method != Method::CONNECT);
        let method = method
            .ok_or_else(|| options.error(lua, "method", "one of HTTP's words, and not CONNECT"))?;
        let url = crate::library::url::read(lua, url, None)?;
        let mut url = url.map_err(|why| lua.raise(format!("http: {why}")))?;
        let deadline = match options.integer(lua, "timeout_ms")? {
            Some(..=0) => return Err(options.error(lua, "timeout_ms", "1 or more")),
            timeout => timeout.map(|timeout| deadline_after(Instant::now(), timeout as u64)),
        };
        let follows_redirects = options.boolean(lua, "follow_redirects")?.unwrap_or(true);
        let mut headers = read_headers(lua, options)?;
        headers.entry(header::ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip"));
        if let Some(credentials) = take_credentials(&mut url) {
            headers.entry(header::AUTHORIZATION).or_insert(credentials);
        }
        let body = body.map(|index| read_body(lua, index, &mut headers)).transpose()?;
        Ok(Self { method, url, deadline, headers, body, follows_redirects })
    }

    /// Names the server but not the path or the query, which may hold a credential.
    pub(super) fn error(&self, lua: &mut Lua, why: impl std::fmt::Display) -> Error {
        let origin = self.url.origin().ascii_serialization();
        lua.raise(format!("http: {} {origin}: {why}", self.method))
    }

    pub(super) fn body_bytes(&self) -> usize {
        self.body.as_ref().map_or(0, Bytes::len)
    }

    pub(super) fn to_request(&self) -> Request {
        let mut request = Request::new(self.method.clone(), self.url.clone());
        *request.headers_mut() = self.headers.clone();
        *request.body_mut() = self.body.clone().map(Into::into);
        // Many servers refuse these methods without a length, even when there is nothing to send.
        if self.body_bytes() == 0
            && [Method::POST, Method::PUT, Method::PATCH].contains(&self.method)
        {
            request.headers_mut().insert(header::CONTENT_LENGTH, 0.into());
        }
        request
    }

    /// Becomes the request that `response` redirects to, or gives false if it is the final answer.
    pub(super) fn follow(&mut self, lua: &mut Lua, response: &Response) -> Result<bool> {
        let becomes_get = match response.status() {
            StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND => self.method == Method::POST,
            StatusCode::SEE_OTHER => self.method != Method::HEAD,
            StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => false,
            _ => return Ok(false),
        };
        let location = response.headers().get(header::LOCATION).filter(|_| self.follows_redirects);
        let Some(location) = location else { return Ok(false) };
        let url = crate::library::url::read(lua, location.as_bytes(), Some(&self.url))?;
        let mut url = url.map_err(|why| self.error(lua, format_args!("the redirect is {why}")))?;
        take_credentials(&mut url);
        if url.origin() != self.url.origin() {
            // A body may hold credentials too, so whether to send it elsewhere is left to the script.
            if self.body.is_some() && !becomes_get {
                return Ok(false);
            }
            let kept = |name: HeaderName| Some((name.clone(), self.headers.remove(name)?));
            self.headers = CROSS_ORIGIN_HEADERS.into_iter().filter_map(kept).collect();
        }
        if becomes_get {
            (self.method, self.body) = (Method::GET, None);
            self.headers.remove(header::CONTENT_TYPE);
        }
        self.url = url;
        Ok(true)
    }
}

fn read_headers(lua: &mut Lua, options: Options) -> Result<HeaderMap> {
    const SHAPE: &str = "a table from names to strings, or to lists of strings";
    let (mut headers, mut bytes, mut position) = (HeaderMap::new(), 0, 0);
    match options.push(lua, "headers")? {
        Type::Nil => return Ok(headers),
        Type::Table => {}
        _ => return Err(options.error(lua, "headers", "a table")),
    }
    while let Some(next) = lua.raw_iter(-1, position)? {
        let is_list = lua.is_table(-1);
        for index in 1..=if is_list { lua.raw_len(-1) as i64 } else { 1 } {
            if is_list {
                _ = lua.raw_get_index(-1, index)
            } else {
                lua.push_value(-1)
            }
            let (Type::String, Some(name), Some(value)) =
                (lua.type_of(-3), lua.to_bytes(-3)?, to_data(lua, -1)?)
            else {
                return Err(options.error(lua, "headers", SHAPE));
            };
            bytes += name.len() + value.len();
            if bytes > MAX_HEADER_BYTES || headers.len() == MAX_HEADERS {
                let limit =
                    format_args!("at most {MAX_HEADERS}, of {MAX_HEADER_BYTES} bytes in all");
                return Err(options.error(lua, "headers", limit));
            }
            lua.charge((40 + name.len() + value.len()) as u64)?;
            let (name, value) = check_header(&name, &value).map_err(|why| {
                lua.raise(format!("http: the header '{}' {why}", shorten(&name).escape_debug()))
            })?;
            headers.append(name, value);
            lua.pop(1);
        }
        // A table with other keys than a list's would lose their values.
        if is_list && has_other_keys(lua)? {
            return Err(options.error(lua, "headers", SHAPE));
        }
        lua.pop(2);
        position = next;
    }
    lua.reserve_scratch(2 * bytes).map(|()| headers)
}

/// Whether the table on top of the stack has more keys than its length counts.
fn has_other_keys(lua: &mut Lua) -> Result<bool> {
    let mut position = 0;
    for _ in 0..=lua.raw_len(-1) {
        let Some(next) = lua.raw_iter(-1, position)? else { return Ok(false) };
        lua.pop(2);
        position = next;
    }
    Ok(true)
}

fn check_header(
    name: &[u8],
    value: &[u8],
) -> std::result::Result<(HeaderName, HeaderValue), &'static str> {
    let name = HeaderName::from_bytes(name).map_err(|_| "has a name that HTTP does not allow")?;
    if RESERVED_HEADERS.contains(&name.as_str()) || name.as_str().starts_with("proxy-") {
        return Err("cannot be set by a script");
    }
    let value = HeaderValue::from_bytes(value);
    Ok((name, value.map_err(|_| "has a line break or a control character in its value")?))
}

fn read_body(lua: &mut Lua, index: i32, headers: &mut HeaderMap) -> Result<Bytes> {
    let content_type = headers.get(header::CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    let is_form =
        content_type.get(..FORM.len()).is_some_and(|name| name.eq_ignore_ascii_case(FORM));
    if is_form && lua.is_table(index) {
        push_query(lua, index, &|lua, why| lua.raise(format!("http: in the body, {why}")))?;
        lua.replace(index)?;
    }
    let body = if lua.is_table(index) {
        headers.entry(header::CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
        to_json(lua, index, "http: body")?.into()
    } else {
        let text = to_data(lua, index)?;
        Bytes::from_owner(
            text.ok_or_else(|| lua.raise("http: a body must be a string or a table"))?,
        )
    };
    if body.len() > MAX_BODY_BYTES {
        return Err(lua.raise(format!("http: a body may have {MAX_BODY_BYTES} bytes at most")));
    }
    Ok(body)
}

/// Removes `user:password@` from a URL, and gives the header that stands for it.
fn take_credentials(url: &mut Url) -> Option<HeaderValue> {
    if url.username().is_empty() && url.password().is_none() {
        return None;
    }
    let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    url.set_username("").and(url.set_password(None)).ok()?;
    let encoded = STANDARD.encode(percent_decode_str(&pair).collect::<Vec<u8>>());
    format!("Basic {encoded}").try_into().ok()
}
