//! The whole job: costs, a labelling, then the filling of occlusions and sub-pixel smoothing.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, ignore_progress};
use isophote_lifting::{Problem, Solution};
use isophote_raster::{Input, Picture, Plane, colours};
use ndarray::Array2;

use crate::{
    Error, Method, Options, error::check_sizes, occlusion, options::check_labels, view::View,
    whole_volume, windows,
};

/// The result of [`disparity`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Disparity {
    /// The left view's disparity, in pixels. It is infinite where that view is masked.
    pub values: Array2<f32>,
    /// The pixels that failed the left-right check and were filled in. If either view is blank, with
    /// one colour along each row, that is all of them.
    pub occluded: Array2<bool>,
    /// The left view's labelling before refinement and filling, with its energies and gap.
    pub solution: Solution,
}

/// Finds the disparity of the left view of `[left, right]`, among rising, evenly spaced `labels`.
///
/// Views with different numbers of channels are compared in grey. Time and memory grow with pixels
/// times labels; [`Method::SemiGlobal`] starts at a smaller size once that exceeds 120 million.
///
/// # Errors
///
/// Sizes that differ, labels or options that make no sense, or too little memory.
pub fn disparity(
    views: [Picture; 2],
    labels: &[f64],
    options: &Options,
) -> Result<Disparity, Error> {
    run(views, labels, options, &mut ignore_progress)
}

/// [`disparity`], telling `progress` which share of the work is done, from 0 to 1.
///
/// # Errors
///
/// As for [`disparity`], and [`Error::Cancelled`] if `progress` breaks.
pub fn disparity_with_progress(
    views: [Picture; 2],
    labels: &[f64],
    options: &Options,
    mut progress: impl FnMut(f64) -> ControlFlow<()>,
) -> Result<Disparity, Error> {
    run(views, labels, options, &mut |done| progress(done.share))
}

/// The [`disparity`] of `[left, right]` of any depth. Floats are scaled to the range of their values.
///
/// # Errors
///
/// As for [`disparity_with_progress`], and [`Error::Picture`].
pub fn estimate(
    inputs: [Input; 2],
    labels: &[f64],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Disparity, Error> {
    run(Picture::pair(inputs, options.cost.scaling())?, labels, options, &mut progress)
}

fn run(
    views: [Picture; 2],
    labels: &[f64],
    options: &Options,
    listener: Listener,
) -> Result<Disparity, Error> {
    check_sizes(&views)?;
    check_labels(labels)?;
    options.check()?;
    if options.method == Method::WholeVolume {
        Problem::check_memory(views[0].size(), &[labels.len()], options.settings.solver)?;
    }
    let [(left, mask), (right, _)] = views.map(Picture::into_parts);
    let planes = options.cost.prepare([left, right]);
    let colours = colours(&planes[0]);
    let has_blank_view = planes.iter().any(|view| is_blank(view));
    let (solution, mut occluded) = match options.method {
        Method::SemiGlobal => {
            windows::solve(planes.map(|planes| View::of(&planes)), labels, options, listener)?
        }
        Method::WholeVolume => whole_volume::solve(&planes, labels, options, listener)?,
    };
    let mut values = options.values_of(&solution, labels);
    if options.occlusions {
        values = occlusion::fill(&values, &occluded, &colours);
        occluded |= has_blank_view;
    } else {
        occluded.fill(false);
    }
    if options.sub_pixel {
        values = occlusion::smooth_staircase(&values);
    }
    if let Some(mask) = mask {
        values
            .zip_mut_with(&mask, |value, &used| *value = if used { *value } else { f32::INFINITY });
    }
    Ok(Disparity { values, occluded, solution })
}

/// Whether nothing varies along the rows. Every disparity then fits, so passing the left-right check
/// proves nothing.
fn is_blank(view: &[Plane]) -> bool {
    view.iter().flat_map(|plane| plane.rows()).all(|row| row.iter().all(|&value| value == row[0]))
}
