//! The flow that needs no range.

use std::{fmt, ops::ControlFlow};

use isophote_flow as inner;
use isophote_lifting::{Settings, Start, Tv};
use ndarray::Array3;

use super::{forget_missing, outer_error};
use crate::{
    Error, Image, Progress, error::check_sizes, image::drawn_in, memory, progress::ignore_progress,
};

/// How the flow is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Method {
    /// PatchMatch, an interpolation of the matches, and a variational refinement. The settings must name no
    /// solver, start or upwind total variation.
    PatchMatch,
    /// At each level of a pyramid, the solver of the settings labels a correction to the flow. It is over
    /// ten times slower. The first search of the coarsest level always takes up to 400 iterations of the
    /// biconjugate solver, since it has no estimate to start from.
    CoarseToFine,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::PatchMatch => "patch-match",
            Self::CoarseToFine => "coarse-to-fine",
        })
    }
}

/// How [`flow`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct FlowOptions {
    /// Multiplies the weight of total variation. Default: 1.
    pub smoothness: f64,
    /// The solver. Default: at most 150 iterations or a gap of 0.003, a threshold of 0.5 and a pooling of
    /// 2. Change it in place to keep those.
    ///
    /// [`Method::PatchMatch`] stops after the [`window_iterations`](Self::window_iterations).
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::flow_settings"))]
    pub settings: Settings,
    /// Default: `None`, which is [`Method::CoarseToFine`] if the settings name a solver, a start or upwind total variation, and else
    /// [`Method::PatchMatch`]. [`chosen_method`](Self::chosen_method) says which.
    pub method: Option<Method>,
    /// The most iterations of the windowed solver that interpolates the matches of [`Method::PatchMatch`].
    /// Default: `None`, which is 4, or the limit of the settings if that is lower.
    pub window_iterations: Option<usize>,
}

impl Default for FlowOptions {
    fn default() -> Self {
        let settings = inner::Options::new(inner::Method::CoarseToFine).settings;
        Self { smoothness: 1.0, settings, method: None, window_iterations: None }
    }
}

impl FlowOptions {
    /// The method that [`flow`] runs with these options.
    pub fn chosen_method(&self) -> Method {
        let names_solver = self.settings.solver.is_some()
            || self.settings.start != Start::Automatic
            || self.settings.tv != Tv::Forward;
        self.method.unwrap_or(if names_solver { Method::CoarseToFine } else { Method::PatchMatch })
    }

    fn to_inner(&self) -> inner::Options {
        let mut settings = self.settings.clone();
        let defaults = inner::Options::new(match self.chosen_method() {
            Method::PatchMatch => inner::Method::PatchMatch,
            Method::CoarseToFine => inner::Method::CoarseToFine,
        });
        if defaults.method == inner::Method::PatchMatch {
            let capped = settings.max_iterations.min(defaults.settings.max_iterations);
            settings.max_iterations = self.window_iterations.unwrap_or(capped);
        }
        defaults.with_smoothness(self.smoothness).with_settings(settings)
    }
}

setters!(FlowOptions {
    with_smoothness(smoothness: f64),
    with_settings(settings: Settings),
    with_method(method: Method),
    with_window_iterations(window_iterations: usize),
});

/// The result of [`flow`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Flow {
    /// The flow `(u, v)`, as `[row, column, 2]`. It is NaN where the first frame is transparent or NaN.
    pub vectors: Array3<f32>,
    /// The share of patches that pass the forward-backward check and agree with their neighbours. The flow
    /// of the others is interpolated. `None` for [`Method::CoarseToFine`], which matches no patches.
    pub matched: Option<f64>,
}

impl Flow {
    /// Whether so few patches matched that the frames may show different scenes.
    pub fn is_doubtful(&self) -> bool {
        self.matched.is_some_and(|share| share < 0.25)
    }
}

/// Finds the flow of each pixel of the first frame.
///
/// It matches the directions of the gradient, so the lighting may change. Things larger than about 20 pixels
/// are found however far they move. Of motions that fit equally well, it takes the smallest.
///
/// # Errors
///
/// Sizes that differ, or an option that makes no sense.
pub fn flow(first: &Image, second: &Image, options: &FlowOptions) -> Result<Flow, Error> {
    flow_with_progress(first, second, options, ignore_progress)
}

/// [`flow`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`flow`], and [`Error::Cancelled`] if `progress` breaks.
pub fn flow_with_progress(
    first: &Image,
    second: &Image,
    options: &FlowOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Flow, Error> {
    check_sizes(("first frame", "second frame"), first.size(), second.size())?;
    memory::FLOW.check(first, 1)?;
    let used = [first.pixels_in_use(None)?, second.pixels_in_use(None)?];
    let images = drawn_in(&[first, second])?;
    let frames = [0, 1].map(|k| images[k].input(&used[k]));
    let inner::Flow { mut vectors, matched, .. } =
        inner::estimate(frames, &options.to_inner(), progress).map_err(outer_error)?;
    forget_missing(&mut vectors, used[0].as_ref());
    Ok(Flow { vectors, matched })
}
