//! A primal-dual interior-point method.
//!
//! # The conditions for the best fit
//!
//! Minimise `½ Σ w (x - y)²`. Each bound has a *slack* `s ≥ 0`, its distance from being broken, and a
//! Lagrange *multiplier* `λ ≥ 0`, with which it pushes its two nodes. A point is optimal when
//!
//! 1. at each node, `w (x - y)` equals the net push of its bounds (stationarity), and
//! 2. on each bound `s λ = 0`: only a tight bound pushes (complementarity).
//!
//! The second is the hard part, as it hides the choice of the tight bounds. The method asks for
//! `s λ = μ` instead, which has a smooth solution for each `μ > 0`, the *central path*. It follows
//! that path towards `μ = 0`, by one Newton step for each smaller `μ`. The sum of all `s λ` is the
//! *duality gap*: on the path, the objective is within that much of the least.
//!
//! # One step
//!
//! Linearising the conditions and eliminating `s` and `λ` leaves `(W + L) Δx = W (y - x) + p`. `W` is
//! the diagonal of weights, `L` the graph Laplacian in which a bound weighs `λ / s`, and `p` the net
//! push if each bound pushed with `μ / s` (plus a correction where `s` and `x` disagree). Solving this
//! system couples all nodes at once, so a few dozen steps do what takes dual ascent tens of thousands.
//!
//! # Example
//!
//! Fit `y = (1, 0)` with unit weights and `x₀ ≤ x₁`. Stationarity gives `x = (1 - λ, λ)`, and the slack
//! is `s = x₁ - x₀`. At `μ = 1` the central path has `x = (0, 1)` and `s = λ = 1`. Aim for `μ = 0.2`:
//!
//! ```text
//! ⎡ 2 -1⎤ Δx = ⎡ 1⎤ + ⎡-0.2⎤      so Δx = (4/15, -4/15)
//! ⎣-1  2⎦      ⎣-1⎦   ⎣ 0.2⎦
//! ```
//!
//! Now `x = (4/15, 11/15)`, `s = 7/15` and `λ = 11/15`, and the gap has gone from 1 to 0.34. Further
//! steps approach `x = (½, ½)`, where `s = 0` and `λ = ½`.
//!
//! # Where it departs from the textbook
//!
//! The usual step is shortened until every `s` and `λ` stays positive, and among a million bounds some
//! always make it tiny. So the first steps are taken in full, and only the `s` and `λ` that would fall
//! too far are clipped. That has no proof of convergence, so if those steps fall short, Mehrotra's
//! predictor-corrector steps start afresh.

use rayon::prelude::*;

use super::{
    Link, elimination,
    iteration::{Iterate, Stepper},
    laplacian::System,
};
use crate::data::Data;

/// How far a step goes towards the nearest boundary.
const STEP_TO_BOUNDARY: f64 = 0.99;
/// The number of full steps, the share of the gap that each aims for, and the least share of a slack
/// or multiplier that it keeps.
const FULL_STEPS: usize = 50;
const CENTRING: f64 = 0.2;
const LEAST_KEPT: f64 = 0.2;
/// A full step aims for at least this multiple of the infeasibility. A gap that shrinks faster than
/// that settles too early which bounds are tight.
const GAP_PER_INFEASIBILITY: f64 = 30.0;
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
    positions: Vec<u32>,
    system: System,
    /// Each link's own number.
    sources: Vec<u32>,
    weights: Vec<f64>,
    /// What a squared residual at each node takes off the lower bound.
    prices: Vec<f64>,
    values: Vec<f64>,
    x: Vec<f64>,
    rows: Vec<Row>,
    /// For each link, the multiplier of its lower side less that of its upper side.
    multipliers: Vec<f64>,
    /// The number of sides that can bind, and the sum of their slacks times their multipliers.
    sides: f64,
    gap: f64,
    /// The gap at which rounding takes over.
    floor: f64,
    /// How far the last step overshot the slacks that it clipped, times their multipliers.
    infeasibility: f64,
    /// The full steps that may still be taken.
    full_steps: usize,
    start: Start,
}

