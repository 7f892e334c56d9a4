//! What is black and what is white.

use ndarray::Array2;

use super::{Image, with_pixels};
use crate::Sample;

impl Image {
    /// The values of black and white: 0 and the full scale, or 1 if there is none. For floats, that
    /// is widened to hold the pixels in `mask`.
    pub(crate) fn range(&self, mask: Option<&Array2<bool>>) -> [f64; 2] {
        let nominal = [0.0, self.full_scale().map_or(1.0, f64::from)];
        if self.is_integer() {
            return nominal;
        }
        with_pixels!(&self.pixels, array => {
            let used = array.indexed_iter().filter(|(at, _)| mask.is_none_or(|mask| mask[[at.0, at.1]]));
            used.fold(nominal, |[low, high], (_, value)| [low.min(value.to_f64()), high.max(value.to_f64())])
        })
    }
}

/// Where a value lies in a range, from 0 to 1. Halving first keeps the widest ranges finite.
pub(crate) fn share_of([low, high]: [f64; 2], value: f64) -> f64 {
    (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0)
}

/// The inverse of `share_of`.
pub(crate) fn value_at([low, high]: [f64; 2], share: f64) -> f64 {
    (1.0 - share) * low + share * high
}
