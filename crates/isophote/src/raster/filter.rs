//! Separable filters: blurs, and the least or greatest value around each pixel.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::Plane;

/// The columns that are folded at once, in registers.
const LANES: usize = 32;

/// Sets each of `out` to the fold of one value from each row, by `step(so_far, value, weight)`.
#[inline(always)]
fn fold_rows(
    out: &mut [f32],
    rows: &[(&[f32], f32)],
    start: f32,
    step: impl Fn(f32, f32, f32) -> f32,
) {
    if out.len() < LANES {
        for (column, out) in out.iter_mut().enumerate() {
            *out = rows.iter().fold(start, |sum, (row, weight)| step(sum, row[column], *weight));
        }
        return;
    }
    for first in (0..out.len()).step_by(LANES) {
        // The last block overlaps the one before it.
        let (first, mut sums) = (first.min(out.len() - LANES), [start; LANES]);
        for (row, weight) in rows {
            let values: &[f32; LANES] =
                row[first..].first_chunk().expect("rows are as long as the output");
            for lane in 0..LANES {
                sums[lane] = step(sums[lane], values[lane], *weight);
            }
        }
        out[first..first + LANES].copy_from_slice(&sums);
    }
}

/// Folds down and then across, over kernels of odd length, repeating the border.
#[inline(always)]
fn separable(
    plane: &Plane,
    kernels: [&[f32]; 2],
    start: f32,
    step: impl Fn(f32, f32, f32) -> f32 + Copy + Sync,
    level: Level,
) -> Plane {
    let ((rows, columns), [height, radius]) = (plane.dim(), kernels.map(|kernel| kernel.len() / 2));
    let plane = plane.as_standard_layout();
    let values = plane.as_slice().expect("the layout is standard");
    let mut out = vec![0.0; values.len()];
    let scratch = || vec![0.0; columns + 2 * radius];
    out.par_chunks_mut(columns.max(1)).enumerate().with_min_len(16).for_each_init(scratch, |padded, (row, out)| {
        let source = |tap: usize| &values[(row + tap).saturating_sub(height).min(rows - 1) * columns..];
        let down: Vec<_> = kernels[0].iter().enumerate().map(|(tap, &weight)| (source(tap), weight)).collect();
        dispatch!(level, _ => fold_rows(&mut padded[radius..radius + columns], &down, start, step));
        let ends = (padded[radius], padded[radius + columns - 1]);
        padded[..radius].fill(ends.0);
        padded[radius + columns..].fill(ends.1);
        let across: Vec<_> = kernels[1].iter().enumerate().map(|(tap, &weight)| (&padded[tap..], weight)).collect();
        dispatch!(level, _ => fold_rows(out, &across, start, step));
    });
    Plane::from_shape_vec((rows, columns), out).expect("one value per pixel")
}

fn bell(sigma: f32) -> Vec<f32> {
    let radius = (3.0 * sigma).ceil() as i32;
    let bell = (-radius..=radius).map(|offset| (-0.5 * (offset as f32 / sigma).powi(2)).exp());
    let total: f32 = bell.clone().sum();
    bell.map(|weight| weight / total).collect()
}

fn convolve(plane: &Plane, kernel: &[f32], level: Level) -> Plane {
    separable(plane, [kernel; 2], 0.0, |sum, value, weight| sum + weight * value, level)
}

pub(crate) fn blur(plane: &Plane, sigma: f32) -> Plane {
    convolve(plane, &bell(sigma), Level::new())
}

/// The derivative down (0) or across (1), from five samples.
pub(crate) fn derivative(plane: &Plane, axis: usize) -> Plane {
    let taps = [1.0, -8.0, 0.0, 8.0, -1.0].map(|tap| tap / 12.0);
    let kernels: [&[f32]; 2] = if axis == 0 { [&taps, &[1.0]] } else { [&[1.0], &taps] };
    separable(plane, kernels, 0.0, |sum, value, weight| sum + weight * value, Level::new())
}

/// The greatest value in the square within `radius` of each pixel.
pub(crate) fn dilate(plane: &Plane, radius: usize) -> Plane {
    let greater = |so_far: f32, value: f32, _| if so_far > value { so_far } else { value };
    separable(plane, [&vec![1.0; 2 * radius + 1]; 2], f32::MIN, greater, Level::new())
}

/// The least value in the square within `radius` of each pixel.
pub(crate) fn erode(plane: &Plane, radius: usize) -> Plane {
    let lesser = |so_far: f32, value: f32, _| if so_far < value { so_far } else { value };
    separable(plane, [&vec![1.0; 2 * radius + 1]; 2], f32::MAX, lesser, Level::new())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::raster::{generate, window};

    proptest! {
        #[test]
        fn filters_follow_their_definitions(rows in 1..9usize, columns in 1..80usize, radius in 0..4usize, seed in 1..99usize) {
            let plane = generate((rows, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32);
            let around = |at| window(at, radius, 1, plane.dim()).map(|other| plane[other]);
            prop_assert_eq!(dilate(&plane, radius), generate(plane.dim(), |at| around(at).fold(0.0, f32::max)));
            prop_assert_eq!(erode(&plane, radius), generate(plane.dim(), |at| around(at).fold(99.0, f32::min)));

            let (sigma, kernel) = (0.3 + radius as f32, bell(0.3 + radius as f32));
            let taps = |at: usize, len: usize| {
                let place = move |tap: usize, half: usize| (at + tap).saturating_sub(half).min(len - 1);
                kernel.iter().enumerate().map(|(tap, &weight)| (place(tap, kernel.len() / 2), weight)).collect::<Vec<_>>()
            };
            let blurred = blur(&plane, sigma);
            for ((y, x), found) in blurred.indexed_iter() {
                let along = |y: usize| taps(x, columns).iter().map(|&(x, weight)| weight * plane[[y, x]]).sum::<f32>();
                let wanted: f32 = taps(y, rows).iter().map(|&(y, weight)| weight * along(y)).sum();
                prop_assert!((found - wanted).abs() < 1e-4);
            }
            prop_assert_eq!(convolve(&plane, &kernel, Level::baseline()), blurred);
        }
    }
}
