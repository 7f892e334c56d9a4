//! Lining up two images, whatever their lighting.
//!
//! The search is that of the crate `isophote-align`: keypoints, a consensus as in RANSAC, and Lucas-Kanade
//! refinement. If no transform correlates far better than chance, there is no alignment.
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

use std::fmt;

use isophote_align::{Check, Transform, register};
use ndarray::{Array2, ArrayView2};

use crate::{
    Error, Image, Sample,
    error::check_sizes,
    image::{intersect, shared_mask, with_pixels},
    raster::generate,
};

/// A family of transforms. Each holds those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Motion {
    /// Nothing moved.
    Identity,
    /// A shift.
    Translation,
    /// A shift, a rotation and a zoom.
    Similarity,
    /// Those, and a shear or a stretch.
    Affine,
    /// Any view of a plane, or of any scene from one point.
    Homography,
}

impl Motion {
    /// Every family, the simplest first.
    pub const ALL: &'static [Self] =
        &[Self::Identity, Self::Translation, Self::Similarity, Self::Affine, Self::Homography];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Translation => "translation",
            Self::Similarity => "similarity",
            Self::Affine => "affine",
            Self::Homography => "homography",
        }
    }
}

impl fmt::Display for Motion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The crate's name for each of [`Motion::ALL`].
const FAMILIES: [isophote_align::Motion; 5] = {
    use isophote_align::Motion::*;
    [Identity, Translation, Similarity, Affine, Homography]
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
}

setters!(AlignOptions { with_motion(motion: Motion), with_mask(mask: Array2<bool>) });

/// How an image lies on a reference. If [`transform`](Self::transform) is `None`, no alignment was
/// found, and the other fields describe the image as it was.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Alignment {
    /// How far to the right of the reference's centre the image shows it, in pixels.
    pub x: f64,
    /// How far below.
    pub y: f64,
    /// The image moved onto the reference. What it does not cover is transparent, so every job leaves
    /// it out.
    pub image: Image,
    /// Takes the reference's `(x, y, 1)` to the image's. Pixel centres are whole numbers.
    pub transform: Option<[[f64; 3]; 3]>,
    /// The family of the transform.
    pub motion: Option<Motion>,
    /// The pixels of [`image`](Self::image) that it covers, however transparent it is there.
    pub covered: Array2<bool>,
}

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
    let options =
        AlignOptions { motion: Some(Motion::Translation), mask: mask.map(|mask| mask.to_owned()) };
    align_with_options(reference, image, &options)
}

/// Finds the transform between two images of any sizes, and moves `image` onto `reference`.
///
/// It reaches a shift of half the picture, any rotation, and a zoom of 2 either way. Pictures that are
/// unrelated, blank or under about 48 pixels a side have no alignment. Neither have those whose motion
/// lies far outside the family that was asked for.
///
/// # Errors
///
/// A mask of another size than the reference, or no pixel in use.
pub fn align_with_options(
    reference: &Image,
    image: &Image,
    options: &AlignOptions,
) -> Result<Alignment, Error> {
    let shown = options.mask.as_ref().filter(|mask| mask.dim() == image.size());
    let used = [reference.pixels_in_use(options.mask.as_ref())?, image.pixels_in_use(shown)?];
    let mut search = isophote_align::Options::default();
    search.motion = options.motion.map(|motion| FAMILIES[motion as usize]);
    search.masks = used.each_ref().map(|used| used.as_ref().map(|array| array.view()));
    let Some(found) = register(reference.view(), image.view(), &search)? else {
        let covered = Array2::from_elem(image.size(), true);
        return Ok(Alignment {
            x: 0.0,
            y: 0.0,
            image: image.clone(),
            transform: None,
            motion: None,
            covered,
        });
    };
    let transform = found.transform;
    let motion = FAMILIES.iter().position(|&family| family == found.motion).map(|k| Motion::ALL[k]);
    let centre = [reference.width(), reference.height()].map(|len| (len - 1) as f64 / 2.0);
    let [x, y] = [0, 1].map(|axis| transform.apply(centre)[axis] - centre[axis]);
    let shown = intersect(shown.cloned(), image.view().finite());
    let (image, covered) =
        moved(image, &transform, reference.size(), used[1].as_ref(), shown.as_ref())?;
    Ok(Alignment { x, y, image, transform: Some(transform.0), motion, covered })
}

/// Moves `image` onto `reference` and narrows `mask` to what it then covers, which prepares a pair for any
/// other job. Without an alignment, both stay as they are, and the result has no transform.
///
/// # Errors
///
/// As for [`align_with_options`].
pub fn align_pair(
    reference: &Image,
    image: &mut Image,
    mask: &mut Option<Array2<bool>>,
    motion: Option<Motion>,
) -> Result<Alignment, Error> {
    let found = align_with_options(reference, image, &AlignOptions { motion, mask: mask.clone() })?;
    if found.transform.is_some() {
        *mask = intersect(mask.take(), Some(found.covered.clone()));
        image.clone_from(&found.image);
    }
    Ok(found)
}

/// The image at the points that `transform` takes each pixel of `size` to, and the pixels that it covers.
/// `used` are its pixels that may be read, and `shown` those that count as covering.
fn moved(
    image: &Image,
    transform: &Transform,
    size: (usize, usize),
    used: Option<&Array2<bool>>,
    shown: Option<&Array2<bool>>,
) -> Result<(Image, Array2<bool>), Error> {
    let nearest = |(row, column): (usize, usize)| {
        let [x, y] = transform.apply([column as f64, row as f64]);
        // A hair beyond the outer centres still counts, as rounding may put a point there.
        let inside = |position: f64, len: usize| (-0.01..=len as f64 - 0.99).contains(&position);
        (inside(x, image.width()) && inside(y, image.height()))
            .then_some(((y + 0.5) as usize, (x + 0.5) as usize))
    };
    let covered = generate(size, |at| {
        nearest(at).is_some_and(|source| shown.is_none_or(|shown| shown[source]))
    });
    let own = image.alpha();
    let alpha = generate(size, |at| {
        match nearest(at).filter(|&source| used.is_none_or(|used| used[source])) {
            Some(source) => own.map_or(1.0, |alpha| alpha[source]),
            None => 0.0,
        }
    });
    let depth = image.depth();
    let white = image.full_scale().filter(|_| image.is_integer()).map_or(f64::INFINITY, f64::from);
    let moved = with_pixels!(image.pixels(), array => {
        let stored = |value: f64| Sample::from_f64(depth.round(value.min(white)));
        Image::from(isophote_align::warp(array.view(), used, transform, size, stored)?)
    });
    Ok((moved.described(depth, None).with_alpha(alpha)?, covered))
}

/// Whether two images of one size do not lie on each other to within about two pixels: either they are
/// further apart, or they have no detail in common. It reads a few patches only, and takes a
/// millisecond or two at any size. Pictures under 42 pixels a side always pass.
///
/// # Errors
///
/// Sizes that differ.
pub fn looks_misaligned(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<bool, Error> {
    reference.check_plane()?;
    let used = shared_mask(reference, image, mask.map(|mask| mask.to_owned()).as_ref())?;
    Ok(!Check::new([reference.view(), image.view()], used.as_ref())?.looks_registered())
}

impl From<isophote_align::Error> for Error {
    fn from(error: isophote_align::Error) -> Self {
        match error {
            isophote_align::Error::Size(first, second) => {
                Self::Size { names: ("image", "mask"), first, second }
            }
            _ => Self::Empty,
        }
    }
}
