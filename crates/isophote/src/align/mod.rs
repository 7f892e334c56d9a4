//! Lining up two images by a translation, whatever their lighting.
//!
//! ```
//! use isophote::{Image, align::align, ndarray::Array2};
//!
//! let scene = |x: f64, y: f64| 0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos();
//! let reference = Image::from(Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f64, y as f64)));
//! let image = Image::from(Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f64 - 2.5, y as f64).powi(2)));
//! let found = align(&reference, &image, None)?;
//! assert!((found.x - 2.5).abs() < 0.1 && found.y.abs() < 0.1);
//! # Ok::<(), isophote::Error>(())
//! ```

pub(crate) mod probe;

use ndarray::{Array2, Array3, ArrayView2, s};
use rayon::prelude::*;

use crate::{
    Error, Image, Sample,
    compare::{ContrastCone, Model},
    image::{Channels, shared_mask},
    raster::{Plane, blur, cubic_taps, fill_from_nearest, generate, resize, sample, stretch},
};

/// The largest shift, as a share of each side.
const REACH: f32 = 0.05;
/// The longest side of the window that is compared, and of the coarsest level.
const WINDOW: usize = 512;
const COARSEST: usize = 160;

/// The result of [`align`]: `image(x + self.x, y + self.y)` matches `reference(x, y)`.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Alignment {
    /// How far the image's content lies to the right of the reference's, in pixels.
    pub x: f64,
    /// How far it lies below.
    pub y: f64,
    /// The image moved onto the reference. The border that it does not cover is transparent, so
    /// every job leaves it out.
    pub image: Image,
}

/// Finds the translation, of up to 5 % of each side and to a sixteenth of a pixel, that minimises
/// the contrast-invariant distance. Pixels outside `mask` are ignored in both images.
///
/// It searches every shift on a small copy, then follows the best through finer ones. Of a large
/// image, the finer levels look at the central 512x512 pixels. Whole pixels are found with the tree
/// model. That can mimic a slight shift of an edge, so fractions are found with the global model.
///
/// # Errors
///
/// Sizes that differ, or no pixel in use.
pub fn align(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<Alignment, Error> {
    let mask = mask.map(|mask| mask.to_owned());
    let mask = mask.as_ref();
    shared_mask(reference, image, mask)?;

    let mut levels =
        vec![[Channels::of(reference, mask)?.grey(), Channels::of(image, mask)?.grey()]];
    while let (rows, columns) = levels[levels.len() - 1][0].dim()
        && rows.max(columns) > COARSEST
    {
        let half = levels[levels.len() - 1]
            .each_ref()
            .map(|plane| resize(plane, (rows.div_ceil(2), columns.div_ceil(2))));
        levels.push(half);
    }
    let mut shift = None;
    for (depth, pair) in levels.iter().enumerate().rev() {
        let level = Level::new(pair, Model::Tree)?;
        let mut best = match shift {
            Some(coarse) => {
                level.descend(<[f32; 2]>::map(coarse, |component| 2.0 * component), 1.0)?
            }
            None => level.best_of(level.every_shift())?,
        };
        if depth == 0 {
            let stiff = Level::new(pair, Model::Global)?;
            best = [0.5, 0.25, 0.125, 0.0625]
                .into_iter()
                .try_fold(best, |best, step| stiff.descend(best, step))?;
        }
        shift = Some(best);
    }
    let [y, x] = shift.unwrap_or_default();
    let image = moved(image, [y, x], image.pixels_in_use(mask)?)?;
    Ok(Alignment { x: f64::from(x) + 0.0, y: f64::from(y) + 0.0, image })
}

/// A window of the image, prepared once, and the reference that moves behind it.
struct Level {
    cone: ContrastCone,
    reference: Plane,
    corner: [usize; 2],
    size: (usize, usize),
    reach: [f32; 2],
}

impl Level {
    fn new(pair: &[Plane; 2], model: Model) -> Result<Self, Error> {
        // Blurring first keeps interpolation, which also smooths noise, from favouring half pixels.
        let [reference, mut image] = pair.each_ref().map(|plane| blur(plane, 1.0));
        let sides = <[usize; 2]>::from(image.dim());
        let reach = sides.map(|side| (REACH * side as f32).ceil().min(((side - 1) / 4) as f32));
        let [rows, columns] =
            [0, 1].map(|axis| (sides[axis] - 2 * reach[axis] as usize).min(WINDOW));
        let corner = [(sides[0] - rows) / 2, (sides[1] - columns) / 2];
        // A few hundred levels keep the tree small.
        stretch(std::slice::from_mut(&mut image));
        let window = image.slice(s![corner[0]..corner[0] + rows, corner[1]..corner[1] + columns]);
        let cone = ContrastCone::new(
            window.mapv(|value| u16::from_f64(f64::from(value) * 255.0 + 255.0)).view(),
            model,
        )?;
        Ok(Self { cone, reference, corner, size: (rows, columns), reach })
    }

    /// The share of the reference's variance that the image leaves unexplained. The smooth part of
    /// the residual is light rather than misalignment, and is left out.
    fn distance(&self, shift: [f32; 2]) -> Result<f64, Error> {
        let source = |at: usize, axis: usize| (at + self.corner[axis]) as f32 - shift[axis];
        let window = generate(self.size, |(row, column)| {
            sample(&self.reference, source(row, 0), source(column, 1))
        });
        let residual = self.cone.project(window.view())?.residual.mapv(|residual| residual as f32);
        let detail = (&residual - blur(&residual, 3.0)).mapv(f64::from);
        Ok(detail.var(0.0) / (window.mapv(f64::from).var(0.0) + 1e-9))
    }

    /// The whole shifts, shortest first.
    fn every_shift(&self) -> Vec<[f32; 2]> {
        let along = |axis: usize| {
            (-self.reach[axis] as i32..=self.reach[axis] as i32).map(|shift| shift as f32)
        };
        let mut shifts: Vec<[f32; 2]> =
            along(0).flat_map(|y| along(1).map(move |x| [y, x])).collect();
        shifts.sort_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1])));
        shifts
    }

    /// The shift with the least distance. A later one must be better by more than rounding.
    fn best_of(&self, shifts: Vec<[f32; 2]>) -> Result<[f32; 2], Error> {
        let distances =
            shifts.par_iter().map(|&shift| self.distance(shift)).collect::<Result<Vec<_>, _>>()?;
        let better = |best: usize, index: usize| {
            if distances[index] < 0.9999 * distances[best] - 1e-9 { index } else { best }
        };
        Ok(shifts[(1..shifts.len()).fold(0, better)])
    }

    /// Moves to the best of the four shifts a step away, as long as one is better.
    fn descend(&self, mut shift: [f32; 2], step: f32) -> Result<[f32; 2], Error> {
        for _ in 0..8 {
            let moves = [[0.0, 0.0], [step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]];
            let allowed = |by: [f32; 2]| {
                [0, 1]
                    .map(|axis| (shift[axis] + by[axis]).clamp(-self.reach[axis], self.reach[axis]))
            };
            let best = self.best_of(moves.map(allowed).to_vec())?;
            if std::mem::replace(&mut shift, best) == best {
                break;
            }
        }
        Ok(shift)
    }
}

