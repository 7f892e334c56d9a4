//! Opening a file, and handing it to its format's reader.

use std::{fs::File, io::Read, path::Path};

use isophote_formats::{
    Cause, FileError, Format, Metadata, Numbers, ReadOptions, Warning, decode,
    decode_array_with_warnings, decode_frames, decode_histogram,
};

use super::{at, pictures::to_image};
use crate::Image;

/// The longest text that is read as a histogram.
const TEXT_LIMIT: u64 = 1 << 26;

/// The result of [`read_with_options`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The image.
    pub image: Image,
    /// What was left out of it.
    pub warnings: Vec<Warning>,
    /// What else the file says, for [`write_with_metadata`](super::write_with_metadata).
    pub metadata: Metadata,
}

/// Opens a file and reads enough to tell its format.
fn open(path: &Path) -> Result<(File, Vec<u8>), Cause> {
    if path.is_dir() {
        return Err(Cause::Folder);
    }
    let (file, mut start) = (File::open(path)?, Vec::new());
    (&file).take(Format::SIGNATURE_LEN as u64).read_to_end(&mut start)?;
    if start.is_empty() { Err(Cause::Empty) } else { Ok((file, start)) }
}

fn read_rest(mut file: File, bytes: &mut Vec<u8>) -> Result<(), Cause> {
    // Its samples will take as much again.
    isophote_pages::check_memory(2.0 * file.metadata()?.len() as f64)?;
    Ok(file.read_to_end(bytes).map(drop)?)
}

/// Reads an image with the default limit, and drops any warnings.
///
/// # Errors
///
/// As for [`read_with_options`].
pub fn read(path: impl AsRef<Path>) -> Result<Image, FileError> {
    Ok(read_with_options(path, &ReadOptions::default())?.image)
}

/// Reads an image, upright and with its stored values.
///
/// Unsigned samples of up to 16 bits stay integers, with palettes looked up; all others become
/// floats. No colour profile or gamma is applied. Unknown flow in a `.flo` file is NaN. Pixels
/// that a TIFF marks as missing, by a no-data value or a mask, are transparent.
///
/// # Errors
///
/// A file that cannot be read, is not a supported image, is damaged, or is over the limit.
pub fn read_with_options(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Decoded, FileError> {
    at(path.as_ref(), || decoded(picture_bytes(path.as_ref())?, options))
}

/// Reads every frame of an animation, page of a TIFF or HEIF, slice of a NIfTI or layer of an OpenEXR.
/// Any other picture is one frame.
///
/// # Errors
///
/// As for [`read_with_options`], with the limit on all frames together.
pub fn read_frames(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Image>, FileError> {
    at(path.as_ref(), || {
        Ok(decode_frames(picture_bytes(path.as_ref())?, options)?
            .into_iter()
            .map(to_image)
            .collect())
    })
}

pub(crate) fn picture_bytes(path: &Path) -> Result<Vec<u8>, Cause> {
    let (file, mut bytes) = open(path)?;
    // Before reading on, since a device may never end.
    Format::identify(&bytes)?;
    read_rest(file, &mut bytes)?;
    Ok(bytes)
}

pub(super) fn decoded(bytes: Vec<u8>, options: &ReadOptions) -> Result<Decoded, Cause> {
    let (mut picture, warnings) = decode(bytes, options)?;
    let metadata = std::mem::take(&mut picture.metadata);
    Ok(Decoded { image: to_image(picture), warnings, metadata })
}

/// Reads a `.npy` array of any shape, order and byte order, of booleans, integers or floats.
///
/// # Errors
///
/// As for [`read_with_options`].
pub fn read_array(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Numbers, FileError> {
    Ok(read_array_with_warnings(path, options)?.0)
}

/// [`read_array`], and what the reading lost.
///
/// # Errors
///
/// As for [`read_with_options`].
pub fn read_array_with_warnings(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<(Numbers, Vec<Warning>), FileError> {
    at(path.as_ref(), || {
        let (file, mut bytes) = open(path.as_ref())?;
        if Format::of_content(&bytes) == Some(Format::Npy) {
            read_rest(file, &mut bytes)?;
        }
        decode_array_with_warnings(&bytes, options)
    })
}

/// Reads the counts of a histogram from a `.npy` list or from text. Text holds one list from black
/// to white, or two columns of level and count, with levels up to `full_scale`.
///
/// # Errors
///
/// A file that cannot be read, or a line that is not numbers.
pub fn read_histogram(path: impl AsRef<Path>, full_scale: u16) -> Result<Vec<f64>, FileError> {
    at(path.as_ref(), || {
        let (file, mut bytes) = open(path.as_ref())?;
        if file.take(TEXT_LIMIT).read_to_end(&mut bytes)? as u64 == TEXT_LIMIT {
            return Err(Cause::Invalid("the file is too long for a histogram".into()));
        }
        decode_histogram(&bytes, full_scale)
    })
}
