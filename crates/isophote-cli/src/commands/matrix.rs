use std::{path::PathBuf, sync::Arc};

use isophote::{
    Image,
    compare::{Model, Score, matrix_with_progress},
};
use serde_json::{Value, json};

use super::compare::Fitting;
use crate::{
    arguments::choice,
    console::{Console, Pages},
    report::{Report, table},
};

/// Compare every image with every other; each row is one reference
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote matrix day.png dusk.png night.png --model dag")]
pub struct Arguments {
    /// Pictures of one size
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<PathBuf>,
    /// The contrast changes to allow
    #[arg(long, value_name = "M", default_value = "tree", value_parser = choice(Model::ALL.iter().map(|&model| (model.name(), model))))]
    model: Model,
    #[command(flatten)]
    fitting: Fitting,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let first = console.open(&self.images[0], Pages::First)?;
        let mut images = vec![Image::clone(&first.first().image)];
        for path in &self.images[1..] {
            let [_, image] = console.common_terms(&first, console.open(path, Pages::First)?)?;
            images.push(Arc::unwrap_or_clone(image));
        }
        drop(first);
        let names: Vec<String> =
            self.images.iter().map(|path| path.display().to_string()).collect();
        let size = |index: usize| format!("{}x{}", images[index].width(), images[index].height());
        if let Some(odd) = (1..images.len()).find(|&index| size(index) != size(0)) {
            anyhow::bail!(
                "sizes differ: {} is {} but {} is {}",
                names[0],
                size(0),
                names[odd],
                size(odd)
            );
        }
        let options = self.fitting.options(console)?.with_model(self.model);
        let scores = matrix_with_progress(&images, &options, console.listener("comparing"))?;
        super::compare::warn_of_contrast(&scores, console);

        let numbers = (1..=names.len()).map(|number| number.to_string());
        let mut rows = vec![["SNR (dB)".into()].into_iter().chain(numbers).collect()];
        for (index, scores) in scores.rows().into_iter().enumerate() {
            let cells = scores.into_iter().map(|score| format!("{:.2}", score.snr_db));
            rows.push(
                [format!("{} {}", index + 1, names[index])].into_iter().chain(cells).collect(),
            );
        }
        let grid = |part: fn(&Score) -> f64| -> Value {
            scores.rows().into_iter().map(|row| row.iter().map(part).collect::<Value>()).collect()
        };
        let json = json!({"model": self.model.name(), "images": names, "snr_db": grid(|score| score.snr_db), "centred_snr_db": grid(|score| score.centred_snr_db), "rmse": grid(|score| score.rmse)});
        Ok(Report { json, text: table(&rows), differs: false })
    }
}
