//! The HTTP client that scripts share. It connects only to addresses that the guard has passed.
//!
//! A name is resolved once for each connection, by the resolver here, and the connection is made to
//! what that returns: there is no second lookup for a rebinding name server to answer differently.

use std::error::Error;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, Request, Response, redirect};
use tokio::sync::{OnceCell, Semaphore};
use url::Host;

use super::{AddressGuard, Pending};

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_IDLE_PER_HOST: usize = 16;

/// Turns a host's name into addresses.
pub trait Resolver: Send + Sync {
    /// Every address of `host`.
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>>;
}

/// The operating system's resolver.
pub struct SystemResolver;

impl Resolver for SystemResolver {
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>> {
        /// A lookup holds a thread, and cannot be cancelled along with its run.
        static LOOKUPS: Semaphore = Semaphore::const_new(128);
        let host = host.to_owned();
        Box::pin(async move {
            let permit = LOOKUPS.acquire().await;
            let lookup = tokio::task::spawn_blocking(move || {
                let _permit = permit;
                let found = (host.as_str(), 0).to_socket_addrs();
                let found = found.map_err(|error| format!("cannot resolve {host}: {error}"))?;
                Ok(found.map(|address| address.ip()).collect())
            });
            lookup.await.map_err(|error| error.to_string())?
        })
    }
}

/// What to answer in place of a server, for testing a script.
#[derive(Clone, Debug)]
pub struct CannedResponse {
    /// The request's method.
    pub method: String,
    /// The request's whole URL.
    pub url: String,
    /// The status to answer with.
    pub status: u16,
    /// The headers to answer with.
    pub headers: Vec<(String, String)>,
    /// The body to answer with.
    pub body: String,
}

/// Makes scripts' requests. Clones share their connections.
#[derive(Clone)]
pub struct HttpClient(Arc<Transport>);

enum Transport {
    /// The client is made for the first request, since reading the system's certificates is slow.
    Network {
        resolver: Arc<GuardedResolver>,
        client: OnceCell<Client>,
    },
    Canned(Vec<CannedResponse>),
}

impl HttpClient {
    /// A client that connects where `guard` permits.
    pub fn new(guard: AddressGuard, resolver: impl Resolver + 'static) -> Self {
        let resolver = Arc::new(GuardedResolver { guard, inner: Box::new(resolver) });
        Self(Arc::new(Transport::Network { resolver, client: OnceCell::new() }))
    }

    /// A client that connects nowhere, and answers from a list.
    pub fn canned(responses: Vec<CannedResponse>) -> Self {
        Self(Arc::new(Transport::Canned(responses)))
    }

    /// A client for one tenant, with its own share of name lookups. It is cheap to make.
    pub fn for_tenant(&self) -> Self {
        self.clone()
    }

    /// Sends one request. It follows no redirect and inflates nothing.
    pub(crate) async fn send(self, request: Request) -> Result<Response, String> {
        let (resolver, client) = match &*self.0 {
            Transport::Network { resolver, client } => (resolver, client),
            Transport::Canned(responses) => return answer(responses, &request),
        };
        // An address in the URL is never given to the resolver.
        let literal: Option<IpAddr> = match request.url().host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            Some(Host::Domain(_)) | None => None,
        };
        if let Some(address) = literal.filter(|&address| !resolver.guard.permits(address)) {
            return Err(not_public(address));
        }
        let client = client.get_or_try_init(|| {
            let resolver = resolver.clone();
            let built = tokio::task::spawn_blocking(move || build(resolver));
            async { built.await.map_err(|error| error.to_string())? }
        });
        client.await?.execute(request).await.map_err(describe)
    }
}

fn build(resolver: Arc<GuardedResolver>) -> Result<Client, String> {
    // An error means that the process has chosen its provider already.
    #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = || {
        Client::builder()
            .dns_resolver(resolver.clone())
            .no_proxy()
            .redirect(redirect::Policy::none())
            .no_gzip()
            .no_brotli()
            .no_deflate()
            .no_zstd()
            .http1_only()
            .user_agent(concat!("moonyard/", env!("CARGO_PKG_VERSION")))
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
    };
    // On a machine with no certificates plain HTTP still works, and HTTPS trusts no one.
    builder().build().or_else(|_| builder().tls_certs_only([]).build()).map_err(describe)
}

/// An error's root cause. The URL is left out, because it may hold a credential.
pub(crate) fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

fn not_public(host: impl std::fmt::Display) -> String {
    format!("{host} is not a public address, and the operator has not allowed it (--allow-address)")
}

fn answer(responses: &[CannedResponse], request: &Request) -> Result<Response, String> {
    let (method, url) = (request.method().as_str(), request.url());
    let canned = responses.iter().find(|canned| {
        canned.method.eq_ignore_ascii_case(method) && canned.url.parse().as_ref() == Ok(url)
    });
    let canned = canned.ok_or_else(|| format!("the test lists no response to {method} {url}"))?;
    let start = http::Response::builder().status(canned.status);
    let head = canned.headers.iter().fold(start, |head, (name, value)| head.header(name, value));
    head.body(canned.body.clone()).map(Response::from).map_err(|error| error.to_string())
}

struct GuardedResolver {
    guard: AddressGuard,
    inner: Box<dyn Resolver>,
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let (lookup, guard) = (self.inner.resolve(name.as_str()), self.guard.clone());
        Box::pin(async move {
            let mut addresses = lookup.await?;
            addresses.retain(|&address| guard.permits(address));
            if addresses.is_empty() {
                return Err(not_public(name.as_str()).into());
            }
            Ok(Box::new(addresses.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}
