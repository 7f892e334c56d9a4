//! Registration of two pictures by a homography, whatever their lighting.
//!
//! Matched keypoints give a few guesses, as in RANSAC. Each is refined from coarse to fine by Lucas-Kanade
//! steps on small band-passed patches, which a change of light or of content does not pull. The best must
//! then correlate far better than chance, or there is no registration.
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

mod error;
mod keypoints;
mod matching;
mod patches;
mod probe;
mod pyramid;
mod register;
mod search;
mod simd;
mod tone;
mod transform;
mod warp;

#[cfg(test)]
extern crate self as isophote_align;
#[cfg(test)]
#[path = "../tests/registration.rs"]
mod tests;

pub use error::Error;
pub use isophote_raster::View;
pub use ndarray;
pub use register::{Check, Options, Registration, register};
pub use transform::{Motion, Transform};
pub use warp::warp;
