//! Replacing a file all at once.

use std::{
    fs::File,
    io::Write,
    path::{Path, PathBuf},
};

use isophote_formats::{
    Cause, Element, FileError, Format, Metadata, Warning, encode, encode_array,
};
use ndarray::{ArrayView, Dimension};
use tempfile::NamedTempFile;

use super::{at, pictures::to_picture};
use crate::Image;

/// The file that a path leads to, and a new one beside it.
fn stand_in(path: &Path) -> Result<(PathBuf, NamedTempFile), Cause> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if target.is_dir() {
        return Err(Cause::Folder);
    }
    // Renaming over a file needs no right to write to it, so that is tested.
    if let Ok(old) = target.metadata() {
        if old.permissions().readonly() {
            return Err(Cause::ReadOnly);
        }
        File::options().append(true).open(&target)?;
    }
    if !folder.is_dir() {
        return Err(Cause::NoFolder);
    }
    let file = tempfile::Builder::new()
        .prefix(".isophote-")
        .make_in(folder, |path| File::create_new(path))?;
    Ok((target, file))
}

/// A pipe or a device, which must be written to rather than replaced.
fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|data| !data.is_file() && !data.is_dir())
}

/// Checks, before long work, that a file could be written here.
///
/// # Errors
///
/// A folder that is missing or cannot be written to, a read-only file, or a path that is a folder.
pub fn check_destination(path: impl AsRef<Path>) -> Result<(), FileError> {
    let path = path.as_ref();
    at(path, || if is_stream(path) { Ok(()) } else { stand_in(path).map(drop) })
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

/// Writes a file that appears whole or not at all.
///
/// # Errors
///
/// A file that cannot be written.
pub fn write_bytes(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), FileError> {
    let path = path.as_ref();
    at(path, || {
        if is_stream(path) {
            return Ok(std::fs::write(path, bytes)?);
        }
        let (target, mut file) = stand_in(path)?;
        file.as_file_mut().write_all(bytes)?;
        if let Ok(old) = target.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.as_file().sync_data()?;
        file.persist(target).map_err(|failure| failure.error)?;
        Ok(())
    })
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
    let (path, format) = (path.as_ref(), Format::of_path(&path)?);
    let is_ppm = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ppm"));
    let mut picture = to_picture(image, is_ppm);
    picture.metadata = metadata.clone();
    let (bytes, warnings) = at(path, || encode(&picture, format))?;
    write_bytes(path, &bytes)?;
    Ok(warnings)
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
    at("an embedded picture".as_ref(), || Ok(encode(&to_picture(image, false), Format::Png)?.0))
}
