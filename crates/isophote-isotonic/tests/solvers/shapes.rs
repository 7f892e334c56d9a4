//! Quantiles, cycles, rows, unimodal fits and centred curves.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use isophote_isotonic::{Direction::*, *};
use proptest::prelude::*;

use crate::common::{Case, Graph, any_graph, any_options, cases, ordinary_weight};

fn fit(order: &Order, case: &Case, options: &FitOptions) -> Vec<f64> {
    order.fit_with_options(&case.values, Some(&case.weights), options).unwrap()
}

fn chains(most: usize) -> impl Strategy<Value = Case> {
    cases(Just(Graph::Chain), most, ordinary_weight())
}

/// Algorithm 1 of Oron and Flournoy, on whole numbers of responses among subjects.
fn slow_centred(groups: &[(u32, u32)]) -> Vec<(f64, f64)> {
    let mut pools: Vec<(u32, u32, u32)> =
        (0..).zip(groups).map(|(dose, &(yes, all))| (dose * all, yes, all)).collect();
    let violates = |pair: &[(u32, u32, u32)]| {
        let (left, right) = (pair[0].1 * pair[1].2, pair[1].1 * pair[0].2);
        left > right || (left == right && (1..pair[0].2).contains(&pair[0].1))
    };
    while let Some(at) = pools.windows(2).position(violates) {
        let next = pools.remove(at + 1);
        pools[at] = (pools[at].0 + next.0, pools[at].1 + next.1, pools[at].2 + next.2);
    }
    pools
        .iter()
        .map(|&(doses, yes, all)| {
            (f64::from(doses) / f64::from(all), f64::from(yes) / f64::from(all))
        })
        .collect()
}

