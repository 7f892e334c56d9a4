#![doc = include_str!("../README.md")]

#[cfg(target_os = "linux")]
mod linux;
mod memory;

pub use memory::{Shortage, available_memory, check_memory, has_address_limit, observe_checks};

const HUGE_PAGE: usize = 1 << 21;

/// The bytes that a block of this size takes in the command and in Python. From half a huge page on, they round it up to
/// whole ones.
pub fn footprint(size: usize) -> usize {
    if size < HUGE_PAGE / 2 {
        size
    } else {
        size.checked_next_multiple_of(HUGE_PAGE).unwrap_or(size)
    }
}

/// Zeros, in huge pages if there are many and the system offers them on request.
pub fn zeros<T: Copy + Default>(len: usize) -> Vec<T> {
    let mut zeros = vec![T::default(); len];
    prefer_huge_pages(&mut zeros);
    zeros
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "page faults otherwise take a quarter of a large equalisation")]
fn prefer_huge_pages<T>(buffer: &mut [T]) {
    let start = buffer.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
    let len = size_of_val(buffer).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `buffer`, and this advice changes no contents or rights. If
        // it is refused, the pages stay small.
        unsafe { libc::madvise(start.add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}
