//! Solvers for graphs without loops: pooling on a chain, dynamic programming on paths and forests, and cuts on forests.
//!
//! This file recognises a forest and roots it. A solver passes messages from the leaves to the
//! roots, and [`settled`] reads the fit off on the way back.

pub(crate) mod absolute;
pub(crate) mod chain;
mod heaps;
mod message;
pub(crate) mod partition;
pub(crate) mod path;
pub(crate) mod polytree;

pub(crate) use self::message::Side;
use std::hint::select_unpredictable;

use crate::{data::Data, graph::Edge};

/// A node and its edge towards the root. A root is its own parent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub node: u32,
    pub parent: u32,
    /// The side of its parent's value that the node may not be on.
    pub barred: Side,
}

/// Lists every node before its parent, if edge `k` joins node `k + 1` to an earlier one, as the edges of a parent array
/// do. `None` if not, or if the tree is a path.
pub(crate) fn of_parent_array(nodes: usize, edges: &[Edge]) -> Option<Vec<Step>> {
    let is_in_place = |(&[low, high], node): (&Edge, u32)| low.max(high) == node && low != high;
    if edges.len() + 1 != nodes || !edges.iter().zip(1..).all(is_in_place) {
        return None;
    }
    let step = |&[low, high]: &Edge| Step {
        node: low.max(high),
        parent: low.min(high),
        barred: select_unpredictable(high < low, Side::High, Side::Low),
    };
    let root = Step { node: 0, parent: 0, barred: Side::Low };
    let steps: Vec<Step> = edges.iter().rev().map(step).chain([root]).collect();
    let mut children = vec![0u8; nodes];
    let branches = |step: &Step| {
        children[step.parent as usize] += 1;
        children[step.parent as usize] > 1 + u8::from(step.parent == 0)
    };
    steps[..edges.len()].iter().any(branches).then_some(steps)
}

/// Lists every node before its parent, by plucking leaves; `None` if the graph is not a forest.
/// A path is listed from one end to the other.
pub(crate) fn leaves_first(
    nodes: usize,
    edges: impl ExactSizeIterator<Item = Edge>,
) -> Option<Vec<Step>> {
    if edges.len() >= nodes.max(1) {
        return None;
    }
    // Per node, its degree and the exclusive or of `2 * neighbour + (neighbour is higher)`: once
    // it is a leaf, that is its one remaining edge.
    let mut stars = vec![(0u32, 0u32); nodes];
    for [low, high] in edges {
        for (node, code) in [(low, 2 * high + 1), (high, 2 * low)] {
            let star = &mut stars[node as usize];
            *star = (star.0 + 1, star.1 ^ code);
        }
    }
    const PLUCKED: u32 = u32::MAX;
    let mut steps = Vec::with_capacity(nodes);
    for mut node in (0..nodes as u32).rev() {
        while let (degree @ 0..=1, code) = stars[node as usize] {
            stars[node as usize].0 = PLUCKED;
            let parent = if degree == 0 { node } else { code / 2 };
            let barred = if code & 1 == 1 { Side::High } else { Side::Low };
            steps.push(Step { node, parent, barred });
            if degree == 1 {
                let star = &mut stars[parent as usize];
                *star = (star.0 - 1, star.1 ^ (2 * node + (!code & 1)));
            }
            node = parent;
        }
    }
    (steps.len() == nodes).then_some(steps)
}

/// Turns each node's best value for its own subtree into the fit, from the roots down.
pub(crate) fn settled(steps: &[Step], data: &Data, mut best: Vec<f64>) -> Vec<f64> {
    best.iter_mut().for_each(|x| *x = x.clamp(data.range[0], data.range[1]));
    for step in steps.iter().rev() {
        let node = step.node as usize;
        best[node] = step.barred.hold(best[node], best[step.parent as usize]);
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
