//! Many pairs, side by side. One that fails does not stop the rest.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use anyhow::{Context, ensure};
use isophote::{Document, document::is_picture, io::Format, ndarray::Array2, report::Entry};
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde_json::json;

use super::{
    Given, Judge, Judged, Pair,
    budget::Budget,
    create_folder_of, is_absent,
    listing::{self, Listing, name_of},
    summary,
    unpaired::Unpaired,
};
use crate::{
    console::{self, Console},
    paths::{Paths, resolved},
    report::Report,
};

/// What all the pairs share.
struct Run<'a> {
    judge: &'a dyn Judge,
    given: Given<'a>,
    listing: Listing,
    /// The one reference, if it is not a folder.
    reference: Option<Document>,
    mask: Option<Array2<bool>>,
    extension: &'a str,
    /// How many images have each path, extension aside.
    stems: HashMap<PathBuf, usize>,
    /// The folder of the report's pictures.
    previews: Option<PathBuf>,
    budget: Budget,
    pool: ThreadPool,
}

fn create(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())
}

impl Run<'_> {
    /// Where an image's result goes. It keeps its own extension too, where that tells two images apart.
    fn output(&self, folder: &Path, image: &Path) -> PathBuf {
        let stem = image.with_extension("");
        let mut name = if self.stems[&stem] > 1 { image } else { &stem }.as_os_str().to_owned();
        name.push(format!(".{}", self.extension));
        folder.join(name)
    }

    /// The number of pairs and of unpaired files, which follow them.
    fn count(&self) -> usize {
        self.listing.pairs.len() + self.listing.unpaired.len()
    }

    fn unpaired(&self, index: usize) -> Option<&(PathBuf, Unpaired)> {
        self.listing.unpaired.get(index.checked_sub(self.listing.pairs.len())?)
    }

    fn name(&self, index: usize) -> String {
        name_of(self.unpaired(index).map_or_else(|| &self.listing.pairs[index].1, |file| &file.0))
    }

    /// Where a reference and its image are, or would be.
    fn paths(&self, index: usize) -> [PathBuf; 2] {
        if let Some((path, _)) = self.unpaired(index) {
            return self.given.inputs.map(|folder| folder.join(path));
        }
        let ((reference, image), [first, second]) = (&self.listing.pairs[index], self.given.inputs);
        [reference.as_ref().map_or(first.clone(), |path| first.join(path)), second.join(image)]
    }

    /// Refuses results that would replace an input, as one can through a link.
    fn check_outputs(&self) -> anyhow::Result<()> {
        let Given { mask, outputs, batch, .. } = &self.given;
        let files = (0..self.count()).flat_map(|index| self.paths(index));
        let others = mask.iter().chain(self.judge.further_inputs()).cloned();
        let results = outputs.iter().copied().flatten().flat_map(|folder| {
            self.listing
                .pairs
                .iter()
                .flat_map(|pair| self.judge.files_of(&self.output(folder, &pair.1)))
        });
        let existing = files.filter(|path| path.exists()).chain(others);
        Paths::reading(existing).writing(results)?.writing(batch.summaries())?;
        Ok(())
    }

    fn judge_pair(&self, index: usize, console: &Console) -> anyhow::Result<Judged> {
        let (paths, image) = (self.paths(index), &self.listing.pairs[index].1);
        let (own, picture) = self.pool.install(|| match self.reference {
            Some(_) => anyhow::Ok((None, console.open(&paths[1], self.judge.pages())?)),
            None => console
                .open_pair([&paths[0], &paths[1]], self.judge.pages())
                .map(|[reference, image]| (Some(reference), image)),
        })?;
        let reference =
            own.as_ref().or(self.reference.as_ref()).expect("there is one or the other");
        let [own, other] = [reference, &picture].map(|document| document.first().image.size());
        let pixels = (own.0 * own.1).max(other.0 * other.1);
        let _share = self.budget.take(pixels as f64 * self.judge.bytes_per_pixel());
        let outputs = self
            .given
            .outputs
            .map(|folder| folder.as_ref().map(|folder| self.output(folder, image)));
        outputs.iter().flatten().try_for_each(|path| create_folder_of(path))?;
        let pair =
            Pair { reference, image: picture, mask: self.mask.clone(), outputs, is_alone: false };
        self.pool.install(|| self.judge.judge(pair, console))
    }

    fn judge(&self, index: usize, console: &Console) -> anyhow::Result<Judged> {
        let mut judged = match self.unpaired(index) {
            Some(&(_, side)) => self
                .pool
                .install(|| side.judge(&self.paths(index)[side as usize], self.judge, console)),
            None => self.judge_pair(index, console),
        }?;
        if let Some((folder, previews)) = self.previews.as_ref().zip(judged.previews.take()) {
            let name = |file: usize| format!("{index}-{file}.png");
            previews.files().iter().enumerate().try_for_each(|(file, bytes)| {
                console.write_bytes(&folder.join(name(file)), bytes)
            })?;
            judged.entry.link(&previews, |file| {
                format!("{}/{}", folder.file_name().unwrap_or_default().display(), name(file))
            });
        }
        let (paths, is_removed) =
            (self.paths(index), matches!(self.unpaired(index), Some((_, Unpaired::Removed))));
        if !is_removed
            && self.judge.approval().apply(
                &mut judged,
                paths.each_ref().map(PathBuf::as_path),
                console,
            )?
        {
            judged.report.json["updated"] = true.into();
        }
        Ok(judged)
    }

    /// A pair's result or its error, with its name and warnings.
    fn settle(&self, index: usize, shared: &Console) -> Judged {
        let (name, console) = (self.name(index), shared.for_one_pair());
        let outcome = catch_unwind(AssertUnwindSafe(|| self.judge(index, &console)))
            .unwrap_or_else(|panic| Err(crate::fault(panic)));
        let mut judged = outcome.unwrap_or_else(|error| {
            let (message, mut entry) = (format!("{error:#}"), Entry::new("", "error"));
            shared.mention("error", format_args!("{name}: {message}"));
            (entry.severity, entry.notes) = (f64::INFINITY, vec![message.clone()]);
            Judged {
                report: Report::of_fields(json!({"error": message})),
                entry,
                previews: None,
                cells: Vec::new(),
            }
        });
        let (warnings, mut json) =
            (console.warnings(), serde_json::Map::from_iter([("name".into(), json!(name))]));
        warnings
            .iter()
            .for_each(|warning| shared.mention("warning", format_args!("{name}: {warning}")));
        json.extend(judged.report.json.as_object_mut().map(std::mem::take).unwrap_or_default());
        json.extend((!warnings.is_empty()).then(|| ("warnings".into(), json!(warnings))));
        judged.entry.notes.extend(warnings);
        (judged.report.json, judged.report.text, judged.entry.name) =
            (json.into(), String::new(), name);
        judged
    }

    /// Threads of their own wait for memory, so that the pool's never do.
    fn settle_all(&self, console: &Console) -> Vec<Judged> {
        let (count, next, done) = (self.count(), AtomicUsize::new(0), AtomicUsize::new(0));
        let results: Vec<OnceLock<Judged>> = (0..count).map(|_| OnceLock::new()).collect();
        let work = || {
            while let Some(index) = Some(next.fetch_add(1, Relaxed)).filter(|&index| index < count)
            {
                results[index].get_or_init(|| self.settle(index, console));
                let done = done.fetch_add(1, Relaxed) + 1;
                console
                    .progress(format_args!("{done} of {count} pairs"), done as f64 / count as f64);
            }
        };
        std::thread::scope(|scope| {
            (0..self.pool.current_num_threads().min(count)).for_each(|_| drop(scope.spawn(work)))
        });
        results.into_iter().filter_map(OnceLock::into_inner).collect()
    }
}

