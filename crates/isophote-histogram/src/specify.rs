//! Specification in one call.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3};

use crate::{
    colour::check_channels,
    error::{Error, check_option},
    options::SpecifyOptions,
    scalar::Scalar,
    target::Target,
};

/// Gives a grey image exactly the target's histogram, without changing the order of any two different values.
///
/// Integers get [`Target::counts`], in linear time and at most about 10 bytes a pixel on 8-bit photographs,
/// or 30 on 16-bit ones. Floats are ordered by their real values; those that are not finite count as masked.
///
/// # Errors
///
/// A mask of another size, an option out of range, or samples that an integer image cannot hold.
pub fn specify<T: Scalar>(
    image: ArrayView2<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array2<T>, Error> {
    T::specify_grey(image, target, options)
}

/// Gives the [intensity](SpecifyOptions::intensity) of an RGB or RGBA image exactly the target's histogram.
/// Hue moves only by rounding, and no channel clips. Alpha passes through, and masks where it is zero.
///
/// Each pixel becomes `new + gain * (pixel - old)`, where `old` and `new` are its intensities, as in Nikolova and
/// Steidl, "Fast hue and range preserving histogram specification". Their multiplicative map has the gain
/// `new / old`, which turns the noise of a dark photograph into loud colours. Their additive map has 1, which
/// leaves it pale. Here a pixel that brightens gets `new / old` to the power of the
/// [saturation](SpecifyOptions::saturation). For one that darkens, the power reaches 1 at the default already,
/// so that no colour grows more saturated. The gain is then lowered if a channel would leave the range.
///
/// Both intensities count as shares of their own white. That of 16-bit integers is the least of 8, 10, 12, 14
/// and 16 bits that holds them, not counting a factor that they all share, so the container does not matter, unless a
/// lower [full scale](SpecifyOptions::full_scale) says what it is. A
/// highlight in floats may stay as far beyond white as it was.
///
/// # Errors
///
/// Other than three or four channels, and as for [`specify`].
pub fn specify_colour<T: Scalar>(
    image: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    check_channels(image.dim().2)?;
    T::specify_colour(image, target, options)
}

/// [`specify`] over a whole `[slice, row, column]` volume, ordered on six neighbours.
/// [`SpecifyOptions::with_volume_mask`] gives it a mask.
///
/// # Errors
///
/// As for [`specify`], and an ordering that only suits planes.
///
/// ```
/// use isophote_histogram::{SpecifyOptions, Target, ndarray::Array3, specify_volume};
///
/// let dull = Array3::from_shape_fn((8, 8, 8), |(slice, row, column)| (slice + row + column) as u8);
/// let even = specify_volume(dull.view(), &Target::uniform(), &SpecifyOptions::default())?;
/// assert!((0..=255).all(|level| even.iter().filter(|&&value| value == level).count() == 2));
/// # Ok::<(), isophote_histogram::Error>(())
/// ```
pub fn specify_volume<T: Scalar>(
    volume: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let ((slices, rows, columns), mut options) = (volume.dim(), options.clone());
    if let Some(given) = options.order.mask.as_ref().and(options.order.slices) {
        let name = "the mask's number of slices";
        check_option(given == slices.max(1), name, given as f64, "that of the volume")?;
    }
    options.order.slices = Some(slices.max(1));
    let stacked = volume.to_shape((slices * rows, columns)).expect("the size is the same");
    Ok(specify(stacked.view(), target, &options)?
        .into_shape_with_order(volume.dim())
        .expect("the size is the same"))
}
