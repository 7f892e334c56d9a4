//! Progress and cancellation.

use std::ops::ControlFlow;

use crate::Error;

/// How far a job has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Progress {
    /// A rough share of the work that is done, from 0 to 1.
    pub share: f64,
}

/// Hears how far a job has come, and may cancel it.
pub(crate) type Listener<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

pub(crate) fn ignore_progress(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// Tells the listener which share is done, and stops if it says so.
pub(crate) fn report(listener: Listener, share: f64) -> Result<(), Error> {
    if listener(Progress { share }).is_break() { Err(Error::Cancelled) } else { Ok(()) }
}
