//! A primal-dual interior-point method.
//!
//! Each Newton step is a Laplacian system, so a pull is felt across the whole graph at once, and a
//! few dozen steps do what takes dual ascent tens of thousands.
//!
//! Among a million links some always block a careful step. So the first steps are bold: taken in full,
//! with only those links held back. That has no proof, so if they fall short, Mehrotra's
//! predictor-corrector steps start afresh.

use rayon::prelude::*;

use super::{
    Link,
    elimination::{self, PARTS},
    iteration::{Iterate, Stepper},
    laplacian::System,
};
use crate::data::Data;

/// How far a step goes towards the nearest boundary.
const CAUTION: f64 = 0.99;
/// The number of bold steps, the share of the gap that each aims for, and the least share of a slack
/// or multiplier that it keeps.
const BOLD_STEPS: usize = 50;
const BOLD_AIM: f64 = 0.2;
const BOLD_KEEP: f64 = 0.2;
/// A bold step aims for at least this multiple of the overdraft. A gap that shrinks faster than that
/// freezes the links before they have found their places.
const BOLD_PATIENCE: f64 = 30.0;
/// The links that one thread takes at a time.
const CHUNK: usize = 1 << 14;
/// The sign of the lower and of the upper side.
const SIGNS: [f64; 2] = [1.0, -1.0];

/// One side of a link: `sign * (x[head] - x[tail] - bound) = slack ≥ 0`, with its multiplier. That is
/// zero if the side can never bind.
#[derive(Clone, Copy)]
struct Side {
    bound: f64,
    slack: f64,
    multiplier: f64,
    /// What a step would add to the slack and the multiplier.
    change: [f64; 2],
}

impl Side {
    /// A bound beyond the data's range, `span`, never binds.
    fn binds(bound: f64, span: f64) -> bool {
        bound.abs() < span
    }

    fn at_start(bound: f64, &Start { span, product, .. }: &Start) -> Self {
        let slack = if bound.abs() > 1e-6 * span { bound.abs() } else { 0.1 * span };
        match Self::binds(bound, span) {
            true => Self { bound, slack, multiplier: product / slack, change: [0.0; 2] },
            false => Self { bound, slack: 1.0, multiplier: 0.0, change: [0.0; 2] },
        }
    }
}

/// The first point: a constant, which meets every bound.
struct Start {
    constant: f64,
    /// The data's range.
    span: f64,
    /// Each side's slack times its multiplier.
    product: f64,
}

struct Row {
    tail: u32,
    head: u32,
    sides: [Side; 2],
}

impl Row {
    fn rise(&self, x: &[f64]) -> f64 {
        x[self.head as usize] - x[self.tail as usize]
    }

    fn live(&mut self) -> impl Iterator<Item = (&mut Side, f64)> {
        self.sides.iter_mut().zip(SIGNS).filter(|(side, _)| side.multiplier > 0.0)
    }
}

/// Nodes are renumbered in the order of their elimination, and links in that of their earlier ends.
pub(super) struct Interior {
    turns: Vec<u32>,
    starts: [usize; PARTS + 1],
    /// Each link's own number.
    sources: Vec<u32>,
    weights: Vec<f64>,
    /// The least positive weight.
    lightest: f64,
    values: Vec<f64>,
    x: Vec<f64>,
    rows: Vec<Row>,
    /// For each link, the force that lifts its head.
    forces: Vec<f64>,
    /// The number of sides that can bind, and the sum of their slacks times their multipliers.
    sides: f64,
    gap: f64,
    /// The gap at which rounding takes over.
    floor: f64,
    /// The slack that the last step lent to the sides it held back, times their multipliers.
    overdraft: f64,
    /// The bold steps that may still be taken.
    bold_steps: usize,
    start: Start,
}

