//! Refusing what cannot fit, before the system would kill the process for it.

use crate::error::Error;

pub(crate) fn check(needed: f64) -> Result<(), Error> {
    isophote_pages::check_memory(needed)
        .map_err(|shortage| Error::Memory { needed, available: shortage.available })
}

/// The bytes that a row takes, if it has a block of each of these sizes.
pub(crate) fn row(blocks: &[f64]) -> f64 {
    /// The row itself, and the headers of its smaller blocks.
    const OVERHEAD: f64 = 512.0;
    blocks
        .iter()
        .map(|&bytes| bytes.max(isophote_pages::footprint(bytes as usize) as f64))
        .sum::<f64>()
        + OVERHEAD
}
