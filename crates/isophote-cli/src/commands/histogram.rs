use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::builder::TypedValueParser;
use isophote::{
    Image,
    histogram::{self, Colour, MatchOptions, Method, SpecifyOptions, Target, Variational},
    io,
};
use serde_json::json;

use crate::{
    arguments::{choice, number_pair},
    console::Console,
    paths::Paths,
    report::{Report, sized},
};

/// Give an image an exactly flat histogram
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote equalize dark.png -o bright.png --strength 0.7")]
pub struct Equalize {
    /// The picture to change
    image: PathBuf,
    /// Where to write the result, at the same depth
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Blend the image's own histogram (0) with the target (1)
    #[arg(long, value_name = "S", default_value_t = 1.0, allow_negative_numbers = true)]
    strength: f64,
    /// Count and change only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Take the pages of a TIFF, or a 3-D .npy, as the slices of one volume
    #[arg(long)]
    pub volume: bool,
    /// Treat each colour channel by itself instead of keeping hue
    #[arg(long)]
    per_channel: bool,
    /// Leave large areas of one colour as they are, such as a white background
    #[arg(long)]
    keep_flat: bool,
    /// How pixels of equal value are ordered
    #[arg(long, default_value = "variational", value_parser = orderings())]
    ordering: Method,
    /// Iterations of the variational ordering
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(..=1000))]
    iterations: u16,
}

/// Give an image exactly the histogram of another, or one you describe
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote match photo.png --to reference.png -o out.png
  isophote match photo.png --target gaussian:128,40 -o out.png")]
pub struct Match {
    #[command(flatten)]
    pub common: Equalize,
    /// A picture of any size whose histogram is the target
    #[arg(
        long,
        value_name = "REFERENCE",
        required_unless_present = "target",
        conflicts_with = "target"
    )]
    to: Option<PathBuf>,
    /// uniform, gaussian, gaussian:MEAN,SD in grey levels (or shares of white, if both are at most 1),
    /// or a text or .npy file of counts
    #[arg(long, value_name = "SPEC")]
    target: Option<PathBuf>,
    /// Count only the pixels of REFERENCE that are not zero in this picture
    #[arg(long, value_name = "FILE", conflicts_with = "target")]
    reference_mask: Option<PathBuf>,
}

fn orderings() -> impl TypedValueParser<Value = Method> {
    choice([
        ("variational", Method::default()),
        ("local-means", Method::LocalMeans { filters: 5 }),
        ("wavelets", Method::Wavelets),
        ("index", Method::Index),
        ("padded-means", Method::PaddedMeans { filters: 5 }),
        ("stationary-haar", Method::StationaryHaar),
    ])
}

impl Equalize {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        self.apply(console, |image, options| Ok(histogram::equalize(image, &options)?))
    }

    fn apply(
        &self,
        console: &Console,
        specify: impl FnOnce(&Image, MatchOptions) -> anyhow::Result<Image>,
    ) -> anyhow::Result<Report> {
        Paths::reading(&self.mask).replacing(&self.image, [&self.output])?;
        io::Format::of_path(&self.output)?;
        let image = console.read(&self.image)?;
        io::check_output(&self.output, image.channels())?;
        let method = match self.ordering {
            Method::Variational(_) => {
                Method::Variational(Variational::default().with_iterations(self.iterations.into()))
            }
            other => other,
        };
        let mut core = SpecifyOptions::default().with_method(method).with_strength(self.strength);
        core.order.mask = console.read_mask(self.mask.as_deref())?;
        let colour = if self.per_channel { Colour::PerChannel } else { Colour::KeepHue };
        console.progress("ordering", 0.3);
        let result = specify(
            &image,
            MatchOptions::default()
                .with_specify(core)
                .with_colour(colour)
                .with_keep_flat(self.keep_flat),
        )?;
        if !self.keep_flat && spreads_a_flat_area(&image, &result) {
            console.warn("a large area of one colour was spread over many levels, which shows as static; --keep-flat leaves it as it is");
        }
        console.write(&self.output, &result, &console.metadata(&self.image))?;
        let json = sized(&image, json!({"channels": image.channels()}));
        Ok(Report::of_fields(json))
    }
}

/// Whether many neighbours in the image's flat areas came to differ by over a two-hundredth of the result's range.
fn spreads_a_flat_area(image: &Image, result: &Image) -> bool {
    let Some(flat) = histogram::flat_areas(image) else { return false };
    let grey = result.to_grey().to_f64();
    let (low, high) =
        grey.fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    let pairs = flat
        .indexed_iter()
        .filter(|&((row, column), &is)| is && column > 0 && flat[[row, column - 1]]);
    let steps: Vec<f64> = pairs
        .map(|((row, column), _)| (grey[[row, column, 0]] - grey[[row, column - 1, 0]]).abs())
        .collect();
    10 * steps.iter().filter(|&&step| step > 0.005 * (high - low)).count() > steps.len()
}

impl Match {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.to, &self.target, &self.reference_mask].into_iter().flatten())
            .replacing(&self.common.image, [&self.common.output])?;
        self.common.apply(console, |image, mut options| {
            if let Some(spec) = &self.target {
                let target = target(spec, image.full_scale().unwrap_or(u16::MAX), console)?;
                return Ok(histogram::match_target(image, &target, &options)?);
            }
            let reference = console.read(self.to.as_ref().context("give --to or --target")?)?;
            options.reference_mask = console.read_mask(self.reference_mask.as_deref())?;
            Ok(histogram::match_image(image, &reference, &options)?)
        })
    }
}

fn target(spec: &Path, white: u16, console: &Console) -> anyhow::Result<Target> {
    let text = spec.to_string_lossy();
    if let Some(numbers) = text.strip_prefix("gaussian:") {
        let [mean, deviation] = number_pair(numbers)
            .map_err(anyhow::Error::msg)
            .context("--target gaussian:MEAN,SD")?;
        let unit = if mean <= 1.0 && deviation <= 1.0 { 1.0 } else { white.into() };
        return Ok(Target::gaussian(mean / unit, deviation / unit)?);
    }
    match &*text {
        "uniform" => return Ok(Target::uniform()),
        "gaussian" => return Ok(Target::gaussian(0.5, 0.2)?),
        _ => anyhow::ensure!(
            spec.exists(),
            "--target {text} is not uniform, gaussian[:MEAN,SD] or a file"
        ),
    }
    let (counts, levels) = (io::read_histogram(spec, white)?, usize::from(white) + 1);
    if counts.len() != levels {
        let bins = counts.len();
        console.warn(format!(
            "{text} has {bins} bins for {levels} levels; they are spaced evenly from black to white"
        ));
    }
    Target::from_weights(&counts).context(text.into_owned())
}
