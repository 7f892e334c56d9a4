//! Exact histogram specification: the `isophote-histogram` crate, and its use on whole
//! [`Image`]s of any depth and colour.

mod levels;
mod reals;

pub use isophote_histogram::*;
use ndarray::Array2;

pub(crate) use self::reals::order_of_reals;
use self::{levels::Levels, reals::Reals};
use crate::{Image, image::intersect, memory};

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
///
/// In JSON, `method`, `mask` and `strength` may also stand at the top, as their setters do.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct MatchOptions {
    /// The ordering, the image's mask and the strength. A full scale must be the image's own.
    pub specify: SpecifyOptions,
    /// What is specified in a colour image. Default: its intensity.
    pub colour: Colour,
    /// The pixels of a reference image to count. Default: all.
    pub reference_mask: Option<Array2<bool>>,
    /// Leave the image's [`flat_areas`] as they are, and give the rest the histogram. Default: no.
    pub keep_flat: bool,
}

setters!(MatchOptions {
    with_specify(specify: SpecifyOptions),
    with_colour(colour: Colour),
with_keep_flat(keep_flat: bool),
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

    /// The image's pixels to count and change.
    fn mask_of(&self, image: &Image) -> Result<Option<Array2<bool>>, crate::Error> {
        let mask = levels::counted(image, self.specify.order.mask.as_ref())?;
        Ok(intersect(mask, self.keep_flat.then(|| flat_areas(image)).flatten().map(|flat| !flat)))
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

/// The connected areas of one colour that cover a hundredth of the image and 256 pixels, such as a white
/// background or the bars of a letterbox; `None` if there is none. Thin parts count as part of such an
/// area, but not towards its size.
pub fn flat_areas(image: &Image) -> Option<Array2<bool>> {
    crate::raster::flat_areas(image.view())
}

/// Gives an image exactly the target's histogram, at the same depth.
///
/// Alpha passes through, and fully transparent pixels are masked. Floats are ordered by their real
/// values, and their pixels that are not finite are masked. They come back from 0 to 1 if they lay
/// within that, and else over their own range, outliers aside. A flat target gives them evenly
/// spaced values, and any other has 65,536 levels.
///
/// # Errors
///
/// A mask of another size, or an option out of range.
pub fn match_target(
    image: &Image,
    target: &Target,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    memory::HISTOGRAM.check(image, 1)?;
    match image.is_integer() {
        true => Levels::of(image, options)?.specify(std::slice::from_ref(target), options),
        false => Reals::of(image, options)?.specify_target(target),
    }
}

/// Gives an image exactly the histogram of a reference of any size and depth; see [`match_target`].
///
/// A grey image takes the histogram of a colour reference's luma. A float image takes the very values
/// of the reference, and its full scale. An integer image takes those of a float reference if they
/// are whole numbers that it can hold; if not, its black and white stand for 0 and 1, or for the
/// ends of the reference's range if that reaches beyond.
///
/// # Errors
///
/// A mask of another size, a reference with no pixel in use, or an option out of range.
pub fn match_image(
    image: &Image,
    reference: &Image,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    memory::HISTOGRAM.check(image, 1)?;
    if image.is_integer() { memory::PLANES } else { memory::HISTOGRAM }.check(reference, 1)?;
    let grey = (reference.channels() != image.channels()).then(|| reference.to_grey());
    let (reference, mask) = (grey.as_ref().unwrap_or(reference), options.reference_mask.as_ref());
    if !image.is_integer() {
        return Reals::of(image, options)?.specify_like(reference, mask);
    }
    let levels = Levels::of(image, options)?;
    let targets = levels::targets(reference, mask, levels.white, options.keeps_hue(image))?;
    levels.specify(&targets, options)
}
