//! Work that the server repeats, and that tenants can ask for sooner but cannot do or cancel.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use moonyard_store::{Error, Result};
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep, timeout, timeout_at};

/// Half of the second of usage that a crash may lose; the rest is for the write.
const INTERVAL: Duration = Duration::from_millis(500);
const WAIT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Rounds {
    requested: Notify,
    begun: AtomicU64,
    /// The number of the last round to end, and its failure.
    ended: watch::Sender<(u64, Option<Error>)>,
}

impl Rounds {
    /// Rests for as long as each round took, so that asking for rounds cannot keep the writer busy.
    pub(super) async fn repeat<F: Future<Output = Result<()>>>(&self, work: impl Fn() -> F) {
        loop {
            let (number, began) = (self.begun.fetch_add(1, SeqCst) + 1, Instant::now());
            self.ended.send_replace((number, work().await.err()));
            sleep(began.elapsed().min(INTERVAL / 2)).await;
            let _ = timeout_at(began + INTERVAL, self.requested.notified()).await;
        }
    }

    /// Waits for a round that begins after this call.
    pub(super) async fn wait_for_next(&self) -> Result<()> {
        let (before, mut ended) = (self.begun.load(SeqCst), self.ended.subscribe());
        self.requested.notify_one();
        match timeout(WAIT_TIMEOUT, ended.wait_for(|(number, _)| *number > before)).await {
            Ok(Ok(round)) => round.1.clone().map_or(Ok(()), Err),
            _ => Err(Error::Silent),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;

    use super::*;

    #[tokio::test]
    async fn a_crowd_that_asks_together_shares_one_round_and_its_failure() {
        let (rounds, count) = (Rounds::default(), AtomicU64::new(0));
        let work = || async {
            count.fetch_add(1, SeqCst);
            Err(Error::Refused("no".into()))
        };
        let outcomes = tokio::select! {
            biased;
            outcomes = join_all((0..20).map(|_| rounds.wait_for_next())) => outcomes,
            () = rounds.repeat(work) => unreachable!("it never ends"),
        };
        assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Refused(_)))));
        assert_eq!(count.load(SeqCst), 1);
    }
}
