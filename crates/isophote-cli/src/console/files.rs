//! Reading and writing, with the warnings that they cause.

use std::{
    path::Path,
    sync::{Arc, RwLock},
};

use isophote::{
    Document, Image,
    document::{self, Caveat},
    io::{self, Cause, FileError, Format, Metadata, Numbers, ReadOptions, Warning},
    ndarray::Array2,
};

use super::Console;
use crate::{in_place, paths::FileId};

/// Shared by every write that is under way.
static WRITING: RwLock<()> = RwLock::new(());

/// Makes Ctrl-C wait for the files that are being written, so that it leaves no part of one.
pub fn finish_writes_on_interrupt() {
    // If another handler is in place, files still appear whole or not at all.
    let _ = ctrlc::set_handler(|| {
        let _alone = WRITING.write();
        std::process::exit(130)
    });
}

impl Console {
    pub fn reads_volumes(&self) -> bool {
        self.limits.volume
    }

    pub fn write_bytes(&self, path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
        let _writing = WRITING.read();
        Ok(io::write_bytes(path, bytes)?)
    }

    pub fn warn_of(&self, path: &Path, caveats: &[Caveat]) {
        for caveat in caveats {
            let remedy = match (caveat, self.takes_volumes) {
                (Caveat::File(Warning::DoubtfulLayout { .. }), true) => {
                    "; --layout settles it, or --volume if it is a stack"
                }
                (Caveat::File(Warning::DoubtfulLayout { .. }), false) => "; --layout settles it",
                (Caveat::File(Warning::MorePages), true)
                    if Format::of_path(path).is_ok_and(Format::holds_volumes) =>
                {
                    "; --volume reads them as a stack"
                }
                (Caveat::SuspectedFill { .. }, _) => "; if it does, give it as --nodata",
                _ => "",
            };
            self.warn(format_args!("{}: {caveat}{remedy}", path.display()));
        }
    }

    fn warn_of_file(&self, path: &Path, warnings: Vec<Warning>) {
        self.warn_of(path, &Vec::from_iter(warnings.into_iter().map(Caveat::File)));
    }

    /// Warns if a picture that is written has fewer channels than the one that it is a version of.
    pub fn warn_of_channels(&self, path: &Path, [original, result]: [&Image; 2], remedy: &str) {
        let (before, after) = (original.channels(), result.channels());
        if after < before {
            self.warn(format_args!(
                "{}: the result has {after} of its {before} channels; {remedy}",
                path.display()
            ));
        }
    }

    /// What a picture that was read came with.
    pub fn metadata(&self, path: &Path) -> Metadata {
        self.metadata.lock().expect("no insertion panics").get(path).cloned().unwrap_or_default()
    }

    /// Its georeferencing alone, for a result on the same pixels.
    pub fn place(&self, path: &Path) -> Metadata {
        self.metadata(path).place()
    }

    /// Notes what a file came with, and passes on what was left out of it.
    fn note(&self, document: &Document) {
        let (path, first) = (document.name(), document.first());
        self.metadata
            .lock()
            .expect("no insertion panics")
            .insert(path.into(), first.metadata.clone());
        self.warn_of(path, document.caveats());
        *self.slices.lock().expect("no assignment panics") = first.image.slices();
    }

    /// Takes in a picture to work on, to which `--nodata` applies.
    fn accept(&self, read: Result<Document, FileError>) -> anyhow::Result<Document> {
        let document =
            self.no_data.into_iter().fold(read.map_err(with_remedy)?, Document::with_no_data);
        self.note(&document);
        self.warn_of(document.name(), document.suspected_fill().as_slice());
        Ok(document)
    }

    fn read_picture(&self, path: &Path, options: &ReadOptions) -> anyhow::Result<Image> {
        Ok(first_image(self.accept(Pages::First.of(path, options))?))
    }

    /// Reads a mask, a truth or class numbers.
    fn read_companion(&self, path: &Path, options: &ReadOptions) -> anyhow::Result<Image> {
        let document = Pages::First.of(path, options).map_err(with_remedy)?;
        self.note(&document);
        Ok(first_image(document))
    }

    pub fn open(&self, path: &Path, pages: Pages) -> anyhow::Result<Document> {
        self.accept(pages.of(path, &self.limits))
    }

    /// Opens two files at once.
    pub fn open_pair(&self, paths: [&Path; 2], pages: Pages) -> anyhow::Result<[Document; 2]> {
        let open = |path| pages.of(path, &self.limits);
        let both = rayon::join(|| open(paths[0]), || open(paths[1]));
        Ok([self.accept(both.0)?, self.accept(both.1)?])
    }

    /// The first pages of two documents, on common terms for a score.
    pub fn common_terms(
        &self,
        reference: &Document,
        image: Document,
    ) -> anyhow::Result<[Arc<Image>; 2]> {
        let pair = document::common_terms(reference, &image, io::Purpose::Score)?;
        self.warn_of(image.name(), &pair.caveats);
        Ok([pair.reference, pair.image].map(|document| document.into_first().image))
    }

    pub fn read(&self, path: &Path) -> anyhow::Result<Image> {
        self.read_picture(path, &self.limits)
    }

    /// Reads a picture, or an array of samples for an image of so many bands.
    pub fn read_samples(&self, path: &Path, bands: usize) -> anyhow::Result<Image> {
        let mut options = self.limits;
        options.samples_for = Some(bands);
        self.read_picture(path, &options)
    }

    /// Reads a picture that has a palette as its codes, and any other as it is.
    pub fn read_codes(&self, path: &Path) -> anyhow::Result<Image> {
        self.read_picture(path, &self.limits.with_keep_palette(true))
    }

