//! Running `compare`, `changes` or `quality` on one pair, or on folders of them.

mod approval;
mod budget;
mod folders;
mod junit;
mod listing;
mod summary;
mod unpaired;

use std::path::{Path, PathBuf};

use anyhow::Context;
use isophote::{
    Document,
    ndarray::Array2,
    report::{Entry, Previews},
};

pub use self::approval::Approval;
use self::unpaired::Unpaired;
use crate::{
    arguments::check_named_output,
    console::{Console, Pages},
    paths::Paths,
    report::Report,
};

/// The arguments that make a list of pairs and sum it up.
#[derive(clap::Args)]
#[command(next_help_heading = "Folders and reports")]
pub struct Batch {
    /// Write a web page to look at the result. For folders, its pictures go into FILE_files beside it
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Write a row for each pair
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a test case for each pair, for a CI server
    #[arg(long, value_name = "FILE.xml")]
    junit: Option<PathBuf>,
    /// For folders, the format of the pictures that are written. Default: png, or tif for volumes
    #[arg(long, value_name = "EXT")]
    extension: Option<String>,
    /// For folders, the gigabytes that pairs may take side by side. Default: half of what is free
    #[arg(long, value_name = "GB", value_parser = crate::arguments::positive)]
    memory: Option<f64>,
}

impl Batch {
    fn summaries(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.report, &self.csv, &self.junit].into_iter().flatten()
    }
}

/// Makes the folder that a file is to be written to.
pub fn create_folder_of(file: &Path) -> anyhow::Result<()> {
    let folder = file.parent().unwrap_or(file);
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())
}

/// The paths that a command was given. For folders, the outputs are folders too.
pub struct Given<'a> {
    pub inputs: [&'a PathBuf; 2],
    pub mask: &'a Option<PathBuf>,
    pub outputs: [&'a Option<PathBuf>; 2],
    pub batch: &'a Batch,
}

pub struct Pair<'a> {
    pub reference: &'a Document,
    pub image: Document,
    pub mask: Option<Array2<bool>>,
    pub outputs: [Option<PathBuf>; 2],
    pub is_alone: bool,
}

/// What a command made of a pair. The entry's name is left to the caller.
pub struct Judged {
    pub report: Report,
    pub entry: Entry,
    /// For a review page.
    pub previews: Option<Previews>,
    /// One for each of the command's [columns](Judge::columns).
    pub cells: Vec<String>,
}

impl Judged {
    fn has_failed(&self) -> bool {
        self.report.json.get("error").is_some()
    }
}

pub trait Judge: Sync {
    fn given(&self) -> Given<'_>;
    /// Refuses the outputs of a single pair that could not be written.
    fn check_outputs(&self, paths: Paths) -> anyhow::Result<Paths>;
    /// The files that are written for one of a pair's outputs.
    fn files_of(&self, output: &Path) -> Vec<PathBuf> {
        vec![output.into()]
    }
    /// The pictures that it has read besides the pair and the mask.
    fn further_inputs(&self) -> &[PathBuf] {
        &[]
    }
    fn pages(&self) -> Pages {
        Pages::First
    }
    /// Whether the pairs of folders are listed worst first, rather than by name.
    fn is_ranked(&self) -> bool {
        false
    }
    fn approval(&self) -> Approval {
        Approval::default()
    }
    fn columns(&self) -> Vec<String>;
    /// The most that it needs for each pixel, roughly.
    fn bytes_per_pixel(&self) -> f64;
    fn judge(&self, pair: Pair, console: &Console) -> anyhow::Result<Judged>;
}

pub fn run(judge: &dyn Judge, console: &Console) -> anyhow::Result<Report> {
    let Given { inputs, mask, outputs, batch } = judge.given();
    if inputs[1].exists() {
        batch.summaries().try_for_each(|path| create_folder_of(path))?;
    }
    let paths = Paths::reading(inputs.into_iter().chain(mask).chain(judge.further_inputs()))
        .writing(batch.summaries())?;
    batch.report.iter().try_for_each(|path| check_named_output(path, &["html", "htm"]))?;
    batch.junit.iter().try_for_each(|path| check_named_output(path, &["xml"]))?;
    batch.csv.iter().try_for_each(isophote::io::check_destination)?;
    if inputs[1].is_dir() {
        return folders::run(judge, console);
    }
    anyhow::ensure!(
        !inputs[0].is_dir(),
        "{}: this is a folder, so IMAGE must be one too",
        inputs[0].display()
    );
    judge.check_outputs(paths)?;
    let (approval, files) = (judge.approval(), inputs.map(PathBuf::as_path));
    let mut judged = if approval.admits_new() && is_absent(inputs[0]) {
        Unpaired::Added.judge(inputs[1], judge, console)?
    } else {
        let [reference, image] = console.open_pair(files, judge.pages())?;
        let (mask, outputs) = (console.read_mask(mask.as_deref())?, outputs.map(Option::clone));
        batch.report.iter().try_for_each(|_| Previews::check_memory(&reference.first().image))?;
        judge
            .judge(Pair { reference: &reference, image, mask, outputs, is_alone: true }, console)?
    };
    judged.entry.name = inputs[1].display().to_string();
    judged.entry.notes.extend(console.warnings());
    let has_review = judged.previews.is_some() || judged.entry.verdict == "unpaired";
    if let Some(previews) = judged.previews.take() {
        judged.entry.embed(&previews);
    }
    if approval.update {
        let is_updated = approval.apply(&mut judged, files, console)?;
        judged.report.json["updated"] = is_updated.into();
        judged.report.text.extend(is_updated.then(|| format!("updated {}\n", inputs[0].display())));
    }
    summary::write(judge, std::slice::from_ref(&judged), has_review, console)?;
    Ok(judged.report)
}

/// Whether nothing has this name, not even a broken link.
fn is_absent(path: &Path) -> bool {
    path.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
}
