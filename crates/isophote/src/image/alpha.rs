//! Transparency as content.

use ndarray::{Array2, Axis, Zip};

use super::{Image, Range};

/// The opacity of a pixel that emits light, but hides nothing behind it.
pub(crate) const EMISSIVE: f32 = f32::MIN_POSITIVE;

/// What transparency means when two images are compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Alpha {
    /// A pixel that is fully transparent in either image is left out. Other opacities are ignored.
    #[default]
    Mask,
    /// Transparency is content: the colours are compared as they show over black, and the
    /// opacities as they are.
    Compare,
}

impl Alpha {
    /// Whether there is transparency to compare.
    pub(crate) fn is_content(self, images: [&Image; 2]) -> bool {
        self == Self::Compare && images.iter().any(|image| image.alpha().is_some())
    }
}

impl Image {
    /// The opaque picture that this one shows over black.
    pub(crate) fn over_black(&self) -> Self {
        self.over(|range| range.low)
    }

    /// The same over white, unless its colours are premultiplied.
    #[cfg(feature = "detect")]
    pub(crate) fn over_white(&self) -> Self {
        self.over(|range| range.high)
    }

    fn over(&self, ground: fn(Range) -> f64) -> Self {
        let Some(alpha) = &self.alpha else { return self.clone() };
        let (mut values, behind) = (
            self.to_f64(),
            if self.depth.is_premultiplied {
                0.0
            } else {
                ground(self.range(self.finite().as_ref()))
            },
        );
        Zip::from(values.lanes_mut(Axis(2))).and(alpha).for_each(|mut pixel, &alpha| match alpha {
            0.0 => pixel.fill(behind),
            1.0 | EMISSIVE => {}
            _ if self.depth.is_premultiplied => {}
            _ => pixel.mapv_inplace(|value| behind + f64::from(alpha) * (value - behind)),
        });
        self.with_values(values).described(self.depth, None)
    }

    /// Whether a pixel emits light without any opacity.
    pub(crate) fn has_emission(&self) -> bool {
        self.depth.is_premultiplied && self.alpha.iter().flatten().any(|&alpha| alpha == EMISSIVE)
    }

    /// The opacity as a grey image, from the black to the white of `range`. Emitted light counts as that much opacity.
    pub(crate) fn opacity(&self, range: Range) -> Self {
        let values = match &self.alpha {
            Some(alpha) => Zip::indexed(alpha).map_collect(|at, &alpha| match alpha {
                EMISSIVE => range.value_at(self.view().luma_at(at).clamp(0.0, 1.0)),
                _ => range.value_at(alpha.into()),
            }),
            None => Array2::from_elem(self.size(), range.high),
        };
        values.into()
    }
}
