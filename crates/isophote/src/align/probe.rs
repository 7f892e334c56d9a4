//! A quick look at how two pictures of one size lie on each other: a few patches, each tried at every
//! small shift. It reads only the pixels around those, so it costs the same at any size.

use fearless_simd::{Level, dispatch};
use ndarray::Array2;
use rayon::prelude::*;

use crate::{Image, raster::quantile};

/// The side of a patch, and the furthest that it is shifted, in cells.
const SIDE: usize = 16;
pub(crate) const REACH: usize = 12;
const SHIFTS: usize = 2 * REACH + 1;
/// The side of the window that a patch moves in.
const WINDOW: usize = SIDE + 2 * REACH;
/// Patches lie on a grid of at most this many a side.
const GRID: usize = 6;

/// The directions of the grey gradient in a square, as two planes of unit vectors. Weak gradients are
/// shorter, and no change of contrast turns them.
struct Directions([Vec<f32>; 2]);

impl Directions {
    /// `grey` gives the value of a cell. Its row and column run to `side + 1`.
    fn new(side: usize, grey: impl Fn(usize, usize) -> f64) -> Self {
        let wide = side + 2;
        let values: Vec<f64> = (0..wide * wide).map(|k| grey(k / wide, k % wide)).collect();
        let slopes = |k: usize| {
            let at =
                |down: usize, across: usize| values[(k / side + down) * wide + k % side + across];
            let (falling, rising) = (at(2, 2) - at(0, 0), at(0, 2) - at(2, 0));
            let slopes = [
                falling + rising + 2.0 * (at(1, 2) - at(1, 0)),
                falling - rising + 2.0 * (at(2, 1) - at(0, 1)),
            ];
            if slopes.iter().all(|slope| slope.is_finite()) { slopes } else { [0.0; 2] }
        };
        let slopes: Vec<[f64; 2]> = (0..side * side).map(slopes).collect();
        // The soft threshold is measured in single precision, so the unit is taken out first.
        let unit =
            slopes.iter().flatten().fold(f64::MIN_POSITIVE, |most, slope| most.max(slope.abs()));
        let lengths: Vec<f64> =
            slopes.iter().map(|[x, y]| ((x / unit).powi(2) + (y / unit).powi(2)).sqrt()).collect();
        let weak =
            f64::from(quantile(lengths.iter().step_by(5).map(|&length| length as f32), 0.75))
                .max(1e-30);
        Self([0, 1].map(|axis| {
            slopes
                .iter()
                .zip(&lengths)
                .map(|(slope, length)| (slope[axis] / unit / (length + weak)) as f32)
                .collect()
        }))
    }
}

/// The correlation of one patch's directions with the other picture's, at every shift.
type Surface = [[f32; SHIFTS]; SHIFTS];

#[inline(always)]
fn correlate(patch: &Directions, window: &Directions) -> Surface {
    let own: f32 = patch.0.iter().flatten().map(|value| value * value).sum();
    let energy: Vec<f32> =
        window.0[0].iter().zip(&window.0[1]).map(|(x, y)| x * x + y * y).collect();
    let mut surface = [[0.0; SHIFTS]; SHIFTS];
    for (down, scores) in surface.iter_mut().enumerate() {
        let mut columns = [0.0; WINDOW];
        for row in energy[down * WINDOW..].chunks(WINDOW).take(SIDE) {
            columns.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        for (across, score) in scores.iter_mut().enumerate() {
            let mut sums = [[0.0; SIDE]; 2];
            for row in 0..SIDE {
                for (axis, sums) in sums.iter_mut().enumerate() {
                    let own = &patch.0[axis][row * SIDE..][..SIDE];
                    let other = &window.0[axis][(down + row) * WINDOW + across..][..SIDE];
                    (0..SIDE).for_each(|k| sums[k] += own[k] * other[k]);
                }
            }
            let product: f32 = (0..SIDE).map(|k| sums[0][k] + sums[1][k]).sum();
            *score =
                product / (own * columns[across..across + SIDE].iter().sum::<f32>() + 1.0).sqrt();
        }
    }
    surface
}

/// The highest score within `radius` cells of no shift, and its shift down and across. Of equal ones,
/// the shortest.
fn peak(surface: &Surface, radius: usize) -> (f32, [isize; 2]) {
    let near = REACH - radius..=REACH + radius;
    let cells = near.clone().flat_map(|down| near.clone().map(move |across| [down, across]));
    let scored =
        cells.map(|cell| (surface[cell[0]][cell[1]], cell.map(|at| at as isize - REACH as isize)));
    let length = |shift: [isize; 2]| shift[0].pow(2) + shift[1].pow(2);
    scored
        .max_by(|a, b| a.0.total_cmp(&b.0).then(length(b.1).cmp(&length(a.1))))
        .unwrap_or_default()
}

/// How the patches of a reference match an image.
pub(crate) struct Probe(Vec<Surface>);

impl Probe {
    /// Cells are `stride` pixels apart. Only patches whose whole window is in use are tried.
    pub fn new(
        [reference, image]: [&Image; 2],
        used: Option<&Array2<bool>>,
        stride: usize,
    ) -> Self {
        let span = (WINDOW + 2) * stride;
        let starts = |len: usize| {
            let count = if len < span { 0 } else { ((len - span) / (SIDE * stride) + 1).min(GRID) };
            (0..count).map(move |k| (len - span) * (2 * k + 1) / (2 * count))
        };
        let corners: Vec<_> = starts(image.height())
            .flat_map(|top| starts(image.width()).map(move |left| (top, left)))
            .collect();
        let level = Level::new();
        let surface = |&(top, left): &(usize, usize)| {
            let place = |row: usize, column: usize| (top + row * stride, left + column * stride);
            let cells =
                (0..WINDOW + 2).flat_map(|row| (0..WINDOW + 2).map(move |column| (row, column)));
            if used.is_some_and(|used| {
                cells.into_iter().any(|(row, column)| !used[place(row, column)])
            }) {
                return None;
            }
            let patch = Directions::new(SIDE, |row, column| {
                reference.luma_at(place(row + REACH, column + REACH))
            });
            let window = Directions::new(WINDOW, |row, column| image.luma_at(place(row, column)));
            Some(dispatch!(level, _ => correlate(&patch, &window)))
        };
        Self(corners.par_iter().filter_map(surface).collect())
    }

    /// The shift in cells, down and across, at which the patches together match clearly better than
    /// at none; or else none.
    pub fn shift(&self) -> [isize; 2] {
        /// The least gain in the mean correlation, and in the sum over the patches.
        const GAIN: [f32; 2] = [0.05, 1.5];
        let mut total = [[0.0; SHIFTS]; SHIFTS];
        for surface in &self.0 {
            total
                .as_flattened_mut()
                .iter_mut()
                .zip(surface.as_flattened())
                .for_each(|(sum, score)| *sum += score);
        }
        let (best, shift) = peak(&total, REACH);
        let gain = best - total[REACH][REACH];
        if gain > (GAIN[0] * self.0.len() as f32).max(GAIN[1]) { shift } else { [0; 2] }
    }
}
