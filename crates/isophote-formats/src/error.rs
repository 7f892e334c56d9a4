use std::path::PathBuf;

use crate::format::Format;

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// What went wrong.
    pub cause: Cause,
}

impl FileError {
    /// Names the file that `cause` is about.
    pub fn new(path: impl Into<PathBuf>, cause: Cause) -> Self {
        Self { path: path.into(), cause }
    }
}

/// What went wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The system refused.
    #[error(transparent)]
    System(#[from] std::io::Error),
    /// The path is a folder.
    #[error("this is a folder, not a file")]
    Folder,
    /// The folder to write into does not exist.
    #[error("its folder does not exist")]
    NoFolder,
    /// The file to replace is read-only.
    #[error("permission denied: the file is read-only")]
    ReadOnly,
    /// There is not enough memory for the picture.
    #[error("there is not enough memory: {shortage}")]
    #[non_exhaustive]
    Memory {
        /// The size of its samples.
        bytes: usize,
        /// What it needs, and what is available.
        shortage: isophote_pages::Shortage,
    },
    /// The file has no bytes.
    #[error("the file is empty")]
    Empty,
    /// The file does not start as any known format does.
    #[error(
        "this is not an image in a known format (PNG, JPEG, TIFF, PGM, PPM, BMP, GIF, WebP, HEIC, AVIF, JPEG XL, OpenEXR, Radiance, TGA, QOI, NIfTI, PFM, .flo, .npy)"
    )]
    Unrecognised,
    /// The file is of a known kind that is not read.
    #[error("this is {kind}, which is not read; convert it first, with {tool}")]
    #[non_exhaustive]
    Foreign {
        /// What it is.
        kind: &'static str,
        /// What converts it.
        tool: &'static str,
    },
    /// The format needs a library that the system lacks. The text says what to install.
    #[error("{0}")]
    MissingLibrary(String),
    /// The extension names no format.
    #[error(
        "unknown extension; use .png, .jpg, .tif, .pgm, .ppm, .bmp, .webp, .exr, .nii, .nii.gz, .pfm, .flo or .npy"
    )]
    Extension,
    /// The file ends before its data do.
    #[error("the file is truncated")]
    Truncated,
    /// The file breaks its format's rules.
    #[error("{0}")]
    Invalid(String),
    /// The file, or the image to write, needs something that is not supported.
    #[error("{0} is not supported")]
    Unsupported(String),
    /// The header claims more than [`ReadOptions::max_pixels`](crate::ReadOptions::max_pixels).
    #[error("its size, {shape:?}, is over the limit of {limit} pixels of up to four channels")]
    #[non_exhaustive]
    TooLarge {
        /// Rows, columns and channels, or an array's shape.
        shape: Vec<usize>,
        /// The limit.
        limit: u64,
    },
}

impl From<isophote_pages::Shortage> for Cause {
    fn from(shortage: isophote_pages::Shortage) -> Self {
        Self::Memory { bytes: shortage.needed as usize, shortage }
    }
}

impl Cause {
    /// An error of a library that handles `format`. Several say only in words that they lack a feature.
    pub(crate) fn of_codec(format: Format, error: impl std::fmt::Display) -> Self {
        let words = error.to_string().to_lowercase();
        if ["unsupported", "not support"].iter().any(|lack| words.contains(lack)) {
            return Self::unread(format, error);
        }
        Self::Invalid(format!("the {format} data are damaged ({error})"))
    }

    /// A file that may be valid, but uses a feature that is not read.
    pub(crate) fn unread(format: Format, feature: impl std::fmt::Display) -> Self {
        Self::Unsupported(format!("this kind of {format} ({feature})"))
    }
}

/// Something that was left out of a file that was read or written all the same.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The file has more pages or frames.
    #[error("only the first of several pages is read")]
    MorePages,
    /// A volume was read from the frames of a film.
    #[error("its pages are frames in time, and are taken as slices")]
    TimeAsDepth,
    /// A volume was read from the pages of a stack that calls them channels.
    #[error("its pages are labelled as channels, and are taken as slices")]
    ChannelsAsDepth,
    /// A picture was converted to another's colour profile.
    #[error("its colours were converted to the reference's profile{}", if *clipped > 0 { format!("; {clipped} pixels lay outside that gamut") } else { String::new() })]
    #[non_exhaustive]
    ProfileConverted {
        /// The pixels whose colour that profile cannot hold.
        clipped: usize,
    },
    /// Two pictures' colour profiles differ, but their stored values are compared.
    #[error("its colour profile differs from the reference's, but is not applied, since {reason}")]
    #[non_exhaustive]
    ProfileIgnored {
        /// Why.
        reason: &'static str,
    },
    /// The file holds more than one volume.
    #[error("only the first of several series is read")]
    MoreSeries,
    /// Values lay outside the format's range.
    #[error(
        "{count} values are outside 0 to {white} and were clipped; .npy, .pfm and .tif keep them"
    )]
    #[non_exhaustive]
    Clipped {
        /// How many.
        count: usize,
        /// The value that was taken as white.
        white: f64,
    },
    /// Values were rounded to the format's depth.
    #[error("values were rounded to {bits} bits; .npy and .tif keep them")]
    #[non_exhaustive]
    Rounded {
        /// The bits of a sample in the file.
        bits: u32,
    },
    /// Levels were spread over the format's range, which leaves gaps between them.
    #[error("levels 0 to {from} were spread over 0 to {to}; .pgm and .ppm keep them as they are")]
    #[non_exhaustive]
    Spread {
        /// The image's full scale.
        from: u16,
        /// The file's.
        to: u16,
    },
    /// JPEG compression changed the values.
    #[error("JPEG compression changes the values; .png keeps them")]
    Lossy,
    /// The format has no place for transparency.
    #[error("transparency was dropped; .png and .tif keep it")]
    AlphaDropped,
    /// The format has no place for some [`Metadata`](crate::Metadata), or they no longer apply.
    #[error("dropped: {}", parts.join(", "))]
    #[non_exhaustive]
    MetadataDropped {
        /// Their names.
        parts: Vec<&'static str>,
    },
    /// Pixels that hold data had the no-data value.
    #[error("{count} pixels had the no-data value, and were given the one beside it")]
    #[non_exhaustive]
    MovedOffNoData {
        /// How many.
        count: usize,
    },
    /// An array could be read in another way; [`ReadOptions::layout`](crate::ReadOptions::layout) settles it.
    #[error("an array of shape {shape:?} is taken as {taken}")]
    #[non_exhaustive]
    DoubtfulLayout {
        /// The array's shape.
        shape: [usize; 3],
        /// How it was read.
        taken: &'static str,
    },
    /// Different integers of 64 bits became the same number in double precision.
    #[error(
        "it has integers that double precision cannot tell apart, which are taken as equal; subtract an offset first"
    )]
    MergedIntegers,
    /// A JPEG holds more pictures, in the Multi-Picture Format.
    #[error(
        "it holds further pictures, such as a second view, a gain map or a preview, which are not read"
    )]
    FurtherPictures,
    /// The format cannot hold these pages together.
    #[error(
        "only the first of {count} pages is written; .tif keeps pages of one kind, and .exr its layers"
    )]
    #[non_exhaustive]
    PagesDropped {
        /// How many there were.
        count: usize,
    },
    /// Pixels of an OpenEXR emit light, but are fully transparent.
    #[error("{count} transparent pixels emit light, which was dropped; .exr keeps it")]
    #[non_exhaustive]
    EmissionDropped {
        /// How many.
        count: usize,
    },
}
