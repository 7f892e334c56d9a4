//! A monotone function fitted to samples.

use crate::{
    data::{Data, check_values},
    error::{Error, check_length},
    options::{FitOptions, Loss},
    order::Order,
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
        let mut sorted: Vec<usize> =
            (0..x.len()).filter(|&sample| data.weight(sample) > 0.0).collect();
        sorted.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
        let (mut knots, mut means, mut totals) = (Vec::new(), Vec::new(), Vec::new());
        for tied in sorted.chunk_by(|&a, &b| x[a] == x[b]) {
            let (first, total) =
                (data.values[tied[0]], tied.iter().map(|&sample| data.weight(sample)).sum::<f64>());
            let surplus: f64 = tied
                .iter()
                .map(|&sample| data.weight(sample) * (data.values[sample] - first))
                .sum();
            knots.push(x[tied[0]]);
            means.push(first + surplus / total);
            totals.push(total);
        }
        let last = knots.len().checked_sub(1).ok_or(Error::NoWeight)?;
        let fit = Order::chain(knots.len())?.fit_with_options(
            &data.restore(means),
            Some(&totals),
            options,
        )?;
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
        // A share rather than a slope, which close knots would make infinite; halves where a
        // difference would overflow.
        let ([a, b], [from, to]) =
            ([self.x[after - 1], self.x[after]], [self.y[after - 1], self.y[after]]);
        let share = if (b - a).is_finite() {
            (x - a) / (b - a)
        } else {
            (x / 2.0 - a / 2.0) / (b / 2.0 - a / 2.0)
        };
        let half_rise = share * (to / 2.0 - from / 2.0);
        Ok((from + half_rise + half_rise).clamp(from.min(to), from.max(to)))
    }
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
