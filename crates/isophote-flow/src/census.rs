//! A soft 3x3 census cost, which survives a change of light. It stands in for the Hamming distance of Zabih
//! and Woodfill, "Non-parametric local transforms for computing visual correspondence".
//!
//! Each bit becomes a soft sign, so that signatures can be interpolated between pixels. The cost is their
//! root mean square difference, rounded off at zero and truncated.

use isophote_raster::{Plane, blur, cubic_taps, generate};
use ndarray::Array2;

use crate::tuning::TUNING;

/// What leaving the frame costs: a middling amount, so that smoothness decides there.
pub(crate) const OUTSIDE: f32 = TUNING.census_cap / 2.0;

/// For each of the eight neighbours, a soft sign of its difference from the pixel.
type Signature = [f32; 8];

fn signatures(grey: &Plane, sigma: f32) -> Array2<Signature> {
    let softness = TUNING.census_softness;
    let (rows, columns) = grey.dim();
    let grey = blur(grey, sigma);
    generate((rows, columns), |(row, column)| {
        [0, 1, 2, 3, 5, 6, 7, 8].map(|k| {
            let other = [
                (row + k / 3).saturating_sub(1).min(rows - 1),
                (column + k % 3).saturating_sub(1).min(columns - 1),
            ];
            let difference = grey[other] - grey[[row, column]];
            difference / (difference * difference + softness * softness).sqrt()
        })
    })
}

/// The signatures of both frames.
pub(crate) struct SoftCensus([Array2<Signature>; 2]);

impl SoftCensus {
    pub fn new(frames: &[Plane; 2], sigma: f32) -> Self {
        Self(frames.each_ref().map(|grey| signatures(grey, sigma)))
    }

    /// The cost of moving a pixel of the first frame by `[u, v]`, unless it leaves the frame.
    #[inline]
    pub fn mismatch(&self, at: (usize, usize), [u, v]: [f32; 2]) -> Option<f32> {
        let [first, second] = &self.0;
        let (rows, columns) = first.dim();
        let x = at.1 as f32 + u;
        let y = at.0 as f32 + v;
        let inside = |position: f32, len: usize| (-0.5..=len as f32 - 0.5).contains(&position);
        if !(inside(x, columns) && inside(y, rows)) {
            return None;
        }
        let second = second.as_slice().expect("generated planes are contiguous");
        let across = cubic_taps(x, columns);
        let mut difference = first[at];
        for (row, row_weight) in cubic_taps(y, rows) {
            for (column, weight) in across {
                let other = &second[row * columns + column];
                (0..8).for_each(|k| difference[k] -= row_weight * weight * other[k]);
            }
        }
        Some(
            (difference.iter().map(|d| d * d).sum::<f32>() / 8.0 + TUNING.census_floor)
                .sqrt()
                .min(TUNING.census_cap),
        )
    }
}
