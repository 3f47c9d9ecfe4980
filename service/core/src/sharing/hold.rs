//! One request's claim on memory and threads.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::Poll;
use std::time::Duration;

use futures_util::task::AtomicWaker;
use moonyard_api::{Code, Error, Result};
use parking_lot::Mutex;
use rustix::time::{ClockId, clock_gettime};

use super::payer::Payer;
use super::{MAX_FREE_BYTES, MAX_SMALL_BYTES};

/// Once a payer holds this much, its small holds can be revoked too. Below it, they touch no shared lock.
const MIN_REVOCABLE_PAYER_BYTES: usize = 2 << 20;
/// Work in place that takes no longer than this is not billed, so that for ordinary requests a report's
/// `cpu_us` is the sum of their answers'.
const MAX_FREE_TIME: Duration = Duration::from_micros(200);
/// About what the system takes to move a byte through a socket.
const TRANSFER_BYTES_PER_NANOSECOND: u64 = 2;

/// The bytes that are held for one request. They return when the last clone is dropped, so whatever
/// keeps a request's data past its end, such as an unsent answer, keeps a clone beside the data.
#[derive(Clone)]
pub struct Hold(pub(super) Arc<Claim>);

pub(super) struct Claim {
    pub payer: Arc<Payer>,
    bytes: AtomicUsize,
    is_revocable: AtomicBool,
    is_revoked: AtomicBool,
    waker: AtomicWaker,
    on_revoke: Mutex<Option<Box<dyn FnOnce() + Send>>>,
}

impl Payer {
    /// An empty hold.
    pub(crate) fn hold(self: &Arc<Self>) -> Hold {
        let (bytes, is_revocable, is_revoked, waker, on_revoke) = Default::default();
        let payer = self.clone();
        Hold(Arc::new(Claim { payer, bytes, is_revocable, is_revoked, waker, on_revoke }))
    }
}

impl Hold {
    /// An empty hold of the same payer.
    pub fn sibling(&self) -> Hold {
        self.0.payer.hold()
    }

