//! Calls from pages of other origins.

use reqwest::Method;

use crate::harness::{Api, Reply, Server, command};

const ALLOWED: &str = "access-control-allow-origin";
const PAGE: &str = "https://app.example.com";

async fn from(origin: &str, api: &Api, method: Method) -> Reply {
    let request = api.request(method, "/v1/run").header("origin", origin);
    Reply::of(request.header("access-control-request-method", "POST").body("return 1"))
        .await
        .unwrap()
}

#[tokio::test]
async fn no_origin_is_allowed_by_default() {
    let server = Server::start().await;
    assert!(!from(PAGE, &server.stranger(), Method::OPTIONS).await.headers.contains_key(ALLOWED));
    assert!(!from(PAGE, &server.api(), Method::POST).await.headers.contains_key(ALLOWED));
}

#[tokio::test]
async fn only_the_listed_origins_may_read_answers_and_errors() {
    let origins = "http://localhost:5173, https://App.example.com:443/";
    let server = Server::with(&["--cors-origins", origins]).await;
    let preflight = from(PAGE, &server.stranger(), Method::OPTIONS).await.expect(200);
    assert_eq!(preflight.header(ALLOWED), PAGE);
    assert!(preflight.header("access-control-allow-headers").contains("authorization"));
    assert!(!preflight.headers.contains_key("access-control-allow-credentials"));

    let answer = from("http://localhost:5173", &server.api(), Method::POST).await.expect(200);
    assert_eq!(answer.header(ALLOWED), "http://localhost:5173");
    assert!(answer.header("access-control-expose-headers").contains("retry-after"));
    assert!(answer.header("vary").contains("origin"));
    assert_eq!(
        from(PAGE, &server.stranger(), Method::POST).await.expect(401).header(ALLOWED),
        PAGE
    );
    let other = from("https://app.example.com.example.net", &server.api(), Method::POST).await;
    assert!(!other.headers.contains_key(ALLOWED));
}

#[tokio::test]
async fn a_star_allows_every_origin() {
    let server = Server::with(&["--cors-origins", "*"]).await;
    assert_eq!(from(PAGE, &server.api(), Method::POST).await.header(ALLOWED), "*");
}

#[test]
fn an_origin_that_no_browser_would_send_is_refused_at_the_start() {
    for origin in ["app.example.com", "https://app.example.com/page", "https://*.example.com"] {
        let output = command().args(["serve", "--cors-origins", origin]).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && errors.contains("no path or wildcard"), "{errors}");
    }
}
