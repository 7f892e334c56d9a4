//! Steps on probabilities, with exact projection onto the simplex, for 16 pixels at once.

use std::f32::consts::FRAC_PI_2;

use fearless_simd::prelude::*;

use super::{kernel::Divergence, layout::Layout};
use crate::lanes::{Lanes, splat};

/// The squared norm of the map from one unknown's probabilities to the gradients of its levels.
pub(crate) fn squared_norm(labels: usize) -> f32 {
    let running_sum = 0.5 / (FRAC_PI_2 / labels as f32).sin();
    8.0 * running_sum.powi(2)
}

/// For each label, the divergence summed over the levels below it.
#[inline(always)]
pub(crate) fn sum_divergence<S: Simd>(
    simd: S,
    layout: &Layout,
    divergence: &Divergence,
    sums: &mut [Lanes],
) {
    for axis in &layout.axes {
        let mut total = splat(simd, 0.0);
        sums[axis.labels.start].set(total);
        for (sum, level) in sums[axis.labels.start + 1..].iter_mut().zip(axis.levels.clone()) {
            total += divergence.at(simd, level);
            sum.set(total);
        }
    }
}

/// One projected step on the cells' probabilities. `per_label` brings what each label takes off the
/// costs, and leaves with the marginals of the extrapolated probabilities.
#[inline(always)]
pub(crate) fn descend_on_simplex<S: Simd>(
    simd: S,
    layout: &Layout,
    state: &mut [Lanes],
    (costs, tau): (&[Lanes], f32),
    per_label: &mut [Lanes],
    cells: &mut [Lanes],
) {
    for (cell, cost) in cells.iter_mut().zip(costs) {
        cell.set(-cost.get(simd).min(layout.cap));
    }
    layout.spread(simd, per_label, cells);
    for (cell, old) in cells.iter_mut().zip(&*state) {
        cell.set(old.get(simd) + cell.get(simd) * tau);
    }
    project_and_extrapolate(simd, cells, state);
    layout.marginals(simd, cells, per_label);
}

/// Stores the projection of `cells` in `state`, and its extrapolation `2 new - old` in `cells`.
#[inline(always)]
pub(crate) fn project_and_extrapolate<S: Simd>(simd: S, cells: &mut [Lanes], state: &mut [Lanes]) {
    let mut highest = splat(simd, f32::NEG_INFINITY);
    for cell in &*cells {
        highest = highest.max(cell.get(simd));
    }
    // Michelot's iteration: the threshold rises to its exact value in a few passes.
    let (zero, one, mut threshold) = (splat(simd, 0.0), splat(simd, 1.0), splat(simd, -1.0));
    loop {
        let (mut sum, mut count) = (zero, zero);
        for cell in &*cells {
            let value = cell.get(simd) - highest;
            let kept = value.simd_gt(threshold);
            (sum, count) = (sum + kept.select(value, zero), count + kept.select(one, zero));
        }
        let next = (sum - one) / count;
        if !next.simd_gt(threshold).any_true() {
            break;
        }
        threshold = threshold.max(next);
    }
    for (cell, state) in cells.iter_mut().zip(state) {
        let new = (cell.get(simd) - highest - threshold).max(zero);
        cell.set(new + new - state.get(simd));
        state.set(new);
    }
}
