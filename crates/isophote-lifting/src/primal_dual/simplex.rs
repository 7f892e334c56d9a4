//! Exact projection onto the probability simplex, for 16 pixels at once.

use fearless_simd::prelude::*;

use super::layout::Layout;
use crate::lanes::{Lanes, splat};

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
    let mut highest = splat(simd, f32::NEG_INFINITY);
    for (cell, old) in cells.iter_mut().zip(&*state) {
        let moved = old.get(simd) + cell.get(simd) * tau;
        highest = highest.max(moved);
        cell.set(moved);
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
    layout.marginals(simd, cells, per_label);
}
