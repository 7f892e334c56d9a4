//! Guesses that need no keypoints: for each rotation and zoom of a grid, the shift at which the orientation
//! fields correlate best, by FFT.
//!
//! This is the orientation correlation of Fitch, Kadyrov, Christmas and Kittler, "Orientation correlation". Each
//! sum is divided by its standard deviation under chance, so that overlaps of any size can be compared.

use isophote_raster::{Plane, blur, cached, map_indices};

use crate::{
    fourier::Square,
    orientation::{Field, high_pass, orientations},
    pyramid::{Level, Pyramid, warped},
    transform::{Point, Transform},
};

/// One grid of rotations and zooms.
#[derive(Clone, Copy)]
pub(crate) struct Sweep {
    /// The side of the FFT. The reference takes five eighths of it.
    pub side: usize,
    /// The step between rotations in degrees, and the steps to either side.
    pub rotations: (f64, i32),
    /// The factor between zooms, and the steps to either side.
    pub zooms: (f64, i32),
    /// The most guesses to return.
    pub guesses: usize,
}

fn centre((rows, columns): (usize, usize)) -> Point {
    [(columns - 1) as f64 / 2.0, (rows - 1) as f64 / 2.0]
}

/// The field of a level, smoothed for sampling at half its resolution, with a border of zeros.
fn coarse_field(level: &Level) -> &Field {
    cached(&level.coarse_field, || {
        let used = level.used.as_ref();
        orientations(&level.grey, used).map(|part| {
            let mut part = high_pass(&blur(&part, 1.2), None) + blur(&part, 1.8) * 2.0;
            let (rows, columns) = part.dim();
            [0, rows - 1].into_iter().for_each(|row| part.row_mut(row).fill(0.0));
            [0, columns - 1].into_iter().for_each(|column| part.column_mut(column).fill(0.0));
            part
        })
    })
}

/// The spectra of a picture's field and of its energy, seen on a square whose middle is the picture's, and
/// from which a step is `step` in the picture, as a complex number.
fn spectra(pyramid: &Pyramid, side: usize, step: Point) -> ([Square; 2], Transform) {
    let length = step[0].hypot(step[1]);
    let middle = Transform::similarity(step, [0.0; 2]).apply([side as f64 / 2.0; 2]);
    let to_picture =
        Transform::similarity(step, [0, 1].map(|axis| centre(pyramid.size)[axis] - middle[axis]));
    let level = pyramid.near(length / 1.8);
    let to_level = to_picture.then(&level.of_picture());
    let [mut real, mut imaginary] = coarse_field(level)
        .each_ref()
        .map(|part: &Plane| warped(part, (side, side), &to_level).into_raw_vec_and_offset().0);
    // Turning a picture turns its doubled angles twice as far.
    let (cos, sin) = (
        ((step[0].powi(2) - step[1].powi(2)) / length.powi(2)) as f32,
        (2.0 * step[0] * step[1] / length.powi(2)) as f32,
    );
    for (real, imaginary) in real.iter_mut().zip(&mut imaginary) {
        (*real, *imaginary) = (cos * *real + sin * *imaginary, cos * *imaginary - sin * *real);
    }
    let energy = real.iter().zip(&imaginary).map(|(a, b)| a * a + b * b).collect();
    (
        [[real, imaginary], [energy, vec![0.0; side * side]]]
            .map(|parts| Square { side, parts }.spectrum()),
        to_picture,
    )
}

/// The best few transforms, the best first.
pub(crate) fn guesses(reference: &Pyramid, image: &Pyramid, sweep: Sweep) -> Vec<Transform> {
    let side = sweep.side;
    let (rows, columns) = reference.size;
    let factor = (((rows * columns) as f64).sqrt() / (0.6 * side as f64))
        .max(rows.max(columns) as f64 / (0.8 * side as f64));
    let ([field, energy], to_reference) = spectra(reference, side, [factor, 0.0]);
    let steps = |(_, count): (f64, i32)| -count..=count;
    let grid: Vec<_> = steps(sweep.rotations)
        .flat_map(|turn| steps(sweep.zooms).map(move |zoom| (turn, zoom)))
        .collect();
    let mut peaks = map_indices(grid.len(), &|index| {
        let (sin, cos) = (sweep.rotations.0 * f64::from(grid[index].0)).to_radians().sin_cos();
        let length = factor * sweep.zooms.0.powi(grid[index].1);
        let ([other, other_energy], to_image) = spectra(image, side, [length * cos, length * sin]);
        let variances = energy.correlated(other_energy);
        // A sliver of overlap is not trusted.
        let least = 0.08
            * variances
                .iter()
                .fold(1e-12f32, |most, &variance| if variance > most { variance } else { most });
        let mut scores = field.correlated(other);
        scores
            .iter_mut()
            .zip(&variances)
            .for_each(|(score, variance)| *score /= (variance.max(0.0) + least).sqrt());
        let (at, score) = scores
            .iter()
            .enumerate()
            .fold((0, 0.0), |best, (at, &score)| if score > best.1 { (at, score) } else { best });
        let shift =
            [at % side, at / side].map(|by| ((by + side / 2) % side) as f64 - (side / 2) as f64);
        (
            score,
            to_reference.inverse().then(&Transform::similarity([1.0, 0.0], shift)).then(&to_image),
        )
    });
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut guesses: Vec<Transform> = Vec::new();
    for (_, transform) in peaks.into_iter().filter(|peak| peak.0 > 0.0) {
        if guesses.len() < sweep.guesses
            && guesses.iter().all(|other| {
                other.distance(&transform, reference.size) > 0.05 * side as f64 * factor
            })
        {
            guesses.push(transform);
        }
    }
    guesses
}
