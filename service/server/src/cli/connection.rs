//! Finds the server and a secret for it, and makes the commands' requests.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use clap::Args;
use reqwest::header::LOCATION;
use reqwest::{Certificate, Method, StatusCode, Url, redirect};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::answer::Failure;
use super::{files, output};
use crate::config::{self, units};
use crate::credentials::Credentials;

const DEFAULT_URL: &str = "http://127.0.0.1:7700";
const LONGEST_CONNECT: Duration = Duration::from_secs(10);
const PAGE_SIZE: &str = "1000";

/// The flags of every command that talks to a server. Has no `Debug`, since it holds secrets.
#[derive(Args)]
#[group(skip)]
pub(super) struct Connection {
    /// Print the server's JSON, for programs
    #[arg(long, global = true)]
    json: bool,

    /// The server [default: the one that last served from --data-dir, or http://127.0.0.1:7700]
    #[arg(long, env = "MOONYARD_URL", global = true, help_heading = "Server")]
    url: Option<String>,

    /// A tenant's key [default: the one generated in --data-dir]
    #[arg(
        long,
        env = "MOONYARD_API_KEY",
        value_name = "KEY",
        hide_env_values = true,
        global = true,
        help_heading = "Server"
    )]
    api_key: Option<String>,

    /// The admin token [default: the one generated in --data-dir]
    #[arg(
        long,
        env = "MOONYARD_ADMIN_TOKEN",
        value_name = "TOKEN",
        hide_env_values = true,
        global = true,
        help_heading = "Server"
    )]
    admin_token: Option<String>,

    /// Where a local server left its credentials [default: the user's data directory]
    #[arg(
        long,
        env = "MOONYARD_DATA_DIR",
        value_name = "DIR",
        global = true,
        help_heading = "Server"
    )]
    data_dir: Option<PathBuf>,

    /// A PEM file of the only certificates to trust for https [default: the system's]
    #[arg(
        long,
        env = "MOONYARD_CA_CERT",
        value_name = "FILE",
        global = true,
        help_heading = "Server"
    )]
    ca_cert: Option<PathBuf>,

    /// How long to wait for each answer
    #[arg(long, env = "MOONYARD_WAIT", value_name = "TIME", default_value = "5m", value_parser = units::duration, global = true, help_heading = "Server")]
    wait: Duration,
}

pub(super) struct Client {
    runtime: tokio::runtime::Runtime,
    http: reqwest::Client,
    url: Url,
    secret: Option<String>,
    /// Whether the user asked for `--json`.
    pub json: bool,
}

/// An answer from Moonyard: a success, or an error in its own shape.
pub(super) struct Reply {
    pub status: StatusCode,
    pub text: String,
    pub failure: Option<Failure>,
}

pub(super) type Query<'a> = [(&'a str, Option<&'a str>)];

impl Connection {
    pub(super) fn anonymous(&self) -> anyhow::Result<Client> {
        self.client(self.locate()?.0, None)
    }

    pub(super) fn as_tenant(&self) -> anyhow::Result<Client> {
        let (url, saved) = self.locate()?;
        let key = secret([&self.api_key, &saved.api_key], "MOONYARD_API_KEY", &url)?;
        self.client(url, Some(key))
    }

    pub(super) fn as_admin(&self) -> anyhow::Result<Client> {
        let (url, saved) = self.locate()?;
        let token = secret([&self.admin_token, &saved.admin_token], "MOONYARD_ADMIN_TOKEN", &url)?;
        self.client(url, Some(token))
    }

