//! Reading and writing files.

mod codecs;
mod error;
mod output;
mod text;

use std::path::Path;

pub use error::FileError;
pub use output::write_bytes;

use crate::{Image, image::with_pixels};

/// Reads an image.
///
/// # Errors
///
/// A file that cannot be read or decoded.
pub fn read(path: impl AsRef<Path>) -> Result<Image, FileError> {
    let path = path.as_ref();
    let attempt = || codecs::decode(&std::fs::read(path)?);
    attempt().map_err(|cause| FileError { path: path.into(), cause })
}

/// Reads the counts of a histogram from text: one list from black to white, or two columns of level
/// and count, with levels up to `full_scale`.
///
/// # Errors
///
/// A file that cannot be read, or a line that is not numbers.
pub fn read_histogram(path: impl AsRef<Path>, full_scale: u16) -> Result<Vec<f64>, FileError> {
    let path = path.as_ref();
    let attempt = || text::parse_histogram(&std::fs::read(path)?, full_scale);
    attempt().map_err(|cause| FileError { path: path.into(), cause })
}

/// Whether the format that the path's extension picks keeps real values.
pub fn keeps_real_values(path: impl AsRef<Path>) -> bool {
    path.as_ref().extension().is_some_and(|extension| extension == "npy")
}

/// Writes an image in the format that the extension picks.
///
/// # Errors
///
/// A file that cannot be written.
pub fn write(path: impl AsRef<Path>, image: &Image) -> Result<(), FileError> {
    use ndarray_npy::WriteNpyExt;
    let path = path.as_ref();
    output::replace(path, |file| {
        if !keeps_real_values(path) {
            return codecs::encode(file, image, image::ImageFormat::from_path(path)?);
        }
        with_pixels!(image.pixels(), array => match image.channels() {
            1 => array.index_axis(ndarray::Axis(2), 0).write_npy(file)?,
            _ => array.write_npy(file)?,
        });
        Ok(())
    })
}
