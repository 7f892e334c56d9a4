//! Absolute loss, options, curves and bounded differences, against enumeration.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use isophote_isotonic::*;
use proptest::prelude::*;

use crate::common::{Case, Graph, any_graph, cases, ordinary_weight};

fn order_of(case: &Case) -> Order {
    Order::from_edges(case.values.len(), case.edges.iter().copied()).unwrap()
}

fn absolute_cost(case: &Case, fit: &[f64]) -> f64 {
    (0..fit.len()).map(|i| case.weights[i] * (fit[i] - case.values[i]).abs()).sum()
}

fn fit_absolute(case: &Case) -> Vec<f64> {
    let options = FitOptions::default().with_loss(Loss::Absolute);
    order_of(case).fit_with_options(&case.values, Some(&case.weights), &options).unwrap()
}

/// The cost is the sum, over the gaps between sorted values, of the best upper set's mistakes.
fn least_absolute_cost(case: &Case) -> f64 {
    let (mut levels, sets) = (case.values.clone(), case.upper_sets());
    levels.sort_by(f64::total_cmp);
    let mistakes = |set: u32, level: f64| -> f64 {
        (0..levels.len())
            .filter(|&i| (set >> i & 1 == 1) != (case.values[i] >= level))
            .map(|i| case.weights[i])
            .sum()
    };
    levels
        .windows(2)
        .map(|gap| {
            (gap[1] - gap[0])
                * sets.iter().map(|&set| mistakes(set, gap[1])).fold(f64::MAX, f64::min)
        })
        .sum()
}

type Bound = (usize, usize, std::ops::RangeInclusive<f64>);

/// Bounds around a hidden feasible point: negative, infinite, and sometimes equalities.
fn bounded(
    graph: impl Strategy<Value = Graph>,
    most: usize,
) -> impl Strategy<Value = (Case, Vec<Bound>)> {
    let room = || prop_oneof![1 => Just(0.0), 2 => Just(f64::INFINITY), 5 => 0.0..2.0];
    (
        cases(graph, most, ordinary_weight()),
        prop::collection::vec((-3.0..3.0, room(), room()), 2 * most),
    )
        .prop_map(|(case, random)| {
            let bound = |(&(i, j), &(_, below, above)): (&(usize, usize), &(f64, f64, f64))| {
                let difference: f64 = random[j].0 - random[i].0;
                (i, j, difference - below..=difference + above)
            };
            let bounds = case.edges.iter().zip(&random).map(bound).collect();
            (case, bounds)
        })
}

fn meets(bounds: &[Bound], fit: &[f64]) -> bool {
    bounds.iter().all(|(i, j, range)| {
        (range.start() - 1e-9..=range.end() + 1e-9).contains(&(fit[*j] - fit[*i]))
    })
}

/// Tries every choice of bounds that hold with equality. Each ties nodes into rigid groups, which
/// sit at their means.
fn least_bounded_cost(case: &Case, bounds: &[Bound]) -> f64 {
    let nodes = 0..case.values.len();
    let candidate = |choice: usize| {
        let (mut groups, mut fit): (Vec<usize>, _) =
            (nodes.clone().collect(), vec![0.0; nodes.len()]);
        for (index, (i, j, range)) in bounds.iter().enumerate() {
            let step =
                [f64::NAN, *range.start(), *range.end()][choice / 3usize.pow(index as u32) % 3];
            let (from, into, shift) = (groups[*j], groups[*i], fit[*i] + step - fit[*j]);
            for node in nodes.clone().filter(|_| step.is_finite() && from != into) {
                if groups[node] == from {
                    (groups[node], fit[node]) = (into, fit[node] + shift);
                }
            }
        }
        let centred = |node: usize| {
            let members = || nodes.clone().filter(|&other| groups[other] == groups[node]);
            let pull: f64 = members().map(|k| case.weights[k] * (case.values[k] - fit[k])).sum();
            fit[node] + pull / members().map(|k| case.weights[k]).sum::<f64>().max(1e-300)
        };
        nodes.clone().map(centred).collect::<Vec<f64>>()
    };
    let feasible =
        (0..3usize.pow(bounds.len() as u32)).map(candidate).filter(|fit| meets(bounds, fit));
    feasible
        .map(|fit| Loss::Squared.total(&fit, &case.values, Some(&case.weights)).unwrap())
        .fold(f64::INFINITY, f64::min)
}

