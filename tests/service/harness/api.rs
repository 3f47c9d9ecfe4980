//! An HTTP client with one secret, and its replies.

use std::ops::Index;

use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use super::WAIT_TIMEOUT;

#[derive(Clone)]
pub(crate) struct Api {
    client: reqwest::Client,
    pub url: String,
    pub secret: Option<String>,
}

/// Indexing reads the JSON body.
#[derive(Debug)]
pub(crate) struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

/// How every HTTP client of the tests begins.
pub(crate) fn client_builder() -> reqwest::ClientBuilder {
    #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([])
}

impl Api {
    pub(crate) fn new(url: &str, secret: Option<&str>) -> Api {
        let client = client_builder().timeout(WAIT_TIMEOUT).build().unwrap();
        Api { client, url: url.to_owned(), secret: secret.map(str::to_owned) }
    }

    /// For requests that need more than the methods below; finish with [`Reply::of`].
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}{path}", self.url));
        match &self.secret {
            Some(secret) => request.bearer_auth(secret),
            None => request,
        }
    }

    pub(crate) async fn send(
        &self,
        method: Method,
        path: &str,
        body: impl Into<reqwest::Body>,
    ) -> Reply {
        Reply::of(self.request(method, path).body(body)).await.unwrap()
    }

    pub(crate) async fn get(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::GET, path)).await.unwrap()
    }

    pub(crate) async fn delete(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::DELETE, path)).await.unwrap()
    }

    pub(crate) async fn post(&self, path: &str, body: Value) -> Reply {
        self.send(Method::POST, path, body.to_string()).await
    }

    pub(crate) async fn put(&self, path: &str, body: Value) -> Reply {
        self.send(Method::PUT, path, body.to_string()).await
    }

    pub(crate) async fn patch(&self, path: &str, body: Value) -> Reply {
        self.send(Method::PATCH, path, body.to_string()).await
    }

    /// Runs `source` through `/v1/run`.
    pub(crate) async fn eval(&self, source: &str) -> Reply {
        self.send(Method::POST, "/v1/run", source.to_owned()).await
    }

    /// Starts running `source`, and goes on.
    pub(crate) fn eval_in_background(
        &self,
        source: &'static str,
    ) -> tokio::task::JoinHandle<Reply> {
        let api = self.clone();
        tokio::spawn(async move { api.eval(source).await })
    }

    /// Stores a new version, and returns its number.
    pub(crate) async fn deploy(&self, name: &str, source: &str) -> u64 {
        let reply = self.send(Method::PUT, &format!("/v1/scripts/{name}"), source.to_owned()).await;
        reply.expect(201)["version"].as_u64().unwrap()
    }

    /// What counts toward the tenant's fuel quotas beside its answers' `fuel`.
    pub(crate) async fn preparation_fuel(&self) -> u64 {
        self.get("/v1/usage").await.expect(200)["total"]["preparation_fuel"].as_u64().unwrap()
    }

    pub(crate) async fn call(&self, name: &str, body: Value) -> Reply {
        self.post(&format!("/v1/scripts/{name}/run"), body).await
    }
}

impl Reply {
    pub(crate) async fn of(request: RequestBuilder) -> reqwest::Result<Reply> {
        let response = request.send().await?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await?;
        Ok(Reply { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text })
    }

    #[track_caller]
    pub(crate) fn expect(self, status: u16) -> Reply {
        assert_eq!(self.status, status, "{:.2000}", self.text);
        self
    }

    /// The result of a run that must have succeeded.
    #[track_caller]
    pub(crate) fn result(self) -> Value {
        self.expect(200).json["result"].take()
    }

    /// Also checks that every 429 and 503 says when to try again.
    #[track_caller]
    pub(crate) fn expect_error(self, status: u16, code: &str) -> Reply {
        assert_eq!(
            (self.status, self["error"]["code"].as_str()),
            (status, Some(code)),
            "{:.2000}",
            self.text
        );
        assert_eq!(
            self.headers.contains_key("retry-after"),
            matches!(status, 429 | 503),
            "{:?}",
            self.headers
        );
        self
    }

    #[track_caller]
    pub(crate) fn mentioning(self, words: &str) -> Reply {
        let message = self["error"]["message"].as_str().unwrap_or_default();
        assert!(message.contains(words), "expected {words:?} in {:.2000}", self.text);
        self
    }

    #[track_caller]
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    /// One field of each item of a list.
    #[track_caller]
    pub(crate) fn column(&self, list: &str, field: &str) -> Value {
        let items =
            self[list].as_array().unwrap_or_else(|| panic!("no list {list} in {}", self.text));
        items.iter().map(|item| item[field].clone()).collect()
    }
}

impl Index<&str> for Reply {
    type Output = Value;

    fn index(&self, key: &str) -> &Value {
        &self.json[key]
    }
}
