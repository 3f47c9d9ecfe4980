//! Saves the secrets that a first start generates, and shows them once.

use std::fmt::Write as _;
use std::io::Write as _;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Context;
use moonyard_core::first_start::{admin_token, default_tenant};
use moonyard_core::ids::Digest;
use moonyard_store::Store;

use crate::config::Config;
use crate::credentials::Credentials;

pub(super) struct Announcement {
    pub admin_token: Digest,
    url: String,
    generated: Credentials,
    saved_in: Option<PathBuf>,
}

pub(super) async fn establish(
    config: &Config,
    store: &Store,
    mut address: SocketAddr,
) -> anyhow::Result<Announcement> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let scheme = if config.tls_cert.is_some() { "https" } else { "http" };
    let url = format!("{scheme}://{address}");
    let (admin_token, generated_token) = admin_token(store, config.admin_token.as_deref()).await?;
    let api_key = default_tenant(store, config.api_key.as_deref()).await;
    let api_key = api_key.context("cannot set up the tenant `default`")?;
    let generated = Credentials { url: Some(url.clone()), admin_token: generated_token, api_key };
    let saved_in = save(config, &generated).unwrap_or_else(|error| {
        tracing::warn!("the credentials are not saved for the `moonyard` command: {error:#}");
        None
    });
    Ok(Announcement { admin_token, url, generated, saved_in })
}

/// Adds what is new to the credentials file, and keeps its address current. Configured secrets
/// are the operator's to keep, and are not written down.
fn save(config: &Config, generated: &Credentials) -> anyhow::Result<Option<PathBuf>> {
    let is_any_new = generated.admin_token.is_some() || generated.api_key.is_some();
    let data_dir = match config.data_dir() {
        Err(_) if !is_any_new => return Ok(None),
        found => found?,
    };
    let old = match Credentials::load(&data_dir) {
        Ok(Some(old)) => old,
        _ if is_any_new => Credentials::default(),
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

impl Announcement {
    /// Prints to standard output, apart from the logs. The last line says that the server is ready.
    pub(super) fn announce(&self, metrics: Option<SocketAddr>) {
        let Announcement { url, generated, .. } = self;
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
