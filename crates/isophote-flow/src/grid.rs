//! Equation 4.2 of Papadakis, Aujol, Caselles and Yıldızoğlu, "High-dimension multi-label problems:
//! convex or non convex relaxation?", over a fixed grid of displacements:
//!
//! ```text
//! Σ min(|first(x, y) - second(x + u, y + v)|, κ)  +  λ (TV(u) + TV(v))
//! ```
//!
//! Two choices are ours: the second frame is interpolated bicubically, and a match outside it costs κ.

use isophote_lifting::Problem;
use isophote_raster::{Picture, luma_of_planes, sample};

use crate::{
    Error, GridOptions,
    error::{check_option, check_sizes},
};

/// The labelling problem of Papadakis et al. for the rising displacements `[u, v]`, to be solved with
/// [`lifting::solve`](crate::lifting::solve). Time and memory grow with the product of their numbers.
///
/// # Errors
///
/// Sizes that differ, labels or an option that make no sense, or too little memory.
pub fn grid_problem(
    frames: [Picture; 2],
    [us, vs]: [&[f64]; 2],
    options: &GridOptions,
) -> Result<Problem, Error> {
    check_sizes(&frames)?;
    let truncation = options.truncation;
    check_option(
        truncation > 0.0 && truncation.is_finite(),
        "the truncation",
        truncation,
        "positive",
    )?;
    let counts = &[us.len(), vs.len(), 2][..2 + usize::from(options.occlusions)];
    let [first, second] = frames.map(|frame| luma_of_planes(&frame.into_parts().0));

    let inside = |position: f64, len: usize| (0.0..=(len - 1) as f64).contains(&position);
    let problem = Problem::from_fn(first.dim(), counts, |(row, column), costs| {
        for (cell, costs) in costs.chunks_mut(counts.len() - 1).enumerate() {
            let x = column as f64 + us[cell / vs.len()];
            let y = row as f64 + vs[cell % vs.len()];
            costs.fill(truncation);
            if inside(x, second.ncols()) && inside(y, second.nrows()) {
                let mismatch =
                    f64::from(first[[row, column]] - sample(&second, y as f32, x as f32)).abs();
                costs[0] = if options.occlusions { mismatch } else { mismatch.min(truncation) };
            }
        }
    })?;
    let problem =
        problem.with_labels(0, us)?.with_labels(1, vs)?.with_smoothness(options.smoothness)?;
    Ok(if options.occlusions {
        problem.with_smoothness_of(2, options.mask_smoothness)?
    } else {
        problem
    })
}
