use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use anyhow::Context;
use isophote::{
    Image,
    changes::{
        Changes, ChangesOptions, Light, LineUp, Region, Scene, Verdict, changes_with_progress,
    },
    io,
    report::{Entry, Previews},
};
use serde_json::{Value, json};

use crate::{
    alignment::{self, Aligning},
    arguments::{choice, positive, share},
    console::Console,
    pairs::{self, Batch, Given, Judge, Judged, Pair},
    paths::{Paths, resolved},
    report::{Report, table},
    selection::Selection,
};

/// Find whether and where two pictures of one scene really differ
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote changes before.png after.png --align --overlay marked.png
  isophote changes baselines/ shots/ --report review.html

The verdict is same, changed, misaligned, unrelated or inconclusive. Only same exits with status 0,
unless --max-changed allows a little. Pictures of different sizes are lined up first.")]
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
    /// At 2, changes half as strong are found; at 0.5, they must be twice as strong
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
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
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
        let paths = pairs::pictures_in(&self.also, console)?;
        // The pair's own reading gives the warnings about the reference and the mask.
        let silent = console.for_one_pair();
        let reference = silent.read(&self.reference)?;
        let mut options = self.options();
        options.mask = self.selection.ignored.narrow(
            silent.read_mask(self.mask.as_deref())?,
            &reference,
            &silent,
        );
        let mut also = Vec::new();
        // An image would explain itself.
        for path in paths.iter().filter(|path| resolved(path) != resolved(&self.image)) {
            let mut other = silent.read(path)?;
            silent.match_profile(
                [&self.reference, path],
                &reference,
                &mut other,
                io::Purpose::Verdict,
            )?;
            also.push(other);
            options.grid = grid([&self.reference, path], &silent)?;
            anyhow::ensure!(
                is_in_place(options.grid),
                "{}: --also needs pictures on the reference's grid",
                path.display()
            );
        }
        Ok((paths, Scene::new(reference, also, &options)?))
    }

    fn options(&self) -> ChangesOptions {
        let mut options = ChangesOptions::default()
            .with_sensitivity(self.sensitivity)
            .with_min_area(self.min_area)
            .with_in_colour(!self.luma)
            .with_alpha(self.selection.alpha)
            .with_light(self.light)
            .with_line_up(if self.aligning.is_asked() {
                LineUp::Always
            } else {
                LineUp::IfSizesDiffer
            });
        options.motion = self.aligning.motion.motion;
        options
    }

    /// Compares each frame with its partner.
    fn compare(
        &self,
        frames: [&[Image]; 2],
        options: &ChangesOptions,
        console: &Console,
    ) -> anyhow::Result<Outcome> {
        let mut outcome: Option<Outcome> = None;
        for (frame, (reference, image)) in frames[0].iter().zip(frames[1]).enumerate() {
            let listener = console.listener("comparing");
            let found = match self.scene.get().filter(|_| frame == 0) {
                Some((_, scene)) => scene.changes_with_progress(image, listener),
                None => changes_with_progress(reference, image, options, listener),
            };
            let found = found.map_err(|error| match error {
                isophote::Error::Size { names: ("reference", "image"), .. } => {
                    anyhow::anyhow!("{error}, and no alignment was found")
                }
                error => error.into(),
            })?;
            let mut regions: Vec<_> = found.regions.iter().map(|&region| (frame, region)).collect();
            let share = found.changed_share();
            match &mut outcome {
                None => outcome = Some(Outcome { found, frame, regions, share }),
                Some(worst) => {
                    worst.regions.append(&mut regions);
                    worst.share = worst.share.max(share);
                    if (rank(found.verdict), share)
                        > (rank(worst.found.verdict), worst.found.changed_share())
                    {
                        (worst.found, worst.frame) = (found, frame);
                    }
                }
            }
        }
        outcome.context("there are no frames to compare")
    }
}

/// What the frames of a pair come to.
struct Outcome {
    /// The result of the worst frame, and its index.
    found: Changes,
    frame: usize,
    /// The regions of every frame, each with that frame's index.
    regions: Vec<(usize, Region)>,
    /// The largest share of a frame that changed.
    share: f64,
}

/// How bad a verdict is.
fn rank(verdict: Verdict) -> usize {
    let order = [Verdict::Same, Verdict::Inconclusive, Verdict::Changed, Verdict::Misaligned];
    order.iter().take_while(|&&other| other != verdict).count()
}

