//! What the jobs built on the lifting solvers share.

use isophote_lifting::{Problem, Settings, Solution, solve_with_progress};

use crate::{
    Error, Image,
    error::check_option,
    image::drawn_in,
    progress::{Listener, part},
    raster::{Picture, Scaling},
};

/// Both images as the problems of the stereo and flow crates take them.
pub(crate) fn pictures(
    [first, second]: [&Image; 2],
    scaling: Scaling,
) -> Result<[Picture; 2], Error> {
    let used = [first.pixels_in_use(None)?, second.pixels_in_use(None)?];
    let images = drawn_in(&[first, second])?;
    Picture::pair([0, 1].map(|k| images[k].input(&used[k])), scaling).map_err(|_| Error::Empty)
}

/// Solves a problem that makes up these shares of a job.
pub(crate) fn solve_part(
    problem: &Problem,
    settings: &Settings,
    shares: [f64; 2],
    listener: Listener,
) -> Result<Solution, Error> {
    Ok(solve_with_progress(problem, settings, part(listener, shares))?.unless_cancelled()?)
}

/// Evenly spaced labels: `min`, `min + step`, … up to `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct LabelRange {
    /// The first label.
    pub min: f64,
    /// No label exceeds this.
    pub max: f64,
    /// The distance between labels. Default: 1.
    #[cfg_attr(feature = "serde", serde(default = "crate::json::one"))]
    pub step: f64,
}

impl LabelRange {
    /// Labels one apart.
    pub fn new(min: f64, max: f64) -> Self {
        Self { min, max, step: 1.0 }
    }

    /// Sets [`step`](Self::step).
    #[must_use]
    pub fn with_step(self, step: f64) -> Self {
        Self { step, ..self }
    }

    pub(crate) fn labels(&self) -> Result<Vec<f64>, Error> {
        let Self { min, max, step } = *self;
        let valid = min <= max && min.abs().max(max.abs()) <= 1e6;
        check_option(
            valid,
            "the range",
            format!("{min}:{max}"),
            "MIN:MAX with MIN at most MAX, within a million",
        )?;
        check_option((1e-3..=1e6).contains(&step), "the step", step, "from 0.001 to a million")?;
        let count = ((max - min) / step + 1e-9).floor() + 1.0;
        check_option(count <= 65536.0, "the number of labels", count, "at most 65,536")?;
        Ok((0..count as usize).map(|index| min + index as f64 * step).collect())
    }
}
