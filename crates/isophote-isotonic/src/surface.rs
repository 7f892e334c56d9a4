//! A monotone function of several predictors, fitted to samples.

use std::{cmp::Ordering, ops::ControlFlow};

use rayon::prelude::*;

use crate::{
    acyclic::Acyclic,
    curve::predict_all,
    cuts::points::Points,
    data::{Data, Watcher, sorted_by_value, watching},
    envelopes::Envelopes,
    error::{Error, check_length, check_option},
    forest::path::Direction,
    options::FitOptions,
    ties::Runs,
};

/// A function of any number of predictors that is monotone in each, fitted exactly to scattered samples.
///
/// One point lies *below* another if each of its predictors is at most the other's, or at least where the direction is
/// decreasing. The fit at a point never exceeds that at a point above it.
///
/// # Predictions
///
/// The data only confine the function between two envelopes. The lower is the greatest fit among the points below the
/// new point, or the least fit of all if there is none. The upper is the least fit among the points above it, or else the
/// greatest of all. The prediction is their midpoint. Beyond the data, each predictor is first clamped to its range.
///
/// So predictions are monotone everywhere, equal the fit at the samples, and do not depend on the predictors' units. They
/// are constant between jumps. For one predictor, a [`Curve`](crate::Curve) interpolates instead.
///
/// # Cost
///
/// With two predictors, each level of the recursive partitioning takes close to linear time. With more, a cut is a maximum
/// flow through Steiner nodes (Stout, "Isotonic regression for multiple independent variables"), with O(n logᵈ⁻¹ n) edges
/// for d predictors.
///
/// With the `serde` feature it is stored as `{"directions": [..], "points": ["0.5", ..], "values": [..]}`. The
/// coordinates are text, which every parser returns exactly.
///
/// ```
/// use isophote_isotonic::{Direction::{Decreasing, Increasing}, FitOptions, Surface};
///
/// // A price rises with the area, and falls with the age.
/// let flats = [[50.0, 30.0], [60.0, 20.0], [90.0, 25.0], [95.0, 5.0]];
/// let prices = [200.0, 180.0, 300.0, 400.0];
/// let directions = [Increasing, Decreasing];
/// let surface = Surface::fit(flats.as_flattened(), &directions, &prices, None, &FitOptions::default())?;
/// assert_eq!(surface.predict_slice(flats.as_flattened())?, [190.0, 190.0, 300.0, 400.0]);
/// assert_eq!(surface.predict(&[92.0, 10.0])?, 350.0);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "crate::stored::StoredSurface", try_from = "crate::stored::StoredSurface")
)]
pub struct Surface {
    directions: Vec<Direction>,
    envelopes: Envelopes,
}

/// A predictor as a number that increases with the order. Doing this twice undoes it.
fn rising(predictor: f64, direction: Direction) -> f64 {
    if direction == Direction::Increasing { predictor + 0.0 } else { 0.0 - predictor }
}

