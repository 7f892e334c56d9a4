//! Distances, summed so that neither threads nor tiny values change them.

use ndarray::{ArrayView2, Axis, parallel::prelude::*};

use crate::{Sample, raster::map_indices};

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
        Self { snr_db, centred_snr_db, max_snr_db, rmse, samples, error_norms, reference_norms }
    }

    /// The score of a fit with this residual norm, and this least one.
    pub(crate) fn against<T: Sample>(
        error_norms: [f64; 2],
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> Self {
        let samples =
            mask.map_or(reference.len(), |mask| mask.iter().filter(|&&used| used).count());
        let whole = norm(reference, mask);
        Self::new(error_norms, [whole, centred_norm(reference, mask, whole, samples)], samples)
    }

    /// The score of two channels taken together.
    pub(crate) fn pooled(self, other: Self) -> Self {
        let joined = |a: [f64; 2], b: [f64; 2]| [0, 1].map(|k| a[k].hypot(b[k]));
        let references = joined(self.reference_norms, other.reference_norms);
        Self::new(
            joined(self.error_norms, other.error_norms),
            references,
            self.samples + other.samples,
        )
    }

    /// The same score for images multiplied by `factor`.
    pub(crate) fn in_units(self, factor: f64) -> Self {
        let [error_norms, reference_norms] =
            [self.error_norms, self.reference_norms].map(|norms| norms.map(|norm| norm * factor));
        Self { rmse: self.rmse * factor, error_norms, reference_norms, ..self }
    }

    pub(crate) fn worse(self, other: Self) -> Self {
        let centred_snr_db = self.centred_snr_db.min(other.centred_snr_db);
        Self { centred_snr_db, ..if other.snr_db < self.snr_db { other } else { self } }
    }
}

/// The norm of the `samples` pixels in use less their mean, given their [`norm`]. One pass sums their
/// differences from the first of them, which is near enough to the mean that little cancels.
fn centred_norm<T: Sample>(
    array: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
    norm: f64,
    samples: usize,
) -> f64 {
    let is_used = |at: (usize, usize)| mask.is_none_or(|mask| mask[at]);
    let first =
        array.indexed_iter().find(|pixel| is_used(pixel.0)).map_or(0.0, |pixel| pixel.1.to_f64());
    let scale = 1.0 / norm.max(1e-300);
    let rows = map_indices(array.nrows(), &|row| {
        let values = array.row(row).into_iter().enumerate().filter(|pixel| is_used((row, pixel.0)));
        let differences = values.map(|(_, value)| (value.to_f64() - first) * scale);
        differences.fold([0.0; 2], |[sum, squares], difference| {
            [sum + difference, squares + difference * difference]
        })
    });
    let [sum, squares] = [0, 1].map(|moment| rows.iter().map(|row| row[moment]).sum::<f64>());
    (squares - sum * sum / samples as f64).max(0.0).sqrt() / scale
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
