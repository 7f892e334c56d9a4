//! Least absolute deviations.

use crate::{
    closure::{Closure, Pipe},
    data::Data,
    forest::Step,
    graph::Edge,
    heaps::{Pool, Queue},
    message::{Breakpoint, Breakpoints, Piece, Side},
    real::Real,
};

/// Each node's best value for its own subtree, by dynamic programming in O(n log n) time.
///
/// The derivative of a subtree's cost is a staircase, which steps up by twice a node's weight at its
/// value. An edge flattens the part to one side of zero, so that much height is taken from that end.
pub(crate) fn best_values<R: Real>(steps: &[Step], data: &Data) -> Vec<f64> {
    let mut best = vec![0.0; steps.len()];
    let mut pool = Pool::with_capacity(2 * steps.len());
    // Per node, its steps and how far the staircase is from zero at either end.
    let mut inboxes = vec![(Queue::EMPTY, [R::ZERO; 2]); steps.len()];
    for step in steps {
        let (node, side) = (step.node as usize, step.barred);
        let ((mut queue, ends), weight) = (inboxes[node], R::from(data.weight(node)));
        let (mut ends, mut stairs) = (ends.map(|end| end + weight), (&mut pool, &mut queue));
        let rise =
            |at: R, height: R| Breakpoint { at, change: Piece { weight: height, ..Piece::FLAT } };
        if weight > R::ZERO {
            stairs.push(side, rise(data.values[node].into(), weight + weight));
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
        let (into, sums) = &mut inboxes[step.parent as usize];
        if step.parent != step.node {
            (*into, *sums) = (pool.merge(*into, queue), [sums[0] + ends[0], sums[1] + ends[1]]);
        }
    }
    best
}

/// The nodes in order, as a path to the last.
pub(crate) fn steps_of_chain(nodes: &[u32]) -> Vec<Step> {
    let step = |(index, &node): (usize, &u32)| Step {
        node,
        parent: *nodes.get(index + 1).unwrap_or(&node),
        barred: Side::High,
    };
    nodes.iter().enumerate().map(step).collect()
}

/// Some best fit takes only values that the data have. Each round halves every node's range of
/// those, by one maximum closure.
pub(crate) fn by_cuts<R: Real>(edges: &[Edge], data: &Data) -> Vec<f64> {
    let mut levels = data.values.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    let (mut ranks, mut closure) = (vec![0usize; data.values.len()], Closure::default());
    let mut pipes: Vec<Pipe<R>> =
        edges.iter().map(|&[low, high]| Pipe { low, high, flow: R::ZERO }).collect();
    let mut half = levels.len().next_power_of_two() / 2;
    while half > 0 {
        let gain = |(node, rank): (usize, &usize)| {
            let reaches = levels.get(rank + half).is_some_and(|&level| data.values[node] >= level);
            R::from(if reaches { data.weight(node) } else { -data.weight(node) })
        };
        closure.solve(&mut ranks.iter().enumerate().map(gain).collect::<Vec<R>>(), &mut pipes);
        for (node, rank) in (0..).zip(&mut ranks) {
            *rank += if closure.contains(node) && *rank + half < levels.len() { half } else { 0 };
        }
        pipes.retain_mut(|pipe| {
            pipe.flow = R::ZERO;
            ranks[pipe.low as usize] == ranks[pipe.high as usize]
        });
        half /= 2;
    }
    ranks.into_iter().map(|rank| levels[rank]).collect()
}
