//! Exact histogram specification: the `isophote-histogram` crate, and its use on whole
//! [`Image`]s of any depth and colour.

pub use isophote_histogram::*;
use ndarray::{Array2, Array3, Axis, Zip};

use crate::{
    Image, Pixels, Sample,
    error::{check_option, check_sizes},
    image::{intersect, share_of, value_at},
};

/// What is specified in a colour image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Colour {
    /// The intensity, keeping hue: see [`specify_colour`]. An image with other than three channels
    /// has no hue, and is treated per channel.
    #[default]
    KeepHue,
    /// Each channel by itself, which also transfers a reference's colour cast.
    PerChannel,
}

/// How [`equalize`], [`match_target`] and [`match_image`] work.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct MatchOptions {
    /// The ordering, the image's mask and the strength. A full scale must be the image's own.
    pub specify: SpecifyOptions,
    /// What is specified in a colour image. Default: its intensity.
    pub colour: Colour,
    /// The pixels of a reference image to count. Default: all.
    pub reference_mask: Option<Array2<bool>>,
}

setters!(MatchOptions {
    with_specify(specify: SpecifyOptions),
    with_colour(colour: Colour),
    with_reference_mask(reference_mask: Array2<bool>),
});

impl MatchOptions {
    /// Sets the method in [`specify`](Self::specify).
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { specify: self.specify.with_method(method), ..self }
    }

    /// Sets the image's mask in [`specify`](Self::specify).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { specify: self.specify.with_mask(mask), ..self }
    }

    /// Sets the strength in [`specify`](Self::specify).
    #[must_use]
    pub fn with_strength(self, strength: f64) -> Self {
        Self { specify: self.specify.with_strength(strength), ..self }
    }

    fn keeps_hue(&self, image: &Image) -> bool {
        self.colour == Colour::KeepHue && image.channels() == 3
    }
}

/// Gives an image a flat histogram; see [`match_target`].
///
/// # Errors
///
/// A mask of another size, or an option out of range.
pub fn equalize(image: &Image, options: &MatchOptions) -> Result<Image, crate::Error> {
    match_target(image, &Target::uniform(), options)
}

/// Gives an image exactly the target's histogram, at the same depth.
///
/// Alpha passes through, and fully transparent pixels are masked. A float image is rounded to
/// 65,536 levels over the range 0 to 1, widened to hold its values, and comes back in that range;
/// its pixels that are not finite are masked.
///
/// # Errors
///
/// A mask of another size, or an option out of range.
pub fn match_target(
    image: &Image,
    target: &Target,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    let levels = Levels::of(image, options.specify.order.mask.as_ref())?;
    levels.specify(image, &|_| target, options)
}

/// Gives an image exactly the histogram of a reference of any size and depth; see [`match_target`].
///
/// A grey image takes the histogram of a colour reference's luma. A float image comes back in the
/// range of a float reference.
///
/// # Errors
///
/// A mask of another size, a reference with no pixel in use, or an option out of range.
pub fn match_image(
    image: &Image,
    reference: &Image,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    let mut levels = Levels::of(image, options.specify.order.mask.as_ref())?;
    let reference_is_real = !reference.is_integer();
    let grey = (reference.channels() != image.channels()).then(|| reference.to_grey());
    let reference =
        Levels::of(grey.as_ref().unwrap_or(reference), options.reference_mask.as_ref())?;
    let planes = match reference.values.dim().2 {
        3 if options.keeps_hue(image) => vec![intensity(reference.values.view())?],
        _ => reference.values.axis_iter(Axis(2)).map(|plane| plane.to_owned()).collect(),
    };
    let mask = reference.mask.as_ref().map(|array| array.view());
    let target = |plane: &Array2<u16>| Target::from_image(plane.view(), mask, reference.white);
    let targets = planes.iter().map(target).collect::<Result<Vec<_>, _>>()?;
    levels.range = if reference_is_real { reference.range } else { levels.range };
    levels.specify(image, &|channel| &targets[channel % targets.len()], options)
}

/// An image as integer levels.
struct Levels {
    values: Array3<u16>,
    white: u16,
    mask: Option<Array2<bool>>,
    /// The real values of black and white.
    range: [f64; 2],
}

impl Levels {
    fn of(image: &Image, mask: Option<&Array2<bool>>) -> Result<Self, crate::Error> {
        if let Some(mask) = mask {
            check_sizes(("image", "mask"), image.size(), mask.dim())?;
        }
        if image.channels() == 0 {
            return Err(crate::Error::Empty);
        }
        let mask = intersect(mask.cloned(), image.finite());
        let range = image.range(mask.as_ref());
        let (values, white) = match image.pixels() {
            Pixels::U8(values) => (values.mapv(u16::from), range[1] as u16),
            Pixels::U16(values) => (values.clone(), range[1] as u16),
            _ => (
                image.to_f64().mapv(|value| u16::from_f64(share_of(range, value) * 65535.0)),
                u16::MAX,
            ),
        };
        Ok(Self { values, white, mask, range })
    }

    fn uses(&self, at: (usize, usize)) -> bool {
        self.mask.as_ref().is_none_or(|mask| mask[at])
    }

    /// Specifies the levels, and returns them in the likeness of `image`.
    fn specify<'t>(
        mut self,
        image: &Image,
        target_of: &dyn Fn(usize) -> &'t Target,
        options: &MatchOptions,
    ) -> Result<Image, crate::Error> {
        let given = options.specify.full_scale.unwrap_or(self.white);
        check_option(given == self.white, "the full scale", given, "that of the image")?;
        let mut core = options.specify.clone().with_full_scale(self.white);
        core.order.mask = self.mask.clone();
        if options.keeps_hue(image) {
            self.values = specify_colour(self.values.view(), target_of(0), &core)?;
        } else {
            for (channel, mut plane) in self.values.axis_iter_mut(Axis(2)).enumerate() {
                let specified = specify(plane.view(), target_of(channel), &core)?;
                plane.assign(&specified);
            }
        }
        let specified = match image.pixels() {
            Pixels::U8(_) => Image::from(self.values.mapv(|level| level as u8)),
            Pixels::U16(_) => Image::from(self.values),
            Pixels::F32(old) => Image::from(self.to_reals(old)),
            Pixels::F64(old) => Image::from(self.to_reals(old)),
        };
        Ok(specified.described(image.depth(), image.alpha().map(|alpha| alpha.to_owned())))
    }

    fn to_reals<T: Sample>(&self, old: &Array3<T>) -> Array3<T> {
        Zip::indexed(&self.values).and(old).map_collect(|at, &level, &old| {
            let new = T::from_f64(value_at(self.range, f64::from(level) / 65535.0));
            if self.uses((at.0, at.1)) { new } else { old }
        })
    }
}
