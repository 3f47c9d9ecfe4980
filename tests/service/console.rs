//! How the console is served. What it does in a browser is tested beside its source.

use reqwest::Method;

use crate::harness::{API_KEY, Reply, Server};

#[tokio::test]
async fn the_page_and_all_that_it_names_are_open_under_a_strict_policy() {
    let server = Server::start().await;
    let page = server.stranger().get("/").await.expect(200);
    assert_eq!(page.header("content-type"), "text/html; charset=utf-8");
    let policy = page.header("content-security-policy");
    assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"), "{policy}");

    let named: Vec<_> = page.text.split('"').filter(|part| part.starts_with("console/")).collect();
    assert_eq!(named.len(), 3);
    for path in named {
        let file = server.stranger().get(&format!("/{path}")).await.expect(200);
        assert_eq!(file.header("x-content-type-options"), "nosniff");
    }
    server.stranger().get("/console/other.js").await.expect_error(404, "not_found");
}

#[tokio::test]
async fn a_file_is_sent_again_only_if_it_changed() {
    let server = Server::start().await;
    let api = server.stranger();
    let script = api.get("/console/console.js").await.expect(200);
    for (path, status) in [("/console/console.js", 304), ("/console/console.css", 200)] {
        let request = api.request(Method::GET, path).header("if-none-match", script.header("etag"));
        let reply = Reply::of(request).await.unwrap().expect(status);
        assert_eq!(reply.text.is_empty(), status == 304);
    }
}

#[tokio::test]
async fn a_configured_key_is_left_out_of_the_printed_link() {
    let server = Server::start().await;
    assert!(server.announcement.contains(&format!("Open the console:\n\n  {}/\n", server.url)));
    assert!(!server.announcement.contains(API_KEY));
}
