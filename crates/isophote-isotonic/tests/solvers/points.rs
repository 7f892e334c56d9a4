//! Surfaces on scattered points, beside the order with all its edges.

use std::ops::ControlFlow;

use isophote_isotonic::{Direction::*, *};
use proptest::prelude::*;

use crate::common::{Case, any_options, ordinary_weight};

#[derive(Clone, Debug)]
struct Samples {
    points: Vec<Vec<f64>>,
    directions: Vec<Direction>,
    case: Case,
}

fn is_below(a: &[f64], b: &[f64], directions: &[Direction]) -> bool {
    (0..a.len()).all(|k| if directions[k] == Increasing { a[k] <= b[k] } else { a[k] >= b[k] })
}

/// On a coarse lattice, points and coordinates tie often. So do whole values.
fn samples(most: usize) -> impl Strategy<Value = Samples> {
    let directions = prop::collection::vec(prop::sample::select(&[Increasing, Decreasing]), 1..6);
    (directions, prop_oneof![2..5i32, Just(1000)], 0.0..3.0, any::<bool>()).prop_flat_map(
        move |(directions, side, trend, whole)| {
            let point =
                prop::collection::vec((-side / 2..=side / 2).prop_map(f64::from), directions.len());
            prop::collection::vec((point, -2.0..2.0, ordinary_weight()), 1..=most).prop_map(
                move |samples| {
                    let points: Vec<Vec<f64>> =
                        samples.iter().map(|sample| sample.0.clone()).collect();
                    let value = |(point, noise, _): &(Vec<f64>, f64, f64)| {
                        let value = noise + trend * point.iter().sum::<f64>() / f64::from(side);
                        if whole { f64::round(value) } else { value }
                    };
                    let mut weights: Vec<f64> = samples.iter().map(|sample| sample.2).collect();
                    weights[0] = 1.0;
                    let pairs =
                        (0..points.len()).flat_map(|i| (0..points.len()).map(move |j| (i, j)));
                    let edges = pairs
                        .filter(|&(i, j)| i != j && is_below(&points[i], &points[j], &directions))
                        .collect();
                    let case = Case { values: samples.iter().map(value).collect(), weights, edges };
                    Samples { points, directions: directions.clone(), case }
                },
            )
        },
    )
}

impl Samples {
    fn surface(&self, options: &FitOptions) -> Surface {
        let Case { values, weights, .. } = &self.case;
        Surface::fit(&self.points.concat(), &self.directions, values, Some(weights), options)
            .unwrap()
    }

    fn fit(&self, options: &FitOptions) -> Vec<f64> {
        self.surface(options).predict_slice(&self.points.concat()).unwrap()
    }
}

proptest! {
    #[test]
    fn fits_meet_the_optimality_conditions(samples in samples(10), options in any_options()) {
        samples.case.assert_is_optimal(&samples.fit(&options), &options);
    }

    #[test]
    fn fits_agree_with_the_order_of_all_pairs(samples in samples(300), options in any_options()) {
        let Case { values, weights, edges } = &samples.case;
        let order = Order::contracting_cycles(values.len(), edges.iter().copied()).unwrap();
        let (found, wanted) = (samples.fit(&options), order.fit_with_options(values, Some(weights), &options).unwrap());
        let cost = |fit: &[f64]| options.objective(fit, values, Some(weights)).unwrap();
        approx::assert_relative_eq!(cost(&found), cost(&wanted), epsilon = 1e-12, max_relative = 1e-10);
        let sign = if options.decreasing { -1.0 } else { 1.0 };
        prop_assert!(samples.case.is_respected_by(&Vec::from_iter(found.iter().map(|x| sign * x))));
    }

    #[test]
    fn outliers_and_extreme_weights_leave_the_rest_alone(
        mut samples in samples(60),
        scale in prop::sample::select(&[1e-290, 1.0, 1e250]),
        heavy in prop::sample::select(&[1.0, 1e12, 1e40, 1e200]),
    ) {
        let Case { values, weights, edges } = &mut samples.case;
        values.iter_mut().for_each(|value| *value *= scale);
        values[0] = 1e18 * scale;
        weights.iter_mut().step_by(3).for_each(|weight| *weight *= heavy);
        let order = Order::contracting_cycles(values.len(), edges.iter().copied()).unwrap();
        let wanted = order.fit(values, Some(weights)).unwrap();
        for ((found, wanted), &weight) in samples.fit(&FitOptions::default()).into_iter().zip(wanted).zip(&samples.case.weights) {
            prop_assert!(weight == 0.0 || (found - wanted).abs() <= 1e-8 * (scale + wanted.abs()), "{:e} {:e}", found, wanted);
        }
    }

    #[test]
    fn predictions_are_midway_between_the_envelopes(samples in samples(200), places in prop::collection::vec(-1.2..1.2, 100)) {
        let surface = samples.surface(&FitOptions::default());
        let knots: Vec<(Vec<f64>, f64)> = surface.knots().collect();
        let range = |all: Vec<f64>| [f64::min, f64::max].map(|pick| all.iter().copied().reduce(pick).unwrap());
        let [least, most] = range(knots.iter().map(|knot| knot.1).collect());
        for shares in places.chunks_exact(samples.directions.len()) {
            let ranges = (0..shares.len()).map(|k| range(knots.iter().map(|knot| knot.0[k]).collect()));
            let (place, clamped): (Vec<f64>, Vec<f64>) = ranges.zip(shares).map(|([low, high], share)| {
                let predictor = f64::round(share * high.max(-low));
                (predictor, predictor.clamp(low, high))
            }).unzip();
            let below = knots.iter().filter(|knot| is_below(&knot.0, &clamped, &samples.directions));
            let above = knots.iter().filter(|knot| is_below(&clamped, &knot.0, &samples.directions));
            let lower = below.map(|knot| knot.1).fold(least, f64::max);
            let upper = above.map(|knot| knot.1).fold(most, f64::min);
            prop_assert_eq!(surface.predict(&place), Ok(lower.midpoint(upper)));
        }
    }
}

