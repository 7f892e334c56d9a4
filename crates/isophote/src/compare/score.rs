//! Distances, summed so that neither threads nor tiny values change them.

use ndarray::{ArrayView2, parallel::prelude::*};

use crate::Sample;

/// How close a fit is to its reference, over the pixels in use.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// `-10 log10(‖fit - reference‖² / ‖reference‖²)`. It is +∞ for a perfect fit, and -∞ for any
    /// other fit to a reference of zeros.
    pub snr_db: f64,
    /// The root mean square of the residual, in the reference's units.
    pub rmse: f64,
    /// The number of samples that were compared.
    pub samples: usize,
    error_norm: f64,
    reference_norm: f64,
}

impl Score {
    pub(crate) fn new(error_norm: f64, reference_norm: f64, samples: usize) -> Self {
        let snr_db = if error_norm == 0.0 {
            f64::INFINITY
        } else {
            20.0 * (reference_norm.log10() - error_norm.log10())
        };
        let rmse = error_norm / (samples as f64).sqrt();
        Self { snr_db, rmse, samples, error_norm, reference_norm }
    }

    /// The score of two channels taken together.
    pub(crate) fn pooled(self, other: Self) -> Self {
        let error = self.error_norm.hypot(other.error_norm);
        Self::new(
            error,
            self.reference_norm.hypot(other.reference_norm),
            self.samples + other.samples,
        )
    }

    pub(crate) fn worse(self, other: Self) -> Self {
        if other.snr_db < self.snr_db { other } else { self }
    }
}

/// The Euclidean norm of the pixels in use.
pub(crate) fn norm<T: Sample>(array: ArrayView2<T>, mask: Option<ArrayView2<bool>>) -> f64 {
    let scaled = |scale: f64| {
        let square = |value: &T| (value.to_f64() * scale).powi(2);
        let row_sum = |row: usize| match mask {
            None => array.row(row).fold(0.0, |sum, value| sum + square(value)),
            Some(mask) => {
                let used = array.row(row).into_iter().zip(mask.row(row)).filter(|(_, used)| **used);
                used.map(|(value, _)| square(value)).sum()
            }
        };
        let rows: Vec<f64> = (0..array.nrows()).into_par_iter().map(row_sum).collect();
        rows.iter().sum::<f64>().sqrt() / scale
    };
    // Squares of values this small underflow.
    Some(scaled(1.0)).filter(|&norm| norm > 1e-140).unwrap_or_else(|| scaled(1e170)).abs()
}
