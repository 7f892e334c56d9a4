//! What a solver returns.

use std::fmt;

use isophote_floats::progress::Cancelled;
use ndarray::{Array3, ArrayView2, Axis};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Status {
    /// The gap was reached, or the exact solver finished.
    Converged,
    /// The iterations ran out first.
    IterationLimit,
    /// The caller's closure stopped it.
    Cancelled,
    /// The graph cut finished, but rounding kept it from proving the gap. That takes a smoothness
    /// about a billion times the costs, or too little memory for double precision.
    PrecisionLimit,
    /// A [`WindowedProblem`](crate::WindowedProblem) is solved as far as its windows allow, but no
    /// bound for all the labels proves the gap.
    WindowLimit,
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration-limit",
            Self::Cancelled => "cancelled",
            Self::PrecisionLimit => "precision-limit",
            Self::WindowLimit => "window-limit",
        })
    }
}

/// A labelling, and how good it is.
///
/// Both the best labelling's energy and the relaxed optimum are at least `lower_bound`.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// The index of each label, as `[row, column, unknown]`.
    pub labels: Array3<u32>,
    /// The labels' values, moved up to halfway to a neighbouring label: to the lowest point of the
    /// parabola through the three costs there.
    pub values: Array3<f64>,
    /// The energy of `labels`.
    pub energy: f64,
    /// The energy before rounding.
    pub relaxed_energy: f64,
    /// A proven lower bound. The non-convex solvers have none.
    pub lower_bound: Option<f64>,
    /// `(relaxed energy - lower bound) / (relaxed energy - sum of each pixel's lowest cost)`.
    pub gap: Option<f64>,
    /// For a convex relaxation of several unknowns, the share of pixels whose joint distribution,
    /// thresholded as for rounding (else at 0.5), is not a box. Rounding is ambiguous there.
    pub non_box_share: Option<f64>,
    /// The iterations of all runs so far. For the graph cut, batches of augmenting paths.
    pub iterations: usize,
    /// How the last run ended.
    pub status: Status,
}

impl Solution {
    /// For the jobs built on this crate, to which a cancelled run is an error.
    #[doc(hidden)]
    pub fn unless_cancelled(self) -> Result<Self, Cancelled> {
        if self.status == Status::Cancelled { Err(Cancelled) } else { Ok(self) }
    }

    /// One unknown's part of [`labels`](Self::labels).
    ///
    /// # Panics
    ///
    /// If there is no such unknown.
    pub fn labels_of(&self, unknown: usize) -> ArrayView2<'_, u32> {
        self.labels.index_axis(Axis(2), unknown)
    }

    /// One unknown's part of [`values`](Self::values).
    ///
    /// # Panics
    ///
    /// If there is no such unknown.
    pub fn values_of(&self, unknown: usize) -> ArrayView2<'_, f64> {
        self.values.index_axis(Axis(2), unknown)
    }
}
