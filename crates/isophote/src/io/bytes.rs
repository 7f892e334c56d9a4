//! Reading a file that is already in memory.

use isophote_formats::{FileError, ReadOptions};

use super::{Decoded, at, input::decoded};
use crate::Image;

impl Decoded {
    /// Decodes the contents of a file, as [`read_with_options`](super::read_with_options) does.
    ///
    /// # Errors
    ///
    /// Bytes that are not a supported image, are damaged, or are over the limit. The error's path
    /// is `<bytes>`.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<Self, FileError> {
        at("<bytes>".as_ref(), || decoded(bytes.into(), options))
    }
}

impl Image {
    /// Decodes the contents of a file, as [`io::read`](super::read) does. Needs the feature `io`.
    ///
    /// ```
    /// use isophote::{Image, ndarray::array};
    ///
    /// assert_eq!(Image::from_bytes(b"P5 2 1 255 \x07\x09")?, array![[7u8, 9]].into());
    /// # Ok::<(), isophote::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Decoded::from_bytes`], which also takes options and gives warnings.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, FileError> {
        Ok(Decoded::from_bytes(bytes, &ReadOptions::default())?.image)
    }
}
