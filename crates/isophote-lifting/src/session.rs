//! Running a solver: checking its settings, stopping it, and reporting.

use std::ops::ControlFlow;

use isophote_floats::progress::{Progress, at_iteration, ignore_progress};

use crate::{
    energy::{Neighbourhood, Pairwise, Tv},
    engine::{Engine, relative_gap},
    error::{Error, check_option},
    methods,
    problem::Problem,
    refine::sub_label_values,
    settings::{Rounding, Settings, Solver},
    solution::{Solution, Status},
};

/// Solves a problem. A [`Session`] can also resume.
///
/// # Errors
///
/// A solver that does not suit the problem, a setting out of range, or too little memory.
pub fn solve(problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
    solve_with_progress(problem, settings, ignore_progress)
}

/// [`solve`], with a closure that hears how far the run has come and may stop it.
///
/// # Errors
///
/// As for [`solve`].
pub fn solve_with_progress(
    problem: &Problem,
    settings: &Settings,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Solution, Error> {
    Session::new(problem, settings)?.run(settings, progress)
}

/// A solver's state, which can be run, looked at, and run further.
///
/// ```
/// use std::ops::ControlFlow;
/// use isophote_lifting::{Problem, Session, Settings, Status};
///
/// let problem = Problem::from_fn((20, 20), &[2], |(row, column), costs| {
///     costs[1] = (row as f64 - 10.0).hypot(column as f64 - 10.0) - 6.0;
/// })?;
/// let mut session = Session::new(&problem, &Settings::default())?;
/// let early = session.run(&Settings::default(), |_| ControlFlow::Break(()))?;
/// assert_eq!(early.status, Status::Cancelled);
/// let late = session.run(&Settings::default(), |_| ControlFlow::Continue(()))?;
/// assert!(late.gap.unwrap() <= 1e-3);
/// # Ok::<(), isophote_lifting::Error>(())
/// ```
pub struct Session<'a> {
    problem: &'a Problem,
    engine: Box<dyn Engine + 'a>,
    iterations: usize,
}

impl std::fmt::Debug for Session<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Session")
            .field("iterations", &self.iterations)
            .finish_non_exhaustive()
    }
}

impl<'a> Session<'a> {
    /// Sets up the solver, start, neighbourhood, pairwise term and total variation that `settings` name.
    ///
    /// # Errors
    ///
    /// As for [`solve`].
    pub fn new(problem: &'a Problem, settings: &Settings) -> Result<Self, Error> {
        use Solver::*;
        check_stopping(settings)?;
        let several = problem.unknowns.len() > 1;
        let solver = settings.solver.unwrap_or(if several { Joint } else { Continuous });
        let suits = !several
            || matches!(solver, Joint | Alternating | Biconjugate | Product | JointImplicit);
        let expected = "joint, alternating, biconjugate or product, for several unknowns";
        check_option(suits, "the solver", solver, expected)?;
        let suits = solver != JointImplicit || problem.unknowns.len() <= 2;
        check_option(
            suits,
            "the number of unknowns",
            problem.unknowns.len(),
            "at most 2 for joint-implicit",
        )?;
        let suits = settings.tv == Tv::Forward || solver != GraphCut;
        check_option(
            suits,
            "the solver",
            solver,
            "an iterative one, for the upwind total variation",
        )?;
        let plain = settings.neighbourhood == Neighbourhood::Four
            && settings.pairwise == Pairwise::Absolute;
        let expected = "the graph cut, for another neighbourhood or pairwise term";
        check_option(plain || solver == GraphCut, "the solver", solver, expected)?;
        for weight in problem.unknowns.iter().flat_map(|unknown| unknown.level_weights()) {
            let sizes =
                [problem.mean_weight(), problem.largest_weight()].map(|scale| scale * weight);
            let valid = sizes.iter().all(|size| *size == 0.0 || (1e-15..=1e15).contains(size));
            check_option(
                valid,
                "smoothness times label step times weight",
                sizes[1],
                "zero, or from 1e-15 to 1e15",
            )?;
        }

        Ok(Self { problem, engine: methods::engine(problem, solver, settings)?, iterations: 0 })
    }

    /// Goes on until the gap or the iteration limit in `settings` is reached, or `progress` breaks.
    /// Their rounding and pooling apply too; the rest was fixed by [`new`](Self::new).
    ///
    /// # Errors
    ///
    /// A gap or a threshold out of range.
    pub fn run(
        &mut self,
        settings: &Settings,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        check_stopping(settings)?;
        let mut left = settings.max_iterations;
        let status = loop {
            let share = match self.engine.check(settings.gap) {
                ControlFlow::Continue(share) => share,
                ControlFlow::Break(status) => break status,
            };
            if left == 0 {
                break Status::IterationLimit;
            }
            let share = share.max(1.0 - left as f64 / settings.max_iterations as f64);
            if progress(at_iteration(self.iterations, share)).is_break() {
                break Status::Cancelled;
            }
            let done = self.engine.advance(left);
            (self.iterations, left) = (self.iterations + done, left - done);
        };
        Ok(self.solution(settings, status))
    }

    fn solution(&mut self, settings: &Settings, status: Status) -> Solution {
        let (problem, outcome) = (self.problem, self.engine.outcome(settings.rounding));
        let labels = problem.labels_of(&outcome.cells);
        Solution {
            values: sub_label_values(problem, &outcome.cells, &labels, settings.pooling),
            labels,
            energy: problem.floor + outcome.energy,
            relaxed_energy: problem.floor + outcome.relaxed_energy,
            lower_bound: outcome.lower_bound.map(|bound| problem.floor + bound),
            gap: outcome.lower_bound.map(|bound| relative_gap(outcome.relaxed_energy, bound)),
            non_box_share: outcome.non_box_share,
            iterations: self.iterations,
            status,
        }
    }
}

fn check_stopping(settings: &Settings) -> Result<(), Error> {
    check_option(settings.gap >= 0.0, "the gap", settings.gap, "zero or more")?;
    match settings.rounding {
        Rounding::Threshold(at) | Rounding::FirstCorner(at) | Rounding::LastCorner(at) => {
            check_option(at > 0.0 && at < 1.0, "the threshold", at, "between 0 and 1")
        }
        _ => Ok(()),
    }
}
