//! Standard error: warnings and progress. Files pass through here, because they can cause both.

use std::{
    fmt::Display,
    io::{IsTerminal, Write},
    path::Path,
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread::JoinHandle,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use isophote::{Image, io, ndarray::Array2};

const STEPS: u64 = 1000;

/// Writes one line to standard error, if that still can be written to.
pub fn complain(kind: &str, message: impl Display) {
    let message = message.to_string().replace(['\n', '\r'], " ");
    let _ = writeln!(std::io::stderr(), "{kind}: {}", message.trim_end());
}

pub struct Console {
    quiet: bool,
    bar: ProgressBar,
    /// The thread that draws the bar, and the channel whose closing stops it.
    painter: Option<(JoinHandle<()>, Sender<()>)>,
}

impl Console {
    pub fn new(quiet: bool) -> Self {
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
        Self { quiet, bar, painter }
    }

    /// Shows what is going on, and how much is done, from 0 to 1.
    pub fn progress(&self, what: impl Display, done: f64) {
        self.bar.set_message(what.to_string());
        self.bar.set_position((done.clamp(0.0, 1.0) * STEPS as f64) as u64);
    }

    pub fn warn(&self, message: impl Display) {
        if !self.quiet {
            self.bar.suspend(|| complain("warning", message));
        }
    }

    pub fn read(&self, path: &Path) -> anyhow::Result<Image> {
        Ok(io::read(path)?)
    }

    pub fn read_mask(&self, path: Option<&Path>) -> anyhow::Result<Option<Array2<bool>>> {
        path.map(|path| Ok(self.read(path)?.to_mask())).transpose()
    }

    /// Reads two images at once.
    pub fn read_pair(&self, first: &Path, second: &Path) -> anyhow::Result<(Image, Image)> {
        let (first, second) = rayon::join(|| self.read(first), || self.read(second));
        Ok((first?, second?))
    }

    pub fn write(&self, path: &Path, image: &Image) -> anyhow::Result<()> {
        Ok(io::write(path, image)?)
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
