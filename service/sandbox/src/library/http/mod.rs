//! The `http` library: requests to the hosts that the operator has listed for the tenant.
//!
//! Redirects are followed here, one request at a time, so that each meets every check again.

mod body;
mod inflate;
mod request;

use moonyard_engine::{Lua, Result, Type};
use reqwest::Response;
use reqwest::header::{CONNECTION, HeaderValue};

use self::request::Outgoing;
use super::arguments::{Options, append, check_data, new_list, set_text};
use super::host::capabilities;
use crate::Allowance;
use crate::hooks::{MemoryBudget, RunContext, wait_for_reply};

/// The most requests in one run, redirects included.
const MAX_REQUESTS: u64 = 50;
const MAX_REDIRECTS: usize = 5;
const MAX_RESPONSE_HEADER_BYTES: usize = 64 << 10;

/// Fuel for the client's work, in addition to that for the bytes. With TLS it includes a handshake.
const FUEL_PER_REQUEST: u64 = 50_000;
const FUEL_PER_TLS_REQUEST: u64 = 200_000;
/// A connection's buffers, new and at their largest: the client reads up to 408 KiB at once, and
/// may have one more such piece waiting to be taken.
const MIN_CONNECTION_BYTES: usize = 64 << 10;
const MAX_CONNECTION_BYTES: usize = 1 << 20;

const OPTIONS: [&str; 6] = ["url", "method", "body", "headers", "timeout_ms", "follow_redirects"];

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("get", get), ("post", post), ("request", request)])?;
    Ok(1)
}

fn get(lua: &mut Lua) -> Result<usize> {
    let (url, options) = (check_data(lua, 1)?, Options::check(lua, 2, &OPTIONS[3..])?);
    let outgoing = Outgoing::read(lua, b"GET", &url, None, options)?;
    perform(lua, outgoing)
}

fn post(lua: &mut Lua) -> Result<usize> {
    let (url, options) = (check_data(lua, 1)?, Options::check(lua, 3, &OPTIONS[3..])?);
    let body = (!lua.is_none_or_nil(2)).then_some(2);
    let outgoing = Outgoing::read(lua, b"POST", &url, body, options)?;
    perform(lua, outgoing)
}

fn request(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    let options = Options::check(lua, 1, &OPTIONS)?;
    let url = options.string(lua, "url")?.ok_or_else(|| options.error(lua, "url", "given"))?;
    let method = options.string(lua, "method")?;
    let body = (options.push(lua, "body")? != Type::Nil).then_some(lua.top());
    let outgoing = Outgoing::read(lua, method.as_deref().unwrap_or(b"GET"), &url, body, options)?;
    perform(lua, outgoing)
}

fn perform(lua: &mut Lua, mut outgoing: Outgoing) -> Result<usize> {
    for _ in 0..=MAX_REDIRECTS {
        let response = send(lua, &outgoing)?;
        if !outgoing.follow(lua, &response)? {
            return push_response(lua, &outgoing, response).map(|()| 1);
        }
    }
    Err(outgoing.error(lua, format_args!("more than {MAX_REDIRECTS} redirects")))
}

