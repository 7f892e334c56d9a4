//! A full-reference quality score that ignores a tone curve and a smooth gain, with PSNR and SSIM to
//! report beside it. Pixels that are fully transparent or NaN in either image are left out;
//! [`Image::lacking_in`] tells whether that hides a loss.
//!
//! ```
//! use isophote::{Image, ndarray::Array2, quality::quality};
//!
//! let values = Array2::from_shape_fn((64, 64), |(y, x)| ((x * x + 3 * y * y) % 251) as f32);
//! let (darker, reference) = (Image::from(values.mapv(|value| value.powf(1.4))), Image::from(values));
//! assert!(quality(&reference, &darker, &Default::default())?.score > 0.99);
//! # Ok::<(), isophote::Error>(())
//! ```

pub use isophote_quality::{Baselines, Options as QualityOptions, Quality};

use crate::{
    Error, Image,
    image::{drawn_in, shared_mask},
    memory,
};

fn narrowed(images: [&Image; 2], options: &QualityOptions) -> Result<QualityOptions, Error> {
    images.into_iter().try_for_each(Image::check_plane)?;
    memory::SIMILARITY.check(images[1], 1)?;
    let mut options = options.clone();
    options.mask = shared_mask(images[0], images[1], options.mask.as_ref())?;
    Ok(options)
}

/// Scores `image` against `reference`, as [`isophote_quality::quality`] describes.
///
/// # Errors
///
/// A volume, sizes or numbers of channels that differ, no pixel in use, or an infinite value.
pub fn quality(
    reference: &Image,
    image: &Image,
    options: &QualityOptions,
) -> Result<Quality, Error> {
    let options = narrowed([reference, image], options)?;
    let images = drawn_in(&[reference, image])?;
    Ok(isophote_quality::quality([images[0].view(), images[1].view()], &options)?)
}

/// Plain PSNR and SSIM, as [`isophote_quality::baselines`] describes.
///
/// # Errors
///
/// As for [`quality`].
pub fn baselines(
    reference: &Image,
    image: &Image,
    options: &QualityOptions,
) -> Result<Baselines, Error> {
    let options = narrowed([reference, image], options)?;
    Ok(isophote_quality::baselines([reference, image].map(Image::view), &options)?)
}