const METHODS: [Solver; 3] =
    [Solver::Automatic, Solver::Accelerated, Solver::AcceleratedWithoutRestarts];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(500))]

    /// Doubled edges hide the grid, so that the flows run.
    #[test]
    fn absolute_fits_on_grids_agree_with_minimum_cuts(
        mut case in cases(Just(Graph::Chain), 150, ordinary_weight()),
        columns in 2..40usize,
        falls in any::<[bool; 2]>(),
    ) {
        let len = case.values.len().next_multiple_of(columns).max(2 * columns);
        case.values.resize(len, 0.5);
        case.weights.resize(len, 1.0);
        let edge = |axis: usize, a, b| if falls[axis] { (b, a) } else { (a, b) };
        let across = (0..len).filter(|i| i % columns > 0).map(|i| edge(1, i - 1, i));
        case.edges = across.chain((columns..len).map(|i| edge(0, i - columns, i))).collect();
        prop_assert_eq!(order_of(&case).structure(), Structure::Grid);
        let by_scans = fit_absolute(&case);
        prop_assert!(case.is_respected_by(&by_scans));
        case.edges = case.edges.repeat(2);
        assert_abs_diff_eq!(absolute_cost(&case, &by_scans), absolute_cost(&case, &fit_absolute(&case)), epsilon = 1e-9);
    }

    #[test]
    fn absolute_fits_match_enumeration(
        case in prop_oneof![cases(any_graph(), 9, ordinary_weight()), cases(any_graph(), 9, prop_oneof![Just(1e-9), Just(1.0), Just(1e9)])],
    ) {
        let fit = fit_absolute(&case);
        prop_assert!(case.is_respected_by(&fit));
        approx::assert_relative_eq!(absolute_cost(&case, &fit), least_absolute_cost(&case), max_relative = 1e-12);
    }

    #[test]
    fn absolute_fits_on_forests_agree_with_cuts(mut case in cases(any_graph(), 150, ordinary_weight())) {
        let direct = absolute_cost(&case, &fit_absolute(&case));
        case.edges = case.edges.repeat(2);
        case.values.push(0.0);
        case.weights.push(1.0);
        assert_abs_diff_eq!(direct, absolute_cost(&case, &fit_absolute(&case)), epsilon = 1e-9);
    }

    #[test]
    fn options_reverse_and_box_the_fit(mut case in cases(any_graph(), 8, 0.1..3.0)) {
        let options = FitOptions::default().with_decreasing(true).with_min(-1.0).with_max(0.5);
        let fit = order_of(&case).fit_with_options(&case.values, Some(&case.weights), &options).unwrap();
        case.edges.iter_mut().for_each(|edge| *edge = (edge.1, edge.0));
        for (node, value) in fit.into_iter().enumerate() {
            assert_abs_diff_eq!(value, case.slow_fit(node).clamp(-1.0, 0.5), epsilon = 1e-9);
        }
    }

    #[test]
    fn bounded_fits_match_enumeration((case, bounds) in bounded(any_graph(), 4), method in prop::sample::select(&METHODS[..])) {
        let (differences, least) = (Differences::new(case.values.len(), bounds.clone()).unwrap(), least_bounded_cost(&case, &bounds));
        for iterations in [3, 100_000] {
            let settings = Settings::default().with_solver(method).with_max_iterations(iterations);
            let solution = differences.fit(&case.values, Some(&case.weights), &settings).unwrap();
            prop_assert!(meets(&bounds, &solution.fit));
            prop_assert!(solution.lower_bound <= least + 1e-7 && least <= solution.objective + 1e-7);
            prop_assert!(iterations == 3 || solution.objective <= least * (1.0 + 2e-6) + 1e-7);
        }
    }

    #[test]
    fn bounded_paths_are_exact((mut case, bounds) in bounded(Just(Graph::Path), 60)) {
        case.weights.iter_mut().for_each(|weight| *weight += 0.5);
        let differences = Differences::new(case.values.len(), bounds.clone()).unwrap();
        let [exact, iterated] = [METHODS[0], METHODS[1]]
            .map(|method| differences.fit(&case.values, Some(&case.weights), &Settings::default().with_solver(method)).unwrap());
        prop_assert!(exact.iterations == 0 && meets(&bounds, &exact.fit));
        prop_assert!((iterated.lower_bound - 1e-9..=iterated.objective + 1e-9).contains(&exact.objective));
    }

    #[test]
    fn the_dual_method_brackets_the_exact_fit(case in cases(any_graph(), 40, ordinary_weight())) {
        let order = order_of(&case);
        let least = Loss::Squared.total(&order.fit(&case.values, Some(&case.weights)).unwrap(), &case.values, Some(&case.weights)).unwrap();
        let settings = Settings::default().with_solver(Solver::Accelerated);
        let solution = Differences::from(&order).fit(&case.values, Some(&case.weights), &settings).unwrap();
        prop_assert!(solution.lower_bound <= least + 1e-9 && solution.objective <= least * (1.0 + 2e-6) + 1e-9);
    }
}

