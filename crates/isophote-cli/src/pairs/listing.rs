//! Which files of two folders belong together.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::Context;
use isophote::io::{Cause, Format};

use crate::console::Console;

/// Paths are relative to their folders.
#[derive(Default)]
pub struct Listing {
    /// The reference, unless there is only one, and the image.
    pub pairs: Vec<(Option<PathBuf>, PathBuf)>,
    /// The files without a partner, each with the argument that it came from.
    pub unpaired: Vec<(PathBuf, &'static str)>,
}

/// A relative path, with `/` between its parts on any system.
pub fn name_of(path: &Path) -> String {
    path.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
}

/// The extensions of pictures that are not written. One that cannot be read is an error, not a file to pass over.
const OTHER_PICTURES: &str = "ai apng arw astc avif cr2 cr3 crw cur czi dcm dds dicom dng dpx emf eps ff fit fits gif \
    hdr heic heif hif icns ico ims j2c j2k jbig2 jng jp2 jpf jpx jxl jxr ktx ktx2 lif mha mhd mng mrc nd2 ndpi nef \
    nrrd nrw orf pam pbm pcx pdf pef pic pict ps psb psd qoi raf ras raw rgb rgbe rw2 sgi sr2 srw svg svgz svs tga \
    wbmp wdp wmf x3f xbm xcf xpm";

pub fn is_picture(path: &Path) -> bool {
    let (name, mut start) = (path.to_string_lossy().to_ascii_lowercase(), Vec::new());
    let has_extension =
        |known: &str| name.strip_suffix(known).is_some_and(|stem| stem.ends_with('.'));
    let is_named =
        Format::of_path(path).is_ok() || OTHER_PICTURES.split_whitespace().any(has_extension);
    is_named
        // Opening a pipe would wait for ever.
        || (path.is_file() && std::fs::File::open(path)
            .and_then(|file| file.take(Format::SIGNATURE_LEN as u64).read_to_end(&mut start))
            .is_ok()
            && !matches!(
                Format::identify(&start),
                Ok(Format::NiftiGzip) | Err(Cause::Unrecognised)
            ))
}

/// The pictures in a folder and below it, but not in `skipped`. Hidden files are left out.
fn pictures(
    folder: &Path,
    skipped: &[PathBuf],
    console: &Console,
) -> anyhow::Result<BTreeSet<PathBuf>> {
    let (mut found, mut others) = (BTreeSet::new(), BTreeSet::new());
    // Each folder comes with those above it, since a link could lead back to one.
    let mut pending = vec![(PathBuf::new(), HashSet::new())];
    while let Some((inner, mut above)) = pending.pop() {
        let (place, at) = (folder.join(&inner), || folder.join(&inner).display().to_string());
        if !above.insert(place.canonicalize().with_context(at)?) {
            continue;
        }
        for entry in std::fs::read_dir(&place).with_context(at)? {
            let name = entry.with_context(at)?.file_name();
            let path = place.join(&name);
            if name.as_encoded_bytes().starts_with(b".")
                || path.canonicalize().is_ok_and(|path| skipped.contains(&path))
            {
                continue;
            }
            // A broken link is reported when it is read.
            match path.metadata() {
                Ok(data) if data.is_dir() => pending.push((inner.join(name), above.clone())),
                Ok(data) if !data.is_file() || !is_picture(&path) => {
                    _ = others.insert(inner.join(name))
                }
                _ => _ = found.insert(inner.join(name)),
            }
        }
    }
    if let Some(first) = others.first() {
        console.warn(format_args!(
            "{}: {} file(s) are not pictures and are left out, such as {}",
            folder.display(),
            others.len(),
            name_of(first)
        ));
    }
    Ok(found)
}

/// Files of the same path are paired first, and then those that differ only in their extension.
pub fn list(
    [reference, image]: [&PathBuf; 2],
    skipped: &[PathBuf],
    console: &Console,
) -> anyhow::Result<Listing> {
    let (images, mut listing) = (pictures(image, skipped, console)?, Listing::default());
    if !reference.is_dir() {
        listing.pairs.extend(images.into_iter().map(|image| (None, image)));
        return Ok(listing);
    }
    let references = pictures(reference, skipped, console)?;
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
                    .zip(["REFERENCE", "IMAGE"])
                    .flat_map(|(paths, side)| paths.into_iter().map(move |path| (path, side))),
            ),
        }
    }
    listing.pairs.sort_by(|a, b| a.1.cmp(&b.1));
    Ok(listing)
}

/// These files, and the pictures in these folders.
pub fn pictures_in(paths: &[PathBuf], console: &Console) -> anyhow::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            let found = pictures(path, &[], console)?;
            anyhow::ensure!(
                !found.is_empty(),
                "{}: this is a folder with no pictures in it",
                path.display()
            );
            files.extend(found.iter().map(|inner| path.join(inner)));
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}