proptest! {
    #[test]
    fn every_loss_meets_the_optimality_conditions(case in cases(any_graph(), 10, ordinary_weight()), options in any_options()) {
        let order = Order::from_edges(case.values.len(), case.edges.iter().copied()).unwrap();
        case.assert_is_optimal(&fit(&order, &case, &options), &options);
    }

    #[test]
    fn so_do_graphs_with_cycles(
        mut case in cases(any_graph(), 10, ordinary_weight()),
        more in prop::collection::vec((0..10usize, 0..10usize), 0..6),
        options in any_options(),
    ) {
        let len = case.values.len();
        case.edges.extend(more.iter().map(|(i, j)| (i % len, j % len)));
        let order = Order::contracting_cycles(len, case.edges.iter().copied()).unwrap();
        prop_assert!(order.len() == len && order.edges().eq(case.edges.iter().copied()));
        case.assert_is_optimal(&fit(&order, &case, &options), &options);
    }

    #[test]
    fn so_do_grids_with_a_direction_per_axis(
        mut case in chains(12),
        shape in prop::sample::select(vec![[1, 3, 4], [2, 3, 2], [1, 12, 1], [6, 1, 2]]),
        rises: [bool; 3],
        options in any_options(),
    ) {
        case.values.resize(12, 1.0);
        case.weights.resize(12, 1.0);
        let place = |node: usize| [node / shape[2] / shape[1], node / shape[2] % shape[1], node % shape[2]];
        let is_below = |&(i, j): &(usize, usize)| (0..3).all(|k| if rises[k] { place(i)[k] <= place(j)[k] } else { place(i)[k] >= place(j)[k] });
        case.edges = (0..144).map(|pair| (pair / 12, pair % 12)).filter(is_below).collect();
        let order = Order::grid_with_directions(&shape, &rises.map(|rises| if rises { Increasing } else { Decreasing })).unwrap();
        case.assert_is_optimal(&fit(&order, &case, &options), &options);
    }

    #[test]
    fn so_do_curves_with_ties(mut case in chains(10), run in 1..4usize, options in any_options()) {
        let x: Vec<f64> = (0..case.values.len()).map(|sample| (sample / run) as f64).collect();
        case.edges.extend((1..x.len()).filter(|sample| sample % run > 0).map(|sample| (sample, sample - 1)));
        let curve = Curve::fit(&x, &case.values, Some(&case.weights), &options).unwrap();
        case.assert_is_optimal(&curve.predict_slice(&x).unwrap(), &options);
    }

    #[test]
    fn quantiles_do_not_cross(case in cases(any_graph(), 100, ordinary_weight()), percent in 1..99) {
        let order = Order::from_edges(case.values.len(), case.edges.iter().copied()).unwrap();
        let at = |percent: i32| fit(&order, &case, &FitOptions::default().with_quantile(f64::from(percent) / 100.0));
        prop_assert!(at(percent).iter().zip(at(percent + 1)).all(|(&lower, upper)| lower <= upper));
    }

    #[test]
    fn rows_are_fitted_as_each_alone(case in cases(any_graph(), 150, ordinary_weight()), rows in 0..300usize, mut options in any_options(), max: Option<bool>) {
        let len = case.values.len();
        options.max = max.map(f64::from);
        let order = Order::from_edges(len, case.edges.iter().copied()).unwrap();
        let [values, weights] = [&case.values, &case.weights].map(|row| Vec::from_iter((0..rows * len).map(|at| row[(at + at / len) % len])));
        let fits = order.fit_rows(&values, Some(&weights), &options).unwrap();
        prop_assert_eq!(fits.len(), values.len());
        for row in (0..rows).rev().step_by(37).map(|row| row * len..(row + 1) * len) {
            prop_assert_eq!(&fits[row.clone()], order.fit_with_options(&values[row.clone()], Some(&weights[row]), &options).unwrap());
        }
    }

    #[test]
    fn unimodal_fits_are_the_best_of_all_modes(case in chains(40), scale in prop::sample::select(&[1.0, 1e-200, 1e200])) {
        let (len, weights) = (case.values.len(), Some(&case.weights[..]));
        let cost = |fit: &[f64]| Loss::Squared.total(fit, &case.values, weights).unwrap();
        let with_mode = |mode: usize| {
            let directions: Vec<_> = (1..len).map(|point| if point <= mode { Increasing } else { Decreasing }).collect();
            cost(&path(&case.values, weights, &directions).unwrap())
        };
        let scaled: Vec<f64> = case.values.iter().map(|value| value * scale).collect();
        let Unimodal { fit, mode, .. } = unimodal(&scaled, weights).unwrap();
        prop_assert!(fit[..=mode].is_sorted() && fit[mode..].iter().rev().is_sorted() && case.weights[mode] > 0.0);
        let fit: Vec<f64> = fit.iter().map(|value| value / scale).collect();
        assert_abs_diff_eq!(cost(&fit), (0..len).map(with_mode).fold(f64::MAX, f64::min), epsilon = 1e-9);
    }

    #[test]
    fn centred_curves_follow_the_papers_algorithm(outcomes in prop::collection::vec(prop::collection::vec(any::<bool>(), 1..7), 1..9), decreasing: bool) {
        let count = |group: &Vec<bool>| (group.iter().map(|&yes| u32::from(yes)).sum(), group.len() as u32);
        let knots = slow_centred(&Vec::from_iter(outcomes.iter().map(count)));
        let sign = if decreasing { -1.0 } else { 1.0 };
        let samples = (0..).zip(&outcomes).flat_map(|(dose, group)| group.iter().map(move |&yes| (sign * f64::from(dose), f64::from(yes))));
        let (x, y): (Vec<f64>, Vec<f64>) = samples.unzip();
        let options = FitOptions::default().with_min(0.0).with_max(1.0).with_decreasing(decreasing);
        let curve = Curve::fit_centred(&x, &y, None, &options).unwrap().with_out_of_range(OutOfRange::Error);
        for dose in (0..=4 * (outcomes.len() - 1)).map(|quarter| quarter as f64 / 4.0) {
            let after = knots.partition_point(|knot| knot.0 <= dose);
            let (left, right) = (knots[after.saturating_sub(1)], knots[after.min(knots.len() - 1)]);
            let share = if left == right { 0.0 } else { (dose - left.0) / (right.0 - left.0) };
            assert_abs_diff_eq!(curve.predict(sign * dose).unwrap(), left.1 + share * (right.1 - left.1), epsilon = 1e-12);
        }
    }

    /// An overconfident classifier's scores are neighbouring floats, which a parser that is a step off puts out of order.
    #[cfg(feature = "serde")]
    #[test]
    fn misread_knots_load(knots in prop::collection::vec((1..4i64, 0..3i64, -1..=1i64, -1..=1i64), 1..30), falls: bool) {
        let moved = |from: f64, steps: i64| f64::from_bits(from.to_bits().wrapping_add_signed(steps));
        let (mut x, mut y, mut steps) = (vec![0.5], vec![0.25], [0, 0]);
        for (across, up, x_error, y_error) in knots {
            steps = [steps[0] + across, steps[1] + up];
            x.push(moved(1.0, steps[0] - 100 + x_error));
            y.push(moved(0.75, steps[1] + y_error));
        }
        let y: Vec<f64> = y.iter().map(|y| if falls { -y } else { *y }).collect();
        let curve: Curve = serde_json::from_value(serde_json::json!({"x": x, "y": y})).unwrap();
        let (found_x, found_y): (Vec<f64>, Vec<f64>) = curve.knots().unzip();
        prop_assert!(found_x.is_sorted_by(|a, b| a < b) && found_y.is_sorted_by(|a, b| a == b || (a > b) == falls));
        assert_relative_eq!([found_x, found_y].concat()[..], [x, y].concat()[..], max_relative = 1e-15);
    }
}

