//! Least squares that stay accurate on small values beside huge ones.
//!
//! The solvers add and later subtract large terms: thresholds, flows, the pieces of a message. So
//! their rounding errors are in proportion to the largest value, and one outlier can drown the rest.
//! Even so they tell rightly which nodes have a fit near zero, and the nodes whose fit lies in an
//! interval form a regression problem of their own. That band is solved again without the large
//! values, and so on downwards. If large values cancel within the band, more digits are used instead.

use crate::{
    data::{Data, bits_between},
    error::Error,
    order::Order,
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
pub(crate) fn least_squares(whole: &Order, data: &Data) -> Result<Vec<f64>, Error> {
    if let Some(fit) = whole.pool(data) {
        return Ok(fit);
    }
    let mut fit = whole.least_squares(data, Precision::spanning(data.weight_bits()));
    let mut largest = data.sizes[1];
    // The band solved last: its order, and its nodes' numbers in the whole.
    let mut last: Option<(Order, Vec<usize>)> = None;
    loop {
        let limit = BAND * largest;
        let (order, places, nodes) = match &last {
            None => {
                let nodes = places_below(limit, fit.iter().copied());
                (whole, nodes.clone(), nodes)
            }
            Some((order, nodes)) => {
                let places = places_below(limit, nodes.iter().map(|&node| fit[node]));
                let nodes = places.iter().map(|&place| nodes[place]).collect();
                (order, places, nodes)
            }
        };
        // Values that were kept respect the order, so they would be kept again.
        if nodes.iter().all(|&node| fit[node] == data.values[node] || data.weight(node) == 0.0) {
            return Ok(fit);
        }
        let gather = |all: &[f64]| nodes.iter().map(|&node| all[node]).collect::<Vec<f64>>();
        let (values, weights) = (gather(&data.values), data.weights().map(gather));
        let band = Data::unscaled(&values, weights.as_deref())?;
        let shrinks = band.sizes[1] <= largest / SHRINKAGE;
        let (mut bits, mut at_least) = (band.weight_bits(), Precision::Double);
        if !shrinks {
            let Some(least) = drowned_size(&band, data.sizes[0]) else { return Ok(fit) };
            bits += bits_between([least, band.sizes[1]]);
            at_least = Precision::Wide;
        }
        let order = order.among(&places)?;
        let (refit, is_final) = match order.holds_for(&values) {
            true => (values.clone(), true),
            false => match order.pool(&band) {
                Some(pooled) => (pooled, true),
                None => {
                    (order.least_squares(&band, Precision::spanning(bits).max(at_least)), !shrinks)
                }
            },
        };
        nodes.iter().zip(refit).for_each(|(&node, x)| fit[node] = x.clamp(-limit, limit));
        if is_final {
            return Ok(fit);
        }
        (largest, last) = (band.sizes[1], Some((order, nodes)));
    }
}

fn places_below(limit: f64, fit: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut places = Vec::new();
    fit.enumerate().filter(|(_, x)| x.abs() < limit).for_each(|(place, _)| places.push(place));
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
