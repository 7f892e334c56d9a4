//! The iterative methods, judged against the problem as the caller gave it.
//!
//! A method works on shifted and scaled numbers, in which an outlier or a huge bound can round the
//! rest away. So its fit is made to meet the given bounds, its objective is summed afresh, and its dual
//! value is taken with the given bounds too. If the gap is then too large, the method starts again with
//! that fit as the origin. That is iterative refinement: values that are fitted well drop out.

use std::borrow::Cow;

use isophote_floats::progress::Listener;

use super::{
    Differences, Link, Settings, Solution, Status,
    feasible::{self, ULPS},
    iteration::{self, Outcome},
    shifted::Shifted,
};
use crate::{
    data::Data,
    error::Error,
    options::total_loss,
    real::{Long, Real, Wide},
};

/// An objective, whose squares may be out of the range of `f64`.
type Cost = Long<2>;

/// If most values are smaller than the largest number in play by this factor, the first origin is
/// taken near the data.
const DWARFED: f64 = 1e6;

/// Fits unscaled data.
pub(super) fn solve(
    problem: &Differences,
    given: &Data,
    settings: &Settings,
    progress: Listener,
) -> Result<Solution, Error> {
    let (bounds, values) = (&problem.bounds[..], &given.values[..]);
    if feasible::holds(bounds, values) {
        return Ok(Solution::exact(values.to_vec(), 0.0));
    }
    if !given.has_safe_weights() {
        let [least, most] = given.weight_range;
        return Err(Error::WeightRange { least, most });
    }
    let mut shifted = Cow::Borrowed(&problem.shifted);
    if is_dwarfed(given, &shifted.origin)
        && let Some(near) = around(feasible::repaired(values.to_vec(), bounds)?, bounds, values)
    {
        shifted = Cow::Owned(near);
    }
    let (mut best, mut dual, mut iterations) = (None::<(Vec<f64>, Cost)>, Cost::ZERO, 0);
    let mut last_difference = None;
    loop {
        let moved = shifted.subtract(values);
        let data = Data::new(&moved, given.weights())?;
        // The data have a stand-in for each value of weight zero, and the dual must use the same.
        let stand_in =
            (0..moved.len()).find(|&node| given.weight(node) > 0.0).map_or(0.0, |node| moved[node]);
        let target = |node: usize| match given.weight(node) {
            0.0 => shifted.origin[node] + stand_in,
            _ => values[node],
        };
        let remaining = settings.with_max_iterations(settings.max_iterations - iterations);
        let outcome = run(&data, &shifted, bounds, target, &remaining, &mut |mut now| {
            now.iterations += iterations;
            progress(now)
        });
        iterations += outcome.iterations;
        let scale = Cost::from(data.scale);
        let found = Cost::from(outcome.dual) / (scale * scale * data.weight_scale.into());
        dual = if found > dual { found } else { dual };

        let fit = feasible::repaired(shifted.restore(data.restore(outcome.fit), values), bounds)?;
        let objective = cost(&fit, given);
        let (fit, objective) = best.filter(|best| best.1 <= objective).unwrap_or((fit, objective));
        let bound = Cost::lesser(dual, objective);
        let difference = objective - bound;
        let gap = if is_data(&fit, given) { 0.0 } else { (difference / objective).to_f64() };
        let status = match outcome.status {
            _ if gap <= settings.gap => Status::Converged,
            Status::Converged => Status::Stalled,
            status => status,
        };
        let has_halved = last_difference.is_none_or(|last| difference + difference < last);
        if status == Status::Stalled
            && has_halved
            && let Some(next) = around(fit.clone(), bounds, values)
        {
            (shifted, best, last_difference) =
                (Cow::Owned(next), Some((fit, objective)), Some(difference));
            continue;
        }
        let [objective, lower_bound] =
            [objective, bound].map(|cost| (cost / given.weight_scale.into()).to_f64());
        return Ok(Solution { fit, objective, lower_bound, gap, iterations, status });
    }
}

/// The bounds as seen from a feasible point, unless its distance from the values overflows.
fn around(origin: Vec<f64>, bounds: &[Link], values: &[f64]) -> Option<Shifted> {
    let is_finite = values.iter().zip(&origin).all(|(value, origin)| (value - origin).is_finite());
    is_finite.then(|| Shifted::new(bounds, origin, 0.0))
}

fn is_dwarfed(given: &Data, origin: &[f64]) -> bool {
    let limit = origin.iter().fold(given.sizes[1], |most, x| most.max(x.abs())) / DWARFED;
    let sizes = || given.values.iter().map(|value| value.abs()).filter(|&size| size > 0.0);
    given.sizes[0] < limit && 2 * sizes().filter(|&size| size < limit).count() >= sizes().count()
}

/// One run on `data`, which are the nodes' targets, shifted and scaled.
fn run(
    data: &Data,
    shifted: &Shifted,
    bounds: &[Link],
    target: impl Fn(usize) -> f64,
    settings: &Settings,
    progress: Listener,
) -> Outcome {
    let scale = data.scale;
    let scaled =
        |link: &Link| Link { lower: link.lower * scale, upper: link.upper * scale, ..*link };
    let shortfall = |link: &Link| {
        let [tail, head] = [link.tail, link.head].map(|node| target(node as usize));
        let rise = Wide::sum(head, -tail);
        [link.lower, link.upper].map(|bound| match rise.subtracted_from(bound) {
            // The rise has overflowed, and beside it the bound is nothing.
            shortfall if shortfall.is_nan() => tail * scale - head * scale,
            shortfall => shortfall * scale,
        })
    };
    let links: Vec<Link> = shifted.links.iter().map(scaled).collect();
    let shortfalls: Vec<[f64; 2]> = bounds.iter().map(shortfall).collect();
    iteration::run(data, &links, &shortfalls, settings, progress)
}

fn cost(fit: &[f64], given: &Data) -> Cost {
    let plain = total_loss(None, fit, &given.values, given.weights());
    // Terms that have underflowed cannot matter to a sum of this size.
    if (1e-250..f64::INFINITY).contains(&plain) {
        return plain.into();
    }
    (0..fit.len()).fold(Cost::ZERO, |sum, node| {
        let distance = Cost::from(fit[node]) - given.values[node].into();
        sum + Cost::from(given.weight(node)) * distance * distance
    })
}

/// Whether every weighted node has kept its value, up to rounding. No relative gap can tell that.
fn is_data(fit: &[f64], given: &Data) -> bool {
    let size_of_zero = given.sizes[0].min(given.sizes[1]);
    (0..fit.len()).filter(|&node| given.weight(node) > 0.0).all(|node| {
        let value = given.values[node];
        (fit[node] - value).abs() <= ULPS * value.abs().max(size_of_zero)
    })
}
