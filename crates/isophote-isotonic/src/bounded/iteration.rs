//! Running an iterative method to a certified gap.

use std::ops::ControlFlow;

use super::{Link, ascent::Accelerated, feasible::ConstraintGraph, interior::Interior};
use crate::{data::Data, options::Loss};

/// How [`Differences`](super::Differences) are fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Solver {
    /// An exact solver where one applies, else an interior-point method, which takes a few dozen
    /// iterations of near-linear cost.
    #[default]
    Automatic,
    /// The accelerated dual ascent of the papers' Algorithms 1 and 2, with a step per edge and with
    /// restarts of the momentum.
    Accelerated,
    /// The same without restarts.
    AcceleratedWithoutRestarts,
}

/// The solver for [`Differences`](super::Differences), and when it stops.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Settings {
    /// Default: automatic.
    pub solver: Solver,
    /// Stop at this [`gap`](Solution::gap). Default: 1e-6.
    pub gap: f64,
    /// Default: 100,000.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { solver: Solver::Automatic, gap: 1e-6, max_iterations: 100_000 }
    }
}

impl Settings {
    /// Sets [`solver`](Self::solver).
    #[must_use]
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Sets [`gap`](Self::gap).
    #[must_use]
    pub fn with_gap(self, gap: f64) -> Self {
        Self { gap, ..self }
    }

    /// Sets [`max_iterations`](Self::max_iterations).
    #[must_use]
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Status {
    /// The gap was reached, or an exact solver applied.
    Converged,
    /// The iterations ran out first.
    IterationLimit,
    /// The caller's closure stopped it.
    Cancelled,
    /// Rounding keeps the gap from getting smaller.
    Stalled,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration-limit",
            Self::Cancelled => "cancelled",
            Self::Stalled => "stalled",
        })
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Progress {
    /// The iterations so far.
    pub iterations: usize,
    /// The [`gap`](Solution::gap) so far.
    pub gap: f64,
}

/// A fit within the bounds, and how good it is.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// The fitted values. They meet the bounds up to rounding, however the run ended.
    pub fit: Vec<f64>,
    /// `Σ weight (fit - value)²`.
    pub objective: f64,
    /// No feasible fit has a lower objective. The difference from `objective` also bounds
    /// `Σ weight (fit - best fit)²`.
    pub lower_bound: f64,
    /// `(objective - lower bound) / objective`.
    pub gap: f64,
    /// The iterations run; zero for an exact solver.
    pub iterations: usize,
    /// How the run ended.
    pub status: Status,
}

impl Solution {
    /// The objective and its bound are filled in later, in the caller's units.
    pub(super) fn exact(fit: Vec<f64>) -> Self {
        Self {
            fit,
            objective: 0.0,
            lower_bound: 0.0,
            gap: 0.0,
            iterations: 0,
            status: Status::Converged,
        }
    }
}

/// A point that may break the bounds, and a multiplier for each link: positive at its lower bound,
/// negative at its upper one.
pub(super) struct Iterate {
    pub x: Vec<f64>,
    pub multipliers: Vec<f64>,
}

pub(super) trait Stepper {
    /// One iteration. Returns false if rounding allows no more.
    fn step(&mut self, iterate: &mut Iterate) -> bool;
    /// The iterations until the gap is next checked, when it is `excess` times too large; zero if
    /// more would not help.
    fn steps_to_next_check(&self, done: usize, excess: f64) -> usize;
}

/// The multipliers of the links into each node, less those of the links out of it.
pub(super) fn net_multipliers(len: usize, links: &[Link], multipliers: &[f64]) -> Vec<f64> {
    let mut net_multipliers = vec![0.0; len];
    for (link, multiplier) in links.iter().zip(multipliers) {
        net_multipliers[link.head as usize] += multiplier;
        net_multipliers[link.tail as usize] -= multiplier;
    }
    net_multipliers
}