/// Proposition 5 of the journal paper: a chain that starts high and ends low.
#[test]
fn the_dual_methods_worst_case_is_solved_exactly() {
    let values =
        |len: usize| (0..len).map(|i| if i < len / 2 { 1.0 } else { -1.0 }).collect::<Vec<f64>>();
    let len = 200_000;
    // Doubled edges and a loose node send it to the minimum cuts.
    let edges: Vec<_> = (1..len).chain(1..len).map(|i| (i - 1, i)).collect();
    assert!(
        dag(&[values(len), vec![0.0]].concat(), None, &edges)
            .unwrap()
            .iter()
            .all(|&fit| fit == 0.0)
    );
    assert!(chain(&values(len), None).unwrap().iter().all(|&fit| fit == 0.0));

    let settings = Settings::default().with_solver(Solver::Accelerated);
    let stop = |progress: Progress| {
        if progress.iterations > 100 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let slow = Differences::from(&Order::chain(2000).unwrap())
        .fit_with_progress(&values(2000), None, &settings, stop)
        .unwrap();
    assert!(slow.status == Status::Cancelled && slow.gap > 0.5);
}

#[test]
fn contradictory_bounds_are_reported() {
    let ring = Differences::new(4, [(1, 2, 1.0..=2.0), (2, 3, 1.0..=2.0), (1, 3, -5.0..=1.9)]);
    assert!(matches!(ring, Err(Error::Infeasible { node: 1..=3, .. })));
    assert!(matches!(
        Differences::new(1, [(0, 0, 1.0..=2.0)]),
        Err(Error::Infeasible { node: 0, .. })
    ));
    assert!(matches!(Differences::new(2, [(0, 1, 2.0..=1.0)]), Err(Error::Bounds { edge: 0, .. })));
    assert_eq!(
        Differences::new(0, []).unwrap().fit(&[], None, &Settings::default()).unwrap().fit,
        [0.0; 0]
    );
    let gaps = Differences::new(
        3,
        [(0, 1, 1.0..=f64::INFINITY), (0, 2, 3.0..=f64::INFINITY), (1, 2, 2.0..=f64::INFINITY)],
    );
    let solution = gaps.unwrap().fit(&[4.0; 3], None, &Settings::default()).unwrap();
    assert_eq!(solution.iterations, 0);
    assert_abs_diff_eq!(solution.fit[..], [8.0 / 3.0, 11.0 / 3.0, 17.0 / 3.0], epsilon = 1e-12);
}

#[test]
fn grids_and_blocks() {
    let cube = Order::grid(&[2, 3, 4]).unwrap();
    assert_eq!((cube.edges().len(), cube.structure()), (12 + 16 + 18, Structure::Dag));
    assert_eq!(
        [&[5][..], &[1, 5], &[3, 5]].map(|shape| Order::grid(shape).unwrap().structure()),
        [Structure::Chain, Structure::Chain, Structure::Grid]
    );
    assert!(matches!(Order::grid(&[40_000, 40_000]), Err(Error::TooLarge { .. })));
    assert!(matches!(Loss::Squared.total(&[0.0], &[], None), Err(Error::Length { .. })));
    assert!(matches!(Order::grid(&[usize::MAX, 2]), Err(Error::TooLarge { .. })));
    let square = Order::grid(&[2, 2]).unwrap();
    assert_eq!(
        square.blocks(&square.fit(&[0.0, 2.0, 4.0, 0.0], None).unwrap()).unwrap(),
        [0, 1, 1, 1]
    );
    assert_eq!(square.blocks(&[0.0, 1.0, 1.0, 2.0]).unwrap(), [0, 1, 2, 3]);
}

fn curve(x: &[f64], y: &[f64]) -> Curve {
    Curve::fit(x, y, None, &FitOptions::default()).unwrap()
}

#[test]
fn curves_pool_ties_and_stay_finite() {
    let x = [0.0, 1.0, 1.0, 2.0, 3.0];
    let tied = curve(&x, &[0.0, 0.0, 1.0, 0.0, 1.0]);
    assert_eq!(x.map(|x| tied.predict(x).unwrap()), [0.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 1.0]);
    assert_eq!(curve(&[0.0, 2e-320], &[0.0, 8.0]).predict(1e-320), Ok(4.0));
    assert_eq!(curve(&[-1e308, 1e308], &[-1e308, 1e308]).predict(0.0), Ok(0.0));
    assert!(tied.clone().with_out_of_range(OutOfRange::Nan).predict(4.0).unwrap().is_nan());
    assert!(tied.with_out_of_range(OutOfRange::Error).predict(-1.0).is_err());
    assert_eq!(Curve::fit(&[], &[], None, &FitOptions::default()), Err(Error::NoWeight));
}

/// The text is the stored format: every later version must go on reading it.
#[cfg(feature = "serde")]
#[test]
fn stored_curves_load() {
    let text = r#"{"x":[0.0,2.0],"y":[1.0,5.0],"out_of_range":"error"}"#;
    let fitted = curve(&[0.0, 2.0], &[1.0, 5.0]).with_out_of_range(OutOfRange::Error);
    assert_eq!(serde_json::to_string(&fitted).unwrap(), text);
    assert_eq!(serde_json::from_str::<Curve>(text).unwrap(), fitted);
    assert!(serde_json::from_str::<Curve>(r#"{"x":[],"y":[]}"#).is_err());

    let text = r#"{"x":[0.9999999999999999,1.0],"y":[1.0,5.0],"out_of_range":"clamp","exact_x":["0.9999999999999999","1.0"]}"#;
    let crowded = curve(&[1f64.next_down(), 1.0], &[1.0, 5.0]);
    assert_eq!(serde_json::to_string(&crowded).unwrap(), text);
    let with_first =
        |x: &str| serde_json::from_str::<Curve>(&text.replacen("0.9999999999999999", x, 1));
    assert_eq!(with_first("0.9999999999999998").unwrap(), crowded);
    assert_eq!(with_first("0.5").unwrap(), curve(&[0.5, 1.0], &[1.0, 5.0]));
}

#[cfg(feature = "serde")]
#[test]
fn stored_options_load() {
    use serde_json::{from_str, to_string};

    let options =
        FitOptions::default().with_loss(Loss::Absolute).with_decreasing(true).with_max(2.0);
    let text = r#"{"loss":"absolute","decreasing":true,"min":null,"max":2.0}"#;
    assert_eq!(from_str::<FitOptions>(text).unwrap(), options);
    let options = options.with_quantile(0.25);
    let text = r#"{"loss":"quantile","decreasing":true,"min":null,"max":2.0,"level":0.25}"#;
    assert_eq!((to_string(&options).unwrap(), from_str(text).unwrap()), (text.to_owned(), options));
    let settings =
        Settings::default().with_solver(Solver::Accelerated).with_gap(0.5).with_max_iterations(7);
    let text = r#"{"solver":"accelerated","gap":0.5,"max_iterations":7}"#;
    assert_eq!(
        (to_string(&settings).unwrap(), from_str(text).unwrap()),
        (text.to_owned(), settings)
    );

    // What is left out keeps its default.
    assert_eq!(
        from_str::<FitOptions>(r#"{"min":-1}"#).unwrap(),
        FitOptions::default().with_min(-1.0)
    );
    assert_eq!(from_str::<Settings>(r#"{"gap":1}"#).unwrap(), Settings::default().with_gap(1.0));
    assert_eq!(from_str::<Settings>("{}").unwrap(), Settings::default());

    let open = FitOptions::default().with_min(f64::NEG_INFINITY).with_max(f64::INFINITY);
    let text = r#"{"loss":"squared","decreasing":false,"min":"-inf","max":"inf"}"#;
    assert_eq!(from_str::<FitOptions>(text).unwrap(), open);
    assert_eq!(to_string(&open).unwrap(), text.replace('}', r#","level":0.5}"#));
    let any_gap = Settings::default().with_gap(f64::INFINITY);
    assert_eq!(from_str::<Settings>(&to_string(&any_gap).unwrap()).unwrap(), any_gap);
    assert!(from_str::<FitOptions>(r#"{"min":"low"}"#).unwrap_err().to_string().contains("low"));
}
