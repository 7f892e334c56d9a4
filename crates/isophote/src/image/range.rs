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
}
