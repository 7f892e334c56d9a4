//! Every solver at any scale and offset, beside outliers, and under extreme weights.
//!
//! The fit is monotone in the data. So a solver that is as good as a small relative change of each
//! value lies between the fits of the values lowered and raised by that much. This tolerance is
//! local: an outlier widens it only for the nodes that are pooled with it.

use approx::assert_relative_eq;
use isophote_isotonic::*;
use proptest::{prelude::*, sample::select};

use crate::common::{Case, Graph, any_graph, cases, ordinary_weight};

const INFINITY: f64 = f64::INFINITY;

fn power(decades: std::ops::Range<f64>) -> impl Strategy<Value = f64> + Clone {
    decades.prop_map(|exponent| 10f64.powf(exponent))
}

/// Turns values near 1 into ones with a scale, an offset and outliers, some of which cancel.
fn distorted(case: impl Strategy<Value = Case>) -> impl Strategy<Value = Case> {
    let scale = prop_oneof![Just(1.0), select(&[1e-300, 1e290][..]), power(-300.0..290.0)];
    let offset = select(&[0.0, 0.0, 0.0, 290.0, -1e9][..]);
    let size = prop_oneof![
        select(&[1e18, f32::MAX as f64, 1e300][..]),
        power(-300.0..300.0),
        power(2.0..20.0)
    ];
    let outliers = prop::collection::vec((any::<[usize; 2]>(), size, any::<[bool; 2]>()), 0..4);
    (case, scale, offset, outliers).prop_map(|(mut case, scale, offset, outliers)| {
        case.values.iter_mut().for_each(|value| *value = (*value + offset) * scale);
        let len = case.values.len();
        for ([first, second], size, [negative, paired]) in outliers {
            case.values[first % len] = if negative { -size } else { size };
            if paired {
                case.values[second % len] = -case.values[first % len];
            }
        }
        case
    })
}

fn extreme(
    graph: impl Strategy<Value = Graph> + Clone,
    most: usize,
) -> impl Strategy<Value = Case> {
    distorted(prop_oneof![
        2 => cases(graph.clone(), most, Just(1.0)),
        2 => cases(graph.clone(), most, ordinary_weight()),
        1 => cases(graph.clone(), most, select(&[1e-8, 1.0, 1e8][..])),
        1 => cases(graph.clone(), most, select(&[0.0, 1e-20, 1.0, 1e20][..])),
        1 => cases(graph.clone(), most, power(-20.0..20.0)),
        1 => cases(graph, most, power(-300.0..300.0)),
    ])
}

fn on_grid(mut case: Case, columns: usize) -> Case {
    let len = case.values.len().next_multiple_of(columns);
    case.values.resize(len, case.values[0]);
    case.weights.resize(len, case.weights[0]);
    case.edges = Order::grid(&[len / columns, columns]).unwrap().edges().collect();
    case
}

fn any_extreme(most: usize) -> impl Strategy<Value = Case> {
    let chain = extreme(Just(Graph::Chain), most);
    let grid = (chain, 2..5usize).prop_map(|(case, columns)| on_grid(case, columns));
    prop_oneof![4 => extreme(select(&[Graph::Chain, Graph::Path, Graph::Forest, Graph::Dag, Graph::Dag][..]), most), 1 => grid]
}

/// A weighted mean in which nothing overflows, and no term that matters underflows.
fn mean(points: &[(f64, f64)]) -> f64 {
    let heaviest = points.iter().map(|point| point.1).fold(0.0, f64::max);
    let total: f64 = points.iter().map(|point| point.1 / heaviest).sum();
    let term = |&(value, weight): &(f64, f64)| {
        let root = weight.sqrt() / heaviest.sqrt();
        value * root * root / total
    };
    points.iter().map(term).sum()
}

/// The size of each value. Zero counts as the least of the others.
fn sizes(case: &Case) -> Vec<f64> {
    let weighted = case.values.iter().zip(&case.weights).filter(|&(&y, &w)| y != 0.0 && w > 0.0);
    let least = weighted.map(|point| point.0.abs()).reduce(f64::min).unwrap_or(0.0);
    case.values.iter().map(|y| y.abs().max(least)).collect()
}

/// The values lowered and raised by a share of their own sizes, with their weights.
fn nudged(case: &Case) -> [Vec<(f64, f64)>; 2] {
    let sizes = sizes(case);
    let point = |i: usize, share: f64| (case.values[i] + share * sizes[i], case.weights[i]);
    [-1e-9, 1e-9].map(|share| (0..sizes.len()).map(|i| point(i, share)).collect())
}