/// Zero must be within every link's bounds.
pub(super) fn run(
    data: &Data,
    links: &[Link],
    settings: &Settings,
    progress: &mut dyn FnMut(Progress) -> ControlFlow<()>,
) -> Solution {
    let constraints =
        [false, true].map(|negated| ConstraintGraph::new(data.values.len(), links, negated));
    let mut iterate = Iterate { x: data.values.to_vec(), multipliers: vec![0.0; links.len()] };
    let mut stepper: Box<dyn Stepper> = match settings.solver {
        Solver::Automatic => Box::new(Interior::new(data, links)),
        solver => Box::new(Accelerated::new(data, links, solver == Solver::Accelerated)),
    };
    // The objective that rounding alone would cause.
    let error = 1e-13 * data.range[0].abs().max(data.range[1].abs());
    let rounding =
        error * error * (0..data.values.len()).map(|node| data.weight(node)).sum::<f64>();
    let (mut fit, mut objective, mut bound, mut iterations) =
        (Vec::new(), f64::INFINITY, 0.0f64, 0);
    let (gap, status) = loop {
        let ((candidate, cost), dual) = rayon::join(
            || feasible_point(data, &constraints, &iterate.x),
            || dual_objective(data, links, &iterate.multipliers),
        );
        if cost < objective {
            (fit, objective) = (candidate, cost);
        }
        bound = bound.max(dual);
        let gap = if objective > bound + rounding { (objective - bound) / objective } else { 0.0 };
        match () {
            _ if gap <= settings.gap => break (gap, Status::Converged),
            _ if iterations == settings.max_iterations => break (gap, Status::IterationLimit),
            _ if progress(Progress { iterations, gap }).is_break() => {
                break (gap, Status::Cancelled);
            }
            _ => {}
        }
        let steps = stepper
            .steps_to_next_check(iterations, gap / settings.gap)
            .min(settings.max_iterations - iterations);
        match (0..steps).take_while(|_| stepper.step(&mut iterate)).count() {
            0 => break (gap, Status::Stalled),
            taken => iterations += taken,
        }
    };
    Solution { gap, iterations, status, ..Solution::exact(fit) }
}

/// The best fit lies within the data's range, which bounds what a node of weight zero can add.
fn dual_objective(data: &Data, links: &[Link], multipliers: &[f64]) -> f64 {
    let of_link = |(link, &multiplier): (&Link, &f64)| match multiplier {
        0.0 => 0.0,
        _ => multiplier * if multiplier > 0.0 { link.lower } else { link.upper },
    };
    let of_node = |(node, net): (usize, f64)| {
        let (weight, value) = (data.weight(node), data.values[node]);
        let free = if weight > 0.0 { value + net / weight } else { f64::INFINITY.copysign(net) };
        let x = free.clamp(data.range[0], data.range[1]);
        0.5 * weight * (x - value).powi(2) - net * x
    };
    let nodes = net_multipliers(data.values.len(), links, multipliers).into_iter().enumerate();
    2.0 * (links.iter().zip(multipliers).map(of_link).sum::<f64>()
        + nodes.map(of_node).sum::<f64>())
}

/// The best mix of the nearest feasible points below and above `x`, and its objective.
fn feasible_point(data: &Data, constraints: &[ConstraintGraph; 2], x: &[f64]) -> (Vec<f64>, f64) {
    let Data { values, range, .. } = data;
    let envelope = |side: usize, sign: f64| {
        constraints[side]
            .highest_below(x.iter().map(|x| sign * x.clamp(range[0], range[1])).collect())
    };
    let (mut fit, negated) = rayon::join(|| envelope(0, 1.0), || envelope(1, -1.0));
    let (pull, spread) = (0..fit.len()).fold((0.0, 0.0), |(pull, spread), node| {
        let (weight, room) = (data.weight(node), -negated[node] - fit[node]);
        (pull + weight * room * (values[node] - fit[node]), spread + weight * room * room)
    });
    let share = if spread > 0.0 { (pull / spread).clamp(0.0, 1.0) } else { 0.0 };
    fit.iter_mut().zip(negated).for_each(|(low, negated)| *low += share * (-negated - *low));
    let objective = Loss::Squared.sum(&fit, values, data.weights());
    (fit, objective)
}
