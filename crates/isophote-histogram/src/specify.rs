//! Specification of a grey image.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Zip};

use crate::{
    error::{Error, check_option},
    method::Method,
    order::{Buckets, OrderOptions, PixelOrder},
    plane::{Level, Plane, Value},
    rough,
    selection::Selection,
    target::{Target, apportion, histogram},
};

/// How an image is given its histogram.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct SpecifyOptions {
    /// The ordering and the mask.
    pub order: OrderOptions,
    /// Blends the image's own histogram (0) with the target (1). Default: 1.
    pub strength: f64,
    /// The value of white, such as 4095 for 12 bits stored in 16. Default: the type's largest.
    pub full_scale: Option<u16>,
}

impl Default for SpecifyOptions {
    fn default() -> Self {
        Self { order: OrderOptions::default(), strength: 1.0, full_scale: None }
    }
}

impl SpecifyOptions {
    /// Sets the method in [`order`](Self::order).
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { order: self.order.with_method(method), ..self }
    }

    /// Sets the mask in [`order`](Self::order).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { order: self.order.with_mask(mask), ..self }
    }

    /// Sets [`strength`](Self::strength).
    #[must_use]
    pub fn with_strength(self, strength: f64) -> Self {
        Self { strength, ..self }
    }

    /// Sets [`full_scale`](Self::full_scale).
    #[must_use]
    pub fn with_full_scale(self, full_scale: u16) -> Self {
        Self { full_scale: Some(full_scale), ..self }
    }

    /// The value of white, checked against the type and the brightest value in use.
    pub(crate) fn white<T: Level>(&self, brightest: u32) -> Result<u16, Error> {
        let white = self.full_scale.unwrap_or(T::FULL_SCALE);
        let valid = white <= T::FULL_SCALE && brightest <= white.into();
        check_option(
            valid,
            "the full scale",
            white.into(),
            "within the sample type, and no less than any pixel",
        )?;
        Ok(white)
    }

    /// The new level of each pixel of `plane`. `own_level` is the level that a value stands for.
    pub(crate) fn new_levels<V: Value, T: Level>(
        &self,
        plane: &Plane<V>,
        own_level: impl Fn(u32) -> u32,
        target: &Target,
        white: u16,
    ) -> Result<Array2<T>, Error> {
        let strength = self.strength;
        check_option((0.0..=1.0).contains(&strength), "the strength", strength, "from 0 to 1")?;
        let counts = |pixels: usize| {
            let mut weights = target.shares(white);
            if strength < 1.0 {
                for (weight, own) in
                    weights.iter_mut().zip(histogram(plane.used().map(&own_level), white))
                {
                    *weight = strength * *weight * pixels as f64 + (1.0 - strength) * own;
                }
            }
            apportion(&weights, pixels)
        };
        let method = self.order.method;
        let levels = match rough::levels(plane, method, white, counts) {
            Some(levels) => levels,
            None => PixelOrder::of_plane(plane, method)?.levels(counts),
        };
        Ok(Array2::from_shape_vec(plane.size(), levels).expect("one level per pixel"))
    }
}

/// Gives a grey image exactly the histogram [`Target::counts`], without changing the order of any
/// two different values. Takes linear time and at most about 10 bytes a pixel on 8-bit
/// photographs, or 30 on 16-bit ones.
///
/// # Errors
///
/// A mask of another size, or an option out of range.
pub fn specify<T: Level>(
    image: ArrayView2<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array2<T>, Error> {
    let plane = options.order.plane(image)?;
    let white = options.white::<T>(plane.top)?;
    let mut levels = options.new_levels(&plane, |level| level, target, white)?;
    if let Some(mask) = &options.order.mask {
        Zip::from(&mut levels).and(image).and(mask).for_each(|new, &old, &used| {
            *new = if used { *new } else { old };
        });
    }
    Ok(levels)
}

/// [`specify`] over a whole `[slice, row, column]` volume, ordered on six neighbours. A mask has its slices
/// one below the other.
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
pub fn specify_volume<T: Level>(
    volume: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let ((slices, rows, columns), mut options) = (volume.dim(), options.clone());
    options.order.slices = Some(slices.max(1));
    let stacked = volume.to_shape((slices * rows, columns)).expect("the size is the same");
    Ok(specify(stacked.view(), target, &options)?
        .into_shape_with_order(volume.dim())
        .expect("the size is the same"))
}

impl PixelOrder {
    /// The image in this order that has exactly the target's histogram, with levels from 0 to
    /// `full_scale`, such as `255u8`. Masked pixels are zero.
    pub fn specify<T: Level>(&self, target: &Target, full_scale: T) -> Array2<T> {
        let levels = self.levels(|pixels| target.counts(pixels, full_scale.into()));
        Array2::from_shape_vec(self.size, levels).expect("one level per pixel")
    }

    /// `counts` shares out the pixels in use among the levels.
    pub(crate) fn levels<T: Level>(&self, counts: impl Fn(usize) -> Vec<usize>) -> Vec<T> {
        let buckets = Buckets::new(self);
        let selection = Selection::new(&buckets);
        selection.assign(&counts(selection.pixels())).levels
    }
}
