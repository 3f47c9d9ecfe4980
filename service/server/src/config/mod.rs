//! The settings of `moonyard serve`. Each is declared once, and is thereby a flag, a variable and a
//! key of the TOML file.

pub(crate) mod file;
pub(crate) mod units;

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use axum::http::{HeaderValue, Uri};
use clap::{Args, ValueEnum, value_parser};
use moonyard_sandbox::AddressRange;

const MIN_SECRET_BYTES: usize = 16;

/// Has no `Debug`, since it holds secrets.
#[derive(Args, Clone)]
pub(crate) struct Config {
    /// A TOML file of settings; flags and variables override it
    #[arg(long, env = "MOONYARD_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// The address to serve on
    #[arg(long, env = "MOONYARD_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:7700", value_parser = address)]
    pub listen: SocketAddr,

    /// A second address, on which /metrics needs no token
    #[arg(long, env = "MOONYARD_METRICS_LISTEN", value_name = "HOST:PORT", value_parser = address)]
    pub metrics_listen: Option<SocketAddr>,

    /// Holds the SQLite database and the generated credentials [default: the user's data directory]
    #[arg(long, env = "MOONYARD_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<PathBuf>,

    /// postgres://… to use PostgreSQL instead of SQLite
    #[arg(long, env = "MOONYARD_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub database_url: Option<String>,

    /// Threads that run scripts [default: the CPU count]
    #[arg(long, env = "MOONYARD_WORKERS", value_name = "COUNT", value_parser = value_parser!(u16).range(1..=1024))]
    pub workers: Option<u16>,

    /// The token for /v1/admin and /metrics [default: generated on first start]
    #[arg(long, env = "MOONYARD_ADMIN_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub admin_token: Option<String>,

    /// A key of the tenant `default` [default: generated on first start]
    #[arg(long, env = "MOONYARD_API_KEY", value_name = "KEY", hide_env_values = true)]
    pub api_key: Option<String>,

    /// A PEM certificate chain, to serve --listen over TLS; read again when it changes
    #[arg(long, env = "MOONYARD_TLS_CERT", value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,

    /// The PEM private key of --tls-cert
    #[arg(long, env = "MOONYARD_TLS_KEY", value_name = "FILE")]
    pub tls_key: Option<PathBuf>,

    /// Web origins that may call the API from a browser, joined by commas, or * [default: none]
    #[arg(long, env = "MOONYARD_CORS_ORIGINS", value_name = "ORIGINS", value_delimiter = ',', value_parser = origin)]
    pub cors_origins: Vec<HeaderValue>,

    /// Encrypts tenants' secrets; earlier keys may follow, after commas [default: on SQLite, generated on first start]
    #[arg(long, env = "MOONYARD_SECRETS_KEY", value_name = "KEY", hide_env_values = true)]
    pub secrets_key: Option<String>,

    /// Addresses or CIDR ranges that are not public, but that scripts' requests may go to; joined by commas
    #[arg(long, env = "MOONYARD_ALLOW_ADDRESS", value_name = "RANGES", value_delimiter = ',')]
    pub allow_address: Vec<AddressRange>,

    /// The memory that the process stays under [default: the cgroup's limit, or the machine's memory]
    #[arg(long, env = "MOONYARD_MEMORY_LIMIT", value_name = "SIZE", value_parser = units::size, help_heading = "Limits")]
    pub memory_limit: Option<usize>,

    /// The largest request body
    #[arg(long, env = "MOONYARD_MAX_BODY_BYTES", value_name = "SIZE", default_value = "16MiB", value_parser = units::size, help_heading = "Limits")]
    pub max_body_bytes: usize,

    /// The most open connections
    #[arg(long, env = "MOONYARD_MAX_CONNECTIONS", value_name = "COUNT", default_value = "10000", value_parser = value_parser!(u32).range(1..), help_heading = "Limits")]
    pub max_connections: u32,

    /// How long a client may stall before its first request, or in a body
    #[arg(long, env = "MOONYARD_READ_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = units::duration, help_heading = "Limits")]
    pub read_timeout: Duration,

    /// How long a connection may stay open between requests
    #[arg(long, env = "MOONYARD_IDLE_TIMEOUT", value_name = "TIME", default_value = "75s", value_parser = units::duration, help_heading = "Limits")]
    pub idle_timeout: Duration,

