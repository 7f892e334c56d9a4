//! What rectification left: a smooth vertical shift of the right view, of a few pixels at most.

use fearless_simd::{Level, dispatch, prelude::*};
use rayon::prelude::*;

use super::{census::Census, view::View};
use crate::{
    raster::LeastSquares,
    raster::{Plane, cubic_taps, generate},
};

/// The rows that are tried on either side.
const REACH: usize = 3;
/// The shift is measured in square blocks, this many along the longer side.
const BLOCKS: usize = 12;
/// A shift that nowhere exceeds this many pixels is not worth the blur of resampling.
const NEGLIGIBLE: f64 = 0.25;

/// A quadratic in the position. Both are in shares of the picture's sides, so it holds at any size.
pub(super) struct Shift([f64; 6]);

fn terms([y, x]: [f64; 2]) -> [f64; 6] {
    let (y, x) = (2.0 * y - 1.0, 2.0 * x - 1.0);
    [1.0, x, y, x * y, x * x, y * y]
}

/// One block's place in the right view, its shift in pixels, and how sure that is.
#[inline(always)]
fn measure<S: Simd>(
    simd: S,
    census: &Census,
    rough: &Plane,
    corner: (usize, usize),
    side: usize,
) -> Option<([f64; 2], f64, f64)> {
    let ((rows, columns), mut sums) = (census.size, [0.0; 2 * REACH + 1]);
    let (mut count, mut place, stride) = (0.0, [0.0; 2], (side / 20).max(1));
    for row in
        (corner.0.max(REACH)..(corner.0 + side).min(rows.saturating_sub(REACH))).step_by(stride)
    {
        let pairs: [_; 2 * REACH + 1] =
            std::array::from_fn(|down| census.rows(row, row + down - REACH, 0));
        for column in (corner.1..columns.min(corner.1 + side)).step_by(stride) {
            let other = column as f32 - 2.0 * rough[[row / 2, column / 2]];
            if !(1.0..columns as f32 - 1.0).contains(&other) {
                continue;
            }
            for (pair, sum) in pairs.iter().zip(&mut sums) {
                let costs =
                    pair.block(simd, column, column as isize - other as isize - 1).to_array();
                *sum += f64::from(costs[0].min(costs[1]).min(costs[2]));
            }
            (count, place) = (count + 1.0, [place[0] + row as f64, place[1] + f64::from(other)]);
        }
    }
    let best = (0..sums.len()).min_by(|&a, &b| sums[a].total_cmp(&sums[b]))?;
    let &[above, own, below] = sums.get(best.checked_sub(1)?..best + 2)? else { return None };
    // The cost rises in a V from the match.
    let rise = above.max(below) - own;
    let shift = best as f64 - REACH as f64 + 0.5 * (above - below) / rise;
    (count >= 30.0 && rise > 0.0)
        .then(|| ([place[0] / count / rows as f64, place[1] / count / columns as f64], shift, rise))
}

impl Shift {
    /// `rough` is the disparity at half the size, and NaN where it is in doubt.
    pub fn find(census: &Census, rough: &Plane) -> Option<Self> {
        let ((rows, columns), side) =
            (census.size, census.size.0.max(census.size.1).div_ceil(BLOCKS));
        let corners: Vec<_> = (0..rows)
            .step_by(side)
            .flat_map(|row| (0..columns).step_by(side).map(move |column| (row, column)))
            .collect();
        let blocks: Vec<_> = corners.par_iter().filter_map(|&corner| dispatch!(Level::new(), simd => measure(simd, census, rough, corner, side))).collect();
        let (total, mut shift) = (blocks.iter().map(|block| block.2).sum::<f64>(), Self([0.0; 6]));
        for tolerance in [4.0, 1.0, 0.5, 0.25, 0.25] {
            let mut fit = LeastSquares::new(6);
            (0..6).for_each(|term| fit.add_prior(term, 0.0, 2e-3));
            for &(place, found, weight) in &blocks {
                let error = (found - shift.at(place)) / tolerance;
                fit.add(&terms(place), found, weight / total / (1.0 + error * error));
            }
            shift = Self(*fit.solve()?.as_slice()?.first_chunk()?);
        }
        let matters = blocks.len() >= 2 * shift.0.len()
            && blocks.iter().any(|block| shift.at(block.0).abs() > NEGLIGIBLE);
        matters.then(|| Self(shift.0.map(|term| term / rows as f64)))
    }

    fn at(&self, place: [f64; 2]) -> f64 {
        terms(place).iter().zip(&self.0).map(|(term, weight)| term * weight).sum()
    }

    /// Moves the right view onto the rows of the left.
    pub fn undo(&self, view: &mut View) {
        let (rows, columns) = view.size();
        let sources = generate((rows, columns), |(row, column)| {
            (row as f64
                + rows as f64 * self.at([row as f64 / rows as f64, column as f64 / columns as f64]))
                as f32
        });
        let taps = |at: (usize, usize)| {
            cubic_taps(sources[at], rows).map(|(row, weight)| ([row, at.1], weight))
        };
        view.grey = generate((rows, columns), |at| {
            taps(at).iter().map(|&(at, weight)| weight * view.grey[at]).sum()
        });
        view.colours = generate((rows, columns), |at| {
            view.colours[[((sources[at] + 0.5) as usize).min(rows - 1), at.1]]
        });
    }
}
