//! What a caller asks of [`Differences`](super::Differences), and gets back.

/// How [`Differences`](super::Differences) are fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Solver {
    /// An exact solver where one applies, else an interior-point method, which takes a few dozen
    /// iterations of near-linear cost.
    #[default]
    Automatic,
    /// The accelerated dual ascent of the papers' Algorithms 1 and 2, with a step per edge and with
    /// restarts of the momentum.
    Accelerated,
    /// The same without restarts.
    AcceleratedWithoutRestarts,
}

/// The solver for [`Differences`](super::Differences), and when it stops.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Settings {
    /// Default: automatic.
    pub solver: Solver,
    /// Stop at this [`gap`](Solution::gap). Default: 1e-6.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite"))]
    pub gap: f64,
    /// Default: 100,000.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { solver: Solver::Automatic, gap: 1e-6, max_iterations: 100_000 }
    }
}

impl Settings {
    /// Sets [`solver`](Self::solver).
    #[must_use]
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Sets [`gap`](Self::gap).
    #[must_use]
    pub fn with_gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// Sets [`max_iterations`](Self::max_iterations).
    #[must_use]
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Status {
    /// The gap was reached, or an exact solver applied.
    Converged,
    /// The iterations ran out first.
    IterationLimit,
    /// The caller's closure stopped it.
    Cancelled,
    /// Rounding keeps the gap from getting smaller.
    Stalled,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration-limit",
            Self::Cancelled => "cancelled",
            Self::Stalled => "stalled",
        })
    }
}

/// A fit within the bounds, and how good it is.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// The fitted values. They meet the bounds up to rounding, however the run ended.
    pub fit: Vec<f64>,
    /// `Σ weight (fit - value)²`.
    pub objective: f64,
    /// No feasible fit has a lower objective. It is the best value found of the Lagrange dual or, from
    /// an exact solver, the objective. The difference from `objective` also bounds
    /// `Σ weight (fit - best fit)²`.
    pub lower_bound: f64,
    /// `(objective - lower bound) / objective`, or zero if the fit is the data up to rounding.
    pub gap: f64,
    /// The iterations run; zero for an exact solver.
    pub iterations: usize,
    /// How the run ended.
    pub status: Status,
}

impl Solution {
    pub(super) fn exact(fit: Vec<f64>, objective: f64) -> Self {
        Self {
            fit,
            objective,
            lower_bound: objective,
            gap: 0.0,
            iterations: 0,
            status: Status::Converged,
        }
    }
}
