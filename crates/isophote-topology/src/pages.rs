//! Large buffers, without a page fault for every 4 kB.

/// Zeros, in huge pages if there are many and the system offers them on request.
pub(crate) fn zeros(len: usize) -> Vec<u32> {
    let mut zeros = vec![0; len];
    prefer_huge_pages(&mut zeros);
    zeros
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "page faults otherwise slow a large tree by a sixth")]
fn prefer_huge_pages(buffer: &mut [u32]) {
    const HUGE_PAGE: usize = 1 << 21;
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
fn prefer_huge_pages(_: &mut [u32]) {}