    /// The same for all holds of one payer, and for no other's.
    pub fn payer_id(&self) -> u64 {
        self.0.payer.id
    }

    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }

    /// Reserves `bytes` more, unless the payer's other requests hold its whole part. So a payer's only
    /// request can always have what the server has room for.
    pub fn grow(&self, bytes: usize) -> Result<()> {
        self.grow_within(bytes, self.max_payer_bytes())
    }

    /// As [`Hold::grow`], with twice the room, for the answer to work that has been done already.
    pub fn grow_for_answer(&self, bytes: usize) -> Result<()> {
        self.grow_within(bytes, 2 * self.max_payer_bytes())
    }

    /// Refuses once the payer holds its whole part, counting this hold. For work that can stop anywhere.
    pub fn check_room(&self) -> Result<()> {
        let max = self.max_payer_bytes();
        if self.0.payer.bytes() > max { Err(holds_too_much(max)) } else { Ok(()) }
    }

    /// Gives back up to `bytes`, once what they stood for is freed.
    pub fn shrink(&self, bytes: usize) {
        let held = self.0.bytes.fetch_update(Relaxed, Relaxed, |it| Some(it.saturating_sub(bytes)));
        self.0.give_back(held.unwrap_or(0).min(bytes));
    }

    fn max_payer_bytes(&self) -> usize {
        self.0.payer.resources.buffers.max_payer_bytes
    }

    fn grow_within(&self, bytes: usize, max_of_others: usize) -> Result<()> {
        let Claim { payer, is_revocable, .. } = &*self.0;
        let buffers = &payer.resources.buffers;
        if payer.is_server {
            return Ok(());
        }
        self.check_not_revoked()?;
        if payer.bytes().saturating_sub(self.bytes()) > max_of_others {
            return Err(holds_too_much(buffers.max_payer_bytes));
        }
        let own = self.0.bytes.fetch_add(bytes, Relaxed) + bytes;
        let of_payer = payer.bytes.fetch_add(bytes, Relaxed) + bytes;
        let of_all = buffers.used.fetch_add(bytes, Relaxed) + bytes;
        if of_all > buffers.budget.load(Relaxed) && !buffers.make_room_for(payer) {
            self.shrink(bytes);
            let message = format!(
                "the server has no memory for the {own} bytes that this request needs; try again shortly, ask for less at once, or raise --memory-limit"
            );
            return Err(Error::new(Code::Overloaded, message));
        }
        let is_large = own > MAX_SMALL_BYTES || of_payer > MIN_REVOCABLE_PAYER_BYTES;
        if is_large && !is_revocable.swap(true, Relaxed) {
            buffers.revocable.lock().insert(Arc::as_ptr(&self.0).addr(), Arc::downgrade(&self.0));
        }
        Ok(())
    }

    /// Fails once the server has taken this hold back, to make room for a payer that holds less.
    pub fn check_not_revoked(&self) -> Result<()> {
        let message = "the server is short of memory, and this tenant holds the most; send less at once, and read each answer";
        if self.0.is_revoked() { Err(Error::new(Code::Overloaded, message)) } else { Ok(()) }
    }

    /// Waits for `work`, unless the hold is revoked first. One task at a time may do so.
    pub async fn unless_revoked<F: Future>(&self, mut work: Pin<&mut F>) -> Result<F::Output> {
        poll_fn(|context| {
            if let Poll::Ready(output) = work.as_mut().poll(context) {
                return Poll::Ready(Ok(output));
            }
            self.0.waker.register(context.waker());
            self.check_not_revoked()
                .map_or_else(|error| Poll::Ready(Err(error)), |()| Poll::Pending)
        })
        .await
    }

    /// Has `release` called, on any thread, if the hold is or has been revoked. It replaces any earlier
    /// one, and is for freeing data that no task is waiting on. It must not own a clone of this hold.
    pub fn on_revoke(&self, release: impl FnOnce() + Send + 'static) {
        *self.0.on_revoke.lock() = Some(Box::new(release));
        if self.0.is_revoked() {
            self.0.revoke();
        }
    }

    /// Does `work`, whose time grows with `bytes`, in the payer's turn and on its bill: in place if that
    /// is small, and else on another thread. The hold lasts until the work ends.
    pub async fn compute<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if bytes <= MAX_FREE_BYTES {
            return work();
        }
        let (hold, payer) = (self.clone(), &self.0.payer);
        if bytes <= MAX_SMALL_BYTES {
            // Other requests go first, so however many the payer has, they wait for one piece of its work.
            let _turn = Box::pin(payer.in_place.acquire()).await;
            tokio::task::yield_now().await;
            let (output, time) = cpu_time_of(work);
            if time > MAX_FREE_TIME {
                self.bill(time);
            }
            return output;
        }
        // Boxed, to keep it out of every small request's future.
        let turn = Box::pin(payer.resources.threads.enter(&payer.threads)).await;
        let timed = move || {
            let (output, time) = cpu_time_of(work);
            hold.bill(time);
            drop(turn);
            output
        };
        tokio::task::spawn_blocking(timed).await.map_err(Error::internal)?
    }

    /// Bills the system's work in moving one body of `bytes` to or from a socket, unless it is small.
    pub fn bill_transfer(&self, bytes: usize) {
        if bytes > MAX_SMALL_BYTES {
            self.bill(Duration::from_nanos(bytes as u64 / TRANSFER_BYTES_PER_NANOSECOND));
        }
    }

    pub(crate) fn bill(&self, time: Duration) {
        self.0.payer.bill(time);
    }
}

impl Claim {
    pub(super) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub(super) fn is_revoked(&self) -> bool {
        self.is_revoked.load(Relaxed)
    }

    pub(super) fn revoke(&self) {
        self.is_revoked.store(true, Relaxed);
        self.waker.wake();
        let release = self.on_revoke.lock().take();
        release.into_iter().for_each(|release| release());
    }

    fn give_back(&self, bytes: usize) {
        self.payer.bytes.fetch_sub(bytes, Relaxed);
        self.payer.resources.buffers.used.fetch_sub(bytes, Relaxed);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.give_back(self.bytes());
        if *self.is_revocable.get_mut() {
            let address = std::ptr::from_ref(self).addr();
            self.payer.resources.buffers.revocable.lock().remove(&address);
        }
    }
}

fn holds_too_much(max_bytes: usize) -> Error {
    let message = format!(
        "this tenant's requests in progress and unread answers hold over {max_bytes} bytes; \
         send fewer at once"
    );
    Error::new(Code::TooManyRuns, message)
}

