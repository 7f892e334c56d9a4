//! Lining up two images, whatever their lighting, contrast or sensor.
//!
//! The search is that of the crate `isophote-align`, on the direction of the level lines modulo 180°. If its
//! best transform fails a test against chance, there is no alignment.
//!
//! ```
//! use isophote::{Image, align::align, ndarray::Array2};
//!
//! let scene = |x: f64, y: f64| 0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos();
//! let reference = Image::from(Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f64, y as f64)));
//! let image = Image::from(Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f64 - 2.5, y as f64).powi(2)));
//! let found = align(&reference, &image, None)?;
//! assert!((found.x - 2.5).abs() < 0.1 && found.y.abs() < 0.1);
//! # Ok::<(), isophote::Error>(())
//! ```

mod alignment;
mod motion;
mod moving;
mod volume;

use std::ops::ControlFlow;

use isophote_align::{Check, Options, Outcome, estimate};
use ndarray::{Array2, ArrayView2};

use self::motion::FAMILIES;
pub use self::{alignment::Alignment, motion::Motion};
pub(crate) use self::{alignment::Map, moving::moved};
use crate::{
    Error, Image, Progress,
    error::{check_option, check_sizes},
    image::{drawn_in, intersect, shared_mask},
    memory,
    progress::{Listener, ignore_progress},
};

/// How [`align_with_options`] works.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct AlignOptions {
    /// The family of the transform. Default: the simplest that the pictures bear out.
    pub motion: Option<Motion>,
    /// The pixels of the reference to use, and of the image too if it has that size. Default: all that
    /// are neither transparent nor NaN.
    pub mask: Option<Array2<bool>>,
    /// The one channel to go by, counted from 1. All are moved. A grey picture stands in for each. Default: the luma or
    /// the mean of all; and where the bands show different things, those that agree.
    pub band: Option<usize>,
}

setters!(AlignOptions { with_motion(motion: Motion), with_mask(mask: Array2<bool>), with_band(band: usize) });

