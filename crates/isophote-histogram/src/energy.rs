//! The two minimisers of the variational energy, and their stopping rule.

use rayon::prelude::*;

use crate::{
    filter,
    method::Variational,
    plane::{Plane, Value},
};

/// The energy's gradient at `u`; zero where masked.
fn gradient(
    given: &[f64],
    u: &[f64],
    (width, line): (usize, Option<usize>),
    model: &Variational,
) -> Vec<f64> {
    let slope = |t: f64| if t.is_nan() { 0.0 } else { model.penalty.slope(t, model.alpha) };
    let at = |pixel: usize| {
        // The two pixels `step` away, within the same run of `len`.
        let beside = |step: usize, len: usize| {
            [
                if pixel % len >= step { pixel - step } else { pixel },
                if pixel % len + step < len { pixel + step } else { pixel },
            ]
        };
        let ([left, right], [up, down]) = (
            beside(1, line.unwrap_or(width)),
            line.map_or([usize::MAX; 2], |line| beside(line, width)),
        );
        let around = [left, right, pixel.wrapping_sub(width), pixel + width, up, down];
        let smoothness_gradient: f64 =
            around.iter().filter_map(|&other| u.get(other)).map(|v| slope(u[pixel] - v)).sum();
        slope(u[pixel] - given[pixel]) + model.beta * smoothness_gradient
    };
    (0..u.len()).into_par_iter().with_min_len(4096).map(at).collect()
}

fn is_within(gradient: &[f64], tolerance: Option<f64>) -> bool {
    tolerance.is_some_and(|tolerance| gradient.iter().all(|g| g.abs() <= tolerance))
}

/// Algorithms 1 and 2 of the paper. Returns the iterate and the number of iterations.
pub(crate) fn fixed_point<T: Value>(plane: &Plane<T>, model: &Variational) -> (Vec<f64>, usize) {
    let given = model.tolerance.map(|_| plane.to_reals());
    let stride = if given.is_some() { 1 } else { filter::FUSED };
    let mut done = model.iterations.min(stride);
    let mut u = filter::run(plane, None, model, done);
    let settled = |u: &[f64]| {
        let within = |given: &Vec<f64>| {
            is_within(&gradient(given, u, (plane.width, plane.line), model), model.tolerance)
        };
        given.as_ref().is_some_and(within)
    };
    while done < model.iterations && !settled(&u) {
        let steps = stride.min(model.iterations - done);
        u = filter::run(plane, Some(&u), model, steps);
        done += steps;
    }
    (u, done)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Non-linear conjugate gradients, with a line search by false position. The result is held within
/// `reach` of the image, as the minimiser is.
pub(crate) fn polak_ribiere<T: Value>(
    plane: &Plane<T>,
    model: &Variational,
    reach: f64,
) -> (Vec<f64>, usize) {
    let given = plane.to_reals();
    let mut u = given.clone();
    let mut slope = gradient(&given, &u, (plane.width, plane.line), model);
    let mut direction: Vec<f64> = slope.iter().map(|g| -g).collect();
    let (mut done, mut step) = (0, model.alpha);
    while done < model.iterations && !is_within(&slope, model.tolerance) {
        let descent = dot(&slope, &direction);
        if descent >= 0.0 {
            break;
        }
        // The energy is convex, so its derivative along the line rises through zero.
        let (mut short, mut long) = ((0.0, descent), None);
        let mut tries = 0;
        let (moved, next) = loop {
            let moved: Vec<f64> = u.iter().zip(&direction).map(|(u, d)| u + step * d).collect();
            let next = gradient(&given, &moved, (plane.width, plane.line), model);
            let rise = dot(&next, &direction);
            tries += 1;
            if rise.abs() <= -0.1 * descent || tries == 30 {
                break (moved, next);
            }
            if rise < 0.0 {
                short = (step, rise)
            } else {
                long = Some((step, rise))
            }
            step = long.map_or(2.0 * step, |long| {
                short.0 + (long.0 - short.0) * short.1 / (short.1 - long.1)
            });
        };
        let memory = ((dot(&next, &next) - dot(&next, &slope)) / dot(&slope, &slope)).max(0.0);
        let descends = memory * dot(&next, &direction) < dot(&next, &next);
        let memory = if descends { memory } else { 0.0 };
        direction.iter_mut().zip(&next).for_each(|(d, g)| *d = memory * *d - g);
        (u, slope, done) = (moved, next, done + 1);
    }
    u.iter_mut().zip(&given).for_each(|(u, f)| *u = f + (*u - f).clamp(-reach, reach));
    (u, done)
}
