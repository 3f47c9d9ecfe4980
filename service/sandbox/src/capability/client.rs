//! The HTTP client that scripts share. It connects only to addresses that the guard has passed.
//!
//! A name is resolved once for each connection, by the resolver here, and the connection is made to
//! what that returns: there is no second lookup for a rebinding name server to answer differently.

use std::error::Error;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CONNECTION, HeaderValue};
use reqwest::{Client, Request, Response, redirect};
use tokio::sync::OnceCell;
use url::Host;

use super::keep_alive::{
    IDLE_TIMEOUT, KeptOrigins, MAX_IDLE_PER_ORIGIN, MAX_ORIGINS, MAX_ORIGINS_PER_TENANT,
};
use super::lookup::{
    LOOKUP_TIMEOUT, LookupShare, Lookups, MAX_LOOKUPS_PER_TENANT, SHARED_SLOTS, on_new_thread,
};
use super::{AddressGuard, Resolver};

/// For the lookup, the connection and the TLS handshake together.
const CONNECT_TIMEOUT: Duration = LOOKUP_TIMEOUT.saturating_add(Duration::from_secs(5));

tokio::task_local! {
    /// The tenant whose request is being polled. The client tells its resolver only the name.
    static REQUESTER: Arc<LookupShare>;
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
pub struct HttpClient {
    transport: Arc<Transport>,
    /// Tells this client's tenant from the others.
    tenant: u64,
    lookups: Arc<LookupShare>,
    /// How many origins the tenant may keep idle connections to.
    max_origins: usize,
}

enum Transport {
    Network(Arc<Network>),
    Canned(Vec<CannedResponse>),
}

struct Network {
    resolver: Arc<GuardedResolver>,
    /// Made for the first request, since reading the system's certificates is slow.
    client: OnceCell<Client>,
    origins: KeptOrigins,
}

impl HttpClient {
    /// A client that connects where `guard` permits.
    pub fn new(guard: AddressGuard, resolver: impl Resolver + 'static) -> Self {
        let (lookups, unclaimed) = (Lookups::new(resolver), LookupShare::new(SHARED_SLOTS));
        let resolver = Arc::new(GuardedResolver { guard, lookups, unclaimed });
        let network =
            Network { resolver, client: OnceCell::new(), origins: KeptOrigins::default() };
        Self::over(Transport::Network(Arc::new(network)))
    }

    /// A client that connects nowhere, and answers from a list.
    pub fn canned(responses: Vec<CannedResponse>) -> Self {
        Self::over(Transport::Canned(responses))
    }

    fn over(transport: Transport) -> Self {
        let (transport, lookups) = (Arc::new(transport), LookupShare::new(SHARED_SLOTS));
        Self { transport, tenant: 0, lookups, max_origins: MAX_ORIGINS }
    }

    /// A client for one tenant. It shares this one's connections, but has its own share of name
    /// lookups and of idle connections. Making it takes one small allocation.
    pub fn for_tenant(&self) -> Self {
        static NEXT_TENANT: AtomicU64 = AtomicU64::new(1);
        Self {
            transport: self.transport.clone(),
            tenant: NEXT_TENANT.fetch_add(1, Relaxed),
            lookups: LookupShare::new(MAX_LOOKUPS_PER_TENANT),
            max_origins: MAX_ORIGINS_PER_TENANT,
        }
    }

    /// Sends one request. It follows no redirect and inflates nothing.
    pub(crate) async fn send(self, mut request: Request) -> Result<Response, String> {
        let network = match &*self.transport {
            Transport::Network(network) => network,
            Transport::Canned(responses) => return answer(responses, &request),
        };
        // An address in the URL is never given to the resolver.
        let literal: Option<IpAddr> = match request.url().host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            Some(Host::Domain(_)) | None => None,
        };
        if let Some(address) = literal.filter(|&address| !network.resolver.guard.permits(address)) {
            return Err(not_public(address));
        }
        let client = network.client().await?;
        let may_keep = !request.headers().contains_key(CONNECTION);
        let place =
            may_keep.then(|| network.origins.place(request.url(), self.tenant, self.max_origins));
        let place = place.flatten();
        if place.is_none() {
            request.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let sent = REQUESTER.scope(self.lookups.clone(), async { client.execute(request).await });
        let mut response = sent.await.map_err(describe)?;
        if let Some(place) = place {
            response.extensions_mut().insert(place);
        }
        Ok(response)
    }
}

impl Network {
    async fn client(self: &Arc<Self>) -> Result<Client, String> {
        if let Some(client) = self.client.get() {
            return Ok(client.clone());
        }
        // In a task, so that a run that is cancelled does not leave the work to be done again.
        let network = self.clone();
        let built = tokio::spawn(async move {
            let resolver = network.resolver.clone();
            let build = || on_new_thread("moonyard-client", move || build(resolver));
            network.client.get_or_try_init(build).await.cloned()
        });
        built.await.map_err(|error| error.to_string())?
    }
}

fn build(resolver: Arc<GuardedResolver>) -> Result<Client, String> {
    #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
    let provider = rustls::crypto::ring::default_provider();
    // An error means that the process has chosen its provider already.
    let _ = provider.clone().install_default();
    let builder = Client::builder()
        .dns_resolver(resolver)
        .no_proxy()
        .redirect(redirect::Policy::none())
        .no_gzip()
        .no_brotli()
        .no_deflate()
        .no_zstd()
        .http1_only()
        .http1_allow_obsolete_multiline_headers_in_responses(true)
        .http1_allow_spaces_after_header_name_in_responses(true)
        .http1_ignore_invalid_headers_in_responses(true)
        .user_agent(concat!("moonyard/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(CONNECT_TIMEOUT)
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(MAX_IDLE_PER_ORIGIN);
    let builder = match super::trust::tls_config(Arc::new(provider)) {
        Ok(config) => builder.tls_backend_preconfigured(config),
        // On a machine with no certificates plain HTTP still works, and HTTPS trusts no one.
        Err(_) => builder.tls_certs_only([]),
    };
    builder.build().map_err(describe)
}

/// An error's root cause. The URL is left out, because it may hold a credential.
pub(crate) fn describe(error: reqwest::Error) -> String {
    if error.is_connect() && error.is_timeout() {
        return format!("no connection within {} seconds", CONNECT_TIMEOUT.as_secs());
    }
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
    lookups: Arc<Lookups>,
    /// For a connection that the pool goes on making after its request has found another.
    unclaimed: Arc<LookupShare>,
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let share = REQUESTER.try_with(Arc::clone).unwrap_or_else(|_| self.unclaimed.clone());
        let (lookups, guard) = (self.lookups.clone(), self.guard.clone());
        Box::pin(async move {
            let mut addresses = lookups.resolve(share, name.as_str()).await?;
            addresses.retain(|&address| guard.permits(address));
            if addresses.is_empty() {
                return Err(not_public(name.as_str()).into());
            }
            Ok(Box::new(addresses.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}
