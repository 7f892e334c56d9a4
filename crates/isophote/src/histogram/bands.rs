//! An image as the crate takes it: in colour or band by band, with a mask of all that does not count.

use isophote_histogram::SpecifyOptions;
use ndarray::{Array2, Array3, ArrayView3, Axis};

use super::{Colour, MatchOptions, flat_areas};
use crate::{
    Error, Image,
    error::{check_option, check_sizes},
    image::{Depth, intersect},
};

/// The pixels to count. There may be none.
pub(super) fn counted(
    image: &Image,
    mask: Option<&Array2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    if let Some(mask) = mask {
        check_sizes(("image", "mask"), image.size(), mask.dim())?;
    }
    if image.channels() == 0 {
        return Err(Error::Empty);
    }
    Ok(intersect(mask.cloned(), image.finite()))
}

pub(super) fn without_flat_areas(
    image: &Image,
    mask: Option<Array2<bool>>,
) -> Option<Array2<bool>> {
    intersect(mask, flat_areas(image).map(|flat| !flat))
}

pub(super) struct Bands<'a> {
    pub image: &'a Image,
    /// They also say all that is known of the image.
    pub options: SpecifyOptions,
    pub keeps_hue: bool,
}

impl<'a> Bands<'a> {
    pub fn of(image: &'a Image, given: &MatchOptions) -> Result<Self, Error> {
        let mut options = given.specify.clone();
        if let Some(white) = options.full_scale {
            let is_own =
                Some(white) == image.full_scale() || (white == u16::MAX && !image.is_integer());
            check_option(is_own, "the full scale", white, "that of the image")?;
        }
        let mask = counted(image, options.order.mask.as_ref())?;
        options.order.mask = if given.keep_flat { without_flat_areas(image, mask) } else { mask };
        (options.order.slices, options.full_scale) = (image.slices(), image.full_scale());
        options.integer_limits = image.integer_limits();
        let keeps_hue = given.colour == Colour::KeepHue && image.channels() == 3;
        Ok(Self { image, options, keeps_hue })
    }

    /// The parts that get a histogram each: all three channels, or one.
    pub fn parts<'v, T>(&self, values: &'v Array3<T>) -> impl Iterator<Item = ArrayView3<'v, T>> {
        values.axis_chunks_iter(Axis(2), if self.keeps_hue { 3 } else { 1 })
    }

    /// Changes one part after another.
    pub fn map<T: Copy + Default>(
        &self,
        values: &Array3<T>,
        mut change: impl FnMut(usize, ArrayView3<T>) -> Result<Array3<T>, isophote_histogram::Error>,
    ) -> Result<Array3<T>, Error> {
        if self.keeps_hue || values.dim().2 == 1 {
            return Ok(change(0, values.view())?);
        }
        let mut all = Array3::default(values.dim());
        for (band, part) in self.parts(values).enumerate() {
            all.index_axis_mut(Axis(2), band).assign(&change(band, part)?.remove_axis(Axis(2)));
        }
        Ok(all)
    }

    /// New samples, with the image's alpha, slices and type.
    pub fn described(&self, changed: Image, full_scale: Option<u16>) -> Image {
        let alpha = self.image.alpha().map(|alpha| alpha.to_owned());
        changed
            .in_slices(self.image.slices())
            .described(Depth { full_scale, ..self.image.depth() }, alpha)
    }
}