/// Points of a low-discrepancy sequence in the unit cube, and noisy sums of their coordinates.
fn cloud(count: usize, features: usize) -> (Vec<f64>, Vec<f64>) {
    let spread = |index: usize, prime: f64| (index as f64 * prime.sqrt()).fract();
    let points: Vec<f64> = (0..count * features)
        .map(|at| spread(at / features, [2.0, 3.0, 5.0][at % features]))
        .collect();
    let value = |(index, point): (usize, &[f64])| {
        point.iter().sum::<f64>() + spread(index * index % 10007, 7.0)
    };
    let values = points.chunks(features).enumerate().map(value).collect();
    (points, values)
}

#[test]
fn a_lattice_of_points_is_fitted_as_its_grid_on_any_number_of_threads() {
    for shape in [&[150, 140][..], &[22, 20, 21]] {
        let (len, features) = (shape.iter().product(), shape.len());
        let coordinate = |at: usize| {
            (at / features / shape[at % features + 1..].iter().product::<usize>()
                % shape[at % features]) as f64
        };
        let points: Vec<f64> = (0..len * features).map(coordinate).collect();
        let sloped =
            |(point, noise): (&[f64], f64)| noise + point.iter().sum::<f64>() / shape[0] as f64;
        let values: Vec<f64> = points.chunks(features).zip(cloud(len, 1).1).map(sloped).collect();
        let fit = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let surface = || {
                Surface::fit(
                    &points,
                    &vec![Increasing; features],
                    &values,
                    None,
                    &FitOptions::default(),
                )
            };
            pool.install(|| surface()?.predict_slice(&points)).unwrap()
        };
        let (found, wanted) = (fit(1), Order::grid(shape).unwrap().fit(&values, None).unwrap());
        approx::assert_abs_diff_eq!(found[..], wanted[..], epsilon = 1e-9);
        assert_eq!(found, fit(3));
    }
}

#[test]
fn a_fit_can_be_cancelled() {
    let (points, values) = cloud(5000, 3);
    let found = Surface::fit_with_progress(
        &points,
        &[Increasing; 3],
        &values,
        None,
        &FitOptions::default(),
        |_| ControlFlow::Break(()),
    );
    assert_eq!(found.err(), Some(Error::Cancelled));
}

#[test]
fn bad_points_are_named() {
    let fit = |points: &[f64], features: usize| {
        Surface::fit(points, &vec![Increasing; features], &[1.0, 2.0], None, &FitOptions::default())
    };
    let surface = fit(&[0.0, 0.0, 1.0, 1.0], 2).unwrap();
    for (error, message) in [
        (fit(&[0.0; 3], 2).err(), "expected 4 predictors in all, found 3"),
        (fit(&[], 0).err(), "the number of predictors is 0"),
        (fit(&[0.0, 0.0, 0.0, f64::NAN], 2).err(), "predictor 1 of point 1 is NaN"),
        (surface.predict(&[0.0; 4]).err(), "expected 2 predictors, found 4"),
        (surface.predict_slice(&[0.0, 0.0, f64::NAN, 0.0]).err(), "predictor 0 of point 1 is NaN"),
    ] {
        assert!(error.unwrap().to_string().contains(message), "{message}");
    }
    assert_eq!(surface.predict(&[f64::INFINITY; 2]), Ok(2.0));
}

/// The text is the stored format: every later version must go on reading it.
#[cfg(feature = "serde")]
#[test]
fn stored_surfaces_load() {
    let text = r#"{"directions":["increasing","decreasing"],"points":["0.1","2.0","0.3","1e-300"],"values":[1.0,5.0]}"#;
    let points = [0.1, 2.0, 0.3, 1e-300];
    let fitted =
        Surface::fit(&points, &[Increasing, Decreasing], &[1.0, 5.0], None, &FitOptions::default())
            .unwrap();
    assert_eq!(serde_json::to_string(&fitted).unwrap(), text);
    assert_eq!(
        serde_json::from_str::<Surface>(text).unwrap().predict_slice(&points),
        Ok(vec![1.0, 5.0])
    );
    for damaged in [
        text.replace("0.1", "NaN"),
        text.replace("1.0,", ""),
        text.replace(r#""increasing","decreasing""#, ""),
    ] {
        assert!(serde_json::from_str::<Surface>(&damaged).is_err(), "{damaged}");
    }
}
