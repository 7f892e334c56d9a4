use std::path::PathBuf;

use isophote::{
    Image,
    changes::{ChangesOptions, Verdict, changes_with_progress},
    io,
    report::{Entry, Previews},
};
use serde_json::{Value, json};

use crate::{
    alignment::Aligning,
    arguments::positive,
    console::Console,
    pairs::{self, Batch, Given, Judge, Judged, Pair},
    paths::Paths,
    report::{Report, table},
    selection::Selection,
};

/// Find whether and where two pictures of one scene really differ
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote changes before.png after.png --align --overlay marked.png
  isophote changes baselines/ shots/ --report review.html

The verdict is same, changed, misaligned or unrelated. Only same exits with status 0.")]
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
        pairs::run(self, console)
    }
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

    fn columns(&self) -> Vec<String> {
        ["regions", "area", "score", "judged"].map(String::from).into()
    }

    fn bytes_per_pixel(&self) -> f64 {
        130.0
    }

    fn judge(&self, pair: Pair, console: &Console) -> anyhow::Result<Judged> {
        let Pair { paths, reference, mut image, mask, outputs: [output, overlay], .. } = pair;
        let mut options = ChangesOptions::default()
            .with_sensitivity(self.sensitivity)
            .with_min_area(self.min_area)
            .with_in_colour(!self.luma)
            .with_alpha(self.selection.alpha);
        options.mask = self.selection.narrow(mask, [reference, &image], console);
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        let mut text =
            self.aligning.apply(reference, &mut image, &mut options.mask, &mut json, console)?;
        let found =
            changes_with_progress(reference, &image, &options, console.listener("comparing"))?;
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
            console.write(path, &found.overlay(&image)?, &console.place(paths[0]))?;
        }

        let mut rows = vec![
            ["region", "x", "y", "width", "height", "area", "score"].map(String::from).to_vec(),
        ];
        let mut regions = Vec::new();
        for r in &found.regions {
            let counts =
                [rows.len(), r.x, r.y, r.width, r.height, r.area].map(|count| count.to_string());
            rows.push(counts.into_iter().chain([format!("{:.2}", r.score)]).collect());
            regions.push(json!({"x": r.x, "y": r.y, "width": r.width, "height": r.height, "area": r.area, "score": r.score}));
        }
        text += &match found.verdict {
            Verdict::Same => "same: no changes found\n".into(),
            Verdict::Unrelated => "unrelated: the pictures have nothing in common\n".into(),
            verdict if regions.is_empty() => format!("{verdict}\n"),
            verdict => format!("{verdict}\n{}", table(&rows)),
        };
        json["verdict"] = found.verdict.to_string().into();
        json["judged"] = found.judged.into();
        json["regions"] = Value::Array(regions);
        let previews = self
            .batch
            .report
            .as_ref()
            .map(|_| Previews::new(reference, &image, Some(&found.mask)))
            .transpose()?;
        let (area, mut entry) = (
            found.regions.iter().map(|region| region.area).sum::<usize>(),
            Entry::new("", found.verdict),
        );
        let (count, share) = (found.regions.len(), area as f64 / found.mask.len() as f64);
        entry.notes.extend(
            (count > 0)
                .then(|| format!("{count} region(s), {:.2} % of the picture", 100.0 * share)),
        );
        let rank = [Verdict::Same, Verdict::Changed, Verdict::Misaligned]
            .iter()
            .take_while(|&&verdict| verdict != found.verdict)
            .count();
        entry.severity = 2.0 * rank as f64 + if found.is_doubtful() { 1.0 } else { share };
        let score = found.regions.iter().map(|region| region.score).fold(0.0, f64::max);
        let cells =
            vec![count.to_string(), area.to_string(), score.to_string(), found.judged.to_string()];
        let report = Report { json, text, differs: found.verdict != Verdict::Same };
        entry.regions = found.regions;
        Ok(Judged { report, entry, previews, cells })
    }
}
