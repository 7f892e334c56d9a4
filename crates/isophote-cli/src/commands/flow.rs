use std::path::PathBuf;

use clap::builder::TypedValueParser;
use isophote::{
    Image, LabelRange,
    flow::{self, FlowOptions, GridOptions, Method},
    io::{self, Format},
    ndarray::{Array3, s},
    render,
};
use serde_json::{Value, json};

use crate::{
    arguments::{choice, number_pair},
    console::Console,
    paths::Paths,
    report::Report,
    solver::{SolverArguments, summary},
};

const ITERATIONS_HELP: &str = "Stop after this many iterations. Default: 4 for the interpolation of \
    patch-match, 150 for each correction of coarse-to-fine, 10000 with --range";

/// Find the optical flow: first(x, y) matches second(x + u, y + v)
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote flow first.png second.png -o motion.flo")]
#[command(mut_arg("max_iterations", |limit| limit.help(ITERATIONS_HELP)))]
pub struct Arguments {
    /// The frame whose pixels are followed
    first: PathBuf,
    /// The frame they move to
    second: PathBuf,
    /// Where to write the flow: its values to .flo, .npy, .pfm or .tif, else a colour picture
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// A .png as OUT or as the truth is in KITTI's format: 16 bits, 64 to a pixel
    #[arg(long)]
    kitti: bool,
    /// PatchMatch and a variational refinement, or a solver's correction at every size, which is over ten
    /// times slower. Default: patch-match, but coarse-to-fine with --solver, --start or --tv upwind
    #[arg(long, value_parser = methods(), conflicts_with = "range")]
    method: Option<Method>,
    /// Multiplies the weight of total variation
    #[arg(long, value_name = "W", default_value_t = 1.0, allow_negative_numbers = true)]
    smoothness: f64,
    /// Score against this flow
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Instead of matching and refining, solve the paper's single problem with u and v in this range
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true, value_parser = number_pair)]
    range: Option<[f64; 2]>,
    /// With --range, the distance between the displacements searched
    #[arg(long, default_value_t = 1.0, requires = "range", allow_negative_numbers = true)]
    step: f64,
    /// With --range, also solve for an occlusion mask and write it here
    #[arg(long, value_name = "FILE", requires = "range")]
    occlusion: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArguments,
}

fn methods() -> impl TypedValueParser<Value = Method> {
    choice([("patch-match", Method::PatchMatch), ("coarse-to-fine", Method::CoarseToFine)])
}

/// PFM has no pictures of two channels, so a flow there has a third of zeros.
fn components(flow: &Image) -> Array3<f32> {
    let values = flow.to_f64().mapv(|component| component as f32);
    let is_padded =
        flow.channels() == 3 && values.slice(s![.., .., 2]).iter().all(|&value| value == 0.0);
    if is_padded { values.slice_move(s![.., .., ..2]) } else { values }
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.first, &self.second].into_iter().chain(&self.truth))
            .writing([&self.output])?
            .writing(&self.occlusion)?;
        io::check_output(
            &self.output,
            if Format::of_path(&self.output)?.keeps_real_values() { 2 } else { 3 },
        )?;
        self.occlusion.iter().try_for_each(|path| io::check_output(path, 1))?;
        crate::arguments::check_kitti_output(self.kitti, &self.output)?;
        let (first, second) = console.read_pair(&self.first, &self.second)?;
        let truth = console.read_truth(self.truth.as_deref(), &first)?;
        let truth = truth
            .map(|image| match self.kitti && image.full_scale().is_some() {
                true => io::kitti::flow(&image),
                false => Ok(components(&image)),
            })
            .transpose()?;
        if let Some(truth) = &truth {
            // Finds a truth of the wrong shape before the long work.
            flow::end_point_error(
                Array3::zeros((first.height(), first.width(), 2)).view(),
                truth.view(),
            )?;
        }
        let (vectors, mut json) = self.solve(&first, &second, console)?;
        console.write_field(
            &self.output,
            &self.first,
            || Image::from(vectors.clone()),
            || match self.kitti {
                true => io::kitti::flow_picture(vectors.view()),
                false => render::flow(vectors.view(), None),
            },
        )?;
        if let Some(truth) = &truth {
            json["end_point_error"] = flow::end_point_error(vectors.view(), truth.view())?.into();
        }
        Ok(Report::of_fields(json))
    }

    fn solve(
        &self,
        first: &Image,
        second: &Image,
        console: &Console,
    ) -> anyhow::Result<(Array3<f32>, Value)> {
        let listener = console.listener("matching");
        let Some([min, max]) = self.range else {
            let mut options = FlowOptions::default().with_smoothness(self.smoothness);
            self.solver.apply(&mut options.settings);
            options.method = self.method;
            options.window_iterations = self.solver.max_iterations;
            let found = flow::flow_with_progress(first, second, &options, listener)?;
            if found.is_doubtful() {
                console.warn("few patches match, so most of the flow is a guess; check that the frames show one scene, and are not blank");
            }
            let json = json!({
                "width": first.width(),
                "height": first.height(),
                "matched": found.matched,
                "method": options.chosen_method().to_string(),
            });
            return Ok((found.vectors, json));
        };
        let mut options = GridOptions::default().with_occlusions(self.occlusion.is_some());
        options.smoothness *= self.smoothness;
        self.solver.apply(&mut options.settings);
        let ranges = [LabelRange::new(min, max).with_step(self.step); 2];
        let found = flow::grid_flow_with_progress(first, second, ranges, &options, listener)?;
        if let Some((path, occluded)) = self.occlusion.as_ref().zip(found.occluded) {
            console.write(path, &Image::from_mask(occluded.view()), &console.place(&self.first))?;
        }
        let mut json = summary(&found.solution);
        json["method"] = "grid".into();
        Ok((found.vectors, json))
    }
}
