//! The matching costs, and the labelling problem that they make.
//!
//! The differences of colour are those of Pock, Schoenemann, Graber, Bischof and Cremers, "A convex
//! formulation of continuous multi-label problems". The census cost is not in that paper, and neither is
//! its weighting of total variation by colour edges.

use isophote_lifting::Problem;
use isophote_raster::{
    Plane, Scaling, blur, luma_of_planes, map_indices, match_tones, step_weights, stretch,
};
use ndarray::Axis;

use crate::{Error, Options, census::Census, texture::texture, tuning::TUNING, view::View};

/// How pixels are matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cost {
    /// The Hamming distance of 7x7 census transforms, over the pixels that are like the centre in colour,
    /// plus a truncated difference of gradients after histogram matching. It survives a change of exposure.
    /// Jumps are cheaper along colour edges.
    Census,
    /// 50 times the mean absolute difference of colours from 0 to 1: Table 1 of Pock et al.
    AbsoluteDifference,
    /// 30 times the same, after subtracting a Gaussian blur of σ = 3: their section 4.2, which does
    /// not specify the filter.
    HighPass,
    /// 30 times the summed absolute difference of each channel's texture: the image less 0.95 of its
    /// total-variation denoising. Of the filters that we tried for section 4.2, it comes closest to their Figure 2.
    StructureTexture,
}

impl Cost {
    /// How it needs a pair of floats scaled.
    pub(crate) fn scaling(self) -> Scaling {
        if self == Self::Census { Scaling::Separate } else { Scaling::Shared }
    }

    /// The planes that the cost compares.
    pub(crate) fn prepare(self, views: [Vec<Plane>; 2]) -> [Vec<Plane>; 2] {
        let channels = views[0].len();
        let keeps_channels = channels == views[1].len() && (self != Self::Census || channels == 3);
        let [mut left, mut right] = views.map(|planes| match keeps_channels || planes.len() == 1 {
            true => planes,
            false => vec![luma_of_planes(&planes)],
        });
        match self {
            Self::AbsoluteDifference => {}
            Self::HighPass => left
                .iter_mut()
                .chain(&mut right)
                .for_each(|plane| *plane -= &blur(plane, TUNING.high_pass_sigma)),
            Self::StructureTexture => {
                left.iter_mut().chain(&mut right).for_each(|plane| *plane = texture(plane))
            }
            Self::Census => {
                stretch(&mut left);
                right = map_indices(left.len(), &|channel| {
                    match_tones(&right[channel], &left[channel])
                });
            }
        }
        [left, right]
    }
}

pub(crate) fn problem(
    [left, right]: &[Vec<Plane>; 2],
    labels: &[f64],
    options: &Options,
) -> Result<Problem, Error> {
    let problem = match options.cost {
        Cost::Census => census_problem(&View::of(left), &View::of(right), labels)?,
        Cost::AbsoluteDifference => {
            difference_problem(left, right, labels, TUNING.difference_weight)?
        }
        Cost::HighPass => difference_problem(left, right, labels, TUNING.high_pass_weight)?,
        // A grey picture counts as three equal channels.
        Cost::StructureTexture => {
            difference_problem(left, right, labels, 3.0 * TUNING.high_pass_weight)?
        }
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
            let before = position as usize;
            let share = position - before as f64;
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
    let weights = step_weights(&left.colours, |step| {
        let edge = TUNING.census_edge;
        TUNING.census_weight * (edge.floor + edge.gain * (-step / edge.scale).exp())
    });
    Ok(problem.with_weights(weights.map_axis(Axis(2), |pair| pair[0].min(pair[1])).view())?)
}
