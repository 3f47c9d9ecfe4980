//! The global allocator of Moonyard's programs.
//!
//! Small blocks come from mimalloc, which is the quickest at them, and the smallest are reused while
//! they are warm. Large ones come from the system: mimalloc grows a block by copying it and keeps the
//! old one resident for a while, so a growing array would hold twice the memory that it is charged
//! for. The system remaps it instead.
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

mod recent;

use std::alloc::{GlobalAlloc, Layout, System};

use mimalloc::MiMalloc;

use self::recent::Class;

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

/// Where a block of some layout comes from.
#[derive(Clone, Copy)]
enum Source {
    Recent(Class),
    MiMalloc,
    System,
}

impl Source {
    #[inline]
    fn of(layout: Layout) -> Source {
        match Class::of(layout) {
            Some(class) => Source::Recent(class),
            None if layout.size() < MIN_SYSTEM_BLOCK_BYTES => Source::MiMalloc,
            None => Source::System,
        }
    }
}

// SAFETY: a block's layout says which source it came from, and callers must pass the layout that
// a block has. So every call goes, with its caller's guarantees intact, to the block's own source.
unsafe impl GlobalAlloc for BySize {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the impl.
        unsafe {
            match Source::of(layout) {
                Source::Recent(class) => class.allocate(),
                Source::MiMalloc => MiMalloc.alloc(layout),
                Source::System => System.alloc(layout),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the impl. A class's block is at least as large as the layout.
        unsafe {
            match Source::of(layout) {
                Source::Recent(class) => {
                    let block = class.allocate();
                    if !block.is_null() {
                        block.write_bytes(0, layout.size());
                    }
                    block
                }
                Source::MiMalloc => MiMalloc.alloc_zeroed(layout),
                Source::System => System.alloc_zeroed(layout),
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as for the impl.
        unsafe {
            match Source::of(layout) {
                Source::Recent(class) => class.free(block),
                Source::MiMalloc => MiMalloc.dealloc(block, layout),
                Source::System => System.dealloc(block, layout),
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for the impl. A block that changes source is copied into a new one, whose
        // layout the caller guarantees to be valid, as far as both reach.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            match (Source::of(layout), Source::of(wanted)) {
                (Source::Recent(old), Source::Recent(new)) if old == new => block,
                (Source::MiMalloc, Source::MiMalloc) => MiMalloc.realloc(block, layout, size),
                (Source::System, Source::System) => System.realloc(block, layout, size),
                _ => {
                    let moved = self.alloc(wanted);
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

#[cfg(test)]
mod tests {
    #[global_allocator]
    static ALLOCATOR: super::BySize = super::BySize;

    #[test]
    fn blocks_keep_their_bytes_through_every_size_and_between_threads() {
        let fill = |length: usize| vec![length as u8; length];
        let made = std::thread::spawn(move || (0..3000).map(fill).collect::<Vec<_>>());
        let mut blocks = made.join().unwrap();
        for (length, block) in blocks.iter_mut().enumerate() {
            block.reserve_exact(length % 40);
            block.truncate(length - length / 8);
            block.shrink_to_fit();
            assert!(vec![0u8; length].iter().all(|&byte| byte == 0));
        }
        for (length, block) in blocks.iter().enumerate() {
            assert_eq!(block[..], fill(length)[..length - length / 8]);
        }
    }

    #[test]
    fn the_small_block_that_was_freed_last_is_used_next() {
        let address = |length| {
            let block = std::hint::black_box(vec![1u8; length]);
            block.as_ptr().addr()
        };
        assert_eq!(address(100), address(110));
    }

    #[cfg(target_os = "linux")]
    fn resident_kibibytes() -> usize {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_large_block_that_is_freed_does_not_stay_resident() {
        super::return_large_blocks_at_once();
        let before = resident_kibibytes();
        for _ in 0..3 {
            std::hint::black_box(vec![1u8; 24 << 20]);
        }
        assert!(resident_kibibytes() < before + (16 << 10));
    }
}
