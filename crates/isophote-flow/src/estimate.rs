//! The whole job: checks the input, and runs a method.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, ignore_progress};
use isophote_raster::{Input, Picture, Scaling};
use ndarray::Array3;

use crate::{
    Error, Method, Options, coarse_to_fine, error::check_sizes, frames::Frames, sparse_to_dense,
};

/// The result of [`flow`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// The flow `(u, v)` in pixels, as `[row, column, 2]`. Masked pixels get an estimate too.
    pub vectors: Array3<f32>,
    /// The share of the patches with any detail that pass the forward-backward check and agree with their neighbours. The flow
    /// of the others is interpolated. `None` for [`Method::CoarseToFine`], which matches no patches.
    pub matched: Option<f64>,
}

/// Finds the flow of each pixel of the first of two frames.
///
/// [`Method::PatchMatch`] finds things larger than about 20 pixels however far they move. Of motions that
/// fit equally well, it takes the smallest.
///
/// # Errors
///
/// Sizes that differ, an option that makes no sense, or too little memory for the solver.
pub fn flow(frames: [Picture; 2], options: &Options) -> Result<Flow, Error> {
    run(frames, options, &mut ignore_progress)
}

/// [`flow`], telling `progress` which share of the work is done, from 0 to 1.
///
/// # Errors
///
/// As for [`flow`], and [`Error::Cancelled`] if `progress` breaks.
pub fn flow_with_progress(
    frames: [Picture; 2],
    options: &Options,
    mut progress: impl FnMut(f64) -> ControlFlow<()>,
) -> Result<Flow, Error> {
    run(frames, options, &mut |done| progress(done.share))
}

/// The [`flow`] between two frames of any depth. Floats are scaled to the range of their values.
///
/// # Errors
///
/// As for [`flow_with_progress`], and [`Error::Picture`].
pub fn estimate(
    inputs: [Input; 2],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Flow, Error> {
    run(Picture::pair(inputs, Scaling::Separate)?, options, &mut progress)
}

fn run(frames: [Picture; 2], options: &Options, listener: Listener) -> Result<Flow, Error> {
    check_sizes(&frames)?;
    options.check()?;
    let frames = Frames::new(frames);
    let (rows, columns) = frames.size();
    let (field, matched) = match options.method {
        Method::PatchMatch => sparse_to_dense::solve(frames, options, listener)
            .map(|(field, share)| (field, Some(share)))?,
        Method::CoarseToFine => (coarse_to_fine::solve(frames, options, listener)?, None),
    };
    let vectors =
        Array3::from_shape_fn((rows, columns, 2), |(row, column, axis)| field[axis][[row, column]]);
    Ok(Flow { vectors, matched })
}
