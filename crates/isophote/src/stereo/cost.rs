//! How well two pixels match.

use isophote_lifting::Problem;
use ndarray::Array2;

use super::StereoOptions;
use crate::{
    Error,
    image::Channels,
    raster::{Plane, blur, edge_weights, generate, match_tones, sample, stretch},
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
    /// The order of the pixels in a 5x5 window, and colour and its gradient once the tones of both
    /// views are matched. It survives a change of exposure. Jumps are cheaper along colour edges.
    Census,
    /// 50 times the mean absolute difference of colours from 0 to 1: Table 1 of Pock et al.
    AbsoluteDifference,
    /// 30 times the same, after subtracting a Gaussian blur of σ = 3: their section 4.2, which does
    /// not specify the filter.
    HighPass,
}

/// A fraction of a pixel is rounded to this many phases, each of which is resampled once.
const PHASES: f64 = 8.0;
/// The census ignores differences below about half a level in 255.
const DEAD_ZONE: f32 = 0.002;
/// The cost of a match outside the other view: that of a middling match, so smoothness decides.
const OUTSIDE: f32 = 1.5;

impl Cost {
    pub(super) fn prepare(self, views: [Channels; 2]) -> [Vec<Plane>; 2] {
        let [mut left, mut right] = views.map(|view| view.planes);
        match self {
            Self::AbsoluteDifference => {}
            Self::HighPass => {
                left.iter_mut().chain(&mut right).for_each(|plane| *plane -= &blur(plane, 3.0))
            }
            Self::Census => {
                stretch(&mut left);
                right =
                    right.iter().zip(&left).map(|(right, left)| match_tones(right, left)).collect();
            }
        }
        [left, right]
    }
}

pub(super) fn problem(
    [left, right]: [&[Plane]; 2],
    labels: &[f64],
    options: &StereoOptions,
) -> Result<Problem, Error> {
    let problem = match options.cost {
        Cost::Census => census_problem(left, right, labels)?,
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

#[derive(Clone, Copy)]
struct Feature {
    /// Which pixels of the window are darker than its centre.
    census: u32,
    colour: [f32; 3],
    /// The horizontal derivative of the grey value.
    slope: f32,
}

fn features(planes: &[Plane]) -> Array2<Feature> {
    let (rows, columns) = planes[0].dim();
    let mean = planes.iter().fold(Plane::zeros((rows, columns)), |sum, plane| sum + plane)
        / planes.len() as f32;

    // This cancels the pattern of odd and even columns that many cameras have, which the census
    // would match instead of the scene.
    let grey = generate((rows, columns), |(row, column)| {
        let sides =
            mean[[row, column.saturating_sub(1)]] + mean[[row, (column + 1).min(columns - 1)]];
        0.25 * sides + 0.5 * mean[[row, column]]
    });
    generate((rows, columns), |(row, column)| {
        let near = |down: usize, across: usize| {
            grey[[
                (row + down).saturating_sub(2).min(rows - 1),
                (column + across).saturating_sub(2).min(columns - 1),
            ]]
        };
        Feature {
            census: (0..25).fold(0, |bits, k| {
                bits << 1 | u32::from(near(k / 5, k % 5) < near(2, 2) - DEAD_ZONE)
            }),
            colour: [0, 1, 2].map(|channel| planes[channel % planes.len()][[row, column]]),
            slope: (near(2, 3) - near(2, 1)) / 2.0,
        }
    })
}

fn census_problem(left: &[Plane], right: &[Plane], labels: &[f64]) -> Result<Problem, Error> {
    // Each label as whole columns to the left, then a phase to the right.
    let split = |disparity: &f64| {
        let phases = (-disparity * PHASES).round();
        ((phases / PHASES).floor() as isize, phases.rem_euclid(PHASES) as usize)
    };
    let shifts: Vec<(isize, usize)> = labels.iter().map(split).collect();
    let at_phase = |phase: usize| {
        let offset = (phase as f64 / PHASES) as f32;
        let shifted = |plane: &Plane| {
            generate(plane.dim(), |(row, column)| sample(plane, row as f32, column as f32 + offset))
        };
        let used = shifts.iter().any(|shift| shift.1 == phase);
        used.then(|| features(&right.iter().map(shifted).collect::<Vec<_>>()))
    };
    let (own, others): (_, Vec<_>) = (features(left), (0..PHASES as usize).map(at_phase).collect());

    // Each term levels off, so that no mismatch can outweigh the others.
    let robust = |difference: f32, scale: f32| difference / (difference + scale);
    let problem = Problem::from_fn(own.dim(), &[labels.len()], |(row, column), costs| {
        let own = own[[row, column]];
        for (cost, &(columns, phase)) in costs.iter_mut().zip(&shifts) {
            let other = others[phase]
                .as_ref()
                .and_then(|view| view.get([row, column.wrapping_add_signed(columns)]));
            let mismatch = |other: &Feature| {
                let colour = (0..3)
                    .map(|channel| (own.colour[channel] - other.colour[channel]).abs())
                    .sum::<f32>()
                    / 3.0;
                2.0 * robust((own.census ^ other.census).count_ones() as f32, 8.0)
                    + 1.5 * robust(colour, 0.04)
                    + 1.8 * robust((own.slope - other.slope).abs(), 0.012)
            };
            *cost = other.map_or(OUTSIDE, mismatch).into();
        }
    })?;
    let weights = edge_weights(left, 0.05, 0.06) * 1.7;
    Ok(problem.with_weights(weights.view())?)
}
