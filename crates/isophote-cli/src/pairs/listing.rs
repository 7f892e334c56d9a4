//! Which files of two folders belong together.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use isophote::document::Folder;

use super::unpaired::Unpaired;
use crate::console::Console;

/// Paths are relative to their folders.
#[derive(Default)]
pub struct Listing {
    /// The reference, unless there is only one, and the image.
    pub pairs: Vec<(Option<PathBuf>, PathBuf)>,
    /// The files without a partner.
    pub unpaired: Vec<(PathBuf, Unpaired)>,
}

/// A relative path, with `/` between its parts on any system.
pub fn name_of(path: &Path) -> String {
    path.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
}

/// The pictures in a folder and below it, but not in `skipped`.
fn pictures(
    folder: &Path,
    skipped: &[PathBuf],
    console: &Console,
) -> anyhow::Result<BTreeSet<PathBuf>> {
    let found = Folder::list(folder, skipped)?;
    console.warn_of(folder, found.caveat().as_slice());
    Ok(found.pictures)
}

/// Files of the same path are paired first, and then those that differ only in their extension. On a first run,
/// the folder of references does not exist yet.
pub fn list(
    [reference, image]: [&PathBuf; 2],
    skipped: &[PathBuf],
    is_first_run: bool,
    console: &Console,
) -> anyhow::Result<Listing> {
    let (images, mut listing) = (pictures(image, skipped, console)?, Listing::default());
    if !reference.is_dir() && !is_first_run {
        listing.pairs.extend(images.into_iter().map(|image| (None, image)));
        return Ok(listing);
    }
    let references =
        if is_first_run { BTreeSet::new() } else { pictures(reference, skipped, console)? };
    listing
        .pairs
        .extend(references.intersection(&images).map(|path| (Some(path.clone()), path.clone())));
    let mut by_stem = BTreeMap::<_, [Vec<PathBuf>; 2]>::new();
    for path in references.symmetric_difference(&images) {
        by_stem.entry(path.with_extension("")).or_default()[usize::from(images.contains(path))]
            .push(path.clone());
    }
    for sides in by_stem.into_values() {
        match (&sides[0][..], &sides[1][..]) {
            ([reference], [image]) => listing.pairs.push((Some(reference.clone()), image.clone())),
            _ => listing.unpaired.extend(
                sides
                    .into_iter()
                    .zip([Unpaired::Removed, Unpaired::Added])
                    .flat_map(|(paths, side)| paths.into_iter().map(move |path| (path, side))),
            ),
        }
    }
    listing.pairs.sort_by(|a, b| a.1.cmp(&b.1));
    Ok(listing)
}