/// Finds the translation between two images of one size: `image(x + found.x, y + found.y)` matches
/// `reference(x, y)`. Pixels outside `mask` are ignored in both. See [`align_with_options`].
///
/// # Errors
///
/// Sizes that differ, or no pixel in use.
pub fn align(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<Alignment, Error> {
    check_sizes(("reference", "image"), reference.size(), image.size())?;
    let options = AlignOptions {
        motion: Some(Motion::Translation),
        mask: mask.map(|mask| mask.to_owned()),
        band: None,
    };
    align_with_options(reference, image, &options)
}

/// Finds the transform between two images of any sizes, and moves `image` onto `reference`.
///
/// It reaches a shift of half the picture, any rotation, a zoom of 2 either way, and a mirror image. Pictures that are
/// unrelated, blank or under about 48 pixels a side have no alignment. Neither have those whose motion
/// lies far outside the family that was asked for.
///
/// Two volumes of one shape are aligned by a translation, of up to a quarter of each side.
///
/// # Errors
///
/// A mask of another size than the reference, a band that a picture lacks, or no pixel in use.
pub fn align_with_options(
    reference: &Image,
    image: &Image,
    options: &AlignOptions,
) -> Result<Alignment, Error> {
    align_with_progress(reference, image, options, ignore_progress)
}

/// [`align_with_options`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`align_with_options`], and [`Error::Cancelled`] if `progress` breaks.
pub fn align_with_progress(
    reference: &Image,
    image: &Image,
    options: &AlignOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Alignment, Error> {
    let own = options.mask.as_ref().filter(|mask| mask.dim() == image.size());
    let mut wanted = searching(options.motion);
    if let Some(band) = options.band {
        let counts = [reference, image].map(Image::channels);
        check_band(band, counts.into_iter().filter(|&count| count > 1).min().unwrap_or(1))?;
        wanted.band = Some(band - 1);
    }
    aligned(
        [reference, image],
        [options.mask.as_ref(), own],
        options.motion,
        &wanted,
        &mut progress,
    )
}

pub(crate) fn check_band(band: usize, count: usize) -> Result<(), Error> {
    let wanted = "one that both pictures have, counted from 1";
    check_option((1..=count).contains(&band), "the band", band, wanted)
}

/// The options of a [`search`] for this family.
pub(crate) fn searching(motion: Option<Motion>) -> Options<'static> {
    let mut options = Options::default();
    options.motion = motion.map(|motion| FAMILIES[motion as usize]);
    options
}

fn aligned(
    images: [&Image; 2],
    masks: [Option<&Array2<bool>>; 2],
    motion: Option<Motion>,
    options: &Options,
    listener: Listener,
) -> Result<Alignment, Error> {
    images.into_iter().try_for_each(|image| memory::RESAMPLING.check(image, 1))?;
    if let Some(slices) = images[0].shared_slices(images[1])? {
        return volume::aligned(images, slices, masks[0], motion);
    }
    match search(images, masks, options, listener)? {
        Ok(map) => Alignment::of(images[1], map, images[0].size(), masks[1]),
        Err(confidence) => Ok(Alignment::none(images[1], confidence)),
    }
}

/// How the image lies on the reference, or else the confidence of the best guess. Each picture has a mask of
/// its own.
pub(crate) fn search(
    images: [&Image; 2],
    masks: [Option<&Array2<bool>>; 2],
    options: &Options,
    listener: Listener,
) -> Result<Result<Map, f64>, Error> {
    let need = if options.motion == Some(isophote_align::Motion::Dense) {
        memory::DENSE_SEARCH
    } else {
        memory::SEARCH
    };
    images.into_iter().try_for_each(|image| need.check(image, 1))?;
    let used = [images[0].pixels_in_use(masks[0])?, images[1].pixels_in_use(masks[1])?];
    let images = drawn_in(&images)?;
    let inputs = [0, 1].map(|k| images[k].input(&used[k]));
    Ok(match estimate(inputs, options, listener)? {
        Outcome::Refused(confidence) => Err(confidence),
        Outcome::Found(found) => {
            let family = FAMILIES.iter().position(|&family| family == found.motion);
            let motion = family.map_or(Motion::Homography, |index| Motion::ALL[index]);
            Ok(Map {
                transform: found.transform,
                motion,
                confidence: found.confidence,
                bands: found
                    .bands
                    .as_ref()
                    .map(|bands| bands.iter().map(|band| band + 1).collect()),
                is_mirrored: found.is_mirrored,
                dense: (motion == Motion::Dense).then_some(found),
            })
        }
    })
}

/// Moves `image` onto `reference` and narrows `mask` to what it then covers, which prepares a pair for any
/// other job. The mask is in the reference's frame, so it hides nothing of the image as it was.
///
/// Without an alignment, both stay as they are, and the result has no transform.
///
/// # Errors
///
/// As for [`align_with_progress`].
pub fn align_pair(
    reference: &Image,
    image: &mut Image,
    mask: &mut Option<Array2<bool>>,
    motion: Option<Motion>,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Alignment, Error> {
    let found = aligned(
        [reference, image],
        [mask.as_ref(), None],
        motion,
        &searching(motion),
        &mut progress,
    )?;
    if found.transform.is_some() {
        *mask = intersect(mask.take(), Some(found.covered.clone()));
        image.clone_from(&found.image);
    }
    Ok(found)
}

/// Whether two images of one size do not lie on each other to within about two pixels: either they are
/// further apart, or they have no detail in common. It reads a few patches only, and takes a
/// millisecond or two at any size. Pictures under 42 pixels a side always pass.
///
/// Volumes are registered in full, and are misaligned if they have drifted by over a fifth of a voxel.
///
/// # Errors
///
/// Sizes that differ.
pub fn looks_misaligned(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<bool, Error> {
    memory::PLANES.check(image, 1)?;
    if let Some(slices) = reference.shared_slices(image)? {
        let drift =
            volume::drift([reference, image], slices, mask.map(|mask| mask.to_owned()).as_ref())?;
        return Ok(drift.is_some_and(|(shift, _)| shift.iter().any(|by| by.abs() > 0.2)));
    }
    let used = shared_mask(reference, image, mask.map(|mask| mask.to_owned()).as_ref())?;
    Ok(!Check::new([reference.view(), image.view()], used.as_ref())?.looks_registered())
}

impl From<isophote_align::Error> for Error {
    fn from(error: isophote_align::Error) -> Self {
        match error {
            isophote_align::Error::Size(first, second) => {
                Self::Size { names: ("image", "mask"), first, second }
            }
            isophote_align::Error::Cancelled => Self::Cancelled,
            _ => Self::Empty,
        }
    }
}
