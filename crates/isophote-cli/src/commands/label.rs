use std::path::PathBuf;

use anyhow::Context;
use isophote::{
    io::{self, Numbers},
    lifting::{Problem, Settings, solve_with_progress},
    ndarray::{ArrayD, Axis},
};

use crate::{
    arguments::check_named_output,
    console::Console,
    paths::Paths,
    report::Report,
    solver::{SolverArguments, summary},
};

/// Minimise costs plus total variation over a volume of labels
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote label costs.npy -o labels.npy --smoothness 0.5")]
pub struct Arguments {
    /// H x W x K costs, or H x W x K1 x K2 (x K3) for several unknowns; inf forbids a label
    #[arg(value_name = "COSTS.npy")]
    costs: PathBuf,
    /// Where to write the labels: H x W integers, or H x W x N for N unknowns
    #[arg(short, long, value_name = "LABELS.npy")]
    output: PathBuf,
    /// The weight of total variation
    #[arg(long, value_name = "W", default_value_t = 1.0, allow_negative_numbers = true)]
    smoothness: f64,
    /// H x W factors on that weight
    #[arg(long, value_name = "FILE.npy")]
    weights: Option<PathBuf>,
    /// Also write real-valued estimates between the labels
    #[arg(long, value_name = "FILE.npy")]
    values: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverArguments,
}

/// Drops the last axis if there is only one unknown.
fn per_pixel<T>(array: ArrayD<T>) -> ArrayD<T> {
    if array.shape()[2] == 1 { array.remove_axis(Axis(2)) } else { array }
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.costs].into_iter().chain(&self.weights))
            .writing([&self.output])?
            .writing(&self.values)?;
        [&self.output]
            .into_iter()
            .chain(&self.values)
            .try_for_each(|path| check_named_output(path, &["npy"]))?;
        let problem = match console.read_array(&self.costs)? {
            Numbers::F32(costs) => Problem::new(costs.view()),
            costs => Problem::new(costs.into_f64().view()),
        };
        let mut problem = problem
            .with_context(|| self.costs.display().to_string())?
            .with_smoothness(self.smoothness)?;
        if let Some(path) = &self.weights {
            let weights = console.read_array(path)?.into_f64().into_dimensionality().ok();
            problem =
                problem.with_weights(weights.context("--weights needs an H x W array")?.view())?;
        }
        let mut settings = Settings::default();
        self.solver.apply(&mut settings);
        let solution = solve_with_progress(&problem, &settings, |done| {
            console.progress("solving", done.share);
            std::ops::ControlFlow::Continue(())
        })?;

        io::write_array(
            &self.output,
            per_pixel(solution.labels.mapv(|label| label as i32).into_dyn()).view(),
        )?;
        if let Some(path) = &self.values {
            io::write_array(path, per_pixel(solution.values.clone().into_dyn()).view())?;
        }
        Ok(Report::of_fields(summary(&solution)))
    }
}
