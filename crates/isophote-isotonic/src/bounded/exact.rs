//! The cases of bounded differences that have an exact solver.

use super::{
    Differences, Link,
    feasible::{ConstraintGraph, ROUNDING},
    path::Paths,
};
use crate::{
    data::Data,
    error::Error,
    order::Order,
    real::{Precision, Real},
};

/// The best fit of unscaled data, if an exact solver applies.
pub(super) fn solve(problem: &Differences, given: &Data) -> Result<Option<Vec<f64>>, Error> {
    let Differences { bounds, shifted } = problem;
    if let Some(order) = as_order(given.values.len(), &shifted.links) {
        let fit = order.fit(&shifted.subtract(&given.values), given.weights())?;
        let fit = shifted.restore(fit, &given.values);
        // The usual case, and a quick test: the shift's own rounding is then within all tolerances.
        let is_small = |(origin, x): (&f64, &f64)| origin.abs() <= 512.0 * x.abs();
        let has_offset = given.sizes[1] > 512.0 * (given.range[1] - given.range[0]);
        if (!has_offset && shifted.origin.iter().zip(&fit).all(is_small))
            || shifted.origin.iter().all(|&origin| origin == 0.0)
            || (is_accurate(&fit, given, |node| shifted.origin[node].abs())
                && is_feasible(&fit, given, bounds))
        {
            return Ok(Some(fit));
        }
    }
    let Some(paths) = Paths::new(given, bounds) else { return Ok(None) };
    if Precision::spanning(given.weight_bits()) == Precision::Double
        && let Some((fit, largest)) = paths.fit_in_f64(given)
        && is_accurate(&fit, given, |_| largest)
    {
        return Ok(Some(fit));
    }
    Ok(Some(paths.fit_precisely(given)))
}

/// An exact solver's result is kept if most nodes have lost no more than the first factor to rounding,
/// and none more than the second.
const USUAL_LOSS: f64 = (1u64 << 20) as f64;
const WORST_LOSS: f64 = (1u64 << 36) as f64;

/// The size against which a node's error is measured.
fn size(fit: &[f64], given: &Data, node: usize) -> f64 {
    let value = if given.weight(node) > 0.0 { given.values[node] } else { 0.0 };
    value.abs().max(fit[node].abs())
}

/// Whether a fit has kept its digits, when each node's was computed among numbers as large as
/// `largest` says.
fn is_accurate(fit: &[f64], given: &Data, largest: impl Fn(usize) -> f64) -> bool {
    // On a large offset, it is the differences whose digits count.
    let span = given.range[1] - given.range[0];
    let is_dwarfed = |size: f64, node: usize| largest(node) > USUAL_LOSS * f64::lesser(size, span);
    let mut coarse = 0;
    for node in (0..fit.len()).filter(|&node| is_dwarfed(fit[node].abs(), node)) {
        let size = size(fit, given, node);
        if size > 0.0 && largest(node) > 16.0 * size && is_dwarfed(size, node) {
            coarse += 1;
            if largest(node) > WORST_LOSS * size || coarse > fit.len() / 64 {
                return false;
            }
        }
    }
    true
}

/// A huge shift can round a small bound away.
fn is_feasible(fit: &[f64], given: &Data, bounds: &[Link]) -> bool {
    let tolerance = USUAL_LOSS * f64::EPSILON;
    bounds.iter().all(|link| {
        let [tail, head] = [link.tail, link.head].map(|node| node as usize);
        let noise = || tolerance * size(fit, given, tail).max(size(fit, given, head));
        let rise = fit[head] - fit[tail];
        let slack = f64::lesser(rise - link.lower, link.upper - rise);
        slack >= -tolerance * fit[head].abs() || !link.is_broken(fit, tolerance, noise())
    })
}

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
fn as_order(len: usize, links: &[Link]) -> Option<Order> {
    let edge = |link: &Link| match (link.lower, link.upper) {
        (0.0, f64::INFINITY) => Some((link.tail as usize, link.head as usize)),
        (f64::NEG_INFINITY, 0.0) => Some((link.head as usize, link.tail as usize)),
        _ => None,
    };
    Order::from_edges(len, links.iter().map(edge).collect::<Option<Vec<_>>>()?).ok()
}
