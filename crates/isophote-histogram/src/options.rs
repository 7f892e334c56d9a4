//! How an image is given its histogram.

use isophote_floats::setters;
use ndarray::{Array2, Array3};

use crate::{
    colour::{Intensity, SATURATION},
    error::{Error, check_option},
    method::Method,
    order::OrderOptions,
    quantiles::{Run, nearest, paired, part_way, runs},
    target::{Scale, Target},
};

/// How an image is given its histogram.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct SpecifyOptions {
    /// The ordering and the mask.
    pub order: OrderOptions,
    /// The share of the way that each pixel moves, from its own value (0) to the target's of the same
    /// rank (1). Default: 1.
    pub strength: f64,
    /// The value of white, such as 4095 for 12 bits stored in 16. Default: an integer type's largest.
    pub full_scale: Option<u16>,
    /// What receives the histogram in a colour image. Default: the mean of the channels.
    pub intensity: Intensity,
    /// How far a colour's chroma follows its intensity: from not at all (0, the additive map) to in proportion
    /// (1, the multiplicative map). See [`specify_colour`](crate::specify_colour). Default: 3/4.
    pub saturation: f64,
    /// Spread each of the target's values over the interval that is nearest to it, and each weight over
    /// its bin, so that a coarse target does not posterise a finer image. Default: no.
    pub interpolate: bool,
    /// The floats hold an integer type with these limits, such as `i16`, and so must the result. It describes
    /// the array, so serde leaves it out. Default: no.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub integer_limits: Option<[f64; 2]>,
}

impl Default for SpecifyOptions {
    fn default() -> Self {
        Self {
            order: OrderOptions::default(),
            strength: 1.0,
            full_scale: None,
            intensity: Intensity::default(),
            saturation: SATURATION,
            interpolate: false,
            integer_limits: None,
        }
    }
}

setters!(SpecifyOptions {
    with_strength(strength: f64),
    with_full_scale(full_scale: u16),
    with_intensity(intensity: Intensity),
    with_saturation(saturation: f64),
    with_interpolate(interpolate: bool),
    with_integer_limits(integer_limits: [f64; 2]),
});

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

    /// Sets the mask and the slices in [`order`](Self::order), from a `[slice, row, column]` mask.
    #[must_use]
    pub fn with_volume_mask(mut self, mask: Array3<bool>) -> Self {
        let (slices, rows, columns) = mask.dim();
        self.order.slices = Some(slices.max(1));
        self.with_mask(
            mask.into_shape_clone((slices * rows, columns)).expect("the size is the same"),
        )
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        for (name, share) in [("the strength", self.strength), ("the saturation", self.saturation)]
        {
            check_option((0.0..=1.0).contains(&share), name, share, "from 0 to 1")?;
        }
        let [low, high] = self.integer_limits.unwrap_or([0.0, 1.0]);
        check_option(low < high, "the lower limit", low, "below the upper one")
    }

    /// The value of white, checked against an integer type's largest and the brightest value in use.
    pub(crate) fn white(&self, largest: u16, brightest: u32) -> Result<u16, Error> {
        let white = self.full_scale.unwrap_or(largest);
        let valid = white <= largest && brightest <= white.into();
        let expected = "within the sample type, and no less than any pixel";
        check_option(valid, "the full scale", white.into(), expected).map(|()| white)
    }

    /// The new values of so many pixels, whose present ones `own` gives.
    pub(crate) fn wanted<Own: AsRef<[Run]>>(
        &self,
        target: &Target,
        scale: Scale,
        pixels: usize,
        own: impl FnOnce() -> Own,
    ) -> Result<Vec<Run>, Error> {
        target.check(scale.limits)?;
        let full = target.runs(pixels, scale, self.interpolate);
        if self.strength == 1.0 {
            return Ok(full);
        }
        let own = own();
        let moved = |(index, run): (usize, Run)| {
            let value = part_way(own.as_ref()[index].value, run.value, self.strength);
            (nearest(value, scale.limits), run.count)
        };
        Ok(runs(paired(own.as_ref(), &full).map(moved)))
    }
}
