//! The order in which waiting runs get a worker: the tenant that has used the least goes first.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};

/// How far a tenant's new runs may get ahead of its old ones, or behind them, in nanoseconds.
const MAX_IMBALANCE_NS: i64 = 1_000_000;

/// A tenant's CPU account with the scheduler.
pub(crate) struct CpuShare {
    pub(super) id: u64,
    /// Virtual time, in nanoseconds: CPU time used, raised to the floor after being idle.
    pub(super) used: AtomicU64,
    /// How many of its runs are queued with [`RunAge::New`], and with [`RunAge::Old`].
    queued: [AtomicUsize; 2],
    /// Time given to new runs minus time given to old ones.
    imbalance: AtomicI64,
}

impl CpuShare {
    pub(crate) fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            used: AtomicU64::new(0),
            queued: Default::default(),
            imbalance: AtomicI64::new(0),
        }
    }

    pub(super) fn has_queued(&self, age: RunAge) -> bool {
        self.queued[age as usize].load(Relaxed) > 0
    }

    /// Records a slice that was taken from the queue.
    pub(super) fn charge(&self, age: RunAge, nanoseconds: u64) {
        self.used.fetch_add(nanoseconds, Relaxed);
        let change = match age {
            RunAge::New => nanoseconds as i64,
            RunAge::Old => -(nanoseconds as i64),
        };
        let imbalance = self.imbalance.load(Relaxed).saturating_add(change);
        self.imbalance.store(imbalance.clamp(-MAX_IMBALANCE_NS, MAX_IMBALANCE_NS), Relaxed);
    }
}

/// Within a tenant, runs that may yet prove short share its time equally with those known to be
/// long, so that neither kind can starve the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RunAge {
    /// It has just arrived, or just finished waiting.
    New,
    /// It has used up a slice.
    Old,
}

/// Every tenant's waiting runs.
pub(super) struct FairQueue<T> {
    tenants: HashMap<u64, TenantQueue<T>, foldhash::fast::RandomState>,
    /// The virtual time and id of each tenant that has queued runs.
    order: BTreeSet<(u64, u64)>,
}

struct TenantQueue<T> {
    share: Arc<CpuShare>,
    /// Its virtual time in `order`. The share's may be later; `least_used` catches up.
    sort_key: u64,
    runs: [VecDeque<T>; 2],
}

impl<T> FairQueue<T> {
    pub(super) fn new() -> Self {
        Self { tenants: HashMap::default(), order: BTreeSet::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub(super) fn push(&mut self, share: &Arc<CpuShare>, age: RunAge, run: T) {
        let tenant = self.tenants.entry(share.id).or_insert_with(|| {
            let sort_key = share.used.load(Relaxed);
            self.order.insert((sort_key, share.id));
            TenantQueue { share: share.clone(), sort_key, runs: Default::default() }
        });
        tenant.runs[age as usize].push_back(run);
        share.queued[age as usize].fetch_add(1, Relaxed);
    }

    /// The virtual time of the tenant whose turn is next.
    pub(super) fn least_used(&mut self) -> Option<u64> {
        loop {
            let &(sort_key, id) = self.order.first()?;
            let tenant = self.tenants.get_mut(&id)?;
            tenant.sort_key = tenant.share.used.load(Relaxed);
            if tenant.sort_key == sort_key {
                return Some(sort_key);
            }
            self.order.pop_first();
            self.order.insert((tenant.sort_key, id));
        }
    }

    /// Takes the run whose turn it is, with its age and its tenant's virtual time.
    pub(super) fn pop(&mut self) -> Option<(T, RunAge, u64)> {
        let used = self.least_used()?;
        let &(_, id) = self.order.first()?;
        let TenantQueue { share, runs: [new, old], .. } = self.tenants.get(&id)?;
        let new_is_owed = !new.is_empty() && share.imbalance.load(Relaxed) <= 0;
        let age = if new_is_owed || old.is_empty() { RunAge::New } else { RunAge::Old };
        Some((self.take(id, age, 0)?, age, used))
    }

    /// Takes one of a tenant's runs out of turn.
    pub(super) fn remove(&mut self, share: &CpuShare, wanted: impl Fn(&T) -> bool) -> Option<T> {
        let tenant = self.tenants.get(&share.id)?;
        let (age, position) = [RunAge::New, RunAge::Old]
            .into_iter()
            .find_map(|age| Some((age, tenant.runs[age as usize].iter().position(&wanted)?)))?;
        self.take(share.id, age, position)
    }

    fn take(&mut self, id: u64, age: RunAge, position: usize) -> Option<T> {
        let tenant = self.tenants.get_mut(&id)?;
        let run = tenant.runs[age as usize].remove(position)?;
        tenant.share.queued[age as usize].fetch_sub(1, Relaxed);
        if tenant.runs.iter().all(VecDeque::is_empty) {
            self.order.remove(&(tenant.sort_key, id));
            self.tenants.remove(&id);
        }
        Some(run)
    }

    pub(super) fn len(&self) -> usize {
        self.tenants.values().flat_map(|tenant| &tenant.runs).map(VecDeque::len).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Serves endless runs, each given as its tenant, age and slice length; returns their time.
    fn serve(runs: &[(usize, RunAge, u64)]) -> Vec<u64> {
        let shares = [Arc::new(CpuShare::new()), Arc::new(CpuShare::new())];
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
        let mut runs = vec![(0, RunAge::Old, 70)];
        runs.extend([(1, RunAge::Old, 500); 64]);
        let time = serve(&runs);
        assert!(time[0].abs_diff(time[1..].iter().sum()) <= 500);
    }

    #[test]
    fn a_tenants_new_runs_share_its_time_with_its_old_ones() {
        let mut runs = vec![(0, RunAge::New, 10)];
        runs.extend([(0, RunAge::Old, 500); 64]);
        let time = serve(&runs);
        assert!(time[0].abs_diff(time[1..].iter().sum()) <= 500);
    }

    #[test]
    fn a_removed_run_gets_no_turn() {
        let share = Arc::new(CpuShare::new());
        let mut queue = FairQueue::new();
        queue.push(&share, RunAge::New, 'a');
        queue.push(&share, RunAge::Old, 'b');
        assert_eq!(queue.remove(&share, |&run| run == 'a'), Some('a'));
        assert!(!share.has_queued(RunAge::New));
        assert_eq!(queue.pop(), Some(('b', RunAge::Old, 0)));
        assert!(queue.is_empty());
    }
}
