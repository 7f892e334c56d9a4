//! Iterates until the gap is small enough.

use std::ops::ControlFlow;

use super::{
    field::{AnyField, Field},
    kernel::{Kernel, Measure},
    schedule,
};
use crate::{
    engine::{Engine, Outcome, relative_gap},
    settings::Rounding,
    solution::Status,
};

/// A field, and when to measure it: that costs as much as several iterations.
pub(crate) struct Relaxation<'a, K> {
    field: Field<'a, K>,
    /// The measure of the field as it is now, if it has been taken.
    measured: Option<Measure>,
    iterations: usize,
    next_check: usize,
    share: f64,
}

impl<'a, K: Kernel> Relaxation<'a, K> {
    pub fn new(field: Field<'a, K>) -> Self {
        Self { field, measured: None, iterations: 0, next_check: 0, share: 0.0 }
    }

    fn measure(&mut self) -> Measure {
        self.measured.get_or_insert_with(|| AnyField::measure(&self.field)).clone()
    }
}

impl<K: Kernel> Engine for Relaxation<'_, K> {
    fn check(&mut self, wanted: f64) -> ControlFlow<Status, f64> {
        if self.iterations < self.next_check && self.measured.is_none() {
            return ControlFlow::Continue(self.share);
        }
        let measure = self.measure();
        let gap = relative_gap(measure.energy, measure.bound);

        if gap <= wanted {
            return ControlFlow::Break(Status::Converged);
        }
        if self.iterations >= self.next_check {
            // The gap falls about as the square of the iterations, and seldom faster than their fifth power.
            self.share = (wanted / gap).sqrt();
            let done = self.iterations as f64;
            let least = if gap < 2.0 * wanted { 10.0 } else { 20.0 };
            let wait =
                (done * ((gap / wanted).powf(0.2) - 1.0)).min(done).max(done / 16.0).max(least);
            let wait = self
                .field
                .kernel
                .after_measure(&measure, wanted, self.iterations)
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
            (self.measure(), AnyField::round(&self.field, rounding));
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
