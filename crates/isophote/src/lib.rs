//! Image comparison whatever the lighting, and other tools built on an image's level sets.
//!
//! | Job | Modules | Cargo feature |
//! |---|---|---|
//! | Compare and fuse two images | [`compare`], [`fuse`] | `compare`, which brings `align` and `quality` |
//! | Score an image's quality | [`quality`] | `quality` |
//! | Align two images | [`align`] | `align` |
//! | Find what changed | [`changes`] | `detect`; `changes` adds `compare` and `lifting` |
//! | Tree of shapes, level lines, colour pictures | [`topology`], [`shapes`], [`render`] | always there |
//! | Isotonic regression | [`isotonic`] | `isotonic` |
//! | Labelling, stereo, flow, segmentation, denoising | [`lifting`], [`stereo`], [`flow`], [`segment`], [`denoise`] | `stereo`, `flow`, `segment` (which brings `denoise`); `lifting` for all |
//! | Exact histograms | [`histogram`] | `histogram` |
//! | Whole files, with their pages, grids and profiles | [`document`] | `icc` |
//! | Files | [`io`] | `io`; `formats` adds `exr`, `hdr`, `heif`, `icc`, `jxl`, `nifti`, `qoi` and `tga` |
//!
//! All are on by default. The feature `serde` makes options and results serialisable, and `image`
//! converts an [`Image`] from and to that crate's `DynamicImage`. Jobs run on
//! the current `rayon` pool, and their results do not depend on its size.
//!
//! ```
//! use isophote::compare::{ContrastCone, Model};
//! use isophote::ndarray::array;
//!
//! let image = array![[10u8, 20, 10], [10, 10, 30]];
//! let relit = array![[50u8, 200, 50], [50, 50, 210]];
//! let cone = ContrastCone::new(image.view(), Model::Tree)?;
//! assert_eq!(cone.project(relit.view())?.score.snr_db, f64::INFINITY);
//! # Ok::<(), isophote::Error>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]
// Helpers that several areas share go unused when only some are built.
#![cfg_attr(
    not(all(feature = "changes", feature = "icc")),
    allow(dead_code, unused_imports, unused_macros)
)]

#[macro_use(setters)]
extern crate isophote_floats;

#[cfg(feature = "align")]
pub mod align;
#[cfg(feature = "detect")]
pub mod changes;
#[cfg(feature = "compare")]
pub mod compare;
#[cfg(feature = "segment")]
pub mod denoise;
#[cfg(feature = "icc")]
pub mod document;
mod error;
#[cfg(feature = "flow")]
pub mod flow;
#[cfg(feature = "compare")]
pub mod fuse;
#[cfg(feature = "histogram")]
pub mod histogram;
mod image;
#[cfg(feature = "io")]
pub mod io;
#[cfg(feature = "serde")]
mod json;
#[cfg(any(feature = "flow", feature = "segment", feature = "stereo"))]
mod labelling;
mod memory;
#[cfg(feature = "quality")]
pub mod quality;
pub mod render;
#[cfg(all(feature = "compare", feature = "io"))]
pub mod report;
#[cfg(feature = "segment")]
pub mod segment;
pub mod shapes;
#[cfg(feature = "stereo")]
pub mod stereo;

use isophote_floats::progress;
use isophote_raster as raster;

#[doc(inline)]
pub use isophote_floats::progress::Progress;

#[cfg(feature = "isotonic")]
pub use isophote_isotonic as isotonic;
pub use isophote_pages::Shortage;
pub use isophote_topology as topology;
pub use isophote_topology::Sample;
pub use ndarray;
#[cfg(any(feature = "flow", feature = "segment", feature = "stereo"))]
pub use {isophote_lifting as lifting, labelling::LabelRange};

#[cfg(feature = "icc")]
pub use crate::document::Document;
pub use crate::{
    error::Error,
    image::{Alpha, Channel, Image, Pixels},
};