#[test]
fn centring_tells_rounding_from_a_small_rise() {
    let centred =
        |x: &[f64], y: &[f64]| Curve::fit_centred(x, y, None, &FitOptions::default()).unwrap();
    let x: Vec<f64> = (0..1000).map(f64::from).collect();
    let y: Vec<f64> = x.iter().map(|x| 1.7e15 + x).collect();
    assert_eq!(centred(&x, &y).predict_slice(&x), Ok(y));
    for offset in [0.0, 1.0] {
        let y = [-1.0, 0.1, 0.2, -0.3, 0.0, 1.0].map(|y| y + offset);
        assert_abs_diff_eq!(
            centred(&[1.0, 2.0, 2.0, 2.0, 3.0, 4.0], &y).predict(2.0).unwrap(),
            offset - 0.2,
            epsilon = 1e-12
        );
    }
}

#[test]
fn an_outlier_does_not_hide_the_mode() {
    let found = unimodal(&[0.0, -1e18, 1.0, 5.0, 2.0], None).unwrap();
    assert_eq!((found.fit, found.mode), (vec![-5e17, -5e17, 1.0, 5.0, 2.0], 3));
    let found = unimodal(&[2.0, 5.0, 1.0, -1e18, 0.0], None).unwrap();
    assert_eq!((found.fit, found.mode), (vec![2.0, 5.0, 1.0, -5e17, -5e17], 1));
}

#[test]
fn an_extreme_level_keeps_its_digits() {
    // The first value pulls up with 1e-20 of its weight, and the second down with all of its own.
    let order = Order::from_edges(3, [(0, 1), (0, 2), (0, 1), (2, 1)]).unwrap();
    for (weight, wanted) in [(0.9e20, 1.0), (1.1e20, 2.0)] {
        let options = FitOptions::default().with_quantile(1e-20);
        assert_eq!(
            order.fit_with_options(&[2.0, 1.0, 0.0], Some(&[weight, 1.0, 0.0]), &options),
            Ok(vec![wanted; 3])
        );
    }
}

#[test]
fn a_long_ring_is_one_node() {
    let (len, order) = (200_000, |len| {
        Order::contracting_cycles(len, (0..len).map(|node| (node, (node + 1) % len)))
    });
    let values: Vec<f64> = (0..len).map(|node| node as f64).collect();
    let upper = FitOptions::default().with_quantile(0.900_001);
    assert_eq!(
        order(len).unwrap().fit_with_options(&values, None, &upper),
        Ok(vec![180_000.0; len])
    );
}

#[test]
fn curves_take_slices_and_single_precision() {
    let curve = Curve::fit_f32(&[0.0, 2.0], &[1.0, 5.0], Some(&[1.0, 2.0]), &FitOptions::default())
        .unwrap();
    assert_eq!(curve.predict_slice_f32(&[0.5, 9.0]), Ok(vec![2.0, 5.0]));
    let x: Vec<f64> = (0..50_000).map(|step| f64::from(step) / 16384.0).collect();
    let predicted = curve.predict_slice(&x).unwrap();
    assert_relative_eq!(
        predicted[..],
        Vec::from_iter(x.iter().map(|x| 1.0 + 2.0 * x.min(2.0)))[..]
    );
    let refused = curve.with_out_of_range(OutOfRange::Error).predict_slice(&x);
    assert!(matches!(refused, Err(Error::OutOfRange { x, .. }) if x < 2.0001));
}

#[test]
fn bad_input_is_named() {
    let (order, plain) = (Order::chain(2).unwrap(), FitOptions::default());
    let at =
        |level: f64| order.fit_with_options(&[1.0, 2.0], None, &plain.with_quantile(level)).err();
    for (error, message) in [
        (at(0.0), "the level is 0, but must be strictly between 0 and 1"),
        (at(1.0), "the level is 1,"),
        (at(f64::NAN), "the level is NaN"),
        (order.fit_rows(&[0.0; 5], None, &plain).err(), "expected 6 values, found 5"),
        (order.fit_rows(&[0.0, 0.0, 0.0, f64::NAN], None, &plain).err(), "value 3 is NaN"),
        (order.fit_rows(&[0.0; 4], Some(&[1.0, 0.0, 0.0, 0.0]), &plain).err(), "in row 1"),
        (Order::chain(0).unwrap().fit_rows(&[0.0], None, &plain).err(), "expected 0 values"),
        (Order::grid_with_directions(&[2, 2], &[Increasing]).err(), "expected 2 directions"),
        (unimodal(&[], None).err(), "nothing to fit"),
        (Curve::fit_centred(&[0.0], &[0.0], None, &plain.with_quantile(0.5)).err(), "centred"),
    ] {
        assert!(error.unwrap().to_string().contains(message), "{message}");
    }
}
