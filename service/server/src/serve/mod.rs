//! `moonyard serve`: starting, serving until a signal, and stopping without losing anything.

mod connection;
mod cors;
mod endpoint;
mod first_start;
mod linger;
mod listener;
mod system;
mod tls;
mod workers;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use moonyard_core::Service;
use moonyard_core::memory::Memory;
use moonyard_core::secrets::Vault;
use moonyard_core::upload::UploadLimits;
use moonyard_store::Store;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use self::endpoint::Endpoint;
use self::listener::Phase;
use self::system::StopSignals;
use self::tls::Tls;
use self::workers::Workers;
use crate::config::{Config, LogFormat};
use crate::credentials;

/// How long each step of a stop that is already overdue may take.
const FORCED_STOP_TIMEOUT: Duration = Duration::from_millis(500);
const LAST_FLUSH_TIMEOUT: Duration = Duration::from_secs(10);

/// The main thread accepts connections and does the housekeeping; the workers serve them and run the scripts.
pub(crate) fn serve(config: Config) -> anyhow::Result<()> {
    config.check_secrets()?;
    start_logging(&config);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(run(config.into()))
}

async fn run(config: Arc<Config>) -> anyhow::Result<()> {
    let mut signals = StopSignals::listen()?;
    let tls = Tls::load(&config)?;
    // Bound first, so that a port in use cannot cost a first start its one showing of the secrets.
    let api = bind(config.listen)?;
    let metrics = config.metrics_listen.map(bind).transpose()?;
    let store = open_store(&config).await?;
    // Whatever can be refused comes first, since a secret is shown only by a start that succeeds.
    let vault = open_vault(&config)?;
    let memory = Memory::new(config.memory_limit, config.max_body_bytes)?;
    let secrets = first_start::establish(&config, &store, api.local_addr()?).await?;
    let Config { max_body_bytes, read_timeout, .. } = *config;
    let settings = moonyard_core::Config {
        admin_token: secrets.admin_token,
        vault,
        memory,
        uploads: UploadLimits { max_body_bytes, read_timeout },
        allowed_addresses: config.allow_address.clone(),
        max_run_records: config.max_run_records,
        run_record_age: config.run_record_age,
        max_metric_tenants: config.max_metric_tenants,
        workers: config.workers(),
    };
    let service = Arc::new(Service::start(settings, store.clone()).await?);
    let replica = service.cluster.join().await.context("cannot join the other replicas")?;
    let workers = Arc::new(Workers::start(config.workers(), &service.sandbox)?);
    let mut housekeeping = service.housekeeping.start();
    if let Some(tls) = &tls {
        housekeeping.spawn(tls.clone().follow_renewals());
    }

    tracing::info!(address = %api.local_addr()?, workers = config.workers(), memory_limit = service.memory.limit, "serving");
    secrets.announce(metrics.as_ref().map(TcpListener::local_addr).transpose()?);
    let (phase, phases) = watch::channel(Phase::Serving);
    let mut listeners = JoinSet::new();
    let api = (api, Endpoint::api(&service, cors::layer(&config.cors_origins)), tls);
    let metrics = metrics.map(|socket| (socket, Endpoint::open_metrics(&service), None));
    for (socket, endpoint, tls) in [api].into_iter().chain(metrics) {
        let (config, workers, phases) = (config.clone(), workers.clone(), phases.clone());
        listeners.spawn(listener::serve(socket, endpoint.into(), config, tls, workers, phases));
    }

    signals.next().await;
    tracing::info!("stopping; requests in progress may finish");
    service.stopping.cancel();
    phase.send_replace(Phase::Draining);
    tokio::select! {
        _ = timeout(config.shutdown_timeout, all_done(&mut listeners)) => {}
        () = signals.next() => {}
    }
    service.directory.stop_all_runs();
    let _ = timeout(FORCED_STOP_TIMEOUT * 4, all_done(&mut listeners)).await;
    phase.send_replace(Phase::Aborting);
    let _ = timeout(FORCED_STOP_TIMEOUT * 4, runs_billed(&service)).await;
    drop(housekeeping);
    last_flush(&service).await?;
    drop(replica);
    let _ = timeout(FORCED_STOP_TIMEOUT * 4, service.replicas.leave()).await;
    let _ = timeout(FORCED_STOP_TIMEOUT * 4, store.close()).await;
    tracing::info!("stopped");
    Ok(())
}

fn start_logging(config: &Config) {
    let logs = tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(config.log_level)
        .with_target(false)
        .log_internal_errors(false);
    // At `debug` the libraries would bury the requests under their statements and frames.
    let own = Targets::new()
        .with_default(config.log_level.min(LevelFilter::WARN))
        .with_target("moonyard", config.log_level);
    match config.log_format {
        LogFormat::Text => logs.finish().with(own).init(),
        LogFormat::Json => logs.json().flatten_event(true).finish().with(own).init(),
    }
}

fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this would let a second server share the port.
        socket.set_reuseaddr(cfg!(unix))?;
        // Inherited by connections: the only way to notice a vanished client of a quiet gRPC stream.
        socket.set_keepalive(true)?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    bind().with_context(|| format!("cannot listen on {address}"))
}

async fn open_store(config: &Config) -> anyhow::Result<Store> {
    if let Some(url) = &config.database_url {
        return Store::open_postgres(url)
            .await
            .context("cannot use the database at --database-url");
    }
    let data_dir = config.data_dir()?;
    Store::open_sqlite(&data_dir)
        .await
        .with_context(|| format!("cannot use the data directory {}", data_dir.display()))
}

/// Replicas must agree on a key, so only a server on SQLite makes up its own.
fn open_vault(config: &Config) -> anyhow::Result<Vault> {
    match (&config.secrets_key, &config.database_url) {
        (Some(keys), _) => Vault::new(keys).context("--secrets-key"),
        (None, Some(_)) => Ok(Vault::default()),
        (None, None) => {
            let path = config.data_dir()?.join("secrets.key");
            let vault = credentials::secrets_key(&path).and_then(|keys| Vault::new(&keys));
            vault.with_context(|| format!("cannot use {}", path.display()))
        }
    }
}

async fn all_done(listeners: &mut JoinSet<()>) {
    while listeners.join_next().await.is_some() {}
}

async fn runs_billed(service: &Service) {
    while service.metrics.running.get() > 0 {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

async fn last_flush(service: &Service) -> anyhow::Result<()> {
    let keep_trying = async {
        while let Err(error) = service.meter.flush().await {
            tracing::error!(%error, "cannot write the last usage; trying again");
            tokio::time::sleep(FORCED_STOP_TIMEOUT * 2).await;
        }
    };
    timeout(LAST_FLUSH_TIMEOUT, keep_trying)
        .await
        .ok()
        .context("the database is unavailable or refuses it, so the latest usage is lost")
}
