//! Exact histogram specification: the `isophote-histogram` crate, and its use on whole
//! [`Image`]s of any depth and colour.

mod bands;
mod caveat;
mod mapping;
mod options;
mod plan;
mod reference;
mod units;

pub use isophote_histogram::*;
use ndarray::Array2;

use self::{bands::Bands, plan::Plan};
pub use self::{
    caveat::Caveat,
    mapping::ImageMapping,
    options::{Colour, MatchOptions},
    reference::Reference,
};
use crate::{Image, image::with_pixels, memory};

/// What [`adjust`] gives an image.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Goal<'a> {
    /// Exactly this histogram.
    Target(&'a Target),
    /// Exactly the histogram `uniform`, `gaussian` or `gaussian:MEAN,SD`. The numbers are in the image's own
    /// units, or shares of white if both are at most 1. They are 0.5 and 0.2 by default.
    Named(&'a str),
    /// Exactly the histogram of all these references' pixels together.
    References(&'a [Reference<'a>]),
    /// More local contrast, by [`equalize_local`].
    Local(LocalOptions),
    /// A tone curve that was fitted before. It has its own strength and treatment of colour.
    Mapping(&'a ImageMapping),
}

/// The result of [`adjust`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adjusted {
    /// Of the input's type, with its alpha.
    pub image: Image,
    /// The [scale and offset](MatchOptions::scaling) that describe the new values, if any do.
    pub scaling: Vec<[f64; 2]>,
    /// What was rescaled, clipped or is in doubt.
    pub caveats: Vec<Caveat>,
    /// The mapping that was fitted, if the options have a [`fit_mask`](MatchOptions::fit_mask).
    pub mapping: Option<ImageMapping>,
}

/// Changes an image's values to reach a goal. Alpha passes through, and pixels that are fully transparent or
/// not finite are masked.
///
/// The result has the image's type. A [`Target`] says what black and white are. With references, band *i* is
/// matched to band *i*; a single band serves all, and a grey image takes the luma of RGB. The result then has
/// the references' units, by the first of these rules that applies:
///
/// 1. Unsigned integers of different depth map full scale to full scale.
/// 2. For an integer image, floats whose 1st to 99th percentiles lie within 0 to 1, or overshoot that by at
///    most a tenth, run from black to white.
/// 3. The result holds the reference's values, rounded for integers, if its type holds 99 in 100 of them. The
///    rest are clipped. Fractions that all lie within ±16 do not count as held: rounding would leave too little.
/// 4. The reference's range is stretched over that of the type.
///
/// If some of the image's own values remain, because of a mask, flat areas or the strength, the references are
/// first brought to its [scale and offset](MatchOptions::scaling). That needs each to have those, or to hold floats.
///
/// ```
/// use isophote::histogram::{Caveat, Goal, MatchOptions, adjust};
/// use isophote::{Image, ndarray::array};
///
/// let (image, reference) = (Image::from(array![[9u8, 5]]), Image::from(array![[0.2, 1.0]]));
/// let found = adjust(&image, Goal::References(&[(&reference).into()]), &MatchOptions::default())?;
/// assert_eq!(found.image, array![[255u8, 51]].into());
/// assert!(matches!(found.caveats[..], [Caveat::Rescaled { .. }]));
/// # Ok::<(), isophote::Error>(())
/// ```
///
/// # Errors
///
/// A mask of another size, other bands than the image's, a reference with no pixel in use, or an option out of range.
pub fn adjust(image: &Image, goal: Goal, options: &MatchOptions) -> Result<Adjusted, crate::Error> {
    let need = match goal {
        Goal::Local(_) => memory::LOCAL_HISTOGRAM,
        _ if !matches!(options.specify.order.method, Method::Variational(_) | Method::Index) => {
            memory::RIVALS
        }
        _ if image.is_integer() => memory::HISTOGRAM,
        _ => memory::REAL_HISTOGRAM,
    };
    need.check(image, 1)?;
    if options.fit_mask.is_some() {
        let (mapping, mut caveats) = ImageMapping::fit(image, goal, options)?;
        let adjusted = mapping.apply(image, options)?;
        caveats.extend(adjusted.caveats);
        caveats.dedup();
        return Ok(Adjusted { caveats, mapping: Some(mapping), ..adjusted });
    }
    if let Goal::Mapping(mapping) = goal {
        return mapping.apply(image, options);
    }
    let bands = Bands::of(image, options)?;
    let (plan, core) = (Plan::of(&bands, goal, options)?, &bands.options);
    let changed = with_pixels!(image.pixels(), values => Image::from(bands.map(values, |band, view| {
        match (goal, view.dim().2) {
            (Goal::Local(local), _) => equalize_local(view, &local, core),
            (_, 1) => specify(view.remove_axis(ndarray::Axis(2)), plan.target(band), core)
                .map(|plane| plane.insert_axis(ndarray::Axis(2))),
            _ => specify_colour(view, plan.target(band), core),
        }
    })?));
    Ok(Adjusted {
        image: bands.described(changed, plan.full_scale),
        scaling: plan.scaling,
        caveats: plan.caveats,
        mapping: None,
    })
}

/// Gives an image a flat histogram: [`match_target`] with [`Target::uniform`].
///
/// # Errors
///
/// As for [`adjust`].
pub fn equalize(image: &Image, options: &MatchOptions) -> Result<Image, crate::Error> {
    match_target(image, &Target::uniform(), options)
}

/// Gives an image exactly the target's histogram, at the same depth: [`adjust`], without its caveats.
///
/// # Errors
///
/// As for [`adjust`].
pub fn match_target(
    image: &Image,
    target: &Target,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    Ok(adjust(image, Goal::Target(target), options)?.image)
}

/// Gives an image exactly the histogram of a reference of any size and depth: [`adjust`], without its caveats.
///
/// # Errors
///
/// As for [`adjust`].
pub fn match_image(
    image: &Image,
    reference: &Image,
    options: &MatchOptions,
) -> Result<Image, crate::Error> {
    Ok(adjust(image, Goal::References(&[reference.into()]), options)?.image)
}

/// The connected areas of one colour that cover a hundredth of the image and 256 pixels, such as a white
/// background or the bars of a letterbox; `None` if there is none. Thin parts count as part of such an
/// area, but not towards its size.
pub fn flat_areas(image: &Image) -> Option<Array2<bool>> {
    crate::raster::flat_areas(image.view())
}
