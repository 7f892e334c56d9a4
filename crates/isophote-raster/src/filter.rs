//! Separable filters: Gaussian blur, derivatives, and grey-level erosion and dilation by a square.
//!
//! Each is a fold down the columns and then along the rows, with the border replicated. The cost per
//! pixel grows with the radius.

use fearless_simd::dispatch;

use crate::{Plane, for_each_row, generate_rows, simd};

/// The columns that are folded at once, in registers.
const LANES: usize = 32;
/// The fewest rows, and the fewest pixels, that one task filters.
const BAND: usize = 16;
const LEAST_TASK: usize = 1 << 14;

/// Sets each of `out` to the fold of one value from each row, by `step(so_far, value, weight)`. A row is given by
/// where it starts in `values`, and has a weight.
#[inline(always)]
fn fold_rows(
    out: &mut [f32],
    values: &[f32],
    rows: &[(usize, f32)],
    start: f32,
    step: impl Fn(f32, f32, f32) -> f32,
) {
    if out.len() < LANES {
        out.fill(start);
        for &(row, weight) in rows {
            out.iter_mut()
                .zip(&values[row..])
                .for_each(|(sum, &value)| *sum = step(*sum, value, weight));
        }
        return;
    }
    for block in 0..out.len().div_ceil(LANES) {
        // The last block overlaps the one before it.
        let (first, mut sums) = ((block * LANES).min(out.len() - LANES), [start; LANES]);
        for &(row, weight) in rows {
            let values: &[f32; LANES] =
                values[row + first..].first_chunk().expect("rows are as long as the output");
            for lane in 0..LANES {
                sums[lane] = step(sums[lane], values[lane], weight);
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
) -> Plane {
    let level = simd::level();
    let (rows, columns) = plane.dim();
    let [height, radius] = kernels.map(|kernel| kernel.len() / 2);
    let plane = plane.as_standard_layout();
    let values = plane.as_slice().expect("the layout is standard");
    let mut out = vec![0.0; values.len()];
    let band = BAND.max(LEAST_TASK / columns.max(1));
    let across: Vec<_> = kernels[1].iter().copied().enumerate().collect();
    for_each_row(&mut out, band * columns, &|index, out| {
        // A row is read across only when the next has been written, as a load stalls on stores that it straddles.
        let mut padded = [0; 2].map(|_| vec![0.0; columns + 2 * radius]);
        let mut down: Vec<_> = kernels[0].iter().copied().enumerate().collect();
        let count = out.len() / columns;
        dispatch!(level, _ => for k in 0..=count {
            if k < count {
                for (tap, source) in down.iter_mut().enumerate() {
                    source.0 = (index * band + k + tap).saturating_sub(height).min(rows - 1) * columns;
                }
                let padded = &mut padded[k % 2];
                fold_rows(&mut padded[radius..radius + columns], values, &down, start, step);
                let ends = (padded[radius], padded[radius + columns - 1]);
                padded[..radius].fill(ends.0);
                padded[radius + columns..].fill(ends.1);
            }
            if let Some(k) = k.checked_sub(1) {
                fold_rows(&mut out[k * columns..][..columns], &padded[k % 2], &across, start, step);
            }
        });
    });
    Plane::from_shape_vec((rows, columns), out).expect("one value per pixel")
}

/// A normalised Gaussian kernel around `centre`, cut off at 3σ from 0.
fn gaussian_kernel(sigma: f32, centre: f32) -> Vec<f32> {
    let radius = (3.0 * sigma).ceil() as i32;
    let weights =
        (-radius..=radius).map(|offset| (-0.5 * ((offset as f32 - centre) / sigma).powi(2)).exp());
    let total: f32 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}

fn convolve(plane: &Plane, kernels: [&[f32]; 2]) -> Plane {
    separable(plane, kernels, 0.0, |sum, value, weight| sum + weight * value)
}

/// Gaussian blur, with `sigma` in pixels. One that is not positive leaves the plane as it is.
pub fn blur(plane: &Plane, sigma: f32) -> Plane {
    if sigma > 0.0 { convolve(plane, [&gaussian_kernel(sigma, 0.0); 2]) } else { plane.clone() }
}

/// The [`blur`] at points that lie a fraction of a pixel down and across. From a `sigma` of 0.7, that
/// interpolates with no further loss of detail.
pub fn shifted_blur(plane: &Plane, sigma: f32, shift: [f32; 2]) -> Plane {
    let [down, across] = shift.map(|by| gaussian_kernel(sigma.max(0.3), by));
    convolve(plane, [&down, &across])
}

/// The five-point central difference, down (`axis` 0) or across (1).
pub fn derivative(plane: &Plane, axis: usize) -> Plane {
    let taps = [1.0, -8.0, 0.0, 8.0, -1.0].map(|tap| tap / 12.0);
    let kernels: [&[f32]; 2] = if axis == 0 { [&taps, &[1.0]] } else { [&[1.0], &taps] };
    convolve(plane, kernels)
}

/// The differences between the pixels on either side of each, across and down: twice the gradient.
pub fn gradient(plane: &Plane) -> [Plane; 2] {
    let plane = plane.as_standard_layout();
    let (rows, columns) = plane.dim();
    let line = |row: usize| plane.row(row).to_slice().expect("planes are contiguous");
    let across = generate_rows(plane.dim(), &|row, out: &mut [f32]| {
        out.iter_mut()
            .skip(1)
            .zip(line(row).windows(3))
            .for_each(|(out, three)| *out = three[2] - three[0]);
        out[0] = out[1.min(columns - 1)];
        out[columns - 1] = out[columns.saturating_sub(2)];
    });
    let down = generate_rows(plane.dim(), &|row, out: &mut [f32]| {
        let pairs = line((row + 1).min(rows - 1)).iter().zip(line(row.saturating_sub(1)));
        out.iter_mut().zip(pairs).for_each(|(out, (below, above))| *out = below - above);
    });
    [across, down]
}

/// Dilation: the greatest value in the square within `radius` of each pixel.
pub fn dilate(plane: &Plane, radius: usize) -> Plane {
    let greater = |so_far: f32, value: f32, _| if so_far > value { so_far } else { value };
    separable(plane, [&vec![1.0; 2 * radius + 1]; 2], f32::MIN, greater)
}

/// Erosion: the least value in the square within `radius` of each pixel.
pub fn erode(plane: &Plane, radius: usize) -> Plane {
    let lesser = |so_far: f32, value: f32, _| if so_far < value { so_far } else { value };
    separable(plane, [&vec![1.0; 2 * radius + 1]; 2], f32::MAX, lesser)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{generate, window};

    proptest! {
        #[test]
        fn filters_follow_their_definitions(rows in 1..9usize, columns in 1..80usize, radius in 0..4usize, seed in 1..99usize) {
            let plane = generate((rows, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32);
            let around = |at| window(at, radius, 1, plane.dim()).map(|other| plane[other]);
            prop_assert_eq!(dilate(&plane, radius), generate(plane.dim(), |at| around(at).fold(0.0, f32::max)));
            prop_assert_eq!(erode(&plane, radius), generate(plane.dim(), |at| around(at).fold(99.0, f32::min)));

            let (sigma, kernel) = (0.3 + radius as f32, gaussian_kernel(0.3 + radius as f32, 0.0));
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
        }
    }
}
