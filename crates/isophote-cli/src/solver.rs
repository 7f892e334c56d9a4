//! The arguments and the report that the labelling commands share.

use clap::builder::TypedValueParser;
use isophote::lifting::{Neighbourhood, Settings, Solution, Solver, Start, Tv};
use serde_json::{Value, json};

use crate::arguments::choice;

#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverArguments {
    /// For one unknown: continuous (default), graph-cut, pock, pock-2008, simplex.
    /// For several: joint (default), alternating, biconjugate, product, joint-implicit
    #[arg(long, value_name = "S", value_parser = solvers(), hide_possible_values = true)]
    solver: Option<Solver>,
    /// Stop at this relative distance from the lower bound
    #[arg(long, value_name = "G", allow_negative_numbers = true)]
    pub gap: Option<f64>,
    /// Stop after this many iterations
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// The neighbours that graph-cut links; implies that solver if there is no --solver
    #[arg(long, value_parser = neighbourhoods())]
    neighbors: Option<Neighbourhood>,
    /// How the iterative solvers measure boundaries: the papers' forward differences (default), or upwind
    /// differences, which favour no diagonal
    #[arg(long, value_parser = discretisations())]
    tv: Option<Tv>,
    /// Where the iterations start
    #[arg(long, value_parser = starts())]
    start: Option<Start>,
    /// The seed of --start random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn solvers() -> impl TypedValueParser<Value = Solver> {
    choice([
        ("continuous", Solver::Continuous),
        ("graph-cut", Solver::GraphCut),
        ("pock", Solver::Pock),
        ("pock-2008", Solver::Pock2008),
        ("simplex", Solver::Simplex),
        ("joint", Solver::Joint),
        ("alternating", Solver::Alternating),
        ("biconjugate", Solver::Biconjugate),
        ("product", Solver::Product),
        ("joint-implicit", Solver::JointImplicit),
    ])
}

fn discretisations() -> impl TypedValueParser<Value = Tv> {
    choice([("forward", Tv::Forward), ("upwind", Tv::Upwind)])
}

fn neighbourhoods() -> impl TypedValueParser<Value = Neighbourhood> {
    choice([
        ("4", Neighbourhood::Four),
        ("8", Neighbourhood::Eight),
        ("16", Neighbourhood::Sixteen),
    ])
}

fn starts() -> impl TypedValueParser<Value = Start> {
    choice([
        ("uniform", Start::Uniform),
        ("best-label", Start::BestLabel),
        ("random", Start::Random { seed: 0 }),
    ])
}

impl SolverArguments {
    /// Overrides the settings that were given.
    pub fn apply(&self, settings: &mut Settings) {
        settings.solver = self.solver.or(self.neighbors.map(|_| Solver::GraphCut));
        settings.gap = self.gap.unwrap_or(settings.gap);
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.neighbourhood = self.neighbors.unwrap_or(settings.neighbourhood);
        settings.tv = self.tv.unwrap_or(settings.tv);
        settings.start = match self.start {
            Some(Start::Random { .. }) => Start::Random { seed: self.seed },
            start => start.unwrap_or(settings.start),
        };
    }
}

pub fn summary(solution: &Solution) -> Value {
    let mut json = json!({
        "width": solution.labels.dim().1,
        "height": solution.labels.dim().0,
        "energy": solution.energy,
        "relaxed_energy": solution.relaxed_energy,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "iterations": solution.iterations,
        "status": solution.status.to_string(),
    });
    if let Some(share) = solution.non_box_share {
        json["non_box_share"] = share.into();
    }
    json
}
