//! From features to the log-odds of a change, at each pixel of the finest level.
//!
//! It has the shape of a U-Net (Ronneberger, Fischer and Brox, "U-Net: convolutional networks for biomedical
//! image segmentation"), but its only spatial filters are the fixed ones that halve and double a level. All
//! weights mix the 16 channels of one pixel, and the coarse levels share theirs. So it can weigh features and
//! their surroundings, and cannot learn what a particular object or a pasted edge looks like.
//!
//! Going down, h₀ = relu(A c₀ + B extra + a) and hₖ = relu(A cₖ + B halve(hₖ₋₁) + a). Going up,
//! uₖ = relu(C hₖ + D double(uₖ₊₁) + b), with u = h at the top. The log-odds are w · u₀ + w₀. The biases a and b are
//! affine functions of the level's context.

use std::sync::LazyLock;

use fearless_simd::{dispatch, f32x16, prelude::*};
use isophote_raster::{for_each_row, generate_rows};
use ndarray::Array2;

use super::features::Features;
use crate::simd;

/// The channels of a layer.
pub const LANES: usize = 16;
pub const LEVELS: usize = 6;
/// The set of weights that each level uses.
const SETS: [usize; LEVELS] = [0, 1, 2, 3, 3, 3];

pub type Vector = [f32; LANES];
pub type Grid = Array2<Vector>;

/// A map from two vectors to one: a row for each input channel, a row for each entry of the context, and the bias.
pub const MIXER: usize = 3 * LANES + 1;
/// The rows of all weights: a mixer down and one up for each set, the output's weights, and a last row that
/// starts with its bias and the two thresholds.
pub const ROWS: usize = 2 * MIXER * (SETS[LEVELS - 1] + 1) + 2;

/// The weights of `Light::Any`.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub rows: Vec<Vector>,
}

fn line(layer: &Grid, row: usize) -> &[Vector] {
    layer.row(row).to_slice().expect("layers are contiguous")
}

/// The sum of the rows, each times its entry of `input`.
#[inline(always)]
pub fn product<S: Simd>(simd: S, rows: &[Vector], input: &Vector) -> f32x16<S> {
    let rows: &[Vector; LANES] = rows.first_chunk().expect("there is a row for each channel");
    let mut sums = [f32x16::splat(simd, 0.0); 2];
    for k in 0..LANES {
        sums[k % 2] += f32x16::load_array_ref(simd, &rows[k]) * input[k];
    }
    sums[0] + sums[1]
}

/// Resamples a layer separably: each pixel is the sum of `taps` along each axis, as places and weights.
#[inline(always)]
fn resample<const N: usize>(
    layer: &Grid,
    size: (usize, usize),
    taps: impl Fn(usize, usize) -> [(usize, f32); N] + Sync,
) -> Grid {
    let level = simd::level();
    generate_rows(size, &|row, out: &mut [Vector]| {
        dispatch!(level, simd => {
            let rows = taps(row, layer.nrows()).map(|(row, weight)| (line(layer, row), weight));
            let mut blended = vec![[0.0; LANES]; layer.ncols()];
            for (column, blended) in blended.iter_mut().enumerate() {
                let mut sum = f32x16::splat(simd, 0.0);
                for (values, weight) in rows {
                    sum += f32x16::load_array_ref(simd, &values[column]) * weight;
                }
                *blended = sum.into();
            }
            for (column, out) in out.iter_mut().enumerate() {
                let mut sum = f32x16::splat(simd, 0.0);
                for (column, weight) in taps(column, layer.ncols()) {
                    sum += f32x16::load_array_ref(simd, &blended[column]) * weight;
                }
                *out = sum.into();
            }
        })
    })
}

