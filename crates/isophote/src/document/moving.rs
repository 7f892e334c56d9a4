//! The jobs that put one document on another's grid.

use std::ops::ControlFlow;

use super::{Caveat, Document, Page};
use crate::{
    Error, Progress,
    align::{self, AlignOptions, Alignment},
    memory,
};

/// How many grey pages of one size a document has, if it has nothing else. Several may be the bands of one picture.
fn grey_pages(document: &Document) -> Option<usize> {
    let size = document.first().image.size();
    let is_band = |page: &Page| page.image.channels() == 1 && page.image.size() == size;
    (document.pages.len() > 1 && document.pages.iter().all(is_band)).then_some(document.pages.len())
}

/// The alignment of one page of each, and which of the image's that is.
fn align_pages(
    documents: [&Document; 2],
    options: &AlignOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<(Alignment, usize), Error> {
    /// More pages than this are rather times or depths. With so many tries, a page needs this confidence.
    const MOST_BANDS: usize = 16;
    const CONFIDENCE: f64 = 0.6;
    let counts = documents.map(grey_pages);
    let mut on_band = |band: Option<usize>| {
        let pages = counts.map(|count| count.and(band).map_or(0, |band| band - 1));
        let [reference, image] = [0, 1].map(|k| &*documents[k].pages[pages[k]].image);
        let is_paged = counts != [None; 2] && reference.channels().max(image.channels()) == 1;
        let options = AlignOptions { band: band.filter(|_| !is_paged), ..options.clone() };
        let mut found = align::align_with_progress(reference, image, &options, &mut progress)?;
        found.bands = found.bands.or(band.and_then(|band| found.transform.map(|_| vec![band])));
        Ok::<_, Error>((found, pages[1]))
    };
    if let Some((band, count)) = options.band.zip(counts.into_iter().flatten().min()) {
        align::check_band(band, count)?;
    }
    let first = on_band(options.band)?;
    if let (None, None, [Some(count @ ..=MOST_BANDS), other]) =
        (first.0.transform, options.band, counts)
        && other == Some(count)
    {
        for band in 2..=count {
            let found = on_band(Some(band))?;
            if found.0.transform.is_some() && found.0.confidence >= CONFIDENCE {
                return Ok(found);
            }
        }
    }
    Ok(first)
}

/// [Aligns](align::align_with_progress) the first pages, and moves every page of `image` by that one transform. There
/// is no document if no alignment was found.
///
/// Grey pages of one size count as [bands](AlignOptions::band). If the first have no alignment, and both documents have
/// the same number of up to 16, the others are tried in turn.
///
/// # Errors
///
/// As for that function.
pub fn align_with_progress(
    reference: &Document,
    image: &Document,
    options: &AlignOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<(Alignment, Option<Document>), Error> {
    let (grid, first) = (reference.first(), &image.first().image);
    memory::COPIES.check(&grid.image, image.pages.len())?;
    let (mut found, searched) = align_pages([reference, image], options, progress)?;
    if found.transform.is_none() {
        return Ok((found, None));
    }
    let mask = options.mask.as_ref().filter(|mask| mask.dim() == first.size());
    let mut pages = Vec::new();
    for (index, page) in
        image.pages.iter().enumerate().filter(|(_, page)| page.image.size() == first.size())
    {
        let moved = match found.map.clone().filter(|_| index != searched) {
            Some(map) => {
                memory::RESAMPLING.check(&page.image, 1)?;
                Alignment::of(&page.image, map, grid.image.size(), mask)?.image
            }
            None => found.image.clone(),
        };
        pages.push(Page::new(moved, page.metadata.on_grid_of(&grid.metadata)));
    }
    if searched > 0 {
        found.image = (*pages[0].image).clone();
    }
    let count = image.pages.len() - pages.len();
    let caveats = Vec::from_iter((count > 0).then_some(Caveat::OtherSize { count }));
    Ok((found, Some(Document { name: image.name.clone(), pages, caveats })))
}

/// Where a scan's slice lies on a coarser one, if their rows are parallel.
#[cfg(feature = "compare")]
fn placement_of([_, down, across]: [[f64; 4]; 3]) -> Option<[[f64; 2]; 2]> {
    let is_parallel = down[2].abs().max(across[1].abs()) < 1e-6;
    let axes = [(across[2], across[3]), (down[1], down[3])];
    let is_coarser = axes.iter().any(|(scale, _)| scale.abs() < 0.999);
    (is_parallel && is_coarser)
        .then(|| axes.map(|(scale, centre)| [centre + (1.0 - scale) / 2.0, scale]))
}

/// [Fuses](crate::fuse::fuse) the first pages. Unless the options give a placement, their georeferencing or NIfTI's affine does.
///
/// # Errors
///
/// Reference systems that differ, or as for [`fuse_with_progress`](crate::fuse::fuse_with_progress).
#[cfg(feature = "compare")]
pub fn fuse_with_progress(
    sharp: &Document,
    coarse: &Document,
    options: &crate::fuse::FuseOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Document, Error> {
    let (guide, bands, mut options) = (sharp.first(), coarse.first(), *options);
    let voxels = guide.metadata.voxels_in(&bands.metadata);
    if options.placement.is_none() {
        let grid = crate::io::at(&coarse.name, || guide.metadata.placement_in(&bands.metadata))?;
        options.placement = grid.or(voxels.and_then(placement_of));
    }
    let fused = crate::fuse::fuse_with_progress(&guide.image, &bands.image, &options, progress)?;
    let mut metadata = bands.metadata.on_grid_of(&guide.metadata);
    metadata.no_data = metadata.no_data.or(guide.metadata.no_data);
    let is_guessed =
        (bands.metadata.is_georeferenced() || voxels.is_some()) && options.placement.is_none();
    let caveats = Vec::from_iter(is_guessed.then_some(Caveat::SameArea));
    Ok(Document { name: coarse.name.clone(), pages: vec![Page::new(fused, metadata)], caveats })
}
