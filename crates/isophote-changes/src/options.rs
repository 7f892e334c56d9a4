use std::fmt;

use ndarray::ArrayView2;

use crate::{Error, Scene, evidence::Network};

/// Which differences light may explain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Light {
    /// Chosen by what the pictures are; see [`suited_to`](Self::suited_to).
    #[default]
    Auto,
    /// None: every visible difference counts, except anti-aliasing. For screenshots, renders and depth maps.
    None,
    /// A tone curve for each band and a smooth gain. For aerial and radar pictures, micrographs and scans,
    /// where a local change of tone is the change.
    Smooth,
    /// Those, and cast shadows, shading, highlights, flash and clipped colour. For photographs.
    Any,
}

impl Light {
    /// Every model.
    pub const ALL: &'static [Self] = &[Self::Auto, Self::None, Self::Smooth, Self::Any];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::None => "none",
            Self::Smooth => "smooth",
            Self::Any => "any",
        }
    }
}

impl fmt::Display for Light {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// How [`estimate`](crate::estimate) works.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options<'a> {
    /// Which differences light may explain. Default: [`Light::Auto`].
    pub light: Light,
    /// Any value that differs is a change, and nothing is forgiven. It overrides `light` with [`Light::None`]. Default: no.
    pub strict: bool,
    /// A region needs a [score](crate::Changes::score) of 1 over this. Default: 1.
    pub sensitivity: f64,
    /// Regions with fewer pixels are dropped. Under [`Light::None`], one pixel makes a region of 25.
    /// Default: 24.
    pub min_area: usize,
    /// Look at every channel rather than at luma, so that a change of hue is found. Default: yes.
    pub in_colour: bool,
    /// The pixels of the reference to look at. Default: all.
    pub mask: Option<ArrayView2<'a, bool>>,
    /// Narrows the inputs' own masks, which say where the reference and the image hold data. Default: none.
    pub valid: [Option<ArrayView2<'a, bool>>; 2],
    /// The reference and further photographs of it. What some blend of them explains is no change, and
    /// places where they differ among themselves count for less. `Light::None` does not use it. Default: none.
    pub scene: Option<&'a Scene>,
    /// Other weights for [`Light::Any`], to cross-validate them.
    #[cfg(feature = "fit")]
    #[doc(hidden)]
    pub network: Option<&'a Network>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            light: Light::Auto,
            strict: false,
            sensitivity: 1.0,
            min_area: 24,
            in_colour: true,
            mask: None,
            valid: [None; 2],
            scene: None,
            #[cfg(feature = "fit")]
            network: None,
        }
    }
}

impl Options<'_> {
    pub(crate) fn network(&self) -> &Network {
        #[cfg(feature = "fit")]
        if let Some(network) = self.network {
            return network;
        }
        Network::fitted()
    }

    /// The evidence that a region needs.
    pub(crate) fn threshold(&self) -> Result<f32, Error> {
        match self.sensitivity > 0.0 && self.sensitivity.is_finite() {
            true => Ok(self.sensitivity.clamp(1e-20, 1e20).recip() as f32),
            false => Err(Error::Sensitivity(self.sensitivity)),
        }
    }
}
