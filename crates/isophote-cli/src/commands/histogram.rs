use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::builder::TypedValueParser;
use isophote::{
    Image,
    histogram::{
        self, Colour, Goal, ImageMapping, Intensity, LocalOptions, MatchOptions, Method, Reference,
        SpecifyOptions, Target, Variational,
    },
    io,
    ndarray::Array2,
};
use serde_json::json;

use crate::{
    arguments::{check_named_output, choice},
    console::Console,
    paths::Paths,
    report::{Report, sized},
};

#[derive(clap::Args)]
pub struct Common {
    /// The picture to change
    image: PathBuf,
    /// Where to write the result, at the same depth
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Move each value only this share of the way to the target's
    #[arg(long, value_name = "S", default_value_t = 1.0, allow_negative_numbers = true)]
    strength: f64,
    /// Count and change only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Fit a tone curve on the pixels that are not zero in this picture, and apply it to all
    #[arg(long, value_name = "FILE")]
    fit_mask: Option<PathBuf>,
    /// Fit and apply a tone curve, and store it for `match --mapping`
    #[arg(long, value_name = "FILE.json")]
    save_mapping: Option<PathBuf>,
    /// Take the pages of a TIFF, or a 3-D .npy, as the slices of one volume
    #[arg(long)]
    pub volume: bool,
    /// Treat each colour channel by itself instead of keeping hue
    #[arg(long)]
    per_channel: bool,
    /// What gets the histogram in colour: the mean of the channels, or the greatest, which keeps bright colours
    #[arg(long, default_value = "mean", value_parser = choice([("mean", Intensity::Mean), ("max", Intensity::Max)]))]
    intensity: Intensity,
    /// How far colour follows the intensity, from 0 (additive) to 1 (multiplicative)
    #[arg(long, value_name = "S", default_value_t = SpecifyOptions::default().saturation, allow_negative_numbers = true)]
    saturation: f64,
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

/// Give an image an exactly flat histogram, or more local contrast
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote equalize dark.png -o bright.png --intensity max
  isophote equalize dull.png -o clear.png --local")]
pub struct Equalize {
    #[command(flatten)]
    pub common: Common,
    /// Equalise around each pixel, but swap no neighbours and split no flat zone
    #[arg(long, conflicts_with_all = ["fit_mask", "save_mapping", "ordering", "iterations"])]
    local: bool,
    /// With --local, the side of a tile in pixels [default: an eighth of each axis]
    #[arg(long, value_name = "N", requires = "local")]
    kernel_size: Option<usize>,
    /// With --local, the limit on the contrast: the share of a tile that counts for one of 256 bins
    #[arg(long, value_name = "C", requires = "local", default_value_t = LocalOptions::default().clip_limit)]
    clip_limit: f64,
}

/// Give an image exactly the histogram of another, or one you describe
#[derive(clap::Args)]
#[command(after_help = "Examples:
  isophote match photo.png --to reference.png -o out.png
  isophote match dark.png --target gaussian:140,50 --intensity max -o out.png
  isophote match east.tif --to west.tif --fit-mask overlap.png --save-mapping east.json -o out.tif
  isophote match further-east.tif --mapping east.json -o out.tif")]
#[command(group = clap::ArgGroup::new("goal").required(true).args(["to", "target", "mapping"]))]
pub struct Match {
    #[command(flatten)]
    pub common: Common,
    /// A picture or a .npy array of any size whose histogram is the target. Several are pooled
    #[arg(long, value_name = "REFERENCE")]
    to: Vec<PathBuf>,
    /// uniform, gaussian, gaussian:MEAN,SD in the image's values (or shares of white, if both are at most 1),
    /// or a text or .npy file of counts
    #[arg(long, value_name = "SPEC")]
    target: Option<PathBuf>,
    /// Apply the tone curve that --save-mapping stored
    #[arg(long, value_name = "FILE.json", conflicts_with_all = [
        "strength", "fit_mask", "save_mapping", "per_channel", "intensity", "saturation", "ordering",
        "iterations", "interpolate",
    ])]
    mapping: Option<PathBuf>,
    /// Count only the pixels of REFERENCE that are not zero in this picture. Give one for all, or one each
    #[arg(long, value_name = "FILE", conflicts_with_all = ["target", "mapping"])]
    reference_mask: Vec<PathBuf>,
    /// Fill the gaps between the target's values, so that a coarse one does not posterise
    #[arg(long)]
    interpolate: bool,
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

