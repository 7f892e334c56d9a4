use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use isophote::{
    Channel,
    align::looks_misaligned,
    compare::{
        CompareOptions, Comparison, Model, Score, Scores, compare_with_progress, html_report,
        rivals, scores_with_progress,
    },
    io,
};
use serde_json::{Value, json};

use crate::{
    alignment::Aligning,
    arguments::{self, check_named_output, choice},
    console::Console,
    paths::Paths,
    report::{Report, number, sized, table},
    selection::Selection,
};

/// Score how well IMAGE explains REFERENCE, whatever the lighting
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote compare before.png after.png --model global,tree --min-snr 20")]
pub struct Arguments {
    /// The picture to explain
    reference: PathBuf,
    /// The picture whose contrast is fitted to REFERENCE
    image: PathBuf,
    /// The contrast changes to allow; several may be given, with commas
    #[arg(long, value_name = "M", default_value = "tree", value_delimiter = ',', value_parser = models())]
    model: Vec<&'static [Model]>,
    #[command(flatten)]
    fitting: Fitting,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    aligning: Aligning,
    /// Take the pages of a TIFF, or a 3-D .npy, as the slices of one volume
    #[arg(long, conflicts_with_all = ["align", "motion", "ignore", "report", "rivals"])]
    pub volume: bool,
    /// Exit with status 1 if any model scores below this
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = arguments::number)]
    min_snr: Option<f64>,
    /// Also give SSIM, mutual information, and the SNR after exact histogram matching
    #[arg(long)]
    rivals: bool,
    /// Write the fitted image. With several models, each adds its name: fit-tree.png
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,
    /// Write REFERENCE minus the fit: its values to .npy, .pfm or .tif, else a colour picture
    #[arg(long, value_name = "FILE")]
    residual: Option<PathBuf>,
    /// Write a web page with the pictures, fits, residuals and scores
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

/// The arguments that `compare` and `matrix` share.
#[derive(clap::Args)]
pub struct Fitting {
    /// The part of a colour picture to compare
    #[arg(long, default_value = "luma", value_parser = arguments::channel())]
    channel: Channel,
    /// Use only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Fit in both directions and score the worse
    #[arg(long)]
    symmetric: bool,
    /// The least and the most that the robust model may scale a difference by
    #[arg(long, value_name = "LO,HI", default_value = "0.5,2", allow_hyphen_values = true, value_parser = arguments::number_pair)]
    bounds: [f64; 2],
    /// First round IMAGE to this many levels, so that its noise makes fewer level lines
    #[arg(long, value_name = "LEVELS")]
    quantize: Option<usize>,
}

impl Fitting {
    pub fn options(&self, console: &Console) -> anyhow::Result<CompareOptions> {
        let mut options =
            CompareOptions::default().with_channel(self.channel).with_symmetric(self.symmetric);
        (options.cone.bounds, options.cone.quantize) = (self.bounds, self.quantize);
        options.cone.mask = console.read_mask(self.mask.as_deref())?;
        Ok(options)
    }
}

