//! The cases of bounded differences that have an exact solver.

use super::{
    Differences, Link,
    feasible::{ConstraintGraph, ROUNDING},
    path::Paths,
};
use crate::{data::Data, error::Error, order::Order, real::Precision};

/// The best fit of unscaled data, if an exact solver applies.
pub(super) fn solve(problem: &Differences, given: &Data) -> Result<Option<Vec<f64>>, Error> {
    let Differences { bounds, shifted } = problem;
    if let Some(order) = as_order(given.values.len(), &shifted.links) {
        let fit = order.fit(&shifted.subtract(&given.values), given.weights())?;
        let fit = shifted.restore(fit, &given.values);
        let is_unshifted = shifted.origin.iter().all(|&origin| origin == 0.0);
        if is_unshifted || is_accurate(&fit, given, bounds, |node| shifted.origin[node].abs()) {
            return Ok(Some(fit));
        }
    }
    let Some(paths) = Paths::new(given, bounds) else { return Ok(None) };
    if Precision::spanning(given.weight_bits()) == Precision::Double
        && let Some((fit, largest)) = paths.fit_in_f64(given)
        && is_accurate(&fit, given, bounds, |_| largest)
    {
        return Ok(Some(fit));
    }
    Ok(Some(paths.fit_precisely(given)))
}

/// Whether a fit has kept its digits, when each node's was computed among numbers as large as
/// `largest` says. A few nodes near zero may have lost up to 36 bits, the others 20.
fn is_accurate(fit: &[f64], given: &Data, bounds: &[Link], largest: impl Fn(usize) -> f64) -> bool {
    const MANY_BITS: f64 = (1u64 << 20) as f64;
    const MOST_BITS: f64 = (1u64 << 36) as f64;
    let size = |node: usize| {
        let value = if given.weight(node) > 0.0 { given.values[node].abs() } else { 0.0 };
        if value > fit[node].abs() { value } else { fit[node].abs() }
    };
    // On a large offset, it is the differences whose digits count.
    let span = given.range[1] - given.range[0];
    let mut coarse = 0;
    for node in 0..fit.len() {
        let (size, largest) = (size(node), largest(node));
        if size > 0.0 && largest > 16.0 * size && largest > MANY_BITS * size.min(span) {
            coarse += 1;
            if largest > MOST_BITS * size || coarse > fit.len() / 64 {
                return false;
            }
        }
    }
    let tolerance = MANY_BITS * f64::EPSILON;
    let is_broken = |link: &Link| {
        let noise = || tolerance * (size(link.tail as usize) + size(link.head as usize));
        link.is_broken(fit, tolerance, 0.0) && link.is_broken(fit, tolerance, noise())
    };
    !bounds.iter().any(is_broken)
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
