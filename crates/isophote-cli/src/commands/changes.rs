use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use isophote::{
    changes::{ChangesOptions, Light, LineUp, Region, Scene, Verdict},
    document::{self, Folder, PagedChanges},
    io,
    report::{Entry, Previews},
};
use serde_json::{Value, json};

use crate::{
    alignment::{self, Aligning},
    arguments::{choice, positive, share},
    console::{Console, Pages},
    pairs::{self, Approval, Batch, Given, Judge, Judged, Pair},
    paths::Paths,
    report::{Report, table},
    selection::Selection,
};

/// Find whether and where two pictures of one scene really differ
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote changes before.png after.png --align --overlay marked.png
  isophote changes baselines/ shots/ --report review.html
  isophote changes baselines/ shots/ --update

The verdict is same, changed, misaligned, unrelated or inconclusive. Only same exits with status 0,
unless --max-changed allows a little. Photographs of different sizes are lined up first; for drawings,
another size is a change.")]
pub struct Arguments {
    /// The first picture; regions are given in its coordinates. Or a folder
    reference: PathBuf,
    /// The second picture, or a folder of them; the pictures written then go to folders too
    image: PathBuf,
    /// Write the mask of the regions
    #[arg(short, long, value_name = "MASK")]
    output: Option<PathBuf>,
    /// Write IMAGE with the regions marked
    #[arg(long, value_name = "FILE")]
    overlay: Option<PathBuf>,
    /// Look only at the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    aligning: Aligning,
    /// What light may explain. none: nothing, as in screenshots and renders; smooth: a tone curve and a smooth
    /// gain; any: shadows, shading and highlights too; auto: by what the pictures are
    #[arg(long, default_value = "auto", value_parser = choice(Light::ALL.iter().map(|&light| (light.name(), light))))]
    light: Light,
    /// Any value that differs is a change: nothing is put down to light or to anti-aliasing
    #[arg(long)]
    strict: bool,
    /// A further picture of the unchanged scene, or a folder of them; may be repeated. What some blend of
    /// them and REFERENCE explains is no change
    #[arg(long, value_name = "FILE|FOLDER")]
    also: Vec<PathBuf>,
    /// Their files, and the scene that is prepared from them once for all images
    #[arg(skip)]
    scene: OnceLock<(Vec<PathBuf>, Scene)>,
    /// Exit with status 0 if the verdict is changed, but the regions cover at most this share: 0.001 or 0.1%
    #[arg(long, value_name = "SHARE", value_parser = share)]
    max_changed: Option<f64>,
    /// The score that a region needs, in place of 1. For a fixed camera, set it above the scores of its empty frames
    #[arg(long, value_name = "S", allow_negative_numbers = true, value_parser = positive, conflicts_with = "sensitivity")]
    min_score: Option<f64>,
    /// The same as --min-score 1/S: at 2, changes half as strong are found
    #[arg(long, value_name = "S", default_value_t = 1.0, allow_negative_numbers = true, value_parser = positive)]
    sensitivity: f64,
    /// Drop regions with fewer pixels
    #[arg(long, value_name = "N", default_value_t = ChangesOptions::default().min_area)]
    min_area: usize,
    /// Look at luma only, which is faster but misses a change of hue
    #[arg(long)]
    luma: bool,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    approval: Approval,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        anyhow::ensure!(
            !self.strict || matches!(self.light, Light::Auto | Light::None),
            "--strict forgives nothing, so it cannot go with --light {}",
            self.light
        );
        if !self.also.is_empty() {
            let scene = self.prepare(console)?;
            self.scene.get_or_init(|| scene);
        }
        pairs::run(self, console)
    }

    fn prepare(&self, console: &Console) -> anyhow::Result<(Vec<PathBuf>, Scene)> {
        anyhow::ensure!(
            !self.reference.is_dir(),
            "--also needs one picture as REFERENCE, not a folder"
        );
        let (mut paths, mut also) = (Vec::new(), Vec::new());
        for given in &self.also {
            let (found, caveat) = Folder::references(given, Some(&self.image))?;
            console.warn_of(given, caveat.as_slice());
            paths.extend(found);
        }
        for path in &paths {
            also.push(console.open(path, Pages::Compared)?);
        }
        // The pair's own reading gives the warnings about the reference and the mask.
        let silent = console.for_one_pair();
        let (reference, mut options) =
            (silent.open(&self.reference, Pages::Compared)?, self.options());
        let mask = silent.read_mask(self.mask.as_deref())?;
        options.mask = self.selection.ignored.narrow(mask, &reference.first().image, &silent);
        Ok((paths, document::scene(&reference, &also, &options)?))
    }

    fn options(&self) -> ChangesOptions {
        let mut options = ChangesOptions::default()
            .with_sensitivity(self.sensitivity)
            .with_min_area(self.min_area)
            .with_in_colour(!self.luma)
            .with_alpha(self.selection.alpha)
            .with_light(self.light)
            .with_strict(self.strict)
            .with_line_up(if self.aligning.is_asked() {
                LineUp::Always
            } else {
                LineUp::IfSizesDiffer
            });
        options.motion = self.aligning.motion.motion;
        self.min_score.into_iter().fold(options, ChangesOptions::with_min_score)
    }
}

