//! Maps native stacks, measures how much of each is real memory, and keeps the clean ones as spares.
//!
//! A stack is address space until it is touched, and a touched page stays in memory after the calls
//! that used it have returned. A new mapping is all zeros and every call writes a return address,
//! so the touched part ends where a long stretch of zeros begins. Looking costs no system call.

use std::cell::RefCell;
use std::io;

use corosensei::stack::{DefaultStack, Stack};

/// Room for the engine's deepest nesting.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 16 << 20 } else { 4 << 20 };

/// Mapping a stack costs as much as a short run, so each thread keeps a few.
const MAX_SPARE_STACKS: usize = 32;
/// Spares count against no limit, so a stack that has been used deeper than this is unmapped.
const MAX_SPARE_DEPTH: usize = STACK_BYTES / 32;

/// How much is compared with zeros at once.
const BLOCK_BYTES: usize = 2 << 10;
/// No frame that calls back into a script leaves this much unwritten.
const MAX_GAP_BYTES: usize = 16 << 10;

thread_local! {
    static SPARES: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

/// How deep a stack is known to have been used.
pub(super) struct StackGauge {
    /// The stack's highest address. It grows down from there.
    base: usize,
    depth: usize,
}

/// A spare stack or a new one, and its gauge.
pub(super) fn take() -> io::Result<(DefaultStack, StackGauge)> {
    let stack = match SPARES.with_borrow_mut(Vec::pop) {
        Some(stack) => stack,
        None => DefaultStack::new(STACK_BYTES)?,
    };
    let gauge = StackGauge { base: stack.base().get(), depth: 0 };
    Ok((stack, gauge))
}

/// Keeps the stack for the next fiber, unless it is dirty or there are enough.
#[allow(unsafe_code)]
pub(super) fn recycle(stack: DefaultStack, gauge: &StackGauge) {
    // SAFETY: `stack` is mapped, and whoever owns it as a value runs nothing on it.
    if gauge.depth > MAX_SPARE_DEPTH || unsafe { is_touched(stack.base().get(), MAX_SPARE_DEPTH) } {
        return;
    }
    // A run may be cancelled while its thread is exiting, when the spares are already gone.
    let _ = SPARES.try_with(|spares| {
        let mut spares = spares.borrow_mut();
        if spares.len() < MAX_SPARE_STACKS {
            spares.push(stack);
        }
    });
}

impl StackGauge {
    /// The bytes of the stack that have been touched.
    ///
    /// # Safety
    ///
    /// The gauge's stack must still be mapped, and nothing may be running on it.
    #[allow(unsafe_code)]
    pub(super) unsafe fn measure(&mut self) -> usize {
        let mut next = self.depth;
        while next < STACK_BYTES.min(self.depth + MAX_GAP_BYTES) {
            // SAFETY: the caller vouches for the stack, and `next` is a whole block from its end.
            if unsafe { is_touched(self.base, next) } {
                self.depth = next + BLOCK_BYTES;
            }
            next += BLOCK_BYTES;
        }
        self.depth
    }
}

/// Whether anything has been written to the block that starts `depth` bytes down a stack.
///
/// # Safety
///
/// `base` must be that of a mapped stack on which nothing is running, and the block within it.
#[cfg(unix)]
#[allow(unsafe_code)]
unsafe fn is_touched(base: usize, depth: usize) -> bool {
    use std::ffi::{c_int, c_void};

    static ZEROS: [u8; BLOCK_BYTES] = [0; BLOCK_BYTES];
    unsafe extern "C" {
        fn memcmp(left: *const c_void, right: *const c_void, bytes: usize) -> c_int;
    }
    let block = std::ptr::with_exposed_provenance(base - depth - BLOCK_BYTES);
    // SAFETY: the block is readable, and no thread writes to it meanwhile. It holds padding and
    // dead frames, so no Rust reference to it is made.
    unsafe { memcmp(block, ZEROS.as_ptr().cast(), BLOCK_BYTES) != 0 }
}

/// Elsewhere a page cannot be read before the stack has reached it, so a typical depth is assumed.
#[cfg(not(unix))]
#[allow(unsafe_code)]
unsafe fn is_touched(_base: usize, depth: usize) -> bool {
    depth < MAX_SPARE_DEPTH / 2
}

#[cfg(all(test, unix))]
mod tests {
    use std::hint::black_box;

    use super::*;
    use crate::ErrorKind;
    use crate::fiber::{Fiber, Resume};

    fn descend(levels: usize) {
        let frame = black_box([1_u8; 1024]);
        if levels > 0 {
            descend(levels - 1);
        }
        black_box(&frame);
    }

    #[test]
    fn only_a_stack_that_stayed_shallow_is_kept_as_a_spare() {
        for (levels, spares) in [(1, 1), (MAX_SPARE_DEPTH / 1024 + 16, 0)] {
            let mut fiber = Fiber::new(move |_| descend(levels)).unwrap();
            fiber.resume(Resume::Abort(ErrorKind::Stopped));
            fiber.recycle();
            assert_eq!(SPARES.with_borrow(Vec::len), spares);
        }
    }
}
