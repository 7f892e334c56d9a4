//! What is black and what is white.
//!
//! An integer image says so itself. Floats do not, so their range is measured: it follows their unit
//! and offset, and no single value can stretch it.

use isophote_raster::Range;
use ndarray::Array2;

use super::Image;

impl Image {
    /// Black and white: 0 and the full scale, or else the range of the finite samples in `mask`, outliers aside.
    pub(crate) fn range(&self, mask: Option<&Array2<bool>>) -> Range {
        self.view().range(mask)
    }

    /// The range for a job that must choose levels to write, and has no other to go by: as
    /// [`range`](Self::range), but floats that lie within 0 to 1 have that, as is the custom.
    pub(crate) fn customary_range(&self, mask: Option<&Array2<bool>>) -> Range {
        let is_within_unit =
            || self.view().extremes(mask).iter().all(|end| (0.0..=1.0).contains(end));
        if self.full_scale().is_none() && is_within_unit() { Range::UNIT } else { self.range(mask) }
    }
}
