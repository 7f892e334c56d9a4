//! Values between pixels, and planes at other sizes.

use ndarray::{Array1, Axis};
use rayon::prelude::*;

use super::{Plane, blur, generate};

/// The four samples around a position along an axis of length `len`, and their weights in Keys's
/// cubic interpolation.
#[inline]
pub(crate) fn cubic_taps(position: f32, len: usize) -> [(usize, f32); 4] {
    let position = position.clamp(0.0, (len - 1) as f32);
    let (base, t) = (position as usize, position - (position as usize) as f32);
    let (places, weights) = ([base.saturating_sub(1), base, base + 1, base + 2], cubic_weights(t));
    std::array::from_fn(|k| (places[k].min(len - 1), weights[k]))
}

/// Those weights, at the share `t` of the way from the second sample to the third.
#[inline]
pub(crate) fn cubic_weights(t: f32) -> [f32; 4] {
    let u = 1.0 - t;
    [
        -0.5 * t * u * u,
        1.0 + t * t * (1.5 * t - 2.5),
        1.0 + u * u * (1.5 * u - 2.5),
        -0.5 * u * t * t,
    ]
}

/// The value between pixels, by cubic interpolation; beyond the border, the border's.
#[inline]
pub(crate) fn sample(plane: &Plane, row: f32, column: f32) -> f32 {
    let across = cubic_taps(column, plane.ncols());
    let along = |row: usize| {
        across.iter().map(|&(column, weight)| weight * plane[[row, column]]).sum::<f32>()
    };
    cubic_taps(row, plane.nrows()).iter().map(|&(row, weight)| weight * along(row)).sum()
}

/// The plane over the same area at another size, blurred first if it shrinks.
pub(crate) fn resize(plane: &Plane, size: (usize, usize)) -> Plane {
    let scale = [plane.nrows() as f32 / size.0 as f32, plane.ncols() as f32 / size.1 as f32];
    let shrink = scale[0].max(scale[1]);
    let blurred = (shrink > 1.0).then(|| blur(plane, 0.45 * (shrink * shrink - 1.0).sqrt()));
    let source = |at: usize, axis: usize| (at as f32 + 0.5) * scale[axis] - 0.5;
    generate(size, |(row, column)| {
        sample(blurred.as_ref().unwrap_or(plane), source(row, 0), source(column, 1))
    })
}

/// The mean over the area of each pixel of a coarser grid.
pub(crate) fn area_means(plane: &Plane, size: (usize, usize)) -> Plane {
    let overlaps = |at: usize, fine: usize, coarse: usize| {
        // In units in which a fine pixel is `coarse` long, and a coarse one `fine`.
        let (start, end) = (at * fine, (at + 1) * fine);
        let share = move |pixel: usize| {
            (end.min((pixel + 1) * coarse) - start.max(pixel * coarse)) as f32 / fine as f32
        };
        (start / coarse..end.div_ceil(coarse)).map(move |pixel| (pixel, share(pixel)))
    };
    generate(size, |(row, column)| {
        let along = |row: usize| {
            overlaps(column, plane.ncols(), size.1)
                .map(|(column, share)| share * plane[[row, column]])
                .sum::<f32>()
        };
        overlaps(row, plane.nrows(), size.0).map(|(row, share)| share * along(row)).sum()
    })
}

/// The means of square blocks. Those at the right and at the bottom may be smaller.
pub(crate) fn block_means(plane: &Plane, side: usize) -> Plane {
    let mut means = Plane::zeros((plane.nrows().div_ceil(side), plane.ncols().div_ceil(side)));
    let bands = plane.axis_chunks_iter(Axis(0), side).into_par_iter();
    bands.zip(means.outer_iter_mut()).for_each(|(band, mut means)| {
        let mut sums = Array1::<f32>::zeros(band.ncols());
        band.rows().into_iter().for_each(|row| sums += &row);
        for (mean, sums) in means.iter_mut().zip(sums.as_slice().expect("it is new").chunks(side)) {
            *mean = sums.iter().sum::<f32>() / (sums.len() * band.nrows()) as f32;
        }
    });
    means
}
