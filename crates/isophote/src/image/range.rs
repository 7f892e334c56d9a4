//! What is black and what is white.
//!
//! An integer image says so itself. Floats do not, so their range is measured: it follows their unit
//! and offset, and no single value can stretch it.

use isophote_raster::Range;
use ndarray::Array2;

use super::Image;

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
        Range::between(self.view().extremes(mask))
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
        let [low, high] = self.view().extremes(mask);
        Range::between([low.min(black), high.max(white)])
    }
}
