//! Has the requests that are ready together go through reading, running and writing together.
//!
//! Left alone, each connection's task does all three before the next begins. Taken in stages, the
//! kernel's code and the engine's do not keep pushing each other out of the processor's caches, and
//! answers leave in bursts that wake a client once. A request that is alone waits for nothing.

use std::future::poll_fn;
use std::task::Poll;

/// Lets the other ready tasks finish the stage that this one has finished.
///
/// Unlike `tokio::task::yield_now`, it does not wait until the sockets have been polled again.
pub(crate) async fn next() {
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
