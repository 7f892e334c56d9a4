//! What is black and what is white.
//!
//! An integer image says so itself. Floats do not, so their range is measured: it follows their unit
//! and offset, and no single value can stretch it.

use ndarray::{Array2, Axis};

use rayon::prelude::*;

use super::{Image, with_pixels};
use crate::Sample;

/// Of this many values, one at each end may be an outlier.
const ONE_IN: usize = 1000;

/// The values of black and white. `low` is below `high`, and both are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const UNIT: Self = Self { low: 0.0, high: 1.0 };

    /// From `low` to `high`; if they are equal, a range with that value at one end.
    pub fn between([low, high]: [f64; 2]) -> Self {
        match low {
            _ if low / 2.0 < high / 2.0 => Self { low, high },
            ..=-1.0 => Self { low, high: 0.0 },
            ..=1.0 => Self { low, high: low + 1.0 },
            _ => Self { low: 0.0, high },
        }
    }

    /// Where a value lies, with black at 0 and white at 1. Halving keeps the widest ranges finite.
    #[inline]
    pub fn share_of(self, value: f64) -> f64 {
        (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
    }

    /// The inverse of `share_of`.
    #[inline]
    pub fn value_at(self, share: f64) -> f64 {
        (1.0 - share) * self.low + share * self.high
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The least and the greatest of some finite values, outliers aside.
///
/// The core is what remains without the extreme thousandth at each end, or without one value if
/// there are fewer. An outlier lies further from the core than the core is wide. If the core is
/// flat, what was cut off is the picture, so less is cut.
pub(crate) fn inlier_range<T: Sample>(mut values: Vec<T>) -> [f64; 2] {
    let Some(last) = values.len().checked_sub(1) else { return [0.0; 2] };
    let order = |a: &T, b: &T| a.to_f64().total_cmp(&b.to_f64());
    // Too few values have no outliers.
    let cut = if last < 16 { 0 } else { last.div_ceil(ONE_IN) };
    values.select_nth_unstable_by(cut, order);
    values[cut..].select_nth_unstable_by(last - 2 * cut, order);
    values.drain(cut + 1..(last - cut).max(cut + 1));
    values.sort_unstable_by(order);
    let tails: Vec<f64> = values.into_iter().map(T::to_f64).collect();

    let core = |cut: usize| [tails[cut], tails[tails.len() - 1 - cut]];
    let [low, high] =
        [cut, cut.min(1)].map(core).into_iter().find(|[low, high]| low < high).unwrap_or(core(0));
    let fences = low - (high - low)..=high + (high - low);
    let inliers = tails.iter().filter(|value| fences.contains(value));
    inliers.fold([low, high], |[low, high], &value| [low.min(value), high.max(value)])
}

impl Image {
    /// Black and white: 0 and the full scale, or else the [measured range](Self::measured_range).
    pub(crate) fn range(&self, mask: Option<&Array2<bool>>) -> Range {
        match self.full_scale() {
            Some(white) if self.is_integer() => Range::between([0.0, white.into()]),
            Some(white) => self.widened([0.0, white.into()], mask),
            None => self.measured_range(mask),
        }
    }

    /// The range of the finite samples in `mask`, outliers aside.
    pub(crate) fn measured_range(&self, mask: Option<&Array2<bool>>) -> Range {
        Range::between(self.extremes(mask))
    }

    /// The range in which light adds up: from black, where that is known, to the brightest that the
    /// picture reaches, which is where it clips.
    pub(crate) fn exposed_range(&self, mask: Option<&Array2<bool>>) -> Range {
        let [low, high] = self.extremes(mask);
        Range::between([if self.full_scale().is_some() { low.min(0.0) } else { low }, high])
    }

    /// The range for a job that must choose levels to write, and has no other to go by: as
    /// [`range`](Self::range), but floats that lie within 0 to 1 have that, as is the custom.
    pub(crate) fn customary_range(&self, mask: Option<&Array2<bool>>) -> Range {
        match self.full_scale() {
            None if self.widened([0.0, 1.0], mask) == Range::UNIT => Range::UNIT,
            _ => self.range(mask),
        }
    }

    fn widened(&self, [black, white]: [f64; 2], mask: Option<&Array2<bool>>) -> Range {
        let [low, high] = self.extremes(mask);
        Range::between([low.min(black), high.max(white)])
    }

    /// A hot pixel is hot in all channels, so each is measured by itself.
    fn extremes(&self, mask: Option<&Array2<bool>>) -> [f64; 2] {
        let of_channel = |channel: usize| {
            with_pixels!(self.pixels(), array => {
                let plane = array.index_axis(Axis(2), channel);
                let mut values: Vec<_> = match mask {
                    Some(mask) => plane.iter().zip(mask).filter(|pair| *pair.1).map(|pair| *pair.0).collect(),
                    None => plane.iter().copied().collect(),
                };
                values.retain(|value| value.to_f64().is_finite());
                inlier_range(values)
            })
        };
        let widest = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        (0..self.channels()).into_par_iter().map(of_channel).reduce_with(widest).unwrap_or_default()
    }
}