impl Common {
    /// Checks the outputs against these further inputs, and reads the image and its options.
    fn read<'a>(
        &'a self,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        console: &Console,
    ) -> anyhow::Result<(Image, MatchOptions)> {
        Paths::reading(inputs.into_iter().chain(&self.mask).chain(&self.fit_mask))
            .replacing(&self.image, [&self.output])?
            .writing(&self.save_mapping)?;
        io::Format::of_path(&self.output)?;
        self.save_mapping.iter().try_for_each(|path| check_named_output(path, &["json"]))?;
        let image = console.read(&self.image)?;
        io::check_output(&self.output, image.channels())?;
        let method = match self.ordering {
            Method::Variational(_) => {
                Method::Variational(Variational::default().with_iterations(self.iterations.into()))
            }
            other => other,
        };
        let plain = SpecifyOptions::default();
        if self.per_channel
            && (self.intensity, self.saturation) != (plain.intensity, plain.saturation)
        {
            console.warn("--intensity and --saturation have no effect with --per-channel");
        }
        let mut options = MatchOptions::default()
            .with_method(method)
            .with_strength(self.strength)
            .with_intensity(self.intensity)
            .with_saturation(self.saturation)
            .with_colour(if self.per_channel { Colour::PerChannel } else { Colour::KeepHue })
            .with_keep_flat(self.keep_flat)
            .with_scaling(console.metadata(&self.image).scaling(image.channels()));
        options.specify.order.mask = console.read_mask(self.mask.as_deref())?;
        options.fit_mask = console.read_mask(self.fit_mask.as_deref())?;
        Ok((image, options))
    }

    fn run(
        &self,
        image: &Image,
        goal: Goal,
        mut options: MatchOptions,
        console: &Console,
    ) -> anyhow::Result<Report> {
        console.progress("ordering", 0.3);
        if self.save_mapping.is_some() {
            options.fit_mask.get_or_insert_with(|| Array2::from_elem(image.size(), true));
        }
        let result = histogram::adjust(image, goal, &options)?;
        result.caveats.iter().for_each(|caveat| console.warn(caveat));
        let is_exact =
            result.mapping.is_none() && !matches!(goal, Goal::Local(_) | Goal::Mapping(_));
        let can_spread = is_exact && !self.keep_flat;
        if can_spread && spreads_a_flat_area(image, &result.image) {
            console.warn("a large area of one colour was spread over many levels, which shows as static; --keep-flat leaves it as it is");
        }
        let mut metadata = console.metadata(&self.image);
        if result.scaling != options.scaling {
            metadata = metadata.with_scaling(&result.scaling);
        }
        console.write(&self.output, &result.image, &metadata)?;
        if let Some((path, mapping)) = self.save_mapping.as_ref().zip(result.mapping) {
            console.write_bytes(path, &serde_json::to_vec(&mapping)?)?;
        }
        Ok(Report::of_fields(sized(image, json!({"channels": image.channels()}))))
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

impl Equalize {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let (image, options) = self.common.read([], console)?;
        let mut local = LocalOptions::default().with_clip_limit(self.clip_limit);
        local.kernel_size = self.kernel_size;
        let goal = if self.local { Goal::Local(local) } else { Goal::Named("uniform") };
        self.common.run(&image, goal, options, console)
    }
}

impl Match {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        let inputs =
            self.to.iter().chain(&self.target).chain(&self.mapping).chain(&self.reference_mask);
        let (image, options) = self.common.read(inputs, console)?;
        let run = |goal: Goal| {
            self.common.run(&image, goal, options.with_interpolate(self.interpolate), console)
        };
        if let Some(path) = &self.mapping {
            return run(Goal::Mapping(
                &read_mapping(path).with_context(|| path.display().to_string())?,
            ));
        }
        if let Some(spec) = &self.target {
            let text = spec.to_string_lossy();
            return match ["uniform", "gaussian"].contains(&&*text) || text.starts_with("gaussian:")
            {
                true => run(Goal::Named(&text)),
                false => run(Goal::Target(&read_counts(spec, &image, self.interpolate, console)?)),
            };
        }
        let (count, masks) = (self.to.len(), &self.reference_mask);
        anyhow::ensure!(
            masks.len() <= 1 || masks.len() == count,
            "there are {count} references but {} masks; give one for all, or one each",
            masks.len()
        );
        let read = |(index, path): (usize, &PathBuf)| {
            let (picture, mask) =
                (console.read_samples(path, image.channels())?, masks.get(index).or(masks.first()));
            Ok((picture, console.read_mask(mask.map(PathBuf::as_path))?))
        };
        let (pictures, masks): (Vec<_>, Vec<_>) =
            self.to.iter().enumerate().map(read).collect::<anyhow::Result<_>>()?;
        let mut references: Vec<Reference> = pictures.iter().map(Into::into).collect();
        for ((reference, mask), path) in references.iter_mut().zip(masks).zip(&self.to) {
            let scaling = console.metadata(path).scaling(reference.image.channels());
            (reference.mask, reference.scaling) = (mask, scaling);
        }
        run(Goal::References(&references))
    }
}

fn read_mapping(path: &Path) -> anyhow::Result<ImageMapping> {
    let file = std::io::BufReader::new(std::fs::File::open(path)?);
    serde_json::from_reader(file).context("this is not a mapping that --save-mapping stored")
}

fn read_counts(
    path: &Path,
    image: &Image,
    interpolates: bool,
    console: &Console,
) -> anyhow::Result<Target> {
    let (name, white) = (path.display(), image.full_scale().unwrap_or(u16::MAX));
    anyhow::ensure!(path.exists(), "--target {name} is not uniform, gaussian[:MEAN,SD] or a file");
    let counts = io::read_histogram(path, white)?;
    let (bins, levels) = (counts.len(), usize::from(white) + 1);
    // Levels of 8 bits for a deeper image, values for floats, or decimal commas that were read as `level,count`.
    let has_levels = image.full_scale().is_some();
    let darkest = if has_levels { (levels / 256).max(8) } else { levels / 4 };
    if bins == levels && levels > 255 && counts[darkest..].iter().all(|&count| count == 0.0) {
        console.warn(format!(
            "{name} asks for a very dark picture: its levels run from 0 for black to {white} for white"
        ));
    } else if bins != levels && !interpolates && (has_levels || image.integer_limits().is_some()) {
        console.warn(format!(
            "{name} has {bins} bins, not one for each level; they are spaced evenly from black to white, \
             and --interpolate fills the levels between"
        ));
    }
    Target::from_weights(&counts).context(name.to_string())
}
