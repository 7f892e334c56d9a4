//! A projection onto a cone, and the losses that it gives.

use ndarray::{Array2, ArrayView2, Zip};

use super::score::Score;

/// The contrast change of an image that is closest to a reference.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Projection {
    /// The image's geometry with the reference's contrast; zero where masked.
    pub fit: Array2<f64>,
    /// The reference minus the fit: what the image cannot explain. Zero where masked.
    pub residual: Array2<f64>,
    /// The size of the residual.
    pub score: Score,
    /// The pixels of the cone that were left out because the reference is NaN there. They lower the loss,
    /// so an optimiser should stop if there are any.
    pub missing: usize,
    /// `None` if that is every pixel.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) used: Option<Array2<bool>>,
}

impl Projection {
    /// Half the squared distance from the reference to the cone. It is convex, but zero for a blank
    /// reference, so it needs a data term beside it. Alone, use [`centred_loss`](Self::centred_loss).
    pub fn loss(&self) -> f64 {
        self.score.loss()
    }

    /// The gradient of [`loss`](Self::loss) with respect to the reference, which is the
    /// residual (Proposition 4 of the paper). It is 1-Lipschitz.
    pub fn gradient(&self) -> ArrayView2<'_, f64> {
        self.residual.view()
    }

    /// `‖fit - reference‖² / ‖reference - mean‖²`: the share of the reference's variance that is left
    /// unexplained. It is not convex.
    ///
    /// From [`Affine`](super::Model::Affine) to [`Dag`](super::Model::Dag) it lies from 0 to 1, and neither a
    /// gain nor an offset of the reference changes it, so fading gains nothing. A flat reference scores 1
    /// if it is fitted exactly, and else infinity.
    pub fn centred_loss(&self) -> f64 {
        self.score.centred_loss()
    }

    /// The gradient of [`centred_loss`](Self::centred_loss) with respect to the reference. It is zero where
    /// masked, and for a flat reference.
    pub fn centred_gradient(&self) -> Array2<f64> {
        self.centred_gradient_within(&self.score)
    }

    /// The same for the score of several channels, of which this is one.
    pub(super) fn centred_gradient_within(&self, whole: &Score) -> Array2<f64> {
        let (spread, loss) = (whole.centred_norm(), whole.centred_loss());
        if spread == 0.0 {
            return Array2::zeros(self.fit.dim());
        }
        let mut values = &self.fit + &self.residual;
        let mean = values.sum() / self.score.samples as f64;
        Zip::indexed(&mut values).and(&self.residual).for_each(|at, value, residual| {
            let is_used = self.used.as_ref().is_none_or(|used| used[at]);
            // The spread's square could underflow.
            let slope = 2.0 * ((residual - loss * (*value - mean)) / spread) / spread;
            *value = if is_used { slope } else { 0.0 };
        });
        values
    }
}
