//! Sends one request, and makes an answer or an error of the response.

use moonyard_api::{Refusal, RunAnswer};
use reqwest::header::{CONTENT_TYPE, LOCATION};
use reqwest::{Method, RequestBuilder, StatusCode, Url, redirect};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// What every operation returns.
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server refused it. A script that started and failed is an answer instead.
    #[error("{}: {}", .0.code.as_str(), .0.message)]
    Refused(moonyard_api::Error),
    /// The request cannot be written, so it was not sent.
    #[error("{0}")]
    Invalid(String),
    /// The server was not reached, or did not finish its response.
    #[error(transparent)]
    Transport(#[from] reqwest::Error),
    /// The response was a redirect to this location. A secret is never sent on to it.
    #[error("the server redirects to {0:?}")]
    Redirected(String),
    /// The response, which had this status, is not in the API's shape.
    #[error("the answer is not Moonyard's ({0})")]
    NotMoonyard(StatusCode),
}

/// A server, and a tenant's key or the admin token. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: Url,
    secret: Option<String>,
}

/// A request being made. It keeps the first error for [`Request::send`].
pub(crate) struct Request(Result<RequestBuilder>);

impl Client {
    /// A client with the system's certificates and proxy. It makes `ring` the process's provider of
    /// cryptography for `rustls`, unless one has been chosen.
    pub fn new(url: &str, secret: &str) -> Result<Client> {
        #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let url = url.parse().map_err(|why| Error::Invalid(format!("'{url}' is no URL: {why}")))?;
        let http = reqwest::Client::builder().redirect(redirect::Policy::none()).build()?;
        Ok(Client::with_http(http, url, Some(secret.to_owned())))
    }

    /// A client that sends through `http`, with its timeouts and certificates.
    pub fn with_http(http: reqwest::Client, url: Url, secret: Option<String>) -> Client {
        Client { http, url, secret }
    }

    /// Fills each `{}` of `route` with one of `names`, escaped so that no name can reach another route.
    pub(crate) fn request(&self, method: Method, route: &str, names: &[&str]) -> Request {
        // A URL cannot spell these, and would silently mean the route above.
        if let Some(name) = names.iter().find(|name| ["", ".", ".."].contains(name)) {
            return Request(Err(Error::Invalid(format!("'{name}' is not a valid name"))));
        }
        let (mut url, mut names) = (self.url.clone(), names.iter().copied());
        let path = route.split('/').flat_map(|it| if it == "{}" { names.next() } else { Some(it) });
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        let request = self.http.request(method, url);
        Request(Ok(self.secret.iter().fold(request, RequestBuilder::bearer_auth)))
    }
}

impl Request {
    pub(crate) fn query(self, query: &impl Serialize) -> Request {
        Request(self.0.map(|request| request.query(query)))
    }

    pub(crate) fn body(self, body: &impl Serialize) -> Request {
        let json = serde_json::to_vec(body).map_err(|why| Error::Invalid(why.to_string()));
        Request(self.0.and_then(|it| Ok(it.header(CONTENT_TYPE, "application/json").body(json?))))
    }

    pub(crate) async fn json<T: DeserializeOwned>(self) -> Result<T> {
        self.send().await?.json()
    }

    pub(crate) async fn text(self) -> Result<String> {
        self.send().await?.text()
    }

    pub(crate) async fn done(self) -> Result<()> {
        self.text().await.map(drop)
    }

    /// A run that started has an answer, whatever its status.
    pub(crate) async fn run(self) -> Result<RunAnswer> {
        let response = self.send().await?;
        serde_json::from_str(&response.text).or_else(|_| response.json())
    }

    pub(crate) async fn send(self) -> Result<Response> {
        let response = self.0?.send().await?;
        let status = response.status();
        if let Some(to) = response.headers().get(LOCATION).filter(|_| !status.is_success()) {
            return Err(Error::Redirected(String::from_utf8_lossy(to.as_bytes()).into_owned()));
        }
        Ok(Response { status, text: response.text().await? })
    }
}

pub(crate) struct Response {
    pub status: StatusCode,
    text: String,
}

impl Response {
    pub(crate) fn json<T: DeserializeOwned>(self) -> Result<T> {
        let foreign = Error::NotMoonyard(self.status);
        serde_json::from_str(&self.text()?).map_err(|_| foreign)
    }

    fn text(self) -> Result<String> {
        if self.status.is_success() {
            return Ok(self.text);
        }
        let refusal = serde_json::from_str(&self.text).map(|it: Refusal| Error::Refused(it.error));
        Err(refusal.unwrap_or(Error::NotMoonyard(self.status)))
    }
}
