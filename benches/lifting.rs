//! Every solver, to its default gap.

mod inputs;

use isophote::lifting::{Problem, Settings, Solver, Tv, solve};

fn main() {
    inputs::run(|c| {
        let (camera, brick) = (inputs::grey("camera"), inputs::grey("brick"));
        let distance =
            |value: u8, label: usize| (f64::from(value) / 32.0 - label as f64).abs().min(2.0);
        let one = Problem::from_fn((256, 256), &[9], |at, costs| {
            costs
                .iter_mut()
                .enumerate()
                .for_each(|(label, cost)| *cost = distance(camera[at], label));
        });
        let two = Problem::from_fn((96, 96), &[8, 8], |at, costs| {
            for (cell, cost) in costs.iter_mut().enumerate() {
                *cost = distance(camera[at], cell / 8).hypot(distance(brick[at], cell % 8));
            }
        });
        for columns in [100_000, 1_000_000] {
            let row = Problem::from_fn((1, columns), &[2], |(_, column), costs| {
                costs[1] = 2.0 * column as f64 / columns as f64 - 1.0;
            });
            let row = row.unwrap().with_smoothness(1e6).unwrap();
            let cut = Settings::default().with_solver(Solver::GraphCut);
            c.bench_function(&format!("solve/GraphCut/row/{columns}"), |b| {
                b.iter(|| solve(&row, &cut).unwrap())
            });
        }
        let suites = [
            (one.unwrap(), [Solver::Continuous, Solver::GraphCut, Solver::Pock, Solver::Simplex]),
            (
                two.unwrap(),
                [Solver::Joint, Solver::Alternating, Solver::Biconjugate, Solver::Product],
            ),
        ];
        for (problem, solvers) in suites {
            let upwind = Settings::default().with_tv(Tv::Upwind);
            c.bench_function(&format!("solve/{:?}/upwind", solvers[0]), |b| {
                b.iter(|| solve(&problem, &upwind).unwrap())
            });
            for solver in solvers {
                let settings = Settings::default().with_solver(solver);
                c.bench_function(&format!("solve/{solver:?}"), |b| {
                    b.iter(|| solve(&problem, &settings).unwrap())
                });
            }
        }
    });
}
