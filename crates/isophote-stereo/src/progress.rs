//! Progress and cancellation.

use std::ops::ControlFlow;

use isophote_lifting::{Problem, Settings, Solution, Status, solve_with_progress};

use crate::Error;

/// Hears which share of the work is done, and may cancel it.
pub(crate) type Listener<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

pub(crate) fn report(listener: Listener, share: f64) -> Result<(), Error> {
    if listener(share).is_break() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Solves a problem that makes up the work from the share `start` to the share `end`.
pub(crate) fn solve_part(
    problem: &Problem,
    settings: &Settings,
    [start, end]: [f64; 2],
    listener: Listener,
) -> Result<Solution, Error> {
    let solution = solve_with_progress(problem, settings, |done| {
        listener(start + done.share * (end - start))
    })?;
    if solution.status == Status::Cancelled { Err(Error::Cancelled) } else { Ok(solution) }
}
