//! Determinant-of-Hessian keypoints, with a descriptor after Lowe, "Distinctive image features from
//! scale-invariant keypoints" (SIFT).
//!
//! It departs from SIFT where light would matter: saddles count as well as blobs, each cell of the
//! descriptor is partly normalised by itself, and its square root is taken, as in RootSIFT. The strongest point of each cell is taken, so that shade gets as many as sunlight does.

use std::f32::consts::TAU;

use crate::{
    pyramid::{Level, Pyramid},
    transform::Point,
};
use isophote_raster::{Plane, blur, map_indices};

/// The distance between the samples of a descriptor, in pixels of its level.
const SPACING: f32 = 1.4;
/// Keypoints keep this far from the border.
const MARGIN: usize = 6;

pub(crate) struct Keypoint {
    /// In the pixels of the picture.
    pub position: Point,
    pub scale: f64,
    pub angle: f64,
    /// How much gradient points in each of 8 directions, in each of 4 x 4 cells.
    pub descriptor: [u8; 128],
}

/// Searches the levels of at most `pixels`, for a keypoint in each square of side `cell`.
pub(crate) fn find(pyramid: &Pyramid, [pixels, cell]: [usize; 2]) -> Vec<Keypoint> {
    let levels = &pyramid.levels[pyramid.within(pixels)..];
    map_indices(levels.len(), &|k| of_level(&levels[k], cell)).into_iter().flatten().collect()
}

fn of_level(level: &Level, cell: usize) -> Vec<Keypoint> {
    let (gradients, mut peaks) =
        (Gradients(blur(&level.grey, 1.0)), peaks(&blur(&level.grey, 1.8), cell));
    peaks.retain(|&(_, position)| level.has(position.map(f64::from)));
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    peaks.truncate((level.grey.len() / cell.pow(2) * 2).div_ceil(3).max(30));
    let describe = |&(_, position): &(f32, [f32; 2])| {
        let angle = gradients.main_direction(position);
        Keypoint {
            position: level.to_picture().apply(position.map(f64::from)),
            scale: level.factor,
            angle: angle.into(),
            descriptor: gradients.describe(position, angle),
        }
    };
    map_indices(peaks.len(), &|k| describe(&peaks[k]))
}

/// In each cell, the highest peak of the size of the Hessian's determinant.
fn peaks(smooth: &Plane, cell: usize) -> Vec<(f32, [f32; 2])> {
    /// A blob of about one level in 255.
    const WEAKEST: f32 = 1e-7;
    let ((rows, columns), values) = (smooth.dim(), smooth.as_slice().expect("it was blurred"));
    if rows.min(columns) <= 2 * MARGIN {
        return Vec::new();
    }
    let mut strength = vec![0.0; values.len()];
    for (row, out) in strength.chunks_mut(columns).enumerate().take(rows - 1).skip(1) {
        let [above, own, below] =
            [row - 1, row, row + 1].map(|row| values[row * columns..][..columns].windows(3));
        for (out, ((a, b), c)) in out[1..].iter_mut().zip(above.zip(own).zip(below)) {
            let mixed = (a[0] - a[2] - c[0] + c[2]) / 4.0;
            *out = ((b[0] - 2.0 * b[1] + b[2]) * (a[1] - 2.0 * b[1] + c[1]) - mixed * mixed).abs();
        }
    }
    let across = columns.div_ceil(cell);
    let mut best = vec![(WEAKEST, [0.0; 2]); across * rows.div_ceil(cell)];
    for row in MARGIN..rows - MARGIN {
        for (first, best) in (0..columns).step_by(cell).zip(&mut best[row / cell * across..]) {
            for column in first.max(MARGIN)..(first + cell).min(columns - MARGIN) {
                let at = row * columns + column;
                let (own, sides) =
                    (strength[at], |step: usize| [strength[at - step], strength[at + step]]);
                if own > best.0 && [1, columns].into_iter().flat_map(sides).all(|other| other < own)
                {
                    let offset = |[before, after]: [f32; 2]| {
                        (after - before) / (2.0 * (2.0 * own - before - after))
                    };
                    *best = (
                        own,
                        [column as f32 + offset(sides(1)), row as f32 + offset(sides(columns))],
                    );
                }
            }
        }
    }
    best.retain(|peak| peak.0 > WEAKEST);
    best
}

/// A smooth plane, for its gradients.
struct Gradients(Plane);

