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
    /// OpenEXR, written in single precision with ZIP.
    Exr,
    /// Radiance's RGBE, which is only read.
    Hdr,
    /// JPEG XL, which is only read.
    JpegXl,
    /// Truevision TGA, which is only read.
    Tga,
    /// QOI, which is only read.
    Qoi,
    /// NIfTI-1 or NIfTI-2 in one file, written as the first.
    Nifti,
    /// The same, gzipped. By its content, any gzipped file is taken for one.
    NiftiGzip,
    /// HEIC or another HEIF, which is only read, through the system's libheif.
    Heic,
    /// AVIF, likewise.
    Avif,
}

impl Format {
    /// The format that a path's extension names, in either case.
    ///
    /// # Errors
    ///
    /// An extension that names none.
    pub fn of_path(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let extension = path.as_ref().extension().unwrap_or_default().to_ascii_lowercase();
        let inner = path.as_ref().file_stem().and_then(|stem| Path::new(stem).extension());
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
            Some("exr") => Ok(Self::Exr),
            Some("nii") => Ok(Self::Nifti),
            Some("gz") if inner.is_some_and(|inner| inner.eq_ignore_ascii_case("nii")) => {
                Ok(Self::NiftiGzip)
            }
            _ => Err(FileError::new(path.as_ref(), Cause::Extension)),
        }
    }

    /// The bytes at the start of a file that tell its format.
    pub const SIGNATURE_LEN: usize = 132;

    /// [`of_content`](Self::of_content), with the reason if there is none.
    ///
    /// # Errors
    ///
    /// An unknown format, or DICOM, PDF or camera raw.
    pub fn identify(start: &[u8]) -> Result<Self, Cause> {
        crate::refused::by_signature(start)?;
        Self::of_content(start).ok_or(Cause::Unrecognised)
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
            [0x76, 0x2F, 0x31, 1, ..] => Self::Exr,
            [b'#', b'?', b'R', b'A' | b'G', ..] => Self::Hdr,
            [0xFF, 0x0A, ..] | [0, 0, 0, 12, b'J', b'X', b'L', b' ', ..] => Self::JpegXl,
            [b'q', b'o', b'i', b'f', ..] => Self::Qoi,
            [0x1F, 0x8B, 8, ..] => Self::NiftiGzip,
            [_, _, _, _, b'f', b't', b'y', b'p', a, b, c, d, ..] => match &[*a, *b, *c, *d] {
                b"avif" | b"avis" => Self::Avif,
                [b'h', b'e', b'i' | b'v', _] | b"mif1" | b"mif2" | b"msf1" => Self::Heic,
                _ => return None,
            },
            // The length of the header, 348 or 540, in either byte order.
            [0x5C, 1, 0, 0, ..]
            | [0, 0, 1, 0x5C, ..]
            | [0x1C, 2, 0, 0, ..]
            | [0, 0, 2, 0x1C, ..] => Self::Nifti,
            // TGA has no signature, so its kind, its palette and its depth must agree.
            [
                _,
                0,
                2 | 3 | 10 | 11,
                0,
                0,
                0,
                0,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                8 | 15 | 16 | 24 | 32,
                ..,
            ]
            | [_, 1, 1 | 9, _, _, _, _, 15 | 16 | 24 | 32, _, _, _, _, _, _, _, _, 8 | 16, ..] => {
                Self::Tga
            }
            _ => return None,
        })
    }

    /// Whether it stores floats.
    pub fn keeps_real_values(self) -> bool {
        matches!(self, Self::Pfm | Self::Flo | Self::Exr) || self.holds_volumes()
    }

    /// Whether it stores volumes.
    pub fn holds_volumes(self) -> bool {
        matches!(self, Self::Tiff | Self::Npy | Self::Nifti | Self::NiftiGzip)
    }

    /// Refuses a format whose Cargo feature is off.
    pub(crate) fn check_built(self) -> Result<(), Cause> {
        let (feature, is_on) = match self {
            Self::Exr => ("exr", cfg!(feature = "exr")),
            Self::Hdr => ("hdr", cfg!(feature = "hdr")),
            Self::Heic | Self::Avif => ("heif", cfg!(feature = "heif")),
            Self::JpegXl => ("jxl", cfg!(feature = "jxl")),
            Self::Nifti | Self::NiftiGzip => ("nifti", cfg!(feature = "nifti")),
            Self::Qoi => ("qoi", cfg!(feature = "qoi")),
            Self::Tga => ("tga", cfg!(feature = "tga")),
            _ => return Ok(()),
        };
        if is_on {
            Ok(())
        } else {
            Err(Cause::Unsupported(format!("{self} without the Cargo feature {feature}")))
        }
    }

    /// Checks that it can hold this many channels.
    ///
    /// # Errors
    ///
    /// If it cannot.
    pub fn check_channels(self, channels: usize) -> Result<(), Cause> {
        self.check_built()?;
        let fits = match self {
            Self::Npy => true,
            Self::Gif
            | Self::Hdr
            | Self::JpegXl
            | Self::Tga
            | Self::Qoi
            | Self::Heic
            | Self::Avif => false,
            Self::Nifti | Self::NiftiGzip => channels == 1,
            Self::Tiff | Self::Exr => (1..65535).contains(&channels),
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
            Self::Exr => "OpenEXR",
            Self::Hdr => "Radiance",
            Self::JpegXl => "JPEG XL",
            Self::Tga => "TGA",
            Self::Qoi => "QOI",
            Self::Nifti | Self::NiftiGzip => "NIfTI",
            Self::Heic => "HEIC",
            Self::Avif => "AVIF",
        })
    }
}
