//! Least squares that stay accurate on small values beside huge ones.
//!
//! The solvers add and later subtract large terms: thresholds, flows, the pieces of a message. So
//! their rounding errors are in proportion to the largest value, and one outlier can drown the rest.
//! Even so they tell rightly which nodes have a fit near zero, and the nodes whose fit lies in an
//! interval form a regression problem of their own. That band is solved again without the large
//! values, and so on downwards. If large values cancel within the band, more digits are used instead.

use std::borrow::Cow;

use crate::{
    acyclic::Acyclic,
    data::{Data, bits_between},
    error::Error,
    order::Structure,
    real::Precision,
};

/// A fit below this share of the largest value has lost 12 bits, and belongs to the band.
const BAND: f64 = 1.0 / 4096.0;
/// Solving the band again pays if its largest value is smaller by this factor.
const SHRINKAGE: f64 = 16.0;
/// Noise around zero pools to a small fit too, but few of its values are small (one in 1000, if it is
/// Gaussian) and hardly any tiny. Up to one small value in `FEW`, none below `TINY` of the largest,
/// is taken for that.
const FEW: usize = 64;
const TINY: f64 = 1.0 / (1u64 << 32) as f64;

/// The fit of unscaled data.
pub(crate) fn least_squares(whole: &Acyclic, data: &Data) -> Result<Vec<f64>, Error> {
    if let Some(fit) = whole.pool(data) {
        return Ok(fit);
    }
    let mut fit = whole.least_squares(data, Precision::spanning(data.weight_bits()));
    let mut largest = data.sizes[1];
    // The problem solved last: its order and, unless it is the whole, its nodes' numbers in the whole.
    let (mut order, mut numbers) = (Cow::Borrowed(whole), None::<Vec<usize>>);
    loop {
        data.check_finished()?;
        let limit = BAND * largest;
        let number = |place: usize| numbers.as_ref().map_or(place, |numbers| numbers[place]);
        let places = match &numbers {
            None => places_below(limit, &fit),
            Some(numbers) => places_below(limit, &gather(&fit, numbers)),
        };
        let mut nodes: Vec<usize> = places.iter().map(|&place| number(place)).collect();
        // Values that were kept respect the order, so they would be kept again.
        if nodes.iter().all(|&node| fit[node] == data.values[node] || data.weight(node) == 0.0) {
            return Ok(fit);
        }
        // Part of a grid is no grid, and much slower to solve. So the rest stays, without weight.
        let stays = order.structure() == Structure::Grid && places.len() > order.len / FEW;
        let weights = if stays {
            nodes = (0..order.len).map(number).collect();
            let weight =
                |&node: &usize| if fit[node].abs() < limit { data.weight(node) } else { 0.0 };
            Some(nodes.iter().map(weight).collect())
        } else {
            data.weights().map(|weights| gather(weights, &nodes))
        };
        let values = gather(&data.values, &nodes);
        let mut band = Data::unscaled(&values, weights.as_deref())?;
        band.watcher = data.watcher;
        let shrinks = band.sizes[1] <= largest / SHRINKAGE;
        let mut precision = Precision::spanning(band.weight_bits());
        if !shrinks {
            let Some(least) = drowned_size(&band, data.sizes[0]) else { return Ok(fit) };
            let bits = band.weight_bits() + bits_between([least, band.sizes[1]]);
            precision = Precision::spanning(bits).max(Precision::Wide);
        }
        if !stays {
            order = Cow::Owned(order.among(&places)?);
        }
        let (refit, is_final) = match order.holds_for(&band.values) {
            true => (band.values.to_vec(), true),
            false => match order.pool(&band) {
                Some(pooled) => (pooled, true),
                None => (order.least_squares(&band, precision), !shrinks),
            },
        };
        for (&node, x) in nodes.iter().zip(refit) {
            if fit[node].abs() < limit {
                fit[node] = x.clamp(-limit, limit);
            }
        }
        if is_final {
            return Ok(fit);
        }
        (largest, numbers) = (band.sizes[1], Some(nodes));
    }
}

fn gather(all: &[f64], nodes: &[usize]) -> Vec<f64> {
    nodes.iter().map(|&node| all[node]).collect()
}

fn places_below(limit: f64, fit: &[f64]) -> Vec<usize> {
    const RUN: usize = 32;
    let (mut places, is_below) = (Vec::new(), |x: &f64| x.abs() < limit);
    let (runs, rest) = fit.as_chunks::<RUN>();
    for (first, run) in (0..).step_by(RUN).zip(runs) {
        // Most runs have none, which vector instructions see at once.
        if run.iter().fold(false, |any, x| any | is_below(x)) {
            places.extend((first..first + RUN).filter(|&place| is_below(&fit[place])));
        }
    }
    places.extend((fit.len() - rest.len()..fit.len()).filter(|&place| is_below(&fit[place])));
    places
}

/// The least size in a band that still holds large values, unless the band looks like noise. Zero has
/// no size of its own, and counts as `size_of_zero`.
fn drowned_size(band: &Data, size_of_zero: f64) -> Option<f64> {
    let (mut least, mut small, mut count) = (f64::INFINITY, 0, 0);
    for (_, &value) in band.values.iter().enumerate().filter(|&(node, _)| band.weight(node) > 0.0) {
        let size = value.abs().max(size_of_zero);
        least = least.min(size);
        (small, count) = (small + usize::from(size < BAND * band.sizes[1]), count + 1);
    }
    (small > count / FEW || least < TINY * band.sizes[1]).then_some(least)
}