impl Interior {
    pub fn new(data: &Data, links: &[Link]) -> Self {
        let len = data.values.len();
        let (positions, starts) =
            elimination::positions(len, links.iter().map(|link| [link.tail, link.head]));
        let (mut weights, mut values) = (vec![0.0; len], vec![0.0; len]);
        for (node, &position) in positions.iter().enumerate() {
            (weights[position as usize], values[position as usize]) =
                (data.weight(node), data.values[node]);
        }
        let mean: f64 = crate::cuts::mean(data);
        let cost: f64 = weights
            .iter()
            .zip(&values)
            .map(|(weight, value)| weight * (value - mean).powi(2))
            .sum();
        let span = data.range[1] - data.range[0];
        let ends = |link: &Link| (positions[link.tail as usize], positions[link.head as usize]);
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
        let lightest =
            weights.iter().copied().filter(|&weight| weight > 0.0).fold(f64::MAX, f64::min);
        // A small proximal term keeps the system regular where nodes have no weight.
        let diagonal = weights.iter().map(|weight| weight.max(1e-9 * lightest)).collect();
        Self {
            rows: sources.par_iter().map(row).collect(),
            multipliers: vec![0.0; links.len()],
            x: vec![mean; len],
            prices: weights.iter().map(|weight| 1.0 / weight.max(lightest)).collect(),
            positions,
            system: System::new(diagonal, starts),
            sources,
            weights,
            values,
            sides,
            gap,
            floor: 1e-26 * cost,
            infeasibility: 0.0,
            full_steps: FULL_STEPS,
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

        [target, trust]: [f64; 2],
        [error, imbalance]: [f64; 2],
        change: &mut [f64],
    ) -> (f64, f64) {
        let Self { rows, multipliers, x, weights, values, prices, system, .. } = self;
        // Until the system is solved, a side's `change` holds what it would do if `x` stayed.
        rows.par_iter_mut().zip(&mut *multipliers).for_each(|(row, multiplier)| {
            let rise = row.rise(x);
            let push = |(side, sign): (&mut Side, f64)| {
                let missing = sign * (rise - side.bound) - side.slack;
                let push =
                    (target - trust * side.change[0] * side.change[1] - side.multiplier * missing)
                        / side.slack;
                side.change = [missing, push - side.multiplier];
                sign * push
            };
            *multiplier = row.live().map(push).sum();
        });
        let mut right: Vec<f64> =
            (0..x.len()).map(|node| weights[node] * (values[node] - x[node])).collect();
        for (row, multiplier) in rows.iter().zip(&*multipliers) {
            right[row.head as usize] += multiplier;
            right[row.tail as usize] -= multiplier;
        }
        // A residual across a heavy edge has next to no energy, but the lower bound pays in full.
        system.solve(&right, change, prices, [error, imbalance]);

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
        let step =
            (STEP_TO_BOUNDARY / chunks.iter().map(|chunk| chunk.0).fold(0.0, f64::max)).min(1.0);
        (step, chunks.iter().map(|(_, gap)| gap[0] + step * (gap[1] + step * gap[2])).sum())
    }

    /// Takes one step, unless rounding forbids it.
    fn advance(&mut self, full: bool) -> bool {
        let gap = self.gap;
        if gap.is_nan() || gap <= self.floor {
            return false;
        }
        let weighted_edge = |row: &Row| {
            (row.tail, row.head, row.sides.iter().map(|side| side.multiplier / side.slack).sum())
        };
        self.system.weigh(&self.rows, weighted_edge);
        let mut change = vec![0.0; self.x.len()];
        let tolerances = [1e-5 * gap, gap];
        let step = if full {
            let target =
                (GAP_PER_INFEASIBILITY * self.infeasibility).clamp(CENTRING * gap, 0.8 * gap);
            self.newton([target / self.sides, 0.0], tolerances, &mut change);
            1.0
        } else {
            let (reach, reached) =
                self.newton([0.0, 0.0], [1e-3 * gap, f64::INFINITY], &mut change);
            let target = (reached / gap).powi(2).clamp(1e-3, 1.0) * gap / self.sides;
            // The predictor's second-order term counts only as far as its step could be taken.
            self.newton([target, reach], tolerances, &mut change).0
        };
        let kept = if full { LEAST_KEPT } else { 0.0 };
        if !change.iter().sum::<f64>().is_finite() {
            return false;
        }

        self.x.iter_mut().zip(change).for_each(|(x, change)| *x += step * change);
        let advance = |(rows, multipliers): (&mut [Row], &mut [f64])| {
            let (mut gap, mut infeasibility) = (0.0, 0.0);
            for (row, multiplier) in rows.iter_mut().zip(multipliers) {
                *multiplier = 0.0;
                for (side, sign) in row.live() {
                    let slack = side.slack + step * side.change[0];
                    side.slack = slack.max(kept * side.slack);
                    side.multiplier =
                        (side.multiplier + step * side.change[1]).max(kept * side.multiplier);
                    *multiplier += sign * side.multiplier;
                    gap += side.slack * side.multiplier;
                    infeasibility += (side.slack - slack) * side.multiplier;
                }
            }
            (gap, infeasibility)
        };
        let chunks = self.rows.par_chunks_mut(CHUNK).zip(self.multipliers.par_chunks_mut(CHUNK));
        let sums: Vec<(f64, f64)> = chunks.map(advance).collect();
        self.gap = sums.iter().map(|sum| sum.0).sum();
        self.infeasibility = sums.iter().map(|sum| sum.1).sum();
        true
    }
}

impl Stepper for Interior {
    fn step(&mut self, iterate: &mut Iterate) -> bool {
        let full = self.full_steps > 0;
        let advanced = self.advance(full);
        if !advanced && !full {
            return false;
        }
        self.full_steps = if advanced { self.full_steps.saturating_sub(1) } else { 0 };
        rayon::join(
            || {
                self.sources.iter().zip(&self.multipliers).for_each(|(&source, &multiplier)| {
                    iterate.multipliers[source as usize] = multiplier
                })
            },
            || {
                iterate
                    .x
                    .iter_mut()
                    .zip(&self.positions)
                    .for_each(|(x, &position)| *x = self.x[position as usize])
            },
        );
        if full && self.full_steps == 0 {
            self.restart();
        }
        true
    }

