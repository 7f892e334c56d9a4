//! Walking over the pixels.

use ndarray::Array2;
use rayon::prelude::*;

/// The four pixels that share a side. Those beyond the border are out of range.
pub(crate) fn neighbours((row, column): (usize, usize)) -> [(usize, usize); 4] {
    [
        (row.wrapping_sub(1), column),
        (row, column.wrapping_sub(1)),
        (row, column + 1),
        (row + 1, column),
    ]
}

/// The indices within `radius` of `at`.
pub(crate) fn around(at: usize, radius: usize, len: usize) -> std::ops::Range<usize> {
    at.saturating_sub(radius)..len.min(at + radius + 1)
}

/// Builds a plane in parallel.
pub(crate) fn generate<T: Send>(
    size: (usize, usize),
    pixel: impl Fn((usize, usize)) -> T + Sync + Send,
) -> Array2<T> {
    let values =
        (0..size.0 * size.1).into_par_iter().map(|index| pixel((index / size.1, index % size.1)));
    Array2::from_shape_vec(size, values.with_min_len(256).collect()).expect("one value per pixel")
}

/// The pixels of the square within `radius` of `at`, taking every `stride`th row and column.
pub(crate) fn window(
    at: (usize, usize),
    radius: usize,
    stride: usize,
    size: (usize, usize),
) -> impl Iterator<Item = (usize, usize)> {
    let rows = around(at.0, radius, size.0).step_by(stride);
    rows.flat_map(move |row| {
        around(at.1, radius, size.1).step_by(stride).map(move |column| (row, column))
    })
}