impl Gradients {
    /// The gradient at the nearest pixel; zero outside.
    #[inline]
    fn at(&self, x: f32, y: f32) -> [f32; 2] {
        let ((rows, columns), values) = (self.0.dim(), self.0.as_slice().expect("it was blurred"));
        let (column, row) = ((x + 0.5) as i32 as usize, (y + 0.5) as i32 as usize);
        if !(1..rows - 1).contains(&row) || !(1..columns - 1).contains(&column) {
            return [0.0; 2];
        }
        let at = row * columns + column;
        [values[at + 1] - values[at - 1], values[at + columns] - values[at - columns]]
    }

    /// The direction in which most of the gradient around a point runs.
    fn main_direction(&self, [x, y]: [f32; 2]) -> f32 {
        let mut votes = [0.0; 16];
        for (down, across) in (-4..=4).flat_map(|down| (-4..=4).map(move |across| (down, across))) {
            let near = 1.0 - (down * down + across * across) as f32 / 22.0;
            if near > 0.0 {
                vote(
                    &mut votes,
                    self.at(x + 1.5 * across as f32, y + 1.5 * down as f32),
                    near,
                    &SIXTEEN,
                    4,
                );
            }
        }
        let best = (0..16).max_by(|&a, &b| votes[a].total_cmp(&votes[b])).unwrap_or(0);
        let (before, after) = (votes[(best + 15) % 16], votes[(best + 1) % 16]);
        (best as f32 + (after - before) / (2.0 * (2.0 * votes[best] - before - after) + 1e-20))
            * TAU
            / 16.0
    }

    fn describe(&self, [x, y]: [f32; 2], angle: f32) -> [u8; 128] {
        let ((sin, cos), mut blocks) = (angle.sin_cos(), [[[0.0; 8]; 5]; 5]);
        for (down, across) in (0..15).flat_map(|down| (0..15).map(move |across| (down, across))) {
            let (u, v) = ((across as f32 - 7.0) * SPACING, (down as f32 - 7.0) * SPACING);
            let [gx, gy] = self.at(x + cos * u - sin * v, y + sin * u + cos * v);
            vote(
                &mut blocks[down / 3][across / 3],
                [cos * gx + sin * gy, cos * gy - sin * gx],
                1.0,
                &EIGHT,
                3,
            );
        }
        // A cell is four blocks, so cells overlap. Each is partly scaled to itself, as light may vary.
        let cells: [[f32; 8]; 16] = std::array::from_fn(|cell| {
            let (row, column) = (cell / 4, cell % 4);
            std::array::from_fn(|k| {
                (0..4).map(|part| blocks[row + part / 2][column + part % 2][k]).sum()
            })
        });
        let mean = cells.as_flattened().iter().sum::<f32>() / 16.0;
        let totals = cells.map(|cell| cell.iter().sum::<f32>() + mean + 1e-20);
        std::array::from_fn(|k| (255.0 * (cells[k / 8][k % 8] / totals[k / 8]).sqrt()) as u8)
    }
}

/// The cosines and the sines of evenly spaced directions.
type Directions<const N: usize> = [[f32; N]; 2];

const SIXTEEN: Directions<16> = directions();
const EIGHT: Directions<8> = directions();

const fn directions<const N: usize>() -> Directions<N> {
    const QUARTER: [f32; 5] =
        [1.0, 0.923_879_5, std::f32::consts::FRAC_1_SQRT_2, 0.382_683_43, 0.0];
    const fn cosine(sixteenths: usize) -> f32 {
        match sixteenths % 16 {
            k @ 0..=4 => QUARTER[k],
            k @ 5..=8 => -QUARTER[8 - k],
            k @ 9..=12 => -QUARTER[k - 8],
            k => QUARTER[16 - k],
        }
    }
    let (mut directions, mut k) = ([[0.0; N]; 2], 0);
    while k < N {
        (directions[0][k], directions[1][k]) = (cosine(k * 16 / N), cosine(k * 16 / N + 12));
        k += 1;
    }
    directions
}

/// Adds a gradient's length to the directions near its own, by their cosine squared `squarings` times.
#[inline(always)]
fn vote<const N: usize>(
    votes: &mut [f32; N],
    [x, y]: [f32; 2],
    weight: f32,
    directions: &Directions<N>,
    squarings: usize,
) {
    let length = (x * x + y * y).sqrt() + 1e-12;
    let (x, y) = (x / length, y / length);
    for (k, sum) in votes.iter_mut().enumerate() {
        // The floor keeps the powers clear of subnormal numbers, which are slow.
        let cosine = (x * directions[0][k] + y * directions[1][k]).max(0.1);
        *sum += weight * length * (0..squarings).fold(cosine, |power, _| power * power);
    }
}
