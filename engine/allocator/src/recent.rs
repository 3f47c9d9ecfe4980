//! Each thread's most recently freed small blocks, which it hands out again first.
//!
//! mimalloc goes through a whole page of a size before it reuses a freed block. A run frees all that
//! it allocated, so without this the next run would find each of its blocks cold in the cache.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::null_mut;

use libmimalloc_sys::{mi_free, mi_malloc};

/// Sizes are rounded up to a multiple of this, so that the blocks of one class can stand for each other.
const STEP_BYTES: usize = 16;
const MAX_BLOCK_BYTES: usize = 2048;
/// The most that one thread keeps of one class.
const MAX_CLASS_BYTES: usize = 4096;

/// A size of block that is kept: the number of its steps, less one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Class(usize);

/// A stack of free blocks. The first word of each points to the next.
struct Stack {
    top: Cell<*mut u8>,
    bytes: Cell<usize>,
}

struct Stacks([Stack; MAX_BLOCK_BYTES / STEP_BYTES]);

thread_local! {
    static STACKS: Stacks =
        const { Stacks([const { Stack { top: Cell::new(null_mut()), bytes: Cell::new(0) } }; _]) };
}

impl Class {
    /// mimalloc aligns every block to a word, and no more is asked of it here.
    #[inline]
    pub(crate) fn of(layout: Layout) -> Option<Class> {
        let class = layout.size().wrapping_sub(1) / STEP_BYTES;
        let is_kept = class < MAX_BLOCK_BYTES / STEP_BYTES && layout.align() <= align_of::<usize>();
        is_kept.then_some(Class(class))
    }

    fn bytes(self) -> usize {
        (self.0 + 1) * STEP_BYTES
    }

    /// A block of this class, or null.
    ///
    /// Never inlined, like `free`: a caller on a fiber may move to another thread, and must not keep
    /// the address of this one's stacks.
    #[inline(never)]
    pub(crate) fn allocate(self) -> *mut u8 {
        let kept = STACKS.try_with(|stacks| stacks.0[self.0].pop(self.bytes()));
        // SAFETY: any size may be asked for.
        kept.ok().flatten().unwrap_or_else(|| unsafe { mi_malloc(self.bytes()).cast() })
    }

    /// # Safety
    ///
    /// `block` must be from [`Class::allocate`] of this class, and is not used again.
    #[inline(never)]
    pub(crate) unsafe fn free(self, block: *mut u8) {
        // SAFETY: the block is mimalloc's, and now ours. It is aligned to a word, and holds one.
        unsafe {
            if STACKS.try_with(|stacks| stacks.0[self.0].push(block, self.bytes())) != Ok(true) {
                mi_free(block.cast());
            }
        }
    }
}

impl Stack {
    /// Returns whether there was room.
    ///
    /// # Safety
    ///
    /// As for [`Class::free`].
    unsafe fn push(&self, block: *mut u8, bytes: usize) -> bool {
        let has_room = self.bytes.get() + bytes <= MAX_CLASS_BYTES;
        if has_room {
            // SAFETY: as for the function.
            unsafe { block.cast::<*mut u8>().write(self.top.replace(block)) };
            self.bytes.set(self.bytes.get() + bytes);
        }
        has_room
    }

    fn pop(&self, bytes: usize) -> Option<*mut u8> {
        let block = Some(self.top.get()).filter(|block| !block.is_null())?;
        // SAFETY: `push` wrote that word, and nothing else has the block.
        self.top.set(unsafe { block.cast::<*mut u8>().read() });
        self.bytes.set(self.bytes.get() - bytes);
        Some(block)
    }
}

impl Drop for Stacks {
    fn drop(&mut self) {
        for (class, stack) in self.0.iter().enumerate() {
            while let Some(block) = stack.pop(Class(class).bytes()) {
                // SAFETY: the block is mimalloc's, and nothing else has it.
                unsafe { mi_free(block.cast()) };
            }
        }
    }
}