/// Halves a layer with the binomial kernel 1 3 3 1, times `gain` along each axis. Away from the border, that is
/// the adjoint of [`double`] if `gain` is 2.
pub fn halve(layer: &Grid, gain: f32) -> Grid {
    let size = (layer.nrows().div_ceil(2), layer.ncols().div_ceil(2));
    resample(layer, size, |at, len| {
        [(0, 0.125), (1, 0.375), (2, 0.375), (3, 0.125)]
            .map(|(k, weight)| ((2 * at + k).saturating_sub(1).min(len - 1), gain * weight))
    })
}

/// Doubles a layer to `size` by linear interpolation, times `gain` along each axis.
pub fn double(layer: &Grid, size: (usize, usize), gain: f32) -> Grid {
    resample(layer, size, |at, len| {
        let other =
            if at % 2 == 0 { (at / 2).saturating_sub(1) } else { (at / 2 + 1).min(len - 1) };
        [(at / 2, 0.75 * gain), (other, 0.25 * gain)]
    })
}

impl Network {
    /// The weights that `cargo xtask fit` wrote.
    pub fn fitted() -> &'static Self {
        static FITTED: LazyLock<Network> = LazyLock::new(|| {
            Network::parse(include_str!("weights.txt")).expect("a test reads the file")
        });
        &FITTED
    }

    /// Reads a row of numbers from each line that is not a comment.
    pub fn parse(text: &str) -> Option<Self> {
        let row = |line: &str| {
            line.split_whitespace()
                .map(|number| number.parse().ok())
                .collect::<Option<Vec<f32>>>()?
                .try_into()
                .ok()
        };
        let rows: Vec<Vector> =
            text.lines().filter(|line| !line.starts_with('#')).map(row).collect::<Option<_>>()?;
        (rows.len() == ROWS).then_some(Self { rows })
    }

    /// Where a level's mixer starts among the rows.
    pub fn mixer_at(level: usize, is_up: bool) -> usize {
        (2 * SETS[level] + usize::from(is_up)) * MIXER
    }

    /// The log-odds that a region's peak must reach to be a candidate, and to be a change.
    pub fn thresholds(&self) -> [f32; 2] {
        [self.rows[ROWS - 1][1], self.rows[ROWS - 1][2]]
    }

    /// One layer, in the place of its `first` input: new pages cost more than mixing does.
    pub fn mix(&self, at: (usize, bool), mut first: Grid, second: &Grid, context: &Vector) -> Grid {
        let mixer = &self.rows[Self::mixer_at(at.0, at.1)..][..MIXER];
        let (level, columns) = (simd::level(), first.ncols());
        for_each_row(first.as_slice_mut().expect("layers are contiguous"), columns, &|row, out| {
            dispatch!(level, simd => {
                let bias = product(simd, &mixer[2 * LANES..], context) + f32x16::load_array_ref(simd, &mixer[3 * LANES]);
                for (first, second) in out.iter_mut().zip(line(second, row)) {
                    let sum = product(simd, mixer, first) + product(simd, &mixer[LANES..], second) + bias;
                    *first = sum.max(f32x16::splat(simd, 0.0)).into();
                }
            })
        });
        first
    }

    pub fn output(&self, top: &Grid) -> Array2<f32> {
        let (weights, bias) = (&self.rows[ROWS - 2], self.rows[ROWS - 1][0]);
        isophote_raster::generate(top.dim(), |at| {
            top[at].iter().zip(weights).fold(bias, |sum, (value, weight)| sum + value * weight)
        })
    }

    /// The log-odds of a change.
    pub fn log_odds(&self, features: Features) -> Array2<f32> {
        let Features { levels, contexts, extra: mut below } = features;
        let mut down = Vec::new();
        for (level, own) in levels.into_iter().enumerate() {
            down.push(self.mix((level, false), own, &below, &contexts[level]));
            below = halve(&down[level], 1.0);
        }
        let up = down.into_iter().enumerate().rev().reduce(|(_, above), (level, own)| {
            let above = double(&above, own.dim(), 1.0);
            (level, self.mix((level, true), own, &above, &contexts[level]))
        });
        self.output(&up.expect("there are levels").1)
    }
}
