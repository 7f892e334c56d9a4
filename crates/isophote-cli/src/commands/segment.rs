use std::path::PathBuf;

use isophote::{
    io,
    segment::{self, SegmentOptions},
};

use crate::{
    console::Console,
    paths::Paths,
    report::Report,
    solver::{SolverArguments, spacing, summary},
};

/// Divide an image into regions: by grey level, by colour, or from scribbles
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote segment photo.png --labels 9 -o levels.png
  isophote segment cells.tif --chan-vese --volume -o mask.tif
  isophote segment photo.png --classes 5 -o classes.png --picture colours.png
  isophote segment photo.png --seeds scribbles.png -o classes.png")]
#[command(group = clap::ArgGroup::new("method").required(true))]
pub struct Arguments {
    /// The picture to divide
    image: PathBuf,
    /// Where to write the picture of levels; with --chan-vese, the mask of the brighter phase; with --classes or --seeds,
    /// the class numbers, which are 0 where there is no data
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Use this many evenly spaced levels of luma
    #[arg(long, value_name = "N", group = "method")]
    labels: Option<usize>,
    /// Use two levels of luma, and find them too
    #[arg(long, group = "method")]
    chan_vese: bool,
    /// Find this many colours, numbered from 1
    #[arg(long, value_name = "N", group = "method")]
    classes: Option<usize>,
    /// Grow these scribbles: a picture of class numbers, with 0 for none
    #[arg(long, value_name = "FILE", group = "method")]
    seeds: Option<PathBuf>,
    /// Also write each pixel in its class's colour
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// What a unit of boundary costs. Default: 1 with --labels; the others choose their own
    #[arg(long, value_name = "W", allow_negative_numbers = true)]
    smoothness: Option<f64>,
    /// Read a stack as one volume
    #[arg(long)]
    pub volume: bool,
    /// The distances between a volume's slices, rows and columns
    #[arg(long, value_name = "Z,Y,X", requires = "volume", value_parser = spacing)]
    spacing: Option<[f64; 3]>,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let paths = Paths::reading(self.seeds.iter().chain([&self.image]));
        let paths = match self.labels {
            Some(_) => paths.replacing(&self.image, [&self.output])?,
            None => paths.writing([&self.output])?,
        };
        paths.writing(&self.picture)?;
        io::check_output(&self.output, 1)?;
        let (image, listener) = (console.read(&self.image)?, console.listener("segmenting"));
        let (metadata, place) = (console.metadata(&self.image), console.place(&self.image));
        let is_by_colour = self.classes.is_some() || self.seeds.is_some();
        if let Some(path) = &self.picture {
            io::check_output(path, if is_by_colour { image.channels() } else { 1 })?;
        }
        let mut options = SegmentOptions::default();
        (options.smoothness, options.spacing) = (self.smoothness, self.spacing);
        match is_by_colour {
            true => self.solver.apply_to_edges(&mut options.settings),
            false => self.solver.apply(&mut options.settings),
        }
        let found = match (self.labels, self.classes, &self.seeds) {
            (Some(count), ..) => {
                segment::grey_levels_with_progress(&image, count, &options, listener)?
            }
            (_, Some(count), _) => {
                segment::classes_with_progress(&image, count, &options, listener)?
            }
            (.., Some(seeds)) => segment::seeded_with_progress(
                &image,
                &console.read_seeds(seeds)?,
                &options,
                listener,
            )?,
            _ => segment::chan_vese_with_progress(&image, &options, listener)?,
        };
        found.doubts().into_iter().for_each(|doubt| console.warn(doubt));

        match self.labels {
            Some(_) => {
                let levels = found.picture(&image)?;
                console.write(&self.output, &levels, &metadata)?;
                console.warn_of_channels(&self.output, [&image, &levels], "--classes keeps them");
            }
            None if is_by_colour => console.write(&self.output, &found.class_map(), &place)?,
            None => console.write(&self.output, &found.mask(1), &place)?,
        }
        if let Some(path) = &self.picture {
            console.write(path, &found.picture(&image)?, &metadata)?;
        }
        let mut json = summary(&found.solution);
        json["levels"] = found.levels.into();
        if is_by_colour {
            json["classes"] = found.numbers.into();
            json["colours"] =
                found.colours.rows().into_iter().map(|colour| colour.to_vec()).collect();
        }
        if let Some(no_data) = &found.no_data {
            json["no_data"] = no_data.iter().filter(|&&is_missing| is_missing).count().into();
        }
        Ok(Report::of_fields(json))
    }
}
