//! The order in which waiting runs get a worker: the tenant that has used the least goes first.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};

/// How far a tenant's new runs may get ahead of its old ones, or behind them, in nanoseconds.
const MAX_IMBALANCE: i64 = 1_000_000;

/// A tenant's standing with the scheduler.
pub(crate) struct Share {
    pub(super) id: u64,
    /// Virtual time, in nanoseconds: CPU time used, raised to the others' after an idle spell.
    pub(super) used: AtomicU64,
    /// How many of its runs are queued with [`Age::New`], and with [`Age::Old`].
    queued: [AtomicUsize; 2],
    /// Time given to new runs less time given to old ones.
    imbalance: AtomicI64,
}

impl Share {
    pub(crate) fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            used: AtomicU64::new(0),
            queued: Default::default(),
            imbalance: AtomicI64::new(0),
        }
    }

    pub(super) fn has_queued(&self, age: Age) -> bool {
        self.queued[age as usize].load(Relaxed) > 0
    }

    /// Records a slice that was taken from the queue.
    pub(super) fn charge(&self, age: Age, nanoseconds: u64) {
        self.used.fetch_add(nanoseconds, Relaxed);
        let change = match age {
            Age::New => nanoseconds as i64,
            Age::Old => -(nanoseconds as i64),
        };
        let imbalance = self.imbalance.load(Relaxed).saturating_add(change);
        self.imbalance.store(imbalance.clamp(-MAX_IMBALANCE, MAX_IMBALANCE), Relaxed);
    }
}

/// Within a tenant, runs that may yet prove short share its time equally with those known to be
/// long, so that neither kind can starve the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Age {
    /// It has just arrived, or just finished waiting.
    New,
    /// It has used up a slice.
    Old,
}

/// Every tenant's waiting runs.
pub(super) struct FairQueue<T> {
    lines: HashMap<u64, Line<T>, foldhash::fast::RandomState>,
    /// The virtual time and id of each line.
    order: BTreeSet<(u64, u64)>,
}

struct Line<T> {
    share: Arc<Share>,
    /// Its virtual time as filed in `order`, which the share may since have passed.
    filed_at: u64,
    runs: [VecDeque<T>; 2],
}

impl<T> FairQueue<T> {
    pub(super) fn new() -> Self {
        Self { lines: HashMap::default(), order: BTreeSet::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub(super) fn push(&mut self, share: &Arc<Share>, age: Age, run: T) {
        let line = self.lines.entry(share.id).or_insert_with(|| {
            let filed_at = share.used.load(Relaxed);
            self.order.insert((filed_at, share.id));
            Line { share: share.clone(), filed_at, runs: Default::default() }
        });
        line.runs[age as usize].push_back(run);
        share.queued[age as usize].fetch_add(1, Relaxed);
    }

    /// The virtual time of the tenant whose turn is next.
    pub(super) fn least_used(&mut self) -> Option<u64> {
        loop {
            let &(filed_at, id) = self.order.first()?;
            let line = self.lines.get_mut(&id)?;
            line.filed_at = line.share.used.load(Relaxed);
            if line.filed_at == filed_at {
                return Some(filed_at);
            }
            self.order.pop_first();
            self.order.insert((line.filed_at, id));
        }
    }

    /// Takes the run whose turn it is, with its age and its tenant's virtual time.
    pub(super) fn pop(&mut self) -> Option<(T, Age, u64)> {
        let used = self.least_used()?;
        let &(_, id) = self.order.first()?;
        let Line { share, runs: [new, old], .. } = self.lines.get(&id)?;
        let new_is_owed = !new.is_empty() && share.imbalance.load(Relaxed) <= 0;
        let age = if new_is_owed || old.is_empty() { Age::New } else { Age::Old };
        Some((self.take(id, age, 0)?, age, used))
    }

    /// Takes one of a tenant's runs out of turn.
    pub(super) fn remove(&mut self, share: &Share, wanted: impl Fn(&T) -> bool) -> Option<T> {
        let line = self.lines.get(&share.id)?;
        let (age, position) = [Age::New, Age::Old]
            .into_iter()
            .find_map(|age| Some((age, line.runs[age as usize].iter().position(&wanted)?)))?;
        self.take(share.id, age, position)
    }

    fn take(&mut self, id: u64, age: Age, position: usize) -> Option<T> {
        let line = self.lines.get_mut(&id)?;
        let run = line.runs[age as usize].remove(position)?;
        line.share.queued[age as usize].fetch_sub(1, Relaxed);
        if line.runs.iter().all(VecDeque::is_empty) {
            self.order.remove(&(line.filed_at, id));
            self.lines.remove(&id);
        }
        Some(run)
    }

    pub(super) fn len(&self) -> usize {
        self.lines.values().flat_map(|line| &line.runs).map(VecDeque::len).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Serves endless runs, each given as its tenant, age and slice length; returns their time.
    fn serve(runs: &[(usize, Age, u64)]) -> Vec<u64> {
        let shares = [Arc::new(Share::new()), Arc::new(Share::new())];
        let mut queue = FairQueue::new();
        for (run, &(tenant, age, _)) in runs.iter().enumerate() {
            queue.push(&shares[tenant], age, run);
        }
        let mut time = vec![0; runs.len()];
        for _ in 0..10_000 {
            let (run, age, _) = queue.pop().unwrap();
            let (tenant, _, slice) = runs[run];
            shares[tenant].charge(age, slice);
            time[run] += slice;
            queue.push(&shares[tenant], age, run);
        }
        time
    }

    #[test]
    fn many_runs_get_no_more_time_than_one() {
        let mut runs = vec![(0, Age::Old, 70)];
        runs.extend([(1, Age::Old, 500); 64]);
        let time = serve(&runs);
        assert!(time[0].abs_diff(time[1..].iter().sum()) <= 500);
    }

    #[test]
    fn a_tenants_new_runs_share_its_time_with_its_old_ones() {
        let mut runs = vec![(0, Age::New, 10)];
        runs.extend([(0, Age::Old, 500); 64]);
        let time = serve(&runs);
        assert!(time[0].abs_diff(time[1..].iter().sum()) <= 500);
    }

    #[test]
    fn a_removed_run_gets_no_turn() {
        let share = Arc::new(Share::new());
        let mut queue = FairQueue::new();
        queue.push(&share, Age::New, 'a');
        queue.push(&share, Age::Old, 'b');
        assert_eq!(queue.remove(&share, |&run| run == 'a'), Some('a'));
        assert!(!share.has_queued(Age::New));
        assert_eq!(queue.pop(), Some(('b', Age::Old, 0)));
        assert!(queue.is_empty());
    }
}
