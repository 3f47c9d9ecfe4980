//! Finds the server and a secret for it, and waits for its answers.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use moonyard_api::{MAX_PAGE_SIZE, PageRequest, Refusal};
use moonyard_client::{Client, Error};
use reqwest::{Certificate, Url, redirect};
use serde::Serialize;
use serde_json::json;

use super::{files, output};
use crate::config::{self, units};
use crate::credentials::Credentials;

const DEFAULT_URL: &str = "http://127.0.0.1:7700";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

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

/// A client, with the means to wait for its answers and to show them.
pub(super) struct Server {
    runtime: tokio::runtime::Runtime,
    client: Client,
    url: Url,
    /// Whether the user asked for `--json`.
    pub json: bool,
}

impl Connection {
    pub(super) fn anonymous(&self) -> anyhow::Result<Server> {
        self.connect(self.locate()?.0, None)
    }

    pub(super) fn as_tenant(&self) -> anyhow::Result<Server> {
        let (url, saved) = self.locate()?;
        let key = secret([&self.api_key, &saved.api_key], "MOONYARD_API_KEY", &url)?;
        self.connect(url, Some(key))
    }

    pub(super) fn as_admin(&self) -> anyhow::Result<Server> {
        let (url, saved) = self.locate()?;
        let token = secret([&self.admin_token, &saved.admin_token], "MOONYARD_ADMIN_TOKEN", &url)?;
        self.connect(url, Some(token))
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

    fn connect(&self, url: Url, secret: Option<String>) -> anyhow::Result<Server> {
        let mut http = reqwest::Client::builder()
            .user_agent(concat!("moonyard/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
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
        let client = Client::with_http(http.build()?, url.clone(), secret);
        Ok(Server { runtime, client, url, json: self.json })
    }
}

impl std::ops::Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Server {
    /// Waits for an answer or the server's refusal. Any other failure is the outer error.
    pub(super) fn try_wait<T>(&self, call: impl Call<T>) -> anyhow::Result<Result<T, Refusal>> {
        let url = &self.url;
        Err(match self.runtime.block_on(call) {
            Ok(answer) => return Ok(Ok(answer)),
            Err(Error::Refused(error)) => return Ok(Err(Refusal { error })),
            Err(Error::Transport(error)) => self.explain(error),
            Err(Error::Redirected(to)) => {
                anyhow!("{url} redirects to {to:?}; set MOONYARD_URL to the server itself")
            }
            Err(Error::NotMoonyard(status)) => {
                anyhow!("the answer from {url} is not Moonyard's ({status})")
            }
            Err(other) => other.into(),
        })
    }

    pub(super) fn wait<T>(&self, call: impl Call<T>) -> anyhow::Result<T> {
        self.try_wait(call)?.or_else(|refusal| self.fail(refusal))
    }

    /// Makes an error of a refusal. With `--json`, its JSON goes to standard output as well.
    pub(super) fn fail<T>(&self, refusal: Refusal) -> anyhow::Result<T> {
        if self.json {
            output::print_json(&refusal)?;
        }
        Err(Error::Refused(refusal.error).into())
    }

    /// Prints the answer as JSON for programs, and as `describe` puts it for people.
    pub(super) fn show<T: Serialize>(
        &self,
        call: impl Call<T>,
        describe: impl FnOnce(T) -> String,
    ) -> anyhow::Result<()> {
        let answer = self.wait(call)?;
        if self.json { output::print_json(&answer) } else { output::print(describe(answer)) }
    }

    /// Waits for a deletion, and says that the `kind` of that `name` is gone.
    pub(super) fn delete(&self, call: impl Call<()>, kind: &str, name: &str) -> anyhow::Result<()> {
        let deleted = async { call.await.map(|()| json!({"deleted": name})) };
        self.show(deleted, |_| format!("Deleted the {kind} {name}"))
    }

    /// Follows the pages of a list, and shows their items: for programs, as the member `list` of one object.
    pub(super) fn show_all<T: Serialize>(
        &self,
        list: &str,
        fetch: impl AsyncFn(PageRequest) -> Result<(Vec<T>, Option<String>), Error>,
        headings: &[&str],
        row: impl Fn(&T) -> Vec<String>,
    ) -> anyhow::Result<()> {
        let (mut items, mut after) = (Vec::new(), None);
        loop {
            let page = PageRequest { limit: Some(MAX_PAGE_SIZE), after: after.clone() };
            let (more, next) = self.wait(fetch(page))?;
            items.extend(more);
            if next.is_none() || next == after {
                let all = async { Ok(json!({list: items})) };
                return self.show(all, |_| output::table(headings, items.iter().map(row)));
            }
            after = next;
        }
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
}

/// An operation of the client that has yet to be waited for.
pub(super) trait Call<T>: Future<Output = Result<T, Error>> {}

impl<T, F: Future<Output = Result<T, Error>>> Call<T> for F {}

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
