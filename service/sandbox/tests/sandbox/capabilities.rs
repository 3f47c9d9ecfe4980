//! `http`, `kv` and `secrets`, against servers that each test starts on loopback.

use std::net::Ipv4Addr;
use std::sync::Arc;

use moonyard_sandbox::{
    AddressGuard, Calls, ErrorKind, HttpClient, LocalCapabilities, Outcome, Request,
};
use serde_json::json;

use crate::fixture::{Fixture, OutcomeExt, RequestExt, call, request};
use crate::libraries::in_every_language;
use crate::origin::{FakeResolver, Origin};

/// Every name is 127.0.0.1, which the guard lets through if it is among `addresses`.
fn allowing(hosts: &[&str], addresses: &[&str]) -> LocalCapabilities {
    let guard =
        AddressGuard::allowing(addresses.iter().map(|range| range.parse().unwrap()).collect());
    LocalCapabilities {
        client: HttpClient::new(guard, FakeResolver::new(|_, _| vec![Ipv4Addr::LOCALHOST.into()])),
        allowed_hosts: hosts.iter().map(|&host| host.into()).collect(),
        ..LocalCapabilities::default()
    }
}

fn test_hosts() -> LocalCapabilities {
    allowing(&["home.test", "*.away.test"], &["127.0.0.1"])
}

async fn run(request: Request, host: &LocalCapabilities) -> Outcome {
    let request = Request { capabilities: Some(Arc::new(host.clone())), ..request };
    Fixture::new().with_worker().spawn(request).await.unwrap()
}

fn get(url: &str) -> Request {
    request("return #require('http').get(input).body").given(&json!(url).to_string())
}

#[track_caller]
fn assert_fails(outcome: &Outcome, words: &str) {
    assert!(outcome.error().message.contains(words), "{}", outcome.error());
}

#[tokio::test]
async fn requests_and_redirects_carry_what_they_should_and_no_more() {
    let origin = Origin::start("127.0.0.1:0").await;
    let input = json!({"home": origin.url("home.test"), "away": origin.url("far.away.test")});
    for request in in_every_language(include_str!("lua/libraries/http.lua")) {
        run(request.given(&input.to_string()), &test_hosts()).await.result.unwrap();
    }
}

#[tokio::test]
async fn the_store_keeps_json_and_refuses_what_it_cannot() {
    for request in in_every_language(include_str!("lua/libraries/kv.lua")) {
        run(request, &LocalCapabilities::default()).await.result.unwrap();
    }
}

#[tokio::test]
async fn a_capability_can_be_called_from_anywhere() {
    let input = json!(Origin::start("127.0.0.1:0").await.url("home.test")).to_string();
    for request in in_every_language(include_str!("lua/libraries/anywhere.lua")) {
        run(request.given(&input), &test_hosts()).await.result.unwrap();
    }
}

#[tokio::test]
async fn no_connection_is_made_unless_both_the_host_and_the_address_are_allowed() {
    let origin = Origin::start("127.0.0.1:0").await;
    let closed = allowing(&[], &["127.0.0.1"]);
    assert_fails(&run(get(&origin.url("home.test")), &closed).await, "allowed_hosts");
    for host in ["home.test", "127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        let outcome = run(get(&origin.url(host)), &allowing(&["*"], &[])).await;
        assert_fails(&outcome, "is not a public address");
    }
    assert_eq!(origin.connections(), 0);
}

#[tokio::test]
async fn a_redirect_to_a_host_that_is_not_listed_is_refused() {
    let (home, other) = (Origin::start("127.0.0.1:0").await, Origin::start("127.0.0.1:0").await);
    let target = other.url("other.test").replace('/', "%2F");
    let outcome =
        run(get(&format!("{}/redirect/302/{target}", home.url("home.test"))), &test_hosts()).await;
    assert_fails(&outcome, "allowed_hosts");
    assert_eq!(other.connections(), 0);
}

/// Only Linux has a second loopback address without being set up for it.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn neither_a_redirect_nor_a_changing_name_leads_to_a_refused_address() {
    let allowed = Origin::start("127.0.0.1:0").await;
    let refused = Origin::start(&format!("127.0.0.2:{}", allowed.address.port())).await;
    let (good, bad) = (allowed.address.ip(), refused.address.ip());
    let names = FakeResolver::new(move |name, earlier| match name {
        "rebinding.test" if earlier == 0 => vec![good],
        "mixed.test" => vec![bad, good],
        _ => vec![bad],
    });
    let client = HttpClient::new(AddressGuard::allowing(vec!["127.0.0.1".parse().unwrap()]), names);
    let host = LocalCapabilities { client, ..allowing(&["*"], &[]) };

    let rebinding = allowed.url("rebinding.test");
    assert_eq!(run(get(&rebinding), &host).await.json(), "0");
    assert_fails(&run(get(&rebinding), &host).await, "is not a public address");
    for target in ["inner.test", "127.0.0.2"].map(|name| refused.url(name).replace('/', "%2F")) {
        let outcome =
            run(get(&format!("{}/redirect/302/{target}", allowed.url("mixed.test"))), &host).await;
        assert_fails(&outcome, "is not a public address");
    }
    assert_eq!((allowed.connections(), refused.connections()), (3, 0));
}

#[tokio::test]
async fn a_body_is_limited_after_inflating_and_counts_as_the_runs_memory() {
    let home = Origin::start("127.0.0.1:0").await.url("home.test");
    assert_eq!(run(get(&format!("{home}/plain/16777216")), &test_hosts()).await.json(), "16777216");
    for path in ["plain/16777217", "bomb", "encoded/br-bomb"] {
        let request = get(&format!("{home}/{path}"));
        assert_fails(&run(request, &test_hosts()).await, "passes 16777216 bytes");
    }
    let small = get(&format!("{home}/bomb")).limited(|limits| limits.memory_bytes = 1 << 20);
    assert_eq!(run(small, &test_hosts()).await.error().kind, ErrorKind::MemoryExceeded);
}

