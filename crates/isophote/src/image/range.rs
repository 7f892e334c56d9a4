//! What is black and what is white.
//!
//! An integer image says so itself. Floats do not, so their range is measured: it follows their unit
//! and offset, and no single value can stretch it.

use isophote_raster::{Range, inlier_range, map_indices};
use ndarray::{Array2, Axis};

use super::{Image, with_pixels};
use crate::Sample;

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
        map_indices(self.channels(), &of_channel).into_iter().reduce(widest).unwrap_or_default()
    }
}
