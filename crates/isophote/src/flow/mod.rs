//! Optical flow, as a labelling problem with two unknowns per pixel.
//!
//! `first(x, y)` matches `second(x + u, y + v)`. [`flow`] is the practical method: it needs no range
//! and works at full size. [`grid_flow`] is the single problem of Papadakis, Aujol, Caselles and
//! Yıldızoğlu, "High-dimension multi-label problems: convex or non convex relaxation?".
//!
//! ```
//! use isophote::flow::{FlowOptions, flow};
//! use isophote::{Image, ndarray::Array2};
//!
//! let frame = |u: f32| {
//!     let wave = |x: f32, y: f32| 0.5 + 0.2 * (0.5 * x + (0.3 * y).sin()).sin() + 0.2 * (0.4 * y).cos();
//!     Image::from(Array2::from_shape_fn((48, 48), |(y, x)| wave(x as f32 - u, y as f32)))
//! };
//! let vectors = flow(&frame(0.0), &frame(1.5), &FlowOptions::default())?.vectors;
//! assert!((vectors[[24, 24, 0]] - 1.5).abs() < 0.1 && vectors[[24, 24, 1]].abs() < 0.1);
//! # Ok::<(), isophote::Error>(())
//! ```

mod dense;
mod grid;

use isophote_flow as inner;
use ndarray::{Array2, Array3, ArrayView3, Axis};

pub use self::{
    dense::{Flow, FlowOptions, Method, flow, flow_with_progress},
    grid::{GridFlow, GridOptions, grid_flow, grid_flow_with_progress, grid_problem},
};
use crate::{Error, error::check_sizes, render::flow_size};

/// The mean distance between two fields of shape `[row, column, 2]`, where both are finite.
///
/// # Errors
///
/// Shapes that differ, or no such pixel.
pub fn end_point_error(flow: ArrayView3<f32>, truth: ArrayView3<f32>) -> Result<f64, Error> {
    check_sizes(("flow", "ground truth"), flow_size(flow)?, flow_size(truth)?)?;
    let pairs = flow.lanes(Axis(2)).into_iter().zip(truth.lanes(Axis(2)));
    let known = pairs.filter(|(a, b)| a.iter().chain(b).all(|component| component.is_finite()));
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), (a, b)| {
        (sum + f64::from((a[0] - b[0]).hypot(a[1] - b[1])), count + 1.0)
    });
    if count > 0.0 { Ok(sum / count) } else { Err(Error::Empty) }
}

/// Makes the flow unknown at the pixels that are not `used`.
fn forget_missing(vectors: &mut Array3<f32>, used: Option<&Array2<bool>>) {
    let pixels = vectors.lanes_mut(Axis(2)).into_iter().zip(used.into_iter().flatten());
    pixels.filter(|pixel| !pixel.1).for_each(|(mut vector, _)| vector.fill(f32::NAN));
}

fn outer_error(error: inner::Error) -> Error {
    match error {
        inner::Error::Option { name, value, expected, .. } => {
            Error::Option { name, value, expected }
        }
        inner::Error::Cancelled => Error::Cancelled,
        inner::Error::Lifting(error) => Error::Lifting(error),
        other => Error::Option {
            name: "the pair",
            value: format!("refused ({other})"),
            expected: "valid",
        },
    }
}
