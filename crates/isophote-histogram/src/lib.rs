//! Gives an image exactly the histogram asked for.
//!
//! A look-up table can only approximate a histogram, because equal pixels must move together. Here
//! the pixels are first put in a strict order that refines the order of their values and follows
//! the picture's structure (Nikolova and Steidl, "Fast ordering algorithm for exact histogram
//! specification"). The first so many then become level 0, the next level 1, and so on.
//!
//! [`specify`] and [`specify_colour`] do it in one call. A [`PixelOrder`] can be inspected, and
//! kept for several targets. A [`Mapping`] is fitted on one region and applied to any, and
//! [`equalize_local`] raises local contrast without making new level lines.
//!
//! ```
//! use isophote_histogram::{SpecifyOptions, Target, specify};
//! use ndarray::Array2;
//!
//! let dull = Array2::from_shape_fn((32, 32), |(row, column)| (100 + (row + column) / 8) as u8);
//! let even = specify(dull.view(), &Target::uniform(), &SpecifyOptions::default())?;
//! assert!((0..=255).all(|level| even.iter().filter(|&&value| value == level).count() == 4));
//! # Ok::<(), isophote_histogram::Error>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

mod clahe;
mod colour;
mod energy;
mod error;
mod filter;
mod levels;
mod local;
mod mapping;
mod method;
mod options;
mod order;
mod picture;
mod plane;
mod projection;
mod quantiles;
mod reals;
mod rivals;
mod rough;
mod scalar;
mod selection;
mod single;
mod specify;
mod target;
mod window;

use isophote_floats::simd;

pub use colour::{Intensity, intensity};
pub use error::Error;
pub use local::{LocalOptions, equalize_local};
pub use mapping::{Mapped, Mapping};
pub use method::{Method, Penalty, Variational};
pub use ndarray;
pub use options::SpecifyOptions;
pub use order::{OrderOptions, PixelOrder};
pub use scalar::{Level, Scalar};
pub use specify::{specify, specify_colour, specify_volume};
pub use target::Target;

#[cfg(test)]
isophote_floats::test_every_vector_level!();
