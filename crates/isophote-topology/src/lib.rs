//! The level sets of a grey image and their order: what stays the same when contrast changes.
//!
//! - [`TreeOfShapes`]: the connected parts of all upper and lower level sets, with their holes
//!   filled, ordered by inclusion.
//! - [`FlatZones`]: the connected regions of one value, with an edge from each to its brighter
//!   neighbours.
//! - [`GreyLevels`]: the distinct values, in order.
//!
//! Images are `[row, column]` views of `u8`, `u16`, `f32` or `f64`, in any memory layout. The tree and
//! the zones also take `[slice, row, column]` volumes, by their `of_volume`.
//!
//! ```
//! use isophote_topology::TreeOfShapes;
//! use ndarray::array;
//!
//! // A bright ring around a dark hole.
//! let image = array![[1u8, 5, 5, 5], [1, 5, 0, 5], [1, 5, 5, 5]];
//! let tree = TreeOfShapes::new(image.view())?;
//! assert_eq!(tree.levels(), [1, 5, 0]);
//! assert_eq!(tree.parents(), [0, 0, 1]);
//! # Ok::<(), isophote_topology::Error>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

mod components;
mod error;
mod flat_zones;
mod fusion;
mod grey_levels;
mod grid;
mod joins;
mod level_line;
mod neighbours;
mod sample;
mod shape;
mod sorting;
mod tree;

use isophote_floats::simd;

pub use error::Error;
pub use flat_zones::FlatZones;
pub use grey_levels::GreyLevels;
pub use ndarray;
pub use neighbours::Connectivity;
pub use sample::Sample;
pub use shape::{BoundingBox, Shape};
pub use tree::{Sign, TreeOfShapes, TreeOptions};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
