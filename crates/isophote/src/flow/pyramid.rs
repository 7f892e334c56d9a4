//! Flow from coarse to fine. Each pass solves for a correction, among a few labels around the
//! current estimate.

use std::ops::ControlFlow;

use isophote_lifting::{Problem, Rounding, Settings, Solver};
use ndarray::Array3;

use super::patterns::{OUTSIDE, Patterns};
use crate::{
    Error, Image,
    error::check_sizes,
    image::{Channels, Scaling},
    labelling::solve_part,
    progress::{Listener, ignore_progress},
    raster::{Plane, blur, edge_weights, generate, guided_median, resize, stretch, window},
};

/// How [`flow`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct FlowOptions {
    /// Multiplies the weight of total variation. Default: 1.
    pub smoothness: f64,
    /// The solver of each pass but the first. Default: the joint one, for at most 150 iterations or to a
    /// gap of 0.003, with a threshold of 0.5 and a pooling of 2. Change it in place to keep those.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::flow_settings"))]
    pub settings: Settings,
}

impl Default for FlowOptions {
    fn default() -> Self {
        let settings = Settings::default().with_max_iterations(150).with_gap(3e-3);
        Self {
            smoothness: 1.0,
            settings: settings.with_rounding(Rounding::Threshold(0.5)).with_pooling(2),
        }
    }
}

setters!(FlowOptions { with_smoothness(smoothness: f64), with_settings(settings: Settings) });

/// The result of [`flow`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Flow {
    /// The flow `(u, v)`, as `[row, column, 2]`.
    pub vectors: Array3<f32>,
}

/// Finds the flow of each pixel of the first frame.
///
/// It matches the local pattern of brighter and darker neighbours, so the lighting may change. It
/// finds motions of up to about a fifth of the shorter side; small things that move far are lost.
///
/// # Errors
///
/// Sizes that differ, or an option that makes no sense.
pub fn flow(first: &Image, second: &Image, options: &FlowOptions) -> Result<Flow, Error> {
    flow_with_progress(first, second, options, ignore_progress)
}

