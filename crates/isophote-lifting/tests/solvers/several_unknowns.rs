use approx::assert_relative_eq;
use isophote_lifting::*;
use ndarray::{Array3, Array4};
use proptest::prelude::*;

use super::{Case, cases, noise};

const SOLVERS: [Solver; 4] =
    [Solver::Joint, Solver::Alternating, Solver::Biconjugate, Solver::Product];

pub fn counts() -> impl Strategy<Value = Vec<usize>> {
    prop::sample::select(vec![
        vec![2, 3],
        vec![3, 2],
        vec![3, 3],
        vec![1, 4],
        vec![2, 2, 2],
        vec![2, 1, 2, 2],
    ])
}

fn starts() -> impl Strategy<Value = Start> {
    prop_oneof![
        Just(Start::Uniform),
        Just(Start::BestLabel),
        any::<u64>().prop_map(|seed| Start::Random { seed })
    ]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn the_optimum_lies_between_the_bounds_and_every_rounding(
        case in cases(prop::sample::select(vec![(1, 1), (2, 2), (1, 4)]), counts()), start in starts(), at in 0.01..0.99,
    ) {
        let (problem, optimum) = (case.problem(), case.exhaustive(|cells| case.isotropic_energy(cells)));
        for solver in SOLVERS {
            let settings = Settings::default().with_solver(solver).with_start(start);
            let best = solve(&problem, &settings).unwrap();
            case.check_report(&best, optimum);
            prop_assert_eq!(best.lower_bound.is_some(), matches!(solver, Solver::Biconjugate | Solver::Product));
            for rounding in [Rounding::Threshold, Rounding::FirstCorner, Rounding::LastCorner, |_| Rounding::MostProbable] {
                case.check_report(&solve(&problem, &settings.clone().with_rounding(rounding(at))).unwrap(), optimum);
                prop_assert!(solve(&problem, &settings.clone().with_rounding(rounding(0.5))).unwrap().energy >= best.energy);
            }
        }
    }

    #[test]
    fn the_convex_relaxations_agree(case in cases((1..8usize, 1..20usize), counts())) {
        let [a, b] = [Solver::Biconjugate, Solver::Product].map(|solver| case.solve(solver, 1e-4));
        prop_assert!(a.status == Status::Converged && b.status == Status::Converged);
        prop_assert!(a.lower_bound.unwrap() <= b.relaxed_energy + 1e-4 && b.lower_bound.unwrap() <= a.relaxed_energy + 1e-4);
    }
}

#[test]
fn a_separable_cost_gives_two_separate_solutions() {
    let part = |count: usize, smoothness: f64| Case {
        costs: Array3::from_shape_fn((12, 21, count), |(r, c, k)| {
            3.0 * noise((r * 21 + c) * count + k)
        }),
        labels: vec![(0..count).map(|k| k as f64).collect()],
        smoothness: vec![smoothness],
        weights: ndarray::Array2::ones((12, 21)),
    };
    let (u, v) = (part(4, 0.3), part(3, 0.6));
    let alone = [&u, &v].map(|case| case.solve(Solver::Continuous, 1e-6));
    let costs = Array4::from_shape_fn((12, 21, 4, 3), |(r, c, i, j)| {
        u.costs[[r, c, i]] + v.costs[[r, c, j]]
    });
    let problem = Problem::new(costs.view())
        .unwrap()
        .with_smoothness(0.3)
        .unwrap()
        .with_smoothness_of(1, 0.6)
        .unwrap();
    for solver in SOLVERS {
        let settings =
            Settings::default().with_solver(solver).with_gap(1e-5).with_max_iterations(100_000);
        let both = solve(&problem, &settings).unwrap();
        assert_relative_eq!(
            both.relaxed_energy,
            alone[0].relaxed_energy + alone[1].relaxed_energy,
            max_relative = 2e-5
        );
        assert_relative_eq!(both.energy, alone[0].energy + alone[1].energy, max_relative = 5e-3);
    }
}

