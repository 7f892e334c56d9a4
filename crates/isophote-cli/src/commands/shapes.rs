use std::path::PathBuf;

use clap::builder::TypedValueParser;
use isophote::{
    Channel, io,
    shapes::{ShapesOptions, shapes},
    topology::Connectivity,
};
use serde_json::json;

use crate::{
    arguments::{self, choice},
    console::Console,
    paths::Paths,
    report::{Report, sized},
};

/// Count an image's shapes, remove the small ones, or draw their level lines
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote shapes photo.png --min-area 50 -o clean.png --lines lines.svg --level-step 16")]
pub struct Arguments {
    /// The picture to look at
    image: PathBuf,
    /// Leave out the shapes with fewer pixels than this, bright and dark alike
    #[arg(long, value_name = "N")]
    min_area: Option<usize>,
    /// Write the picture without those shapes
    #[arg(short, long, value_name = "OUT", requires = "min_area")]
    output: Option<PathBuf>,
    /// Draw the level lines: red around brighter shapes, blue around darker ones
    #[arg(long, value_name = "FILE.svg")]
    lines: Option<PathBuf>,
    /// Draw only the lines at multiples of this grey level
    #[arg(long, value_name = "STEP", requires = "lines", value_parser = arguments::positive)]
    level_step: Option<f64>,
    /// Take the pages of a TIFF, or a 3-D .npy, as the slices of one volume
    #[arg(long, conflicts_with = "lines")]
    pub volume: bool,
    /// The part of a colour picture to look at; `each` keeps OUT in colour
    #[arg(long, default_value = "luma", value_parser = arguments::channel())]
    channel: Channel,
    /// The value of the frame around the picture. Default: the lowest on its border
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, value_parser = arguments::number)]
    frame: Option<f64>,
    /// The connectivity of upper level sets; lower ones have the other. In a volume, 4 means 6 and 8 means 26
    #[arg(long, default_value = "8", value_parser = connectivities())]
    upper: Connectivity,
}

fn connectivities() -> impl TypedValueParser<Value = Connectivity> {
    choice([
        ("4", Connectivity::Four),
        ("8", Connectivity::Eight),
        ("6", Connectivity::SIX),
        ("26", Connectivity::TWENTY_SIX),
    ])
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.image]).writing(&self.lines)?.replacing(&self.image, &self.output)?;
        self.output.iter().try_for_each(|path| io::check_output(path, 1))?;
        self.lines.iter().try_for_each(|path| arguments::check_named_output(path, &["svg"]))?;
        let image = console.read(&self.image)?;
        let mut options = ShapesOptions::default()
            .with_channel(self.channel)
            .with_upper(self.upper)
            .with_min_area(self.min_area.unwrap_or(0))
            .with_filter(self.output.is_some())
            .with_lines(self.lines.is_some());
        (options.frame, options.level_step) = (self.frame, self.level_step);
        console.progress("building the tree", 0.3);
        let found = shapes(&image, &options)?;
        if let Some((path, filtered)) = self.output.as_ref().zip(found.filtered) {
            console.write(path, &filtered, &console.metadata(&self.image))?;
        }
        if let Some((path, svg)) = self.lines.as_ref().zip(found.svg) {
            io::write_bytes(path, svg.as_bytes())?;
        }
        Ok(Report::of_fields(sized(
            &image,
            json!({
            "shapes": found.count,
            "upper": found.upper,
            "lower": found.lower,
            "kept": found.kept,
            "depth": found.depth, }),
        )))
    }
}
