//! Standard error: warnings and progress. Files pass through here, because they can cause both.

use std::{
    collections::{HashMap, HashSet},
    fmt::Display,
    io::{IsTerminal, Write},
    ops::ControlFlow,
    path::{Path, PathBuf},
    sync::{
        Mutex, RwLock,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread::JoinHandle,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use isophote::{
    Image,
    io::{self, Cause, FileError, Format, Metadata, Numbers, ReadOptions, Warning},
    ndarray::Array2,
};

use crate::{in_place, paths::FileId};

const STEPS: u64 = 1000;

/// Writes one line to standard error, if that still can be written to.
pub fn complain(kind: &str, message: impl Display) {
    let message = message.to_string().replace(['\n', '\r'], " ");
    let _ = writeln!(std::io::stderr(), "{kind}: {}", message.trim_end());
}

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

pub struct Console {
    quiet: bool,
    limits: ReadOptions,
    takes_volumes: bool,
    /// For a command that goes on to read every frame, the files that have several.
    animations: Option<Mutex<HashSet<PathBuf>>>,
    /// The slices of the last picture that was read, which its mask must have too.
    slices: Mutex<Option<usize>>,
    warnings: Mutex<Vec<String>>,
    /// What each picture that was read came with.
    metadata: Mutex<HashMap<PathBuf, Metadata>>,
    bar: ProgressBar,
    /// The thread that draws the bar, and the channel whose closing stops it.
    painter: Option<(JoinHandle<()>, Sender<()>)>,
}

impl Console {
    /// `volume` says whether files are read as volumes, if the command has that choice.
    pub fn new(quiet: bool, limits: ReadOptions, volume: Option<bool>) -> Self {
        let (limits, takes_volumes) = (limits.with_volume(volume == Some(true)), volume.is_some());
        let style = ProgressStyle::with_template("{spinner} {msg} {wide_bar} {elapsed}");
        let bar = ProgressBar::hidden().with_style(style.expect("the template is valid"));
        bar.set_length(STEPS);
        let painter = (!quiet && std::io::stderr().is_terminal()).then(|| {
            let (stop, stopped) = mpsc::channel();
            let bar = bar.clone();
            let runs_on = move |millis| {
                stopped.recv_timeout(Duration::from_millis(millis))
                    == Err(RecvTimeoutError::Timeout)
            };
            let paint = move || {
                if runs_on(1000) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while runs_on(100) {
                        bar.tick();
                    }
                }
            };
            (std::thread::spawn(paint), stop)
        });
        Self {
            quiet,
            limits,
            takes_volumes,
            animations: None,
            slices: Mutex::default(),
            warnings: Mutex::default(),
            metadata: Mutex::default(),
            bar,
            painter,
        }
    }

    /// For `changes`, which reads every frame, and has no use for an opaque alpha channel.
    pub fn for_changes(mut self) -> Self {
        self.animations = Some(Mutex::default());
        self.limits.drop_opaque_alpha = true;
        self
    }

    /// Every frame of a picture that was read, if it has several.
    pub fn frames(&self, path: &Path) -> anyhow::Result<Option<Vec<Image>>> {
        let has_several = self
            .animations
            .as_ref()
            .is_some_and(|paths| paths.lock().expect("no insertion panics").contains(path));
        has_several.then(|| io::read_frames(path, &self.limits).map_err(with_remedy)).transpose()
    }

    /// Shows what is going on, and how much is done, from 0 to 1.
    pub fn progress(&self, what: impl Display, done: f64) {
        self.bar.set_message(what.to_string());
        self.bar.set_position((done.clamp(0.0, 1.0) * STEPS as f64) as u64);
    }

    /// A progress closure for the library.
    pub fn listener(&self, what: &'static str) -> impl Fn(isophote::Progress) -> ControlFlow<()> {
        self.progress(what, 0.0);
        move |done| {
            self.progress(what, done.share);
            ControlFlow::Continue(())
        }
    }

    pub fn warn(&self, message: impl Display) {
        self.mention("warning", &message);
        self.warnings.lock().expect("no warning panics").push(message.to_string());
    }

    /// Every warning given so far.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().expect("no warning panics").clone()
    }

    /// Prints a line that is kept elsewhere. Only errors appear in spite of `--quiet`.
    pub fn mention(&self, kind: &str, message: impl Display) {
        if !self.quiet || kind == "error" {
            self.bar.suspend(|| complain(kind, &message));
        }
    }

    /// A silent console that keeps its own warnings, and knows the files that this one has read.
    pub fn for_one_pair(&self) -> Self {
        let mut own =
            Self::new(true, self.limits, self.takes_volumes.then_some(self.limits.volume));
        own.animations = self
            .animations
            .as_ref()
            .map(|paths| paths.lock().expect("no insertion panics").clone().into());
        own.metadata
            .lock()
            .expect("it is new")
            .clone_from(&self.metadata.lock().expect("no insertion panics"));
        own
    }

    pub fn reads_volumes(&self) -> bool {
        self.limits.volume
    }

    pub fn write_bytes(&self, path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
        let _writing = WRITING.read();
        Ok(io::write_bytes(path, bytes)?)
    }

    fn warn_of(&self, path: &Path, warnings: Vec<Warning>) {
        for warning in warnings {
            if let (Warning::MorePages, Some(paths)) = (&warning, &self.animations) {
                paths.lock().expect("no insertion panics").insert(path.into());
                continue;
            }
            let remedy = match (&warning, self.takes_volumes) {
                (Warning::DoubtfulLayout { .. }, true) => {
                    "; --layout settles it, or --volume if it is a stack"
                }
                (Warning::DoubtfulLayout { .. }, false) => "; --layout settles it",
                (Warning::MorePages, true)
                    if Format::of_path(path).is_ok_and(Format::holds_volumes) =>
                {
                    "; --volume reads them as a stack"
                }
                _ => "",
            };
            self.warn(format_args!("{}: {warning}{remedy}", path.display()));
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

    fn accept(&self, path: &Path, read: Result<io::Decoded, FileError>) -> anyhow::Result<Image> {
        let io::Decoded { image, warnings, metadata, .. } = read.map_err(with_remedy)?;
        self.metadata.lock().expect("no insertion panics").insert(path.into(), metadata);
        self.warn_of(path, warnings);
        *self.slices.lock().expect("no assignment panics") = image.slices();
        Ok(image)
    }

    pub fn read(&self, path: &Path) -> anyhow::Result<Image> {
        self.accept(path, io::read_with_options(path, &self.limits))
    }

    /// Reads a picture, or an array of samples for an image of so many bands.
    pub fn read_samples(&self, path: &Path, bands: usize) -> anyhow::Result<Image> {
        let mut options = self.limits;
        options.samples_for = Some(bands);
        self.accept(path, io::read_with_options(path, &options))
    }

    /// Reads a picture that has a palette as its codes, and any other as it is.
    pub fn read_codes(&self, path: &Path) -> anyhow::Result<Image> {
        self.accept(path, io::read_with_options(path, &self.limits.with_keep_palette(true)))
    }

    /// Reads the ground truth for `scored`, if there is room to hold both as real numbers.
    pub fn read_truth(&self, path: Option<&Path>, scored: &Image) -> anyhow::Result<Option<Image>> {
        let truth = path.map(|path| self.read(path)).transpose()?;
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
        self.warn_of(path, warnings);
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
        self.accept(
            path,
            io::read_with_options(path, &self.limits.with_as_stored(true).with_keep_palette(true)),
        )
    }

    pub fn read_mask(&self, path: Option<&Path>) -> anyhow::Result<Option<Array2<bool>>> {
        let stored = self.limits.with_as_stored(true);
        let (Some(path), slices) = (path, *self.slices.lock().expect("no assignment panics"))
        else {
            return Ok(None);
        };
        let mask = self.accept(path, io::read_with_options(path, &stored))?;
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
        let read = |path| io::read_with_options(path, &self.limits);
        let both = rayon::join(|| read(first), || read(second));
        Ok((self.accept(first, both.0)?, self.accept(second, both.1)?))
    }

    /// Converts `image` to the colour profile of `reference`. They were read from `paths`.
    pub fn match_profile(
        &self,
        paths: [&Path; 2],
        reference: &Image,
        image: &mut Image,
        purpose: io::Purpose,
    ) -> anyhow::Result<()> {
        let metadata = paths.map(|path| self.metadata(path));
        let (converted, warning) =
            io::match_profile([reference, image], metadata.each_ref(), purpose)?;
        converted.into_iter().for_each(|converted| *image = converted);
        self.warn_of(paths[1], warning.into_iter().collect());
        Ok(())
    }

    pub fn write(&self, path: &Path, image: &Image, metadata: &Metadata) -> anyhow::Result<()> {
        let (bytes, warnings) = io::encode(path, image, metadata)?;
        if self.has_read(path) {
            in_place::check(path, &self.limits, &bytes, &warnings)?;
        }
        self.write_bytes(path, &bytes)?;
        self.warn_of(path, warnings);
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

fn with_remedy(error: FileError) -> anyhow::Error {
    match error.cause {
        Cause::TooLarge { .. } => anyhow::anyhow!("{error}; --max-pixels raises it"),
        _ => error.into(),
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        if let Some((painter, stop)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
        }
        self.bar.finish_and_clear();
    }
}
