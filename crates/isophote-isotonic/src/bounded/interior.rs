//! Mehrotra's predictor-corrector interior-point method.
//!
//! Each Newton step is a Laplacian system, so a pull is felt across the whole graph at once, and a
//! few dozen steps do what takes dual ascent tens of thousands.

use rayon::prelude::*;

use super::{
    Link,
    iteration::{Iterate, Stepper},
    laplacian::{Spring, System, elimination_turns},
};
use crate::data::Data;

/// How far a step goes towards the nearest boundary.
const CAUTION: f64 = 0.99;

/// One side of a link: `sign * (x[head] - x[tail] - bound) = slack ≥ 0`, with its multiplier.
#[derive(Clone, Copy)]
struct Side {
    link: u32,
    sign: f32,
    bound: f64,
    slack: f64,
    multiplier: f64,
    /// What a step would add to the slack and the multiplier.
    change: [f64; 2],
}

/// Nodes are renumbered in the order of their elimination, and links in that of their earlier ends.
pub(super) struct Interior {
    turns: Vec<u32>,
    /// Each link's own number.
    sources: Vec<u32>,
    weights: Vec<f64>,
    /// The least positive weight.
    lightest: f64,
    values: Vec<f64>,
    x: Vec<f64>,
    springs: Vec<Spring>,
    sides: Vec<Side>,
    /// The mean product of slack and multiplier at which rounding takes over.
    floor: f64,
}

impl Interior {
    /// Starts from a constant, which meets every bound.
    pub fn new(data: &Data, links: &[Link]) -> Self {
        let len = data.values.len();
        let turns = elimination_turns(len, links.iter().map(|link| [link.tail, link.head]));
        let (mut weights, mut values) = (vec![0.0; len], vec![0.0; len]);
        for (node, &turn) in turns.iter().enumerate() {
            (weights[turn as usize], values[turn as usize]) =
                (data.weight(node), data.values[node]);
        }
        let mean: f64 = crate::partition::mean(data);
        let cost: f64 = weights
            .iter()
            .zip(&values)
            .map(|(weight, value)| weight * (value - mean).powi(2))
            .sum();
        // A bound beyond the data's range never binds.
        let span = data.range[1] - data.range[0];
        let ends = |link: &Link| (turns[link.tail as usize], turns[link.head as usize]);
        let mut sources: Vec<u32> = (0..links.len() as u32).collect();
        sources.par_sort_by_cached_key(|&source| {
            <[u32; 2]>::from(ends(&links[source as usize])).into_iter().min()
        });
        let links = || sources.iter().map(|&source| &links[source as usize]);
        let bounds = (0..)
            .zip(links())
            .flat_map(|(index, link)| [(index, 1.0, link.lower), (index, -1.0, link.upper)]);
        let bounds = bounds.filter(|side| side.2.abs() < span);
        let product = cost / bounds.clone().count().max(1) as f64;
        let side = |(link, sign, bound): (u32, f32, f64)| {
            let slack = if bound.abs() > 1e-6 * span { bound.abs() } else { 0.1 * span };
            Side { link, sign, bound, slack, multiplier: product / slack, change: [0.0; 2] }
        };
        let springs = links().map(ends).map(|(tail, head)| (tail, head, 0.0)).collect();
        Self {
            sides: bounds.map(side).collect(),
            x: vec![mean; len],
            lightest: weights
                .iter()
                .copied()
                .filter(|&weight| weight > 0.0)
                .fold(f64::MAX, f64::min),
            turns,
            sources,
            weights,
            values,
            springs,
            floor: 1e-26 * product,
        }
    }

    fn mean_product(&self, step: f64) -> f64 {
        let product = |side: &Side| {
            (side.slack + step * side.change[0]) * (side.multiplier + step * side.change[1])
        };
        self.sides.iter().map(product).sum::<f64>() / self.sides.len() as f64
    }

