use crate::{
    data::{Data, check_values},
    error::{Error, check_length, check_option},
};

/// What a fit minimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Loss {
    /// `Σ weight (fit - value)²`. The best fit is unique.
    #[default]
    Squared,
    /// `Σ weight |fit - value|`, which resists outliers. Of the best fits, one that takes only values
    /// of the data is returned. Takes O(n log n) time on a forest or a plane grid, and log n minimum cuts
    /// otherwise.
    Absolute,
}

impl Loss {
    /// The loss of a fit. Weights default to 1.
    ///
    /// # Errors
    ///
    /// Lengths that differ, a number that is not finite, or weights that a fit would refuse.
    pub fn total(self, fit: &[f64], values: &[f64], weights: Option<&[f64]>) -> Result<f64, Error> {
        check_length("fitted values", values.len(), fit.len())?;
        check_values(fit)?;
        Data::unscaled(values, weights)?;
        Ok(self.sum(fit, values, weights))
    }

    pub(crate) fn sum(self, fit: &[f64], values: &[f64], weights: Option<&[f64]>) -> f64 {
        let weights = weights.into_iter().flatten().chain(std::iter::repeat(&1.0));
        let term = |((fit, value), weight): ((&f64, &f64), &f64)| match self {
            _ if *weight == 0.0 => 0.0,
            Self::Squared => (weight.sqrt() * (fit - value)).powi(2),
            Self::Absolute => weight * (fit - value).abs(),
        };
        fit.iter().zip(values).zip(weights).map(term).fold(0.0, |sum, term| sum + term)
    }
}

/// How [`Order::fit_with_options`](crate::Order::fit_with_options) fits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct FitOptions {
    /// Default: squared.
    pub loss: Loss,
    /// Reverse the order, so that an edge `(i, j)` asks for `fit[i] >= fit[j]`. Default: no.
    pub decreasing: bool,
    /// No fitted value is below this. Default: none.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::optional"))]
    pub min: Option<f64>,
    /// No fitted value is above this. Default: none.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::optional"))]
    pub max: Option<f64>,
}

impl FitOptions {
    /// Sets [`loss`](Self::loss).
    #[must_use]
    pub fn with_loss(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// Sets [`decreasing`](Self::decreasing).
    #[must_use]
    pub fn with_decreasing(self, decreasing: bool) -> Self {
        Self { decreasing, ..self }
    }

    /// Sets [`min`](Self::min).
    #[must_use]
    pub fn with_min(self, min: f64) -> Self {
        Self { min: Some(min), ..self }
    }

    /// Sets [`max`](Self::max).
    #[must_use]
    pub fn with_max(self, max: f64) -> Self {
        Self { max: Some(max), ..self }
    }

    pub(crate) fn limits(&self) -> Result<[f64; 2], Error> {
        let (min, max) = (self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY));
        check_option(min < f64::INFINITY, "the least fit", min, "a number below infinity")?;
        check_option(
            max >= min && max > f64::NEG_INFINITY,
            "the greatest fit",
            max,
            "a number, and at least the least",
        )?;
        Ok([min, max])
    }
}
