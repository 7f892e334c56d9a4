//! How a whole image is given a histogram.

use isophote_histogram::{Intensity, Method, SpecifyOptions};
use ndarray::Array2;

/// What is specified in a colour image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Colour {
    /// The intensity, keeping hue: see [`specify_colour`](super::specify_colour). An image with other than three channels
    /// has no hue, and is treated per channel.
    #[default]
    KeepHue,
    /// Each channel by itself, which also transfers a reference's colour cast.
    PerChannel,
}

/// How [`adjust`](super::adjust) and its short forms work.
///
/// In JSON, the keys of `specify` that have a setter here may also stand at the top.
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
    /// Leave the image's [flat areas](super::flat_areas) as they are, and give the rest the histogram. Those of
    /// a reference are not counted either, unless it has nothing else. Default: no.
    pub keep_flat: bool,
    /// Fit a [mapping](super::ImageMapping) on these pixels alone, and apply it to all. Default: no.
    pub fit_mask: Option<Array2<bool>>,
    /// For each band of the image, the scale and offset that turn its stored values into measurements, as a
    /// GeoTIFF has them. It describes the image, so serde leaves it out. Default: none.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub scaling: Vec<[f64; 2]>,
}

setters!(MatchOptions {
    with_specify(specify: SpecifyOptions),
    with_colour(colour: Colour),
    with_keep_flat(keep_flat: bool),
    with_fit_mask(fit_mask: Array2<bool>),
    with_scaling(scaling: Vec<[f64; 2]>),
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

    /// Sets the intensity in [`specify`](Self::specify).
    #[must_use]
    pub fn with_intensity(self, intensity: Intensity) -> Self {
        Self { specify: self.specify.with_intensity(intensity), ..self }
    }

    /// Sets the saturation in [`specify`](Self::specify).
    #[must_use]
    pub fn with_saturation(self, saturation: f64) -> Self {
        Self { specify: self.specify.with_saturation(saturation), ..self }
    }

    /// Sets whether [`specify`](Self::specify) interpolates.
    #[must_use]
    pub fn with_interpolate(self, interpolate: bool) -> Self {
        Self { specify: self.specify.with_interpolate(interpolate), ..self }
    }

    /// Whether some of the image's own values live on in the result.
    pub(super) fn is_partial(&self) -> bool {
        self.specify.strength < 1.0 || self.specify.order.mask.is_some() || self.keep_flat
    }
}
