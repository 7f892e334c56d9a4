//! Hands bytes to their format's reader.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{
    Cause, Format, Numbers, Picture, ReadOptions, Warning, codecs, flo, netpbm, npy, text, tiff,
};

/// Reads an image, upright and with its stored values, and says what was left out.
///
/// Unsigned samples of up to 16 bits stay integers, with palettes looked up; all others become
/// floats. Unknown flow in a `.flo` file is NaN.
///
/// # Errors
///
/// Bytes that are not a supported image, are damaged, or claim more than the limit.
pub fn decode(
    bytes: Vec<u8>,
    options: &ReadOptions,
) -> Result<(Picture<'static>, Vec<Warning>), Cause> {
    first_page(&bytes, options)
}

fn first_page(
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<(Picture<'static>, Vec<Warning>), Cause> {
    let mut warnings = Vec::new();
    let mut picture = read(bytes, options, Pages::First, &mut warnings)?.swap_remove(0);
    if picture.width() * picture.height() * picture.channels() == 0 {
        return Err(Cause::Invalid("the image has no pixels".into()));
    }
    if options.volume && picture.channels() > 1 {
        return Err(Cause::Unsupported(format!("a volume with {} channels", picture.channels())));
    }
    let has_more = picture.metadata.unkept.contains(&crate::metadata::FURTHER_PICTURES);
    warnings.extend(has_more.then_some(Warning::FurtherPictures));
    picture.slices = picture.slices.or(options.volume.then_some(1));
    Ok((picture, warnings))
}

/// Reads every frame of an animation, page of a TIFF or HEIF, slice of a NIfTI or layer of an OpenEXR.
/// Any other picture is one frame.
///
/// # Errors
///
/// As for [`decode`], with the limit on all frames together.
pub fn decode_frames(
    bytes: Vec<u8>,
    options: &ReadOptions,
) -> Result<Vec<Picture<'static>>, Cause> {
    Ok(decode_pages(bytes, &options.with_volume(false))?.0)
}

/// [`decode_frames`], and what the reading left out. A [volume](ReadOptions::volume) is one page.
///
/// # Errors
///
/// As for [`decode_frames`].
pub fn decode_pages(
    bytes: Vec<u8>,
    options: &ReadOptions,
) -> Result<(Vec<Picture<'static>>, Vec<Warning>), Cause> {
    let (first, mut warnings) = first_page(&bytes, options)?;
    if options.volume || !warnings.contains(&Warning::MorePages) {
        return Ok((vec![first], warnings));
    }
    drop(first);
    warnings.retain(|warning| *warning != Warning::MorePages);
    Ok((read(&bytes, options, Pages::All, &mut Vec::new())?, warnings))
}

/// Which of a file's pages, frames or layers to read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pages {
    First,
    All,
}

impl Pages {
    /// How many of `count` to read, with a warning of any others.
    #[cfg(any(feature = "exr", feature = "heif", feature = "jxl", feature = "nifti"))]
    pub fn of(self, count: usize, warnings: &mut Vec<Warning>) -> usize {
        let taken = if self == Self::All { count } else { count.min(1) };
        warnings.extend((taken < count).then_some(Warning::MorePages));
        taken
    }
}

/// At least one picture.
fn read(
    bytes: &[u8],
    options: &ReadOptions,
    pages: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    let format = Format::identify(bytes)?;
    format.check_built()?;
    let one = |picture: Result<Picture<'static>, Cause>| picture.map(|picture| vec![picture]);
    let attempt = || match (format, pages) {
        (Format::Netpbm | Format::Pfm, _) => netpbm::decode(bytes, options, pages, warnings),
        (Format::Flo, _) => one(flo::decode(bytes, options)),
        (Format::Npy, _) => one(npy::decode_image(bytes, options, warnings)),
        (Format::Tiff, Pages::First) => one(tiff::decode(bytes, options, warnings)),
        (Format::Tiff, Pages::All) => tiff::decode_pages(bytes, options),
        (Format::Jpeg, _) => one(codecs::decode_jpeg(bytes, options, warnings)),
        #[cfg(feature = "exr")]
        (Format::Exr, _) => crate::exr::decode(bytes, options, pages, warnings),
        #[cfg(feature = "heif")]
        (Format::Heic | Format::Avif, _) => {
            crate::heif::decode(bytes, format, options, pages, warnings)
        }
        #[cfg(feature = "jxl")]
        (Format::JpegXl, _) => crate::jxl::decode(bytes, options, pages, warnings),
        #[cfg(feature = "nifti")]
        (Format::Nifti | Format::NiftiGzip, _) => {
            crate::nifti::decode(bytes, format, options, pages, warnings)
        }
        (_, Pages::First) => one(codecs::decode(bytes, format, options, warnings)),
        (_, Pages::All) => codecs::decode_frames(bytes, format, options),
    };
    // Other crates' decoders can panic on damaged data.
    let pictures = catch_unwind(AssertUnwindSafe(attempt))
        .unwrap_or_else(|_| Err(Cause::of_codec(format, "the decoder gave up")))?;
    if pictures.is_empty() {
        Err(Cause::Invalid("the file has no frames".into()))
    } else {
        Ok(pictures)
    }
}

/// Reads a `.npy` array of any shape, order and byte order, of booleans, integers or floats.
///
/// # Errors
///
/// As for [`decode`].
pub fn decode_array(bytes: &[u8], options: &ReadOptions) -> Result<Numbers, Cause> {
    Ok(decode_array_with_warnings(bytes, options)?.0)
}

/// [`decode_array`], and what the reading lost.
///
/// # Errors
///
/// As for [`decode`].
pub fn decode_array_with_warnings(
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<(Numbers, Vec<Warning>), Cause> {
    if Format::of_content(bytes) != Some(Format::Npy) {
        return Err(Cause::Invalid("this is not a NumPy .npy file".into()));
    }
    npy::decode(bytes, options)
}

/// Reads the counts of a histogram from a `.npy` list or from text. Text holds one list from black
/// to white, or two columns of level and count, with levels up to `full_scale`.
///
/// # Errors
///
/// A picture, or a line that is not numbers.
pub fn decode_histogram(bytes: &[u8], full_scale: u16) -> Result<Vec<f64>, Cause> {
    match Format::of_content(bytes) {
        None | Some(Format::Bmp) => {
            text::parse_histogram(bytes, full_scale).map_err(Cause::Invalid)
        }
        Some(Format::Npy) => match npy::decode(bytes, &ReadOptions::default())?.0.into_f64() {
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
}
