//! Walking over the pixels.

use ndarray::Array2;
use rayon::prelude::*;

use super::Plane;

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

/// Combines planes of one size, pixel by pixel and in parallel.
pub(crate) fn map_pixels<const N: usize>(
    planes: [&Plane; N],
    pixel: impl Fn([f32; N]) -> f32 + Sync,
) -> Plane {
    const CHUNK: usize = 1 << 14;
    let standard = planes.map(|plane| plane.as_standard_layout());
    let slices = standard.each_ref().map(|plane| plane.as_slice().expect("the layout is standard"));
    let mut out = vec![0.0; planes[0].len()];
    out.par_chunks_mut(CHUNK).enumerate().for_each(|(index, out)| {
        let parts = slices.map(|values| &values[index * CHUNK..][..out.len()]);
        for k in 0..out.len() {
            out[k] = pixel(std::array::from_fn(|plane| parts[plane][k]));
        }
    });
    Plane::from_shape_vec(planes[0].dim(), out).expect("one value per pixel")
}

/// About `count` of the pixels in use, evenly spread; all of them if there are fewer.
pub(crate) fn sample_grid(used: &Array2<bool>, count: usize) -> Vec<(usize, usize)> {
    let total = used.iter().filter(|&&used| used).count();
    // A step that shares no factor with the usual periods of rows and patterns.
    let step = (total / count..)
        .find(|step| [2, 3, 5].iter().all(|factor| step % factor != 0))
        .unwrap_or(1);
    let pixels = used.iter().enumerate().filter(|pixel| *pixel.1).step_by(step);
    pixels.map(|(index, _)| (index / used.ncols(), index % used.ncols())).collect()
}
