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

mod codecs;
mod error;
mod flo;
mod format;
mod input;
mod netpbm;
mod npy;
mod output;
mod samples;
mod text;
mod tiff;
mod tiff_repair;

#[cfg(feature = "compare")]
pub(crate) use codecs::encode_png;
pub use error::{Cause, FileError, Warning};
pub use format::Format;
pub use input::{Decoded, ReadOptions, read, read_array, read_histogram, read_with_options};
pub use npy::Numbers;
pub use output::{Element, check_destination, check_output, write, write_array, write_bytes};
