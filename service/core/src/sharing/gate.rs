//! Gives a few slots, such as connections, to many payers in turn.
//!
//! A payer's requests first queue among themselves, so that it has only a few at the gate. There the
//! one whose payer has held slots for the least time goes first. An idle payer earns no credit: its
//! time is raised to that of the last one admitted, which still puts it ahead of every busy payer.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

pub(super) struct Gate {
    slots: usize,
    queue: Mutex<Queue>,
}

/// A payer's time, and a number that keeps equal times in the order of arrival.
type Place = (u64, u64);

#[derive(Default)]
struct Queue {
    taken: usize,
    /// The time of the payer that was last admitted.
    floor: u64,
    arrivals: u64,
    waiting: BTreeMap<Place, oneshot::Sender<Slot>>,
}

/// One payer's account at one gate.
pub(super) struct GateShare {
    permits: Semaphore,
    used_ns: AtomicU64,
}

/// The use of a slot, until this is dropped.
pub(super) struct Turn {
    began: Instant,
    permit: Option<Permit>,
    _slot: Slot,
}

struct Permit(Arc<GateShare>);

struct Slot(Arc<Gate>);

/// Leaves the queue if its caller gives up.
struct Waiting<'a>(&'a Gate, Place);

impl GateShare {
    /// For a payer that may hold `max_turns` at once.
    pub(super) fn new(max_turns: usize) -> Arc<GateShare> {
        Arc::new(GateShare { permits: Semaphore::new(max_turns), used_ns: AtomicU64::new(0) })
    }
}

impl Gate {
    pub(super) fn new(slots: usize) -> Arc<Gate> {
        Arc::new(Gate { slots, queue: Mutex::default() })
    }

    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn turns_in_progress(&self) -> usize {
        self.queue.lock().taken
    }

    pub(super) async fn enter(self: &Arc<Self>, share: &Arc<GateShare>) -> Turn {
        share.permits.acquire().await.expect("the semaphore is never closed").forget();
        let permit = Some(Permit(share.clone()));
        let slot = self.slot(|floor| share.used_ns.fetch_max(floor, Relaxed).max(floor) + 1).await;
        Turn { began: Instant::now(), permit, _slot: slot }
    }

    /// Takes the next slot that is free, ahead of every payer.
    pub(super) async fn enter_first(self: &Arc<Self>) -> Turn {
        let slot = self.slot(|_| 0).await;
        Turn { began: Instant::now(), permit: None, _slot: slot }
    }

    async fn slot(self: &Arc<Self>, time: impl FnOnce(u64) -> u64) -> Slot {
        let (_waiting, receiver) = {
            let mut queue = self.queue.lock();
            let time = time(queue.floor);
            if queue.taken < self.slots {
                (queue.taken, queue.floor) = (queue.taken + 1, queue.floor.max(time));
                return Slot(self.clone());
            }
            queue.arrivals += 1;
            let (place, (sender, receiver)) = ((time, queue.arrivals), oneshot::channel());
            queue.waiting.insert(place, sender);
            (Waiting(self, place), receiver)
        };
        receiver.await.expect("a sender leaves the queue only with a slot, or with its receiver")
    }
}

impl Turn {
    pub(super) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(Permit(share)) = &self.permit {
            share.used_ns.fetch_add(self.elapsed().as_nanos() as u64, Relaxed);
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.permits.add_permits(1);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut queue = self.0.queue.lock();
        let Some(((time, _), next)) = queue.waiting.pop_first() else {
            queue.taken -= 1;
            return;
        };
        queue.floor = queue.floor.max(time);
        drop(queue);
        // If that caller has just given up, the slot is dropped again and goes to the one after.
        let _ = next.send(Slot(self.0.clone()));
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.queue.lock().waiting.remove(&self.1);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn the_first_in_line_is_the_meter_and_then_the_payer_that_has_had_the_least() {
        let (gate, busy, quiet) = (Gate::new(1), GateShare::new(100), GateShare::new(100));
        busy.used_ns.store(1, Relaxed);
        drop(gate.enter(&busy).await);
        let (held, order) = (gate.enter_first().await, Mutex::new(Vec::new()));
        let visit = async |name, share: Option<&Arc<GateShare>>| {
            let _turn = match share {
                Some(share) => gate.enter(share).await,
                None => gate.enter_first().await,
            };
            order.lock().push(name);
        };
        let crowd = async { tokio::join!(visit("busy", Some(&busy)), visit("busy", Some(&busy))) };
        tokio::join!(crowd, visit("quiet", Some(&quiet)), visit("meter", None), async {
            drop(held)
        });
        assert_eq!(*order.lock(), ["meter", "quiet", "busy", "busy"]);
    }

    #[tokio::test]
    async fn one_payer_leaves_slots_free_and_a_caller_that_gives_up_leaves_nothing() {
        let (gate, share) = (Gate::new(2), GateShare::new(1));
        let own = gate.enter(&share).await;
        assert!(gate.enter(&share).now_or_never().is_none());
        let other = gate.enter(&GateShare::new(1)).await;
        assert!(gate.enter(&GateShare::new(1)).now_or_never().is_none());
        assert!(gate.queue.lock().waiting.is_empty());
        drop((own, other));
        assert_eq!((gate.turns_in_progress(), share.permits.available_permits()), (0, 1));
    }
}
