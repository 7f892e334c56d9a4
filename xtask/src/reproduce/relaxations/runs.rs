//! Solvers run from three starts, and rounded in every way.

use std::ops::ControlFlow;

use anyhow::Result;
use isophote::lifting::{Problem, Rounding, Session, Settings, Solution, Solver, Start};

use crate::{
    reproduce::section::{Section, larger, smaller},
    table::{Table, row},
};

pub const STARTS: [(&str, Start); 3] = [
    ("uniform", Start::Uniform),
    ("best label", Start::BestLabel),
    ("random", Start::Random { seed: 1 }),
];

/// The thresholds, from 0.1 to 0.9.
pub fn thresholds() -> impl Iterator<Item = f64> {
    (1..10).map(|tenths| f64::from(tenths) / 10.0)
}

/// One solver's run, and what each rule rounds it to.
pub struct Run {
    pub name: &'static str,
    /// At each of the [`thresholds`]: the box around the thresholded function, and its two corners.
    pub boxes: Vec<Solution>,
    pub corners: [Vec<Solution>; 2],
    pub most_probable: Solution,
}

impl Run {
    pub fn of(
        problem: &Problem,
        (name, solver): (&'static str, Solver),
        start: Start,
    ) -> Result<Self> {
        let is_convex = matches!(solver, Solver::Biconjugate | Solver::Product);
        let settings = Settings::default()
            .with_solver(solver)
            .with_start(start)
            .with_gap(5e-4)
            .with_max_iterations(if is_convex { 30_000 } else { 4000 });
        let mut session = Session::new(problem, &settings)?;
        let mut run = |settings: Settings| session.run(&settings, |_| ControlFlow::Continue(()));
        // Only Algorithm 7 has a probability for each pair of labels.
        let rule = if solver == Solver::Product {
            Rounding::MostProbable
        } else {
            Rounding::MostProbableMarginals
        };
        let most_probable = run(settings.clone().with_rounding(rule))?;
        let mut rounded = |rule: fn(f64) -> Rounding| {
            let at = |at| run(settings.clone().with_max_iterations(0).with_rounding(rule(at)));
            thresholds().map(at).collect::<Result<Vec<_>, _>>()
        };
        let boxes = rounded(Rounding::Threshold)?;
        let corners = [rounded(Rounding::FirstCorner)?, rounded(Rounding::LastCorner)?];
        Ok(Self { name, boxes, corners, most_probable })
    }

    pub fn from_every_start(
        problem: &Problem,
        solver: (&'static str, Solver),
    ) -> Result<Vec<Self>> {
        STARTS.iter().map(|start| Self::of(problem, solver, start.1)).collect()
    }

    pub fn relaxed(&self) -> f64 {
        self.most_probable.relaxed_energy
    }

    /// The energy at the best threshold.
    pub fn thresholded(&self) -> f64 {
        least_energy(&self.boxes)
    }
}

pub fn least_energy(solutions: &[Solution]) -> f64 {
    solutions.iter().map(|solution| solution.energy).fold(f64::INFINITY, smaller)
}

/// The percentage by which the highest value exceeds the lowest.
pub fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    100.0 * (values.clone().fold(0.0, larger) / values.fold(f64::MAX, smaller) - 1.0)
}

/// Reports each solver's runs from the starts. `published` has, per start and solver, the relaxed energy,
/// that of the best threshold, and that of the most probable labels.
pub fn tabulate(solvers: &[Vec<Run>], published: &[[[f64; 3]; 4]], section: &mut Section) {
    let header = row![
        "Start",
        "Solver",
        "Relaxed",
        "Published",
        "Best threshold",
        "Published",
        "Most probable",
        "Published",
        "Iterations"
    ];
    let mut table = Table::new("Energies", header);
    for (start, (name, _)) in STARTS.into_iter().enumerate() {
        for (index, run) in solvers.iter().map(|runs| &runs[start]).enumerate() {
            let energies = [run.relaxed(), run.thresholded(), run.most_probable.energy];
            let beside = |k: usize| {
                [
                    format!("{:.2}", energies[k]),
                    published.get(start).map_or(String::new(), |rows| rows[index][k].to_string()),
                ]
            };
            table.rows.push(
                [
                    row![name, run.name],
                    (0..3).flat_map(beside).collect(),
                    row![run.most_probable.iterations],
                ]
                .concat(),
            );
        }
    }
    section.table(table);
}
