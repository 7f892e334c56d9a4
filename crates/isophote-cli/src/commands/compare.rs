use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use isophote::{
    Alpha, Channel, Image,
    compare::{
        CompareOptions, Comparison, Model, Score, Scores, colours_differ, compare_with_progress,
        html_report, rivals, scores_with_progress,
    },
    io,
    report::{Entry, Previews},
};
use serde_json::{Value, json};

use crate::{
    alignment::Aligning,
    arguments::{self, choice},
    console::Console,
    pairs::{self, Batch, Given, Judge, Judged, Pair},
    paths::Paths,
    report::{Report, number, sized, table},
    selection::{Selection, note_lacking},
};

/// Score how well IMAGE explains REFERENCE, whatever the lighting
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote compare before.png after.png --model global,tree --min-snr 20")]
pub struct Arguments {
    /// The picture to explain, or a folder
    reference: PathBuf,
    /// The picture whose contrast is fitted to REFERENCE, or a folder of them; the pictures written then go to folders too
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
    #[arg(long, conflicts_with_all = ["ignore", "report", "rivals"])]
    pub volume: bool,
    /// Exit with status 1 if any model scores below this, or IMAGE lacks part of what REFERENCE shows
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = arguments::number)]
    min_snr: Option<f64>,
    /// The same for the centred SNR, whose threshold carries over between scenes. Use it with --symmetric
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = arguments::number)]
    min_centred_snr: Option<f64>,
    /// Also give SSIM, mutual information, and the SNR after exact histogram matching
    #[arg(long)]
    rivals: bool,
    /// Write the fitted image. With several models, each adds its name: fit-tree.png
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,
    /// Write REFERENCE minus the fit: its values to .npy, .pfm or .tif, else a colour picture
    #[arg(long, value_name = "FILE")]
    residual: Option<PathBuf>,
    #[command(flatten)]
    batch: Batch,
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
    /// All but the mask.
    fn bare_options(&self) -> CompareOptions {
        let mut options =
            CompareOptions::default().with_channel(self.channel).with_symmetric(self.symmetric);
        (options.cone.bounds, options.cone.quantize) = (self.bounds, self.quantize);
        options
    }

    pub fn options(&self, console: &Console) -> anyhow::Result<CompareOptions> {
        let mut options = self.bare_options();
        options.cone.mask = console.read_mask(self.mask.as_deref())?;
        Ok(options)
    }
}

pub fn warn_of_contrast<'a>(scores: impl IntoIterator<Item = &'a Score>, console: &Console) {
    if let Some(ratio) = scores.into_iter().find_map(|score| score.contrast_beyond_bounds) {
        console.warn(format!(
            "one picture has {} times the other's contrast, which the robust model's --bounds do not allow; check their units",
            number(ratio)
        ));
    }
}