/// By the max-min formula.
fn assert_within_enumeration(case: &Case, fit: &[f64]) {
    assert!(case.is_respected_by(fit), "{fit:?}");
    let (sets, nudged) = (case.upper_sets(), nudged(case));
    for node in (0..fit.len()).filter(|&node| case.weights[node] > 0.0) {
        let (with, without): (Vec<u32>, Vec<u32>) =
            sets.iter().partition(|&set| set >> node & 1 == 1);
        let [low, high] = nudged.each_ref().map(|points| {
            let mean_of = |set: u32| {
                let members = (0..points.len()).filter(|i| set >> i & 1 == 1);
                mean(&members.map(|i| points[i]).collect::<Vec<_>>())
            };
            let least = |upper: &u32| {
                without.iter().map(|cut| mean_of(upper & !cut)).fold(f64::MAX, f64::min)
            };
            with.iter().map(least).fold(f64::MIN, f64::max)
        });
        assert!((low..=high).contains(&fit[node]), "node {node} of {fit:?}: {low:e} to {high:e}");
    }
}

/// Whether the first weights sum to no more than the second, whatever they have in common.
fn weighs_no_more(weights: &[f64], first: u32, second: u32) -> bool {
    let sum = |set: u32| {
        (0..weights.len()).filter(|i| set >> i & 1 == 1).map(|i| weights[i]).sum::<f64>()
    };
    sum(first & !second) <= sum(second & !first) * (1.0 + 1e-9)
}

type Bound = (usize, usize, std::ops::RangeInclusive<f64>);

