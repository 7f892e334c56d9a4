//! The smooth part of a change of light. A vignette moves the level lines of a clear sky, so no
//! contrast change explains it; it is divided out first.

use ndarray::Array2;

use crate::{
    Error,
    compare::{ConeOptions, ContrastCone, Model},
    raster::{Plane, generate},
};

/// The powers of row and column in a polynomial of degree four.
const TERMS: usize = 15;
/// Added to values before their ratio is taken, so that the darkest count for little.
const DARK: f32 = 0.04;

fn terms((row, column): (usize, usize), (rows, columns): (usize, usize)) -> [f64; TERMS] {
    let [y, x] =
        [(row, rows), (column, columns)].map(|(at, len)| (2 * at + 1) as f64 / len as f64 - 1.0);
    let (xx, xy, yy) = (x * x, x * y, y * y);
    [
        1.0,
        x,
        y,
        xx,
        xy,
        yy,
        xx * x,
        xx * y,
        x * yy,
        yy * y,
        xx * xx,
        xx * xy,
        xx * yy,
        xy * yy,
        yy * yy,
    ]
}

fn dot(a: &[f64; TERMS], b: &[f64; TERMS]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Weighted least squares, by elimination on the normal equations with a slight ridge.
fn least_squares(samples: impl Iterator<Item = ([f64; TERMS], f64, f64)>) -> [f64; TERMS] {
    let mut system: [[f64; TERMS + 1]; TERMS] =
        std::array::from_fn(|i| std::array::from_fn(|j| if i == j { 1e-2 } else { 0.0 }));
    for (terms, value, weight) in samples {
        for (equation, term) in system.iter_mut().zip(terms) {
            equation
                .iter_mut()
                .zip(terms.iter().chain([&value]))
                .for_each(|(sum, other)| *sum += weight * term * other);
        }
    }
    for pivot in 0..TERMS {
        let unit = system[pivot].map(|entry| entry / system[pivot][pivot]);
        for equation in &mut system {
            let factor = equation[pivot];
            equation.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        system[pivot] = unit;
    }
    system.map(|equation| equation[TERMS])
}

/// `reference` without the smooth gain that sets it apart from any one curve of `image`.
///
/// Curve and gain are fitted in turns on a sparse grid. Far-off samples count for little, so that
/// what really changed does not bend the gain.
pub(super) fn evened(
    reference: &Plane,
    image: &Plane,
    used: &Array2<bool>,
) -> Result<Plane, Error> {
    let size = reference.dim();
    let stride = (reference.len() / 4000).isqrt().max(1);
    let grid = ndarray::s![..;stride, ..;stride];
    let (sparse, used) = (reference.slice(grid), used.slice(grid));
    if used.iter().filter(|&&used| used).count() < 40 * TERMS {
        return Ok(reference.clone());
    }
    let cone = ContrastCone::with_options(
        image.slice(grid),
        &ConeOptions::default().with_model(Model::Global).with_mask(used.to_owned()),
    )?;
    let logs = sparse.mapv(|value| f64::from(value + DARK).ln());
    let basis = Array2::from_shape_fn(logs.dim(), |(row, column)| {
        terms((row * stride, column * stride), size)
    });
    let (mut gain, mut flat) = ([0.0; TERMS], logs.clone());
    for _ in 0..12 {
        let residual = cone.project(flat.view())?.residual;
        let sizes = residual
            .iter()
            .zip(&used)
            .filter(|(_, used)| **used)
            .map(|(residual, _)| residual.abs() as f32);
        let scale = 3.0 * f64::from(crate::raster::quantile(sizes, 0.5)) + 1e-3;
        let error =
            ndarray::Zip::from(&logs).and(&basis).and(&flat).and(&residual).map_collect(
                |log, terms, flat, residual| log - dot(terms, &gain) - (flat - residual),
            );
        let trust = error.mapv(|error| 1.0 / (1.0 + (error / scale).powi(2)));
        let samples = used
            .indexed_iter()
            .filter(|(_, used)| **used)
            .map(|(at, _)| (basis[at], error[at], trust[at]));
        let step = least_squares(samples);
        gain.iter_mut().zip(step).for_each(|(gain, step)| *gain += 1.5 * step);
        // The next curve sees each sample drawn towards the last, as far as it is mistrusted.
        flat = &flat - &residual
            + ndarray::Zip::from(&error)
                .and(&trust)
                .and(&basis)
                .map_collect(|error, trust, terms| trust * (error - 1.5 * dot(terms, &step)));
    }
    Ok(generate(size, |at| {
        (reference[at] + DARK) * (-dot(&terms(at, size), &gain).clamp(-2.0, 2.0) as f32).exp()
            - DARK
    }))
}
