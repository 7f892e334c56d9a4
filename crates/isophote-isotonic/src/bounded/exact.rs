//! The cases of bounded differences that have an exact solver.

use super::{
    Link,
    feasible::{ConstraintGraph, ROUNDING},
};
use crate::{
    data::Data,
    forest::{Step, leaves_first},
    order::Order,
};

/// A point that meets every bound with equality, if all are one-sided and there is one.
pub(super) fn potential(len: usize, links: &[Link]) -> Option<Vec<f64>> {
    let tight = |link: &Link| match (link.lower.is_finite(), link.upper.is_finite()) {
        (true, true) => None,
        (true, false) => Some(Link { upper: link.lower, ..*link }),
        (false, true) => Some(Link { lower: link.upper, ..*link }),
        (false, false) => Some(*link),
    };
    let steps =
        ConstraintGraph::new(len, &links.iter().map(tight).collect::<Option<Vec<_>>>()?, false);
    let (mut x, mut stack) = (vec![f64::NAN; len], Vec::new());
    for start in 0..len {
        if x[start].is_nan() {
            x[start] = 0.0;
            stack.push(start);
        }
        while let Some(node) = stack.pop() {
            for &(other, step) in steps.of(node) {
                let (other, wanted) = (other as usize, x[node] + step);
                if x[other].is_nan() {
                    x[other] = wanted;
                    stack.push(other);
                } else if (x[other] - wanted).abs()
                    > 0.5 * ROUNDING * (x[node].abs() + x[other].abs())
                {
                    return None;
                }
            }
        }
    }
    Some(x)
}

/// The partial order that the links amount to, if they do.
pub(super) fn as_order(len: usize, links: &[Link]) -> Option<Order> {
    let edge = |link: &Link| match (link.lower, link.upper) {
        (0.0, f64::INFINITY) => Some((link.tail as usize, link.head as usize)),
        (f64::NEG_INFINITY, 0.0) => Some((link.head as usize, link.tail as usize)),
        _ => None,
    };
    Order::from_edges(len, links.iter().map(edge).collect::<Option<Vec<_>>>()?).ok()
}

/// The breakpoints on one side of the derivative's zero, nearest last, with each one's change of
/// slope. All move together by `shift`.
#[derive(Default)]
struct Stack {
    points: Vec<(f64, f64)>,
    shift: f64,
}

impl Stack {
    fn push(&mut self, at: f64, change: f64) {
        self.points.push((at - self.shift, change));
    }

    fn pop_if(&mut self, is_passed: impl Fn(f64) -> bool) -> Option<(f64, f64)> {
        self.points
            .pop_if(|point| is_passed(point.0 + self.shift))
            .map(|point| (point.0 + self.shift, point.1))
    }
}

/// Dynamic programming, if the links form paths and the weights are positive and of like size. The
/// bounds pull the two sides of the cost's derivative apart, and leave it flat in between.
pub(super) fn along_path(data: &Data, links: &[Link]) -> Option<Vec<f64>> {
    let len = data.values.len();
    let steps = leaves_first(len, links.iter().map(|link| [link.tail, link.head]))?;
    let continues =
        |pair: &[Step]| pair[0].parent == pair[0].node || pair[0].parent == pair[1].node;
    if data.has_zero_weight || data.needs_wide || !steps.windows(2).all(continues) {
        return None;
    }
    // The bounds on each node's parent minus itself. Those beyond the data's range never bind.
    let span = data.range[1] - data.range[0];
    let (mut parents, mut rooms) = (vec![0; len], vec![[0.0; 2]; len]);
    steps.iter().for_each(|step| parents[step.node as usize] = step.parent);
    for link in links {
        let (lower, upper) = (link.lower.max(-span), link.upper.min(span));
        match parents[link.tail as usize] == link.head {
            true => rooms[link.tail as usize] = [lower, upper],
            false => rooms[link.head as usize] = [-upper, -lower],
        }
    }
    let (mut below, mut above, mut fit) = (Stack::default(), Stack::default(), vec![0.0; len]);
    for step in &steps {
        let node = step.node as usize;
        // The derivative is `value` at `anchor`, on a piece of this slope.
        let (mut slope, mut anchor, mut value) = (data.weight(node), data.values[node], 0.0);
        for (sign, from, to) in [(1.0, 1, 0), (-1.0, 0, 1)] {
            let stacks = [&mut below, &mut above];
            while let Some((at, change)) =
                stacks[from].pop_if(|at| sign * (value + slope * (at - anchor)) < 0.0)
            {
                (value, anchor, slope) = (value + slope * (at - anchor), at, slope + sign * change);
                stacks[to].push(at, change);
            }
        }
        fit[node] = anchor - value / slope;
        for (stack, room, change) in
            [(&mut below, rooms[node][0], -slope), (&mut above, rooms[node][1], slope)]
        {
            stack.push(fit[node], change);
            stack.shift += room;
            if step.parent == step.node {
                *stack = Stack::default();
            }
        }
    }
    for step in steps.iter().rev() {
        let (node, parent) = (step.node as usize, fit[step.parent as usize]);
        fit[node] = fit[node].clamp(parent - rooms[node][1], parent - rooms[node][0]);
    }
    Some(fit)
}
