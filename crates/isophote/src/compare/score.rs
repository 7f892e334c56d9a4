//! How close a fit is.

use ndarray::{ArrayView2, Axis};

use crate::{
    Sample,
    raster::{norm_of, plain_and_centred_norms},
};

/// How close a fit is to its reference, over the pixels in use.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Score {
    /// `-10 log10(‖fit - reference‖² / ‖reference‖²)`. It is +∞ for a perfect fit, and -∞ for any
    /// other fit to a reference of zeros.
    pub snr_db: f64,
    /// The SNR against the reference's variance: `-10 log10(‖fit - reference‖² / ‖reference - mean‖²)`. A
    /// flat fit scores 0 however bright the reference is, so a threshold carries over between scenes. In a
    /// symmetric comparison it is the lower of the two directions'.
    pub centred_snr_db: f64,
    /// The most that the best fit of the model can score. It equals `snr_db` for the exact models.
    pub max_snr_db: f64,
    /// The root mean square of the residual, in the reference's units.
    pub rmse: f64,
    /// The number of samples that were compared.
    pub samples: usize,
    /// For [`Model::Robust`](super::Model::Robust), the reference's standard deviation over the image's, if the
    /// bounds allow no such gain. A low score then reflects the unit or the exposure, not the geometry. Of
    /// several channels or directions, it is that of one.
    pub contrast_beyond_bounds: Option<f64>,
    /// The norm of the residual, and the least that the model allows.
    #[cfg_attr(feature = "serde", serde(skip))]
    error_norms: [f64; 2],
    /// The norm of the reference, as it is and less its mean.
    #[cfg_attr(feature = "serde", serde(skip))]
    reference_norms: [f64; 2],
}

impl Score {
    fn new(error_norms: [f64; 2], reference_norms: [f64; 2], samples: usize) -> Self {
        let decibels = |signal: f64, error: f64| match error {
            0.0 => f64::INFINITY,
            _ => 20.0 * (signal.log10() - error.log10()),
        };
        let [snr_db, max_snr_db] = error_norms.map(|error| decibels(reference_norms[0], error));
        // The fit of a flat reference may be off by its rounding.
        let is_rounding = reference_norms[1] == 0.0 && snr_db > 240.0;
        let centred_snr_db =
            decibels(reference_norms[1], if is_rounding { 0.0 } else { error_norms[0] });
        let rmse = error_norms[0] / (samples as f64).sqrt();
        Self {
            snr_db,
            centred_snr_db,
            max_snr_db,
            rmse,
            samples,
            contrast_beyond_bounds: None,
            error_norms,
            reference_norms,
        }
    }

    /// The score of a fit with this residual norm, and this least one.
    pub(crate) fn against<T: Sample>(
        error_norms: [f64; 2],
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> Self {
        let samples =
            mask.map_or(reference.len(), |mask| mask.iter().filter(|&&used| used).count());
        let norms = plain_and_centred_norms(reference.nrows(), mask, samples, |row| {
            values_of(reference, row)
        });
        Self::new(error_norms, norms, samples)
    }

    /// The score of another fit to the same reference.
    pub(crate) fn with_errors(self, error_norms: [f64; 2]) -> Self {
        Self::new(error_norms, self.reference_norms, self.samples)
    }

    /// The score of two channels taken together.
    pub(crate) fn pooled(self, other: Self) -> Self {
        let joined = |a: [f64; 2], b: [f64; 2]| [0, 1].map(|k| a[k].hypot(b[k]));
        let references = joined(self.reference_norms, other.reference_norms);
        let errors = joined(self.error_norms, other.error_norms);
        let contrast_beyond_bounds = self.contrast_beyond_bounds.or(other.contrast_beyond_bounds);
        Self {
            contrast_beyond_bounds,
            ..Self::new(errors, references, self.samples + other.samples)
        }
    }

    /// The norm of the reference less its mean.
    pub(crate) fn centred_norm(&self) -> f64 {
        self.reference_norms[1]
    }

    /// The reference's standard deviation.
    pub(crate) fn deviation(&self) -> f64 {
        self.centred_norm() / (self.samples as f64).sqrt()
    }

    pub(crate) fn loss(&self) -> f64 {
        0.5 * self.rmse.powi(2) * self.samples as f64
    }

    pub(crate) fn centred_loss(&self) -> f64 {
        let is_blank = self.centred_norm() == 0.0 && self.centred_snr_db == f64::INFINITY;
        if is_blank { 1.0 } else { (self.error_norms[0] / self.centred_norm()).powi(2) }
    }

    /// The same score for images multiplied by `factor`.
    pub(crate) fn in_units(self, factor: f64) -> Self {
        let [error_norms, reference_norms] =
            [self.error_norms, self.reference_norms].map(|norms| norms.map(|norm| norm * factor));
        Self { rmse: self.rmse * factor, error_norms, reference_norms, ..self }
    }

    pub(crate) fn worse(self, other: Self) -> Self {
        let centred_snr_db = self.centred_snr_db.min(other.centred_snr_db);
        let contrast_beyond_bounds = self.contrast_beyond_bounds.or(other.contrast_beyond_bounds);
        Self {
            centred_snr_db,
            contrast_beyond_bounds,
            ..if other.snr_db < self.snr_db { other } else { self }
        }
    }
}

fn values_of<T: Sample>(array: ArrayView2<'_, T>, row: usize) -> impl Iterator<Item = f64> {
    array.index_axis_move(Axis(0), row).into_iter().map(|value| value.to_f64())
}

/// The Euclidean norm of the pixels in use.
pub(crate) fn norm<T: Sample>(array: ArrayView2<T>, mask: Option<ArrayView2<bool>>) -> f64 {
    norm_of(array.nrows(), mask, |row| values_of(array, row))
}
