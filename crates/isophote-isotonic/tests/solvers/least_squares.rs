//! The exact least-squares solvers against enumeration, their optimality conditions and each other.

use approx::assert_abs_diff_eq;
use isophote_isotonic::{Direction, Error, Order, chain, dag, path, polytree};
use proptest::prelude::*;

use crate::common::{Case, Graph, any_graph, cases, ordinary_weight};

fn fit(case: &Case) -> Vec<f64> {
    dag(&case.values, Some(&case.weights), &case.edges).unwrap()
}

/// Doubled edges and a loose node keep the fit but hide the graph's shape, so that the cuts run.
fn fit_by_cuts(case: &Case) -> Vec<f64> {
    let with_loose = |numbers: &[f64]| [numbers, &[9.0]].concat();
    let fit =
        dag(&with_loose(&case.values), Some(&with_loose(&case.weights)), &case.edges.repeat(2));
    fit.unwrap()[..case.values.len()].to_vec()
}

fn assert_matches_enumeration(case: &Case, fit: &[f64]) {
    assert!(case.is_respected_by(fit));
    for node in (0..fit.len()).filter(|&node| case.weights[node] > 0.0) {
        assert_abs_diff_eq!(fit[node], case.slow_fit(node), epsilon = 1e-9);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn fits_match_enumeration(case in cases(any_graph(), 8, ordinary_weight())) {
        assert_matches_enumeration(&case, &fit(&case));
    }

    #[test]
    fn weights_may_span_eighteen_decades(
        case in cases(any_graph(), 8, prop_oneof![Just(1e-9), Just(1e9), (-9.0..9.0).prop_map(|e| 10f64.powf(e))]),
    ) {
        assert_matches_enumeration(&case, &fit(&case));
    }

    /// The residual is orthogonal to the fit and to constants, and no upper set gains by rising.
    #[test]
    fn fits_meet_the_optimality_conditions(case in cases(any_graph(), 12, ordinary_weight())) {
        let fit = fit(&case);
        let pull = |i: usize| case.weights[i] * (case.values[i] - fit[i]);
        prop_assert!(case.is_respected_by(&fit));
        prop_assert!((0..fit.len()).map(pull).sum::<f64>().abs() < 1e-9);
        prop_assert!((0..fit.len()).map(|i| pull(i) * fit[i]).sum::<f64>().abs() < 1e-9);
        for set in case.upper_sets() {
            prop_assert!((0..fit.len()).filter(|i| set >> i & 1 == 1).map(pull).sum::<f64>() < 1e-9);
        }
    }

    #[test]
    fn forests_agree_with_minimum_cuts(case in cases(any_graph(), 200, ordinary_weight())) {
        assert_abs_diff_eq!(fit(&case)[..], fit_by_cuts(&case)[..], epsilon = 1e-9);
    }

    /// The edges of a parent array are read in a quicker way than others.
    #[test]
    fn the_order_of_the_edges_changes_nothing(case in cases(any_graph(), 30, ordinary_weight())) {
        let mut edges = case.edges.clone();
        edges.sort_by_key(|&(low, high)| low.max(high));
        let sorted = Order::from_edges(case.values.len(), edges.iter().copied()).unwrap();
        let reversed = Order::from_edges(case.values.len(), edges.into_iter().rev()).unwrap();
        prop_assert_eq!(sorted.structure(), reversed.structure());
        let [a, b] = [sorted, reversed].map(|order| order.fit(&case.values, Some(&case.weights)).unwrap());
        assert_abs_diff_eq!(a[..], b[..], epsilon = 1e-9);
    }

    #[test]
    fn grids_agree_with_minimum_cuts(
        mut case in cases(Just(Graph::Chain), 150, ordinary_weight()),
        columns in 2..12usize,
        falls in any::<[bool; 2]>(),
    ) {
        let len = case.values.len().next_multiple_of(columns);
        case.values.resize(len, 0.5);
        case.weights.resize(len, 1.0);
        let edge = |axis: usize, a, b| if falls[axis] { (b, a) } else { (a, b) };
        let across = (0..len).filter(|i| i % columns > 0).map(|i| edge(1, i - 1, i));
        case.edges = across.chain((columns..len).map(|i| edge(0, i - columns, i))).collect();
        prop_assert!(case.is_respected_by(&fit(&case)));
        assert_abs_diff_eq!(fit(&case)[..], fit_by_cuts(&case)[..], epsilon = 1e-9);
    }

    #[test]
    fn chains_agree_with_minimum_cuts(case in cases(Just(Graph::Chain), 100, ordinary_weight())) {
        let pooled = chain(&case.values, Some(&case.weights)).unwrap();
        assert_abs_diff_eq!(pooled[..], fit_by_cuts(&case)[..], epsilon = 1e-9);
    }

    #[test]
    fn paths_agree_with_polytrees(mut case in cases(Just(Graph::Path), 100, ordinary_weight())) {
        let direction = |(i, j): &(usize, usize)| {
            if i < j { Direction::Increasing } else { Direction::Decreasing }
        };
        let directions: Vec<_> = case.edges.iter().map(direction).collect();
        let along = path(&case.values, Some(&case.weights), &directions).unwrap();
        // A loose node makes the graph a forest rather than a path.
        case.values.push(10.0);
        case.weights.push(1.0);
        let forest = polytree(&case.values, Some(&case.weights), &case.edges).unwrap();
        assert_abs_diff_eq!(along[..], forest[..along.len()], epsilon = 1e-9);
    }

    #[test]
    fn fits_follow_shifts_and_extreme_scales(case in cases(any_graph(), 40, ordinary_weight())) {
        let plain = fit(&case);
        for (scale, shift, weight) in [(1.0, 1e9, 1.0), (5e307, 0.0, 1e307), (1e-300, 0.0, 1e-300)] {
            let values: Vec<f64> = case.values.iter().map(|y| y * scale + shift).collect();
            let weights: Vec<f64> = case.weights.iter().map(|w| w * weight).collect();
            let moved = dag(&values, Some(&weights), &case.edges).unwrap();
            let back: Vec<f64> = moved.iter().map(|x| (x - shift) / scale).collect();
            assert_abs_diff_eq!(back[..], plain[..], epsilon = 3e-7);
        }
    }
}

fn noisy_ramp(len: usize) -> Vec<f64> {
    (0..len)
        .map(|i| i as f64 / len as f64 + (i as f64 * 12.9898).sin() * 43758.5453 % 1.0)
        .collect()
}

#[test]
fn long_chains_pool_across_chunks() {
    let values = noisy_ramp(200_000);
    let weights: Vec<f64> = (0..values.len()).map(|i| (i / 40_000 % 3) as f64).collect();
    let edges: Vec<_> = (1..values.len()).map(|i| (i - 1, i)).collect();
    let case = Case { values, weights, edges };
    let pooled = chain(&case.values, Some(&case.weights)).unwrap();
    assert_abs_diff_eq!(pooled[..], fit_by_cuts(&case)[..], epsilon = 1e-9);
}

#[test]
fn the_thread_count_changes_no_bit() {
    let values = noisy_ramp(300 * 300);
    let right = (0..values.len()).filter(|i| i % 300 > 0).map(|i| (i - 1, i));
    let edges: Vec<_> = right.chain((300..values.len()).map(|i| (i - 300, i))).collect();
    let either_way = |i: usize| if i.is_multiple_of(3) { (i, i / 2) } else { (i / 2, i) };
    let tree: Vec<_> = (1..values.len()).map(either_way).collect();
    let blocks: Vec<u32> = (0..300 * 300).map(|i| i / 1200 * 75 + i % 300 / 4).collect();
    let in_bands = Order::from_edges(values.len(), edges[1..].iter().copied())
        .unwrap()
        .with_clusters(&blocks)
        .unwrap();
    let [one, many] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let chains = [chain(&values, None), polytree(&values, None, &tree)];
            (
                chains,
                dag(&values, None, &edges),
                dag(&values, None, &edges[1..]),
                in_bands.fit(&values, None),
            )
        })
    });
    assert_eq!(one, many);
    assert_abs_diff_eq!(one.2.unwrap()[..], one.3.unwrap()[..], epsilon = 1e-9);
}

