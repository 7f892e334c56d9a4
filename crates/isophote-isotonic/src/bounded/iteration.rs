//! Running an iterative method to a certified gap.

use isophote_floats::progress::{Listener, at_gap};

use super::{
    Link, Settings, Solver, Status,
    ascent::Accelerated,
    feasible::{ConstraintGraph, ROUNDING},
    interior::Interior,
};
use crate::{data::Data, options::total_loss, real::Wide};

/// A point that may break the bounds, and a multiplier for each link: positive at its lower bound,
/// negative at its upper one.
pub(super) struct Iterate {
    pub x: Vec<f64>,
    pub multipliers: Vec<f64>,
}

pub(super) trait Stepper {
    /// One iteration. Returns false if rounding allows no more.
    fn step(&mut self, iterate: &mut Iterate) -> bool;
    /// What the method itself takes the gap to be, if it can tell. It proves nothing.
    fn expected_gap(&self) -> Option<f64> {
        None
    }
    /// The iterations until the gap is next checked, when it is `excess` times too large; zero if
    /// more would not help.
    fn steps_to_next_check(&self, done: usize, excess: f64) -> usize;
}

/// How a run ended, in the units of its data.
pub(super) struct Outcome {
    pub fit: Vec<f64>,
    pub dual: f64,
    pub iterations: usize,
    pub status: Status,
}

/// Zero must be within every link's bounds. `shortfalls` holds each link's two bounds less the data's
/// difference across it.
pub(super) fn run(
    data: &Data,
    links: &[Link],
    shortfalls: &[[f64; 2]],
    settings: &Settings,
    progress: Listener,
) -> Outcome {
    let constraints =
        [false, true].map(|negated| ConstraintGraph::new(data.values.len(), links, negated));
    let mut iterate = Iterate { x: data.values.to_vec(), multipliers: vec![0.0; links.len()] };
    let mut stepper: Box<dyn Stepper> = match settings.solver {
        Solver::Automatic => Box::new(Interior::new(data, links)),
        solver => Box::new(Accelerated::new(data, links, solver == Solver::Accelerated)),
    };
    // The objective that rounding alone would cause.
    let rounding_at = |node: usize| data.weight(node) * (ROUNDING * data.values[node]).powi(2);
    let rounding: f64 = (0..data.values.len()).map(rounding_at).sum();
    let (mut fit, mut objective, mut bound, mut iterations) =
        (Vec::new(), f64::INFINITY, 0.0f64, 0);
    // Data that meet the bounds are their own fit, which the first check shows.
    let mut may_skip = shortfalls.iter().any(|&[lower, upper]| lower > 0.0 || upper < 0.0);
    let mut is_cancelled = false;
    let status = loop {
        // A check costs as much as a step, so none is made while it is sure to fail.
        while may_skip
            && iterations < settings.max_iterations
            && let Some(gap) = stepper.expected_gap().filter(|&gap| gap > settings.gap.max(1e-6))
        {
            is_cancelled = progress(at_gap(iterations, gap, settings.gap)).is_break();
            may_skip = !is_cancelled && stepper.step(&mut iterate);
            iterations += usize::from(may_skip);
        }
        let ((candidate, cost), dual) = rayon::join(
            || feasible_point(data, &constraints, &iterate.x),
            || dual_objective(data, links, shortfalls, &iterate.multipliers),
        );
        if cost < objective {
            (fit, objective) = (candidate, cost);
        }
        bound = if dual.is_finite() { bound.max(dual) } else { bound };
        let gap = if objective > bound { (objective - bound) / objective } else { 0.0 };
        match () {
            _ if gap <= settings.gap => break Status::Converged,
            _ if objective <= bound + rounding => break Status::Stalled,
            _ if iterations == settings.max_iterations => break Status::IterationLimit,
            _ if is_cancelled || progress(at_gap(iterations, gap, settings.gap)).is_break() => {
                break Status::Cancelled;
            }
            _ => {}
        }
        let steps = stepper
            .steps_to_next_check(iterations, gap / settings.gap)
            .min(settings.max_iterations - iterations);
        match (0..steps).take_while(|_| stepper.step(&mut iterate)).count() {
            0 => break Status::Stalled,
            taken => iterations += taken,
        }
    };
    Outcome { fit, dual: bound, iterations, status }
}

/// The Lagrange dual, less a margin for its own rounding. It is written in the distances from the data,
/// so that large values do not cancel. The best fit lies within the data's range, which bounds what a
/// node of weight zero can add.
fn dual_objective(
    data: &Data,
    links: &[Link],
    shortfalls: &[[f64; 2]],
    multipliers: &[f64],
) -> f64 {
    let of_link = |(shortfall, &multiplier): (&[f64; 2], &f64)| match multiplier {
        0.0 => 0.0,
        _ => multiplier * shortfall[usize::from(multiplier < 0.0)],
    };
    let of_node = |(node, net): (usize, f64)| {
        let (weight, value) = (data.weight(node), data.values[node]);
        let free = if weight > 0.0 { net / weight } else { f64::INFINITY.copysign(net) };
        let distance = free.clamp(data.range[0] - value, data.range[1] - value);
        (0.5 * weight * distance - net) * distance
    };
    // Huge multipliers can circle a loop of tight bounds, so their sums keep what rounding drops.
    let mut nets = vec![[0.0; 2]; data.values.len()];
    for (link, &multiplier) in links.iter().zip(multipliers) {
        for (node, term) in [(link.head, multiplier), (link.tail, -multiplier)] {
            let [sum, dropped] = &mut nets[node as usize];
            let Wide { high, low } = Wide::sum(*sum, term);
            (*sum, *dropped) = (high, *dropped + low);
        }
    }
    let nodes = nets.into_iter().map(|[sum, dropped]| sum + dropped).enumerate();
    let terms = shortfalls.iter().zip(multipliers).map(of_link).chain(nodes.map(of_node));
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    2.0 * (sum - 8.0 * f64::EPSILON * size)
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
    let objective = total_loss(None, &fit, values, data.weights());
    (fit, objective)
}