fn send(lua: &mut Lua, outgoing: &Outgoing) -> Result<Response> {
    let (host, url) = (capabilities(lua, "http")?, &outgoing.url);
    let (Some(name), Some(port), "http" | "https") =
        (url.host_str(), url.port_or_known_default(), url.scheme())
    else {
        return Err(lua.raise("http: a URL must begin with http:// or https://"));
    };
    lua.charge(1000)?;
    let mut request = outgoing.to_request();
    match host.http_allowance(name, port) {
        Allowance::Refused => {
            return Err(outgoing.error(lua, "the host is not in the tenant's allowed_hosts"));
        }
        // A script can make up names without end, and would leave an idle connection to each.
        Allowance::Wildcard => {
            request.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Allowance::Listed => {}
    }
    match RunContext::of(lua).calls.http_requests {
        0 => hold_buffers(lua, 0)?,
        MAX_REQUESTS => {
            return Err(lua.raise(format!("http: a run may make {MAX_REQUESTS} requests at most")));
        }
        _ => {}
    }
    let fuel = if url.scheme() == "https" { FUEL_PER_TLS_REQUEST } else { FUEL_PER_REQUEST };
    lua.charge(fuel + outgoing.body_bytes() as u64)?;
    RunContext::of(lua).calls.http_requests += 1;
    let sent = host.http_client().clone().send(request);
    let response = within_timeout(lua, outgoing, sent, header_bytes)?;
    // Headers are paid for here, since those of a redirect are read too.
    let bytes = header_bytes(&response);
    hold_buffers(lua, bytes)?;
    lua.charge(bytes as u64).map(|()| response)
}

/// Counts the connection's buffers against the tenant, after it has read `received` bytes of a head
/// or a body. They grow with what arrives, and the largest stay counted until the run ends.
fn hold_buffers(lua: &mut Lua, received: usize) -> Result<()> {
    let bytes = received.saturating_mul(2).clamp(MIN_CONNECTION_BYTES, MAX_CONNECTION_BYTES);
    let held = &mut RunContext::of(lua).connection_bytes;
    let more = bytes.saturating_sub(*held);
    *held += more;
    MemoryBudget::hold(lua, more)
}

fn header_bytes(response: &Response) -> usize {
    response.headers().iter().map(|(name, value)| name.as_str().len() + value.len()).sum()
}

fn push_response(lua: &mut Lua, outgoing: &Outgoing, mut response: Response) -> Result<()> {
    let framing = body::Framing::take(response.headers_mut());
    let (headers, bytes) = (response.headers(), header_bytes(&response));
    if bytes > MAX_RESPONSE_HEADER_BYTES {
        let why = format_args!("the response's headers pass {MAX_RESPONSE_HEADER_BYTES} bytes");
        return Err(outgoing.error(lua, why));
    }
    lua.create_table(0, 6)?;
    lua.push_integer(response.status().as_u16().into());
    lua.raw_set_field(-2, "status")?;
    lua.push_boolean(response.status().is_success());
    lua.raw_set_field(-2, "ok")?;
    set_text(lua, "url", outgoing.url.as_str())?;
    lua.create_table(0, headers.keys_len())?;
    for name in headers.keys() {
        let values: Vec<_> = headers.get_all(name).iter().map(HeaderValue::as_bytes).collect();
        set_text(lua, name.as_str(), values.join(b", ".as_slice()))?;
    }
    lua.raw_set_field(-2, "headers")?;
    lua.create_table(0, headers.keys_len())?;
    for name in headers.keys() {
        new_list(lua)?;
        headers.get_all(name).iter().try_for_each(|value| append(lua, value))?;
        lua.raw_set_field(-2, name.as_str())?;
    }
    lua.raw_set_field(-2, "header_values")?;
    body::push(lua, outgoing, response, framing)?;
    lua.raw_set_field(-2, "body")
}

/// Waits for one step of a request, up to the request's own deadline if it has one. `size` gives
/// the memory of what the step brings.
fn within_timeout<T: Send + 'static>(
    lua: &mut Lua,
    outgoing: &Outgoing,
    step: impl Future<Output = std::result::Result<T, String>> + Send + 'static,
    size: fn(&T) -> usize,
) -> Result<T> {
    let deadline = outgoing.deadline;
    let timed_step = async move {
        let Some(deadline) = deadline else { return step.await };
        let timed = tokio::time::timeout_at(deadline.into(), step).await;
        timed.unwrap_or_else(|_| Err("no answer within the request's timeout_ms".to_owned()))
    };
    let outcome = wait_for_reply(lua, timed_step, move |reply| reply.as_ref().map_or(0, size));
    outcome?.map_err(|why| outgoing.error(lua, why))
}
