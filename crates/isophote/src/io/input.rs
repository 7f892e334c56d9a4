//! Opening a file, and handing it to its format's reader.

use std::{fs::File, io::Read, path::Path};

use super::{
    codecs,
    error::{Cause, FileError, Warning, at},
    flo,
    format::Format,
    netpbm,
    npy::{self, Numbers},
    text, tiff,
};
use crate::Image;

/// The longest text that is read as a histogram.
const TEXT_LIMIT: u64 = 1 << 26;

/// How files are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ReadOptions {
    /// A file whose header claims more pixels is refused before anything is allocated. So is one
    /// with over four times as many samples. Default: 500 million.
    pub max_pixels: u64,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { max_pixels: 500_000_000 }
    }
}

impl ReadOptions {
    /// Sets [`max_pixels`](Self::max_pixels).
    #[must_use]
    pub fn with_max_pixels(self, max_pixels: u64) -> Self {
        Self { max_pixels }
    }

    /// The number of samples in a shape that starts with rows and columns, if it is within the limit.
    pub(crate) fn check(&self, shape: &[usize]) -> Result<usize, Cause> {
        let product = |sizes: &[usize]| {
            sizes.iter().try_fold(1usize, |product, &size| product.checked_mul(size.max(1)))
        };
        let within = |count: Option<usize>, limit: u64| {
            count.is_some_and(|count| count as u64 <= limit.min(1 << 40))
        };
        let pixels = product(&shape[..shape.len().min(2)]);
        if within(pixels, self.max_pixels)
            && within(product(shape), self.max_pixels.saturating_mul(4))
        {
            Ok(shape.iter().product())
        } else {
            Err(Cause::TooLarge { shape: shape.to_vec(), limit: self.max_pixels })
        }
    }
}

/// The result of [`read_with_options`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The image.
    pub image: Image,
    /// What was left out of it.
    pub warnings: Vec<Warning>,
}

/// Opens a file and reads enough to tell its format.
fn open(path: &Path) -> Result<(File, Vec<u8>), Cause> {
    if path.is_dir() {
        return Err(Cause::Folder);
    }
    let (file, mut start) = (File::open(path)?, Vec::new());
    (&file).take(16).read_to_end(&mut start)?;
    if start.is_empty() { Err(Cause::Empty) } else { Ok((file, start)) }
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
/// floats. No colour profile or gamma is applied. Unknown flow in a `.flo` file is NaN.
///
/// # Errors
///
/// A file that cannot be read, is not a supported image, is damaged, or is over the limit.
pub fn read_with_options(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Decoded, FileError> {
    at(path.as_ref(), || {
        let (mut file, mut bytes) = open(path.as_ref())?;
        let format = Format::of_content(&bytes).ok_or(Cause::Unrecognised)?;
        file.read_to_end(&mut bytes)?;
        let mut warnings = Vec::new();
        let image = match format {
            Format::Netpbm | Format::Pfm => netpbm::decode(&bytes, options)?,
            Format::Flo => flo::decode(&bytes, options)?,
            Format::Npy => npy::decode_image(&bytes, options)?,
            Format::Tiff => tiff::decode(bytes, options, &mut warnings)?,
            _ => codecs::decode(&bytes, format, options, &mut warnings)?,
        };
        if image.width() * image.height() * image.channels() == 0 {
            return Err(Cause::Invalid("the image has no pixels".into()));
        }
        Ok(Decoded { image, warnings })
    })
}

/// Reads a `.npy` array of any shape, order and byte order, of booleans, integers or floats.
///
/// # Errors
///
/// As for [`read_with_options`].
pub fn read_array(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Numbers, FileError> {
    at(path.as_ref(), || {
        let (mut file, mut bytes) = open(path.as_ref())?;
        if Format::of_content(&bytes) != Some(Format::Npy) {
            return Err(Cause::Invalid("this is not a NumPy .npy file".into()));
        }
        file.read_to_end(&mut bytes)?;
        npy::decode(&bytes, options)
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
        match Format::of_content(&bytes) {
            None | Some(Format::Bmp) => {
                text::parse_histogram(&bytes, full_scale).map_err(Cause::Invalid)
            }
            Some(Format::Npy) => match npy::decode(&bytes, &ReadOptions::default())?.into_f64() {
                list if list.shape().contains(&list.len()) => Ok(list.into_iter().collect()),
                array => Err(Cause::Invalid(format!(
                    "expected a list of counts, not shape {:?}",
                    array.shape()
                ))),
            },
            Some(format) => {
                Err(Cause::Invalid(format!("this is a {format} picture, not a list of counts")))
            }
        }
    })
}