/// The thread's own time, so that a tenant is not billed for waiting while the workers have the cores.
fn cpu_time_of<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let now = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
    let began = now();
    (work(), now().saturating_sub(began))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sharing::Resources;

    const MIB: usize = 1 << 20;

    fn holding(payer: &Arc<Payer>, bytes: usize) -> Hold {
        let hold = payer.hold();
        hold.grow(bytes).unwrap();
        hold
    }

    #[test]
    fn a_payer_that_holds_its_part_is_refused_but_its_only_request_is_not() {
        let resources = Resources::new(100 * MIB, 10 * MIB, 1);
        let payer = resources.new_payer(None);
        let only = holding(&payer, 15 * MIB);
        assert!(only.grow(MIB).is_ok() && only.check_room().is_err());
        assert_eq!(payer.hold().grow(1).unwrap_err().code, Code::TooManyRuns);
        assert!(payer.hold().grow_for_answer(MIB).is_ok());
        assert_eq!(only.grow(90 * MIB).unwrap_err().code, Code::Overloaded);
        assert_eq!(resources.buffered_bytes(), 16 * MIB);
        drop(only);
        assert_eq!((resources.buffered_bytes(), resources.buffers.revocable.lock().len()), (0, 0));
    }

    #[test]
    fn room_is_made_at_the_cost_of_the_payer_that_holds_the_most() {
        let resources = Resources::new(100 * MIB, 100 * MIB, 1);
        let [most, second, quiet] = [(); 3].map(|()| resources.new_payer(None));
        let holds =
            [holding(&most, 20 * MIB), holding(&most, 40 * MIB), holding(&second, 39 * MIB)];
        assert_eq!(most.hold().grow(2 * MIB).unwrap_err().code, Code::Overloaded);
        let revoked = || holds.each_ref().map(|hold| hold.check_not_revoked().is_err());
        assert_eq!(revoked(), [false; 3]);

        let freed = Arc::new(AtomicBool::new(false));
        let flag = freed.clone();
        holds[1].on_revoke(move || flag.store(true, Relaxed));
        let _both = [holding(&quiet, 5 * MIB), holding(&quiet, 5 * MIB)];
        assert_eq!((revoked(), freed.load(Relaxed)), ([false, true, false], true));
    }

    #[test]
    fn revoked_bytes_that_stay_get_no_small_payer_refused() {
        let resources = Resources::new(100 * MIB, 100 * MIB, 1);
        let hogs = [(); 8].map(|()| resources.new_payer(None));
        let grown = |hold: Hold| hold.grow(MIB).is_ok().then_some(hold);
        let tries = hogs.iter().flat_map(|hog| std::iter::repeat_n(hog, 40));
        let kept: Vec<_> = tries.filter_map(|hog| grown(hog.hold())).collect();
        assert!((101..=125).contains(&kept.len()), "{}", kept.len());
        // The first two hold the most, and the same.
        assert!(hogs[..2].iter().any(|hog| resources.overdue_payer() == Some(hog.id)));
        holding(&resources.new_payer(None), 8 << 10);
        drop(kept);
        assert_eq!(resources.overdue_payer(), None);
    }

    #[tokio::test]
    async fn one_payers_crowd_of_small_work_lets_anothers_go_first() {
        let (resources, order) = (Resources::new(MIB, MIB, 1), Arc::new(Mutex::new(Vec::new())));
        let [busy, quiet] = [(); 2].map(|()| resources.new_payer(None));
        let visits = std::iter::repeat_n(&busy, 50).chain([&quiet]).map(|payer| {
            let (hold, order, id) = (payer.hold(), order.clone(), payer.id);
            let work = move || {
                order.lock().push(id);
                Ok(())
            };
            tokio::spawn(async move { hold.compute(MAX_SMALL_BYTES, work).await })
        });
        for visit in visits.collect::<Vec<_>>() {
            visit.await.unwrap().unwrap();
        }
        assert!(order.lock()[..2].contains(&quiet.id));
    }

    #[test]
    fn many_small_holds_are_revoked_too() {
        let resources = Resources::new(16 * MIB, 16 * MIB, 1);
        let hog = resources.new_payer(None);
        let holds: Vec<_> = (0..2048).map(|_| holding(&hog, 8 << 10)).collect();
        let _quiet = holding(&resources.new_payer(None), 2 * MIB);
        assert!(holds.iter().filter(|hold| hold.check_not_revoked().is_err()).count() >= 256);
    }
}
