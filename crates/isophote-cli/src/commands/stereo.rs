use std::path::PathBuf;

use clap::builder::TypedValueParser;
use isophote::{
    Image, LabelRange, io,
    ndarray::Array2,
    render,
    stereo::{self, Cost, Method, StereoOptions},
};

use crate::{
    arguments::{choice, number_pair, positive},
    console::Console,
    paths::Paths,
    report::Report,
    solver::{SolverArguments, summary},
};

const GAP_HELP: &str = "Stop at this relative distance from the lower bound. Default: 0.12 within the \
    windows of semi-global; for whole-volume 0.01, or 0.001 with the paper's costs";

/// Find the disparity of a rectified pair: left(x, y) matches right(x - d, y)
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote stereo left.png right.png -o disparity.pfm")]
#[command(mut_arg("gap", |gap| gap.help(GAP_HELP)))]
pub struct Arguments {
    /// The left view, whose disparity is found
    left: PathBuf,
    /// The right view
    right: PathBuf,
    /// The disparities to search; they may be negative. Default: found from the pair
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true, value_parser = number_pair)]
    range: Option<[f64; 2]>,
    /// Where to write the disparity: its values to .pfm, .npy or .tif, else a colour picture
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// A .png as OUT or as the truth is in KITTI's format: 16 bits, 256 to a pixel
    #[arg(long, conflicts_with = "truth_scale")]
    kitti: bool,
    /// The distance between the disparities searched
    #[arg(long, default_value_t = 1.0, allow_negative_numbers = true)]
    step: f64,
    /// Semi-global matching refined in windows of labels, or the convex relaxation of every label.
    /// Default: semi-global, but whole-volume with --solver, --start, --neighbors, --tv upwind or the paper's costs
    #[arg(long, value_parser = methods())]
    method: Option<Method>,
    /// How pixels are matched. The paper's costs come without refinement or occlusion handling
    #[arg(long, default_value = "census", value_parser = costs())]
    cost: Cost,
    /// Multiplies the weight of total variation
    #[arg(long, value_name = "W", default_value_t = 1.0, allow_negative_numbers = true)]
    smoothness: f64,
    /// Do not fill in the pixels on which the two views disagree
    #[arg(long)]
    no_occlusions: bool,
    /// Write a mask of the pixels that were filled in
    #[arg(long, value_name = "FILE", conflicts_with = "no_occlusions")]
    occlusion: Option<PathBuf>,
    /// Score against this disparity. Infinity is unknown, and so is 0 in an integer picture
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// The truth holds this many times the disparity
    #[arg(long, value_name = "S", default_value_t = 1.0, requires = "truth", value_parser = positive)]
    truth_scale: f64,
    /// Score only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE", requires = "truth")]
    truth_mask: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArguments,
}

fn methods() -> impl TypedValueParser<Value = Method> {
    choice([("semi-global", Method::SemiGlobal), ("whole-volume", Method::WholeVolume)])
}

fn costs() -> impl TypedValueParser<Value = Cost> {
    choice([
        ("census", Cost::Census),
        ("absolute-difference", Cost::AbsoluteDifference),
        ("high-pass", Cost::HighPass),
        ("structure-texture", Cost::StructureTexture),
    ])
}

/// The part of a range that KITTI's format holds. Its margin may reach beyond that.
fn within_kitti(found: LabelRange, console: &Console) -> anyhow::Result<LabelRange> {
    let held = LabelRange::new(found.min.max(0.0), found.max.min(255.0));
    let message = format!(
        "the disparities seem to run from {} to {}, but KITTI's format holds 0 to 255",
        found.min, found.max
    );
    let share = (held.max - held.min) / (found.max - found.min);
    anyhow::ensure!(share >= 0.25, "{message}; write a .pfm instead");
    if share < 0.75 {
        console.warn(message);
    }
    Ok(held)
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading(
            [&self.left, &self.right].into_iter().chain(&self.truth).chain(&self.truth_mask),
        )
        .writing([&self.output])?
        .writing(&self.occlusion)?;
        [&self.output]
            .into_iter()
            .chain(&self.occlusion)
            .try_for_each(|path| io::check_output(path, 1))?;
        crate::arguments::check_kitti_output(self.kitti, &self.output)?;
        let (left, right) = console.read_pair(&self.left, &self.right)?;
        let truth = console.read_truth(self.truth.as_deref(), &left)?;
        let truth = truth
            .map(|image| match self.kitti && image.full_scale().is_some() {
                true => io::kitti::disparity(&image),
                false => stereo::truth_from_image(&image, self.truth_scale),
            })
            .transpose()?;
        let mask = console.read_mask(self.truth_mask.as_deref())?;
        let mask = mask.as_ref().map(|mask| mask.view());
        if let Some(truth) = &truth {
            // Finds a truth or mask of the wrong size before the long work.
            let sized = Array2::zeros((left.height(), left.width()));
            stereo::bad_share(sized.view(), truth.view(), mask, 1.0)?;
        }

        let preset = if self.cost == Cost::Census {
            StereoOptions::default()
        } else {
            StereoOptions::paper(self.cost)
        };
        let occlusions = self.occlusion.is_some() || (preset.occlusions && !self.no_occlusions);
        let mut options = preset.with_smoothness(self.smoothness).with_occlusions(occlusions);
        self.solver.apply(&mut options.settings);
        options.method = self.method;
        options.window_gap = self.solver.gap;
        let range = match self.range {
            Some([min, max]) => LabelRange::new(min, max),
            None if self.kitti && !io::Format::of_path(&self.output)?.keeps_real_values() => {
                within_kitti(stereo::find_range(&left, &right)?, console)?
            }
            None => stereo::find_range(&left, &right)?,
        }
        .with_step(self.step);
        let found = stereo::disparity_with_progress(
            &left,
            &right,
            range,
            &options,
            console.listener("matching"),
        )?;

        let picture = || match self.kitti {
            true => io::kitti::disparity_picture(found.values.view()),
            false => Ok(render::disparity(found.values.view(), [range.min, range.max])),
        };
        console.write_field(
            &self.output,
            &self.left,
            || Image::from(found.values.clone()),
            picture,
        )?;
        if let Some(path) = &self.occlusion {
            console.write(
                path,
                &Image::from_mask(found.occluded.view()),
                &console.place(&self.left),
            )?;
        }
        let mut json = summary(&found.solution);
        (json["min_disparity"], json["max_disparity"]) = (range.min.into(), range.max.into());
        json["method"] = options.chosen_method().to_string().into();
        let doubted = found.occluded.iter().filter(|&&occluded| occluded).count() * 100
            / found.occluded.len();
        if doubted >= 50 {
            console.warn(format!("{doubted} % of the pixels have no match that both views confirm; check the range, and that the views are rectified and not blank"));
        }
        if let Some(truth) = &truth {
            for (key, tolerance) in [
                ("percent_off_by_half", 0.5),
                ("percent_off_by_one", 1.0),
                ("percent_off_by_two", 2.0),
                ("percent_off_by_three", 3.0),
            ] {
                json[key] = (100.0
                    * stereo::bad_share(found.values.view(), truth.view(), mask, tolerance)?)
                .into();
            }
        }
        Ok(Report::of_fields(json))
    }
}