impl Interior {
    pub fn new(data: &Data, links: &[Link]) -> Self {
        let len = data.values.len();
        let (turns, starts) =
            elimination::turns(len, links.iter().map(|link| [link.tail, link.head]));
        let (mut weights, mut values) = (vec![0.0; len], vec![0.0; len]);
        for (node, &turn) in turns.iter().enumerate() {
            (weights[turn as usize], values[turn as usize]) =
                (data.weight(node), data.values[node]);
        }
        let mean: f64 = crate::cuts::mean(data);
        let cost: f64 = weights
            .iter()
            .zip(&values)
            .map(|(weight, value)| weight * (value - mean).powi(2))
            .sum();
        let span = data.range[1] - data.range[0];
        let ends = |link: &Link| (turns[link.tail as usize], turns[link.head as usize]);
        let mut sources: Vec<u32> = (0..links.len() as u32).collect();
        sources.par_sort_by_cached_key(|&source| {
            <[u32; 2]>::from(ends(&links[source as usize])).into_iter().min()
        });
        let sides = links
            .iter()
            .flat_map(|link| [link.lower, link.upper])
            .filter(|&bound| Side::binds(bound, span))
            .count() as f64;
        let gap = if sides > 0.0 { 10.0 * cost } else { 0.0 };
        let start = Start { constant: mean, span, product: gap / sides.max(1.0) };
        let side = |bound: f64| Side::at_start(bound, &start);
        let row = |&source: &u32| {
            let link = &links[source as usize];
            let (tail, head) = ends(link);
            Row { tail, head, sides: [link.lower, link.upper].map(side) }
        };
        Self {
            rows: sources.par_iter().map(row).collect(),
            forces: vec![0.0; links.len()],
            x: vec![mean; len],
            lightest: weights
                .iter()
                .copied()
                .filter(|&weight| weight > 0.0)
                .fold(f64::MAX, f64::min),
            turns,
            starts,
            sources,
            weights,
            values,
            sides,
            gap,
            floor: 1e-26 * cost,
            overdraft: 0.0,
            bold_steps: BOLD_STEPS,
            start,
        }
    }

    fn restart(&mut self) {
        let start = &self.start;
        self.rows
            .par_iter_mut()
            .for_each(|row| row.sides = row.sides.map(|side| Side::at_start(side.bound, start)));
        self.x.fill(start.constant);
        self.gap = start.product * self.sides;
    }

