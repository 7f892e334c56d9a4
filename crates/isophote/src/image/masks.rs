//! Which pixels count. `None` stands for all of them.

use ndarray::{Array2, ArrayView2, ArrayView3, Axis};

use super::{Image, with_pixels};
use crate::{Error, Sample, error::check_sizes};

impl Image {
    /// Reads the image as a mask: true where a channel is not zero, unless transparent or NaN.
    pub fn to_mask(&self) -> Array2<bool> {
        let set = with_pixels!(&self.pixels, array => {
            array.map_axis(Axis(2), |pixel| pixel.iter().any(|v| v.to_f64() != 0.0))
        });
        intersect(Some(set), self.usable()).unwrap_or_default()
    }

    /// A mask as an 8-bit picture: 255 where it is true, else 0.
    pub fn from_mask(mask: ArrayView2<bool>) -> Self {
        mask.mapv(|set| if set { u8::MAX } else { 0 }).into()
    }

    /// Whether both images are equally transparent at every pixel. No alpha means opaque.
    pub fn has_same_alpha(&self, other: &Self) -> bool {
        match (&self.alpha, &other.alpha) {
            (Some(own), Some(other)) => own.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-6),
            (Some(alpha), None) | (None, Some(alpha)) => alpha.iter().all(|&alpha| alpha >= 1.0),
            (None, None) => true,
        }
    }

    /// How much of what this reference shows within `mask` an image of its size lacks: the mean difference in opacity
    /// there, where NaN counts as transparent. Scores leave such pixels out, so a gate should ask this too.
    ///
    /// It is `None` if the mean is at most 0.01 and no pixel differs by over a quarter, as under lossy compression.
    ///
    /// # Errors
    ///
    /// Sizes that differ.
    pub fn lacking_in(
        &self,
        image: &Self,
        mask: Option<ArrayView2<bool>>,
    ) -> Result<Option<f64>, Error> {
        check_sizes(("reference", "image"), self.size(), image.size())?;
        mask.iter()
            .try_for_each(|mask| check_sizes(("image", "mask"), image.size(), mask.dim()))?;
        let held = image.usable();
        if held.is_none() && self.has_same_alpha(image) {
            return Ok(None);
        }
        let (shown, (mut sum, mut count, mut most)) = (self.usable(), (0.0, 0.0, 0.0));
        let is_set = |mask: &Option<Array2<bool>>, at| mask.as_ref().is_none_or(|mask| mask[at]);
        for at in ndarray::indices(self.size()) {
            if is_set(&shown, at) && mask.is_none_or(|mask| mask[at]) {
                let [own, other] =
                    [self, image].map(|image| image.alpha.as_ref().map_or(1.0, |alpha| alpha[at]));
                let difference = f64::from(own - other * f32::from(is_set(&held, at))).abs();
                (sum, count, most) = (sum + difference, count + 1.0, difference.max(most));
            }
        }
        Ok((most > 0.25 || sum > 0.01 * count).then(|| sum / count))
    }

    /// The pixels that are not fully transparent and hold finite numbers; `None` if that is all.
    pub(crate) fn finite(&self) -> Option<Array2<bool>> {
        intersect(self.visible(), self.view().finite())
    }

    pub(crate) fn has_non_finite(&self) -> bool {
        self.view().finite().is_some()
    }

    /// Whether any pixel is less than opaque.
    pub(crate) fn is_translucent(&self) -> bool {
        self.alpha.as_ref().is_some_and(|alpha| alpha.iter().any(|&alpha| alpha < 1.0))
    }

    /// The pixels that are not fully transparent; `None` if that is all.
    pub(crate) fn visible(&self) -> Option<Array2<bool>> {
        let alpha = self.alpha.as_ref().filter(|alpha| alpha.iter().any(|&alpha| alpha <= 0.0));
        alpha.map(|alpha| alpha.mapv(|alpha| alpha > 0.0))
    }

    /// The [finite](Self::finite) pixels in `mask`, of which there must be one. It is for the jobs that
    /// filter a plane.
    pub(crate) fn pixels_in_use(
        &self,
        mask: Option<&Array2<bool>>,
    ) -> Result<Option<Array2<bool>>, Error> {
        self.check_plane()?;
        self.samples_in_use(mask)
    }

    /// The same, for the jobs that take a volume too.
    pub(crate) fn samples_in_use(
        &self,
        mask: Option<&Array2<bool>>,
    ) -> Result<Option<Array2<bool>>, Error> {
        if let Some(mask) = mask {
            check_sizes(("image", "mask"), self.size(), mask.dim())?;
        }
        let mask = intersect(mask.cloned(), self.finite());
        let is_empty = self.width() * self.height() * self.channels() == 0
            || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used));
        if is_empty { Err(Error::Empty) } else { Ok(mask) }
    }

    /// The pixels that are neither fully transparent nor NaN; `None` if that is all of them.
    pub(crate) fn usable(&self) -> Option<Array2<bool>> {
        intersect(self.visible(), with_pixels!(&self.pixels, array => without_nan(array.view())))
    }
}

/// The pixels that both masks allow, where `None` allows all.
pub(crate) fn intersect(a: Option<Array2<bool>>, b: Option<Array2<bool>>) -> Option<Array2<bool>> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a & b),
        (a, b) => a.or(b),
    }
}

/// The pixels with no NaN in any channel; `None` if that is all of them.
fn without_nan<T: Sample>(array: ArrayView3<T>) -> Option<Array2<bool>> {
    let is_bad = |value: &T| value.to_f64().is_nan();
    (T::FULL_SCALE.is_none() && array.iter().any(is_bad))
        .then(|| array.map_axis(Axis(2), |pixel| !pixel.iter().any(is_bad)))
}

/// The pixels that `mask` and both images allow, after checking their sizes.
pub(crate) fn shared_mask(
    reference: &Image,
    image: &Image,
    mask: Option<&Array2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    reference.shared_slices(image)?;
    check_sizes(("reference", "image"), reference.size(), image.size())?;
    if let Some(mask) = mask {
        check_sizes(("image", "mask"), image.size(), mask.dim())?;
    }
    Ok(intersect(mask.cloned(), intersect(reference.usable(), image.usable())))
}

/// Values beyond this could overflow a sum of squares.
const LARGEST: f64 = 1e140;

/// Narrows `mask` to the pixels that are not NaN, and checks that those are of usable size.
pub(crate) fn checked_mask<T: Sample>(
    name: &'static str,
    array: ArrayView2<T>,
    mask: Option<Array2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    let mask = intersect(mask, without_nan(array.insert_axis(Axis(2))));
    if array.is_empty() || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used)) {
        return Err(Error::Empty);
    }
    let too_large = |&(at, value): &(_, &T)| {
        value.to_f64().abs() > LARGEST && mask.as_ref().is_none_or(|mask| mask[at])
    };
    if T::FULL_SCALE.is_none()
        && let Some(((row, column), value)) = array.indexed_iter().find(too_large)
    {
        return Err(Error::Value { name, row, column, value: value.to_f64() });
    }
    Ok(mask)
}
