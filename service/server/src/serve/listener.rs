//! Accepts connections up to a limit, and closes those that stall. One sweep over all of them does
//! the timing, so that a request needs no timer and no clock read of its own.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior};

use super::connection::{self, Activity, CloseOrder};
use super::endpoint::Endpoint;
use super::system;
use super::tls::Tls;
use super::workers::Workers;
use crate::config::Config;

const SWEEP_INTERVAL: Duration = Duration::from_millis(250);
/// When there is no room for new connections, those that have been quiet this long make way.
const IDLE_TIMEOUT_WHEN_FULL: Duration = Duration::from_secs(2);
/// How often to look again while waiting for connections to close.
const RECHECK_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Serving,
    /// No new connections or requests; those in progress go on.
    Draining,
    Aborting,
}

struct Accepted {
    activity: Arc<Activity>,
    quiet_since: Instant,
    has_made_request: bool,
}

/// Serves until the phase moves on, and returns when the last connection has closed.
pub(super) async fn serve(
    socket: TcpListener,
    endpoint: Arc<Endpoint>,
    config: Arc<Config>,
    tls: Option<Arc<Tls>>,
    workers: Arc<Workers>,
    mut phases: watch::Receiver<Phase>,
) {
    let max_open = system::room_for_connections(config.max_connections as usize);
    let mut open: Vec<Accepted> = Vec::new();
    let mut sweeps = tokio::time::interval(SWEEP_INTERVAL);
    sweeps.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        if open.len() >= max_open {
            open.retain(|accepted| !accepted.activity.is_closed());
        }
        let is_full = open.len() >= max_open;
        tokio::select! {
            accepted = socket.accept(), if !is_full => match accepted.and_then(|(stream, _)| stream.into_std()) {
                Ok(stream) => {
                    let activity = Arc::new(Activity::default());
                    workers.spawn(connection::serve(stream, endpoint.clone(), tls.clone(), activity.clone()));
                    open.push(Accepted { activity, quiet_since: Instant::now(), has_made_request: false });
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(RECHECK_INTERVAL * 10).await;
                }
            },
            () = tokio::time::sleep(RECHECK_INTERVAL), if is_full => {}
            _ = sweeps.tick() => sweep(&mut open, &endpoint, &config, is_full),
            _ = phases.changed() => break,
        }
    }

    drop(socket);
    while !open.is_empty() {
        let order = if *phases.borrow() == Phase::Aborting {
            CloseOrder::Abort
        } else {
            CloseOrder::Finish
        };
        for accepted in &open {
            accepted.activity.close(order);
        }
        tokio::time::sleep(RECHECK_INTERVAL).await;
        open.retain(|accepted| !accepted.activity.is_closed());
    }
}

fn sweep(open: &mut Vec<Accepted>, endpoint: &Endpoint, config: &Config, is_full: bool) {
    let now = Instant::now();
    let shortened =
        |timeout: Duration| if is_full { timeout.min(IDLE_TIMEOUT_WHEN_FULL) } else { timeout };
    open.retain(|accepted| !accepted.activity.is_closed());
    for accepted in open {
        if accepted.activity.take_busy() {
            (accepted.quiet_since, accepted.has_made_request) = (now, true);
        }
        // One that has been answered may still be taking the answer in, so it is first asked to finish.
        let (idle, read) = (shortened(config.idle_timeout), shortened(config.read_timeout));
        let (finish_after, abort_after) = if accepted.has_made_request {
            (idle, idle + config.read_timeout)
        } else {
            (read, read)
        };
        let quiet_for = now - accepted.quiet_since;
        if quiet_for >= finish_after {
            let order =
                if quiet_for >= abort_after { CloseOrder::Abort } else { CloseOrder::Finish };
            if accepted.activity.close(order) {
                endpoint.metrics.connections_timed_out.inc();
            }
        }
    }
}