    fn expected_gap(&self) -> Option<f64> {
        let cost = |((weight, value), x): ((&f64, &f64), &f64)| weight * (value - x).powi(2);
        let objective: f64 = self.weights.iter().zip(&self.values).zip(&self.x).map(cost).sum();
        (self.full_steps > 0 && self.gap > self.floor)
            .then(|| (2.0 * self.gap / objective).min(1.0))
    }

    fn steps_to_next_check(&self, done: usize, excess: f64) -> usize {
        match done {
            // Long before this, only rounding is left.
            500.. => 0,
            _ if excess > 50.0 && self.full_steps == 0 => 3,
            _ => 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn the_worked_example_holds() {
        let data = Data::new(&[1.0, 0.0], None).unwrap();
        let link = Link { tail: 0, head: 1, lower: 0.0, upper: f64::INFINITY };
        let mut method = Interior::new(&data, &[link]);
        let [first, second] = [0, 1].map(|node| method.positions[node] as usize);
        (method.x[first], method.x[second], method.gap) = (0.0, 1.0, 1.0);
        let side = &mut method.rows[0].sides[0];
        (side.slack, side.multiplier) = (1.0, 1.0);
        let state = |method: &Interior| {
            let side = method.rows[0].sides[0];
            [method.x[first], method.x[second], side.slack, side.multiplier]
        };
        assert!(method.advance(true));
        let expected = [4.0, 11.0, 7.0, 11.0].map(|fifteenths| fifteenths / 15.0);
        assert_abs_diff_eq!(state(&method)[..], expected[..], epsilon = 1e-6);
        (0..15).for_each(|_| assert!(method.advance(true)));
        assert_abs_diff_eq!(state(&method)[..], [0.5, 0.5, 0.0, 0.5][..], epsilon = 1e-6);
    }
}