/// Before any iteration the distribution is uniform, and its threshold at 0.5 is a staircase.
#[test]
fn a_staircase_has_two_corners_and_is_no_box() {
    let problem = Problem::from_fn((1, 2), &[3, 3], |_, costs| costs[0] = 1.0).unwrap();
    let run = |rounding| {
        let settings = Settings::default().with_solver(Solver::Product).with_max_iterations(0);
        let solution = solve(&problem, &settings.with_rounding(rounding)).unwrap();
        (solution.labels[[0, 0, 0]], solution.labels[[0, 0, 1]], solution.non_box_share.unwrap())
    };
    assert_eq!(run(Rounding::Threshold(0.5)), (1, 1, 1.0));
    assert_eq!(run(Rounding::FirstCorner(0.5)), (1, 0, 1.0));
    assert_eq!(run(Rounding::LastCorner(0.5)), (0, 1, 1.0));
    assert_eq!(run(Rounding::Threshold(0.1)), (2, 2, 0.0));
    assert!(solve(&problem, &Settings::default().with_solver(Solver::GraphCut)).is_err());
}

/// After a few steps the probability is still spread over the four cheap combinations.
#[test]
fn the_most_probable_marginals_need_not_be_the_most_probable_combination() {
    // The first row of cells holds the cheapest one, and the second more probability.
    let costs = [0.0, 9.0, 9.0, 0.001, 0.001, 0.002];
    let problem =
        Problem::from_fn((1, 2), &[2, 3], |_, into| into.copy_from_slice(&costs)).unwrap();
    for solver in [Solver::Biconjugate, Solver::Product] {
        let settings = Settings::default().with_solver(solver).with_max_iterations(3);
        let labels =
            |rounding| solve(&problem, &settings.clone().with_rounding(rounding)).unwrap().labels;
        assert_eq!(labels(Rounding::MostProbable), ndarray::array![[[0, 0], [0, 0]]]);
        assert_eq!(labels(Rounding::MostProbableMarginals), ndarray::array![[[1, 0], [1, 0]]]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn the_implicit_solver_reports_true_energies(
        case in cases(prop::sample::select(vec![(1, 1), (2, 2), (1, 4)]), counts()), start in starts(),
    ) {
        let settings = Settings::default().with_solver(Solver::JointImplicit).with_start(start).with_max_iterations(500);
        match solve(&case.problem(), &settings) {
            Ok(found) => case.check_report(&found, case.exhaustive(|cells| case.isotropic_energy(cells))),
            Err(error) => prop_assert!(case.labels.len() > 2 && error.to_string().contains("at most 2")),
        }
    }

    /// Two labels an unknown and like pixels, so that the inverse and the projections have closed forms.
    #[test]
    fn the_implicit_step_inverts_the_papers_matrix(rest in prop::array::uniform3(0.6..3f64), steps in 1..8usize) {
        let rho = ndarray::array![[0.0, rest[0]], [rest[1], rest[2]]];
        let tau = 0.5 / rho.pow2().sum().sqrt();
        // By the Schur complement, (I - τ² ρ ρᵀ) u = b_u - τ ρ b_v.
        let schur = ndarray::Array2::<f64>::eye(2) - rho.dot(&rho.t()) * tau * tau;
        let inverse = ndarray::array![[schur[[1, 1]], -schur[[0, 1]]], [-schur[[1, 0]], schur[[0, 0]]]]
            / (schur[[0, 0]] * schur[[1, 1]] - schur[[0, 1]] * schur[[1, 0]]);
        let projected = |w: ndarray::Array1<f64>| (&w + (1.0 - w.sum()) / 2.0).clamp(0.0, 1.0);
        let (mut u, mut v) = (ndarray::array![0.5, 0.5], ndarray::array![0.5, 0.5]);
        for _ in 0..steps {
            let new = inverse.dot(&(&u - rho.dot(&v) * tau));
            (v, u) = (projected(&v - rho.t().dot(&new) * tau), projected(new));
        }
        let problem = Problem::from_fn((1, 2), &[2, 2], |_, costs| costs[1..].copy_from_slice(&rest)).unwrap();
        let settings = Settings::default().with_solver(Solver::JointImplicit).with_gap(0.0).with_max_iterations(steps);
        let found = solve(&problem, &settings).unwrap().relaxed_energy;
        assert_relative_eq!(found, 2.0 * u.dot(&rho.dot(&v)), epsilon = 1e-4);
    }
}