/// Resamples by cubic interpolation. A whole shift copies the values exactly.
fn moved(image: &Image, shift: [f32; 2], used: Option<Array2<bool>>) -> Result<Image, Error> {
    let ((rows, columns), mut own) = (image.size(), image.to_f64());
    if let Some(used) = &used {
        for mut plane in own.axis_iter_mut(ndarray::Axis(2)) {
            let filled = fill_from_nearest(plane.view(), used.view());
            plane.assign(&filled);
        }
    }
    let source = |row: usize, column: usize| [row as f32 + shift[0], column as f32 + shift[1]];
    let covered = generate((rows, columns), |(row, column)| {
        let [y, x] = source(row, column);
        let inside =
            (0.0..=(rows - 1) as f32).contains(&y) && (0.0..=(columns - 1) as f32).contains(&x);
        f32::from(
            inside
                && used.as_ref().is_none_or(|used| used[[y.round() as usize, x.round() as usize]]),
        )
    });
    let values =
        Array3::from_shape_fn((rows, columns, image.channels()), |(row, column, channel)| {
            let [y, x] = source(row, column);
            // Differences from the nearest pixel keep a large offset out of the weighted sum.
            let nearest = own[[
                (y.round() as usize).min(rows - 1),
                (x.round() as usize).min(columns - 1),
                channel,
            ]];
            let along = |row: usize| {
                cubic_taps(x, columns)
                    .iter()
                    .map(|&(column, weight)| {
                        f64::from(weight) * (own[[row, column, channel]] - nearest)
                    })
                    .sum::<f64>()
            };
            nearest
                + cubic_taps(y, rows)
                    .iter()
                    .map(|&(row, weight)| f64::from(weight) * along(row))
                    .sum::<f64>()
        });
    image.with_values(values).with_alpha(covered)
}
