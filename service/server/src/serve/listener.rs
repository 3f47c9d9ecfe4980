//! Accepts connections up to a limit, and closes those that stall. One sweep over all of them does
//! the timing, so that a request needs no timer and no clock read of its own.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior};

use super::connection::{self, Activity, Order};
use super::system;
use super::tls::Tls;
use super::workers::Workers;
use crate::http::Site;

const SWEEP_INTERVAL: Duration = Duration::from_millis(250);
/// When there is no room for new connections, those that have been quiet this long make way.
const PATIENCE_WHEN_FULL: Duration = Duration::from_secs(2);
/// How often to look again while waiting for connections to close.
const PAUSE: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Serving,
    /// No new connections or requests; those in progress go on.
    Draining,
    Aborting,
}

struct Watched {
    activity: Arc<Activity>,
    quiet_since: Instant,
    has_made_request: bool,
}

/// Serves until the phase moves on, and returns when the last connection has closed.
pub(super) async fn serve(
    socket: TcpListener,
    site: Arc<Site>,
    tls: Option<Arc<Tls>>,
    workers: Arc<Workers>,
    mut phases: watch::Receiver<Phase>,
) {
    let most = system::room_for_connections(site.service.config.max_connections as usize);
    let mut open: Vec<Watched> = Vec::new();
    let mut sweeps = tokio::time::interval(SWEEP_INTERVAL);
    sweeps.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        if open.len() >= most {
            open.retain(|watched| !watched.activity.is_closed());
        }
        let is_full = open.len() >= most;
        tokio::select! {
            accepted = socket.accept(), if !is_full => match accepted.and_then(|(stream, _)| stream.into_std()) {
                Ok(stream) => {
                    let activity = Arc::new(Activity::default());
                    workers.spawn(connection::serve(stream, site.clone(), tls.clone(), activity.clone()));
                    open.push(Watched { activity, quiet_since: Instant::now(), has_made_request: false });
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(PAUSE * 10).await;
                }
            },
            () = tokio::time::sleep(PAUSE), if is_full => {}
            _ = sweeps.tick() => sweep(&mut open, &site, is_full),
            _ = phases.changed() => break,
        }
    }

    drop(socket);
    while !open.is_empty() {
        let order = if *phases.borrow() == Phase::Aborting { Order::Abort } else { Order::Finish };
        for watched in &open {
            watched.activity.give(order);
        }
        tokio::time::sleep(PAUSE).await;
        open.retain(|watched| !watched.activity.is_closed());
    }
}

fn sweep(open: &mut Vec<Watched>, site: &Site, is_full: bool) {
    let (config, now) = (&site.service.config, Instant::now());
    let shortened =
        |patience: Duration| if is_full { patience.min(PATIENCE_WHEN_FULL) } else { patience };
    open.retain(|watched| !watched.activity.is_closed());
    for watched in open {
        if watched.activity.take_busy() {
            (watched.quiet_since, watched.has_made_request) = (now, true);
        }
        // One that has been answered may still be taking the answer in, so it is first asked to finish.
        let (finish_after, abort_after) = match watched.has_made_request {
            true => (
                shortened(config.idle_timeout),
                shortened(config.idle_timeout) + config.read_timeout,
            ),
            false => (shortened(config.read_timeout), shortened(config.read_timeout)),
        };
        let quiet_for = now - watched.quiet_since;
        if quiet_for >= finish_after {
            let order = if quiet_for >= abort_after { Order::Abort } else { Order::Finish };
            if watched.activity.give(order) {
                site.service.metrics.connections_timed_out.inc();
            }
        }
    }
}
