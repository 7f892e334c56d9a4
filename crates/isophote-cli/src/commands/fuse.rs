use std::path::PathBuf;

use isophote::{compare::Model, document::fuse_with_progress, fuse::FuseOptions, io};
use serde_json::json;

use crate::{
    arguments::choice,
    console::{Console, Pages},
    paths::Paths,
    report::Report,
};

/// Give each band of a low-resolution image the level lines of a sharp one
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote fuse panchromatic.tif bands.tif -o sharp-bands.tif")]
pub struct Arguments {
    /// The picture whose luma gives the detail
    sharp: PathBuf,
    /// A smaller picture of the same area, with any number of bands
    coarse: PathBuf,
    /// Where to write the bands, at the size of SHARP and the depth of COARSE
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The contrast changes of SHARP that a band may be
    #[arg(long, value_name = "M", default_value = "dag", value_parser = choice([Model::Global, Model::Tree, Model::Dag].map(|model| (model.name(), model))))]
    model: Model,
    /// The rounds of correction and projection
    #[arg(long, value_name = "N", default_value_t = FuseOptions::default().iterations)]
    iterations: usize,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.sharp]).replacing(&self.coarse, [&self.output])?;
        io::Format::of_path(&self.output)?;
        let [sharp, coarse] = console.open_pair([&self.sharp, &self.coarse], Pages::First)?;
        io::check_output(&self.output, coarse.first().image.channels())?;
        let options =
            FuseOptions::default().with_model(self.model).with_iterations(self.iterations);
        let fused = fuse_with_progress(&sharp, &coarse, &options, console.listener("fusing"))?;
        console.write_document(&self.output, &fused)?;
        let fused = &fused.first().image;
        Ok(Report::of_fields(
            json!({"width": fused.width(), "height": fused.height(), "channels": fused.channels()}),
        ))
    }
}
