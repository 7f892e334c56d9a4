//! How well a displacement matches, whatever the lighting.

use ndarray::Array2;

use crate::raster::{Plane, blur, cubic_taps, generate};

/// The most that a mismatch costs.
const WORST: f32 = 0.6;
/// What leaving the frame costs: a middling amount, so that smoothness decides there.
pub(super) const OUTSIDE: f32 = WORST / 2.0;

/// For each of the eight neighbours, a soft sign of its difference from the pixel.
type Pattern = [f32; 8];

fn patterns(grey: &Plane, sigma: f32) -> Array2<Pattern> {
    const SOFTNESS: f32 = 0.02;
    let ((rows, columns), grey) = (grey.dim(), blur(grey, sigma));
    generate((rows, columns), |(row, column)| {
        [0, 1, 2, 3, 5, 6, 7, 8].map(|k| {
            let other = [
                (row + k / 3).saturating_sub(1).min(rows - 1),
                (column + k % 3).saturating_sub(1).min(columns - 1),
            ];
            let difference = grey[other] - grey[[row, column]];
            difference / (difference * difference + SOFTNESS * SOFTNESS).sqrt()
        })
    })
}

/// The patterns of both frames.
pub(super) struct Patterns([Array2<Pattern>; 2]);

impl Patterns {
    pub fn new(frames: &[Plane; 2], sigma: f32) -> Self {
        Self(frames.each_ref().map(|grey| patterns(grey, sigma)))
    }

    /// The cost of moving a pixel of the first frame by `[u, v]`, unless it leaves the frame.
    #[inline]
    pub fn mismatch(&self, at: (usize, usize), [u, v]: [f32; 2]) -> Option<f32> {
        let [first, second] = &self.0;
        let ((rows, columns), x, y) = (first.dim(), at.1 as f32 + u, at.0 as f32 + v);
        let inside = |position: f32, len: usize| (-0.5..=len as f32 - 0.5).contains(&position);
        if !(inside(x, columns) && inside(y, rows)) {
            return None;
        }
        let second = second.as_slice().expect("generated planes are contiguous");
        let (across, mut difference) = (cubic_taps(x, columns), first[at]);
        for (row, row_weight) in cubic_taps(y, rows) {
            for (column, weight) in across {
                let other = &second[row * columns + column];
                (0..8).for_each(|k| difference[k] -= row_weight * weight * other[k]);
            }
        }
        Some((difference.iter().map(|d| d * d).sum::<f32>() / 8.0 + 0.01).sqrt().min(WORST))
    }
}