    /// Solves for the step that would bring each side's product to `target`, allowing for the product
    /// of the changes last found. Returns how much of it keeps all slacks and multipliers positive.
    ///
    /// The solution may have an `error` in energy, and take `imbalance` off the lower bound.
    fn newton(
        &mut self,
        system: &System,
        target: f64,
        [error, imbalance]: [f64; 2],
        change: &mut [f64],
    ) -> f64 {
        let Self { springs, sides, x, .. } = self;
        let rise = |x: &[f64], side: &Side| {
            x[springs[side.link as usize].1 as usize] - x[springs[side.link as usize].0 as usize]
        };
        let mut right: Vec<f64> =
            (0..x.len()).map(|node| self.weights[node] * (self.values[node] - x[node])).collect();
        // Until the system is solved, `change` holds what the side would do if `x` stayed.
        sides.par_iter_mut().for_each(|side| {
            let missing = f64::from(side.sign) * (rise(x, side) - side.bound) - side.slack;
            let push =
                (target - side.change[0] * side.change[1] - side.multiplier * missing) / side.slack;
            side.change = [missing, push - side.multiplier];
        });
        for side in sides.iter() {
            let ((tail, head, _), push) = (
                springs[side.link as usize],
                f64::from(side.sign) * (side.multiplier + side.change[1]),
            );
            right[head as usize] += push;
            right[tail as usize] -= push;
        }
        // A residual across a stiff spring has next to no energy, but the lower bound pays in full.
        let loss =
            |(residual, weight): (&f64, &f64)| residual * residual / weight.max(self.lightest);
        system.solve(&right, change, error, |residual| {
            residual.iter().zip(&self.weights).map(loss).sum::<f64>() <= imbalance
        });
        let shrinkage = sides.par_iter_mut().map(|side| {
            let widening = f64::from(side.sign) * rise(change, side);
            side.change = [
                side.change[0] + widening,
                side.change[1] - side.multiplier / side.slack * widening,
            ];
            (-side.change[0] / side.slack).max(-side.change[1] / side.multiplier)
        });
        (CAUTION / shrinkage.reduce(|| 0.0, f64::max)).min(1.0)
    }
}

impl Stepper for Interior {
    fn step(&mut self, iterate: &mut Iterate) -> bool {
        let product = self.mean_product(0.0);
        if product.is_nan() || product <= self.floor {
            return false;
        }
        let mut springs = self.springs.clone();
        for side in &mut self.sides {
            springs[side.link as usize].2 += side.multiplier / side.slack;
            side.change = [0.0; 2];
        }
        springs.retain(|spring| spring.2 > 0.0);
        // A slight tie to its place keeps a node without weight or links from floating.
        let tie = 1e-9 * self.lightest;
        let diagonal: Vec<f64> = self.weights.iter().map(|weight| weight.max(tie)).collect();
        let (system, mut change) = (System::new(&diagonal, &springs), vec![0.0; self.x.len()]);
        let gap = product * self.sides.len() as f64;
        let reach = self.newton(&system, 0.0, [1e-3 * gap, f64::INFINITY], &mut change);
        let centring = (self.mean_product(reach) / product).powi(2).clamp(1e-3, 1.0);
        // The predictor's second-order term counts only as far as its step could be taken.
        self.sides.iter_mut().for_each(|side| side.change[0] *= reach);
        let step = self.newton(&system, centring * product, [1e-6 * gap, gap], &mut change);
        if !change.iter().sum::<f64>().is_finite() {
            return false;
        }
        self.x.iter_mut().zip(change).for_each(|(x, change)| *x += step * change);
        iterate.multipliers.fill(0.0);
        for side in &mut self.sides {
            (side.slack, side.multiplier) =
                (side.slack + step * side.change[0], side.multiplier + step * side.change[1]);
            iterate.multipliers[self.sources[side.link as usize] as usize] +=
                f64::from(side.sign) * side.multiplier;
        }
        iterate.x.iter_mut().zip(&self.turns).for_each(|(x, &turn)| *x = self.x[turn as usize]);
        true
    }

    fn steps_to_next_check(&self, done: usize, _: f64) -> usize {
        // Long before this, only rounding is left.
        usize::from(done < 500)
    }
}
