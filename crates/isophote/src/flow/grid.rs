//! The paper's flow: one problem over a fixed grid of displacements.

use std::ops::ControlFlow;

use isophote_flow as inner;
use isophote_lifting::{Problem, Settings, Solution};
use ndarray::{Array2, Array3};

use super::outer_error;
use crate::{
    Error, Image, LabelRange,
    error::check_sizes,
    labelling::{pictures, solve_part},
    memory,
    progress::ignore_progress,
    raster::Scaling,
};

/// How [`grid_flow`] works. The defaults are those of the paper's Figure 6.6.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct GridOptions {
    /// κ: the most that a mismatch of grey values from 0 to 1 costs. Default: 40/255.
    pub truncation: f64,
    /// λ: the weight of the flow's total variation. Default: 0.04.
    pub smoothness: f64,
    /// Add a third unknown that marks a pixel as occluded, at the cost κ (section 6.3.1). Default: no.
    pub occlusions: bool,
    /// β: the weight of that mask's total variation. Default: 0.005.
    pub mask_smoothness: f64,
    /// The solver. Default: the joint one.
    pub settings: Settings,
}

impl Default for GridOptions {
    fn default() -> Self {
        let inner::GridOptions { truncation, smoothness, occlusions, mask_smoothness, .. } =
            Default::default();
        Self { truncation, smoothness, occlusions, mask_smoothness, settings: Settings::default() }
    }
}

setters!(GridOptions {
    with_truncation(truncation: f64),
    with_smoothness(smoothness: f64),
    with_occlusions(occlusions: bool),
    with_mask_smoothness(mask_smoothness: f64),
    with_settings(settings: Settings),
});

/// The result of [`grid_flow`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct GridFlow {
    /// The labels `(u, v)`, as `[row, column, 2]`.
    pub vectors: Array3<f32>,
    /// The pixels of the first frame that the second does not show, if that was asked for.
    pub occluded: Option<Array2<bool>>,
    /// The labelling, with its energies.
    pub solution: Solution,
}

/// The problem of equation 4.2 for the labels `[u, v]`, for solving it yourself. A match outside
/// the second frame costs κ.
///
/// # Errors
///
/// As for [`grid_flow`].
pub fn grid_problem(
    first: &Image,
    second: &Image,
    ranges: [LabelRange; 2],
    options: &GridOptions,
) -> Result<Problem, Error> {
    check_sizes(("first frame", "second frame"), first.size(), second.size())?;
    let us = ranges[0].labels()?;
    let vs = ranges[1].labels()?;
    let counts = &[us.len(), vs.len(), 2][..2 + usize::from(options.occlusions)];
    Problem::check_memory(first.size(), counts, options.settings.solver)?;
    let terms = inner::GridOptions::default()
        .with_truncation(options.truncation)
        .with_smoothness(options.smoothness)
        .with_occlusions(options.occlusions)
        .with_mask_smoothness(options.mask_smoothness);
    memory::PLANES.check(first, 4)?;
    inner::grid_problem(pictures([first, second], Scaling::Shared)?, [&us, &vs], &terms)
        .map_err(outer_error)
}

/// Finds the flow among the labels `[u, v]`. Time and memory grow with their product.
///
/// # Errors
///
/// Sizes that differ, a range or option that makes no sense, or too little memory.
pub fn grid_flow(
    first: &Image,
    second: &Image,
    ranges: [LabelRange; 2],
    options: &GridOptions,
) -> Result<GridFlow, Error> {
    grid_flow_with_progress(first, second, ranges, options, ignore_progress)
}

/// [`grid_flow`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`grid_flow`], and [`Error::Cancelled`] if `progress` breaks.
pub fn grid_flow_with_progress(
    first: &Image,
    second: &Image,
    ranges: [LabelRange; 2],
    options: &GridOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<GridFlow, Error> {
    let problem = grid_problem(first, second, ranges, options)?;
    let solution = solve_part(&problem, &options.settings, [0.0, 1.0], &mut progress)?;
    let component = |at: (usize, usize, usize)| {
        (ranges[at.2].min + f64::from(solution.labels[at]) * ranges[at.2].step) as f32
    };
    let mut vectors = Array3::from_shape_fn((first.height(), first.width(), 2), component);
    super::forget_missing(&mut vectors, first.finite().as_ref());
    let occluded = options.occlusions.then(|| solution.labels_of(2).mapv(|label| label == 1));
    Ok(GridFlow { vectors, occluded, solution })
}