/// Where the image's pixels lie among the reference's, if both are georeferenced.
fn grid(paths: [&Path; 2], console: &Console) -> anyhow::Result<Option<[[f64; 2]; 2]>> {
    let [own, other] = paths.map(|path| console.place(path));
    let names = || format!("{} and {}", paths[1].display(), paths[0].display());
    let grid = other.placement_in(&own).with_context(names)?;
    if grid.is_some() || !own.is_georeferenced() || !other.is_georeferenced() {
        return Ok(grid);
    }
    anyhow::ensure!(
        own == other,
        "{}: their georeferencing differs, and is not an upright grid; warp one onto the other first",
        names()
    );
    Ok(Some([[0.0, 1.0]; 2]))
}

fn is_in_place(grid: Option<[[f64; 2]; 2]>) -> bool {
    grid.iter().flatten().all(|[offset, scale]| offset.abs() < 1e-3 && (scale - 1.0).abs() < 1e-7)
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
        let paths = paths.writing(self.output.iter().chain(&self.overlay))?;
        self.output.iter().chain(&self.overlay).try_for_each(|path| io::check_output(path, 1))?;
        Ok(paths)
    }

    fn further_inputs(&self) -> &[PathBuf] {
        self.scene.get().map_or(&[], |(paths, _)| paths)
    }

    fn columns(&self) -> Vec<String> {
        ["regions", "area", "score", "judged"].map(String::from).into()
    }

    fn bytes_per_pixel(&self) -> f64 {
        130.0
    }

    fn judge(&self, pair: Pair, console: &Console) -> anyhow::Result<Judged> {
        let Pair { paths, reference, mut image, mask, outputs: [output, overlay], .. } = pair;
        let mut options = self.options();
        options.mask = self.selection.ignored.narrow(mask, reference, console);
        options.grid = grid(paths, console)?;
        anyhow::ensure!(
            self.also.is_empty() || is_in_place(options.grid),
            "with --also, IMAGE must be on the reference's grid"
        );
        let mut all = [console.frames(paths[0])?, console.frames(paths[1])?];
        let [references, images] = &mut all;
        let references = references.as_deref().unwrap_or(std::slice::from_ref(reference));
        for (reference, image) in
            references.iter().zip(images.as_deref_mut().unwrap_or(std::slice::from_mut(&mut image)))
        {
            console.match_profile(paths, reference, image, io::Purpose::Verdict)?;
        }
        let frames = [(&all[0], reference), (&all[1], &image)]
            .map(|(all, first)| all.as_deref().unwrap_or(std::slice::from_ref(first)));
        let counts = frames.map(<[_]>::len);
        let Outcome { mut found, frame, regions, mut share } =
            self.compare(frames, &options, console)?;
        let [reference, image] = frames.map(|frames| &frames[frame]);
        if counts[0] != counts[1] {
            share = 1.0;
            found.notes.push(format!(
                "the reference has {} frame(s), but the image has {}",
                counts[0], counts[1]
            ));
            if rank(found.verdict) < rank(Verdict::Changed) {
                (found.verdict, found.reason) = (Verdict::Changed, None);
            }
        }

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
            console.write(path, &Image::from_mask(found.mask.view()), &console.place(paths[0]))?;
        }
        if let Some(path) = &overlay {
            let shown = found.alignment.as_ref().map_or(image, |moved| &moved.image);
            console.write(path, &found.overlay(shown)?, &console.place(paths[0]))?;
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
            text += &region_table(&regions, has_frames);
        }
        let forgiven = (!found.lighting.is_empty())
            .then(|| format!("{} region(s) put down to light", found.lighting.len()));
        text += &format!(
            "light: {}{}\n",
            found.light,
            forgiven.as_ref().map_or(String::new(), |forgiven| format!("; {forgiven}"))
        );
        json["verdict"] = found.verdict.to_string().into();
        found.reason.iter().for_each(|reason| json["reason"] = reason.as_str().into());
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
            .map(|_| Previews::of_changes(reference, image, &found))
            .transpose()?;
        let mut entry = Entry::new("", found.verdict);
        entry.notes.extend(found.reason.clone());
        entry.notes.extend((!regions.is_empty()).then(|| {
            format!("{} region(s), {:.2} % of the picture", regions.len(), 100.0 * share)
        }));
        entry
            .notes
            .extend(has_frames.then(|| format!("frame {} of {} is shown", frame + 1, counts[0])));
        entry.notes.extend(forgiven.map(|forgiven| forgiven + ", outlined in blue"));
        entry.severity = 2.0 * rank(found.verdict) as f64
            + if found.is_doubtful() { 1.0 } else { share.min(1.0) };
        let area: usize = regions.iter().map(|region| region.1.area).sum();
        let score = regions.iter().map(|region| region.1.score).fold(0.0, f64::max);
        let cells = vec![
            regions.len().to_string(),
            area.to_string(),
            score.to_string(),
            found.judged.to_string(),
        ];
        let report = Report { json, text, differs: found.verdict != Verdict::Same && !is_allowed };
        entry.regions = found.regions;
        Ok(Judged { report, entry, previews, cells })
    }
}
