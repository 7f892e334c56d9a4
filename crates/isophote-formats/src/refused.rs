//! Kinds of file that are known, and refused by name.

use crate::{
    Cause,
    tiff::{
        directory::{Directory, Reader},
        tags,
    },
};

const CAMERA_RAW: Cause =
    Cause::Foreign { kind: "a camera's raw file", tool: "darktable-cli or LibRaw's dcraw_emu -T" };

pub(crate) fn by_signature(start: &[u8]) -> Result<(), Cause> {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let raw: [(usize, &[u8]); 9] = [
        (4, b"ftypcrx "),
        (6, b"HEAPCCDR"),
        (0, b"FUJIFILMCCD-RAW"),
        (0, b"IIRO"),
        (0, b"IIRS"),
        (0, b"MMOR"),
        (0, b"IIU\0"),
        (0, b"FOVb"),
        (0, b"\0MRM"),
    ];
    // A DICOM's preamble may be a TIFF's header, and such a file is read as one.
    if has(128, b"DICM") && crate::Format::of_content(start) != Some(crate::Format::Tiff) {
        Err(Cause::Foreign { kind: "DICOM", tool: "dcm2niix, or DCMTK's dcmj2pnm" })
    } else if has(0, b"%PDF-") {
        Err(Cause::Foreign { kind: "a PDF", tool: "Poppler's pdftoppm -png" })
    } else if (has(0, b"II*\0") && has(8, b"CR\x02")) || raw.iter().any(|&(at, mark)| has(at, mark))
    {
        Err(CAMERA_RAW)
    } else {
        Ok(())
    }
}

/// DNG, NEF, ARW and PEF are TIFFs, whose first page is only a preview.
pub(crate) fn by_tags(file: Reader, first: &Directory) -> Result<(), Cause> {
    /// The photometric interpretations of a colour filter array and of linear raw data.
    const RAW: [u64; 2] = [32803, 34892];
    let is_raw = |directory: &Directory| {
        directory.integer(tags::PHOTOMETRIC).is_some_and(|kind| RAW.contains(&kind))
    };
    let children = first.integers(tags::SUB_DIRECTORIES).into_iter().take(8);
    let has_raw =
        is_raw(first) || children.flat_map(|at| file.directory(at)).any(|child| is_raw(&child.0));
    if has_raw || first.0.contains_key(&tags::DNG_VERSION) { Err(CAMERA_RAW) } else { Ok(()) }
}
