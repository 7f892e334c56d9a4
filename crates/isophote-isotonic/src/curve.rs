//! A monotone function fitted to samples.

use rayon::prelude::*;

use crate::{
    data::{Data, check_values},
    error::{Error, check_length},
    options::{FitOptions, Loss},
    order::Order,
    real::{Long, Real},
};

/// What a [`Curve`] predicts beyond its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum OutOfRange {
    /// The value at the nearer end.
    #[default]
    Clamp,
    /// NaN.
    Nan,
    /// [`Error::OutOfRange`].
    Error,
}

/// A monotone function fitted to samples `(x, y)`, linear between its knots.
///
/// With the `serde` feature it is stored as `{"x": [..], "y": [..], "out_of_range": "clamp"}`, and
/// checked when it is loaded.
///
/// ```
/// use isophote_isotonic::{Curve, FitOptions};
///
/// let curve = Curve::fit(&[3.0, 0.0, 1.0, 2.0], &[9.0, 1.0, 4.0, 2.0], None, &FitOptions::default())?;
/// assert_eq!(curve.predict(1.5)?, 3.0);
/// assert_eq!(curve.predict(2.5)?, 6.0);
/// assert_eq!(curve.predict(99.0)?, 9.0);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "Stored")
)]
pub struct Curve {
    x: Vec<f64>,
    y: Vec<f64>,
    out_of_range: OutOfRange,
}

impl Curve {
    /// Fits samples in any order, by least squares. Samples with the same `x` become one, with their
    /// weighted mean and the sum of their weights. Those of weight zero are left out.
    ///
    /// # Errors
    ///
    /// Lengths that differ, a number that is not finite, a negative weight, no sample of positive
    /// weight, or [`Loss::Absolute`].
    pub fn fit(
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        check_length("y values", x.len(), y.len())?;
        check_values(x)?;
        if options.loss != Loss::Squared {
            return Err(Error::Option {
                name: "a curve's loss",
                value: format!("{:?}", options.loss),
                expected: "Squared",
            });
        }
        let data = Data::new(y, weights)?;
        // An integer that sorts as the number does, above the sample's index.
        let key =
            |sample: usize| u128::from(isophote_floats::sort_key(x[sample])) << 64 | sample as u128;
        let mut keys: Vec<u128> =
            (0..x.len()).filter(|&sample| data.weight(sample) > 0.0).map(key).collect();
        keys.par_sort_unstable();
        let mut sorted: Vec<usize> = keys.into_iter().map(|key| key as usize).collect();
        if sorted.is_empty() {
            return Err(Error::NoWeight);
        }
        let mut knots = Vec::new();
        let ties =
            sorted.chunk_by_mut(|&a, &b| x[a] == x[b]).inspect(|tied| knots.push(x[tied[0]]));
        let fit = match data.has_safe_products() {
            true => fit_means(ties, &data, options)?,
            false => fit_samples(ties, y, weights, options)?,
        };
        let last = knots.len() - 1;
        // The inside of a flat stretch needs no knots.
        let bends = (0..=last).filter(|&k| k == 0 || k == last || fit[k - 1] != fit[k + 1]);
        let (x, y) = bends.map(|k| (knots[k], fit[k])).unzip();
        Ok(Self { x, y, out_of_range: OutOfRange::default() })
    }

    /// Chooses what [`predict`](Self::predict) does beyond the samples. Default: clamp.
    #[must_use]
    pub fn with_out_of_range(self, out_of_range: OutOfRange) -> Self {
        Self { out_of_range, ..self }
    }

