use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use isophote::{
    Channel,
    compare::{CompareOptions, Comparison, Model, Score, compare},
    io,
};
use serde_json::{Value, json};

use crate::{
    arguments::{self, choice},
    console::Console,
    report::{Report, number, table},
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
    /// The part of a colour picture to compare
    #[arg(long, default_value = "luma", value_parser = arguments::channel())]
    channel: Channel,
    /// Fit in both directions and score the worse
    #[arg(long)]
    symmetric: bool,
    /// Exit with status 1 if any model scores below this
    #[arg(long, value_name = "DB", allow_negative_numbers = true, value_parser = arguments::number)]
    min_snr: Option<f64>,
    /// Write the fitted image. With several models, each adds its name: fit-tree.png
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,
    /// Write REFERENCE minus the fit: its values to .npy, .pfm or .tif, else a colour picture
    #[arg(long, value_name = "FILE")]
    residual: Option<PathBuf>,
}

fn models() -> impl TypedValueParser<Value = &'static [Model]> {
    choice(Model::ALL.chunks(1).map(|one| (one[0].name(), one)).chain([("all", Model::ALL)]))
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let models = self.model.concat();
        self.fit.iter().chain(&self.residual).try_for_each(|path| io::check_output(path, 1))?;
        let (reference, image) = console.read_pair(&self.reference, &self.image)?;
        let mut options =
            CompareOptions::default().with_channel(self.channel).with_symmetric(self.symmetric);

        let mut rows = vec![["model", "SNR (dB)", "RMSE"].map(String::from).to_vec()];
        let (mut results, mut differs) = (Vec::new(), false);
        for (index, &model) in models.iter().enumerate() {
            console.progress(model, index as f64 / models.len() as f64);
            options.cone.model = model;
            let comparison = compare(&reference, &image, &options)?;
            self.write_images(&comparison, models.len() > 1, console)?;
            let Score { snr_db, rmse, .. } = comparison.score;
            rows.push(vec![model.to_string(), format!("{snr_db:.3}"), number(rmse)]);
            results.push(to_json(&comparison));
            differs |= self.min_snr.is_some_and(|least| snr_db < least);
        }
        let json = json!({"width": image.width(), "height": image.height(), "results": results});
        Ok(Report { json, text: table(&rows), differs })
    }

    fn write_images(
        &self,
        result: &Comparison,
        several: bool,
        console: &Console,
    ) -> anyhow::Result<()> {
        let named =
            |path: &Path| if several { with_suffix(path, result.model) } else { path.into() };
        if let Some(path) = &self.fit {
            console.write(&named(path), &result.fit())?;
        }
        if let Some(path) = &self.residual {
            console.write_field(
                &named(path),
                || result.residual(),
                || result.residual_picture(),
            )?;
        }
        Ok(())
    }
}

fn with_suffix(path: &Path, model: Model) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{model}."));
    name.push(path.extension().unwrap_or_default());
    path.with_file_name(name)
}

fn to_json(result: &Comparison) -> Value {
    let scored = |score: Score| json!({"snr_db": score.snr_db, "rmse": score.rmse});
    let Score { snr_db, rmse, .. } = result.score;
    let mut json = json!({"model": result.model.name(), "snr_db": snr_db, "rmse": rmse});
    if let Some(backward) = result.backward {
        json["forward"] = scored(result.forward);
        json["backward"] = scored(backward);
    }
    if result.channels.len() > 1 {
        json["channels"] = result.channels.iter().map(|channel| scored(channel.score)).collect();
    }
    json
}