/// Writes every page's mask to a NIfTI, whose pages are one volume, and else that of the worst page.
fn write_mask(path: &Path, found: &PagedChanges, console: &Console) -> anyhow::Result<()> {
    if matches!(io::Format::of_path(path)?, io::Format::Nifti | io::Format::NiftiGzip) {
        return console.write_document(path, &found.masks);
    }
    let worst = &found.masks.pages()[found.page];
    console.write(path, &worst.image, &worst.metadata)?;
    if found.regions.iter().any(|region| region.0 != found.page) {
        let (name, frame) = (path.display(), found.page + 1);
        console.warn(format_args!(
            "{name}: this is the mask of frame {frame}, but others changed too; .nii holds them all"
        ));
    }
    Ok(())
}

fn region_json(r: &Region) -> Value {
    json!({"x": r.x, "y": r.y, "width": r.width, "height": r.height, "area": r.area, "score": r.score})
}

fn region_table(regions: &[(usize, Region)], has_frames: bool) -> String {
    let header =
        ["region", "x", "y", "width", "height", "area", "score", "frame"].map(String::from);
    let row = |(index, (frame, r)): (usize, &(usize, Region))| {
        let counts =
            [index + 1, r.x, r.y, r.width, r.height, r.area].map(|count| count.to_string());
        counts.into_iter().chain([format!("{:.2}", r.score), (frame + 1).to_string()]).collect()
    };
    let mut rows: Vec<Vec<String>> =
        [header.to_vec()].into_iter().chain(regions.iter().enumerate().map(row)).collect();
    rows.iter_mut().for_each(|row| row.truncate(7 + usize::from(has_frames)));
    table(&rows)
}