fn models() -> impl TypedValueParser<Value = &'static [Model]> {
    choice(Model::ALL.chunks(1).map(|one| (one[0].name(), one)).chain([("all", Model::ALL)]))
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
            mask: &self.fitting.mask,
            outputs: [&self.fit, &self.residual],
            batch: &self.batch,
        }
    }

    fn columns(&self) -> Vec<String> {
        let models = self.model.concat();
        let first =
            models.iter().flat_map(|model| ["snr_db", "rmse"].map(|key| format!("{model}_{key}")));
        first.chain(models.iter().map(|model| format!("{model}_centred_snr_db"))).collect()
    }

    fn bytes_per_pixel(&self) -> f64 {
        let fits = (1 + usize::from(self.fitting.symmetric))
            * if self.fitting.channel == Channel::Each { 3 } else { 1 };
        fits as f64 * if self.model.concat().contains(&Model::Robust) { 800.0 } else { 130.0 }
    }

    fn files_of(&self, output: &Path) -> Vec<PathBuf> {
        let models = self.model.concat();
        let distinct = Model::ALL.iter().filter(|model| models.contains(model));
        distinct.map(|&model| named(output, model, models.len() > 1)).collect()
    }

    fn check_outputs(&self, paths: Paths) -> anyhow::Result<Paths> {
        let each =
            |path: &Option<PathBuf>| path.as_ref().map_or(Vec::new(), |path| self.files_of(path));
        let paths = paths.writing(each(&self.residual))?;
        // With several models, other files are written before it is known what a fit would lose.
        let paths = match &each(&self.fit)[..] {
            [fit] => paths.replacing(&self.image, [fit])?,
            fits => paths.writing(fits)?,
        };
        for path in self.fit.iter().chain(&self.residual) {
            let channels = if io::Format::of_path(path)? == io::Format::Flo { 2 } else { 1 };
            io::check_output(path, channels)?;
        }
        Ok(paths)
    }

    fn judge(&self, mut pair: Pair, console: &Console) -> anyhow::Result<Judged> {
        let names = [pair.reference, &pair.image].map(|document| document.name().to_owned());
        let [reference, mut image] = console.common_terms(pair.reference, pair.image)?;
        let (models, reference) = (self.model.concat(), &*reference);
        let mut options = self.fitting.bare_options().with_alpha(self.selection.alpha);
        self.selection.warn_of_alpha([reference, &image], console);
        options.cone.mask = self.selection.ignored.narrow(pair.mask.take(), reference, console);
        let mut json = sized(reference, json!({}));
        let (mut text, due) = self.aligning.apply(
            reference,
            &mut image,
            &mut options.cone.mask,
            &mut json,
            console,
        )?;
        let (image, mask) = (&*image, options.cone.mask.as_ref().map(|mask| mask.view()));
        let (outputs, is_reported) = (&pair.outputs, pair.is_alone && self.batch.report.is_some());
        let fitted = Fitted { images: [reference, image], source: &names[0], outputs, is_reported };
        let (scored, ()) = rayon::join(
            || self.score_each(&models, &fitted, &options, console),
            || self.aligning.warn_if_needed([reference, image], mask, console),
        );
        let (scored, reported) = scored?;
        // Transparency that is compared counts in the score already, but NaN does not.
        let opaque = (self.selection.alpha == Alpha::Compare)
            .then(|| [reference, image].map(|image| Image::from(image.pixels().clone())));
        let judged = opaque.as_ref().map_or([reference, image], |opaque| opaque.each_ref());
        let is_lacking = note_lacking(judged, due.as_ref(), &mut json, console)?;
        if options.channel == Channel::Luma
            && colours_differ(reference, image, options.cone.mask.as_ref())
        {
            console.warn("only luma is scored, but the colours differ; --channel each, or the command quality, sees them");
        }

        let mut rows =
            vec![["model", "SNR (dB)", "RMSE", "centred SNR (dB)"].map(String::from).to_vec()];
        let (mut results, mut differs) = (Vec::new(), false);
        for (&model, scores) in models.iter().zip(&scored) {
            let Score { snr_db, centred_snr_db, max_snr_db, rmse, .. } = scores.score;
            if max_snr_db > snr_db + 0.01 {
                console.warn(format!("the {model} model ran out of iterations; its SNR may be up to {max_snr_db:.3} dB"));
            }
            warn_of_contrast([&scores.score], console);
            rows.push(vec![
                model.to_string(),
                format!("{snr_db:.3}"),
                number(rmse),
                format!("{centred_snr_db:.3}"),
            ]);
            results.push(to_json(model, scores));
            differs |= self.min_snr.is_some_and(|least| snr_db < least);
            differs |= self.min_centred_snr.is_some_and(|least| centred_snr_db < least);
        }
        (json["results"], text) = (results.into(), text + &table(&rows));
        if self.rivals {
            let rivals = Report::of_fields(json!({
                "ssim": rivals::ssim(reference, image, mask)?,
                "mutual_information": rivals::mutual_information(reference, image, mask)?,
                "histogram_matched_snr_db": rivals::histogram_matched(reference, image, mask)?.snr_db,
            }));
            (json["rivals"], text) = (rivals.json, text + "\n" + &rivals.text);
        }
        let mut previews = None;
        match &self.batch.report {
            Some(path) if pair.is_alone => {
                let names = names.each_ref().map(|name| name.to_string_lossy());
                console.write_bytes(
                    path,
                    html_report(reference, image, [&names[0], &names[1]], &reported)?.as_bytes(),
                )?;
            }
            Some(_) => previews = Some(Previews::new(reference, image, None)?),
            None => {}
        }
        let verdict = match self.min_snr.or(self.min_centred_snr) {
            None => "scored",
            Some(_) if differs => "below",
            Some(_) if is_lacking => "incomplete",
            Some(_) => "passed",
        };
        let (mut entry, differs) = (Entry::new("", verdict), differs || verdict == "incomplete");
        let scores = || scored.iter().map(|scores| scores.score);
        entry.notes.push(
            models
                .iter()
                .zip(scores())
                .map(|(model, score)| format!("{model} {:.2} dB", score.snr_db))
                .collect::<Vec<_>>()
                .join(", "),
        );
        entry.severity =
            -scores().map(|score| score.snr_db).fold(f64::INFINITY, f64::min).max(-1e9);
        let cells = scores()
            .flat_map(|score| [score.snr_db, score.rmse])
            .chain(scores().map(|score| score.centred_snr_db))
            .map(|value| value.to_string())
            .collect();
        Ok(Judged { report: Report { json, text, differs }, entry, previews, cells })
    }
}

/// A pair that is ready to be fitted, and what is wanted of it.
struct Fitted<'a> {
    images: [&'a Image; 2],
    /// The reference's file.
    source: &'a Path,
    outputs: &'a [Option<PathBuf>; 2],
    is_reported: bool,
}

impl Arguments {
    /// Each model's scores, and its whole result if a report needs that.
    fn score_each(
        &self,
        models: &[Model],
        pair: &Fitted,
        options: &CompareOptions,
        console: &Console,
    ) -> anyhow::Result<(Vec<Scores>, Vec<Comparison>)> {
        let (mut scored, mut reported) = (Vec::new(), Vec::new());
        let Fitted { images: [reference, image], is_reported, .. } = *pair;
        for &model in models {
            let (options, listener) =
                (options.clone().with_model(model), console.listener(model.name()));
            if is_reported || pair.outputs.iter().any(Option::is_some) {
                let comparison = compare_with_progress(reference, image, &options, listener)?;
                Self::write_images(pair, &comparison, models.len() > 1, console)?;
                scored.push(comparison.scores());
                reported.extend(is_reported.then_some(comparison));
            } else {
                scored.push(scores_with_progress(reference, image, &options, listener)?);
            }
        }
        Ok((scored, reported))
    }

    fn write_images(
        pair: &Fitted,
        result: &Comparison,
        several: bool,
        console: &Console,
    ) -> anyhow::Result<()> {
        let named = |path: &Path| named(path, result.model, several);
        if let Some(path) = &pair.outputs[0] {
            console.write_field(
                &named(path),
                pair.source,
                || result.fit_with_nan(),
                || Ok(result.fit()),
            )?;
        }
        if let Some(path) = &pair.outputs[1] {
            console.write_field(
                &named(path),
                pair.source,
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
    let scored = |score: Score| json!({"snr_db": score.snr_db, "centred_snr_db": score.centred_snr_db, "rmse": score.rmse});
    let Score { snr_db, centred_snr_db, max_snr_db, rmse, .. } = result.score;
    let mut json = json!({"model": model.name(), "snr_db": snr_db, "centred_snr_db": centred_snr_db, "rmse": rmse});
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
