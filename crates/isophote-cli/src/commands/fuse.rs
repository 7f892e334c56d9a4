use std::path::PathBuf;

use isophote::{
    compare::Model,
    fuse::{FuseOptions, fuse},
    io,
};
use serde_json::json;

use crate::{arguments::choice, console::Console, paths::Paths, report::Report};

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
        let (sharp, coarse) = console.read_pair(&self.sharp, &self.coarse)?;
        io::check_output(&self.output, coarse.channels())?;
        console.progress("fusing", 0.1);
        let (own, bands) = (console.metadata(&self.sharp), console.metadata(&self.coarse));
        let mut options =
            FuseOptions::default().with_model(self.model).with_iterations(self.iterations);
        options.placement = own.placement_in(&bands)?;
        let fused = fuse(&sharp, &coarse, &options)?;
        if bands.is_georeferenced() && options.placement.is_none() {
            console.warn("the two grids cannot be related by georeferencing, so they are taken to cover the same area");
        }
        let mut metadata = bands.on_grid_of(&own);
        metadata.no_data = bands.no_data.or(own.no_data);
        console.write(&self.output, &fused, &metadata)?;
        Ok(Report::of_fields(
            json!({"width": fused.width(), "height": fused.height(), "channels": fused.channels()}),
        ))
    }
}
