//! Feasible points. Bounds on differences are the conditions for shortest-path distances, so both
//! finding such a point and repairing one are shortest-path problems.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use isophote_floats::interrupt::checkpoint;
use isophote_floats::sort_key;

use super::Link;
use crate::error::Error;

/// Relative differences below this are put down to rounding.
pub(super) const ROUNDING: f64 = 1e-13;
/// The relative error of a few operations.
pub(super) const ULPS: f64 = 4.0 * f64::EPSILON;
const NONE: u32 = u32::MAX;

/// For each node `a`, the pairs `(b, room)` such that `x[b] ≤ x[a] + room`.
pub(super) struct ConstraintGraph {
    starts: Vec<usize>,
    arcs: Vec<(u32, f64)>,
}

impl ConstraintGraph {
    /// With `negated`, the same for `-x`.
    pub fn new(len: usize, links: &[Link], negated: bool) -> Self {
        let all = || {
            let both = links.iter().flat_map(|link| {
                [(link.tail, link.head, link.upper), (link.head, link.tail, -link.lower)]
            });
            both.filter(|arc| arc.2.is_finite())
                .map(|(a, b, room)| if negated { (b, a, room) } else { (a, b, room) })
        };
        let mut starts = vec![0; len + 1];
        all().for_each(|(from, ..)| starts[from as usize] += 1);
        (0..len).for_each(|node| starts[node + 1] += starts[node]);
        let mut arcs = vec![(0, 0.0); starts[len]];
        for (from, to, room) in all() {
            starts[from as usize] -= 1;
            arcs[starts[from as usize]] = (to, room);
        }
        Self { starts, arcs }
    }

    pub fn of(&self, node: usize) -> &[(u32, f64)] {
        &self.arcs[self.starts[node]..self.starts[node + 1]]
    }

    /// The highest feasible point at or below `x`, by Dijkstra's method. No room may be negative.
    pub fn highest_below(&self, mut x: Vec<f64>) -> Vec<f64> {
        let is_violated = |node: &usize| {
            self.of(*node).iter().any(|&(other, room)| x[other as usize] > x[*node] + room)
        };
        let mut heap: BinaryHeap<_> = (0..x.len())
            .filter(is_violated)
            .map(|node| Reverse((sort_key(x[node]), node)))
            .collect();
        while let Some(Reverse((was, node))) = heap.pop() {
            checkpoint();
            for &(other, room) in if was == sort_key(x[node]) { self.of(node) } else { &[] } {
                if x[other as usize] > x[node] + room {
                    x[other as usize] = x[node] + room;
                    heap.push(Reverse((sort_key(x[other as usize]), other as usize)));
                }
            }
        }
        x
    }
}

impl Link {
    /// Whether `x` breaks a bound by more than the share `tolerance` of it, plus `noise`.
    pub fn is_broken(&self, x: &[f64], tolerance: f64, noise: f64) -> bool {
        let rise = x[self.head as usize] - x[self.tail as usize];
        self.lower - rise > tolerance * self.lower.abs() + noise
            || rise - self.upper > tolerance * self.upper.abs() + noise
    }
}

fn allow_zero(links: &[Link]) -> bool {
    links.iter().all(|link| link.lower <= 0.0 && link.upper >= 0.0)
}

/// Whether `x` meets every bound, up to the rounding of the two values that it joins.
pub(super) fn holds(links: &[Link], x: &[f64]) -> bool {
    let noise = |link: &Link| ULPS * x[link.head as usize].abs().max(x[link.tail as usize].abs());
    !links.iter().any(|link| link.is_broken(x, ULPS, noise(link)))
}

pub(super) fn any_point(len: usize, links: &[Link]) -> Result<Vec<f64>, Error> {
    let zero = vec![0.0; len];
    if allow_zero(links) { Ok(zero) } else { bellman_ford(zero, links, ROUNDING) }
}

/// The highest feasible point at or below `x`.
pub(super) fn repaired(x: Vec<f64>, links: &[Link]) -> Result<Vec<f64>, Error> {
    if holds(links, &x) {
        Ok(x)
    } else if allow_zero(links) {
        Ok(ConstraintGraph::new(x.len(), links, false).highest_below(x))
    } else {
        // Around a long cycle of equalities, rounding can add up to more than the tight tolerance.
        bellman_ford(x.clone(), links, ULPS).or_else(|_| bellman_ford(x, links, ROUNDING))
    }
}

/// Lowers `x` until it is feasible within a relative `tolerance`. Nodes are first queued in depth-first
/// order along the arcs that force a drop, which settles an acyclic system in one pass.
fn bellman_ford(mut x: Vec<f64>, links: &[Link], tolerance: f64) -> Result<Vec<f64>, Error> {
    let len = x.len();
    let constraints = ConstraintGraph::new(len, links, false);
    let mut queue = forced_order(&constraints, len);
    let (mut queued, mut cause, mut steps) = (vec![true; len], vec![NONE; len], 0);
    while let Some(node) = queue.pop_front() {
        queued[node] = false;
        for &(other, room) in constraints.of(node) {
            let other = other as usize;
            if x[other] - (x[node] + room) > tolerance * (x[node].abs() + room.abs()) {
                (x[other], cause[other]) = (x[node] + room, node as u32);
                if !std::mem::replace(&mut queued[other], true) {
                    queue.push_back(other);
                }
            }
        }
        steps += 1;
        if steps % len == 0
            && let Some(node) = node_on_cycle(&cause)
        {
            return Err(Error::Infeasible { node });
        }
    }
    Ok(x)
}

fn forced_order(constraints: &ConstraintGraph, len: usize) -> VecDeque<usize> {
    let (mut order, mut seen, mut stack) = (VecDeque::new(), vec![false; len], Vec::new());
    for start in 0..len {
        if !std::mem::replace(&mut seen[start], true) {
            stack.push((start, constraints.of(start).iter()));
        }
        while let Some((node, arcs)) = stack.last_mut() {
            if let Some(&(next, _)) =
                arcs.find(|&&(next, room)| room <= 0.0 && !seen[next as usize])
            {
                seen[next as usize] = true;
                stack.push((next as usize, constraints.of(next as usize).iter()));
            } else {
                order.push_front(*node);
                stack.pop();
            }
        }
    }
    order
}

/// Nodes that lower each other in a ring would go on for ever.
fn node_on_cycle(cause: &[u32]) -> Option<usize> {
    let mut walk_of = vec![NONE; cause.len()];
    (0..cause.len() as u32).find_map(|start| {
        let mut node = start;
        while node != NONE && walk_of[node as usize] == NONE {
            walk_of[node as usize] = start;
            node = cause[node as usize];
        }
        (node != NONE && walk_of[node as usize] == start).then_some(node as usize)
    })
}
