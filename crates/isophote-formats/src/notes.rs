//! Descriptions, comments and attributes. Only the format that they came from writes them again.

use crate::tiff::directory::Directory;

pub(crate) const PNG_NOTES: &str = "PNG's text";
pub(crate) const JPEG_NOTES: &str = "JPEG's comments, XMP and IPTC";
pub(crate) const TIFF_NOTES: &str = "TIFF's description, XMP and IPTC";
#[cfg(feature = "nifti")]
pub(crate) const NIFTI_NOTES: &str = "NIfTI's description, intent and extensions";
#[cfg(feature = "exr")]
pub(crate) const EXR_NOTES: &str = "OpenEXR's attributes";

#[derive(Debug, PartialEq)]
pub(crate) enum Notes {
    /// Chunks, each with its name.
    Png(Vec<Vec<u8>>),
    /// Whole segments.
    Jpeg(Vec<u8>),
    Tiff(Directory),
    /// Little-endian fields with their places in a NIfTI-1 header, and the extensions as that holds them.
    #[cfg(feature = "nifti")]
    Nifti(Vec<(usize, Vec<u8>)>, Vec<u8>),
    #[cfg(feature = "exr")]
    Exr(Box<crate::exr::Attributes>),
}

impl Notes {
    /// What a warning calls them.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Png(_) => PNG_NOTES,
            Self::Jpeg(_) => JPEG_NOTES,
            Self::Tiff(_) => TIFF_NOTES,
            #[cfg(feature = "nifti")]
            Self::Nifti(..) => NIFTI_NOTES,
            #[cfg(feature = "exr")]
            Self::Exr(_) => EXR_NOTES,
        }
    }
}
