use std::path::PathBuf;

use isophote::{
    Image,
    changes::{ChangesOptions, Verdict, changes_with_progress},
    io,
};
use serde_json::{Value, json};

use crate::{
    alignment::Aligning,
    arguments::positive,
    console::Console,
    paths::Paths,
    report::{Report, table},
    selection::Selection,
};

/// Find whether and where two pictures of one scene really differ
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote changes before.png after.png --align --overlay marked.png

The verdict is same, changed, misaligned or unrelated. Only same exits with status 0.")]
pub struct Arguments {
    /// The first picture; regions are given in its coordinates
    reference: PathBuf,
    /// The second picture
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
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.reference, &self.image].into_iter().chain(&self.mask))
            .writing(self.output.iter().chain(&self.overlay))?;
        self.output.iter().chain(&self.overlay).try_for_each(|path| io::check_output(path, 1))?;
        let (reference, mut image) = console.read_pair(&self.reference, &self.image)?;

        let mut options = ChangesOptions::default()
            .with_sensitivity(self.sensitivity)
            .with_min_area(self.min_area)
            .with_in_colour(!self.luma)
            .with_alpha(self.selection.alpha);
        options.mask = self.selection.narrow(
            console.read_mask(self.mask.as_deref())?,
            [&reference, &image],
            console,
        );
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        let mut text =
            self.aligning.apply(&reference, &mut image, &mut options.mask, &mut json, console)?;
        let found =
            changes_with_progress(&reference, &image, &options, console.listener("comparing"))?;
        if found.verdict == Verdict::Misaligned && !self.aligning.is_asked() {
            console.warn("the pictures are more than two pixels apart; --align lines them up");
        }
        if found.is_doubtful() {
            console.warn(format_args!("only {:.1} % of the picture could be judged; the rest is masked, or pure black or white", 100.0 * found.judged));
        }
        if let Some(path) = &self.output {
            console.write(
                path,
                &Image::from_mask(found.mask.view()),
                &console.place(&self.reference),
            )?;
        }
        if let Some(path) = &self.overlay {
            console.write(path, &found.overlay(&image)?, &console.place(&self.reference))?;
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
        Ok(Report { json, text, differs: found.verdict != Verdict::Same })
    }
}
