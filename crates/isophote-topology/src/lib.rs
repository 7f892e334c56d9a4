//! The level sets of an image and their order: what stays the same when contrast changes.
//!
//! | To | Call |
//! |---|---|
//! | Order the bright or the dark components | [`max_tree`], [`min_tree`] |
//! | Order both at once, with their holes filled | [`tree_of_shapes`]; for colour, [`MultivariateTree`] |
//! | Measure and filter what those hold | The methods of [`Tree`] |
//! | Remove small bright or dark structures | [`area_opening`], [`area_closing`], [`diameter_opening`], [`diameter_closing`] |
//! | Find stable regions | [`mser`] |
//! | Follow a level between the pixels | [`find_contours`] |
//! | Find the regions of one value, and their order | [`FlatZones`], [`GreyLevels`] |
//!
//! Images are `[row, column]` views of any [`Sample`] type, in any memory layout. The grey trees, the openings and the zones
//! also take `[slice, row, column]` volumes. Work runs on the current `rayon` pool, and no result depends on its size.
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
mod contours;
mod error;
mod flat_zones;
mod grey_levels;
mod grid;
mod joins;
mod max_tree;
mod mser;
mod multivariate;
mod neighbours;
mod pixels;
mod sample;
mod shapes;
mod sorting;
mod tree;

use isophote_floats::simd;

pub use contours::find_contours;
pub use error::Error;
pub use flat_zones::FlatZones;
pub use grey_levels::GreyLevels;
pub use max_tree::{
    area_closing, area_opening, diameter_closing, diameter_opening, max_tree, min_tree,
};
pub use mser::{Ellipse, MserOptions, StableRegion, mser};
pub use multivariate::MultivariateTree;
pub use ndarray;
pub use neighbours::Connectivity;
pub use sample::Sample;
pub use shapes::{FrameRule, TreeOfShapes, TreeOptions, tree_of_shapes};
pub use tree::{Attribute, BoundingBox, Reduction, Rule, Shape, Sign, Tree};

#[cfg(test)]
isophote_floats::test_every_vector_level!();
