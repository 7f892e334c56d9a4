//! Standard error: warnings and progress. Files pass through here, because they can cause both.

mod files;

use std::{
    collections::HashMap,
    fmt::Display,
    io::{IsTerminal, Write},
    ops::ControlFlow,
    path::PathBuf,
    sync::{
        Mutex,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread::JoinHandle,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use isophote::io::{Metadata, ReadOptions};

pub use self::files::{Pages, finish_writes_on_interrupt};

const STEPS: u64 = 1000;

/// Writes one line to standard error, if that still can be written to.
pub fn complain(kind: &str, message: impl Display) {
    let message = message.to_string().replace(['\n', '\r'], " ");
    let _ = writeln!(std::io::stderr(), "{kind}: {}", message.trim_end());
}

pub struct Console {
    quiet: bool,
    limits: ReadOptions,
    takes_volumes: bool,
    /// The value that means no data in every picture.
    no_data: Option<f64>,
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
            no_data: None,
            slices: Mutex::default(),
            warnings: Mutex::default(),
            metadata: Mutex::default(),
            bar,
            painter,
        }
    }

    pub fn with_no_data(mut self, no_data: Option<f64>) -> Self {
        self.no_data = no_data;
        self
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
        own.no_data = self.no_data;
        own.metadata
            .lock()
            .expect("it is new")
            .clone_from(&self.metadata.lock().expect("no insertion panics"));
        own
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
