//! Registration of two pictures, whatever their lighting, contrast or sensor.
//!
//! It works on the direction of the level lines modulo 180°, which survives even a reversal of contrast. Guesses
//! come from no motion, from keypoints under RANSAC, and from an orientation correlation by FFT. Each is followed
//! from coarse to fine by block matching, and Lucas-Kanade steps refine the best. A permutation test then verifies
//! it against chance, and it is compared with the mirror image's. A dense field may follow.
//!
//! ```
//! use isophote_align::{Options, ndarray::Array2, register};
//!
//! fn main() -> Result<(), isophote_align::Error> {
//!     let scene = |x: f32, y: f32| 0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos();
//!     let reference = Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f32, y as f32));
//!     let image = Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f32 - 2.5, y as f32).powi(2));
//!     let found = register(reference.view().into(), image.view().into(), &Options::default())?;
//!     let [x, y] = found.expect("they show one scene").transform.apply([40.0, 40.0]);
//!     assert!((x - 42.5).abs() < 0.1 && (y - 40.0).abs() < 0.1);
//!     println!("the centre went to {x:.2}, {y:.2}");
//!     Ok(())
//! }
//! ```

mod bands;
mod blocks;
mod check;
mod deformation;
mod dense;
mod error;
mod fourier;
mod keypoints;
mod matching;
mod mirror;
mod orientation;
mod patches;
mod polish;
mod probe;
mod pyramid;
mod register;
mod search;
mod seeds;
mod significance;
mod surfaces;
mod sweep;
mod tone;
mod transform;
mod tuning;
mod volume;
mod warp;

use isophote_floats::simd;

pub use check::Check;
pub use error::Error;
#[doc(inline)]
pub use isophote_floats::progress::Progress;
pub use isophote_raster::{Input, View};
pub use ndarray;
pub use register::{Options, Outcome, Registration, estimate, register, register_with_progress};
pub use transform::{Motion, Point, Transform};
pub use volume::{register_volumes, shifted_volume};
pub use warp::{Map, warp};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