impl Surface {
    /// Fits `values` at `points`, which hold one predictor for each direction, point after point.
    ///
    /// Equal points share one fitted value, and those of weight zero are left out. [`FitOptions::decreasing`] reverses
    /// every direction.
    ///
    /// # Errors
    ///
    /// No direction, lengths that do not agree, a number that is not finite, a negative weight, no sample of positive
    /// weight, an option out of range, or too little memory.
    pub fn fit(
        points: &[f64],
        directions: &[Direction],
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Self, Error> {
        Self::fit_watched(points, directions, (values, weights), options, None)
    }

    /// [`fit`](Self::fit), with `progress` as in [`Order::fit_with_progress`](crate::Order::fit_with_progress).
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and [`Error::Cancelled`] if `progress` breaks.
    pub fn fit_with_progress(
        points: &[f64],
        directions: &[Direction],
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        progress: impl FnMut(f64) -> ControlFlow<()> + Send,
    ) -> Result<Self, Error> {
        watching(progress, |watcher| {
            Self::fit_watched(points, directions, (values, weights), options, watcher)
        })
    }

    fn fit_watched(
        points: &[f64],
        directions: &[Direction],
        (values, weights): (&[f64], Option<&[f64]>),
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Self, Error> {
        let features = directions.len();
        check_option(features > 0, "the number of predictors", 0.0, "at least 1")?;
        check_length("predictors in all", values.len().saturating_mul(features), points.len())?;
        check_predictors(points, features, |predictor| predictor.is_finite())?;
        let data = Data::new(values, weights)?;
        let reverses =
            |direction: &Direction| (*direction == Direction::Increasing) == options.decreasing;
        let turned = |direction| {
            if reverses(direction) { Direction::Decreasing } else { Direction::Increasing }
        };
        let directions: Vec<Direction> = directions.iter().map(turned).collect();
        let options = options.with_decreasing(false);

        let coordinates: Vec<f64> = points
            .iter()
            .zip(directions.iter().cycle())
            .map(|(&predictor, &direction)| rising(predictor, direction))
            .collect();
        let point = |sample: usize| &coordinates[sample * features..][..features];
        let mut sorted: Vec<usize> =
            (0..values.len()).filter(|&sample| data.weight(sample) > 0.0).collect();
        if sorted.is_empty() {
            return Err(Error::NoWeight);
        }
        sorted.par_sort_by(|&a, &b| {
            point(a).iter().rev().partial_cmp(point(b).iter().rev()).unwrap_or(Ordering::Equal)
        });
        let groups: Vec<&[usize]> = sorted.chunk_by(|&a, &b| point(a) == point(b)).collect();
        let runs = Runs::new(groups.iter().copied(), (values, &data), &options)?;

        let of_nodes = groups
            .iter()
            .enumerate()
            .flat_map(|(index, group)| runs.of(index).map(|_| point(group[0])));
        let fit = dominance_order(&Vec::from_iter(of_nodes))?.fit(
            &runs.values,
            Some(&runs.weights),
            &options,
            watcher,
        )?;
        let distinct = groups.iter().map(|group| &points[group[0] * features..][..features]);
        Ok(Self::through(distinct.zip(runs.of_groups(&fit)), directions))
    }

    /// The surface with these values at these points.
    pub(crate) fn through<'a>(
        knots: impl Iterator<Item = (&'a [f64], f64)>,
        directions: Vec<Direction>,
    ) -> Self {
        let mut rows = Vec::new();
        for (point, value) in knots {
            rows.extend(
                point
                    .iter()
                    .zip(&directions)
                    .map(|(&predictor, &direction)| rising(predictor, direction)),
            );
            rows.push(value);
        }
        Self { envelopes: Envelopes::new(&rows, directions.len() + 1), directions }
    }

    /// The direction of each predictor.
    pub fn directions(&self) -> &[Direction] {
        &self.directions
    }

    /// The distinct points that were fitted, in no particular order, each with its fitted value.
    pub fn knots(&self) -> impl ExactSizeIterator<Item = (Vec<f64>, f64)> + '_ {
        self.envelopes.rows().map(|row| {
            let point = row
                .iter()
                .zip(&self.directions)
                .map(|(&coordinate, &direction)| rising(coordinate, direction));
            (point.collect(), row[self.directions.len()])
        })
    }

    /// The [prediction](Self#predictions) at one point.
    ///
    /// # Errors
    ///
    /// Other than one predictor for each direction, or one that is NaN.
    pub fn predict(&self, point: &[f64]) -> Result<f64, Error> {
        check_length("predictors", self.directions.len(), point.len())?;
        Ok(self.predict_slice(point)?[0])
    }

    /// The [predictions](Self#predictions) at one point after another, in parallel.
    ///
    /// # Errors
    ///
    /// A last point that is not whole, or a predictor that is NaN.
    pub fn predict_slice(&self, points: &[f64]) -> Result<Vec<f64>, Error> {
        let (features, [least, most]) = (self.directions.len(), self.envelopes.bounds());
        check_length("predictors in all", points.len().next_multiple_of(features), points.len())?;
        check_predictors(points, features, |predictor| !predictor.is_nan())?;
        predict_all(points.len() / features, |point| {
            let clamped = |k: usize| {
                rising(points[point * features + k], self.directions[k]).clamp(least[k], most[k])
            };
            let place: Vec<f64> = (0..features).map(clamped).collect();
            Ok(self.envelopes.at::<false>(&place).midpoint(self.envelopes.at::<true>(&place)))
        })
    }
}

fn check_predictors(
    points: &[f64],
    features: usize,
    is_valid: fn(&f64) -> bool,
) -> Result<(), Error> {
    match points.iter().position(|predictor| !is_valid(predictor)) {
        Some(at) => Err(Error::Predictor {
            point: at / features,
            feature: at % features,
            value: points[at],
        }),
        None => Ok(()),
    }
}

/// The order of points that are sorted by their last coordinate, then by the one before, and so on.
///
/// Ties in a coordinate go to the earlier point. A point below another is earlier, so that changes no comparison, except
/// that equal points form a chain.
fn dominance_order(points: &[&[f64]]) -> Result<Acyclic, Error> {
    let (len, last) = (points.len(), points[0].len() - 1);
    if last == 0 {
        return Acyclic::chain(len);
    }
    let mut ranks = vec![0; last * len];
    for (feature, ranks) in ranks.chunks_mut(len).enumerate() {
        let sorted = sorted_by_value(0..len, |point| points[point][feature]);
        sorted.into_iter().zip(0..).for_each(|(point, rank)| ranks[point] = rank);
    }
    Ok(Acyclic::of_points(Points::new(len, ranks)))
}