pub fn run(judge: &dyn Judge, console: &Console) -> anyhow::Result<Report> {
    let given = judge.given();
    let (inputs, batch) = (given.inputs, given.batch);
    let extension = batch
        .extension
        .as_deref()
        .unwrap_or(if console.reads_volumes() { "tif" } else { "png" })
        .trim_start_matches('.');
    Format::of_path(format!("picture.{extension}")).context("--extension")?;
    let previews = batch.report.as_ref().map(|page| {
        page.with_file_name(format!("{}_files", page.file_stem().unwrap_or_default().display()))
    });
    let folders: Vec<&PathBuf> = given.outputs.into_iter().chain([&previews]).flatten().collect();
    let mut written = Vec::new();
    for folder in &folders {
        let (place, shown) = (resolved(folder), folder.display());
        ensure!(
            inputs.iter().all(|input| !resolved(input).starts_with(&place)),
            "{shown}: this holds an input, which a result could replace"
        );
        ensure!(
            !written.contains(&place),
            "{shown}: two kinds of result would be written to this folder"
        );
        written.push(place);
    }
    // A picture that `--csv` names stays in the list, so that it is not replaced.
    let summaries = batch.summaries().filter(|path| !is_picture(path));
    let skipped: Vec<_> =
        written.into_iter().chain(summaries.chain(given.mask).map(|path| resolved(path))).collect();
    let is_first_run = judge.approval().admits_new() && is_absent(inputs[0]);
    if is_first_run {
        console.warn(format_args!(
            "{}: there is no such folder, so every picture is new",
            inputs[0].display()
        ));
    }
    if judge.approval().update {
        let shown = inputs[0].display();
        ensure!(
            inputs[0].is_dir() || is_first_run,
            "{shown}: --update cannot make many pictures one reference"
        );
        ensure!(
            !resolved(inputs[0]).starts_with(resolved(inputs[1])),
            "{shown}: for --update, the references must lie outside IMAGE"
        );
    }
    let listing = listing::list(inputs, &skipped, is_first_run, console)?;
    ensure!(
        listing.pairs.len() + listing.unpaired.len() > 0,
        "{}: this is a folder with no pictures in it",
        inputs[1].display()
    );
    let reference = (!inputs[0].is_dir() && !is_first_run)
        .then(|| console.open(inputs[0], judge.pages()))
        .transpose()?;
    let (mask, mut stems) = (console.read_mask(given.mask.as_deref())?, HashMap::new());
    listing.pairs.iter().for_each(|pair| *stems.entry(pair.1.with_extension("")).or_default() += 1);

    let (budget, pool) = (
        Budget::new(batch.memory),
        ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build()?,
    );
    let run =
        Run { judge, given, listing, reference, mask, extension, stems, previews, budget, pool };
    run.check_outputs()?;
    run.given
        .outputs
        .into_iter()
        .chain([&run.previews])
        .flatten()
        .try_for_each(|folder| create(folder))?;
    console::finish_writes_on_interrupt();
    let mut all = run.settle_all(console);
    if judge.is_ranked() {
        all[..run.listing.pairs.len()]
            .sort_by(|a, b| b.entry.severity.total_cmp(&a.entry.severity));
    }
    summary::write(judge, &all, true, console)?;

    let names = |key: &str| {
        Vec::from_iter(
            all.iter()
                .filter(|judged| judged.report.json[key] == true)
                .map(|judged| judged.entry.name.as_str()),
        )
    };
    let pairs = all
        .iter()
        .filter(|judged| judged.entry.verdict != "unpaired")
        .map(|judged| &judged.report.json);
    let mut json = json!({
        "pairs": Vec::from_iter(pairs),
        "unpaired": Vec::from_iter(run.listing.unpaired.iter().map(|file| name_of(&file.0))),
        "added": names("added"),
        "removed": names("removed"),
    });
    let mut text = summary::text(&all);
    if judge.approval().update {
        json["updated"] = names("updated").into();
        text += &format!("{} reference(s) updated\n", names("updated").len());
        if let removed @ 1.. = names("removed").len() {
            console.warn(format_args!("{removed} reference(s) have no picture, and were kept; delete those that are no longer wanted"));
        }
    }
    Ok(Report { json, text, differs: all.iter().any(|judged| judged.report.differs) })
}
