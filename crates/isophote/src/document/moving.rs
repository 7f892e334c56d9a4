//! The jobs that put one document on another's grid.

use std::ops::ControlFlow;

use super::{Caveat, Document, Page};
use crate::{
    Error, Progress,
    align::{self, AlignOptions, Alignment},
    memory,
};

/// [Aligns](align::align_with_progress) the first pages, and moves every page of `image` by that one transform. There
/// is no document if no alignment was found.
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
    let found = align::align_with_progress(&grid.image, first, options, progress)?;
    if found.transform.is_none() {
        return Ok((found, None));
    }
    let mask = options.mask.as_ref().filter(|mask| mask.dim() == first.size());
    let mut pages = Vec::new();
    for page in image.pages.iter().filter(|page| page.image.size() == first.size()) {
        let moved = match found.map.clone().filter(|_| !pages.is_empty()) {
            Some(map) => {
                memory::RESAMPLING.check(&page.image, 1)?;
                Alignment::of(&page.image, map, grid.image.size(), mask)?.image
            }
            None => found.image.clone(),
        };
        pages.push(Page::new(moved, page.metadata.on_grid_of(&grid.metadata)));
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
