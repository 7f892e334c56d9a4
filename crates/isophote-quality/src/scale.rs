//! What is lost at one scale.
//!
//! The gradients' term is that of Xue, Zhang, Mou and Bovik, "Gradient magnitude similarity deviation". It is pooled
//! by its root mean square rather than its deviation, so that a loss that is even still counts.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::dispatch;
use isophote_raster::{Plane, generate, map_indices};

use crate::{simd, tuning::TUNING};

/// How gradients are taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stencil {
    /// The differences to the four neighbours over √2, which see a pattern that alternates from pixel to pixel.
    Neighbours,
    /// Prewitt's, divided by 3.
    Prewitt,
}

/// The lumas of the reference and of the fit, and what the gain paints by itself.
type Lumas = [Plane; 3];

/// A row and those above and below it. Beyond the border, the picture repeats it.
#[inline(always)]
fn padded(plane: &Plane, row: usize) -> [Vec<f32>; 3] {
    [row.saturating_sub(1), row, (row + 1).min(plane.nrows() - 1)].map(|row| {
        let line = plane.row(row).to_slice().expect("planes are contiguous");
        [&line[..1], line, &line[line.len() - 1..]].concat()
    })
}

/// For each pixel of a padded row, the 3x3 around it.
#[inline(always)]
fn around(rows: &[Vec<f32>; 3], len: usize) -> [[&[f32]; 3]; 3] {
    rows.each_ref().map(|line| [0, 1, 2].map(|start| &line[start..][..len]))
}

#[inline(always)]
fn differences([[_, b, _], [d, e, f], [_, h, _]]: &[[&[f32]; 3]; 3], x: usize) -> [f32; 4] {
    let to = |other: f32| FRAC_1_SQRT_2 * (other - e[x]);
    [to(b[x]), to(d[x]), to(f[x]), to(h[x])]
}

#[inline(always)]
fn prewitt([[a, b, c], [d, _, f], [g, h, i]]: &[[&[f32]; 3]; 3], x: usize) -> [f32; 2] {
    [
        ((c[x] - a[x]) + (f[x] - d[x]) + (i[x] - g[x])) / 3.0,
        ((g[x] - a[x]) + (h[x] - b[x]) + (i[x] - c[x])) / 3.0,
    ]
}

/// A pixel's terms of [`Gradients::sums`], from the gradients of the [`Lumas`].
#[inline(always)]
fn terms<const N: usize>([a, b, painted]: [[f32; N]; 3], free: f32) -> (f32, f32, f32) {
    let [mut own, mut other, mut shared, mut energy] = [0.0; 4];
    for k in 0..N {
        let (wanted, detail) = (a[k] - painted[k], b[k] - painted[k]);
        (own, other) = (own + a[k] * a[k], other + b[k] * b[k]);
        (shared, energy) = (shared + wanted * detail, energy + wanted * wanted + detail * detail);
    }
    let excess = ((own.sqrt() - other.sqrt()).abs() - free).max(0.0);
    ((excess * excess / (own + other + TUNING.gradient_floor)).powi(2), 2.0 * shared, energy)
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
    /// The weighted sums of that, of `2 a'·b'`, and of `|a'|² + |b'|²`. A prime takes off the painted gradient.
    pub sums: [f64; 3],
}

impl Gradients {
    pub fn of(lumas: &Lumas, weights: Option<&Plane>, stencil: Stencil) -> Self {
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
    lumas: &Lumas,
    weights: Option<&Plane>,
    row: usize,
    stencil: Stencil,
) -> (Vec<f32>, [f64; 3]) {
    let (len, rows) = (lumas[0].ncols(), lumas.each_ref().map(|luma| padded(luma, row)));
    let [a, b, c] = [around(&rows[0], len), around(&rows[1], len), around(&rows[2], len)];
    let [mut loss, mut shared, mut energy] = [(); 3].map(|()| vec![0.0; len]);
    match stencil {
        Stencil::Neighbours => {
            for x in 0..len {
                (loss[x], shared[x], energy[x]) = terms(
                    [differences(&a, x), differences(&b, x), differences(&c, x)],
                    TUNING.rounding,
                );
            }
        }
        Stencil::Prewitt => {
            for x in 0..len {
                (loss[x], shared[x], energy[x]) =
                    terms([prewitt(&a, x), prewitt(&b, x), prewitt(&c, x)], 0.0);
            }
        }
    }
    let weights = weights.and_then(|weights| weights.row(row).to_slice());
    let sums = [
        weighted_sum(&loss, weights),
        weighted_sum(&shared, weights),
        weighted_sum(&energy, weights),
    ];
    (loss, sums)
}

/// The square of `|a - b|² / (|a|² + |b|² + floor)`, where `a` and `b` are each picture's channels less its luma.
pub(crate) fn chroma_loss(pictures: &[Vec<Plane>; 2], lumas: &Lumas) -> Plane {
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
    fn the_kernel_is_its_formula(rows in 1..7usize, columns in 1..40usize, is_finest: bool, is_weighted: bool,
                                 values in proptest::collection::vec(0.0..1.0f32, 960)) {
        let [a, b, painted, weights] = [0, 240, 480, 720].map(|start| generate((rows, columns), |(y, x)| values[start + y * columns + x]));
        let gradient = |plane: &Plane, (y, x): (usize, usize)| {
            let at = |down: isize, across: isize| f64::from(plane[[y.saturating_add_signed(down).min(rows - 1), x.saturating_add_signed(across).min(columns - 1)]]);
            let mean = |term: &dyn Fn(isize) -> f64| (-1..=1).map(term).sum::<f64>() / 3.0;
            match is_finest {
                true => [at(0, 1), at(1, 0), at(0, -1), at(-1, 0)].map(|other| (other - at(0, 0)) / 2f64.sqrt()),
                false => [mean(&|k| at(k, 1) - at(k, -1)), mean(&|k| at(1, k) - at(-1, k)), 0.0, 0.0],
            }
        };
        let mut slow = [0.0; 3];
        for (at, &weight) in weights.indexed_iter() {
            let (p, q) = (gradient(&a, at), gradient(&b, at));
            let dot = |p: [f64; 4], q: [f64; 4]| (0..4).map(|k| p[k] * q[k]).sum::<f64>();
            let [m, n] = [p, q].map(|own| dot(own, own).sqrt());
            let loss = ((m - n).abs() - f64::from(is_finest) / 255.0).max(0.0).powi(2) / (m * m + n * n + f64::from(TUNING.gradient_floor));
            let [wanted, detail] = [p, q].map(|own| std::array::from_fn(|k| own[k] - gradient(&painted, at)[k]));
            for (sum, term) in slow.iter_mut().zip([loss * loss, 2.0 * dot(wanted, detail), dot(wanted, wanted) + dot(detail, detail)]) {
                *sum += term * if is_weighted { weight.into() } else { 1.0 };
            }
        }
        let fast = Gradients::of(&[a, b, painted], is_weighted.then_some(&weights), if is_finest { Stencil::Neighbours } else { Stencil::Prewitt });
        proptest::prop_assert!(fast.sums.iter().zip(slow).all(|(fast, slow)| (fast - slow).abs() < 1e-3));
    }
}