fn models() -> impl TypedValueParser<Value = &'static [Model]> {
    choice(Model::ALL.chunks(1).map(|one| (one[0].name(), one)).chain([("all", Model::ALL)]))
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let models = self.model.concat();
        let each = |path: &Option<PathBuf>| {
            let distinct = Model::ALL.iter().filter(|model| models.contains(model));
            distinct
                .flat_map(|&model| path.as_ref().map(|path| named(path, model, models.len() > 1)))
                .collect::<Vec<_>>()
        };
        Paths::reading([&self.reference, &self.image].into_iter().chain(&self.fitting.mask))
            .writing(each(&self.residual))?
            .writing(&self.report)?
            .replacing(each(&self.fit))?;
        for path in self.fit.iter().chain(&self.residual) {
            let channels = if io::Format::of_path(path)? == io::Format::Flo { 2 } else { 1 };
            io::check_output(path, channels)?;
        }
        self.report.iter().try_for_each(|path| check_named_output(path, &["html", "htm"]))?;
        let (reference, mut image) = console.read_pair(&self.reference, &self.image)?;
        let mut options = self.fitting.options(console)?.with_alpha(self.selection.alpha);
        options.cone.mask =
            self.selection.narrow(options.cone.mask.take(), [&reference, &image], console);
        let mut json = sized(&reference, json!({}));
        let mut text = self.aligning.apply(
            &reference,
            &mut image,
            &mut options.cone.mask,
            &mut json,
            console,
        )?;
        let mask = options.cone.mask.as_ref().map(|mask| mask.view());
        let (scored, is_misaligned) = rayon::join(
            || self.score_each(&models, [&reference, &image], &options, console),
            || {
                !self.aligning.is_asked()
                    && looks_misaligned(&reference, &image, mask).is_ok_and(|is| is)
            },
        );
        let (scored, reported) = scored?;
        if is_misaligned {
            console.warn("the pictures do not seem to lie on each other; if they show one scene, --align lines them up");
        }

        let mut rows = vec![["model", "SNR (dB)", "RMSE"].map(String::from).to_vec()];
        let (mut results, mut differs) = (Vec::new(), false);
        for (&model, scores) in models.iter().zip(&scored) {
            let Score { snr_db, max_snr_db, rmse, .. } = scores.score;
            if max_snr_db > snr_db + 0.01 {
                console.warn(format!("the {model} model ran out of iterations; its SNR may be up to {max_snr_db:.3} dB"));
            }
            rows.push(vec![model.to_string(), format!("{snr_db:.3}"), number(rmse)]);
            results.push(to_json(model, scores));
            differs |= self.min_snr.is_some_and(|least| snr_db < least);
        }
        (json["results"], text) = (results.into(), text + &table(&rows));
        if self.rivals {
            let rivals = Report::of_fields(json!({
                "ssim": rivals::ssim(&reference, &image, mask)?,
                "mutual_information": rivals::mutual_information(&reference, &image, mask)?,
                "histogram_matched_snr_db": rivals::histogram_matched(&reference, &image, mask)?.snr_db,
            }));
            (json["rivals"], text) = (rivals.json, text + "\n" + &rivals.text);
        }
        if let Some(path) = &self.report {
            let names = [&self.reference, &self.image].map(|path| path.to_string_lossy());
            io::write_bytes(
                path,
                html_report(&reference, &image, [&names[0], &names[1]], &reported)?.as_bytes(),
            )?;
        }
        Ok(Report { json, text, differs })
    }

    /// Each model's scores, and its whole result if a report needs that.
    fn score_each(
        &self,
        models: &[Model],
        [reference, image]: [&isophote::Image; 2],
        options: &CompareOptions,
        console: &Console,
    ) -> anyhow::Result<(Vec<Scores>, Vec<Comparison>)> {
        let (mut scored, mut reported) = (Vec::new(), Vec::new());
        for &model in models {
            let (options, listener) =
                (options.clone().with_model(model), console.listener(model.name()));
            if self.fit.is_some() || self.residual.is_some() || self.report.is_some() {
                let comparison = compare_with_progress(reference, image, &options, listener)?;
                self.write_images(&comparison, models.len() > 1, console)?;
                scored.push(comparison.scores());
                reported.extend(self.report.is_some().then_some(comparison));
            } else {
                scored.push(scores_with_progress(reference, image, &options, listener)?);
            }
        }
        Ok((scored, reported))
    }

    fn write_images(
        &self,
        result: &Comparison,
        several: bool,
        console: &Console,
    ) -> anyhow::Result<()> {
        let named = |path: &Path| named(path, result.model, several);
        if let Some(path) = &self.fit {
            console.write_field(
                &named(path),
                &self.reference,
                || result.fit_with_nan(),
                || Ok(result.fit()),
            )?;
        }
        if let Some(path) = &self.residual {
            console.write_field(
                &named(path),
                &self.reference,
                || result.residual_with_nan(),
                || Ok(result.residual_picture()),
            )?;
        }
        Ok(())
    }
}

/// With several models, each adds its name to the file's.
fn named(path: &Path, model: Model, several: bool) -> PathBuf {
    if !several {
        return path.into();
    }
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{model}."));
    name.push(path.extension().unwrap_or_default());
    path.with_file_name(name)
}

fn to_json(model: Model, result: &Scores) -> Value {
    let scored = |score: Score| json!({"snr_db": score.snr_db, "rmse": score.rmse});
    let Score { snr_db, max_snr_db, rmse, .. } = result.score;
    let mut json = json!({"model": model.name(), "snr_db": snr_db, "rmse": rmse});
    if model == Model::Robust {
        json["max_snr_db"] = max_snr_db.into();
    }
    if let Some(backward) = result.backward {
        json["forward"] = scored(result.forward);
        json["backward"] = scored(backward);
    }
    if result.channels.len() > 1 {
        json["channels"] = result.channels.iter().copied().map(scored).collect();
    }
    json
}
