//! The threads that serve connections and run scripts. Each has a runtime of its own, so a short
//! request stays on one thread from its first byte to its last; long runs move through the sandbox's
//! shared queues.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use moonyard_sandbox::Sandbox;
use tokio::runtime::{Builder, Handle};

pub(super) struct Workers {
    runtimes: Vec<Handle>,
    turn: AtomicUsize,
}

impl Workers {
    /// The threads live until the process ends: database connections that they opened outlast their requests.
    pub(super) fn start(count: usize, sandbox: &Sandbox) -> std::io::Result<Workers> {
        let start_one = |index| {
            // Blocking threads are bounded where they are shared out, so that no kind of work waits for another.
            let runtime = Builder::new_current_thread().enable_all().build()?;
            let handle = runtime.handle().clone();
            handle.spawn(sandbox.work());
            let thread = std::thread::Builder::new().name(format!("worker-{index}"));
            thread.spawn(move || runtime.block_on(std::future::pending::<()>()))?;
            Ok(handle)
        };
        let runtimes = (0..count).map(start_one).collect::<std::io::Result<_>>()?;
        Ok(Workers { runtimes, turn: AtomicUsize::new(0) })
    }

    /// Gives a task to the next worker in turn.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtimes[self.turn.fetch_add(1, Relaxed) % self.runtimes.len()].spawn(task);
    }
}
