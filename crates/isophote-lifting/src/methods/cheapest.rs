//! Without smoothness, each pixel takes its cheapest label.

use std::ops::ControlFlow;

use crate::{
    energy::Cells,
    engine::{Engine, Outcome},
    problem::Problem,
    settings::Rounding,
    solution::Status,
};

/// The solver for problems in which no jump costs anything.
pub(super) struct Cheapest<'a> {
    pub problem: &'a Problem,
    pub gives_bound: bool,
}

impl Engine for Cheapest<'_> {
    fn check(&mut self, _: f64) -> ControlFlow<Status, f64> {
        ControlFlow::Break(Status::Converged)
    }

    fn advance(&mut self, most: usize) -> usize {
        most
    }

    fn outcome(&mut self, _: Rounding) -> Outcome {
        let cells =
            Cells::from_shape_fn(self.problem.size, |at| self.problem.cheapest_cell(at) as u32);
        let non_box_share = (self.gives_bound && self.problem.unknowns.len() > 1).then_some(0.0);
        Outcome {
            cells,
            energy: 0.0,
            relaxed_energy: 0.0,
            lower_bound: self.gives_bound.then_some(0.0),
            non_box_share,
        }
    }
}