    /// The knots `(x, y)`, by increasing `x`.
    pub fn knots(&self) -> impl ExactSizeIterator<Item = (f64, f64)> + '_ {
        self.x.iter().copied().zip(self.y.iter().copied())
    }

    /// The curve's value, in O(log n) time.
    ///
    /// # Errors
    ///
    /// An `x` that is NaN, or beyond the samples with [`OutOfRange::Error`].
    pub fn predict(&self, x: f64) -> Result<f64, Error> {
        let (first, last) = (self.x[0], self.x[self.x.len() - 1]);
        match self.out_of_range {
            _ if (first..=last).contains(&x) => {}
            OutOfRange::Clamp if !x.is_nan() => {}
            OutOfRange::Nan if !x.is_nan() => return Ok(f64::NAN),
            _ => return Err(Error::OutOfRange { x, first, last }),
        }
        let after = self.x.partition_point(|&knot| knot <= x);
        if after == 0 || after == self.x.len() {
            return Ok(self.y[after.saturating_sub(1)]);
        }
        let [left, right] = [after - 1, after].map(|knot| (self.x[knot], self.y[knot]));
        // From the nearer knot, so that a huge value at the other does not drown a small result. Both
        // halves stop at the middle, which keeps the curve monotone.
        let (near, far) = if x - left.0 <= right.0 - x { (left, right) } else { (right, left) };
        // A share rather than a slope, which close knots would make infinite.
        let (share, rise) = ((x - near.0) / (far.0 - near.0), far.1 - near.1);
        let y = if (share.is_normal() || x == near.0) && rise.is_finite() {
            near.1 + share * rise
        } else {
            let [x, a, from, b, to] = [x, near.0, near.1, far.0, far.1].map(Long::<2>::from);
            (from + (x - a) / (b - a) * (to - from)).to_f64()
        };
        let middle = left.1.midpoint(right.1);
        let is_past_middle = if rise > 0.0 { y > middle } else { y < middle };
        Ok(if is_past_middle { middle } else { y })
    }
}

/// One fitted value for each group of tied samples, from the groups' means.
fn fit_means<'a>(
    ties: impl Iterator<Item = &'a mut [usize]>,
    data: &Data,
    options: &FitOptions,
) -> Result<Vec<f64>, Error> {
    let (mut means, mut totals) = (Vec::new(), Vec::new());
    for tied in ties {
        if let [sample] = *tied {
            means.push(data.values[sample]);
            totals.push(data.weight(sample));
            continue;
        }
        // Distances are taken from the heaviest sample, which cannot be far from the mean.
        let (mut heaviest, mut centre, mut total) = (0.0, 0.0, 0.0);
        for &sample in &*tied {
            let weight = data.weight(sample);
            total += weight;
            if weight > heaviest {
                (heaviest, centre) = (weight, data.values[sample]);
            }
        }
        let surplus = |&sample: &usize| data.weight(sample) * (data.values[sample] - centre);
        means.push(centre + tied.iter().map(surplus).sum::<f64>() / total);
        totals.push(total);
    }
    Order::chain(means.len())?.fit_with_options(&data.restore(means), Some(&totals), options)
}

/// The same for data whose means would underflow or overflow. Tied samples are listed against the
/// order, so that the chain pools them.
fn fit_samples<'a>(
    ties: impl Iterator<Item = &'a mut [usize]>,
    y: &[f64],
    weights: Option<&[f64]>,
    options: &FitOptions,
) -> Result<Vec<f64>, Error> {
    let (mut samples, mut firsts) = (Vec::new(), Vec::new());
    for tied in ties {
        tied.sort_by(|&a, &b| y[a].total_cmp(&y[b]));
        if !options.decreasing {
            tied.reverse();
        }
        firsts.push(samples.len());
        samples.extend_from_slice(tied);
    }
    let gather = |all: &[f64]| samples.iter().map(|&sample| all[sample]).collect::<Vec<f64>>();
    let (y, weights) = (gather(y), weights.map(gather));
    let fit = Order::chain(y.len())?.fit_with_options(&y, weights.as_deref(), options)?;
    Ok(firsts.into_iter().map(|first| fit[first]).collect())
}

#[cfg(feature = "serde")]
#[derive(serde::Deserialize)]
struct Stored {
    x: Vec<f64>,
    y: Vec<f64>,
    #[serde(default)]
    out_of_range: OutOfRange,
}

#[cfg(feature = "serde")]
impl TryFrom<Stored> for Curve {
    type Error = &'static str;

    fn try_from(Stored { x, y, out_of_range }: Stored) -> Result<Self, Self::Error> {
        let is_monotone = y.is_sorted() || y.iter().rev().is_sorted();
        let is_finite = x.iter().chain(&y).all(|number| number.is_finite());
        let is_valid = !x.is_empty()
            && x.len() == y.len()
            && x.is_sorted_by(|a, b| a < b)
            && is_monotone
            && is_finite;
        is_valid
            .then_some(Self { x, y, out_of_range })
            .ok_or("a curve needs finite, increasing x and as many monotone y")
    }
}
