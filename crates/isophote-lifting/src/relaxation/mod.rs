//! The primal-dual solvers.
//!
//! A *level* lies between two neighbouring labels of one unknown. `φ` is the probability that the
//! label is above it, and `p` is the dual of its boundary length. All the solvers share
//!
//! ```text
//! p ← project(p + σ ∇φ̄)
//! ```
//!
//! and differ only in their [`Kernel`]: how a pixel turns `div p` into its next `φ̄`.

mod biconjugate;
mod coarse;
mod continuous;
mod field;
mod kernel;
mod layout;
mod measure;
mod monotone;
mod pock;
mod product;
mod rounding;
mod schedule;
mod separate;

use std::ops::ControlFlow;

use self::{field::Field, kernel::Kernel, layout::Layout, measure::Measure};
use crate::{
    error::Error,
    problem::Problem,
    session::{Engine, Outcome, relative_gap},
    settings::{Rounding, Solver, Start},
};

pub(crate) fn engine(
    problem: &Problem,
    solver: Solver,
    start: Start,
) -> Result<Box<dyn Engine + '_>, Error> {
    fn boxed<'a, K: Kernel + 'a>(field: Field<'a, K>) -> Box<dyn Engine + 'a> {
        Box::new(Relaxation { field, measured: None, iterations: 0, next_check: 0, share: 0.0 })
    }
    fn started<'a, K: Kernel + 'a>(
        layout: &Layout<'a>,
        kernel: K,
        start: Start,
    ) -> Result<Box<dyn Engine + 'a>, Error> {
        let mut field = Field::without_rows(layout.clone(), kernel)?;
        field.start_from(start);
        Ok(boxed(field))
    }
    let layout = &Layout::new(problem);
    match solver {
        Solver::Pock => started(layout, pock::Pock::new(layout, true), start),
        Solver::Pock2008 => started(layout, pock::Pock::new(layout, false), start),
        Solver::Simplex | Solver::Product => started(layout, product::Product::new(layout), start),
        Solver::Joint => started(layout, separate::Separate::new(layout, false), start),
        Solver::Alternating => started(layout, separate::Separate::new(layout, true), start),
        Solver::Biconjugate => started(layout, biconjugate::Biconjugate::new(layout), start),
        _ if start == Start::Automatic => Ok(boxed(coarse::warm_field(problem)?)),
        _ => started(layout, continuous::Continuous::new(layout), start),
    }
}

/// A field, and when to measure it: that costs as much as several iterations.
struct Relaxation<'a, K> {
    field: Field<'a, K>,
    /// The measure of the field as it is now, if it has been taken.
    measured: Option<Measure>,
    iterations: usize,
    next_check: usize,
    share: f64,
}

impl<K: Kernel> Relaxation<'_, K> {
    fn measure(&mut self) -> Measure {
        self.measured.get_or_insert_with(|| self.field.measure()).clone()
    }
}

impl<K: Kernel> Engine for Relaxation<'_, K> {
    fn check(&mut self, wanted: f64) -> ControlFlow<(), f64> {
        if self.iterations < self.next_check && self.measured.is_none() {
            return ControlFlow::Continue(self.share);
        }
        let measure = self.measure();
        let gap = relative_gap(measure.energy, measure.bound);

        if gap <= wanted {
            return ControlFlow::Break(());
        }
        if self.iterations >= self.next_check {
            // The gap falls about as the square of the iterations, and seldom faster than their fifth power.
            self.share = (wanted / gap).sqrt();
            let done = self.iterations as f64;
            let wait =
                (done * ((gap / wanted).powf(0.2) - 1.0)).min(done).max(done / 16.0).max(20.0);
            let wait = self
                .field
                .kernel
                .review(&measure, wanted, self.iterations)
                .unwrap_or(wait as usize);
            self.next_check = self.iterations + wait.next_multiple_of(schedule::DEPTH);
        }
        ControlFlow::Continue(self.share)
    }

    fn advance(&mut self, most: usize) -> usize {
        let count = most.min(schedule::DEPTH);
        self.field.iterate(count);
        (self.iterations, self.measured) = (self.iterations + count, None);
        if count == most {
            self.next_check = self.iterations;
        }
        count
    }

    fn outcome(&mut self, rounding: Rounding) -> Outcome {
        let (measure, (cells, energy, non_box_share)) =
            (self.measure(), self.field.round(rounding));
        let several = self.field.layout.axes.len() > 1;
        Outcome {
            cells,
            energy,
            relaxed_energy: measure.energy,
            lower_bound: K::CONVEX.then_some(measure.bound),
            non_box_share: (K::CONVEX && several).then_some(non_box_share),
        }
    }
}
