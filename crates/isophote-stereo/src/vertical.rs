//! Corrects imperfect rectification: a smooth vertical shift of the right view, of a few pixels at most.
//!
//! Block matching on the census cost measures the shift. A quadratic surface is fitted to the blocks by
//! iteratively reweighted least squares with Cauchy weights, and the right view is resampled. Scharstein et
//! al., "High-resolution stereo datasets with subpixel-accurate ground truth", describe the defect; the
//! estimator is ours.

use fearless_simd::{dispatch, prelude::*};
use isophote_raster::{LeastSquares, Plane, cubic_taps, generate, map_indices};

use crate::{census::Census, simd, tuning::TUNING, view::View};

const RADIUS: usize = TUNING.shift_radius;

/// A quadratic in the position. Both are in shares of the picture's sides, so it holds at any size.
pub(crate) struct Shift([f64; 6]);

fn terms([y, x]: [f64; 2]) -> [f64; 6] {
    let y = 2.0 * y - 1.0;
    let x = 2.0 * x - 1.0;
    [1.0, x, y, x * y, x * x, y * y]
}

/// The shift of one block.
struct Measurement {
    /// Its centroid in the right view, in shares of the sides.
    place: [f64; 2],
    /// In pixels.
    shift: f64,
    /// How much the cost rises a row away from its minimum.
    weight: f64,
}

#[inline(always)]
fn measure<S: Simd>(
    simd: S,
    census: &Census,
    rough: &Plane,
    corner: (usize, usize),
    side: usize,
) -> Option<Measurement> {
    let (rows, columns) = census.size;
    let mut sums = [0.0; 2 * RADIUS + 1];
    let mut count = 0.0;
    let mut place = [0.0; 2];
    let stride = (side / TUNING.shift_samples).max(1);
    for row in
        (corner.0.max(RADIUS)..(corner.0 + side).min(rows.saturating_sub(RADIUS))).step_by(stride)
    {
        let pairs: [_; 2 * RADIUS + 1] =
            std::array::from_fn(|down| census.rows(row, row + down - RADIUS, 0));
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
            count += 1.0;
            place = [place[0] + row as f64, place[1] + f64::from(other)];
        }
    }
    let best = (0..sums.len()).min_by(|&a, &b| sums[a].total_cmp(&sums[b]))?;
    let &[above, own, below] = sums.get(best.checked_sub(1)?..best + 2)? else { return None };
    // Equiangular line fitting: the cost rises in a V from its minimum.
    let rise = above.max(below) - own;
    let shift = best as f64 - RADIUS as f64 + 0.5 * (above - below) / rise;
    let place = [place[0] / count / rows as f64, place[1] / count / columns as f64];
    (count >= TUNING.shift_least_samples && rise > 0.0).then_some(Measurement {
        place,
        shift,
        weight: rise,
    })
}

impl Shift {
    /// `rough` is the disparity at half the size, and NaN where it fails the left-right check.
    pub fn find(census: &Census, rough: &Plane) -> Option<Self> {
        let (rows, columns) = census.size;
        let side = census.size.0.max(census.size.1).div_ceil(TUNING.shift_blocks);
        let corners: Vec<_> = (0..rows)
            .step_by(side)
            .flat_map(|row| (0..columns).step_by(side).map(move |column| (row, column)))
            .collect();
        let level = simd::level();
        let measured = map_indices(
            corners.len(),
            &|index| dispatch!(level, simd => measure(simd, census, rough, corners[index], side)),
        );
        let blocks: Vec<_> = measured.into_iter().flatten().collect();
        let total = blocks.iter().map(|block| block.weight).sum::<f64>();
        let mut shift = Self([0.0; 6]);
        for scale in TUNING.shift_scales {
            let mut fit = LeastSquares::new(6);
            (0..6).for_each(|term| fit.add_prior(term, 0.0, TUNING.shift_ridge));
            for &Measurement { place, shift: found, weight } in &blocks {
                let error = (found - shift.at(place)) / scale;
                fit.add(&terms(place), found, weight / total / (1.0 + error * error));
            }
            shift = Self(*fit.solve()?.as_slice()?.first_chunk()?);
        }
        let matters = blocks.len() >= 2 * shift.0.len()
            && blocks.iter().any(|block| shift.at(block.place).abs() > TUNING.shift_negligible);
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
