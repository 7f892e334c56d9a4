//! Checked values and weights, moved to where arithmetic on them is safe.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::{
    error::{Error, check_length},
    real::Real,
};

/// Beyond this ratio of weights, solvers that subtract sums switch to double-double arithmetic.
const WIDE_RATIO: f64 = 1e7;

/// The smallest positive, smallest and largest of some numbers, and whether all are finite.
#[derive(Clone, Copy)]
struct Extent {
    least_positive: f64,
    least: f64,
    most: f64,
    finite: bool,
}

impl Extent {
    const EMPTY: Self = Self {
        least_positive: f64::INFINITY,
        least: f64::INFINITY,
        most: f64::NEG_INFINITY,
        finite: true,
    };

    fn of(numbers: &[f64]) -> Self {
        numbers.par_chunks(1 << 16).map(Self::of_chunk).reduce(|| Self::EMPTY, Self::join)
    }

    /// Keeps four independent lanes, so that the loop vectorises.
    fn of_chunk(numbers: &[f64]) -> Self {
        let (mut positive, mut least) = ([f64::INFINITY; 4], [f64::INFINITY; 4]);
        let (mut most, mut zero_if_finite) = ([f64::NEG_INFINITY; 4], [0.0; 4]);
        let (quads, rest) = numbers.as_chunks::<4>();
        let mut take = |quad: &[f64; 4]| {
            for (lane, &x) in quad.iter().enumerate() {
                let if_positive = if x > 0.0 { x } else { f64::INFINITY };
                positive[lane] = f64::lesser(if_positive, positive[lane]);
                least[lane] = f64::lesser(x, least[lane]);
                most[lane] = if x > most[lane] { x } else { most[lane] };
                zero_if_finite[lane] += x * 0.0;
            }
        };
        quads.iter().for_each(&mut take);
        rest.iter().for_each(|&x| take(&[x; 4]));
        (0..4)
            .map(|lane| Self {
                least_positive: positive[lane],
                least: least[lane],
                most: most[lane],
                finite: zero_if_finite[lane] == 0.0,
            })
            .fold(Self::EMPTY, Self::join)
    }

    fn join(self, other: Self) -> Self {
        Self {
            least_positive: self.least_positive.min(other.least_positive),
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            finite: self.finite && other.finite,
        }
    }
}

/// A power of two that brings a huge or tiny magnitude near 1, and is 1 for any other.
fn safe_scale(magnitude: f64) -> f64 {
    if magnitude == 0.0 || (1e-50..1e50).contains(&magnitude) {
        1.0
    } else {
        2f64.powi(-magnitude.log2().clamp(-1000.0, 1000.0) as i32)
    }
}

/// The input of a solver. The values are `(given - offset) * scale`; both steps are exact.
pub(crate) struct Data<'a> {
    pub values: Cow<'a, [f64]>,
    weights: Option<Cow<'a, [f64]>>,
    /// The smallest and largest of `values`, among the nodes of positive weight.
    pub range: [f64; 2],
    pub has_zero_weight: bool,
    pub needs_wide: bool,
    offset: f64,
    pub scale: f64,
}

impl<'a> Data<'a> {
    pub fn new(given: &'a [f64], weights: Option<&'a [f64]>) -> Result<Self, Error> {
        let mut extent = Extent::of(given);
        if !extent.finite {
            check_values(given)?;
        }
        let mut values = Cow::Borrowed(given);
        let mut weights = weights.map(Cow::Borrowed);
        let (mut has_zero_weight, mut needs_wide) = (false, false);
        if let Some(weights) = &mut weights {
            check_length("weights", given.len(), weights.len())?;
            let spread = normalise_weights(weights)?;
            has_zero_weight = spread.least == 0.0;
            needs_wide = spread.most > WIDE_RATIO * spread.least_positive;
            if has_zero_weight {
                // An ignored value must not steer the offset or the scale.
                let weighted = weights.iter().position(|&w| w > 0.0).ok_or(Error::NoWeight)?;
                let kept = |(&y, &w): (&f64, &f64)| if w > 0.0 { y } else { given[weighted] };
                values = given.iter().zip(weights.iter()).map(kept).collect();
                extent = Extent::of(&values);
            }
        }
        let Extent { least, most, .. } = extent;
        // Numbers within a factor of two subtract exactly.
        let clustered = (least > 0.0 && most <= 2.0 * least) || (most < 0.0 && least >= 2.0 * most);
        let offset = if clustered && !given.is_empty() { least } else { 0.0 };
        let scale = safe_scale((least - offset).abs().max((most - offset).abs()));
        let moved = |y: f64| (y - offset) * scale;
        if offset != 0.0 || scale != 1.0 {
            values = Cow::Owned(values.par_iter().map(|&y| moved(y)).collect());
        }
        let range = [moved(least), moved(most)];
        Ok(Self { values, weights, range, has_zero_weight, needs_wide, offset, scale })
    }

    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    pub fn weight(&self, node: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[node])
    }

    /// Brings a fit of `values` back to the caller's units.
    pub fn restore(&self, mut fit: Vec<f64>) -> Vec<f64> {
        if self.offset != 0.0 || self.scale != 1.0 {
            fit.par_iter_mut().for_each(|x| *x = *x / self.scale + self.offset);
        }
        fit
    }
}

pub(crate) fn check_values(values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::Value { index, value: values[index] }),
        None => Ok(()),
    }
}

/// Checks the weights and scales them so that their products neither overflow nor vanish. Those
/// below 1e-150 of the largest are raised to that share.
fn normalise_weights(weights: &mut Cow<[f64]>) -> Result<Extent, Error> {
    let extent = Extent::of(weights);
    if (!extent.finite || extent.least < 0.0)
        && let Some(index) = weights.iter().position(|w| !w.is_finite() || *w < 0.0)
    {
        return Err(Error::Weight { index, weight: weights[index] });
    }
    let scale = safe_scale(extent.most);
    let floor = extent.most * scale * 1e-150;
    if weights.is_empty() || (scale == 1.0 && extent.least_positive >= floor) {
        return Ok(extent);
    }
    *weights = weights.iter().map(|&w| if w > 0.0 { floor.max(w * scale) } else { 0.0 }).collect();
    Ok(Extent::of(weights))
}
