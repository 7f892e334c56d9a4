//! Lining up two images, whatever their lighting.
//!
//! Matched keypoints give a few guesses. Each is refined from coarse to fine on small patches of
//! detail, which a change of light or of content does not pull. The best must then correlate far better
//! than chance, or there is no alignment.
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

mod keypoints;
mod matching;
mod patches;
pub(crate) mod probe;
mod pyramid;
mod search;
mod tone;
mod transform;
mod warp;

use ndarray::{Array2, ArrayView2};

pub use self::transform::Motion;
use self::{
    probe::{Placement, Probe},
    pyramid::Pyramid,
    transform::Transform,
};
use crate::{
    Error, Image,
    error::check_sizes,
    image::{intersect, shared_mask},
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
    let Some((motion, transform)) =
        find([reference, image], used.each_ref().map(Option::as_ref), options.motion)
    else {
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
    let centre = [reference.width(), reference.height()].map(|len| (len - 1) as f64 / 2.0);
    let [x, y] = [0, 1].map(|axis| transform.apply(centre)[axis] - centre[axis]);
    let shown = intersect(shown.cloned(), image.numbers());
    let (image, covered) =
        warp::warp(image, &transform, reference.size(), used[1].as_ref(), shown.as_ref())?;
    Ok(Alignment { x, y, image, transform: Some(transform.0), motion: Some(motion), covered })
}

fn find(
    images: [&Image; 2],
    used: [Option<&Array2<bool>>; 2],
    motion: Option<Motion>,
) -> Option<(Motion, Transform)> {
    /// A shift this near to whole pixels is taken as that, so that nothing is resampled.
    const WHOLE: f64 = 0.03;
    let (reference, image) =
        rayon::join(|| Pyramid::new(images[0], used[0]), || Pyramid::new(images[1], used[1]));
    let (motion, Transform(matrix)) = search::find(&reference, &image, motion)?;
    let mut matrix = matrix.map(|row| row.map(|entry| entry / matrix[2][2] + 0.0));
    for row in matrix
        .iter_mut()
        .filter(|row| motion == Motion::Translation && (row[2] - row[2].round()).abs() < WHOLE)
    {
        row[2] = row[2].round() + 0.0;
    }
    Some((motion, Transform(matrix)))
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
    let images = [reference, image];
    let used = used.as_ref();
    Ok(!Probe::glance(images, used)
        && Probe::new(images, used, 1).placement(images, used) != Placement::Together)
}

/// Whether the images show one scene, more than about two pixels apart.
pub(crate) fn are_apart(images: [&Image; 2], used: Option<&Array2<bool>>) -> bool {
    find(images, [used; 2], None).is_some_and(|(_, transform)| {
        transform.distance(&Transform::IDENTITY, images[0].size()) > probe::NEAR
    })
}
