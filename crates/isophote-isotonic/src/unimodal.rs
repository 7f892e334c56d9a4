//! Unimodal regression, by prefix isotonic regression.

use isophote_floats::interrupt::{checkpoint, checkpoint_at};

use crate::{
    data::Data,
    error::Error,
    forest::chain::chain,
    real::{Long, Real},
};

/// The result of [`unimodal`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Unimodal {
    /// The fit, which rises up to the mode and falls from there.
    pub fit: Vec<f64>,
    /// The first point of positive weight at which the fit is highest.
    pub mode: usize,
}

/// The sequence closest to `values` in weighted least squares that first rises and then falls.
///
/// Takes O(n) time, as in Stout, "Unimodal regression via prefix isotonic regression". If several fits are equally close,
/// it is the one that turns first. A point of weight zero gets the lesser fit of the nearest weighted points on its
/// two sides. For a valley, negate the values and the fit.
///
/// # Errors
///
/// As for [`chain`], or no values.
///
/// ```
/// let found = isophote_isotonic::unimodal(&[2.0, 0.0, 5.0, 1.0, 3.0], None)?;
/// assert_eq!((found.fit, found.mode), (vec![1.0, 1.0, 5.0, 2.0, 2.0], 2));
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
pub fn unimodal(values: &[f64], weights: Option<&[f64]>) -> Result<Unimodal, Error> {
    let data = Data::unscaled(values, weights)?;
    let weighted: Vec<usize> =
        (0..values.len()).filter(|&point| data.weight(point) > 0.0).collect();
    if weighted.is_empty() {
        return Err(Error::NoWeight);
    }
    let gather = |all: &[f64]| weighted.iter().map(|&point| all[point]).collect::<Vec<f64>>();
    let (kept, weights) = (gather(values), data.weights().map(gather));
    // Only then can squares times weights neither overflow nor underflow.
    let is_modest = data.sizes[0] > 1e-50 && data.sizes[1] < 1e50 && data.weight_bits() < 100.0;
    let turn = match is_modest {
        true => best_turn::<f64>(&kept, weights.as_deref()),
        false => best_turn::<Long<2>>(&kept, weights.as_deref()),
    };

    checkpoint();
    let mut levels = chain(&kept[..turn], weights.as_ref().map(|weights| &weights[..turn]))?;
    let negated: Vec<f64> = kept[turn..].iter().map(|value| -value).collect();
    let falling = chain(&negated, weights.as_ref().map(|weights| &weights[turn..]))?;
    levels.extend(falling.into_iter().map(|level| 0.0 - level));

    let (mut fit, mut peak) = (Vec::with_capacity(values.len()), 0);
    for (index, (&point, &level)) in weighted.iter().zip(&levels).enumerate() {
        fit.resize(point, level.min(levels[index.saturating_sub(1)]));
        fit.push(level);
        peak = if level > levels[peak] { index } else { peak };
    }
    fit.resize(values.len(), levels[levels.len() - 1]);
    Ok(Unimodal { fit, mode: weighted[peak] })
}

/// How many points the rising part of the best fit has.
fn best_turn<R: Real>(values: &[f64], weights: Option<&[f64]>) -> usize {
    let point =
        |index: usize| (R::from(values[index]), R::from(weights.map_or(1.0, |all| all[index])));
    let rising = added_errors((0..values.len()).map(point));
    let falling = added_errors((0..values.len()).rev().map(point));
    // The error is counted from that of the best turn so far, so that an outlier's does not drown later differences.
    let (mut best, mut excess) = (0, R::ZERO);
    for (turn, (&added, &saved)) in (1..).zip(rising.iter().zip(falling.iter().rev())) {
        excess = excess + (added - saved);
        if excess < R::ZERO {
            (best, excess) = (turn, R::ZERO);
        }
    }
    best
}

/// What each point, a value and a weight, adds to the squared error of the rising fit of those up to it.
fn added_errors<R: Real>(points: impl Iterator<Item = (R, R)>) -> Vec<R> {
    let mut blocks: Vec<(R, R)> = Vec::new();
    let add = |(mut mean, mut weight): (R, R)| {
        let mut error = R::ZERO;
        while let Some((earlier_mean, earlier_weight)) = blocks.pop_if(|block| block.0 > mean) {
            let (gap, total) = (earlier_mean - mean, earlier_weight + weight);
            let (share, earlier_share) = (weight / total, earlier_weight / total);
            error = error + earlier_weight * share * gap * gap;
            (mean, weight) = (mean * share + earlier_mean * earlier_share, total);
        }
        blocks.push((mean, weight));
        error
    };
    points
        .enumerate()
        .inspect(|point| checkpoint_at(point.0))
        .map(|point| point.1)
        .map(add)
        .collect()
}