    /// Reads the ground truth for `scored`, if there is room to hold both as real numbers.
    pub fn read_truth(&self, path: Option<&Path>, scored: &Image) -> anyhow::Result<Option<Image>> {
        let truth = path.map(|path| self.read_companion(path, &self.limits)).transpose()?;
        if let Some(truth) = &truth {
            let samples = truth.width() * truth.height() * truth.channels()
                + scored.width() * scored.height();
            isophote_pages::check_memory(16.0 * samples as f64).map_err(isophote::Error::Memory)?;
        }
        Ok(truth)
    }

    pub fn read_array(&self, path: &Path) -> anyhow::Result<Numbers> {
        let (numbers, warnings) =
            io::read_array_with_warnings(path, &self.limits).map_err(with_remedy)?;
        self.warn_of_file(path, warnings);
        Ok(numbers)
    }

    /// Reads m x 2 integers as the ends of edges.
    pub fn read_edges(&self, path: &Path) -> anyhow::Result<Vec<(usize, usize)>> {
        let (edges, name) = (self.read_array(path)?.into_f64(), path.display());
        let is_list = edges.is_empty() || matches!(edges.shape(), [_, 2]);
        anyhow::ensure!(is_list, "{name}: expected m x 2 integers, not shape {:?}", edges.shape());
        if let Some((index, node)) =
            edges.iter().enumerate().find(|(_, node)| **node < 0.0 || node.fract() != 0.0)
        {
            anyhow::bail!(
                "{name}: edge {} names node {node}, which is out of range: nodes are whole numbers from 0",
                index / 2
            );
        }
        let ends: Vec<usize> = edges.iter().map(|&node| node as usize).collect();
        Ok(ends.chunks(2).map(|edge| (edge[0], edge[1])).collect())
    }

    /// Reads a picture of class numbers: as it is stored, and by its codes if it has a palette.
    pub fn read_seeds(&self, path: &Path) -> anyhow::Result<Image> {
        self.read_companion(path, &self.limits.with_as_stored(true).with_keep_palette(true))
    }

    pub fn read_mask(&self, path: Option<&Path>) -> anyhow::Result<Option<Array2<bool>>> {
        let stored = self.limits.with_as_stored(true);
        let (Some(path), slices) = (path, *self.slices.lock().expect("no assignment panics"))
        else {
            return Ok(None);
        };
        let mask = self.read_companion(path, &stored)?;
        if let Some((own, wanted)) = mask.slices().zip(slices) {
            anyhow::ensure!(
                own == wanted,
                "{}: the mask has {own} slices, but the volume has {wanted}",
                path.display()
            );
        }
        Ok(Some(mask.to_mask()))
    }

    /// Reads two images at once.
    pub fn read_pair(&self, first: &Path, second: &Path) -> anyhow::Result<(Image, Image)> {
        Ok(self.open_pair([first, second], Pages::First)?.map(first_image).into())
    }

    pub fn write(&self, path: &Path, image: &Image, metadata: &Metadata) -> anyhow::Result<()> {
        self.save(path, io::encode(path, image, metadata)?)
    }

    pub fn write_document(&self, path: &Path, document: &Document) -> anyhow::Result<()> {
        self.save(path, document.encode(path)?)?;
        self.warn_of(path, document.caveats());
        Ok(())
    }

    fn save(&self, path: &Path, (bytes, warnings): (Vec<u8>, Vec<Warning>)) -> anyhow::Result<()> {
        if self.has_read(path) {
            in_place::check(path, &self.limits, &bytes, &warnings)?;
        }
        self.write_bytes(path, &bytes)?;
        self.warn_of_file(path, warnings);
        Ok(())
    }

    /// Whether this is a regular file that was read as a picture, under any name.
    fn has_read(&self, path: &Path) -> bool {
        let (file, read) = (FileId::of(path), self.metadata.lock().expect("no insertion panics"));
        path.is_file() && read.keys().any(|input| FileId::of(input) == file)
    }

    /// Writes a result on the pixels of `source`: real values if the format keeps them, else a picture.
    pub fn write_field(
        &self,
        path: &Path,
        source: &Path,
        values: impl FnOnce() -> Image,
        picture: impl FnOnce() -> Result<Image, isophote::Error>,
    ) -> anyhow::Result<()> {
        let mut place = self.place(source);
        if !Format::of_path(path)?.keeps_real_values() {
            anyhow::ensure!(
                !self.limits.volume,
                "{}: write a volume to .tif, .nii or .npy",
                path.display()
            );
            return self.write(path, &picture()?, &place);
        }
        // Zero is a value like any other in a result, so only NaN can mark what is missing.
        place.no_data = (place.is_georeferenced() || self.metadata(source).no_data.is_some())
            .then_some(f64::NAN);
        self.write(path, &values(), &place)
    }
}

/// How much of a file to read.
#[derive(Clone, Copy)]
pub enum Pages {
    First,
    All,
    /// All, without an alpha channel that is opaque throughout. A verdict has no use for that.
    Compared,
}

impl Pages {
    fn of(self, path: &Path, options: &ReadOptions) -> Result<Document, FileError> {
        match self {
            Self::First => {
                Ok(Document::from(io::read_with_options(path, options)?).with_name(path))
            }
            Self::All => Document::open(path, options),
            Self::Compared => Document::open(path, &options.with_drop_opaque_alpha(true)),
        }
    }
}

fn first_image(document: Document) -> Image {
    Arc::unwrap_or_clone(document.into_first().image)
}

fn with_remedy(error: FileError) -> anyhow::Error {
    match error.cause {
        Cause::TooLarge { .. } => anyhow::anyhow!("{error}; --max-pixels raises it"),
        _ => error.into(),
    }
}
