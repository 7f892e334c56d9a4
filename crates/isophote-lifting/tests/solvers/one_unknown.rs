use std::{f64::consts::PI, ops::ControlFlow};

use approx::assert_abs_diff_eq;
use isophote_lifting::*;
use ndarray::{Array2, Array3, Axis, array};
use proptest::prelude::*;

use super::{Case, cases, noise, tiny_sizes};

const RELAXED: [Solver; 3] = [Solver::Continuous, Solver::Pock, Solver::Simplex];

type Charge = fn(f64) -> f64;

pub fn labels(most: usize) -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(1..=most, 1)
}

/// Every direction to a following neighbour, weighted by the angle it covers over twice its length.
pub fn crofton(neighbourhood: Neighbourhood) -> Vec<(usize, isize, f64)> {
    let steps: &[(usize, isize)] = match neighbourhood {
        Neighbourhood::Four => return vec![(0, 1, 1.0), (1, 0, 1.0)],
        Neighbourhood::Eight => &[(0, 1), (1, 1), (1, 0), (1, -1)],
        _ => &[(0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2)],
    };
    let angle = |k: usize| {
        (steps[k % steps.len()].0 as f64).atan2(steps[k % steps.len()].1 as f64)
            + PI * (k / steps.len()) as f64
    };
    let link = |(k, &(down, across)): (usize, &(usize, isize))| {
        let covered = (angle(k + steps.len() + 1) - angle(k + steps.len() - 1)) / 2.0;
        (down, across, covered / 2.0 / (down as f64).hypot(across as f64))
    };
    steps.iter().enumerate().map(link).collect()
}

pub fn graph_energy(
    case: &Case,
    cells: &Array2<usize>,
    links: &[(usize, isize, f64)],
    charge: impl Fn(f64) -> f64,
) -> f64 {
    let mut energy = case.data(cells);
    for ((row, column), &own) in cells.indexed_iter() {
        for &(down, across, weight) in links {
            if let Some(&other) = cells.get((row + down, column.wrapping_add_signed(across))) {
                let jump = charge((case.labels[0][own] - case.labels[0][other]).abs());
                energy +=
                    case.smoothness[0] * f64::from(case.weights[[row, column]]) * weight * jump;
            }
        }
    }
    energy
}

pub fn neighbourhoods() -> impl Strategy<Value = Neighbourhood> {
    prop::sample::select(vec![Neighbourhood::Four, Neighbourhood::Eight, Neighbourhood::Sixteen])
}