#[tokio::test]
async fn waiting_for_a_server_ends_at_the_runs_timeout() {
    let url = Origin::start("127.0.0.1:0").await.url("home.test") + "/never";
    let request = request("pcall(require('http').get, input)").given(&json!(url).to_string());
    let outcome = run(request.limited(|limits| limits.timeout_ms = 300), &test_hosts()).await;
    assert_eq!(outcome.error().kind, ErrorKind::Timeout);
}

#[tokio::test]
async fn calls_are_counted_and_limited_for_each_run() {
    let origin = Origin::start("127.0.0.1:0").await;
    let source = "local function exhaust(f) for n = 1, 1e4 do if not pcall(f, n) then return n - 1 end end end
        require('kv').set('k', 1)
        return {
          exhaust(function() require('http').get(input) end),
          exhaust(function() require('kv').get('k') end),
          exhaust(function(n) require('secrets').get('name' .. n) end),
        }";
    let outcome =
        run(request(source).given(&json!(origin.url("home.test")).to_string()), &test_hosts())
            .await;
    assert_eq!(outcome.json(), "[50,999,32]");
    assert_eq!(outcome.usage.calls, Calls { http_requests: 50, kv_reads: 999, kv_writes: 1 });
    assert!(origin.connections() < 25, "connections are not reused");
}

#[tokio::test]
async fn a_value_is_gone_when_its_time_is_up_and_a_count_keeps_its_first_time() {
    let mut host = LocalCapabilities::default();
    let source = "local kv = require('kv') kv.compare_and_set('v', nil, os.time(), 60)
        return { kv.increment('n', 1, 60), kv.get('v') }";
    for (now, expected) in [(0, "[1,0]"), (59, "[2,0]"), (60, "[1,60]")] {
        host.now = Some(now);
        assert_eq!(run(Request { now: host.now, ..request(source) }, &host).await.json(), expected);
    }
}

#[tokio::test]
async fn a_plugins_top_level_reaches_nothing() {
    for usage in ["kv').get('k')", "secrets').get('k')", "http').get('http://home.test')"] {
        let plugin = call(&format!("require('{usage}"), "f");
        assert_fails(&run(plugin, &LocalCapabilities::default()).await, "top level cannot use");
    }
}

#[tokio::test]
async fn secrets_are_masked_in_logs_and_errors_however_they_got_there() {
    let secrets = [("token", "s3cr\"et/value"), ("inner", "et/va")];
    let secrets = secrets.map(|(name, value)| (name.into(), value.into())).into();
    let host = LocalCapabilities { secrets, ..LocalCapabilities::default() };
    let source = "print('before', input)
        local token, inner = require('secrets').get('token'), require('secrets').get('inner')
        print(token .. '!', json.encode({ token }), require('url').escape(token))
        error({ message = 'bad ' .. token, [token] = 1 })";
    let outcome = run(request(source).given(r#""s3cr\"et/value""#), &host).await;
    let logs = Vec::from_iter(outcome.logs.iter().map(|entry| &*entry.message));
    assert_eq!(logs, ["before\t***", "***!\t[\"***\"]\t***"]);
    assert_eq!(outcome.error().message, "bad ***");
    assert_eq!(outcome.error().value.as_deref(), Some(r#"{"message":"bad ***","***":1}"#));

    let source = "local token = require('secrets').get('token')
        print('key: ' .. token) error(('-'):rep(16378) .. token, 0)";
    let cut = run(request(source).limited(|limits| limits.log_bytes = 10), &host).await;
    assert_eq!(cut.logs[0].message, "key: ***");
    assert!(cut.error().message.ends_with("-***..."));
}

#[tokio::test]
async fn a_long_secret_is_masked_where_a_message_quotes_only_its_start() {
    let secrets = [("token".into(), "Zq9X".repeat(100))].into();
    let host = LocalCapabilities { secrets, ..LocalCapabilities::default() };
    for slip in [
        "require('decimal').new(token)",
        "assert(require('time').parse(token))",
        "require(token)",
        "assert(load(token .. ' x'))",
        "return { [token] = print }",
    ] {
        let source = format!("local token = require('secrets').get('token') {slip}");
        let outcome = run(request(&source), &host).await;
        let message = &outcome.error().message;
        assert!(message.contains("***") && !message.contains("Zq9X"), "{slip}: {message}");
    }
}

#[tokio::test]
async fn a_thrown_value_with_too_many_strings_to_search_is_hidden_whole() {
    let secrets = (1..=32).map(|number| (number.to_string(), format!("secret/{number}"))).collect();
    let host = LocalCapabilities { secrets, ..LocalCapabilities::default() };
    let source = "for n = 1, 32 do require('secrets').get(tostring(n)) end
        local t = {} for i = 1, 10000 do t[i] = '' end error(t)";
    assert_eq!(run(request(source), &host).await.error().value.as_deref(), Some(r#""***""#));
}

#[tokio::test]
async fn a_body_that_comes_in_tiny_pieces_is_paid_for_by_the_piece() {
    let home = Origin::start("127.0.0.1:0").await.url("home.test");
    let whole = run(get(&format!("{home}/plain/5000")), &test_hosts()).await;
    let pieces = run(get(&format!("{home}/pieces")), &test_hosts()).await;
    assert_eq!(pieces.json(), whole.json());
    assert!(pieces.usage.fuel > whole.usage.fuel + 5000 * 400, "{:?}", pieces.usage);
}
