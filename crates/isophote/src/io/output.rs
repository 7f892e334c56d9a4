//! Encoding a result, and writing it.

use std::path::Path;

use isophote_formats::{Element, FileError, Format, Metadata, Warning, encode_array};
use ndarray::{ArrayView, Dimension};

use super::{at, destination::Destination, pictures::to_picture};
use crate::Image;

/// Checks, before long work, that a file could be written here.
///
/// # Errors
///
/// A folder that is missing or cannot be written to, a read-only file, or a path that is a folder.
pub fn check_destination(path: impl AsRef<Path>) -> Result<(), FileError> {
    let path = path.as_ref();
    at(path, || Destination::of(path)?.check())
}

/// Checks, before long work, that an image of this many channels could be written here.
///
/// # Errors
///
/// As for [`check_destination`], or an extension that is unknown or does not suit the channels.
pub fn check_output(path: impl AsRef<Path>, channels: usize) -> Result<(), FileError> {
    let format = Format::of_path(&path)?;
    at(path.as_ref(), || format.check_channels(channels))?;
    check_destination(path)
}

/// Writes a file that appears whole or not at all. A device, a pipe or an open descriptor, such as
/// `/dev/stdout`, is written to instead, and keeps what it has.
///
/// # Errors
///
/// A file that cannot be written.
pub fn write_bytes(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), FileError> {
    let path = path.as_ref();
    at(path, || Destination::of(path)?.write(bytes))
}

/// Writes an image in the format that the extension picks, and says what that format lost.
///
/// An integer format gets the image's own depth if it can. Floats without a full scale are taken to
/// run from 0 to 1.
///
/// # Errors
///
/// As for [`check_output`], or a file that cannot be written.
pub fn write(path: impl AsRef<Path>, image: &Image) -> Result<Vec<Warning>, FileError> {
    write_with_metadata(path, image, &Metadata::default())
}

/// [`write`](fn@write), with as much of `metadata` as the format holds. A warning names the rest.
///
/// # Errors
///
/// As for [`write`](fn@write).
pub fn write_with_metadata(
    path: impl AsRef<Path>,
    image: &Image,
    metadata: &Metadata,
) -> Result<Vec<Warning>, FileError> {
    let (bytes, warnings) = encode(&path, image, metadata)?;
    write_bytes(path, &bytes)?;
    Ok(warnings)
}

/// The bytes that [`write_with_metadata`] would write to `path`, and its warnings. No file is touched, so the
/// caller can still decide against [writing them](write_bytes).
///
/// # Errors
///
/// An extension that is unknown, or a format that cannot hold the image.
pub fn encode(
    path: impl AsRef<Path>,
    image: &Image,
    metadata: &Metadata,
) -> Result<(Vec<u8>, Vec<Warning>), FileError> {
    encode_pages(path.as_ref(), [(image, metadata)])
}

pub(crate) fn encode_pages<'a>(
    path: &Path,
    pages: impl IntoIterator<Item = (&'a Image, &'a Metadata)>,
) -> Result<(Vec<u8>, Vec<Warning>), FileError> {
    let format = Format::of_path(path)?;
    let is_ppm = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ppm"));
    let picture = |(image, metadata): (&'a Image, &Metadata)| {
        let mut picture = to_picture(image, is_ppm);
        picture.metadata = metadata.clone();
        picture
    };
    let pictures: Vec<_> = pages.into_iter().map(picture).collect();
    at(path, || isophote_formats::encode_pages(&pictures, format))
}

/// Writes an array as `.npy`, whatever the extension.
///
/// # Errors
///
/// A file that cannot be written.
pub fn write_array<T: Element, D: Dimension>(
    path: impl AsRef<Path>,
    array: ArrayView<T, D>,
) -> Result<(), FileError> {
    let bytes = at(path.as_ref(), || encode_array(array))?;
    write_bytes(path, &bytes)
}

/// The bytes of an image as a PNG file.
///
/// # Errors
///
/// An image that PNG cannot hold.
pub fn encode_png(image: &Image) -> Result<Vec<u8>, FileError> {
    at("an embedded picture".as_ref(), || {
        Ok(isophote_formats::encode(&to_picture(image, false), Format::Png)?.0)
    })
}
