//! The budget of bytes for all requests and answers, and who gives way when it runs out.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::hold::Claim;
use super::payer::Payer;

/// A payer that holds no more than this is let half past the budget, and never waits for a search.
const MIN_SHARE_BYTES: usize = 256 << 10;

pub(super) struct Buffers {
    /// Lowered while the process is short of real memory.
    pub budget: AtomicUsize,
    /// What a payer's other requests may hold, for one more to grow.
    pub max_payer_bytes: usize,
    pub used: AtomicUsize,
    /// The holds that are worth revoking, by their addresses.
    pub revocable: Mutex<HashMap<usize, Weak<Claim>>>,
}

impl Buffers {
    /// Whether `payer` may keep what it has just added, which took the total past the budget.
    /// Room is made for it at the cost of payers that hold more than it does.
    #[cold]
    pub(super) fn make_room_for(&self, payer: &Payer) -> bool {
        let (budget, used) = (self.budget.load(Relaxed), self.used.load(Relaxed));
        if payer.bytes() <= MIN_SHARE_BYTES && used <= budget + budget / 2 {
            return true;
        }
        // Revoked bytes take a moment to return, which must not use up the small payers' margin.
        let can_be_outheld = payer.bytes() <= used / 2 && used <= budget + budget / 4;
        can_be_outheld && self.revoke_down_to_budget(payer.bytes())
    }

    /// While the total is past the budget, the largest payer that has yet to give revoked bytes back.
    pub(super) fn overdue_payer(&self) -> Option<u64> {
        if self.used.load(Relaxed) <= self.budget.load(Relaxed) {
            return None;
        }
        let claims = self.revocable_claims().into_iter().filter(|claim| claim.is_revoked());
        claims.max_by_key(|claim| claim.payer.bytes()).map(|claim| claim.payer.id)
    }

    fn revocable_claims(&self) -> Vec<Arc<Claim>> {
        self.revocable.lock().values().filter_map(Weak::upgrade).collect()
    }

    /// Revokes the largest holds of the largest payers, sparing payers with `spared_bytes` or fewer,
    /// until the budget has some room. Returns whether that was enough to come within it.
    pub(super) fn revoke_down_to_budget(&self, spared_bytes: usize) -> bool {
        let (budget, mut used) = (self.budget.load(Relaxed), self.used.load(Relaxed));
        let mut payers: HashMap<u64, (usize, Vec<Arc<Claim>>)> = HashMap::new();
        for claim in self.revocable_claims() {
            let (held, live) =
                payers.entry(claim.payer.id).or_insert((claim.payer.bytes(), vec![]));
            if claim.is_revoked() {
                (*held, used) =
                    (held.saturating_sub(claim.bytes()), used.saturating_sub(claim.bytes()));
            } else {
                live.push(claim);
            }
        }
        let mut payers: Vec<_> = payers.into_values().collect();
        payers.iter_mut().for_each(|(_, live)| live.sort_by_cached_key(|claim| claim.bytes()));
        let target = if used > budget { budget - budget / 16 } else { budget };
        while used > target {
            let with_claims = payers.iter_mut().filter(|(_, live)| !live.is_empty());
            let Some((held, live)) = with_claims.min_by_key(|(held, _)| Reverse(*held)) else {
                break;
            };
            let Some(claim) = live.pop().filter(|_| *held > spared_bytes.max(MIN_SHARE_BYTES))
            else {
                break;
            };
            (*held, used) =
                (held.saturating_sub(claim.bytes()), used.saturating_sub(claim.bytes()));
            claim.revoke();
        }
        used <= budget
    }
}
