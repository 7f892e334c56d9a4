//! Image and array files as arrays with their stored values, and back.
//!
//! [`decode`] tells the format by the content, and [`encode`] says what a format lost. Neither opens
//! a file or applies a colour profile.
//!
//! PNG, JPEG, TIFF, Netpbm, BMP, GIF, WebP, `.flo` and `.npy` are always there. The Cargo features `exr`,
//! `hdr`, `heif`, `jxl`, `nifti`, `qoi` and `tga` each add a format, and `icc` adds the conversion between
//! profiles. All are on by default.
//!
//! ```
//! use isophote_formats::{Format, Picture, ReadOptions, decode, encode, ndarray::array};
//!
//! let depth = Picture::from(array![[[0.5f32], [-2.0]]]);
//! let (bytes, warnings) = encode(&depth, Format::Pfm)?;
//! assert!(warnings.is_empty());
//! assert_eq!(decode(bytes, &ReadOptions::default())?.0, depth);
//! # Ok::<(), isophote_formats::Cause>(())
//! ```
#![cfg_attr(docsrs, feature(doc_cfg))]

mod affine;
mod codecs;
mod dispatch;
mod encoding;
mod error;
#[cfg(feature = "exr")]
mod exr;
mod flo;
mod format;
mod georeferencing;
#[cfg(feature = "heif")]
mod heif;
mod integer;
mod jpeg;
#[cfg(feature = "jxl")]
mod jxl;
mod metadata;
mod netpbm;
#[cfg(feature = "nifti")]
mod nifti;
mod notes;
mod npy;
mod options;
mod palette;
mod picture;
mod png;
#[cfg(feature = "icc")]
mod profile;
mod refused;
mod samples;
mod text;
mod tiff;

pub use dispatch::{
    decode, decode_array, decode_array_with_warnings, decode_frames, decode_histogram, decode_pages,
};
pub use encoding::{encode, encode_pages};
pub use error::{Cause, FileError, Warning};
pub use format::Format;
pub use integer::Integer;
pub use metadata::{Metadata, VoxelSize};
pub use ndarray;
pub use npy::{Element, Numbers, encode_array};
pub use options::{Layout, ReadOptions};
pub use picture::{Picture, Samples};
#[cfg(feature = "icc")]
pub use profile::{Purpose, match_profile};
