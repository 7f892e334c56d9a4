//! Puts large buffers in huge pages. A command touches most of its memory only once or twice, so a
//! page fault for every 4 kB would take a third of a comparison.

#![allow(unsafe_code, reason = "an allocator cannot be written without")]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

#[cfg(not(test))]
#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

const HUGE_PAGE: usize = 1 << 21;
/// Any mapping is aligned to this.
const PAGE: usize = 1 << 12;

pub struct HugePages;

/// The length of the mapping that holds such a block, or `None` if the system allocator does.
fn mapped_len(size: usize, align: usize) -> Option<usize> {
    (size >= HUGE_PAGE / 2 && align <= PAGE).then(|| isophote_pages::footprint(size))
}

fn or_null(block: *mut libc::c_void) -> *mut u8 {
    if block == libc::MAP_FAILED { std::ptr::null_mut() } else { block.cast() }
}

/// `len` bytes of zeros, or null.
fn map(len: usize) -> *mut u8 {
    let (rights, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let attempt = || or_null(unsafe { libc::mmap(std::ptr::null_mut(), len, rights, kind, -1, 0) });
    let mut block = attempt();
    if block.is_null() {
        SPARE
            .try_lock()
            .iter_mut()
            .for_each(|spare| spare.iter_mut().map(std::mem::take).for_each(release));
        block = attempt();
    }
    if !block.is_null() {
        // SAFETY: this advice changes no contents or rights. If it is refused, the pages stay small.
        unsafe { libc::madvise(block.cast(), len, libc::MADV_HUGEPAGE) };
    }
    block
}

/// The most bytes that spare mappings may hold together.
const MOST_SPARE: usize = 96 << 20;

/// The addresses and lengths of some mappings that were given back, the oldest first; a length of zero is a
/// free slot. Filters ask for a few sizes over and over, and new pages cost more than filtering them does.
/// Nothing waits for this lock, which a fork could leave held.
static SPARE: Mutex<[(usize, usize); 24]> = Mutex::new([(0, 0); 24]);

static IS_COMMAND: AtomicBool = AtomicBool::new(false);

/// Ends the command with an error if `block` is null, where Rust would abort. Estimates are to refuse a job long before, but
/// another process can take the memory meanwhile.
fn or_exit(block: *mut u8) -> *mut u8 {
    const MESSAGE: &[u8] = b"error: there is not enough memory for this job\n";
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    if block.is_null() && IS_COMMAND.load(Relaxed) {
        // SAFETY: the message is as long as is claimed, and none of the calls allocates.
        unsafe {
            while IS_SAID.swap(true, Relaxed) {
                libc::pause();
            }
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(2);
        }
    }
    block
}

fn release((address, len): (usize, usize)) {
    if len > 0 {
        // SAFETY: a spare mapping has no other owner, and has just left the list.
        unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(address), len) };
    }
}

/// A spare mapping of this length. If there is none, others of as many bytes are released, so that they do
/// not add to the peak.
fn take_spare(len: usize) -> Option<*mut u8> {
    let mut spare = SPARE.try_lock().ok()?;
    if let Some(slot) = spare.iter_mut().rev().find(|slot| slot.1 == len) {
        return Some(std::ptr::with_exposed_provenance_mut(std::mem::take(slot).0));
    }
    // The wheel's calls repeat their sizes, so it keeps what it has for the next, within the bound.
    if !IS_COMMAND.load(Relaxed)
        && spare.iter().map(|slot| slot.1).sum::<usize>() + len <= MOST_SPARE
    {
        return None;
    }
    let mut released = 0;
    for slot in spare.iter_mut() {
        if released < len {
            released += slot.1;
            release(std::mem::take(slot));
        }
    }
    None
}

/// Keeps a mapping as a spare, if there is room.
fn keep_spare(block: *mut u8, len: usize) -> Option<()> {
    let mut spare = SPARE.try_lock().ok()?;
    let held: usize = spare.iter().map(|slot| slot.1).sum();
    let free = spare.iter().position(|slot| slot.1 == 0).filter(|_| held + len <= MOST_SPARE)?;
    spare[free] = (block.expose_provenance(), len);
    spare[free..].rotate_left(1);
    Some(())
}

/// Has the system's allocator keep smaller blocks too. It is for the command, not for a program that imports the wheel.
pub fn keep_small_blocks() {
    IS_COMMAND.store(true, Relaxed);
    #[cfg(target_env = "gnu")]
    // SAFETY: these only set thresholds, under the allocator's own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, HUGE_PAGE as i32);
        if isophote_pages::has_address_limit() {
            // Each further heap would take 64 MB of it.
            libc::mallopt(libc::M_ARENA_MAX, 1);
        } else {
            libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
        }
    }
}

// SAFETY: the layout alone says who owns a block, and callers give back the layout they asked for. A
// mapping is large enough and aligned enough, and is new or cleared where zeros are asked for.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        or_exit(mapped_len(layout.size(), layout.align()).map_or_else(
            || unsafe { System.alloc(layout) },
            |len| take_spare(len).unwrap_or_else(|| map(len)),
        ))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let small = || unsafe { System.alloc_zeroed(layout) };
        // SAFETY: a spare mapping is at least as long as the layout, and now has no other owner.
        let clear = |block: &*mut u8| unsafe { block.write_bytes(0, layout.size()) };
        or_exit(
            mapped_len(layout.size(), layout.align()).map_or_else(small, |len| {
                take_spare(len).inspect(clear).unwrap_or_else(|| map(len))
            }),
        )
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block goes back to where a block of this layout comes from.
        unsafe {
            match mapped_len(layout.size(), layout.align()) {
                Some(len) if keep_spare(block, len).is_some() => {}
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
                (None, None) => or_exit(System.realloc(block, layout, size)),
                (Some(old), Some(new)) => {
                    or_exit(or_null(libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE)))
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
        let _alone = crate::estimates::ALONE.lock();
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
        let _alone = crate::estimates::ALONE.lock();
        let mut bytes = vec![7u8; HUGE_PAGE];
        assert!(bytes.try_reserve_exact(isize::MAX as usize - HUGE_PAGE).is_err());
        assert_eq!(bytes[HUGE_PAGE - 1], 7);
    }
}
