//! The global allocator of Moonyard's programs.
//!
//! Small blocks come from mimalloc, which is the quickest at them. Large ones come from the system:
//! mimalloc grows a block by copying it and keeps the old one resident for a while, so a growing
//! array would hold twice the memory that it is charged for. The system remaps it instead.
//!
//! ```
//! #[global_allocator]
//! static ALLOCATOR: moonyard_allocator::BySize = moonyard_allocator::BySize;
//!
//! let mut bytes = vec![7u8; 100];
//! bytes.resize(10 << 20, 8);
//! bytes.truncate(101);
//! bytes.shrink_to_fit();
//! assert_eq!(bytes[99..], [7, 8]);
//! ```

#![allow(unsafe_code, reason = "an allocator's interface is unsafe")]

use std::alloc::{GlobalAlloc, Layout, System};

use mimalloc::MiMalloc;

/// Blocks of this size and more come from the system.
const MIN_SYSTEM_BLOCK_BYTES: usize = 512 << 10;

/// Picks an allocator for each block by its size.
#[derive(Clone, Copy, Debug)]
pub struct BySize;

/// Has the system take every large block back as soon as it is freed. A program that watches its own
/// resident memory calls this before it starts a thread.
///
/// Once glibc has seen a block of up to 32 MiB freed, it keeps later ones of that size for reuse, in
/// each thread's arena. Fixing its threshold turns that off, at the price of more page faults.
pub fn return_large_blocks_at_once() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and changes only where later blocks come from.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, MIN_SYSTEM_BLOCK_BYTES as libc::c_int);
    }
}

// SAFETY: a block's layout says which allocator it came from, and callers must pass the layout that
// a block has. So every call goes, with its caller's guarantees intact, to the block's own allocator.
unsafe impl GlobalAlloc for BySize {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the impl.
        unsafe {
            if layout.size() >= MIN_SYSTEM_BLOCK_BYTES {
                System.alloc(layout)
            } else if layout.align() <= align_of::<usize>() {
                // Every block of mimalloc's is aligned to a word, and this is its quickest path.
                libmimalloc_sys::mi_malloc(layout.size()).cast()
            } else {
                MiMalloc.alloc(layout)
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the impl.
        unsafe {
            if layout.size() < MIN_SYSTEM_BLOCK_BYTES {
                MiMalloc.alloc_zeroed(layout)
            } else {
                System.alloc_zeroed(layout)
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as for the impl.
        unsafe {
            if layout.size() < MIN_SYSTEM_BLOCK_BYTES {
                MiMalloc.dealloc(block, layout)
            } else {
                System.dealloc(block, layout)
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for the impl. A block that changes allocator is copied into a new one, whose
        // layout the caller guarantees to be valid, as far as both reach.
        unsafe {
            match (layout.size() < MIN_SYSTEM_BLOCK_BYTES, size < MIN_SYSTEM_BLOCK_BYTES) {
                (true, true) => MiMalloc.realloc(block, layout, size),
                (false, false) => System.realloc(block, layout, size),
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    fn resident_kibibytes() -> usize {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    }

    #[test]
    fn a_large_block_that_is_freed_does_not_stay_resident() {
        super::return_large_blocks_at_once();
        let before = resident_kibibytes();
        for _ in 0..3 {
            std::hint::black_box(vec![1u8; 24 << 20]);
        }
        assert!(resident_kibibytes() < before + (8 << 10));
    }
}
