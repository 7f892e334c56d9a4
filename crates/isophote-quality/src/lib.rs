//! Full-reference image quality, whatever the contrast and the smooth light.
//!
//! [`quality`] undoes a tone curve and a smooth gain, and scores what is left from 0 to 1. [`baselines`]
//! gives plain PSNR and SSIM to report beside it. Both run on the current `rayon` pool, and their results
//! do not depend on its size.
//!
//! ```
//! use isophote_quality::{Options, ndarray::Array2, quality};
//!
//! let reference = Array2::from_shape_fn((64, 64), |(y, x)| ((x * x + 3 * y * y) % 251) as f32);
//! let score = |image: Array2<f32>| {
//!     quality([reference.view().into(), image.view().into()], &Options::default()).map(|found| found.score)
//! };
//! assert!(score(reference.mapv(f32::sqrt))? > 0.99);
//! assert!(score(reference.t().to_owned())? < 0.3);
//! assert!(score(Array2::ones((64, 64)))? < 0.1);
//! # Ok::<(), isophote_quality::Error>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

mod baselines;
mod colours;
mod error;
mod grid;
mod light;
mod options;
mod pair;
mod peak;
mod scale;
mod score;
mod ssim;
mod tuning;

use isophote_floats::simd;

pub use baselines::{Baselines, baselines};
pub use colours::colours_differ;
pub use error::Error;
#[doc(inline)]
pub use isophote_floats::progress::Progress;
pub use isophote_raster::{Input, View};
pub use ndarray;
pub use options::Options;
pub use score::{Quality, estimate, quality};
pub use ssim::{mean_ssim, ssim_map};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
