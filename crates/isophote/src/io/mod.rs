//! Reading and writing files.
//!
//! A file is read by its content and written by its extension. It is replaced all at once, so an
//! error or an interruption leaves the old one whole.
//!
//! ```
//! use isophote::{Image, io, ndarray::array};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("depth.pfm");
//! let image = Image::from(array![[0.5f32, -2.0]]);
//! let warnings = io::write(&path, &image)?;
//! assert!(warnings.is_empty());
//! assert_eq!(io::read(&path)?, image);
//! # Ok::<(), isophote::Error>(())
//! ```

mod bytes;
mod destination;
mod input;
pub mod kitti;
mod output;
mod pictures;

pub use input::{
    Decoded, read, read_array, read_array_with_warnings, read_frames, read_histogram,
    read_with_options,
};
pub use isophote_formats::{
    Cause, Element, FileError, Format, Layout, Metadata, Numbers, ReadOptions, VoxelSize, Warning,
};
#[cfg(feature = "icc")]
pub use {isophote_formats::Purpose, pictures::match_profile};

pub(crate) use self::{
    input::picture_bytes,
    output::encode_pages,
    pictures::{to_image, to_picture},
};
pub use output::{
    check_destination, check_output, encode, encode_png, write, write_array, write_bytes,
    write_with_metadata,
};

/// Runs `attempt`, and adds the path to its error.
pub(crate) fn at<T>(
    path: &std::path::Path,
    attempt: impl FnOnce() -> Result<T, Cause>,
) -> Result<T, FileError> {
    attempt().map_err(|cause| FileError::new(path, cause))
}
