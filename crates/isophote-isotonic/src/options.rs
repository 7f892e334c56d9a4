use crate::{
    data::{Data, bits_between, check_values},
    error::{Error, check_length, check_option},
    real::Real,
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
    /// The pinball loss at [`FitOptions::level`]: a value above the fit costs `weight level (value - fit)`, and one
    /// below it `weight (1 - level) (fit - value)`. The fit estimates that quantile. It is solved as `Absolute` is.
    Quantile,
}

/// What a unit of distance costs, under a loss that is linear on either side of the value.
#[derive(Clone, Copy)]
pub(crate) struct Slopes {
    /// Where the fit is below the value, and where it is above.
    pub below: f64,
    pub above: f64,
}

impl Slopes {
    /// The bits between the two.
    pub fn bits(self) -> f64 {
        bits_between([self.below.min(self.above), self.below.max(self.above)])
    }

    /// What a node gains, per unit, if its fit rises to `level` from the next lower value of the data.
    #[inline]
    pub fn gain<R: Real>(self, data: &Data, node: usize, level: f64) -> R {
        let slope = if data.values[node] >= level { self.below } else { -self.above };
        R::from(data.weight(node)) * R::from(slope)
    }
}

impl Loss {
    /// [`FitOptions::objective`] with this loss. A quantile then has the default level.
    ///
    /// # Errors
    ///
    /// Lengths that differ, a number that is not finite, or weights that a fit would refuse.
    pub fn total(self, fit: &[f64], values: &[f64], weights: Option<&[f64]>) -> Result<f64, Error> {
        FitOptions::default().with_loss(self).objective(fit, values, weights)
    }
}

/// The loss of a fit: squared, if there are no slopes.
pub(crate) fn total_loss(
    slopes: Option<Slopes>,
    fit: &[f64],
    values: &[f64],
    weights: Option<&[f64]>,
) -> f64 {
    let weights = weights.into_iter().flatten().chain(std::iter::repeat(&1.0));
    let term = |((fit, value), weight): ((&f64, &f64), &f64)| match slopes {
        _ if *weight == 0.0 => 0.0,
        None => (weight.sqrt() * (fit - value)).powi(2),
        Some(Slopes { below, above }) => {
            weight * (below * (value - fit)).max(above * (fit - value))
        }
    };
    fit.iter().zip(values).zip(weights).map(term).fold(0.0, |sum, term| sum + term)
}

/// How [`Order::fit_with_options`](crate::Order::fit_with_options) fits.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    /// The quantile that [`Loss::Quantile`] estimates, strictly between 0 and 1. Default: 0.5, the median.
    pub level: f64,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { loss: Loss::default(), decreasing: false, min: None, max: None, level: 0.5 }
    }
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

    /// Sets [`Loss::Quantile`] and its [`level`](Self::level).
    ///
    /// ```
    /// use isophote_isotonic::{FitOptions, Order};
    ///
    /// let upper = FitOptions::default().with_quantile(0.9);
    /// assert_eq!(Order::chain(4)?.fit_with_options(&[1.0, 5.0, 2.0, 3.0], None, &upper)?, [1.0, 5.0, 5.0, 5.0]);
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    #[must_use]
    pub fn with_quantile(self, level: f64) -> Self {
        Self { loss: Loss::Quantile, level, ..self }
    }

    /// The loss of a fit. Weights default to 1.
    ///
    /// # Errors
    ///
    /// Lengths that differ, a number that is not finite, or weights or a level that a fit would refuse.
    pub fn objective(
        &self,
        fit: &[f64],
        values: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<f64, Error> {
        check_length("fitted values", values.len(), fit.len())?;
        check_values(fit)?;
        Data::unscaled(values, weights)?;
        Ok(total_loss(self.with_decreasing(false).slopes()?, fit, values, weights))
    }

    /// The loss's slopes, or none for squares. In a decreasing order they are those for the negated values.
    pub(crate) fn slopes(&self) -> Result<Option<Slopes>, Error> {
        let Self { loss, level, decreasing, .. } = *self;
        check_option(level > 0.0 && level < 1.0, "the level", level, "strictly between 0 and 1")?;
        Ok(match loss {
            Loss::Squared => None,
            Loss::Absolute => Some(Slopes { below: 1.0, above: 1.0 }),
            Loss::Quantile if decreasing => Some(Slopes { below: 1.0 - level, above: level }),
            Loss::Quantile => Some(Slopes { below: level, above: 1.0 - level }),
        })
    }

    pub(crate) fn limits(&self) -> Result<[f64; 2], Error> {
        let (min, max) = (self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY));
        check_option(min < f64::INFINITY, "the least fit", min, "a number below infinity")?;
        check_option(
            max >= min && max > f64::NEG_INFINITY,
            "the greatest fit",
            max,
            "at least the least fit, and above minus infinity",
        )?;
        Ok([min, max])
    }
}
