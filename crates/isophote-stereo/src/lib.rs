//! Disparity from a rectified pair: `left(x, y)` matches `right(x - d, y)`, and `d` may be negative.
//!
//! [`disparity`] seeks the labelling `d` with the least
//!
//! ```text
//! Σ matching cost(pixel, d)  +  smoothness · total variation(d)
//! ```
//!
//! By default it starts from semi-global matching (Hirschmüller, "Stereo processing by semiglobal
//! matching and mutual information") on a census cost, and improves that within a window of labels at
//! each pixel. That is an estimator. [`Method::WholeVolume`] instead solves the convex relaxation of Pock,
//! Schoenemann, Graber, Bischof and Cremers, "A convex formulation of continuous multi-label problems".
//!
//! It runs on the current `rayon` pool, and its result does not depend on the pool's size.
//!
//! ```
//! use isophote_stereo::{Options, Picture, disparity, ndarray::Array2};
//!
//! let view = |shift: usize| {
//!     let shade = |(y, x): (usize, usize)| (((x + shift).pow(2) * 7 + y * y * 13) % 256) as f32 / 255.0;
//!     Picture::new(vec![Array2::from_shape_fn((30, 60), shade)], None)
//! };
//! let labels: Vec<f64> = (0..=8).map(f64::from).collect();
//! let found = disparity([view(0)?, view(3)?], &labels, &Options::default())?;
//! assert!((found.values[[15, 30]] - 3.0).abs() < 0.25);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod census;
mod cost;
mod disparity;
mod error;
mod features;
mod occlusion;
mod options;
mod range;
mod semi_global;
mod texture;
mod tuning;
mod vertical;
mod view;
mod whole_volume;
mod windows;

use isophote_floats::simd;

pub use cost::Cost;
pub use disparity::{Disparity, disparity, disparity_with_progress, estimate};
pub use error::Error;
#[doc(inline)]
pub use isophote_floats::progress::Progress;
pub use isophote_lifting as lifting;
pub use isophote_raster::{Input, Picture, PictureError};
pub use ndarray;
pub use options::{Method, Options};
pub use range::find_range;
pub use semi_global::semi_global_bytes;
pub use whole_volume::problem;

#[cfg(test)]
isophote_floats::test_every_vector_level!();
