//! `moonyard serve`: starting, serving until a signal, and stopping without losing anything.

mod connection;
mod first_start;
mod housekeeping;
mod linger;
mod listener;
mod system;
mod tls;
mod workers;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Context;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use self::listener::Phase;
use self::system::StopSignals;
use self::tls::Tls;
use self::workers::Workers;
use crate::cluster;
use crate::config::{Config, LogFormat};
use crate::http::Site;
use crate::secrets::vault::Vault;
use crate::service::Service;
use crate::store::Store;

/// How long each step of a stop that is already overdue may take.
const LAST_CHANCE: Duration = Duration::from_millis(500);
const LONGEST_LAST_FLUSH: Duration = Duration::from_secs(10);

/// The main thread accepts connections and keeps house; the workers serve them and run the scripts.
pub(crate) fn serve(config: Config) -> anyhow::Result<()> {
    config.check_secrets()?;
    start_logging(&config);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(run(config))
}

async fn run(config: Config) -> anyhow::Result<()> {
    let mut signals = StopSignals::listen()?;
    let tls = Tls::load(&config)?;
    // Bound first, so that a port in use cannot cost a first start its one showing of the secrets.
    let api = bind(config.listen)?;
    let metrics = config.metrics_listen.map(bind).transpose()?;
    let store = open_store(&config).await?;
    let vault = Vault::open(&config)?;
    let secrets = first_start::establish(&config, &store, api.local_addr()?).await?;
    let service = Service::start(config, store, secrets.admin_token, vault).await?;
    let replica = cluster::join(&service).await.context("cannot join the other replicas")?;
    let workers = Arc::new(Workers::start(&service)?);
    let mut housekeeping = housekeeping::start(&service);
    if let Some(tls) = &tls {
        housekeeping.spawn(tls.clone().follow_renewals());
    }

    tracing::info!(address = %api.local_addr()?, workers = service.config.workers(), memory_limit = service.memory.limit, "serving");
    secrets.announce(metrics.as_ref().map(TcpListener::local_addr).transpose()?);
    let (phase, phases) = watch::channel(Phase::Serving);
    let mut listeners = JoinSet::new();
    let sites = [
        Some((api, Site::api(&service), tls)),
        metrics.map(|socket| (socket, Site::open_metrics(&service), None)),
    ];
    for (socket, site, tls) in sites.into_iter().flatten() {
        listeners.spawn(listener::serve(socket, site, tls, workers.clone(), phases.clone()));
    }

    signals.next().await;
    tracing::info!("stopping; requests in progress may finish");
    service.stopping.store(true, Relaxed);
    phase.send_replace(Phase::Draining);
    service.draining.cancel();
    tokio::select! {
        _ = tokio::time::timeout(service.config.shutdown_timeout, all_done(&mut listeners)) => {}
        () = signals.next() => {}
    }
    // Runs that are left get an answer that says why, with their usage.
    service.directory.tenants().iter().for_each(|tenant| tenant.sandbox.stop());
    let _ = tokio::time::timeout(LAST_CHANCE, all_done(&mut listeners)).await;
    phase.send_replace(Phase::Aborting);
    let _ = tokio::time::timeout(LAST_CHANCE * 4, runs_billed(&service)).await;
    drop(housekeeping);
    last_flush(&service).await?;
    drop(replica);
    let _ = tokio::time::timeout(LAST_CHANCE * 4, service.leave_cluster()).await;
    let _ = tokio::time::timeout(LAST_CHANCE * 4, service.store.close()).await;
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
        while let Err(error) = service.flush_usage().await {
            tracing::error!(%error, "cannot write the last usage; trying again");
            tokio::time::sleep(LAST_CHANCE * 2).await;
        }
    };
    tokio::time::timeout(LONGEST_LAST_FLUSH, keep_trying)
        .await
        .ok()
        .context("the database is unavailable, so the latest usage is lost")
}
