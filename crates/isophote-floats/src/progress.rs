//! Progress and cancellation.

use std::ops::ControlFlow;

/// How far a job has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Progress {
    /// A rough share of the work that is done, from 0 to 1.
    pub share: f64,
    /// The iterations of the solver that is running, if any.
    pub iterations: usize,
    /// The relative gap so far between the objective and its lower bound. It is infinite unless the solver
    /// tracks it, as that for bounded differences does.
    #[cfg_attr(feature = "serde", serde(with = "crate::non_finite"))]
    pub gap: f64,
}

/// Hears how far a job has come, and may cancel it.
pub type Listener<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// A listener has stopped the job. Each crate's error has a variant for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

/// A listener that lets the job go on.
pub fn ignore_progress(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// This share is done, outside any solver.
pub fn at_share(share: f64) -> Progress {
    at_iteration(0, share)
}

/// This share is done after so many iterations.
pub fn at_iteration(iterations: usize, share: f64) -> Progress {
    Progress { share, iterations, gap: f64::INFINITY }
}

/// A solver has this gap on its way to `wanted`. The share supposes that it falls by one factor with each step.
pub fn at_gap(iterations: usize, gap: f64, wanted: f64) -> Progress {
    let share = gap.ln() / wanted.clamp(1e-16, 0.5).ln();
    Progress { share: if share > 0.0 { share.min(1.0) } else { 0.0 }, iterations, gap }
}

/// Tells the listener that this share is done.
///
/// # Errors
///
/// If it breaks.
pub fn report(listener: Listener, share: f64) -> Result<(), Cancelled> {
    listener(at_share(share)).continue_value().ok_or(Cancelled)
}

/// The listener of a step that makes up the job from the share `start` to the share `end`.
pub fn part(listener: Listener, [start, end]: [f64; 2]) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |done| listener(Progress { share: start + done.share * (end - start), ..done })
}

#[test]
fn a_part_rescales_the_share_and_passes_on_a_break() {
    let mut heard = Vec::new();
    let listener = &mut |done: Progress| {
        heard.push((done.share, done.iterations));
        if done.share < 0.7 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    assert!(part(listener, [0.5, 1.0])(at_iteration(3, 0.25)).is_continue());
    assert_eq!(report(&mut part(listener, [0.5, 1.0]), 0.5), Err(Cancelled));
    assert_eq!(heard, [(0.625, 3), (0.75, 0)]);
}

#[test]
fn any_gap_gives_a_share() {
    let shares =
        [f64::INFINITY, f64::NAN, 1.0, 0.25, 1e-9, 0.0].map(|gap| at_gap(0, gap, 0.0625).share);
    assert_eq!(shares, [0.0, 0.0, 0.0, 0.5, 1.0, 1.0]);
}
