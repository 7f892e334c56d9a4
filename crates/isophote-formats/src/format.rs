use std::{fmt, path::Path};

use crate::error::{Cause, FileError};

/// A file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// PNG.
    Png,
    /// JPEG, written at quality 95.
    Jpeg,
    /// TIFF, written with Deflate.
    Tiff,
    /// PBM, PGM or PPM.
    Netpbm,
    /// BMP.
    Bmp,
    /// WebP, written without loss.
    WebP,
    /// The portable float map.
    Pfm,
    /// Middlebury's optical flow format.
    Flo,
    /// NumPy's array format.
    Npy,
    /// GIF, which is only read.
    Gif,
}

impl Format {
    /// The format that a path's extension names, in either case.
    ///
    /// # Errors
    ///
    /// An extension that names none.
    pub fn of_path(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let extension = path.as_ref().extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("png") => Ok(Self::Png),
            Some("jpg" | "jpeg") => Ok(Self::Jpeg),
            Some("tif" | "tiff") => Ok(Self::Tiff),
            Some("pgm" | "ppm" | "pnm") => Ok(Self::Netpbm),
            Some("bmp") => Ok(Self::Bmp),
            Some("webp") => Ok(Self::WebP),
            Some("pfm") => Ok(Self::Pfm),
            Some("flo") => Ok(Self::Flo),
            Some("npy") => Ok(Self::Npy),
            _ => Err(FileError::new(path.as_ref(), Cause::Extension)),
        }
    }

    /// The format of a file that starts with these bytes.
    pub fn of_content(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [0xFF, 0xD8, 0xFF, ..] => Self::Jpeg,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [b'P', b'1'..=b'6', b'\t'..=b'\r' | b' ' | b'#', ..] => Self::Netpbm,
            [b'P', b'F' | b'f', b'\t'..=b'\r' | b' ', ..] => Self::Pfm,
            [b'P', b'I', b'E', b'H', ..] => Self::Flo,
            [b'G', b'I', b'F', b'8', ..] => Self::Gif,
            [b'B', b'M', ..] => Self::Bmp,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Self::WebP,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            _ => return None,
        })
    }

    /// Whether it stores floats.
    pub fn keeps_real_values(self) -> bool {
        matches!(self, Self::Tiff | Self::Pfm | Self::Flo | Self::Npy)
    }

    /// Checks that it can hold this many channels.
    ///
    /// # Errors
    ///
    /// If it cannot.
    pub fn check_channels(self, channels: usize) -> Result<(), Cause> {
        let fits = match self {
            Self::Npy => true,
            Self::Gif => false,
            Self::Tiff => (1..65535).contains(&channels),
            Self::Flo => channels == 2,
            Self::Pfm => (1..=3).contains(&channels),
            _ => channels == 1 || channels == 3,
        };
        if fits {
            Ok(())
        } else {
            Err(Cause::Unsupported(format!("writing {channels} channel(s) as {self}")))
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Png => "PNG",
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::Netpbm => "PGM or PPM",
            Self::Bmp => "BMP",
            Self::Gif => "GIF",
            Self::WebP => "WebP",
            Self::Pfm => "PFM",
            Self::Flo => ".flo",
            Self::Npy => ".npy",
        })
    }
}