/// [`flow`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`flow`], and [`Error::Cancelled`] if `progress` breaks.
pub fn flow_with_progress(
    first: &Image,
    second: &Image,
    options: &FlowOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<Flow, Error> {
    check_sizes(("first frame", "second frame"), first.size(), second.size())?;
    let mut levels = vec![Level::of(Channels::of_pair(first, second, None, Scaling::Separate)?)];
    while let Some(level) = levels[levels.len() - 1].halved() {
        levels.push(level);
    }
    let mut field: Option<[Plane; 2]> = None;
    for level in levels.iter().rev() {
        let share = level.grey[0].len() as f64 / levels[0].grey[0].len() as f64;
        field = Some(level.refine(field, options, [share / 4.0, share], &mut progress)?);
    }
    let field = field.unwrap_or_default();
    let component = |(row, column, axis): (usize, usize, usize)| field[axis][[row, column]];
    Ok(Flow { vectors: Array3::from_shape_fn((first.height(), first.width(), 2), component) })
}

/// The coarsest level's shorter side is at least this long.
const SMALLEST: usize = 16;

/// Both frames at one size.
struct Level {
    grey: [Plane; 2],
    /// The first frame's colours, whose edges the flow's should follow.
    guide: Vec<Plane>,
}

impl Level {
    fn of(frames: [Channels; 2]) -> Self {
        let mut grey = frames.each_ref().map(Channels::grey);
        let [Channels { planes: mut guide, .. }, _] = frames;
        grey.chunks_mut(1).for_each(stretch);
        stretch(&mut guide);
        Self { grey, guide }
    }

    fn halved(&self) -> Option<Self> {
        let size = (self.grey[0].nrows().div_ceil(2), self.grey[0].ncols().div_ceil(2));
        let half = |plane: &Plane| resize(plane, size);
        (size.0.min(size.1) >= SMALLEST).then(|| Self {
            grey: self.grey.each_ref().map(half),
            guide: self.guide.iter().map(half).collect(),
        })
    }

    /// Improves the flow of the level above, or finds it afresh.
    fn refine(
        &self,
        coarse: Option<[Plane; 2]>,
        options: &FlowOptions,
        part: [f64; 2],
        listener: Listener,
    ) -> Result<[Plane; 2], Error> {
        let size = self.grey[0].dim();
        // Each pass has this many labels to either side, this far apart, and blurs by this much. The
        // last pass of all blurs more, against the camera's noise and aliasing.
        let last_blur = if part[1] == 1.0 { 0.85 } else { 0.5 };
        let passes = [
            (if coarse.is_some() { 2 } else { 6 }, 1.0, 0.5),
            (2, 0.5, 0.55),
            (1, 0.25, last_blur),
        ];
        // With nothing to go on and many labels, the first search needs the convex relaxation.
        let is_coarsest = coarse.is_none();
        let convex =
            options.settings.clone().with_solver(Solver::Biconjugate).with_max_iterations(400);
        let mut field = match coarse {
            Some([u, v]) => [
                resize(&u, size) * (size.1 as f32 / u.ncols() as f32),
                resize(&v, size) * (size.0 as f32 / v.nrows() as f32),
            ],
            None => [Plane::zeros(size), Plane::zeros(size)],
        };

        let weights = edge_weights(&self.guide, 0.08, 0.2);
        for (index, (reach, step, sigma)) in passes.into_iter().enumerate() {
            let offsets: Vec<f64> = (-reach..=reach).map(|label| f64::from(label) * step).collect();

            let patterns = Patterns::new(&self.grey, sigma);
            if index == 0 && !is_coarsest {
                borrow_vectors(&patterns, &mut field);
            }
            let problem =
                correction_problem(&patterns, &field, &offsets)?.with_weights(weights.view())?;
            let part = [index, index + 1]
                .map(|passed| part[0] + (part[1] - part[0]) * passed as f64 / passes.len() as f64);
            let solution = solve_part(
                &problem.with_smoothness(options.smoothness)?,
                if index == 0 && is_coarsest { &convex } else { &options.settings },
                part,
                listener,
            )?;
            for (axis, component) in field.iter_mut().enumerate() {
                let moved = &*component + solution.values_of(axis).mapv(|value| value as f32);
                // Total variation sees only the correction, so a median keeps the sum regular.
                *component = generate(size, |at| {
                    guided_median(&moved, &self.guide, at, window(at, 4, 2, size), 0.15)
                });
            }
        }
        Ok(field)
    }
}

fn correction_problem(
    patterns: &Patterns,
    field: &[Plane; 2],
    offsets: &[f64],
) -> Result<Problem, Error> {
    let count = offsets.len();
    let problem = Problem::from_fn(field[0].dim(), &[count, count], |at, costs| {
        for (cell, cost) in costs.iter_mut().enumerate() {
            let (u, v) = (offsets[cell / count], offsets[cell % count]);
            let mismatch =
                patterns.mismatch(at, [field[0][at] + u as f32, field[1][at] + v as f32]);
            // A slight pull towards no correction decides where the picture says nothing.
            *cost = 1e-3 * (u * u + v * v) + f64::from(mismatch.unwrap_or(OUTSIDE));
        }
    })?;
    Ok(problem.with_labels(0, offsets)?.with_labels(1, offsets)?)
}

/// Replaces each vector by one from some way off, if that matches clearly better around it. This
/// undoes the mistakes of a coarser level, which are beyond the reach of a correction.
fn borrow_vectors(patterns: &Patterns, field: &mut [Plane; 2]) {
    const POOLING: f32 = 2.5;
    let size = field[0].dim();
    let vector = |field: &[Plane; 2], at| [field[0][at], field[1][at]];
    let mut own = generate(size, |at| patterns.mismatch(at, vector(field, at)).unwrap_or(OUTSIDE));
    for distance in [24, 12, 6] {
        for (down, across) in [(0, 1), (1, 0), (0, -1), (-1, 0)] {
            let moved = |from: usize, by: isize, len: usize| {
                from.saturating_add_signed(by * distance).min(len - 1)
            };
            let offers = generate(size, |at| {
                let offer = vector(field, (moved(at.0, down, size.0), moved(at.1, across, size.1)));
                let differs = (offer[0] - field[0][at]).hypot(offer[1] - field[1][at]) > 1.0;
                let cost = if differs { patterns.mismatch(at, offer) } else { None };
                cost.map(|cost| (offer, cost))
            });
            let gain = generate(size, |at| offers[at].map_or(0.0, |(_, cost)| own[at] - cost));
            let gain = blur(&gain, POOLING);
            for (at, offer) in offers.indexed_iter() {
                if let Some(([u, v], cost)) = offer.filter(|_| gain[at] > 0.04) {
                    (field[0][at], field[1][at], own[at]) = (u, v, cost);
                }
            }
        }
    }
}