    /// How long requests in progress get to finish when the server stops
    #[arg(long, env = "MOONYARD_SHUTDOWN_TIMEOUT", value_name = "TIME", default_value = "8s", value_parser = units::duration, help_heading = "Limits")]
    pub shutdown_timeout: Duration,

    /// The most run records kept for each tenant; 0 keeps none
    #[arg(
        long,
        env = "MOONYARD_MAX_RUN_RECORDS",
        value_name = "COUNT",
        default_value = "1000",
        help_heading = "Limits"
    )]
    pub max_run_records: u32,

    /// How long a run record is kept
    #[arg(long, env = "MOONYARD_RUN_RECORD_AGE", value_name = "TIME", default_value = "7d", value_parser = units::duration, help_heading = "Limits")]
    pub run_record_age: Duration,

    /// How many tenants get a metric label of their own; the rest share `_other`
    #[arg(
        long,
        env = "MOONYARD_MAX_METRIC_TENANTS",
        value_name = "COUNT",
        default_value = "100",
        help_heading = "Limits"
    )]
    pub max_metric_tenants: usize,

    /// off, error, warn, info, or debug, which logs every request
    #[arg(
        long,
        env = "MOONYARD_LOG_LEVEL",
        value_name = "LEVEL",
        default_value = "info",
        help_heading = "Logging"
    )]
    pub log_level: tracing::level_filters::LevelFilter,

    /// The form of the log lines on standard error
    #[arg(
        long,
        env = "MOONYARD_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text",
        help_heading = "Logging"
    )]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Config {
    /// Checks what the argument parser must not, because its errors would repeat a secret.
    pub(crate) fn check_secrets(&self) -> anyhow::Result<()> {
        for (flag, secret) in [("--admin-token", &self.admin_token), ("--api-key", &self.api_key)] {
            let Some(secret) = secret else { continue };
            anyhow::ensure!(
                secret.len() >= MIN_SECRET_BYTES,
                "{flag} must have {MIN_SECRET_BYTES} characters or more"
            );
            anyhow::ensure!(
                secret.bytes().all(|byte| byte.is_ascii_graphic()),
                "{flag} must be visible ASCII, with no space or line break"
            );
        }
        anyhow::ensure!(
            self.api_key.is_none() || self.api_key != self.admin_token,
            "--api-key and --admin-token must differ"
        );
        anyhow::ensure!(
            self.database_url.as_ref().is_none_or(
                |url| url.starts_with("postgres://") || url.starts_with("postgresql://")
            ),
            "--database-url must start with postgres://; leave it out to use SQLite in --data-dir"
        );
        Ok(())
    }

    pub(crate) fn data_dir(&self) -> anyhow::Result<PathBuf> {
        self.data_dir.clone().map_or_else(default_data_dir, Ok)
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.map_or_else(
            || std::thread::available_parallelism().map_or(1, NonZeroUsize::get),
            usize::from,
        )
    }
}

pub(crate) fn default_data_dir() -> anyhow::Result<PathBuf> {
    Ok(dirs::data_dir()
        .context("this user has no data directory; pass --data-dir")?
        .join("moonyard"))
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let mut addresses =
        text.to_socket_addrs().map_err(|error| format!("{error}; write it like 127.0.0.1:7700"))?;
    addresses.next().ok_or_else(|| "the host has no address".to_owned())
}

/// An origin in the form that browsers send. Empty text, as in a variable that is set to nothing, is none.
fn origin(text: &str) -> Result<HeaderValue, String> {
    let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let as_sent = || {
        let uri: Uri = text.parse().ok()?;
        let (scheme, host) = (uri.scheme_str()?, uri.host().filter(|host| !host.contains('*'))?);
        let port = uri.port().map(|port| format!(":{port}")).unwrap_or_default();
        let is_usual = matches!((scheme, &*port), ("http", ":80") | ("https", ":443"));
        (text == format!("{scheme}://{host}{port}"))
            .then(|| format!("{scheme}://{host}{}", if is_usual { "" } else { &port }))
    };
    let origin = if matches!(&*text, "" | "*") { Some(text.clone()) } else { as_sent() };
    origin
        .and_then(|origin| origin.try_into().ok())
        .ok_or_else(|| "write it like https://app.example.com, with no path or wildcard".to_owned())
}