    /// Solves for the step that would bring each side's product to `target`, allowing for the share
    /// `trust` of the product of the changes last found. The solution may have an `error` in energy,
    /// and take `imbalance` off the lower bound.
    ///
    /// Returns how much of the step keeps all slacks and multipliers positive, and the gap there.
    fn newton(
        &mut self,
        system: &System,
        [target, trust]: [f64; 2],
        [error, imbalance]: [f64; 2],
        change: &mut [f64],
    ) -> (f64, f64) {
        let Self { rows, forces, x, weights, values, lightest, .. } = self;
        // Until the system is solved, a side's `change` holds what it would do if `x` stayed.
        rows.par_iter_mut().zip(&mut *forces).for_each(|(row, force)| {
            let rise = row.rise(x);
            let push = |(side, sign): (&mut Side, f64)| {
                let missing = sign * (rise - side.bound) - side.slack;
                let push =
                    (target - trust * side.change[0] * side.change[1] - side.multiplier * missing)
                        / side.slack;
                side.change = [missing, push - side.multiplier];
                sign * push
            };
            *force = row.live().map(push).sum();
        });
        let mut right: Vec<f64> =
            (0..x.len()).map(|node| weights[node] * (values[node] - x[node])).collect();
        for (row, force) in rows.iter().zip(&*forces) {
            right[row.head as usize] += force;
            right[row.tail as usize] -= force;
        }
        // A residual across a stiff spring has next to no energy, but the lower bound pays in full.
        let loss = |(residual, weight): (&f64, &f64)| residual * residual / weight.max(*lightest);
        system.solve(&right, change, error, |residual| {
            residual.iter().zip(&*weights).map(loss).sum::<f64>() <= imbalance
        });

        // The fastest relative shrinkage, and the gap as a polynomial in the step.
        let follow = |rows: &mut [Row]| {
            let (mut shrinkage, mut gap) = (0.0f64, [0.0; 3]);
            for row in rows {
                let rise = row.rise(change);
                for (side, sign) in row.live() {
                    let Side { slack, multiplier, change, .. } = *side;
                    let [widening, strengthening] =
                        [change[0] + sign * rise, change[1] - multiplier / slack * sign * rise];
                    side.change = [widening, strengthening];
                    shrinkage = shrinkage.max(-widening / slack).max(-strengthening / multiplier);
                    gap = [
                        gap[0] + slack * multiplier,
                        gap[1] + slack * strengthening + widening * multiplier,
                        gap[2] + widening * strengthening,
                    ];
                }
            }
            (shrinkage, gap)
        };
        let chunks: Vec<_> = rows.par_chunks_mut(CHUNK).map(follow).collect();
        let step = (CAUTION / chunks.iter().map(|chunk| chunk.0).fold(0.0, f64::max)).min(1.0);
        (step, chunks.iter().map(|(_, gap)| gap[0] + step * (gap[1] + step * gap[2])).sum())
    }
    /// Takes one step, unless rounding forbids it.
    fn advance(&mut self, bold: bool) -> bool {
        let gap = self.gap;
        if gap.is_nan() || gap <= self.floor {
            return false;
        }
        // A slight tie to its place keeps a node without weight or links from floating.
        let diagonal: Vec<f64> =
            self.weights.iter().map(|weight| weight.max(1e-9 * self.lightest)).collect();
        let spring = |row: &Row| {
            (row.tail, row.head, row.sides.iter().map(|side| side.multiplier / side.slack).sum())
        };
        let system = System::new(&diagonal, self.starts, &self.rows, spring);
        let mut change = vec![0.0; self.x.len()];
        let tolerances = [1e-6 * gap, gap];
        let step = if bold {
            let target = (BOLD_PATIENCE * self.overdraft).clamp(BOLD_AIM * gap, 0.8 * gap);
            self.newton(&system, [target / self.sides, 0.0], tolerances, &mut change);
            1.0
        } else {
            let (reach, reached) =
                self.newton(&system, [0.0, 0.0], [1e-3 * gap, f64::INFINITY], &mut change);
            let target = (reached / gap).powi(2).clamp(1e-3, 1.0) * gap / self.sides;
            // The predictor's second-order term counts only as far as its step could be taken.
            self.newton(&system, [target, reach], tolerances, &mut change).0
        };
        let kept = if bold { BOLD_KEEP } else { 0.0 };
        if !change.iter().sum::<f64>().is_finite() {
            return false;
        }

        self.x.iter_mut().zip(change).for_each(|(x, change)| *x += step * change);
        let advance = |(rows, forces): (&mut [Row], &mut [f64])| {
            let (mut gap, mut overdraft) = (0.0, 0.0);
            for (row, force) in rows.iter_mut().zip(forces) {
                *force = 0.0;
                for (side, sign) in row.live() {
                    let slack = side.slack + step * side.change[0];
                    side.slack = slack.max(kept * side.slack);
                    side.multiplier =
                        (side.multiplier + step * side.change[1]).max(kept * side.multiplier);
                    *force += sign * side.multiplier;
                    gap += side.slack * side.multiplier;
                    overdraft += (side.slack - slack) * side.multiplier;
                }
            }
            (gap, overdraft)
        };
        let chunks = self.rows.par_chunks_mut(CHUNK).zip(self.forces.par_chunks_mut(CHUNK));
        let sums: Vec<(f64, f64)> = chunks.map(advance).collect();
        self.gap = sums.iter().map(|sum| sum.0).sum();
        self.overdraft = sums.iter().map(|sum| sum.1).sum();
        true
    }
}

impl Stepper for Interior {
    fn step(&mut self, iterate: &mut Iterate) -> bool {
        let bold = self.bold_steps > 0;
        let advanced = self.advance(bold);
        if !advanced && !bold {
            return false;
        }
        self.bold_steps = if advanced { self.bold_steps.saturating_sub(1) } else { 0 };
        rayon::join(
            || {
                self.sources
                    .iter()
                    .zip(&self.forces)
                    .for_each(|(&source, &force)| iterate.multipliers[source as usize] = force)
            },
            || {
                iterate
                    .x
                    .iter_mut()
                    .zip(&self.turns)
                    .for_each(|(x, &turn)| *x = self.x[turn as usize])
            },
        );
        if bold && self.bold_steps == 0 {
            self.restart();
        }
        true
    }

    fn steps_to_next_check(&self, done: usize, excess: f64) -> usize {
        match done {
            // Long before this, only rounding is left.
            500.. => 0,
            _ if excess > 50.0 => 3,
            _ => 1,
        }
    }
}
