//! Walking over the pixels.

use std::sync::OnceLock;

use isophote_floats::{interrupt::checkpoint, tasks};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Plane;

/// The four pixels that share a side. Those beyond the border are out of range.
pub fn neighbours((row, column): (usize, usize)) -> [(usize, usize); 4] {
    [
        (row.wrapping_sub(1), column),
        (row, column.wrapping_sub(1)),
        (row, column + 1),
        (row + 1, column),
    ]
}

/// The indices within `radius` of `at`.
fn around(at: usize, radius: usize, len: usize) -> std::ops::Range<usize> {
    at.saturating_sub(radius)..len.min(at + radius + 1)
}

/// Calls `job(row, values)` on each row of `columns` values, in parallel.
///
/// The job is a trait object, so that the thread pool's code is compiled once per sample type and not
/// once per caller. A job that needs vector instructions dispatches inside.
pub fn for_each_row<T: Send>(
    values: &mut [T],
    columns: usize,
    job: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    /// The fewest bytes that are worth a task.
    const TASK: usize = 512;
    let columns = columns.max(1);
    let rows = values
        .par_chunks_mut(columns)
        .enumerate()
        .with_min_len(TASK.div_ceil(columns * size_of::<T>().max(1)));
    rows.for_each(|(row, values)| {
        checkpoint();
        job(row, values);
    });
}

/// Builds a plane in parallel, from `job(row, values)`. The values start at their default.
pub fn generate_rows<T: Clone + Default + Send>(
    size: (usize, usize),
    job: &(dyn Fn(usize, &mut [T]) + Sync),
) -> Array2<T> {
    let mut values = vec![T::default(); size.0 * size.1];
    for_each_row(&mut values, size.1, job);
    Array2::from_shape_vec(size, values).expect("one value per pixel")
}

/// Builds a plane in parallel, from `pixel((row, column))`.
pub fn generate<T: Clone + Default + Send>(
    size: (usize, usize),
    pixel: impl Fn((usize, usize)) -> T + Sync,
) -> Array2<T> {
    generate_rows(size, &|row, values: &mut [T]| {
        values.iter_mut().enumerate().for_each(|(column, value)| *value = pixel((row, column)));
    })
}

/// `job(0)`, `job(1)` and so on up to `count`, computed in parallel.
pub fn map_indices<T: Send>(count: usize, job: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    tasks::map(0..count, job)
}

/// The pixels of the square within `radius` of `at`, taking every `stride`th row and column.
pub fn window(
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

/// Combines planes pixel by pixel, in parallel.
///
/// # Panics
///
/// If their sizes differ.
pub fn map_pixels<const N: usize>(
    planes: [&Plane; N],
    pixel: impl Fn([f32; N]) -> f32 + Sync,
) -> Plane {
    const CHUNK: usize = 1 << 14;
    assert!(planes.iter().all(|plane| plane.dim() == planes[0].dim()), "the planes differ in size");
    let standard = planes.map(|plane| plane.as_standard_layout());
    let slices = standard.each_ref().map(|plane| plane.as_slice().expect("the layout is standard"));
    let mut out = vec![0.0; planes[0].len()];
    for_each_row(&mut out, CHUNK, &|index, out| {
        let parts = slices.map(|values| &values[index * CHUNK..][..out.len()]);
        for k in 0..out.len() {
            out[k] = pixel(std::array::from_fn(|plane| parts[plane][k]));
        }
    });
    Plane::from_shape_vec(planes[0].dim(), out).expect("one value per pixel")
}

/// About `count` of the pixels in use, evenly spread; all of them if there are fewer.
pub fn sample_grid(used: &Array2<bool>, count: usize) -> Vec<(usize, usize)> {
    let total = used.iter().filter(|&&used| used).count();
    let step = sampling_step(total, count);
    let pixels = used.iter().enumerate().filter(|pixel| *pixel.1).step_by(step);
    pixels.map(|(index, _)| (index / used.ncols(), index % used.ncols())).collect()
}

/// The step that takes about `count` of `total` pixels. It shares no factor with the usual periods of
/// rows and patterns, which would alias.
pub(crate) fn sampling_step(total: usize, count: usize) -> usize {
    (total / count.max(1)..)
        .find(|step| [2, 3, 5].iter().all(|factor| step % factor != 0))
        .unwrap_or(1)
}

/// `cell.get_or_init(make)` without holding the lock meanwhile. A thread that waits for parallel work inside `make`
/// may take up another task that needs the same cell, and would then wait for itself.
pub fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}
