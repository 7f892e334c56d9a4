//! Whole files, and two of them on common terms.
//!
//! An [`Image`] is pixels. A [`Document`] is all the pages of a file, with what the file says about them: where they
//! lie, their colour profile, and what their values measure. The command and Python go through it, so for the same paths
//! these functions give the same answers.
//!
//! ```
//! use isophote::document::{self, Document};
//! use isophote::{changes::Verdict, io};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let [before, after] = ["before.png", "after.png"].map(|name| folder.path().join(name));
//! # for path in [&before, &after] { io::write(path, &isophote::ndarray::Array2::<u8>::eye(40).into())?; }
//! let options = io::ReadOptions::default();
//! let (before, after) = (Document::open(before, &options)?, Document::open(after, &options)?);
//! let found = document::changes(&before, &after, None, &Default::default())?;
//! assert_eq!(found.worst.verdict, Verdict::Same);
//!
//! let pair = document::common_terms(&before, &after, io::Purpose::Score)?;
//! let [reference, image] = pair.images(0);
//! assert!(isophote::quality::quality(reference, image, &Default::default())?.score > 0.99);
//! # Ok::<(), isophote::Error>(())
//! ```

mod caveat;
mod folders;
#[cfg(feature = "align")]
mod moving;
mod place;
mod terms;
mod values;
#[cfg(feature = "detect")]
mod verdict;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

#[cfg(feature = "align")]
pub use self::moving::align_with_progress;
#[cfg(feature = "compare")]
pub use self::moving::fuse_with_progress;
#[cfg(feature = "detect")]
pub use self::verdict::{PagedChanges, changes, changes_with_progress, scene};
pub use self::{
    caveat::Caveat,
    folders::{Folder, is_picture},
    terms::{Pair, common_terms},
};
use crate::{
    Image,
    io::{self, Decoded, FileError, Metadata, ReadOptions},
};

/// A page, frame, slice or layer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Page {
    /// Its pixels, which clones share.
    pub image: Arc<Image>,
    /// What the file says about them.
    pub metadata: Metadata,
}

impl Page {
    /// Joins the two.
    pub fn new(image: Image, metadata: Metadata) -> Self {
        Self { image: image.into(), metadata }
    }
}

/// The pages of a file, of which there is at least one. A clone copies no pixels.
///
/// `into()` makes one from an [`Image`], a [`Page`], or the first page that [`io::read_with_options`] gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Document {
    name: PathBuf,
    pages: Vec<Page>,
    /// What was left out when it was read or made.
    caveats: Vec<Caveat>,
}

impl From<Page> for Document {
    fn from(page: Page) -> Self {
        Self { name: "the image".into(), pages: vec![page], caveats: Vec::new() }
    }
}

impl From<Image> for Document {
    fn from(image: Image) -> Self {
        Page::new(image, Metadata::default()).into()
    }
}

impl From<Decoded> for Document {
    fn from(Decoded { image, warnings, metadata }: Decoded) -> Self {
        let caveats = warnings.into_iter().map(Caveat::File).collect();
        Self { caveats, ..Page::new(image, metadata).into() }
    }
}

impl Document {
    /// Reads every page. A [volume](ReadOptions::volume) is one page.
    ///
    /// # Errors
    ///
    /// As for [`io::read_frames`].
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, FileError> {
        let path = path.as_ref();
        Self::from_bytes(path, io::at(path, || io::picture_bytes(path))?, options)
    }

    /// [`open`](Self::open), for the contents of a file with this name.
    ///
    /// # Errors
    ///
    /// As for [`io::read_frames`].
    pub fn from_bytes(
        name: impl AsRef<Path>,
        bytes: Vec<u8>,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        let name = name.as_ref();
        let (pictures, warnings) = io::at(name, || isophote_formats::decode_pages(bytes, options))?;
        let page = |mut picture: isophote_formats::Picture| {
            let metadata = std::mem::take(&mut picture.metadata);
            Page::new(io::to_image(picture), metadata)
        };
        Ok(Self {
            name: name.into(),
            pages: pictures.into_iter().map(page).collect(),
            caveats: warnings.into_iter().map(Caveat::File).collect(),
        })
    }

    /// Sets the [`name`](Self::name).
    #[must_use]
    pub fn with_name(self, name: impl Into<PathBuf>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Makes the pixels that hold `value` transparent, as a TIFF's no-data value does, and that value the
    /// [no-data value](Metadata::no_data).
    #[must_use]
    pub fn with_no_data(mut self, value: f64) -> Self {
        for page in &mut self.pages {
            Arc::make_mut(&mut page.image).hide(value);
            page.metadata.no_data = page.metadata.no_data.or(Some(value));
        }
        self
    }

    /// What errors call it: its path, if it was opened.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// All its pages.
    pub fn pages(&self) -> &[Page] {
        &self.pages
    }

    /// Its first page.
    pub fn first(&self) -> &Page {
        &self.pages[0]
    }

    /// The same, without the others.
    pub fn into_first(mut self) -> Page {
        self.pages.swap_remove(0)
    }

    /// What was left out or guessed when it was read or made.
    pub fn caveats(&self) -> &[Caveat] {
        &self.caveats
    }

    /// What to say if its first page has a [suspected fill](Image::suspected_fill).
    pub fn suspected_fill(&self) -> Option<Caveat> {
        self.first().image.suspected_fill().map(|value| Caveat::SuspectedFill { value })
    }

    /// The bytes of a file at `path`, for [`io::write_bytes`], and what its format lost. TIFF, NIfTI, `.npy` and OpenEXR
    /// hold several pages.
    ///
    /// # Errors
    ///
    /// As for [`io::encode`].
    pub fn encode(&self, path: impl AsRef<Path>) -> Result<(Vec<u8>, Vec<io::Warning>), FileError> {
        io::encode_pages(
            path.as_ref(),
            self.pages.iter().map(|page| (&*page.image, &page.metadata)),
        )
    }
}
