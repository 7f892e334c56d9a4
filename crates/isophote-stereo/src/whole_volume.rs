//! Minimises matching costs plus total variation over every label of every pixel, as in Pock,
//! Schoenemann, Graber, Bischof and Cremers, "A convex formulation of continuous multi-label problems".
//!
//! The paper solves for one view. To find occlusions, the right view is solved here too.

use isophote_floats::progress::{Listener, part};
use isophote_lifting::{Problem, Settings, Solution, solve_with_progress};
use isophote_raster::{Picture, Plane};
use ndarray::Array2;

use crate::{
    Error, Options, cost, error::check_sizes, occlusion, options::check_labels, tuning::TUNING,
    view::mirror,
};

/// The labelling problem of the left view of `[left, right]`, for solving it yourself. Of the options,
/// the cost and the smoothness apply.
///
/// # Errors
///
/// As for [`disparity`](crate::disparity).
pub fn problem(views: [Picture; 2], labels: &[f64], options: &Options) -> Result<Problem, Error> {
    check_sizes(&views)?;
    check_labels(labels)?;
    cost::problem(&options.cost.prepare(views.map(|view| view.into_parts().0)), labels, options)
}

/// The left view's labelling, and the pixels that fail the left-right check.
pub(crate) fn solve(
    views: &[Vec<Plane>; 2],
    labels: &[f64],
    options: &Options,
    listener: Listener,
) -> Result<(Solution, Array2<bool>), Error> {
    let mut solve = |views: &[Vec<Plane>; 2], settings: &Settings, shares: [f64; 2]| {
        let problem = cost::problem(views, labels, options)?;
        Ok::<_, Error>(
            solve_with_progress(&problem, settings, part(listener, shares))?.unless_cancelled()?,
        )
    };
    let left_share = if options.occlusions { 0.6 } else { 1.0 };
    let solution = solve(views, &options.settings, [0.0, left_share])?;
    if !options.occlusions {
        return Ok((solution, Array2::from_elem(views[0][0].dim(), false)));
    }
    // Mirroring and swapping the views makes the right one the left.
    let mirrored = [1, 0].map(|side| views[side].iter().map(mirror).collect());
    let rough = options.settings.clone().with_gap(TUNING.right_gap_factor * options.settings.gap);
    let other = solve(&mirrored, &rough, [left_share, 1.0])?;
    let left = options.values_of(&solution, labels);
    let right = mirror(&options.values_of(&other, labels));
    Ok((solution, occlusion::left_right_check(&left, &right, 1)))
}
