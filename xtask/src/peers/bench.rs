//! Running the peers, and the `isophote` command.

use std::{
    ffi::OsStr,
    path::PathBuf,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use isophote::{Image, io};
use serde::Deserialize;

use crate::{
    data::{Data, output_folder, root, target},
    machine::median,
    table::{Table, ratio, rounded, row, seconds},
};

/// What a Python script measured.
#[derive(Deserialize)]
pub struct Measured {
    /// The program and its version.
    pub name: String,
    pub seconds: f64,
    /// The peak resident size of the whole process.
    pub bytes: f64,
    /// A result to check ours against.
    #[serde(default)]
    pub value: f64,
    /// The homography that it found.
    #[serde(default)]
    pub transform: Option<[[f64; 3]; 3]>,
}

/// Arguments of mixed types, for a command.
macro_rules! args {
    ($($argument:expr),* $(,)?) => { &[$(std::ffi::OsStr::new(&$argument)),*] };
}
pub(crate) use args;

pub struct Bench {
    pub data: Data,
    pub folder: PathBuf,
    python: PathBuf,
    isophote: PathBuf,
}

fn run(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot start {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(output.stdout)
}

impl Bench {
    /// Installs the peers, and builds the command unless one is given.
    pub fn new(data: Data, command: Option<PathBuf>) -> Result<Self> {
        let folder = output_folder("peers")?;
        let python = folder.join("venv/bin/python");
        if !python.exists() {
            run(Command::new("python3").args(["-m", "venv"]).arg(folder.join("venv")))?;
        }
        let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"];
        run(Command::new(&python)
            .args(install)
            .arg(root().join("benches/peers/requirements.txt")))?;
        if let Some(isophote) = command {
            return Ok(Self { data, folder, python, isophote });
        }
        let build = ["build", "--release", "--quiet", "--workspace", "--bin", "isophote"];
        run(Command::new(env!("CARGO")).args(build).current_dir(root()))?;
        Ok(Self { data, folder, python, isophote: target()?.join("release/isophote") })
    }

    /// Builds the Python package, and installs it beside the peers.
    pub fn install_wheel(&self) -> Result<()> {
        let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
        run(Command::new(&self.python).args(install).arg(root().join("crates/isophote-python")))
            .map(drop)
    }

    /// What a script printed, as JSON.
    pub fn script<T: serde::de::DeserializeOwned>(
        &self,
        name: &str,
        arguments: &[&OsStr],
    ) -> Result<T> {
        let mut python = Command::new(&self.python);
        python.arg("-B").arg(root().join("benches/peers").join(name)).args(arguments);
        // These would hold NumPy to an old, slow kernel.
        python.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        Ok(serde_json::from_slice(&run(&mut python)?)?)
    }

    /// Runs a peer: a script, one of its functions, and that function's arguments.
    pub fn peer(&self, script: &str, arguments: &[&OsStr]) -> Result<Measured> {
        self.script(&format!("{script}.py"), arguments)
    }

    /// The wall time of one run of the command.
    pub fn once(&self, arguments: &[&OsStr]) -> Result<f64> {
        let start = std::time::Instant::now();
        let status = Command::new(&self.isophote).args(arguments).arg("--quiet").status()?;
        ensure!(matches!(status.code(), Some(0 | 1)), "isophote {arguments:?} failed");
        Ok(start.elapsed().as_secs_f64())
    }

    /// Measures a whole `isophote` process.
    pub fn command(&self, arguments: &[&OsStr]) -> Result<Measured> {
        self.script("process.py", &[args![self.isophote], arguments].concat())
    }

    /// Runs a whole `isophote` process and a peer in turns, and gives a row of [`race_table`].
    pub fn race(
        &self,
        task: &str,
        ours: &[&OsStr],
        script: &str,
        peer: &[&OsStr],
    ) -> Result<Vec<String>> {
        race(task, || Ok(self.command(ours)?.seconds), || self.peer(script, peer))
    }

    /// Writes an input for a peer or the command.
    pub fn save(&self, name: &str, image: impl Into<Image>) -> Result<PathBuf> {
        let path = self.folder.join(name);
        io::write(&path, &image.into())?;
        Ok(path)
    }
}

pub fn race_table(title: &str) -> Table {
    Table::new(title, row!["Task", "Ours", "Peer", "Its time", "Its time ÷ ours"])
}

/// What a script raced in one process: the task, our time, the peer, and its time.
pub type Line = (String, f64, String, f64);

pub fn table_of_lines(title: &str, lines: Vec<Line>) -> Table {
    let rows = lines.iter().map(|(task, ours, peer, theirs)| race_row(task, *ours, peer, *theirs));
    Table { rows: rows.collect(), ..race_table(title) }
}

/// The medians of three turns each.
pub struct Turns {
    pub ours: f64,
    pub peer: Measured,
}

pub fn take_turns(
    ours: impl Fn() -> Result<f64>,
    peer: impl Fn() -> Result<Measured>,
) -> Result<Turns> {
    let mut turns = (0..3).map(|_| Ok((ours()?, peer()?))).collect::<Result<Vec<_>>>()?;
    let of = |part: fn(&(f64, Measured)) -> f64| median(turns.iter().map(part).collect());
    let (ours, seconds) = (of(|turn| turn.0), of(|turn| turn.1.seconds));
    Ok(Turns { ours, peer: Measured { seconds, ..turns.swap_remove(0).1 } })
}

/// A row of [`race_table`].
pub fn race(
    task: &str,
    ours: impl Fn() -> Result<f64>,
    peer: impl Fn() -> Result<Measured>,
) -> Result<Vec<String>> {
    let Turns { ours, peer } = take_turns(ours, peer)?;
    Ok(race_row(task, ours, &peer.name, peer.seconds))
}

pub fn race_row(task: &str, ours: f64, peer: &str, theirs: f64) -> Vec<String> {
    row![task, seconds(ours), peer, seconds(theirs), ratio(theirs, ours) + "x"]
}

pub fn speed_table(title: &str) -> Table {
    Table::new(title, row!["Task", "Ours", "One thread", "Peer", "Its time", "Its time ÷ ours"])
}

pub fn speed_row(task: &str, ours: [f64; 2], peer: &Measured) -> Vec<String> {
    let ratio = ratio(peer.seconds, ours[0]) + "x";
    row![task, seconds(ours[0]), seconds(ours[1]), peer.name, seconds(peer.seconds), ratio]
}

pub fn growth_table(title: &str) -> Table {
    Table::new(title, row!["Task", "Megapixels", "Time", "Growth", "Peak bytes a pixel"])
}

/// One row per size; growth is against the first.
pub fn growth_rows(task: &str, runs: &[(usize, Measured)]) -> Vec<Vec<String>> {
    let line = |(pixels, run): &(usize, Measured)| {
        let (pixels, growth) = (*pixels as f64, ratio(run.seconds, runs[0].1.seconds));
        row![
            task,
            rounded(pixels / 1e6),
            seconds(run.seconds),
            growth + "x",
            rounded(run.bytes / pixels)
        ]
    };
    runs.iter().map(line).collect()
}
