//! Accepts connections up to a limit, and closes those that stall. One sweep over all of them does
//! the timing, so that a request needs no timer and no clock read of its own.
//!
//! When all connections are taken and one more is waiting, the payer that has the most gives some up.
//! The same goes when memory is short that only closing connections gives back.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use moonyard_core::memory::Shortage;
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
/// One in this many connections makes way at once, so that a long queue of new ones drains quickly.
const SHED_ONE_IN: usize = 64;
/// At each report of a shortage of memory, one in this many of a payer's connections is cut off.
const CUT_ONE_IN: usize = 8;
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
    was_in_progress: bool,
    /// When a request was last seen to have begun or ended.
    changed_at: Instant,
}

impl Accepted {
    fn new(activity: Arc<Activity>) -> Accepted {
        let (now, has_made_request, was_in_progress) = (Instant::now(), false, false);
        Accepted { activity, quiet_since: now, has_made_request, was_in_progress, changed_at: now }
    }

    fn observe(&mut self, now: Instant) {
        let is_in_progress = self.activity.is_in_progress();
        let has_changed = self.activity.take_answered() || is_in_progress != self.was_in_progress;
        if has_changed {
            self.changed_at = now;
        }
        if has_changed || is_in_progress {
            (self.quiet_since, self.has_made_request) = (now, true);
        }
        self.was_in_progress = is_in_progress;
    }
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
    let (mut waiting, mut shortages) = (None, endpoint.shortages());
    loop {
        if open.len() >= max_open {
            open.retain(|accepted| !accepted.activity.is_closed());
        }
        if let Some(stream) = waiting.take_if(|_| open.len() < max_open) {
            let activity = Arc::new(Activity::default());
            workers.spawn(connection::serve(
                stream,
                endpoint.clone(),
                tls.clone(),
                activity.clone(),
            ));
            open.push(Accepted::new(activity));
        }
        let is_full = open.len() >= max_open;
        if waiting.is_some() {
            make_room(&mut open, &endpoint);
        }
        tokio::select! {
            accepted = socket.accept(), if waiting.is_none() => match accepted.and_then(|(stream, _)| stream.into_std()) {
                Ok(stream) => waiting = Some(stream),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(RECHECK_INTERVAL * 10).await;
                }
            },
            () = tokio::time::sleep(RECHECK_INTERVAL), if waiting.is_some() => {}
            _ = sweeps.tick() => sweep(&mut open, &endpoint, &config, is_full),
            shortage = shortages.recv() => if let Ok(shortage) = shortage {
                free_memory(&open, &endpoint, shortage);
            },
            _ = phases.changed() => break,
        }
    }

    drop((socket, waiting));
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

/// Closes connections of the payer that has the most: idle ones first, and the longest unchanged first.
/// One that is in use is asked to finish, and is cut off only once it has stalled.
fn make_room(open: &mut [Accepted], endpoint: &Endpoint) {
    let (now, count) = (Instant::now(), open.len().div_ceil(SHED_ONE_IN));
    let mut by_payer: HashMap<Option<u64>, Vec<&Accepted>> = HashMap::new();
    for accepted in open {
        accepted.observe(now);
        by_payer.entry(accepted.activity.payer()).or_default().push(accepted);
    }
    // Strangers lose a tie, and a tenant keeps its only connection.
    let most =
        by_payer.into_iter().max_by_key(|(payer, own)| (own.len(), std::cmp::Reverse(*payer)));
    let Some((payer, mut own)) = most else { return };
    let count = count.min(own.len() - usize::from(payer.is_some()));
    own.sort_by_key(|accepted| (accepted.was_in_progress, accepted.changed_at));
    for accepted in &own[..count] {
        let has_stalled = now - accepted.changed_at >= IDLE_TIMEOUT_WHEN_FULL;
        let order = if has_stalled { CloseOrder::Abort } else { CloseOrder::Finish };
        // A new connection has time to send its first request.
        if (has_stalled || accepted.has_made_request) && accepted.activity.close(order) {
            endpoint.metrics.connections_timed_out.inc();
        }
    }
}

/// Cuts off the busiest connections of the payer that a shortage names, or else of the one that has the most.
fn free_memory(open: &[Accepted], endpoint: &Endpoint, shortage: Shortage) {
    let mut by_payer: HashMap<Option<u64>, Vec<&Activity>> = HashMap::new();
    for Accepted { activity, .. } in open.iter().filter(|it| !it.activity.is_closed()) {
        by_payer.entry(activity.payer()).or_default().push(activity);
    }
    let weight = |own: &Vec<&Activity>| own.iter().map(|it| it.weight()).sum::<usize>();
    let own = match shortage {
        // Strangers' connections have no payer.
        Shortage::UnreadAnswers(payer) => by_payer.remove(&Some(payer)).or(by_payer.remove(&None)),
        Shortage::ConnectionBuffers => {
            by_payer.into_values().max_by_key(weight).filter(|own| weight(own) >= CUT_ONE_IN)
        }
    };
    let mut own = own.unwrap_or_default();
    own.sort_by_cached_key(|activity| std::cmp::Reverse(activity.weight()));
    for activity in &own[..own.len().div_ceil(CUT_ONE_IN)] {
        if activity.close(CloseOrder::Abort) {
            endpoint.metrics.connections_timed_out.inc();
        }
    }
}

fn sweep(open: &mut Vec<Accepted>, endpoint: &Endpoint, config: &Config, is_full: bool) {
    let now = Instant::now();
    let shortened =
        |timeout: Duration| if is_full { timeout.min(IDLE_TIMEOUT_WHEN_FULL) } else { timeout };
    open.retain(|accepted| !accepted.activity.is_closed());
    for accepted in open {
        accepted.observe(now);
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
