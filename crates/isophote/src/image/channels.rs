//! An image as planes from 0 to 1, for the jobs that filter and resample.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{Image, intersect, luma::luma_of_planes, share_of, value_at, with_pixels};
use crate::{
    Error, Sample,
    raster::{Plane, fill_from_nearest},
};

/// An image's channels from 0 to 1, and the real values of black and white.
pub(crate) struct Channels {
    pub planes: Vec<Plane>,
    pub range: [f64; 2],
}

impl Channels {
    /// Integers are divided by their full scale. Floats are taken to run from 0 to 1, widened to
    /// hold their values. Pixels that are transparent, not finite or not in `mask` are filled in
    /// from their neighbours.
    pub fn of(image: &Image, mask: Option<&Array2<bool>>) -> Result<Self, Error> {
        let mask = intersect(mask.cloned(), image.finite());
        if image.width() * image.height() * image.channels() == 0
            || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used))
        {
            return Err(Error::Empty);
        }
        let range = image.range(mask.as_ref());
        let plane = |channel: usize| {
            let plane = with_pixels!(image.pixels(), array => {
                array.index_axis(Axis(2), channel).mapv(|value| share_of(range, value.to_f64()) as f32)
            });
            mask.as_ref().map(|mask| fill_from_nearest(plane.view(), mask.view())).unwrap_or(plane)
        };
        Ok(Self { planes: (0..image.channels()).into_par_iter().map(plane).collect(), range })
    }

    /// Both images on one scale, and grey unless they have equally many channels.
    pub fn of_pair(
        first: &Image,
        second: &Image,
        mask: Option<&Array2<bool>>,
    ) -> Result<[Self; 2], Error> {
        let mut pair = [Self::of(first, mask)?, Self::of(second, mask)?];
        if first.channels() != second.channels() {
            pair.iter_mut().for_each(|image| image.planes = vec![image.grey()]);
        }
        if first.full_scale().is_none() && second.full_scale().is_none() {
            let both =
                [pair[0].range[0].min(pair[1].range[0]), pair[0].range[1].max(pair[1].range[1])];
            for Self { planes, range } in &mut pair {
                let rescale = |share: f32| share_of(both, value_at(*range, share.into())) as f32;
                planes.iter_mut().for_each(|plane| plane.mapv_inplace(rescale));
                *range = both;
            }
        }
        Ok(pair)
    }

    /// Luma, or the mean of other than three channels.
    pub fn grey(&self) -> Plane {
        luma_of_planes(&self.planes)
    }
}
