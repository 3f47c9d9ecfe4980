//! Native stacks on which a run can be suspended anywhere, unseen by the engine.
//!
//! A suspended fiber may be resumed on another thread. Code that runs on one must therefore not
//! hold a lock guard, a thread-local borrow or any other `!Send` value across [`suspend`].

mod stack;

use std::cell::Cell;
use std::io;
use std::pin::Pin;
use std::ptr;
use std::time::Instant;

use corosensei::{Coroutine, CoroutineResult};

use self::stack::StackGauge;
use crate::ErrorKind;

/// Why a fiber is being resumed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Resume {
    /// To work until the given time.
    Until(Instant),
    /// To end at once, without suspending again.
    Abort(ErrorKind),
}

/// Why a fiber has suspended itself.
pub(crate) enum Pause {
    /// Its time slice is over. If `deadline` passes before its next slice, it is aborted instead.
    SliceEnded { deadline: Instant },
    /// It has nothing to do until `future` is ready or `deadline` has passed. The future gives the
    /// size of the reply that it has left for the fiber.
    Waiting { future: Pin<Box<dyn Future<Output = usize> + Send>>, deadline: Instant },
    /// It needs memory that stopped runs have yet to free, and will ask again shortly.
    ShortOfMemory,
}

impl Pause {
    /// The run's current deadline, if the pause knows it.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        match self {
            Self::SliceEnded { deadline } | Self::Waiting { deadline, .. } => Some(*deadline),
            Self::ShortOfMemory => None,
        }
    }
}

/// The bytes that a suspended fiber holds, beside its stack.
#[derive(Clone, Copy, Default)]
pub(crate) struct Held {
    /// Counted against its tenant already.
    pub(crate) reserved: usize,
    /// Left for the scheduler to count.
    pub(crate) unreserved: usize,
}

type Yielder = corosensei::Yielder<Resume, (Pause, Held)>;

thread_local! {
    /// The yielder of the fiber that this thread is running; null when it is running none.
    static CURRENT: Cell<*const Yielder> = const { Cell::new(ptr::null()) };
}

/// A function running on a stack of its own.
pub(crate) struct Fiber<T> {
    coroutine: Coroutine<Resume, (Pause, Held), T>,
    gauge: StackGauge,
}

#[allow(unsafe_code)]
// SAFETY: a fiber holds its body and result, which are `Send`, and the frames that were live at
// `suspend`. Those belong to this crate, the engine and its libraries, which keep nothing that is
// tied to a thread across a call into the engine (see the module's comment).
unsafe impl<T: Send> Send for Fiber<T> {}

impl<T: Send + 'static> Fiber<T> {
    /// Prepares to run `body`. Fails when the system has no stack to give.
    pub(crate) fn new(body: impl FnOnce(Resume) -> T + Send + 'static) -> io::Result<Self> {
        let (stack, gauge) = stack::take()?;
        let coroutine = Coroutine::with_stack(stack, |yielder: &Yielder, resume| {
            replace_current(yielder);
            body(resume)
        });
        Ok(Self { coroutine, gauge })
    }

    /// Runs the body until it suspends or returns.
    pub(crate) fn resume(&mut self, resume: Resume) -> CoroutineResult<(Pause, Held), T> {
        /// Puts the outer yielder back even if the body panics.
        struct Restore(*const Yielder);
        impl Drop for Restore {
            fn drop(&mut self) {
                replace_current(self.0);
            }
        }
        let _outer = Restore(replace_current(ptr::null()));
        self.coroutine.resume(resume)
    }

    /// Keeps the stack of a fiber that has returned, for the next one.
    pub(crate) fn recycle(self) {
        stack::recycle(self.coroutine.into_stack(), &self.gauge);
    }

    /// How much of its stack is real memory.
    #[allow(unsafe_code)]
    pub(crate) fn stack_bytes(&mut self) -> usize {
        // SAFETY: the coroutine owns the stack, and runs only while `resume` has `self` borrowed.
        unsafe { self.gauge.measure() }
    }
}

/// Suspends the calling fiber, and says why it was resumed.
///
/// # Panics
///
/// When not called on a fiber.
#[allow(unsafe_code)]
pub(crate) fn suspend(pause: Pause, held: Held) -> Resume {
    let yielder = replace_current(ptr::null());
    // SAFETY: `CURRENT` is non-null only while this thread runs the fiber that it points into:
    // it is set on that fiber, here and at its start, and replaced as soon as `resume` is left.
    let resume =
        unsafe { yielder.as_ref() }.expect("only a fiber can suspend").suspend((pause, held));
    replace_current(yielder);
    resume
}

/// Never inlined, so that no caller keeps one thread's address of `CURRENT` across a suspension.
#[inline(never)]
fn replace_current(yielder: *const Yielder) -> *const Yielder {
    CURRENT.replace(yielder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suspended_fiber_goes_on_on_another_thread() {
        let mut fiber = Fiber::new(|first| {
            let second = suspend(Pause::SliceEnded { deadline: Instant::now() }, Held::default());
            let third = suspend(Pause::SliceEnded { deadline: Instant::now() }, Held::default());
            format!("{first:?} {second:?} {third:?}")
        })
        .unwrap();
        assert!(fiber.resume(Resume::Abort(ErrorKind::Syntax)).as_yield().is_some());
        let elsewhere = std::thread::spawn(move || {
            assert!(fiber.resume(Resume::Abort(ErrorKind::Timeout)).as_yield().is_some());
            fiber
        });
        let seen = elsewhere.join().unwrap().resume(Resume::Abort(ErrorKind::Stopped)).as_return();
        assert_eq!(seen.unwrap(), "Abort(Syntax) Abort(Timeout) Abort(Stopped)");
    }

    #[test]
    #[should_panic = "only a fiber can suspend"]
    fn suspending_after_the_fiber_has_ended_is_refused() {
        let mut fiber = Fiber::new(|_| ()).unwrap();
        fiber.resume(Resume::Abort(ErrorKind::Stopped));
        fiber.recycle();
        suspend(Pause::SliceEnded { deadline: Instant::now() }, Held::default());
    }
}