fn assert_meets(bounds: &[Bound], values: &[f64], fit: &[f64]) {
    for &(i, j, ref range) in bounds {
        let noise = 1e-9 * [fit[i], fit[j], values[i], values[j]].map(f64::abs).iter().sum::<f64>();
        assert!(
            (range.start() - noise..=range.end() + noise).contains(&(fit[j] - fit[i])),
            "{fit:?}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn least_squares_are_locally_accurate(case in any_extreme(7)) {
        assert_within_enumeration(&case, &dag(&case.values, Some(&case.weights), &case.edges).unwrap());
    }

    #[test]
    fn chains_are_locally_accurate(mut case in extreme(Just(Graph::Chain), 12)) {
        assert_within_enumeration(&case, &chain(&case.values, Some(&case.weights)).unwrap());
        case.weights.fill(1.0);
        assert_within_enumeration(&case, &chain(&case.values, None).unwrap());
        case.values.sort_by(f64::total_cmp);
        prop_assert_eq!(chain(&case.values, None).unwrap(), case.values);
    }

    /// Tied samples are those that edges join both ways.
    #[test]
    fn curves_are_locally_accurate(mut case in extreme(Just(Graph::Chain), 9), run in 1..4usize, decreasing: bool) {
        let len = case.values.len();
        let x: Vec<f64> = (0..len).map(|i| (i / run) as f64 * if decreasing { -1.0 } else { 1.0 }).collect();
        let options = FitOptions::default().with_decreasing(decreasing);
        let curve = Curve::fit(&x, &case.values, Some(&case.weights), &options).unwrap();
        case.edges.extend((1..len).filter(|i| i % run > 0).map(|i| (i, i - 1)));
        assert_within_enumeration(&case, &x.iter().map(|&x| curve.predict(x).unwrap()).collect::<Vec<_>>());
    }

    /// At each level, no upper set puts less weight on the wrong side than the fit's own does.
    #[test]
    fn absolute_fits_are_best_at_every_level(case in any_extreme(8)) {
        let order = Order::from_edges(case.values.len(), case.edges.iter().copied()).unwrap();
        let options = FitOptions::default().with_loss(Loss::Absolute);
        let fit = order.fit_with_options(&case.values, Some(&case.weights), &options).unwrap();
        prop_assert!(case.is_respected_by(&fit) && fit.iter().all(|x| case.values.contains(x)));
        for &level in &case.values {
            let reaching = |all: &[f64]| (0..all.len()).map(|i| u32::from(all[i] >= level) << i).sum::<u32>();
            let (wanted, ours) = (reaching(&case.values), reaching(&fit));
            prop_assert!(case.upper_sets().iter().all(|set| weighs_no_more(&case.weights, ours ^ wanted, set ^ wanted)));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(300))]

    /// Too large to enumerate, and for the solver of small graphs. A block must sit at its own mean, and
    /// the fit must agree with that of the same order under another shape.
    #[test]
    fn large_blocks_sit_at_their_means(case in any_extreme(250)) {
        let (len, nudged) = (case.values.len(), nudged(&case));
        let doubled = Order::from_edges(len + 1, case.edges.repeat(2)).unwrap();
        let [values, weights] = [&case.values, &case.weights].map(|all| [all, &all[..1]].concat());
        let by_cuts = doubled.fit(&values, Some(&weights)).unwrap();
        let order = Order::from_edges(len, case.edges.iter().copied()).unwrap();
        let fit = order.fit(&case.values, Some(&case.weights)).unwrap();
        prop_assert!(case.is_respected_by(&fit) && case.is_respected_by(&by_cuts));
        let blocks = order.blocks(&fit).unwrap();
        for node in (0..len).filter(|&node| case.weights[node] > 0.0) {
            let [low, high] = nudged.each_ref().map(|points| {
                mean(&(0..len).filter(|&i| blocks[i] == blocks[node]).map(|i| points[i]).collect::<Vec<_>>())
            });
            prop_assert!((low..=high).contains(&fit[node]), "node {node}: {:e}, not {low:e} to {high:e}", fit[node]);
            prop_assert!((fit[node] - by_cuts[node]).abs() <= high - low, "node {node}: {:e} and {:e}", fit[node], by_cuts[node]);
        }
    }

    /// Upper bounds that never bind leave the fit of the order, but hide it from its solver.
    #[test]
    fn bounded_paths_are_locally_accurate(mut case in extreme(Just(Graph::Path), 8)) {
        case.weights.iter_mut().filter(|weight| **weight == 0.0).for_each(|weight| *weight = 1.0);
        case.values.iter_mut().for_each(|value| *value = value.clamp(-1e139, 1e139));
        let bounds = case.edges.iter().map(|&(i, j)| (i, j, 0.0..=1e140));
        let differences = Differences::new(case.values.len(), bounds).unwrap();
        let solution = differences.fit(&case.values, Some(&case.weights), &Settings::default()).unwrap();
        prop_assert_eq!(solution.iterations, 0);
        assert_within_enumeration(&case, &solution.fit);
    }

    /// An order, disguised by bounds that never bind, on either side. The optimum is that of the order.
    #[test]
    fn bounded_fits_bracket_the_optimum(
        mut case in prop_oneof![
            cases(any_graph(), 12, select(&[1e-12, 1.0, 1e12][..])),
            distorted(cases(any_graph(), 12, ordinary_weight())),
            distorted(cases(any_graph(), 12, power(-20.0..20.0))),
        ],
        two_sided: bool,
        solver in select(&[Solver::Automatic, Solver::Accelerated][..]),
    ) {
        case.values.iter_mut().for_each(|value| *value = value.clamp(-1e130, 1e130));
        let (len, weights) = (case.values.len(), Some(&case.weights[..]));
        let upper = if two_sided { 1e135 } else { INFINITY };
        let mut bounds: Vec<Bound> = case.edges.iter().map(|&(i, j)| (i, j, 0.0..=upper)).collect();
        bounds.push((0, len - 1, -1e135..=INFINITY));
        let settings = Settings::default().with_solver(solver).with_max_iterations(3000);
        let solution = Differences::new(len, bounds.clone()).unwrap().fit(&case.values, weights, &settings).unwrap();
        assert_meets(&bounds, &case.values, &solution.fit);
        let best = dag(&case.values, weights, &case.edges).unwrap();
        // The least loss within the rounding of the best fit, and the loss of that fit.
        let nearer = |(&x, &y): (&f64, &f64)| y.clamp(x - 1e-15 * x.abs(), x + 1e-15 * x.abs());
        let [low, high] = [best.iter().zip(&case.values).map(nearer).collect(), best]
            .map(|fit: Vec<f64>| Loss::Squared.total(&fit, &case.values, weights).unwrap());
        prop_assert!(solution.lower_bound <= high * (1.0 + 1e-9) + 1e-320, "{solution:?} above {high:e}");
        prop_assert!(solution.objective >= low * (1.0 - 1e-9) - 1e-320, "{solution:?} below {low:e}");
        let is_kept = |i: usize| (solution.fit[i] - case.values[i]).abs() <= 1e-15 * sizes(&case)[i];
        let is_data = (0..len).all(|i| case.weights[i] == 0.0 || is_kept(i));
        if solution.status == Status::Converged && !is_data {
            prop_assert!(solution.objective <= high * (1.0 + 2e-6) + 1e-320, "{solution:?} above {high:e}");
        }
    }

    /// An outlier that no bound holds back, under any scale, leaves the other nodes' fit as it was.
    #[test]
    fn bounded_fits_ignore_scale_and_loose_outliers(
        case in cases(any_graph(), 12, 0.1..3.0),
        scale in power(-300.0..130.0),
        outlier in power(3.0..170.0),
    ) {
        let len = case.values.len();
        let fit = |scale: f64, outlier: f64| {
            let bounds = case.edges.iter().map(|&(i, j)| (i, j, 0.0..=0.5 * scale));
            let values: Vec<f64> = case.values.iter().chain([&outlier]).map(|y| y * scale).collect();
            let weights = [&case.weights[..], &[1.0]].concat();
            let differences = Differences::new(len + 1, bounds.chain([(len - 1, len, 0.1 * scale..=INFINITY)]));
            differences.unwrap().fit(&values, Some(&weights), &Settings::default().with_gap(1e-9)).unwrap()
        };
        let (plain, moved) = (fit(1.0, 10.0), fit(scale, outlier));
        prop_assert!(plain.gap <= 1e-6 && moved.gap <= 1e-6, "{plain:?} {moved:?}");
        for node in 0..len {
            prop_assert!((plain.fit[node] - moved.fit[node] / scale).abs() < 5e-3, "{plain:?} {moved:?}");
        }
    }
}

#[test]
fn one_huge_value_leaves_the_rest_alone() {
    let grid = Order::grid(&[2, 3]).unwrap();
    for huge in [1e18, f32::MAX.into(), f64::MAX] {
        let (values, expected) = ([1.0, 3.0, 2.0, 4.0, 5.0, huge], [1.0, 2.5, 2.5, 4.0, 5.0, huge]);
        assert_eq!(grid.fit(&values, None).unwrap(), expected);
        let edges: Vec<_> = grid.edges().chain([(0, 5)]).collect();
        assert_eq!(dag(&values, None, &edges).unwrap(), expected);
    }
    assert_eq!(chain(&[1e-300, 2e-300, 1e300], None).unwrap(), [1e-300, 2e-300, 1e300]);
    assert_eq!(
        chain(&[3e-300, 1e-300, 1e300], None).unwrap(),
        [3e-300f64.midpoint(1e-300), 3e-300f64.midpoint(1e-300), 1e300]
    );
}

#[test]
fn curves_keep_small_predictions_beside_huge_knots() {
    for far in [-1e18, -1e300] {
        let identity =
            Curve::fit(&[far, 1e-20], &[far, 1e-20], None, &FitOptions::default()).unwrap();
        assert_relative_eq!(
            identity.predict(-3e-20).unwrap(),
            -3e-20,
            epsilon = 0.0,
            max_relative = 1e-14
        );
    }
}

#[test]
fn a_huge_bound_leaves_the_others_alone() {
    let bounds = [(0, 1, -1e18..=INFINITY), (1, 2, 0.0..=INFINITY)];
    for solver in [Solver::Automatic, Solver::Accelerated] {
        let settings = Settings::default().with_solver(solver).with_gap(1e-12);
        let solution = Differences::new(3, bounds.clone())
            .unwrap()
            .fit(&[0.0, 0.3, 0.1], None, &settings)
            .unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_relative_eq!(solution.fit[..], [0.0, 0.2, 0.2][..], max_relative = 1e-12);
        assert_relative_eq!(solution.lower_bound, 0.02, max_relative = 1e-12);
    }
}

#[test]
fn weights_too_far_apart_to_iterate_on_are_named() {
    let ring =
        Differences::new(3, [(0, 1), (1, 2), (0, 2)].map(|(i, j)| (i, j, 0.0..=1.0))).unwrap();
    let error =
        ring.fit(&[3.0, 2.0, 1.0], Some(&[1e-80, 1.0, 1e80]), &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("weights range from 1e-80 to 1e80"));
}

/// Two opposite bounds make an equality, around which the multipliers grow without limit.
#[test]
fn huge_multipliers_do_not_lift_the_lower_bound() {
    let (above, below) = (1.1689180647046542, 2.53892354661131);
    let (values, weights) = ([0.0, 0.0, -2.0, 0.0], [1.0, 1.0, 1.0, 0.0]);
    let twice =
        [(1, 0, above..=INFINITY), (2, 0, -INFINITY..=below)].map(|bound| [bound.clone(), bound]);
    let equality = [(3, 0, -INFINITY..=0.0), (3, 0, 0.0..=INFINITY)];
    let differences = Differences::new(4, twice.concat().into_iter().chain(equality)).unwrap();
    let solution = differences.fit(&values, Some(&weights), &Settings::default()).unwrap();
    // Both bounds are tight.
    let x = (above + below - 2.0) / 3.0;
    let least =
        Loss::Squared.total(&[x, x - above, x - below, x], &values, Some(&weights)).unwrap();
    assert!(
        solution.lower_bound <= least && least <= solution.objective * (1.0 + 1e-14),
        "{solution:?}"
    );
    assert_eq!(solution.status, Status::Converged);
}
