//! What a session asks of every method, and what it gets back.

use std::ops::ControlFlow;

use crate::{energy::Cells, settings::Rounding, solution::Status};

/// A solver's result, with energies counted from the problem's floor.
pub(crate) struct Outcome {
    pub cells: Cells,
    pub energy: f64,
    pub relaxed_energy: f64,
    pub lower_bound: Option<f64>,
    pub non_box_share: Option<f64>,
}

/// A method at work on one problem.
pub(crate) trait Engine: Send {
    /// How the work towards this gap has ended; or else the share of it that is done.
    fn check(&mut self, gap: f64) -> ControlFlow<Status, f64>;
    /// Does a short stretch of work, and returns its iterations: at least 1, and at most `most`.
    fn advance(&mut self, most: usize) -> usize;
    fn outcome(&mut self, rounding: Rounding) -> Outcome;
}

pub(crate) fn relative_gap(energy: f64, bound: f64) -> f64 {
    if energy > bound.max(0.0) { (energy - bound) / energy } else { 0.0 }
}

/// Makes a bound that was summed from single-precision costs hold for the costs as given.
pub(crate) fn safe_bound(bound: f64) -> f64 {
    (bound * (1.0 - f64::from(f32::EPSILON))).max(0.0)
}
