//! Distances, summed so that neither threads nor tiny values change them.

use ndarray::{ArrayView2, Axis, parallel::prelude::*};

use crate::Sample;

/// How close a fit is to its reference, over the pixels in use.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Score {
    /// `-10 log10(‖fit - reference‖² / ‖reference‖²)`. It is +∞ for a perfect fit, and -∞ for any
    /// other fit to a reference of zeros.
    pub snr_db: f64,
    /// The most that the best fit of the model can score. It equals `snr_db` for the exact models.
    pub max_snr_db: f64,
    /// The root mean square of the residual, in the reference's units.
    pub rmse: f64,
    /// The number of samples that were compared.
    pub samples: usize,
    /// The norm of the residual, and the least that the model allows.
    #[cfg_attr(feature = "serde", serde(skip))]
    error_norms: [f64; 2],
    #[cfg_attr(feature = "serde", serde(skip))]
    reference_norm: f64,
}

impl Score {
    pub(crate) fn new(error_norms: [f64; 2], reference_norm: f64, samples: usize) -> Self {
        let decibels = |error: f64| {
            if error == 0.0 {
                f64::INFINITY
            } else {
                20.0 * (reference_norm.log10() - error.log10())
            }
        };
        let ([snr_db, max_snr_db], rmse) =
            (error_norms.map(decibels), error_norms[0] / (samples as f64).sqrt());
        Self { snr_db, max_snr_db, rmse, samples, error_norms, reference_norm }
    }

    pub(crate) fn exact(error_norm: f64, reference_norm: f64, samples: usize) -> Self {
        Self::new([error_norm; 2], reference_norm, samples)
    }

    /// The score of two channels taken together.
    pub(crate) fn pooled(self, other: Self) -> Self {
        let errors = [0, 1].map(|k| self.error_norms[k].hypot(other.error_norms[k]));
        Self::new(
            errors,
            self.reference_norm.hypot(other.reference_norm),
            self.samples + other.samples,
        )
    }

    /// The same score for images multiplied by `factor`.
    pub(crate) fn in_units(self, factor: f64) -> Self {
        let error_norms = self.error_norms.map(|norm| norm * factor);
        Self {
            rmse: self.rmse * factor,
            error_norms,
            reference_norm: self.reference_norm * factor,
            ..self
        }
    }

    pub(crate) fn worse(self, other: Self) -> Self {
        if other.snr_db < self.snr_db { other } else { self }
    }
}

/// The Euclidean norm of the pixels in use.
pub(crate) fn norm<T: Sample>(array: ArrayView2<T>, mask: Option<ArrayView2<bool>>) -> f64 {
    norm_of(array.nrows(), mask, |row| {
        array.index_axis_move(Axis(0), row).into_iter().map(|value| value.to_f64())
    })
}

/// [`norm`] of an array that is only ever made a row at a time.
pub(super) fn norm_of<I: Iterator<Item = f64>>(
    rows: usize,
    mask: Option<ArrayView2<bool>>,
    values: impl Fn(usize) -> I + Sync,
) -> f64 {
    let scaled = |scale: f64| {
        let add = |sum: f64, value: f64| sum + (value * scale).powi(2);
        let row_sum = |row: usize| match mask {
            None => values(row).fold(0.0, add),
            Some(mask) => {
                let used = values(row).zip(mask.row(row)).filter(|(_, used)| **used);
                used.map(|(value, _)| value).fold(0.0, add)
            }
        };
        let rows: Vec<f64> = (0..rows).into_par_iter().map(row_sum).collect();
        rows.iter().sum::<f64>().sqrt() / scale
    };
    // Squares of values this small underflow.
    Some(scaled(1.0)).filter(|&norm| norm > 1e-140).unwrap_or_else(|| scaled(1e170)).abs()
}
