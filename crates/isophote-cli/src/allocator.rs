//! Puts large buffers in huge pages. A command touches most of its memory only once or twice, so a
//! page fault for every 4 kB would take a third of a comparison.

#![allow(unsafe_code, reason = "an allocator cannot be written without")]

use std::alloc::{GlobalAlloc, Layout, System};

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

const HUGE_PAGE: usize = 1 << 21;
/// Any mapping is aligned to this.
const PAGE: usize = 1 << 12;

struct HugePages;

/// The length of the mapping that holds such a block, or `None` if the system allocator does.
fn mapped_len(size: usize, align: usize) -> Option<usize> {
    (size >= HUGE_PAGE / 2 && align <= PAGE).then(|| size.next_multiple_of(HUGE_PAGE))
}

fn or_null(block: *mut libc::c_void) -> *mut u8 {
    if block == libc::MAP_FAILED { std::ptr::null_mut() } else { block.cast() }
}

/// `len` bytes of zeros, or null.
fn map(len: usize) -> *mut u8 {
    let (rights, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let block = or_null(unsafe { libc::mmap(std::ptr::null_mut(), len, rights, kind, -1, 0) });
    if !block.is_null() {
        // SAFETY: this advice changes no contents or rights. If it is refused, the pages stay small.
        unsafe { libc::madvise(block.cast(), len, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: the layout alone says who owns a block, and callers give back the layout they asked for. A
// mapping is large enough, aligned enough and zeroed.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        mapped_len(layout.size(), layout.align())
            .map_or_else(|| unsafe { System.alloc(layout) }, map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let small = || unsafe { System.alloc_zeroed(layout) };
        mapped_len(layout.size(), layout.align()).map_or_else(small, map)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block goes back to where a block of this layout comes from.
        unsafe {
            match mapped_len(layout.size(), layout.align()) {
                Some(len) => _ = libc::munmap(block.cast(), len),
                None => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let align = layout.align();
        // SAFETY: the caller promises that `block` has `layout`, and that `size` makes a valid layout
        // with its alignment. The old block is freed only once a new one holds its bytes.
        unsafe {
            match (mapped_len(layout.size(), align), mapped_len(size, align)) {
                (None, None) => System.realloc(block, layout, size),
                (Some(old), Some(new)) => {
                    or_null(libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE))
                }
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, align));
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
    use super::HUGE_PAGE;

    #[test]
    fn contents_survive_growing_and_shrinking_across_the_threshold() {
        let byte = |index: usize| (index % 251) as u8;
        let mut bytes = Vec::new();
        for len in
            [10, 99, HUGE_PAGE / 2, HUGE_PAGE + 1, 5 * HUGE_PAGE, HUGE_PAGE, HUGE_PAGE / 2 - 1]
        {
            bytes.truncate(len);
            bytes.reserve_exact(len - bytes.len());
            bytes.extend((bytes.len()..len).map(byte));
            bytes.shrink_to_fit();
            assert!(bytes.iter().copied().eq((0..len).map(byte)));
            assert!(vec![0u8; len].iter().all(|&byte| byte == 0));
        }
    }

    #[test]
    fn an_impossible_request_is_an_error() {
        let mut bytes = vec![7u8; HUGE_PAGE];
        assert!(bytes.try_reserve_exact(isize::MAX as usize - HUGE_PAGE).is_err());
        assert_eq!(bytes[HUGE_PAGE - 1], 7);
    }
}