impl Judge for Arguments {
    fn given(&self) -> Given<'_> {
        Given {
            inputs: [&self.reference, &self.image],
            mask: &self.mask,
            outputs: [&self.output, &self.overlay],
            batch: &self.batch,
        }
    }

    fn check_outputs(&self, paths: Paths) -> anyhow::Result<Paths> {
        if self.image.exists() {
            self.output
                .iter()
                .chain(&self.overlay)
                .try_for_each(|path| pairs::create_folder_of(path))?;
        }
        let paths = paths.writing(self.output.iter().chain(&self.overlay))?;
        self.output.iter().chain(&self.overlay).try_for_each(|path| io::check_output(path, 1))?;
        Ok(paths)
    }

    fn further_inputs(&self) -> &[PathBuf] {
        self.scene.get().map_or(&[], |(paths, _)| paths)
    }

    fn pages(&self) -> Pages {
        Pages::Compared
    }

    fn is_ranked(&self) -> bool {
        true
    }

    fn approval(&self) -> Approval {
        self.approval
    }

    fn columns(&self) -> Vec<String> {
        ["regions", "area", "score", "judged"].map(String::from).into()
    }

    fn bytes_per_pixel(&self) -> f64 {
        130.0
    }

    fn judge(&self, pair: Pair, console: &Console) -> anyhow::Result<Judged> {
        let Pair { reference, image, mask, outputs: [output, overlay], .. } = pair;
        let (mut options, scene) = (self.options(), self.scene.get().map(|(_, scene)| scene));
        options.mask = self.selection.ignored.narrow(mask, &reference.first().image, console);
        let listener = console.listener("comparing");
        let paged = document::changes_with_progress(reference, &image, scene, &options, listener)
            .map_err(|error| match error {
            isophote::Error::Size { names: ("reference", "image"), .. } => {
                anyhow::anyhow!("{error}, and no alignment was found")
            }
            error => error.into(),
        })?;
        console.warn_of(image.name(), &paged.pair.caveats);
        let PagedChanges { worst: ref found, page: frame, ref regions, share, ref pair, .. } =
            paged;
        let counts = [&pair.reference, &pair.image].map(|document| document.pages().len());
        let [reference, image] = pair.images(frame);

        if found.light != Light::None || reference.alpha().is_none() || image.alpha().is_none() {
            self.selection.warn_of_alpha([reference, image], console);
        }
        found.notes.iter().for_each(|note| console.warn(note));
        if found.verdict == Verdict::Misaligned && !self.aligning.is_asked() {
            console.warn("the pictures are more than two pixels apart; --align lines them up");
        }
        if found.is_doubtful() {
            console.warn(format_args!("only {:.1} % of the picture could be judged; the rest is masked, or pure black or white", 100.0 * found.judged));
        }
        if let Some(path) = &output {
            write_mask(path, &paged, console)?;
        }
        if let Some(path) = &overlay {
            let shown = found.alignment.as_ref().map_or(image, |moved| &moved.image);
            console.write(path, &found.overlay(shown)?, &paged.masks.pages()[frame].metadata)?;
        }

        let has_frames = counts != [1, 1];
        let is_allowed =
            found.verdict == Verdict::Changed && self.max_changed.is_some_and(|most| share <= most);
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        let moved = found.alignment.as_ref().map(|moved| alignment::describe(moved, &mut json));
        let mut text = moved.filter(|_| json["transform"].is_array()).unwrap_or_default();
        let remark = match found.verdict {
            Verdict::Same => Some("no changes found".into()),
            Verdict::Unrelated => Some("the pictures have nothing in common".into()),
            _ if is_allowed => {
                Some(format!("{:.3} % of the picture, which --max-changed allows", 100.0 * share))
            }
            _ => found.reason.clone(),
        };
        text += &format!(
            "{}{}\n",
            found.verdict,
            remark.map_or(String::new(), |remark| format!(": {remark}"))
        );
        if !regions.is_empty() && found.verdict != Verdict::Unrelated {
            text += &region_table(regions, has_frames);
        }
        let forgiven = (!found.lighting.is_empty())
            .then(|| format!("{} region(s) put down to light", found.lighting.len()));
        text += &format!(
            "score: {:.2}\nlight: {}{}\n",
            found.score,
            found.light,
            forgiven.as_ref().map_or(String::new(), |forgiven| format!("; {forgiven}"))
        );
        json["verdict"] = found.verdict.to_string().into();
        found.reason.iter().for_each(|reason| json["reason"] = reason.as_str().into());
        json["score"] = found.score.into();
        json["light"] = found.light.name().into();
        json["judged"] = found.judged.into();
        json["changed"] = share.into();
        if has_frames {
            json["frames"] = json!(counts);
        }
        let numbered = |(frame, region): &(usize, Region)| {
            let mut json = region_json(region);
            if has_frames {
                json["frame"] = (frame + 1).into();
            }
            json
        };
        json["regions"] = regions.iter().map(numbered).collect();
        json["lighting"] = found.lighting.iter().map(region_json).collect();

        let previews = self
            .batch
            .report
            .as_ref()
            .map(|_| Previews::of_changes(reference, image, found))
            .transpose()?;
        let mut entry = Entry::new("", found.verdict);
        let extent = (!regions.is_empty())
            .then(|| format!("{} region(s), {:.2} % of the picture", regions.len(), 100.0 * share));
        entry.notes.extend(found.reason.iter().cloned().chain(extent));
        match entry.notes.first_mut() {
            Some(note) => *note += &format!("; score {:.2}", found.score),
            None => entry.notes.push(format!("score {:.2}", found.score)),
        }
        entry
            .notes
            .extend(has_frames.then(|| format!("frame {} of {} is shown", frame + 1, counts[0])));
        entry.notes.extend(forgiven.map(|forgiven| forgiven + ", outlined in blue"));
        entry.severity = paged.severity();
        let area: usize = regions.iter().map(|region| region.1.area).sum();
        let cells = vec![
            regions.len().to_string(),
            area.to_string(),
            found.score.to_string(),
            found.judged.to_string(),
        ];
        let report = Report { json, text, differs: found.verdict != Verdict::Same && !is_allowed };
        entry.regions.clone_from(&found.regions);
        Ok(Judged { report, entry, previews, cells })
    }
}