/// The weights reach 1e-131 on the shorter chain, and underflow on the longer. A pool takes its weights' ratios only.
#[test]
fn decaying_weights_pool_as_their_ratios_say() {
    for len in [100_000, 300_000] {
        let values: Vec<f64> = (0..len).map(|i| f64::from(2 * (i / 2) + 1 - i % 2)).collect();
        let weights: Vec<f64> = (0..len).rev().map(|i| 0.997f64.powi(i)).collect();
        let fit = chain(&values, Some(&weights)).unwrap();
        for i in (0..len as usize).step_by(2).filter(|&i| weights[i] > 0.0) {
            let mean = values[i + 1] + weights[i] / (weights[i] + weights[i + 1]);
            approx::assert_relative_eq!(fit[i..i + 2], [mean; 2][..], max_relative = 1e-14);
        }
    }
}

#[test]
fn unweighted_nodes_take_the_fit_below_them() {
    let fit = chain(&[9.0, 1.0, -7.0, 2.0, 0.0], Some(&[0.0, 1.0, 0.0, 1.0, 0.0])).unwrap();
    assert_eq!(fit, [1.0, 1.0, 1.0, 2.0, 2.0]);
}

#[test]
fn empty_in_empty_out() {
    assert_eq!(chain(&[], Some(&[])).unwrap(), [0.0; 0]);
    assert_eq!(path(&[], None, &[]).unwrap(), [0.0; 0]);
    assert_eq!(polytree(&[], None, &[]).unwrap(), [0.0; 0]);
    assert_eq!(dag(&[], None, &[]).unwrap(), [0.0; 0]);
}

