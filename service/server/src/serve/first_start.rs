//! Establishes the admin token and the tenant `default`, and shows what was generated, once.

use std::fmt::Write as _;
use std::io::Write as _;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Context;

use crate::config::Config;
use crate::credentials::Credentials;
use crate::store::keys::KeyRow;
use crate::store::{self, Store};
use crate::tenants::access::Scope;
use crate::tenants::secret::{self, Digest};
use crate::tenants::settings::Settings;

const DEFAULT_TENANT: &str = "default";
/// The id of the key that `--api-key` sets, or that the first start generates.
const INITIAL_KEY: &str = "initial";
const ADMIN_TOKEN_SETTING: &str = "admin_token_digest";
/// Remembered, so that deleting the tenant `default` is not undone by a restart.
const DEFAULT_TENANT_SETTING: &str = "default_tenant_created";

pub(super) struct Secrets {
    pub admin_token: Digest,
    url: String,
    generated: Credentials,
    saved_in: Option<PathBuf>,
}

pub(super) async fn establish(
    config: &Config,
    store: &Store,
    mut address: SocketAddr,
) -> anyhow::Result<Secrets> {
    // Refused before anything is generated, since a secret is shown only by a start that succeeds.
    crate::memory::Memory::new(config)?;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let scheme = if config.tls_cert.is_some() { "https" } else { "http" };
    let url = format!("{scheme}://{address}");
    let (admin_token, generated_token) = admin_token(config, store).await?;
    let generated_key =
        default_tenant(config, store).await.context("cannot set up the tenant `default`")?;
    let generated = Credentials {
        url: Some(url.clone()),
        admin_token: generated_token,
        api_key: generated_key,
    };
    let saved_in = save(config, &generated).unwrap_or_else(|error| {
        tracing::warn!("the credentials are not saved for the `moonyard` command: {error:#}");
        None
    });
    Ok(Secrets { admin_token, url, generated, saved_in })
}

/// A configured token stands alone and is never stored. Returns the token too if it is new.
async fn admin_token(config: &Config, store: &Store) -> anyhow::Result<(Digest, Option<String>)> {
    if let Some(token) = &config.admin_token {
        return Ok((Digest::of(token.as_bytes()), None));
    }
    let token = secret::generate("mya");
    let digest = Digest::of(token.as_bytes());
    if store.setting(ADMIN_TOKEN_SETTING).await?.is_none()
        && store.claim_setting(ADMIN_TOKEN_SETTING, &digest.to_hex()).await?
    {
        return Ok((digest, Some(token)));
    }
    let stored = store.setting(ADMIN_TOKEN_SETTING).await?.unwrap_or_default();
    Ok((
        Digest::from_hex(&stored)
            .context("the stored admin token is damaged; pass --admin-token")?,
        None,
    ))
}

/// Returns the key if it was generated.
async fn default_tenant(config: &Config, store: &Store) -> anyhow::Result<Option<String>> {
    if config.api_key.is_none() && store.setting(DEFAULT_TENANT_SETTING).await?.is_some() {
        return Ok(None);
    }
    let key = config.api_key.clone().unwrap_or_else(|| secret::generate("myk"));
    let digest = Digest::of(key.as_bytes());
    let mut change = match store.create_tenant(DEFAULT_TENANT, &Settings::default()).await? {
        Some(change) => change,
        // Another server that is starting has made the tenant, and shows its key.
        None if config.api_key.is_none() => return Ok(None),
        None => {
            let id =
                store.tenant_named(DEFAULT_TENANT).await?.context("it was deleted just now")?.id;
            if store.keys(&id).await?.iter().any(|key| key.digest == digest) {
                return Ok(None);
            }
            store.change(&id).await?.context("it was deleted just now")?
        }
    };
    change.delete_key(INITIAL_KEY).await?;
    let (id, name) = (INITIAL_KEY.to_owned(), "set at start".to_owned());
    change
        .insert_key(&KeyRow {
            id,
            name,
            digest,
            scopes: Scope::ALL.to_vec(),
            created_at: store::now(),
        })
        .await?;
    change.commit().await?;
    store.claim_setting(DEFAULT_TENANT_SETTING, "true").await?;
    Ok(config.api_key.is_none().then_some(key))
}

/// Adds what is new to the credentials file, and keeps its address current. Configured secrets
/// are the operator's to keep, and are not written down.
fn save(config: &Config, generated: &Credentials) -> anyhow::Result<Option<PathBuf>> {
    let has_news = generated.admin_token.is_some() || generated.api_key.is_some();
    let data_dir = match config.data_dir() {
        Err(_) if !has_news => return Ok(None),
        found => found?,
    };
    let old = match Credentials::load(&data_dir) {
        Ok(Some(old)) => old,
        _ if has_news => Credentials::default(),
        _ => return Ok(None),
    };
    let new = Credentials {
        url: generated.url.clone(),
        admin_token: generated.admin_token.clone().or_else(|| old.admin_token.clone()),
        api_key: generated.api_key.clone().or_else(|| old.api_key.clone()),
    };
    if new != old {
        new.save(&data_dir)?;
    }
    Ok(Some(Credentials::path(&data_dir)))
}

impl Secrets {
    /// Prints to standard output, apart from the logs. The last line says that the server is ready.
    pub(super) fn announce(&self, metrics: Option<SocketAddr>) {
        let Secrets { url, generated, .. } = self;
        let mut text = String::new();
        if generated.admin_token.is_some() || generated.api_key.is_some() {
            text += "Generated on this first start, and not shown again:\n\n";
            for (label, secret) in
                [("Admin token:", &generated.admin_token), ("API key:    ", &generated.api_key)]
            {
                if let Some(secret) = secret {
                    let _ = writeln!(text, "  {label} {secret}");
                }
            }
            text += "\n";
        }
        if let Some(path) = &self.saved_in {
            let _ = writeln!(text, "The generated credentials are in {}\n", path.display());
        }
        let key = generated.api_key.as_deref().unwrap_or("$MOONYARD_API_KEY");
        let _ = writeln!(
            text,
            "Run a script:\n\n  curl {url}/v1/run -H \"Authorization: Bearer {key}\" -d 'return 6 * 7'\n"
        );
        // A browser sends no fragment, so the key is in no request line and no proxy's log.
        let fragment = generated.api_key.as_ref().map(|key| format!("#key={key}"));
        let _ = writeln!(text, "Open the console:\n\n  {url}/{}\n", fragment.unwrap_or_default());
        if let Some(address) = metrics {
            let _ = writeln!(text, "Metrics are on http://{address}/metrics");
        }
        let _ = writeln!(text, "Moonyard is listening on {url}");
        // A closed standard output is no reason not to serve.
        let _ = std::io::stdout().write_all(text.as_bytes());
    }
}
