use std::path::PathBuf;

use clap::builder::TypedValueParser;
use isophote::{
    Channel, io,
    shapes::{ShapesOptions, shapes},
    topology::{Connectivity, FrameRule, Sign},
};
use serde_json::json;

use crate::{
    arguments::{self, choice},
    console::Console,
    paths::Paths,
    report::{Report, sized},
};

/// Count an image's shapes, remove the small ones, list them, or draw their level lines
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote shapes photo.png --min-area 50 --frame median -o clean.png --lines lines.svg --level-step 16
  isophote shapes scan.png --min-area 10 --only dark -o clean.png")]
pub struct Arguments {
    /// The picture to look at
    image: PathBuf,
    /// Leave out the shapes with fewer pixels than this, bright and dark alike
    #[arg(long, value_name = "N")]
    min_area: Option<usize>,
    /// Look at one side alone, in the max-tree or the min-tree. OUT is then an area opening or closing
    #[arg(long, conflicts_with = "frame", value_parser = choice([("bright", Sign::Upper), ("dark", Sign::Lower)]))]
    only: Option<Sign>,
    /// Write the picture without those shapes. A PNG or TIFF with a palette keeps its codes and palette
    #[arg(short, long, value_name = "OUT", requires = "min_area")]
    output: Option<PathBuf>,
    /// Draw the level lines: red around brighter shapes, blue around darker ones
    #[arg(long, value_name = "FILE.svg")]
    lines: Option<PathBuf>,
    /// Draw only the lines at multiples of this grey level
    #[arg(long, value_name = "STEP", requires = "lines", value_parser = arguments::positive)]
    level_step: Option<f64>,
    /// Draw the lines between the pixels' centres, by marching squares, and not along their sides
    #[arg(long, requires = "lines")]
    subpixel: bool,
    /// List the shapes that are kept, with their attributes
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Take the pages of a TIFF, or a 3-D .npy, as the slices of one volume
    #[arg(long, conflicts_with = "lines")]
    pub volume: bool,
    /// The part of a colour picture to look at; `each` keeps OUT in colour
    #[arg(long, default_value = "luma", value_parser = arguments::channel())]
    channel: Channel,
    /// Build one tree for all channels, which sees every edge and makes no new colour
    #[arg(long, conflicts_with_all = ["channel", "only", "level_step", "subpixel", "volume"])]
    multivariate: bool,
    /// The frame around the picture: a value, or the `lowest` or `median` on its border. The median favours neither dark nor
    /// bright. Default: lowest
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, value_parser = frame)]
    frame: Option<Frame>,
    /// The connectivity of upper level sets; lower ones have the other. In a volume, 4 means 6 and 8 means 26
    #[arg(long, default_value = "8", value_parser = connectivities())]
    upper: Connectivity,
}

#[derive(Clone, Copy)]
enum Frame {
    Value(f64),
    Rule(FrameRule),
}

fn frame(text: &str) -> Result<Frame, String> {
    match text {
        "lowest" => Ok(Frame::Rule(FrameRule::Lowest)),
        "median" => Ok(Frame::Rule(FrameRule::Median)),
        _ => arguments::number(text)
            .map(Frame::Value)
            .map_err(|error| format!("{error}, or lowest or median")),
    }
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
    fn options(&self) -> ShapesOptions {
        let mut options = ShapesOptions::default()
            .with_channel(self.channel)
            .with_multivariate(self.multivariate)
            .with_upper(self.upper)
            .with_min_area(self.min_area.unwrap_or(0))
            .with_filter(self.output.is_some())
            .with_lines(self.lines.is_some())
            .with_subpixel(self.subpixel)
            .with_table(self.csv.is_some());
        (options.only, options.level_step) = (self.only, self.level_step);
        match self.frame {
            Some(Frame::Value(value)) => options.with_frame(value),
            Some(Frame::Rule(rule)) => options.with_frame_rule(rule),
            None => options,
        }
    }

    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let texts = self.lines.iter().chain(&self.csv);
        Paths::reading([&self.image]).writing(texts)?.replacing(&self.image, &self.output)?;
        self.output.iter().try_for_each(|path| io::check_output(path, 1))?;
        self.lines.iter().try_for_each(|path| arguments::check_named_output(path, &["svg"]))?;
        self.csv.iter().try_for_each(io::check_destination)?;
        let image = match self.channel {
            Channel::Luma if !self.multivariate => console.read_codes(&self.image)?,
            _ => console.read(&self.image)?,
        };
        let (metadata, mut options) = (console.metadata(&self.image), self.options());
        options.palette.clone_from(&metadata.palette);
        console.progress("building the tree", 0.3);
        let found = shapes(&image, &options)?;
        if found.border_specks > 0 && self.frame.is_none() {
            console.warn(
                "dark specks that touch the border were kept, since the frame is dark too; --frame median removes them",
            );
        }
        if let Some((path, filtered)) = self.output.as_ref().zip(found.filtered) {
            console.write(path, &filtered, &metadata)?;
            if self.channel == Channel::Luma {
                console.warn_of_channels(
                    path,
                    [&image, &filtered],
                    "--channel each or --multivariate keeps them",
                );
            }
        }
        for (path, text) in [self.lines.as_ref().zip(found.svg), self.csv.as_ref().zip(found.csv)]
            .into_iter()
            .flatten()
        {
            console.write_bytes(path, text.as_bytes())?;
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