#[test]
fn bad_input_is_named() {
    let message = |result: Result<Vec<f64>, Error>| result.unwrap_err().to_string();
    assert!(message(chain(&[0.0, f64::NAN], None)).contains("value 1 is NaN"));
    assert!(message(chain(&[0.0, 1.0], Some(&[1.0, -2.0]))).contains("weight 1 is -2"));
    assert!(message(chain(&[0.0, 1.0], Some(&[f64::NAN, 1.0]))).contains("weight 0 is NaN"));
    assert!(message(chain(&[0.0, 1.0], Some(&[1.0]))).contains("expected 2 weights, found 1"));
    assert!(message(dag(&[0.0, 1.0], None, &[(0, 2)])).contains("node 2, which is out of range"));
    assert_eq!(chain(&[1.0], Some(&[0.0])), Err(Error::NoWeight));
    assert_eq!(polytree(&[0.0; 3], None, &[(0, 1), (1, 2), (0, 2)]), Err(Error::NotAForest));
    let cyclic = Order::from_edges(5, [(1, 2), (2, 3), (3, 1), (3, 0)]);
    assert!(matches!(cyclic, Err(Error::Cycle { node: 1..=3, .. })));
    assert!(matches!(Order::from_edges(3, [(1, 1)]), Err(Error::Cycle { node: 1, .. })));
}

#[test]
fn a_polytree_may_repeat_an_edge() {
    assert_eq!(
        polytree(&[1.0, 3.0, 0.0], None, &[(1, 0), (2, 0), (1, 0)]).unwrap(),
        [2.0, 2.0, 0.0]
    );
    assert_eq!(polytree(&[2.0, 0.0], None, &[(0, 1); 2]).unwrap(), [1.0, 1.0]);
    assert!(matches!(polytree(&[0.0; 2], None, &[(0, 1), (1, 0)]), Err(Error::Cycle { .. })));
    assert_eq!(
        polytree(&[0.0; 3], None, &[(0, 1), (1, 2), (0, 2), (0, 1)]),
        Err(Error::NotAForest)
    );
}

/// Noise on a grid pools widely, so the cuts go over to the pseudoflow method.
fn noisy_grid(side: usize) -> Case {
    let values = (0..side * side).map(|node| (node as f64 * node as f64 * 0.618).fract()).collect();
    Case {
        values,
        weights: vec![1.0; side * side],
        edges: Order::grid(&[side, side]).unwrap().edges().collect(),
    }
}

#[test]
fn wide_pools_agree_with_the_grid_solver() {
    let case = noisy_grid(150);
    assert_abs_diff_eq!(fit(&case)[..], fit_by_cuts(&case)[..], epsilon = 1e-9);
}

#[test]
fn progress_rises_and_can_cancel() {
    use std::ops::ControlFlow::{Break, Continue};
    let case = noisy_grid(150);
    let (order, options) = (
        Order::from_edges(
            150 * 150,
            case.edges.repeat(2).into_iter().skip(1).filter(|edge| edge.0 != 7),
        )
        .unwrap(),
        Default::default(),
    );
    let mut shares = Vec::new();
    let watched = order.fit_with_progress(&case.values, None, &options, |share| {
        shares.push(share);
        Continue(())
    });
    assert_eq!(watched, order.fit(&case.values, None));
    assert!(
        shares.is_sorted() && shares[0] == 0.0 && (0.5..=1.0).contains(&shares[shares.len() - 1])
    );
    for last in [1, 3, shares.len() / 2] {
        let mut calls = 0;
        let stopped = order.fit_with_progress(&case.values, None, &options, |_| {
            calls += 1;
            if calls < last { Continue(()) } else { Break(()) }
        });
        assert_eq!((stopped, calls), (Err(Error::Cancelled), last));
    }
}
