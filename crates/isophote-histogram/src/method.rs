//! The ways to order pixels of equal value.

use crate::error::{Error, check_option};

/// How pixels of equal value are ordered.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Method {
    /// The fixed-point filter of Nikolova and Steidl. The default, and the only tuned one.
    Variational(Variational),
    /// The same energy, minimised by Polak-Ribière conjugate gradients: their slow baseline.
    PolakRibiere(Variational),
    /// By the means of ever larger neighbourhoods (Coltuc, Bolon and Chassery, "Exact histogram
    /// specification"), of 5, 9, 13, 21 and 25 pixels. The border is repeated outwards.
    LocalMeans {
        /// How many of the five to use. LM(6) in the paper uses all, which is the default
        /// when deserialised.
        #[cfg_attr(feature = "serde", serde(default = "all_filters"))]
        filters: usize,
    },
    /// By the sizes of eight undecimated Haar details, finest first, after Wan and Shi, "Joint exact
    /// histogram specification and image enhancement through the wavelet transform".
    Wavelets,
    /// By position, row after row. This paints a gradient across flat areas.
    Index,
    /// [`LocalMeans`](Self::LocalMeans) as Nikolova and Steidl ran them, which gives their Tables II to IV:
    /// the image is padded with zeros, and the last ties go column after column.
    PaddedMeans {
        /// How many of the five to use; all, when deserialised without it.
        #[cfg_attr(feature = "serde", serde(default = "all_filters"))]
        filters: usize,
    },
    /// By two levels of the periodic stationary Haar transform, signed and with each level's approximation
    /// first. The last ties go column after column. It is the closest that we have to WA(9) of Nikolova and
    /// Steidl, who do not name their wavelet.
    StationaryHaar,
}

#[cfg(feature = "serde")]
fn all_filters() -> usize {
    5
}

impl Default for Method {
    fn default() -> Self {
        Self::Variational(Variational::default())
    }
}

/// A smooth stand-in for `|t|`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Penalty {
    /// `√(t² + α)`, the paper's θ1.
    Root,
    /// `|t| - α log(1 + |t| / α)`, the paper's θ2. It orders as well and is faster.
    Logarithm,
}

impl Penalty {
    /// θ′.
    #[inline(always)]
    pub(crate) fn slope(self, t: f64, alpha: f64) -> f64 {
        match self {
            Self::Root => t / (t * t + alpha).sqrt(),
            Self::Logarithm => t / (alpha + t.abs()),
        }
    }

    /// ξ, the inverse of θ′.
    #[inline(always)]
    pub(crate) fn inverse_slope(self, t: f64, alpha: f64) -> f64 {
        match self {
            Self::Root => t * (alpha / (1.0 - t * t)).sqrt(),
            Self::Logarithm => alpha * t / (1.0 - t.abs()),
        }
    }
}

/// The energy `Σ θ(u - f) + β Σ θ(∇u)` whose minimiser orders the pixels of `f`, and when to stop.
///
/// No pixel moves further than ξ(4β, α), where ξ is the inverse of θ′. Parameters are refused
/// unless that is below half a level, so distinct levels always keep their order.
///
/// The 4 counts a pixel's neighbours, each of which pulls with less than β. In a volume it is 6, so β must be
/// below 1/6 there; the defaults move a voxel by less than 0.075.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Variational {
    /// θ. Default: [`Penalty::Logarithm`].
    pub penalty: Penalty,
    /// α, the width of θ's rounded tip. Default: 0.05.
    pub alpha: f64,
    /// β, the weight of smoothness, below 0.25. Default: 0.1.
    pub beta: f64,
    /// The number of iterations; with a tolerance, the most. Default: 5.
    pub iterations: usize,
    /// Stop once no component of the energy's gradient exceeds this. Default: none.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::optional"))]
    pub tolerance: Option<f64>,
}

impl Default for Variational {
    fn default() -> Self {
        Self { penalty: Penalty::Logarithm, alpha: 0.05, beta: 0.1, iterations: 5, tolerance: None }
    }
}

impl Variational {
    /// Sets [`penalty`](Self::penalty).
    #[must_use]
    pub fn with_penalty(self, penalty: Penalty) -> Self {
        Self { penalty, ..self }
    }

    /// Sets [`alpha`](Self::alpha).
    #[must_use]
    pub fn with_alpha(self, alpha: f64) -> Self {
        Self { alpha, ..self }
    }

    /// Sets [`beta`](Self::beta).
    #[must_use]
    pub fn with_beta(self, beta: f64) -> Self {
        Self { beta, ..self }
    }

    /// Sets [`iterations`](Self::iterations).
    #[must_use]
    pub fn with_iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Runs to a [`tolerance`](Self::tolerance), for at most `iterations`.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64, iterations: usize) -> Self {
        Self { tolerance: Some(tolerance), iterations, ..self }
    }

    /// Checks the parameters, and returns how far a pixel can move.
    pub(crate) fn reach(&self, neighbours: f64) -> Result<f64, Error> {
        check_option(
            self.alpha >= 1e-12 && self.alpha.is_finite(),
            "alpha",
            self.alpha,
            "at least 1e-12",
        )?;
        check_option(
            self.beta > 0.0 && neighbours * self.beta < 1.0,
            "beta",
            self.beta,
            if neighbours > 4.0 { "between 0 and 1/6, for a volume" } else { "between 0 and 0.25" },
        )?;
        let tolerance = self.tolerance.unwrap_or(0.0);
        check_option(tolerance >= 0.0, "the tolerance", tolerance, "zero or more")?;
        let reach = self.penalty.inverse_slope(neighbours * self.beta, self.alpha);
        // The margin covers rounding at the highest levels.
        if reach < 0.5 - 1e-9 { Ok(reach) } else { Err(Error::Reach { reach }) }
    }
}
