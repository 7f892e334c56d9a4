//! The pictures in a folder.

use std::{
    collections::{BTreeSet, HashSet},
    io::Read,
    path::{Path, PathBuf},
};

use super::Caveat;
use crate::io::{Cause, FileError, Format};

/// The extensions of pictures that are not written. One that cannot be read is an error, not a file to pass over.
const OTHER_PICTURES: &str = "ai apng arw astc avif cr2 cr3 crw cur czi dcm dds dicom dng dpx emf eps ff fit fits gif \
    hdr heic heif hif icns ico ims j2c j2k jbig2 jng jp2 jpf jpx jxl jxr ktx ktx2 lif mha mhd mng mrc nd2 ndpi nef \
    nrrd nrw orf pam pbm pcx pdf pef pic pict ps psb psd qoi raf ras raw rgb rgbe rw2 sgi sr2 srw svg svgz svs tga \
    wbmp wdp wmf x3f xbm xcf xpm";

/// Whether a file is a picture by its extension or its content, even one that cannot be read.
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

/// What a folder holds, and those below it. Hidden files are left out, and paths are relative to it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Folder {
    /// The [pictures](is_picture), and any broken links.
    pub pictures: BTreeSet<PathBuf>,
    /// The other files.
    pub others: BTreeSet<PathBuf>,
}

impl Folder {
    /// Lists all but the files and folders whose canonical paths are `skipped`.
    ///
    /// # Errors
    ///
    /// A folder that cannot be read.
    pub fn list(folder: &Path, skipped: &[PathBuf]) -> Result<Self, FileError> {
        let mut found = Self::default();
        // Each folder comes with those above it, since a link could lead back to one.
        let mut pending = vec![(PathBuf::new(), HashSet::new())];
        while let Some((inner, mut above)) = pending.pop() {
            let place = folder.join(&inner);
            let at = |error| FileError::new(&place, Cause::System(error));
            if !above.insert(place.canonicalize().map_err(at)?) {
                continue;
            }
            for entry in std::fs::read_dir(&place).map_err(at)? {
                let name = entry.map_err(at)?.file_name();
                let path = place.join(&name);
                if name.as_encoded_bytes().starts_with(b".")
                    || path.canonicalize().is_ok_and(|path| skipped.contains(&path))
                {
                    continue;
                }
                match path.metadata() {
                    Ok(data) if data.is_dir() => pending.push((inner.join(name), above.clone())),
                    Ok(data) if !data.is_file() || !is_picture(&path) => {
                        _ = found.others.insert(inner.join(name))
                    }
                    _ => _ = found.pictures.insert(inner.join(name)),
                }
            }
        }
        Ok(found)
    }

    /// What to say of the [other files](Self::others), if there are any.
    pub fn caveat(&self) -> Option<Caveat> {
        let parts: Vec<_> =
            self.others.first()?.iter().map(|part| part.to_string_lossy()).collect();
        Some(Caveat::NotPictures { count: self.others.len(), example: parts.join("/") })
    }

    /// The further pictures of a scene that `path` stands for: that file, or the pictures in that folder. `judged` is left
    /// out, since an image would explain itself.
    ///
    /// # Errors
    ///
    /// A folder that cannot be read, or holds no pictures.
    pub fn references(
        path: &Path,
        judged: Option<&Path>,
    ) -> Result<(Vec<PathBuf>, Option<Caveat>), FileError> {
        let (mut paths, mut caveat) = (vec![path.to_owned()], None);
        if path.is_dir() {
            let found = Self::list(path, &[])?;
            paths = found.pictures.iter().map(|inner| path.join(inner)).collect();
            caveat = found.caveat();
        }
        if paths.is_empty() {
            let cause = Cause::Invalid("this is a folder with no pictures in it".into());
            return Err(FileError::new(path, cause));
        }
        if let Some(judged) = judged.and_then(|judged| judged.canonicalize().ok()) {
            paths.retain(|path| path.canonicalize().ok().as_ref() != Some(&judged));
        }
        Ok((paths, caveat))
    }
}
