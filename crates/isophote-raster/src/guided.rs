//! Filters that respect the edges of a colour guide.
//!
//! The weighted median minimises Σ w(q) |m − value(q)| over a window, as in Sun, Roth and Black, "Secrets
//! of optical flow estimation and their principles". Its colour weight is Geman-McClure's rather than
//! their Gaussian, and it has no spatial one.

use fearless_simd::{dispatch, f32x16, prelude::*};
use ndarray::{Array2, Array3};

use crate::{Plane, for_each_row, geman_mcclure, generate, simd};

/// A pixel's channels in 256 levels; a grey one is repeated.
pub type Colour = [u8; 3];

/// The Chebyshev distance: the largest difference in any channel.
#[inline(always)]
pub fn colour_step(a: Colour, b: Colour) -> u8 {
    a[0].abs_diff(b[0]).max(a[1].abs_diff(b[1])).max(a[2].abs_diff(b[2]))
}

/// Values from 0 to 1 take 200 levels, which leaves room for what a stretch puts beyond them.
pub fn colours(planes: &[Plane]) -> Array2<Colour> {
    let [a, b, c] = [0, 1, 2].map(|channel| &planes[channel % planes.len()]);
    let level = |value: &f32| (200.0 * value + 20.5) as u8;
    generate(a.dim(), |at| [level(&a[at]), level(&b[at]), level(&c[at])])
}

/// For each pixel, `weight` of the colour steps to the right and downwards.
pub fn step_weights(colours: &Array2<Colour>, weight: impl Fn(f32) -> f32) -> Array3<f32> {
    let table: [f32; 256] = std::array::from_fn(|step| weight(step as f32));
    let pairs = generate(colours.dim(), |(row, column)| {
        let step =
            |at| colours.get(at).map_or(0, |other| colour_step(colours[[row, column]], *other));
        [table[usize::from(step([row, column + 1]))], table[usize::from(step([row + 1, column]))]]
    });
    let weights = pairs.into_raw_vec_and_offset().0.into_flattened();
    Array3::from_shape_vec((colours.nrows(), colours.ncols(), 2), weights).expect("two per pixel")
}

/// The votes of a median: up to nine by nine.
type Votes = [[f32; 16]; 6];

/// The weighted median around each pixel. A sample's weight is its `confidence` times the Geman-McClure
/// weight of its colour's distance from the centre's, which is a quarter at `edge` levels.
///
/// `window` gives the samples to either side, at most four, and their distance. With `None` the pixel stays.
///
/// # Panics
///
/// If the guide has another size, or a window is too large.
pub fn guided_median(
    plane: &Plane,
    guide: &Array2<Colour>,
    edge: f32,
    window: impl Fn((usize, usize)) -> Option<(usize, usize)> + Sync,
    confidence: impl Fn((usize, usize)) -> f32 + Sync,
) -> Plane {
    let colour_weights: [f32; 256] = std::array::from_fn(|step| geman_mcclure(step as f32, edge));
    assert_eq!(plane.dim(), guide.dim(), "the plane and its guide differ in size");
    let level = simd::level();
    let (rows, columns) = plane.dim();
    let plane = plane.as_standard_layout();
    let guide = guide.as_standard_layout();
    let values = plane.as_slice().expect("the layout is standard");
    let guide = guide.as_slice().expect("the layout is standard");
    let mut out = values.to_vec();
    for_each_row(&mut out, columns, &|row, out| {
        dispatch!(level, simd => {
            let (mut votes, mut weights): (Votes, Votes) = Default::default();
            for (column, out) in out.iter_mut().enumerate() {
                let Some((reach, stride)) = window((row, column)) else { continue };
                let own = guide[row * columns + column];
                let mut count = 0;
                for down in 0..2 * reach + 1 {
                    let y = (row + down * stride).wrapping_sub(reach * stride);
                    for across in 0..2 * reach + 1 {
                        let x = (column + across * stride).wrapping_sub(reach * stride);
                        if y < rows && x < columns {
                            let weight = colour_weights[usize::from(colour_step(own, guide[y * columns + x]))];
                            votes.as_flattened_mut()[count] = values[y * columns + x];
                            weights.as_flattened_mut()[count] = weight * confidence((y, x));
                            count += 1;
                        }
                    }
                }
                let blocks = count.div_ceil(16);
                votes.as_flattened_mut()[count..16 * blocks].fill(*out);
                weights.as_flattened_mut()[count..16 * blocks].fill(0.0);
                *out = weighted_median(simd, &votes[..blocks], &weights[..blocks]);
            }
        })
    });
    Plane::from_shape_vec((rows, columns), out).expect("one value per pixel")
}

/// The least vote with half of the weight at or below it. Each is held against all, which takes no branch.
#[inline(always)]
fn weighted_median<S: Simd>(simd: S, votes: &[[f32; 16]], weights: &[[f32; 16]]) -> f32 {
    let (zero, mut least) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, f32::INFINITY));
    for candidates in votes {
        let (candidates, mut balances) = (f32x16::load_array_ref(simd, candidates), [zero; 4]);
        for (votes, weights) in votes.iter().zip(weights) {
            for k in 0..16 {
                let weight = f32x16::splat(simd, weights[k]);
                balances[k % 4] += candidates.simd_ge(votes[k]).select(weight, -weight);
            }
        }
        let balance = (balances[0] + balances[1]) + (balances[2] + balances[3]);
        least = balance.simd_ge(zero).select(least.min(candidates), least);
    }
    least.reduce_min()
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_median_is_that_of_sorting(values in proptest::collection::vec((-20..20i16, 1..9u8), 90), reach in 0..5usize, stride in 1..3usize) {
        let (plane, confidence) = (generate((9, 10), |(y, x)| f32::from(values[10 * y + x].0)), |(y, x): (usize, usize)| values[10 * y + x].1);
        let found = guided_median(&plane, &Array2::from_elem((9, 10), [0; 3]), 1.0, |_| Some((reach, stride)), |at| confidence(at).into());
        for (at, &found) in found.indexed_iter() {
            let near = |a: usize, b: usize| a.abs_diff(b) <= reach * stride && a.abs_diff(b).is_multiple_of(stride);
            let voters = plane.indexed_iter().filter(|(other, _)| near(other.0, at.0) && near(other.1, at.1));
            let mut votes: Vec<f32> = voters.flat_map(|(other, &value)| vec![value; confidence(other).into()]).collect();
            votes.sort_by(f32::total_cmp);
            proptest::prop_assert_eq!(found, votes[(votes.len() - 1) / 2]);
        }
    }
}
