//! Runs one piece of work again and again, with a fault at each moment in turn.

use moonyard_engine::{Lua, Outcome, Result};

use super::subject::{Fault, Mark, Subject};

/// The fuel for one sweep of an ordinary script. When that does not reach to every moment, they
/// are taken at an even stride.
pub(super) const SAMPLED_SWEEP_FUEL: u64 = 3_000_000;

/// Enough for every moment.
pub(super) const FULL_SWEEP_FUEL: u64 = u64::MAX;

/// What comparing a state with its checkpoint costs, in the same units.
const COMPARISON_FUEL: u64 = 10_000;

/// Names the run in progress if it panics.
struct Running<'a>(&'a str, Fault);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("while running {} with {:?}", self.0, self.1);
        }
    }
}

/// After each fault, checks that rollback restores the state, and that the work then goes exactly
/// as it did at first.
pub(super) fn sweep(
    subject: &mut Subject,
    mark: &Mark,
    name: &str,
    fault: fn(u64) -> Fault,
    budget: u64,
    work: impl Fn(&mut Lua) -> Result<Outcome>,
) {
    let counts_polls = matches!(fault(0), Fault::AbortAtPoll(_));
    let poll_interval = if counts_polls { 0 } else { 1000 };
    let first = subject.run(Fault::None { poll_interval }, &work);
    assert_eq!(first.ending, Ok(Ok(())), "{name}: {}", first.printed);
    let moments = if counts_polls { subject.polls() } else { first.allocations };
    subject.restore(mark);

    let effort = std::env::var("MOONYARD_FAULT_EFFORT").map_or(1, |text| text.parse().unwrap());
    let trials = (budget.saturating_mul(effort) / (first.fuel + COMPARISON_FUEL)).max(1);
    let stride = moments.div_ceil(trials).max(1);
    println!("{name}, {:?}: every {stride} of {moments} moments", fault(moments));
    for moment in (stride / 2..moments).step_by(stride as usize) {
        let _running = Running(name, fault(moment));
        subject.run(fault(moment), &work);
        subject.restore(mark);
        assert_eq!(subject.run(Fault::NONE, &work), first);
        subject.roll_back(mark);
    }
}
