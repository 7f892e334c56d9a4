//! Integer images, which the `isophote-histogram` crate specifies plane by plane.

use isophote_histogram::{Target, intensity, specify, specify_colour};
use ndarray::{Array2, Array3, Axis, CowArray};

use super::MatchOptions;
use crate::{
    Error, Image, Pixels, Sample,
    error::{check_option, check_sizes},
    image::{Range, intersect},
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

/// An image as integer levels.
pub(super) struct Levels {
    values: Array3<u16>,
    pub white: u16,
    mask: Option<Array2<bool>>,
}

impl Levels {
    pub fn of(image: &Image, mask: Option<&Array2<bool>>) -> Result<Self, Error> {
        Self::of_reference(image, mask, u16::MAX)
    }

    /// Floats become levels from 0 to `white`. Integers keep their own.
    pub fn of_reference(
        image: &Image,
        mask: Option<&Array2<bool>>,
        white: u16,
    ) -> Result<Self, Error> {
        let (mask, own) = (counted(image, mask)?, image.full_scale().unwrap_or(white));
        let (values, white) = match image.pixels() {
            Pixels::U8(values) => (values.mapv(u16::from), own),
            Pixels::U16(values) => (values.clone(), own),
            _ => (levels_of_reals(image, mask.as_ref(), white.into()), white),
        };
        Ok(Self { values, white, mask })
    }

    /// Its histograms: of the intensity, or of each channel.
    pub fn targets(&self, of_intensity: bool) -> Result<Vec<Target>, Error> {
        let planes: Vec<CowArray<_, _>> = match self.values.dim().2 {
            3 if of_intensity => vec![intensity(self.values.view())?.into()],
            _ => self.values.axis_iter(Axis(2)).map(Into::into).collect(),
        };
        let mask = self.mask.as_ref().map(|array| array.view());
        planes.iter().map(|plane| Ok(Target::from_image(plane.view(), mask, self.white)?)).collect()
    }

    /// Specifies the levels, and returns them in the likeness of `image`.
    pub fn specify<'t>(
        mut self,
        image: &Image,
        target_of: &dyn Fn(usize) -> &'t Target,
        options: &MatchOptions,
    ) -> Result<Image, Error> {
        let given = options.specify.full_scale.unwrap_or(self.white);
        check_option(given == self.white, "the full scale", given, "that of the image")?;
        let mut core = options.specify.clone().with_full_scale(self.white);
        (core.order.mask, core.order.slices) = (self.mask.clone(), image.slices());
        if options.keeps_hue(image) {
            self.values = specify_colour(self.values.view(), target_of(0), &core)?;
        } else if image.channels() == 1 {
            self.values = specify(self.values.index_axis(Axis(2), 0), target_of(0), &core)?
                .insert_axis(Axis(2));
        } else {
            for (channel, mut plane) in self.values.axis_iter_mut(Axis(2)).enumerate() {
                let specified = specify(plane.view(), target_of(channel), &core)?;
                plane.assign(&specified);
            }
        }
        let specified = match image.pixels() {
            Pixels::U8(_) => Image::from(self.values.mapv(|level| level as u8)),
            _ => Image::from(self.values),
        };
        Ok(specified
            .in_slices(image.slices())
            .described(image.depth(), image.alpha().map(|alpha| alpha.to_owned())))
    }
}

fn levels_of_reals(image: &Image, mask: Option<&Array2<bool>>, white: f64) -> Array3<u16> {
    let (values, customary) = (image.to_f64(), image.customary_range(mask));
    let is_level = |(at, value): ((usize, usize, usize), &f64)| {
        mask.is_some_and(|mask| !mask[[at.0, at.1]])
            || (value.fract() == 0.0 && (0.0..=white).contains(value))
    };
    let are_levels = image.full_scale().is_none()
        && customary != Range::UNIT
        && values.indexed_iter().all(is_level);
    let range = if are_levels { Range::between([0.0, white]) } else { customary };
    values.mapv(|value| u16::from_f64(white * range.share_of(value).min(1.0)))
}
