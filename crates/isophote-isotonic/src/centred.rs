//! Centred isotonic regression.

use crate::{
    curve::{Curve, fit_at_distinct},
    error::Error,
    options::{FitOptions, Loss},
    real::{Long, Real},
};

/// Sums in floats that cannot overflow.
type Sum = Long<2>;

/// Neighbouring `x` with one fitted value, and their samples.
#[derive(Clone, Copy)]
struct Stretch {
    ends: [f64; 2],
    level: f64,
    count: u32,
    /// The sums of the weights, of those times `x`, and of those times `|y|`.
    sums: [Sum; 3],
}

impl Stretch {
    fn add(&mut self, count: u32, sums: [Sum; 3]) {
        self.count += count;
        self.sums = [0, 1, 2].map(|k| self.sums[k] + sums[k]);
    }

    fn centre(&self) -> f64 {
        (self.sums[1] / self.sums[0]).to_f64().clamp(self.ends[0], self.ends[1])
    }

    /// How far rounding may have moved the level. One sample's is exact.
    fn rounding(&self) -> f64 {
        2.0 * f64::EPSILON
            * f64::from(self.count - 1).sqrt()
            * (self.sums[2] / self.sums[0]).to_f64()
    }
}

impl Curve {
    /// Centred isotonic regression (Oron and Flournoy, "Centered isotonic regression: point and interval estimation for
    /// dose-response studies").
    ///
    /// Each flat stretch of the least-squares [`fit`](Self::fit) shrinks to one knot, at the weighted mean of its `x`. So
    /// the curve is strictly monotone, except beyond the outer two of those knots. A stretch at the options' `min` or `max`
    /// stays flat: for rates of response, set them to 0 and 1, as the paper does.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), or a loss other than the squared one.
    ///
    /// ```
    /// use isophote_isotonic::{Curve, FitOptions};
    ///
    /// let (doses, rates) = ([1.0, 2.0, 3.0, 4.0], [0.125, 0.75, 0.25, 0.875]);
    /// let curve = Curve::fit_centred(&doses, &rates, None, &FitOptions::default())?;
    /// assert!(curve.knots().eq([(1.0, 0.125), (2.5, 0.5), (4.0, 0.875)]));
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    pub fn fit_centred(
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        if options.loss != Loss::Squared {
            let (name, value) =
                ("a centred curve's loss", format!("{:?}", options.loss).to_lowercase());
            return Err(Error::Option { name, value, expected: "squared (l2)" });
        }
        let (stretches, limits) = (stretches(x, y, weights, options)?, options.limits()?);
        let (first, last) = (stretches[0], stretches[stretches.len() - 1]);
        let mut knots = vec![(first.ends[0], first.level)];
        for stretch in stretches {
            match limits.iter().find(|&&limit| (stretch.level - limit).abs() <= stretch.rounding())
            {
                Some(_) => knots.extend(stretch.ends.map(|x| (x, stretch.level))),
                None => knots.push((stretch.centre(), stretch.level)),
            }
        }
        knots.push((last.ends[1], last.level));
        knots.dedup_by_key(|knot| knot.0);
        let (x, y): (Vec<f64>, Vec<f64>) = knots.into_iter().unzip();
        Ok(Self::through(&x, &y))
    }
}

/// The flat stretches of the isotonic fit. Rounding can part equal means, such as 1/3 and 2/6, so those are joined again.
fn stretches(
    x: &[f64],
    y: &[f64],
    weights: Option<&[f64]>,
    options: &FitOptions,
) -> Result<Vec<Stretch>, Error> {
    let (distinct, fit) = fit_at_distinct(x, y, weights, options)?;
    let mut stretches: Vec<Stretch> = Vec::new();
    for (x, level) in distinct.into_iter().zip(fit) {
        match stretches.last_mut() {
            Some(last) if last.level == level => last.ends[1] = x,
            _ => stretches.push(Stretch { ends: [x; 2], level, count: 0, sums: [Sum::ZERO; 3] }),
        }
    }
    for (sample, (&x, &y)) in x.iter().zip(y).enumerate() {
        let weight = weights.map_or(1.0, |weights| weights[sample]);
        if weight > 0.0 {
            let own = stretches.partition_point(|stretch| stretch.ends[1] < x);
            stretches[own].add(1, [1.0, x, y.abs()].map(|term| Sum::from(weight) * term.into()));
        }
    }
    stretches.dedup_by(|next, kept| {
        let is_level = (next.level - kept.level).abs() <= next.rounding() + kept.rounding();
        if is_level {
            kept.ends[1] = next.ends[1];
            kept.add(next.count, next.sums);
        }
        is_level
    });
    Ok(stretches)
}
