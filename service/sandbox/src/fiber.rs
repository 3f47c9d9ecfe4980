//! Native stacks on which a run can be suspended anywhere, unseen by the engine.
//!
//! A suspended fiber may be resumed on another thread. Code that runs on one must therefore not
//! hold a lock guard, a thread-local borrow or any other `!Send` value across [`suspend`].

use std::cell::{Cell, RefCell};
use std::io;
use std::pin::Pin;
use std::ptr;
use std::time::Instant;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};

use crate::ErrorKind;

/// Room for the engine's deepest nesting. It is address space: only touched pages are memory.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 16 << 20 } else { 4 << 20 };

/// Mapping a stack costs as much as a short run, so each thread keeps a few.
const MAX_SPARE_STACKS: usize = 32;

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
    /// It has nothing to do until `future` is ready or `deadline` has passed.
    Waiting { future: Pin<Box<dyn Future<Output = ()> + Send>>, deadline: Instant },
}

impl Pause {
    pub(crate) fn deadline(&self) -> Instant {
        let (Self::SliceEnded { deadline } | Self::Waiting { deadline, .. }) = self;
        *deadline
    }
}

type Yielder = corosensei::Yielder<Resume, Pause>;

thread_local! {
    /// The yielder of the fiber that this thread is running; null when it is running none.
    static CURRENT: Cell<*const Yielder> = const { Cell::new(ptr::null()) };
    static STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

/// A function running on a stack of its own.
pub(crate) struct Fiber<T>(Coroutine<Resume, Pause, T>);

#[allow(unsafe_code)]
// SAFETY: a fiber holds its body and result, which are `Send`, and the frames that were live at
// `suspend`. Those belong to this crate, the engine and its libraries, which keep nothing that is
// tied to a thread across a call into the engine (see the module's comment).
unsafe impl<T: Send> Send for Fiber<T> {}

impl<T: Send + 'static> Fiber<T> {
    /// Prepares to run `body`. Fails when the system has no stack to give.
    pub(crate) fn new(body: impl FnOnce(Resume) -> T + Send + 'static) -> io::Result<Self> {
        let stack = match STACKS.with_borrow_mut(Vec::pop) {
            Some(stack) => stack,
            None => DefaultStack::new(STACK_BYTES)?,
        };
        Ok(Self(Coroutine::with_stack(stack, |yielder: &Yielder, resume| {
            replace_current(yielder);
            body(resume)
        })))
    }

    /// Runs the body until it suspends or returns.
    pub(crate) fn resume(&mut self, resume: Resume) -> CoroutineResult<Pause, T> {
        /// Puts the outer yielder back even if the body panics.
        struct Restore(*const Yielder);
        impl Drop for Restore {
            fn drop(&mut self) {
                replace_current(self.0);
            }
        }
        let _outer = Restore(replace_current(ptr::null()));
        self.0.resume(resume)
    }

    /// Keeps the stack of a fiber that has returned, for the next one.
    pub(crate) fn recycle(self) {
        let stack = self.0.into_stack();
        // A run may be cancelled while its thread is exiting, when the spares are already gone.
        let _ = STACKS.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            if spares.len() < MAX_SPARE_STACKS {
                spares.push(stack);
            }
        });
    }
}

/// Suspends the calling fiber, and says why it was resumed.
///
/// # Panics
///
/// When not called on a fiber.
#[allow(unsafe_code)]
pub(crate) fn suspend(pause: Pause) -> Resume {
    let yielder = replace_current(ptr::null());
    // SAFETY: `CURRENT` is non-null only while this thread runs the fiber that it points into:
    // it is set on that fiber, here and at its start, and replaced as soon as `resume` is left.
    let resume = unsafe { yielder.as_ref() }.expect("only a fiber can suspend").suspend(pause);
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
            let second = suspend(Pause::SliceEnded { deadline: Instant::now() });
            let third = suspend(Pause::SliceEnded { deadline: Instant::now() });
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
        suspend(Pause::SliceEnded { deadline: Instant::now() });
    }
}
