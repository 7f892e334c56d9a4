//! An image as planes from 0 to 1, for the jobs that filter and resample.

use ndarray::Array2;

use super::{Image, Range, luma_of_planes};
use crate::{Error, memory, raster::Plane};

/// An image's channels from 0 to 1, and the real values of black and white.
pub(crate) struct Channels {
    pub planes: Vec<Plane>,
    pub range: Range,
}

impl Channels {
    /// The image over its [range](Image::range), with outliers clipped to it. Pixels that are
    /// transparent, not finite or not in `mask` are filled in from their neighbours.
    pub fn of(image: &Image, mask: Option<&Array2<bool>>) -> Result<Self, Error> {
        memory::PLANES.check(image, 1)?;
        let mask = image.pixels_in_use(mask)?;
        Ok(Self::over(image, mask.as_ref(), image.range(mask.as_ref()), 0.0))
    }

    /// The image over a given range, clipped this far beyond 0 and 1.
    /// `mask` is that of [`Image::pixels_in_use`].
    pub fn over(image: &Image, mask: Option<&Array2<bool>>, range: Range, headroom: f64) -> Self {
        Self { planes: image.view().planes(mask, range, headroom), range }
    }

    /// Luma, or the mean of other than three channels.
    pub fn grey(&self) -> Plane {
        luma_of_planes(&self.planes)
    }
}
