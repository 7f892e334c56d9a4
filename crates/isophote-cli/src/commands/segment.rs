use std::path::PathBuf;

use isophote::{
    Image, io,
    segment::{self, SegmentOptions},
};

use crate::{
    console::Console,
    paths::Paths,
    report::Report,
    solver::{SolverArguments, summary},
};

/// Divide an image into regions of a few grey levels
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote segment photo.png --labels 9 -o levels.png
  isophote segment cells.png --chan-vese -o mask.png")]
pub struct Arguments {
    /// The picture to divide, by its luma
    image: PathBuf,
    /// Where to write the picture of levels, or with --chan-vese the mask of the brighter phase
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Use this many evenly spaced grey levels
    #[arg(
        long,
        value_name = "N",
        required_unless_present = "chan_vese",
        conflicts_with = "chan_vese"
    )]
    labels: Option<usize>,
    /// Use two levels, and find them too
    #[arg(long)]
    chan_vese: bool,
    /// The weight of total variation. Default: 1, or with --chan-vese twice the image's variance
    #[arg(long, value_name = "W", allow_negative_numbers = true)]
    smoothness: Option<f64>,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.image]).writing(self.chan_vese.then_some(&self.output))?;
        io::check_output(&self.output, 1)?;
        let (image, listener) = (console.read(&self.image)?, console.listener("segmenting"));
        let mut options = SegmentOptions::default();
        options.smoothness = self.smoothness;
        self.solver.apply(&mut options.settings);
        let found = match self.labels {
            Some(count) => segment::grey_levels_with_progress(&image, count, &options, listener)?,
            None => segment::chan_vese_with_progress(&image, &options, listener)?,
        };
        let mask = || Image::from_mask(found.labels.mapv(|phase| phase == 1).view());
        match self.chan_vese {
            true => console.write(&self.output, &mask(), &console.place(&self.image))?,
            false => console.write(
                &self.output,
                &found.picture(&image)?,
                &console.metadata(&self.image),
            )?,
        }
        let mut json = summary(&found.solution);
        json["levels"] = found.levels.into();
        Ok(Report::of_fields(json))
    }
}