    /// The server, and its saved secrets. Those of one server are never sent to another.
    fn locate(&self) -> anyhow::Result<(Url, Credentials)> {
        let given = self.url.as_deref().filter(|url| !url.is_empty());
        let data_dir = self.data_dir.clone().or_else(|| config::default_data_dir().ok());
        let saved = match data_dir.map_or(Ok(None), |data_dir| Credentials::load(&data_dir)) {
            Ok(saved) => saved.unwrap_or_default(),
            // With an address of its own, the command may well have all that it needs.
            Err(_) if given.is_some() => Credentials::default(),
            Err(error) => return Err(error),
        };
        let saved_url = saved.url.as_deref().map(parse_url).transpose()?;
        let url = match (given, &saved_url) {
            (Some(given), _) => parse_url(given)?,
            (None, Some(saved_url)) => saved_url.clone(),
            (None, None) => parse_url(DEFAULT_URL)?,
        };
        let is_same = saved_url.is_some_and(|saved_url| is_same_server(&saved_url, &url));
        Ok((url, if is_same { saved } else { Credentials::default() }))
    }

    fn client(&self, url: Url, secret: Option<String>) -> anyhow::Result<Client> {
        let mut http = reqwest::Client::builder()
            .user_agent(concat!("moonyard/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(LONGEST_CONNECT)
            .timeout(self.wait);
        if is_loopback(&url) {
            http = http.no_proxy();
        }
        if url.scheme() == "http" {
            // Spares reading the system's certificates, which a small image may not even have.
            http = http.tls_certs_only([]);
        } else if let Some(path) = &self.ca_cert {
            let roots = Certificate::from_pem_bundle(&files::read(path)?).unwrap_or_default();
            ensure!(!roots.is_empty(), "{} holds no certificate in PEM form", path.display());
            http = http.tls_certs_only(roots);
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Client { runtime, http: http.build()?, url, secret, json: self.json })
    }
}

/// `path` is a list of segments, so that no name can reach another route.
impl Client {
    pub(super) fn get(&self, path: &[&str], query: &Query) -> anyhow::Result<String> {
        self.accept(self.request(Method::GET, path, query, None)?)
    }

    pub(super) fn get_value(&self, path: &[&str], query: &Query) -> anyhow::Result<Value> {
        let reply = self.request(Method::GET, path, query, None)?;
        ensure!(reply.failure.is_none(), "the server answered {}", reply.status);
        Ok(serde_json::from_str(&reply.text)?)
    }

    pub(super) fn send(
        &self,
        method: Method,
        path: &[&str],
        body: &impl Serialize,
    ) -> anyhow::Result<String> {
        self.accept(self.request(method, path, &[], Some(serde_json::to_vec(body)?))?)
    }

    /// Deletes, and says that `what` is gone.
    pub(super) fn delete(&self, path: &[&str], what: &str) -> anyhow::Result<()> {
        self.accept(self.request(Method::DELETE, path, &[], None)?)?;
        self.show(&json!({"deleted": path.last()}).to_string(), |_| format!("Deleted {what}"))
    }

    /// Follows the pages of a list, and gives their items in the member `list` of one object.
    pub(super) fn get_all(&self, path: &[&str], list: &str) -> anyhow::Result<String> {
        self.get_all_where(path, &[], list)
    }

    /// The same, with more parameters for each page.
    pub(super) fn get_all_where(
        &self,
        path: &[&str],
        filter: &Query,
        list: &str,
    ) -> anyhow::Result<String> {
        let (mut items, mut after) = (Vec::new(), None::<String>);
        loop {
            let page = self.get(
                path,
                &[filter, &[("limit", Some(PAGE_SIZE)), ("after", after.as_deref())]].concat(),
            )?;
            let page: Value = serde_json::from_str(&page).with_context(|| self.stranger())?;
            items.extend_from_slice(output::items(&page[list]));
            match page["next"].as_str() {
                Some(next) if after.as_deref() != Some(next) => after = Some(next.to_owned()),
                _ => return Ok(json!({list: items}).to_string()),
            }
        }
    }

    /// Prints `json` as it is for programs, and as `describe` puts it for people.
    pub(super) fn show(
        &self,
        json: &str,
        describe: impl FnOnce(&Value) -> String,
    ) -> anyhow::Result<()> {
        let value = serde_json::from_str(json).with_context(|| self.stranger())?;
        if self.json { output::print(json) } else { output::print(describe(&value)) }
    }

    /// Makes an error of a failure. With `--json`, its JSON goes to standard output as well.
    pub(super) fn accept(&self, reply: Reply) -> anyhow::Result<String> {
        let Some(failure) = reply.failure else { return Ok(reply.text) };
        if self.json {
            output::print(&reply.text)?;
        }
        bail!("{}: {}", failure.code, failure.message)
    }

    pub(super) fn request(
        &self,
        method: Method,
        path: &[&str],
        query: &Query,
        body: Option<Vec<u8>>,
    ) -> anyhow::Result<Reply> {
        let mut request = self.http.request(method, self.address(path, query)?);
        if let Some(secret) = &self.secret {
            request = request.bearer_auth(secret);
        }
        if let Some(body) = body {
            request = request.header("content-type", "application/json").body(body);
        }
        let exchange = async {
            let response = request.send().await?;
            let (status, location) = (response.status(), response.headers().get(LOCATION).cloned());
            Ok((status, location, response.text().await?))
        };
        let (status, location, text) =
            self.runtime.block_on(exchange).map_err(|error| self.explain(error))?;
        if status.is_success() {
            return Ok(Reply { status, text, failure: None });
        }
        if let Some(location) = location {
            bail!("{} redirects to {location:?}; set MOONYARD_URL to the server itself", self.url);
        }

        #[derive(Deserialize)]
        struct Refusal {
            error: Box<RawValue>,
        }
        let failure = serde_json::from_str(&text)
            .and_then(|refusal: Refusal| serde_json::from_str(refusal.error.get()))
            .map_err(|_| anyhow!("{} ({status})", self.stranger()))?;
        Ok(Reply { status, text, failure: Some(failure) })
    }

    fn address(&self, path: &[&str], query: &Query) -> anyhow::Result<Url> {
        // A URL cannot spell these, and would silently mean the route above.
        if let Some(name) = path.iter().find(|name| ["", ".", ".."].contains(name)) {
            bail!("'{name}' is not a valid name");
        }
        let mut url = self.url.clone();
        url.path_segments_mut().map_err(|()| anyhow!("bad URL"))?.pop_if_empty().extend(path);
        for (name, value) in query.iter().filter_map(|&(name, value)| Some((name, value?))) {
            url.query_pairs_mut().append_pair(name, value);
        }
        Ok(url)
    }

    fn explain(&self, error: reqwest::Error) -> anyhow::Error {
        let (url, never_sent, timed_out) = (&self.url, error.is_connect(), error.is_timeout());
        let cause = anyhow::Error::from(error).root_cause().to_string();
        match (never_sent, timed_out) {
            (true, _) => anyhow!(
                "cannot reach {url}: {cause}. Start it with `moonyard serve`, or set MOONYARD_URL"
            ),
            (false, true) => {
                anyhow!("{url} did not answer within --wait; it may still do the work")
            }
            (false, false) => anyhow!("{url} broke off before it had answered: {cause}"),
        }
    }

    fn stranger(&self) -> String {
        format!("the answer from {} is not Moonyard's", self.url)
    }
}

fn secret(choices: [&Option<String>; 2], variable: &str, url: &Url) -> anyhow::Result<String> {
    let mut choices = choices.into_iter().flatten().map(|secret| secret.trim());
    let secret = choices.find(|secret| !secret.is_empty());
    let secret = secret.with_context(|| format!("set {variable}: no secret is saved for {url}"))?;
    ensure!(
        secret.bytes().all(|byte| byte.is_ascii_graphic()),
        "{variable} must be visible ASCII, with no space or line break"
    );
    Ok(secret.to_owned())
}

/// A bare `HOST:PORT` is taken as `http`.
fn parse_url(text: &str) -> anyhow::Result<Url> {
    let text = text.trim();
    let whole = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let url = Url::parse(&whole).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    url.with_context(|| format!("'{text}' is not a server's URL; write it like {DEFAULT_URL}"))
}

fn is_same_server(one: &Url, other: &Url) -> bool {
    (one.host() == other.host() || is_loopback(one) && is_loopback(other))
        && one.port_or_known_default() == other.port_or_known_default()
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}
