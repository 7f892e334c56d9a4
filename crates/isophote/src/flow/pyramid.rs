//! Flow by a named solver for several unknowns, from coarse to fine. Each pass solves for a correction,
//! among a few labels around the current estimate.

use isophote_lifting::{Problem, Solver};
use ndarray::Axis;

use super::{
    FlowOptions,
    patterns::{OUTSIDE, Patterns},
};
use crate::{
    Error,
    labelling::solve_part,
    progress::Listener,
    raster::{Plane, blur, colours, generate, guided_median, resize, step_weights},
};

pub(super) fn run(
    grey: [Plane; 2],
    guide: Vec<Plane>,
    options: &FlowOptions,
    listener: Listener,
) -> Result<[Plane; 2], Error> {
    let mut levels = vec![Level { grey, guide }];
    while let Some(level) = levels[levels.len() - 1].halved() {
        levels.push(level);
    }
    let mut field: Option<[Plane; 2]> = None;
    for level in levels.iter().rev() {
        let share = level.grey[0].len() as f64 / levels[0].grey[0].len() as f64;
        field = Some(level.refine(field, options, [share / 4.0, share], listener)?);
    }
    Ok(field.unwrap_or_default())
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

        let guide = colours(&self.guide);
        let weights = step_weights(&guide, |step| 0.2 + 0.8 * (-step / 16.0).exp());
        let weights = weights.map_axis(Axis(2), |pair| pair[0].min(pair[1]));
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
                *component = guided_median(&moved, &guide, 30.0, |_| Some((2, 2)), |_| 1.0);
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
