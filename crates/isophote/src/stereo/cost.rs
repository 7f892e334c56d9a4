//! How well two pixels match.

use isophote_lifting::Problem;
use ndarray::Axis;
use rayon::prelude::*;

use super::{StereoOptions, census::Census, view::View};
use crate::{
    Error,
    image::Channels,
    raster::{Plane, blur, match_tones, step_weights, stretch},
};

/// How pixels are matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Cost {
    /// The order of those pixels in a 7x7 window that are like its centre, and the gradient once the
    /// tones of both views are matched. It survives a change of exposure. Jumps are cheaper along colour edges.
    Census,
    /// 50 times the mean absolute difference of colours from 0 to 1: Table 1 of Pock et al.
    AbsoluteDifference,
    /// 30 times the same, after subtracting a Gaussian blur of σ = 3: their section 4.2, which does
    /// not specify the filter.
    HighPass,
}

impl Cost {
    pub(super) fn prepare(self, views: [Channels; 2]) -> [Vec<Plane>; 2] {
        let is_kept = |view: &Channels| self != Self::Census || view.planes.len() == 3;
        let [mut left, mut right] =
            views.map(|view| if is_kept(&view) { view.planes } else { vec![view.grey()] });
        match self {
            Self::AbsoluteDifference => {}
            Self::HighPass => {
                left.iter_mut().chain(&mut right).for_each(|plane| *plane -= &blur(plane, 3.0))
            }
            Self::Census => {
                stretch(&mut left);
                right = right
                    .par_iter()
                    .zip(&left)
                    .map(|(right, left)| match_tones(right, left))
                    .collect();
            }
        }
        [left, right]
    }
}

pub(super) fn problem(
    [left, right]: &[Vec<Plane>; 2],
    labels: &[f64],
    options: &StereoOptions,
) -> Result<Problem, Error> {
    let problem = match options.cost {
        Cost::Census => census_problem(&View::of(left), &View::of(right), labels)?,
        Cost::AbsoluteDifference => difference_problem(left, right, labels, 50.0)?,
        Cost::HighPass => difference_problem(left, right, labels, 30.0)?,
    };
    Ok(problem.with_labels(0, labels)?.with_smoothness(options.smoothness)?)
}

/// Columns are interpolated linearly, and clamped at the border.
fn difference_problem(
    left: &[Plane],
    right: &[Plane],
    labels: &[f64],
    weight: f64,
) -> Result<Problem, Error> {
    let last = left[0].ncols() - 1;
    Ok(Problem::from_fn(left[0].dim(), &[labels.len()], |(row, column), costs| {
        for (cost, disparity) in costs.iter_mut().zip(labels) {
            let position = (column as f64 - disparity).clamp(0.0, last as f64);
            let (before, share) = (position as usize, position - (position as usize) as f64);
            let difference = |(left, right): (&Plane, &Plane)| {
                let [a, b] =
                    [before, last.min(before + 1)].map(|column| f64::from(right[[row, column]]));
                (f64::from(left[[row, column]]) - a - share * (b - a)).abs()
            };
            *cost =
                weight * left.iter().zip(right).map(difference).sum::<f64>() / left.len() as f64;
        }
    })?)
}

fn census_problem(left: &View, right: &View, labels: &[f64]) -> Result<Problem, Error> {
    let census = Census::new([left, right], labels);
    let problem =
        Problem::from_fn(census.size, &[labels.len()], |at, costs| census.fill(at, 0, costs))?;
    // No jump is truncated here, so those along colour edges must be all the cheaper.
    let weights = step_weights(&left.colours, |step| 12.0 * (0.06 + 0.94 * (-step / 10.0).exp()));
    Ok(problem.with_weights(weights.map_axis(Axis(2), |pair| pair[0].min(pair[1])).view())?)
}
