//! Least absolute deviations and quantiles on a forest.

use isophote_floats::interrupt::checkpoint_at;

use super::{
    Step,
    heaps::{Entry, Pool, Queue},
    message::{Breakpoint, Breakpoints, Piece},
};
use crate::{data::Data, options::Slopes, real::Real};

/// Each node's best value for its own subtree, by dynamic programming in O(n log n) time.
///
/// The derivative of a subtree's cost is a staircase, which steps up at a node's value by its weight times both
/// slopes. An edge flattens the part to one side of zero, so that much height is taken from that end.
pub(crate) fn best_values<R: Real>(steps: &[Step], data: &Data, slopes: Slopes) -> Vec<f64> {
    let mut best = vec![0.0; steps.len()];
    let indices = |len: usize| (0..len).inspect(|&index| checkpoint_at(index));
    let mut entries: Vec<_> = indices(2 * steps.len()).map(|_| Entry::UNUSED).collect();
    let mut pool = Pool { entries: &mut entries, first: 0, next: 0 };
    // Per node, its steps and how far the staircase is from zero at either end.
    let mut messages: Vec<_> = indices(steps.len()).map(|_| (Queue::EMPTY, [R::ZERO; 2])).collect();
    for (index, step) in steps.iter().enumerate() {
        checkpoint_at(index);
        let (node, side) = (step.node as usize, step.barred);
        let ((mut queue, ends), weight) = (messages[node], R::from(data.weight(node)));
        let [below, above] = [slopes.below, slopes.above].map(|slope| weight * slope.into());
        let (mut ends, mut stairs) = ([ends[0] + below, ends[1] + above], (&mut pool, &mut queue));
        let rise =
            |at: R, height: R| Breakpoint { at, change: Piece { weight: height, ..Piece::FLAT } };
        if weight > R::ZERO {
            stairs.push(side, rise(data.values[node].into(), below + above));
        }
        let mut left = std::mem::replace(&mut ends[side as usize], R::ZERO);
        best[node] = data.range[side as usize];
        while left > R::ZERO
            && let Some(Breakpoint { at, change }) = stairs.peek(side)
        {
            stairs.pop(side);
            (best[node], left) = (at.to_f64(), left - change.weight);
            if left < R::ZERO {
                stairs.push(side, rise(at, -left));
            }
        }
        let (into, sums) = &mut messages[step.parent as usize];
        if step.parent != step.node {
            (*into, *sums) = (pool.merge(*into, queue), [sums[0] + ends[0], sums[1] + ends[1]]);
        }
    }
    best
}
