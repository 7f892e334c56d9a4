use std::path::PathBuf;

use isophote::{
    io,
    ndarray::Array2,
    quality::{QualityOptions, baselines, quality},
    render,
    report::{Entry, Previews},
};
use serde_json::json;

use crate::{
    alignment::Aligning,
    arguments,
    console::Console,
    pairs::{self, Batch, Given, Judge, Judged, Pair},
    paths::Paths,
    report::{Report, sized},
    selection::{Ignored, note_lacking},
};

const COLUMNS: [&str; 3] = ["quality", "psnr_db", "ssim"];

/// Score how good IMAGE looks beside REFERENCE, from 0 to 1, whatever its contrast and smooth light
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote quality originals/ enhanced/ --crop-border 4 --csv scores.csv")]
pub struct Arguments {
    /// The original, or a folder
    reference: PathBuf,
    /// The picture to score, or a folder of them; the maps then go to a folder too
    image: PathBuf,
    /// Write where quality is lost, from 0 to 1: its values to .npy, .pfm or .tif, else a colour picture
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Use only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    ignored: Ignored,
    /// Cut this many pixels off each side first
    #[arg(long, value_name = "N", default_value_t = 0)]
    crop_border: usize,
    /// Take PSNR and SSIM on the luma of Rec. 601 (16 to 235), rather than on every channel
    #[arg(long)]
    rec601: bool,
    /// The peak of PSNR and SSIM in REFERENCE's units, such as 1023 for 10 bits. Default: the full scale, or 1 for floats
    #[arg(long, value_name = "PEAK", value_parser = arguments::positive)]
    data_range: Option<f64>,
    /// Exit with status 1 if the quality is below this, or IMAGE lacks part of what REFERENCE shows
    #[arg(long, value_name = "Q", value_parser = arguments::share)]
    min_quality: Option<f64>,
    #[command(flatten)]
    aligning: Aligning,
    #[command(flatten)]
    batch: Batch,
}

fn summary([quality, psnr_db, ssim]: [f64; 3]) -> String {
    format!("quality {quality:.4}, PSNR {psnr_db:.2} dB, SSIM {ssim:.4}")
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let mut report = pairs::run(self, console)?;
        let pairs = report.json["pairs"].as_array().into_iter().flatten();
        let scored: Vec<_> = pairs.filter(|pair| pair["quality"].is_number()).collect();
        if !scored.is_empty() {
            let count = scored.len();
            // JSON has null for the PSNR of equal pictures.
            let means = COLUMNS.map(|key| {
                scored.iter().map(|pair| pair[key].as_f64().unwrap_or(f64::INFINITY)).sum::<f64>()
                    / count as f64
            });
            report.text += &format!("mean of {count}: {}\n", summary(means));
            report.json["mean"] =
                json!({"quality": means[0], "psnr_db": means[1], "ssim": means[2], "count": count});
        }
        Ok(report)
    }
}

impl Judge for Arguments {
    fn given(&self) -> Given<'_> {
        Given {
            inputs: [&self.reference, &self.image],
            mask: &self.mask,
            outputs: [&self.map, &None],
            batch: &self.batch,
        }
    }

    fn check_outputs(&self, paths: Paths) -> anyhow::Result<Paths> {
        let paths = paths.writing(&self.map)?;
        self.map.iter().try_for_each(|path| io::check_output(path, 1))?;
        Ok(paths)
    }

    fn columns(&self) -> Vec<String> {
        COLUMNS.map(String::from).into()
    }

    fn bytes_per_pixel(&self) -> f64 {
        70.0
    }

    fn judge(&self, mut pair: Pair, console: &Console) -> anyhow::Result<Judged> {
        let [reference, mut image] = console.common_terms(pair.reference, pair.image)?;
        let reference = &*reference;
        let mut options =
            QualityOptions::default().with_crop_border(self.crop_border).with_rec601(self.rec601);
        options.data_range = self.data_range;
        options.mask = self.ignored.narrow(pair.mask.take(), reference, console);
        let mut json = sized(reference, json!({}));
        let (moved, mut due) =
            self.aligning.apply(reference, &mut image, &mut options.mask, &mut json, console)?;
        let image = &*image;
        let found = quality(reference, image, &options)?;
        let plain = baselines(reference, image, &options)?;
        self.aligning.warn_if_needed(
            [reference, image],
            options.mask.as_ref().map(|mask| mask.view()),
            console,
        );
        if plain.is_range_guessed {
            console.warn(format_args!(
                "the peak of PSNR and SSIM is guessed as {}; --data-range sets it",
                plain.data_range
            ));
        }
        if self.crop_border > 0 {
            let ((rows, columns), border) = (reference.size(), self.crop_border);
            let is_inside = |at: usize, len: usize| (border..len - border).contains(&at);
            let inside = Array2::from_shape_fn((rows, columns), |(y, x)| {
                is_inside(y, rows) && is_inside(x, columns)
            });
            due = Some(due.iter().fold(inside, |inside, due| inside & due));
        }
        let is_lacking = note_lacking([reference, image], due.as_ref(), &mut json, console)?;
        if options.mask.is_none() && found.judged < 1.0 {
            console.warn(format_args!(
                "{:.1} % of the pixels are transparent, no-data or NaN, and are left out",
                100.0 * (1.0 - found.judged)
            ));
        }
        if let Some(path) = &pair.outputs[0] {
            let map = found.map();
            console.write_field(
                path,
                pair.reference.name(),
                || map.clone().into(),
                || Ok(render::loss(map.view())),
            )?;
        }
        let values = [found.score, plain.psnr_db, plain.ssim];
        COLUMNS.into_iter().zip(values).for_each(|(key, value)| json[key] = json!(value));
        json["judged"] = found.judged.into();
        json["data_range"] = plain.data_range.into();

        let is_below = self.min_quality.map(|least| found.score < least);
        let is_unaligned = self.aligning.is_asked() && json["transform"].is_null();
        let verdict = match is_below {
            _ if is_unaligned => "misaligned",
            Some(true) => "below",
            Some(false) if is_lacking => "incomplete",
            Some(false) => "passed",
            None => "scored",
        };
        let mut entry = Entry::new("", verdict);
        entry.notes.push(summary(values));
        entry.severity = -found.score;
        let previews = self
            .batch
            .report
            .as_ref()
            .map(|_| Previews::new(reference, image, None))
            .transpose()?;
        let report = Report {
            json,
            text: format!("{moved}{} (peak {})\n", summary(values), plain.data_range),
            differs: is_unaligned || is_below.is_some_and(|is_below| is_below || is_lacking),
        };
        Ok(Judged { report, entry, previews, cells: values.map(|value| value.to_string()).into() })
    }
}
