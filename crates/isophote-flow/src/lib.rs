//! Dense optical flow: `first(x, y)` matches `second(x + u, y + v)`.
//!
//! [`flow`] is an estimator that needs no range and works at full size. By default it matches patches
//! with PatchMatch, interpolates the matches along the picture's regions, and refines the field
//! variationally, which is the outline of Revaud, Weinzaepfel, Harchaoui and Schmid, "EpicFlow:
//! edge-preserving interpolation of correspondences for optical flow". It compares the directions of
//! gradients, so the lighting may change.
//!
//! [`grid_problem`] is the single labelling problem of Papadakis, Aujol, Caselles and Yıldızoğlu,
//! "High-dimension multi-label problems: convex or non convex relaxation?".
//!
//! Both run on the current `rayon` pool, and their results do not depend on its size.
//!
//! ```
//! use isophote_flow::{Options, Picture, flow, ndarray::Array2};
//!
//! let frame = |u: f32| {
//!     let wave = |x: f32, y: f32| 0.5 + 0.2 * (0.5 * x + (0.3 * y).sin()).sin() + 0.2 * (0.4 * y).cos();
//!     Picture::new(vec![Array2::from_shape_fn((48, 48), |(y, x)| wave(x as f32 - u, y as f32))], None)
//! };
//! let vectors = flow([frame(0.0)?, frame(1.5)?], &Options::default())?.vectors;
//! assert!((vectors[[24, 24, 0]] - 1.5).abs() < 0.1 && vectors[[24, 24, 1]].abs() < 0.1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod census;
mod coarse_to_fine;
mod error;
mod estimate;
mod frames;
mod grid;
mod interpolation;
mod options;
mod patch_match;
mod sparse_to_dense;
mod tuning;
mod variational;

use isophote_floats::simd;

pub use error::Error;
pub use estimate::{Flow, estimate, flow, flow_with_progress};
pub use grid::grid_problem;
#[doc(inline)]
pub use isophote_floats::progress::Progress;
pub use isophote_lifting as lifting;
pub use isophote_raster::{Input, Picture, PictureError};
pub use ndarray;
pub use options::{GridOptions, Method, Options};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
