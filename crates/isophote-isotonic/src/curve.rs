//! A monotone function fitted to samples.

use isophote_floats::tasks;

use crate::{
    acyclic::Acyclic,
    data::{Data, check_values, sorted_by_value},
    error::{Error, check_length},
    options::FitOptions,
    real::{Long, Real},
    ties::Runs,
};

/// The predictions of one task. No more than these are made on the caller's thread.
const CHUNK: usize = 1 << 14;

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
/// checked when it is loaded. A parser may read a float a step off, as `serde_json` does without its feature
/// `float_roundtrip`. So if some `x` has many digits, the key `exact_x` repeats them all as text. Without
/// that key, knots that are out of order by a few steps are put back in order.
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
pub struct Curve {
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
    pub(crate) out_of_range: OutOfRange,
}

impl Curve {
    /// Fits samples in any order. Samples with the same `x` share one fitted value, and those of weight zero are
    /// left out.
    ///
    /// # Errors
    ///
    /// Lengths that differ, a number that is not finite, a negative weight, no sample of positive
    /// weight, or an option out of range.
    pub fn fit(
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        let (x, y) = fit_at_distinct(x, y, weights, options)?;
        Ok(Self::through(&x, &y))
    }

    /// [`fit`](Self::fit) for samples in single precision. The knots are in double precision.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit).
    pub fn fit_f32(
        x: &[f32],
        y: &[f32],
        weights: Option<&[f32]>,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        let wide = |numbers: &[f32]| numbers.iter().copied().map(f64::from).collect::<Vec<_>>();
        Self::fit(&wide(x), &wide(y), weights.map(wide).as_deref(), options)
    }

    /// The curve through some points, without the knots that the inside of a flat stretch does not need.
    pub(crate) fn through(x: &[f64], y: &[f64]) -> Self {
        let last = x.len() - 1;
        let bends = (0..=last).filter(|&k| k == 0 || k == last || y[k - 1] != y[k + 1]);
        let (x, y) = bends.map(|k| (x[k], y[k])).unzip();
        Self { x, y, out_of_range: OutOfRange::default() }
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

    /// [`predict`](Self::predict) at each `x`, in parallel.
    ///
    /// # Errors
    ///
    /// The first error of [`predict`](Self::predict).
    pub fn predict_slice(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        predict_all(x.len(), |index| self.predict(x[index]))
    }

    /// [`predict_slice`](Self::predict_slice) in single precision.
    ///
    /// # Errors
    ///
    /// The first error of [`predict`](Self::predict).
    pub fn predict_slice_f32(&self, x: &[f32]) -> Result<Vec<f32>, Error> {
        predict_all(x.len(), |index| self.predict(x[index].into()).map(|y| y as f32))
    }
}

/// `predict` at each index up to `count`, or its first error.
pub(crate) fn predict_all<T: Copy + Default + Send>(
    count: usize,
    predict: impl Fn(usize) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let mut all = vec![T::default(); count];
    let fill = |(first, part): (usize, &mut [T])| {
        (first..).zip(part).try_for_each(|(index, out)| predict(index).map(|y| *out = y))
    };
    match count {
        ..=CHUNK => fill((0, &mut all))?,
        _ => tasks::map((0..).step_by(CHUNK).zip(all.chunks_mut(CHUNK)), fill)
            .into_iter()
            .try_for_each(|end| end)?,
    }
    Ok(all)
}

/// Each distinct `x` that has weight, in increasing order, and the fit there.
pub(crate) fn fit_at_distinct(
    x: &[f64],
    y: &[f64],
    weights: Option<&[f64]>,
    options: &FitOptions,
) -> Result<(Vec<f64>, Vec<f64>), Error> {
    check_length("y values", x.len(), y.len())?;
    check_values(x)?;
    let data = Data::new(y, weights)?;
    let weighted = (0..x.len()).filter(|&sample| data.weight(sample) > 0.0);
    let sorted = sorted_by_value(weighted, |sample| x[sample]);
    if sorted.is_empty() {
        return Err(Error::NoWeight);
    }
    // Gathering first lets the cache misses overlap.
    let mut distinct: Vec<f64> = sorted.iter().map(|&sample| x[sample]).collect();
    let mut rest = &sorted[..];
    let ties = distinct.chunk_by(|a, b| a == b).filter_map(|tied| rest.split_off(..tied.len()));
    let runs = Runs::new(ties, (y, &data), options)?;
    let fit = Acyclic::chain(runs.len())?.fit(&runs.values, Some(&runs.weights), options, None)?;
    distinct.dedup();
    Ok((distinct, runs.of_groups(&fit)))
}
