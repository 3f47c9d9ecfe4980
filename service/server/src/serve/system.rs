//! What the server asks of the operating system: signals, and room for connections.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

/// SIGTERM and SIGINT, or Ctrl-C.
pub(super) struct StopSignals {
    #[cfg(unix)]
    signals: [Signal; 2],
}

#[cfg(unix)]
impl StopSignals {
    pub(super) fn listen() -> io::Result<StopSignals> {
        // Once handled, a file that outgrows its limit is a failed write rather than the process's end.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
        Ok(StopSignals {
            signals: [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?],
        })
    }

    pub(super) async fn next(&mut self) {
        let [terminate, interrupt] = &mut self.signals;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(not(unix))]
impl StopSignals {
    pub(super) fn listen() -> io::Result<StopSignals> {
        Ok(StopSignals {})
    }

    pub(super) async fn next(&mut self) {
        let _ = tokio::signal::ctrl_c().await;
    }
}

/// Raises the limit on open files as far as allowed, and returns how many of `wanted` connections
/// fit while leaving the database its own.
#[cfg(unix)]
pub(super) fn room_for_connections(wanted: usize) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const OTHER_FILES: usize = 128;

    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let files = getrlimit(Resource::Nofile).current.map_or(usize::MAX, |files| files as usize);
    let room = files.saturating_sub(OTHER_FILES).max(files / 2);
    if room < wanted {
        tracing::warn!(
            files,
            connections = room,
            "the limit on open files allows fewer than --max-connections"
        );
    }
    room.min(wanted)
}

#[cfg(not(unix))]
pub(super) fn room_for_connections(wanted: usize) -> usize {
    wanted
}