proptest! {
    #[test]
    fn the_graph_cut_equals_exhaustive_search(
        mut case in cases(tiny_sizes(), labels(4)), neighbourhood in neighbourhoods(), term in 0..4usize,
    ) {
        let terms: [(Pairwise, Charge); 4] = [
            (Pairwise::Absolute, |d| d),
            (Pairwise::Quadratic, |d| d * d),
            (Pairwise::Huber { width: 1.0 }, |d| if d < 1.0 { d * d / 2.0 } else { d - 0.5 }),
            (Pairwise::Table(vec![0.0, 1.0]), |d| (2.0 * d - 1.0).max(0.0)),
        ];
        if term > 0 {
            case.labels[0].iter_mut().enumerate().for_each(|(k, label)| *label = k as f64 / 2.0);
        }
        let (pairwise, charge) = terms[term].clone();
        let settings = Settings::default().with_solver(Solver::GraphCut).with_neighbourhood(neighbourhood).with_pairwise(pairwise);
        let solution = solve(&case.problem(), &settings).unwrap();
        let links = crofton(neighbourhood);
        let optimum = case.exhaustive(|cells| graph_energy(&case, cells, &links, charge));
        assert_abs_diff_eq!(graph_energy(&case, &case.cells_of(&solution), &links, charge), optimum, epsilon = 1e-5);
        assert_abs_diff_eq!(solution.energy, optimum, epsilon = 1e-5);
        prop_assert!((optimum - 1e-4..=optimum + 1e-12).contains(&solution.lower_bound.unwrap()));
    }

    #[test]
    fn bounds_are_below_the_exhaustive_optimum(case in cases(tiny_sizes(), labels(4)), iterations in 0..60usize) {
        let optimum = case.exhaustive(|cells| case.isotropic_energy(cells));
        for solver in RELAXED.into_iter().chain([Solver::Pock2008]) {
            for iterations in [iterations, 2000] {
                let settings = Settings::default().with_solver(solver).with_gap(0.0).with_max_iterations(iterations);
                case.check_report(&solve(&case.problem(), &settings).unwrap(), optimum);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn the_relaxed_solvers_reach_the_same_energy(case in cases((1..30usize, 1..40usize), labels(12))) {
        let solutions = RELAXED.map(|solver| case.solve(solver, 1e-4));
        for (a, b) in solutions.iter().flat_map(|a| solutions.iter().map(move |b| (a, b))) {
            prop_assert!(a.status == Status::Converged && a.gap.unwrap() <= 1e-4);
            prop_assert!(a.lower_bound.unwrap() <= b.relaxed_energy + 1e-3);
        }
    }

    #[test]
    fn zero_smoothness_gives_the_cheapest_labels(mut case in cases((1..5usize, 1..20usize), labels(6))) {
        case.smoothness[0] = 0.0;
        let lowest = case.costs.fold_axis(Axis(2), f64::INFINITY, |a, b| a.min(*b)).sum();
        for solver in RELAXED.into_iter().chain([Solver::GraphCut]) {
            assert_abs_diff_eq!(case.data(&case.cells_of(&case.solve(solver, 1e-3))), lowest, epsilon = 1e-9);
        }
    }
}

/// Two slanted surfaces, far apart among many labels, under noisy costs.
fn surfaces() -> Problem {
    let problem = Problem::from_fn((70, 50), &[48], |(row, column), costs| {
        let truth = if row > column { 3 + row / 9 } else { 44 - column / 7 };
        for (label, cost) in costs.iter_mut().enumerate() {
            *cost = (label.abs_diff(truth) as f64).min(2.0)
                + 3.0 * noise((row * 50 + column) * 48 + label);
        }
    });
    problem.unwrap().with_smoothness(0.4).unwrap()
}

#[test]
fn a_coarse_start_is_ahead_and_its_bounds_are_true() {
    let weights = Array2::from_shape_fn((70, 50), |(row, column)| noise(row * 50 + column).powi(2));
    let problem = surfaces().with_weights(weights.view()).unwrap().with_smoothness(2.0).unwrap();
    let run = |start, iterations| {
        solve(
            &problem,
            &Settings::default().with_start(start).with_gap(1e-5).with_max_iterations(iterations),
        )
        .unwrap()
    };
    let optimum = run(Start::Uniform, 20_000).relaxed_energy;
    assert!(
        [0, 1, 30]
            .iter()
            .all(|&count| run(Start::Automatic, count).lower_bound.unwrap() <= optimum)
    );
    assert!(run(Start::Automatic, 30).gap < run(Start::Uniform, 30).gap);
}

/// With one unknown, the alternating solver takes the same steps and skips no level.
#[test]
fn skipping_settled_levels_changes_no_iterate() {
    let [tuned, plain] = [Solver::Continuous, Solver::Alternating].map(|solver| {
        solve(
            &surfaces(),
            &Settings::default()
                .with_solver(solver)
                .with_start(Start::Uniform)
                .with_gap(0.0)
                .with_max_iterations(150),
        )
        .unwrap()
    });
    approx::assert_relative_eq!(tuned.relaxed_energy, plain.relaxed_energy, max_relative = 1e-5);
}

#[test]
fn neither_threads_nor_pauses_change_the_result() {
    let problem = surfaces();
    for solver in [Solver::Continuous, Solver::Simplex, Solver::GraphCut] {
        let settings =
            Settings::default().with_solver(solver).with_gap(0.0).with_max_iterations(43);
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let straight = pool(1).install(|| solve(&problem, &settings).unwrap());
        let resumed = pool(3).install(|| {
            let mut session = Session::new(&problem, &settings).unwrap();
            let stop = |progress: Progress| {
                if progress.iterations > 0 {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            };
            let paused = session.run(&settings, stop).unwrap();
            assert_eq!(paused.status, Status::Cancelled);
            session
                .run(&settings.clone().with_max_iterations(43 - paused.iterations), |_| {
                    ControlFlow::Continue(())
                })
                .unwrap()
        });
        assert_eq!(straight, resumed);
    }
}

/// What a straight boundary costs per unit of length, as the angle changes.
#[test]
fn each_discretisation_has_its_grid_bias() {
    let spread = |settings: &Settings, slants: &[f64]| {
        let costs = slants.iter().map(|degrees| {
            let (sine, cosine) = degrees.to_radians().sin_cos();
            let problem = Problem::from_fn((160, 128), &[2], |(row, column), costs| {
                let distance = (row as f64 - 79.5) * cosine - (column as f64 - 63.5) * sine;
                costs[usize::from(distance < 0.0)] = if distance.abs() > 3.0 { 50.0 } else { 0.0 };
            });
            solve(&problem.unwrap(), settings).unwrap().relaxed_energy * cosine / 128.0
        });
        let costs: Vec<f64> = costs.collect();
        costs.iter().copied().fold(0.0, f64::max) / costs.into_iter().fold(f64::MAX, f64::min)
    };
    let slants = [-45.0, -34.0, -22.5, -11.0, 0.0, 11.0, 22.5, 34.0, 45.0];
    let cut = |neighbourhood| {
        Settings::default().with_solver(Solver::GraphCut).with_neighbourhood(neighbourhood)
    };
    assert!(spread(&cut(Neighbourhood::Four), &slants[4..]) > 1.3);
    assert!(spread(&cut(Neighbourhood::Eight), &slants[4..]) > 1.06);
    let [forward, upwind] = [Tv::Forward, Tv::Upwind].map(|tv| Settings::default().with_tv(tv));
    assert!(spread(&forward, &slants[4..]) < 1.04 && spread(&forward, &[-45.0, 45.0]) > 1.02);
    assert!(spread(&upwind, &slants) < 1.04 && spread(&upwind, &[-34.0, 34.0]) < 1.0001);
}

#[test]
fn values_fall_between_the_labels() {
    let labels = [0.0, 1.0, 2.5, 3.0];
    let costs = Array3::from_shape_fn((3, 3, 4), |(_, _, label)| f64::powi(labels[label] - 1.3, 2));
    let problem = Problem::new(costs.view()).unwrap().with_labels(0, &labels).unwrap();
    let solution = solve(&problem, &Settings::default()).unwrap();
    assert!(solution.values.iter().all(|value| (value - 1.3).abs() < 1e-6));
}

#[test]
fn shifting_the_costs_keeps_the_gap() {
    let run = |shift: f64| {
        let costs = Array3::from_shape_fn((9, 9, 5), |(r, c, k)| {
            shift + (noise(r * 45 + c * 5 + k) * 64.0).round() / 16.0
        });
        solve(&Problem::new(costs.view()).unwrap(), &Settings::default()).unwrap()
    };
    assert_eq!((run(0.0).gap, run(0.0).labels), (run(-1e9).gap, run(-1e9).labels));
}

#[test]
fn any_labelling_can_be_scored() {
    let problem = Problem::new(array![[[1.0, 2.0], [8.0, 4.0]]].view()).unwrap();
    let problem = problem.with_labels(0, &[0.0, 3.0]).unwrap().with_smoothness(0.5).unwrap();
    assert_eq!((problem.labels(0), problem.smoothness(0)), (Some(&[0.0, 3.0][..]), Some(0.5)));
    assert_eq!(problem.energy(array![[[0], [1]]].view()), Ok(1.0 + 4.0 + 0.5 * 3.0));
    assert!(matches!(problem.energy(array![[[0]]].view()), Err(Error::Size { .. })));
    assert!(matches!(problem.energy(array![[[0], [2]]].view()), Err(Error::Option { .. })));
}

#[test]
fn bad_input_is_named() {
    let error = Problem::new(array![[[0.0, 1.0], [2.0, f64::NAN]]].view()).unwrap_err();
    assert_eq!(error.to_string(), "the cost at row 0, column 1, label [1] is NaN");
    assert!(matches!(
        Problem::new(array![[[f32::INFINITY]]].view()),
        Err(Error::Forbidden { row: 0, column: 0, .. })
    ));
    assert!(matches!(Problem::new(array![[1.0]].view()), Err(Error::Shape { .. })));
    let huge = Problem::from_fn((100_000, 100_000), &[100_000], |_, _| unreachable!());
    // A row has four blocks of 40 GB, each rounded up to pages of 2 MiB, and 512 bytes of its own.
    let row = 4.0 * (4e10 / 2_097_152f64).ceil() * 2_097_152.0 + 512.0;
    assert!(matches!(huge, Err(Error::Memory { needed, .. }) if needed == 1e5 * row));
    assert!(
        surfaces().with_smoothness(-1.0).is_err() && surfaces().with_labels(0, &[0.0; 48]).is_err()
    );
    let concave = Settings::default()
        .with_solver(Solver::GraphCut)
        .with_pairwise(Pairwise::Table(vec![1.0, 1.5]));
    assert!(solve(&surfaces(), &concave).unwrap_err().to_string().contains("convex"));
    assert!(solve(&surfaces(), &Settings::default().with_gap(f64::NAN)).is_err());
}
