//! What is lost at one scale.
//!
//! The gradients' term is that of Xue, Zhang, Mou and Bovik, "Gradient magnitude similarity deviation". It is pooled
//! by its root mean square rather than its deviation, so that a loss that is even still counts.

use fearless_simd::dispatch;
use isophote_raster::{Plane, generate, map_indices};

use crate::{simd, tuning::TUNING};

/// How gradients are taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stencil {
    /// Forward differences, which see a pattern that alternates from pixel to pixel.
    Forward,
    /// Prewitt's, divided by 3.
    Prewitt,
}

/// A row's gradients, across and down. Beyond the border, the picture repeats it.
#[inline(always)]
fn gradients(plane: &Plane, row: usize, stencil: Stencil) -> [Vec<f32>; 2] {
    let [above, own, below] =
        [row.saturating_sub(1), row, (row + 1).min(plane.nrows() - 1)].map(|row| {
            let line = plane.row(row).to_slice().expect("planes are contiguous");
            [&line[..1], line, &line[line.len() - 1..]].concat()
        });
    let len = plane.ncols();
    let [[a, b, c], [d, e, f], [g, h, i]] =
        [&above, &own, &below].map(|line| [0, 1, 2].map(|start| &line[start..][..len]));
    let [mut across, mut down] = [vec![0.0; len], vec![0.0; len]];
    for (x, (across, down)) in across.iter_mut().zip(&mut down).enumerate() {
        (*across, *down) = match stencil {
            Stencil::Forward => (f[x] - e[x], h[x] - e[x]),
            Stencil::Prewitt => (
                ((c[x] - a[x]) + (f[x] - d[x]) + (i[x] - g[x])) / 3.0,
                ((g[x] - a[x]) + (h[x] - b[x]) + (i[x] - c[x])) / 3.0,
            ),
        };
    }
    [across, down]
}

/// The sum of `values`, each times its weight if there are any.
#[inline(always)]
pub(crate) fn weighted_sum(values: &[f32], weights: Option<&[f32]>) -> f64 {
    const LANES: usize = 8;
    let mut sums = [0.0; LANES];
    match weights {
        Some(weights) => {
            sums[0] =
                values.iter().zip(weights).map(|(value, weight)| f64::from(value * weight)).sum()
        }
        None => {
            let (chunks, rest) = values.as_chunks::<LANES>();
            chunks
                .iter()
                .for_each(|chunk| (0..LANES).for_each(|lane| sums[lane] += f64::from(chunk[lane])));
            sums[0] += rest.iter().map(|&value| f64::from(value)).sum::<f64>();
        }
    }
    sums.iter().sum()
}

/// Two lumas compared by their gradients `a` and `b`.
pub(crate) struct Gradients {
    /// The square of `(|a| - |b|)² / (|a|² + |b|² + floor)`.
    pub loss: Plane,
    /// The weighted sums of that, of `2 a·b`, and of `|a|² + |b|²`.
    pub sums: [f64; 3],
}

impl Gradients {
    pub fn of(lumas: &[Plane; 2], weights: Option<&Plane>, stencil: Stencil) -> Self {
        let (level, (rows, columns)) = (simd::level(), lumas[0].dim());
        let lines =
            map_indices(rows, &|row| dispatch!(level, _ => line(lumas, weights, row, stencil)));
        let sums = [0, 1, 2].map(|k| lines.iter().map(|line| line.1[k]).sum());
        let mut loss = Vec::with_capacity(rows * columns);
        lines.into_iter().for_each(|line| loss.extend(line.0));
        Self {
            loss: Plane::from_shape_vec((rows, columns), loss).expect("one value per pixel"),
            sums,
        }
    }
}

#[inline(always)]
fn line(
    lumas: &[Plane; 2],
    weights: Option<&Plane>,
    row: usize,
    stencil: Stencil,
) -> (Vec<f32>, [f64; 3]) {
    let [mut ax, mut ay] = gradients(&lumas[0], row, stencil);
    let [mut bx, by] = gradients(&lumas[1], row, stencil);
    let free = if stencil == Stencil::Forward { TUNING.rounding } else { 0.0 };
    // The three results take the places of the first three inputs.
    for (((ax, ay), bx), by) in ax.iter_mut().zip(&mut ay).zip(&mut bx).zip(by) {
        let (a, b) = (*ax * *ax + *ay * *ay, *bx * *bx + by * by);
        let loss =
            ((a.sqrt() - b.sqrt()).abs() - free).max(0.0).powi(2) / (a + b + TUNING.gradient_floor);
        (*ax, *ay, *bx) = (loss * loss, 2.0 * (*ax * *bx + *ay * by), a + b);
    }
    let weights = weights.and_then(|weights| weights.row(row).to_slice());
    let sums = [weighted_sum(&ax, weights), weighted_sum(&ay, weights), weighted_sum(&bx, weights)];
    (ax, sums)
}

/// The square of `|a - b|² / (|a|² + |b|² + floor)`, where `a` and `b` are each picture's channels less its luma.
pub(crate) fn chroma_loss(pictures: &[Vec<Plane>; 2], lumas: &[Plane; 2]) -> Plane {
    let channels = pictures[0].len().max(pictures[1].len());
    generate(lumas[0].dim(), |at| {
        let (mut difference, mut energy) = (0.0, TUNING.chroma_floor);
        for channel in 0..channels {
            let [a, b] = [0, 1].map(|side| {
                pictures[side].get(channel).unwrap_or(&pictures[side][0])[at] - lumas[side][at]
            });
            difference += (a - b).powi(2);
            energy += a * a + b * b;
        }
        (difference / energy).powi(2)
    })
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_kernel_is_its_formula(rows in 1..7usize, columns in 1..40usize, is_forward: bool, is_weighted: bool,
                                 values in proptest::collection::vec(0.0..1.0f32, 720)) {
        let [a, b, weights] = [0, 240, 480].map(|start| generate((rows, columns), |(y, x)| values[start + y * columns + x]));
        let gradient = |plane: &Plane, (y, x): (usize, usize)| {
            let at = |down: isize, across: isize| f64::from(plane[[y.saturating_add_signed(down).min(rows - 1), x.saturating_add_signed(across).min(columns - 1)]]);
            let mean = |term: &dyn Fn(isize) -> f64| (-1..=1).map(term).sum::<f64>() / 3.0;
            match is_forward {
                true => [at(0, 1) - at(0, 0), at(1, 0) - at(0, 0)],
                false => [mean(&|k| at(k, 1) - at(k, -1)), mean(&|k| at(1, k) - at(-1, k))],
            }
        };
        let mut slow = [0.0; 3];
        for (at, &weight) in weights.indexed_iter() {
            let (p, q) = (gradient(&a, at), gradient(&b, at));
            let [m, n] = [p, q].map(|[x, y]| x.hypot(y));
            let loss = ((m - n).abs() - f64::from(is_forward) / 255.0).max(0.0).powi(2) / (m * m + n * n + f64::from(TUNING.gradient_floor));
            for (sum, term) in slow.iter_mut().zip([loss * loss, 2.0 * (p[0] * q[0] + p[1] * q[1]), m * m + n * n]) {
                *sum += term * if is_weighted { weight.into() } else { 1.0 };
            }
        }
        let fast = Gradients::of(&[a, b], is_weighted.then_some(&weights), if is_forward { Stencil::Forward } else { Stencil::Prewitt });
        proptest::prop_assert!(fast.sums.iter().zip(slow).all(|(fast, slow)| (fast - slow).abs() < 1e-3));
    }
}
