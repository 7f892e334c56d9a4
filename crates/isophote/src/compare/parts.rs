//! The progress of parts that run side by side.

use std::{ops::ControlFlow, sync::Mutex};

use isophote_floats::progress::{Progress, at_share};

/// Hears from any thread which share of one part of a job is done, and may cancel it.
pub(crate) type Watcher<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

/// Gathers the progress of equal parts that run side by side.
pub(crate) struct Parts<F>(Mutex<Shares<F>>);

struct Shares<F> {
    /// `None` once it has cancelled the job.
    progress: Option<F>,
    each: Vec<f64>,
    sum: f64,
}

impl<F: FnMut(Progress) -> ControlFlow<()> + Send> Parts<F> {
    pub fn new(count: usize, progress: F) -> Self {
        Self(Mutex::new(Shares { progress: Some(progress), each: vec![0.0; count], sum: 0.0 }))
    }

    pub fn report(&self, part: usize, share: f64) -> ControlFlow<()> {
        let Ok(mut state) = self.0.lock() else { return ControlFlow::Break(()) };
        let Shares { progress, each, sum } = &mut *state;
        let gain = (share - each[part]).max(0.0);
        (each[part], *sum) = (each[part] + gain, *sum + gain);
        progress
            .take_if(|progress| progress(at_share((*sum / each.len() as f64).min(1.0))).is_break());
        if progress.is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
