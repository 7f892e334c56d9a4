//! An image as planes from 0 to 1, for the jobs that filter and resample.

use ndarray::Array2;

use super::{Image, Range, luma_of_planes};
use crate::{Error, memory, raster::Plane};

/// How two images of floats are scaled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scaling {
    /// Each by its own range, for a job that does not depend on contrast.
    Separate,
    /// Both by one range, for a job that subtracts one from the other.
    Shared,
}

impl Scaling {
    /// Black and white for each image of a pair.
    pub fn ranges(self, images: [&Image; 2], masks: [Option<&Array2<bool>>; 2]) -> [Range; 2] {
        let each = |range: fn(&Image, Option<&Array2<bool>>) -> Range| {
            [0, 1].map(|k| range(images[k], masks[k]))
        };
        match (self, images[0].full_scale(), images[1].full_scale()) {
            (Self::Shared, None, None) => {
                let [first, second] = each(Image::range);
                [first.union(second); 2]
            }
            // Nothing relates the two units but the pictures themselves.
            (Self::Shared, None, _) | (Self::Shared, _, None) => each(Image::measured_range),
            _ => each(Image::range),
        }
    }
}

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

    /// Both images, grey unless they have equally many channels.
    pub fn of_pair(
        first: &Image,
        second: &Image,
        mask: Option<&Array2<bool>>,
        scaling: Scaling,
    ) -> Result<[Self; 2], Error> {
        let (images, masks) =
            ([first, second], [first.pixels_in_use(mask)?, second.pixels_in_use(mask)?]);
        let ranges = scaling.ranges(images, masks.each_ref().map(Option::as_ref));
        let mut pair = [0, 1].map(|k| Self::over(images[k], masks[k].as_ref(), ranges[k], 0.0));
        if first.channels() != second.channels() {
            pair.iter_mut().for_each(|image| image.planes = vec![image.grey()]);
        }
        Ok(pair)
    }

    /// Luma, or the mean of other than three channels.
    pub fn grey(&self) -> Plane {
        luma_of_planes(&self.planes)
    }
}
