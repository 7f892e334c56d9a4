//! Flow from coarse to fine. Each pass finds the correction `(du, dv)`, among a few labels around the
//! present flow, with the least
//!
//! ```text
//! Σ census cost(u + du, v + dv)  +  smoothness · (TV(du) + TV(dv))
//! ```
//!
//! by a solver of Papadakis, Aujol, Caselles and Yıldızoğlu, "High-dimension multi-label problems: convex or
//! non convex relaxation?". The paper solves one problem at one size. The pyramid, the census cost, the
//! propagation and the weighted median are added here.

use isophote_floats::progress::{Listener, part};
use isophote_lifting::{Problem, Solver, solve_with_progress};
use isophote_raster::{
    Plane, blur, colours, generate, guided_median, pyramid, resize, step_weights,
};
use ndarray::Axis;

use crate::{
    Error, Options,
    census::{OUTSIDE, SoftCensus},
    frames::Frames,
    tuning::{Pass, TUNING},
};

pub(crate) fn solve(
    frames: Frames,
    options: &Options,
    listener: Listener,
) -> Result<[Plane; 2], Error> {
    let levels = pyramid(frames, |frames| {
        let size = (frames.size().0.div_ceil(2), frames.size().1.div_ceil(2));
        (size.0.min(size.1) >= TUNING.coarsest_side)
            .then(|| frames.resampled(&|plane| resize(plane, size)))
    });
    let mut field = None;
    for (depth, frames) in levels.iter().enumerate().rev() {
        let share = frames.grey[0].len() as f64 / levels[0].grey[0].len() as f64;
        field = Some(refine(frames, field, depth == 0, options, [share / 4.0, share], listener)?);
    }
    Ok(field.unwrap_or_default())
}

/// Improves the flow of the coarser level, or finds it afresh.
fn refine(
    frames: &Frames,
    coarse: Option<[Plane; 2]>,
    is_finest: bool,
    options: &Options,
    [start, end]: [f64; 2],
    listener: Listener,
) -> Result<[Plane; 2], Error> {
    let size = frames.size();
    let is_coarsest = coarse.is_none();
    let mut passes = TUNING.passes;
    let count = passes.len();
    if is_coarsest {
        passes[0].radius = TUNING.first_radius;
    }
    if is_finest {
        passes[count - 1].sigma = TUNING.last_sigma;
    }
    // With no estimate and many labels, the first search needs the convex relaxation.
    let convex = options
        .settings
        .clone()
        .with_solver(Solver::Biconjugate)
        .with_max_iterations(TUNING.first_iterations);
    let mut field = match coarse {
        Some([u, v]) => [
            resize(&u, size) * (size.1 as f32 / u.ncols() as f32),
            resize(&v, size) * (size.0 as f32 / v.nrows() as f32),
        ],
        None => [Plane::zeros(size), Plane::zeros(size)],
    };

    let guide = colours(&frames.guide);
    let weights = step_weights(&guide, |step| TUNING.correction_weight.at(step));
    let weights = weights.map_axis(Axis(2), |pair| pair[0].min(pair[1]));
    for (index, Pass { radius, step, sigma }) in passes.into_iter().enumerate() {
        let offsets: Vec<f64> = (-radius..=radius).map(|label| f64::from(label) * step).collect();
        let census = SoftCensus::new(&frames.grey, sigma);
        if index == 0 && !is_coarsest {
            propagate(&census, &mut field);
        }
        let problem = correction_problem(&census, &field, &offsets)?
            .with_weights(weights.view())?
            .with_smoothness(options.smoothness)?;
        let settings = if index == 0 && is_coarsest { &convex } else { &options.settings };
        let shares =
            [index, index + 1].map(|done| start + (end - start) * done as f64 / count as f64);
        let solution =
            solve_with_progress(&problem, settings, part(listener, shares))?.unless_cancelled()?;
        drop(problem);
        for (axis, component) in field.iter_mut().enumerate() {
            let moved = &*component + solution.values_of(axis).mapv(|value| value as f32);
            // Total variation sees only the correction, so a median keeps the sum regular.
            let window = |_| Some(TUNING.correction_window);
            *component =
                guided_median(&moved, &guide, TUNING.correction_colour_scale, window, |_| 1.0);
        }
    }
    Ok(field)
}

fn correction_problem(
    census: &SoftCensus,
    field: &[Plane; 2],
    offsets: &[f64],
) -> Result<Problem, Error> {
    let count = offsets.len();
    let problem = Problem::from_fn(field[0].dim(), &[count, count], |at, costs| {
        for (cell, cost) in costs.iter_mut().enumerate() {
            let u = offsets[cell / count];
            let v = offsets[cell % count];
            let mismatch = census.mismatch(at, [field[0][at] + u as f32, field[1][at] + v as f32]);
            *cost =
                TUNING.correction_prior * (u * u + v * v) + f64::from(mismatch.unwrap_or(OUTSIDE));
        }
    })?;
    Ok(problem.with_labels(0, offsets)?.with_labels(1, offsets)?)
}

/// PatchMatch-style propagation: a vector is replaced by a distant one whose aggregated cost is clearly
/// lower. This undoes the mistakes of a coarser level, which are beyond the reach of a correction.
fn propagate(census: &SoftCensus, field: &mut [Plane; 2]) {
    let size = field[0].dim();
    let vector = |field: &[Plane; 2], at| [field[0][at], field[1][at]];
    let mut own = generate(size, |at| census.mismatch(at, vector(field, at)).unwrap_or(OUTSIDE));
    for distance in TUNING.propagation_distances {
        for (down, across) in [(0, 1), (1, 0), (0, -1), (-1, 0)] {
            let moved = |from: usize, by: isize, len: usize| {
                from.saturating_add_signed(by * distance).min(len - 1)
            };
            let candidates = generate(size, |at| {
                let candidate =
                    vector(field, (moved(at.0, down, size.0), moved(at.1, across, size.1)));
                let differs = (candidate[0] - field[0][at]).hypot(candidate[1] - field[1][at])
                    > TUNING.propagation_difference;
                let cost = if differs { census.mismatch(at, candidate) } else { None };
                cost.map(|cost| (candidate, cost))
            });
            let gain = generate(size, |at| candidates[at].map_or(0.0, |(_, cost)| own[at] - cost));
            let gain = blur(&gain, TUNING.propagation_sigma);
            for (at, candidate) in candidates.indexed_iter() {
                if let Some(([u, v], cost)) =
                    candidate.filter(|_| gain[at] > TUNING.propagation_gain)
                {
                    field[0][at] = u;
                    field[1][at] = v;
                    own[at] = cost;
                }
            }
        }
    }
}
