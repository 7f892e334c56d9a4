//! The default cost of a match: the order of the pixels in a window, and the gradient. Colour is left
//! out, because reflections and a change of light mislead it more than it helps.

use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x32};
use rayon::prelude::*;

use super::view::View;
use crate::raster::{Plane, generate, sample};

/// The window reaches this far, which makes 48 comparisons.
const RADIUS: usize = 3;
/// The grey levels from black to white. The census ignores a difference of up to a thousandth of that.
const GREYS: f32 = 12_800.0;
const DEAD_ZONE: u16 = 13;
/// The disparity that a floor gains with each row, and what it costs to match as one.
const LEAN: f32 = 0.7;
const LEANING: u8 = 3;
/// The most that the gradient costs, since it does not survive every change of light.
const WORST_SLOPE: u8 = 10;

/// The cost of a match outside the other view: that of a poor match, so smoothness decides.
const OUTSIDE: u8 = 24;
/// A fraction of a pixel is rounded to this many phases, each of which is resampled once.
const PHASES: f64 = 8.0;
/// Labels are matched this many at once, and rows are padded for it.
pub(super) const BLOCK: usize = 32;
/// A pixel's bytes: which pixels of the window are darker than its centre, and the
/// horizontal derivative of the grey value.
const ORDER: usize = 6;
const BYTES: usize = ORDER + 1;

/// What a view's pixels are matched by. Each row has a padded line for each of their bytes.
///
/// The right view's lines are reversed, so that rising disparities read forwards. It also has the order
/// in a window that leans, as a floor does from one view to the other.
struct Features {
    bytes: Vec<u8>,
    line: usize,
    lines: usize,
}

/// Writes the lines of the order. `rows` are those of the window, padded by twice its radius and a block.
#[inline(always)]
fn order_lines<S: Simd>(simd: S, rows: &[Vec<u16>], lean: f32, lines: &mut [u8]) {
    let (side, line) = (2 * RADIUS + 1, lines.len() / ORDER);
    let mut places = (0..side * side).filter(|&place| place != side * side / 2).map(|place| {
        let slant = (lean * ((place / side) as f32 - RADIUS as f32)).round() as isize;
        &rows[place / side][(RADIUS + place % side).wrapping_add_signed(-slant)..]
    });
    for line in lines.chunks_mut(line) {
        let others: Vec<&[u16]> = places.by_ref().take(8).collect();
        for first in (0..line.len() - BLOCK).step_by(BLOCK) {
            let load = |row: &[u16]| u16x32::from_slice(simd, &row[first..][..BLOCK]);
            let (centre, mut bits) = (
                load(&rows[RADIUS][2 * RADIUS..]).saturating_sub(DEAD_ZONE),
                u16x32::splat(simd, 0),
            );
            for other in &others {
                bits = load(other).simd_lt(centre).select(bits + bits + 1, bits + bits);
            }
            let (low, high) = bits.split();
            line[first..][..BLOCK].copy_from_slice(&low.narrow(high).to_array());
        }
    }
}

impl Features {
    fn new(view: &View, is_right: bool) -> Self {
        let (mean, (rows, columns), level) = (view.grey(), view.size(), Level::new());

        let padded = |row: usize| {
            let values = mean.row(row).to_slice().expect("generated planes are contiguous");
            let wide = [
                &[values[0]; 2 * RADIUS + 1],
                values,
                &[values[columns - 1]; 2 * RADIUS + 1 + BLOCK],
            ]
            .concat();
            // This damps the pattern of odd and even columns that many cameras have, which the census
            // would match instead of the scene.
            wide.windows(3)
                .map(|three| {
                    (GREYS * (1.0 + 0.18 * (three[0] + three[2]) + 0.64 * three[1])) as u16
                })
                .collect()
        };
        let padded_row = |row: usize| padded(row.saturating_sub(RADIUS).min(rows - 1));
        let grey: Vec<Vec<u16>> = (0..rows + 2 * RADIUS).into_par_iter().map(padded_row).collect();
        let (line, lines) = (columns + BLOCK, BYTES + if is_right { ORDER } else { 0 });
        let mut bytes = vec![0; rows * lines * line];
        bytes.par_chunks_mut(lines * line).enumerate().for_each(|(row, bytes)| dispatch!(level, simd => {
            let window = &grey[row..=row + 2 * RADIUS];
            order_lines(simd, window, 0.0, &mut bytes[..ORDER * line]);
            for (slope, three) in bytes[ORDER * line..][..columns].iter_mut().zip(window[RADIUS][2 * RADIUS - 1..].windows(3)) {
                *slope = ((i32::from(three[2]) - i32::from(three[0]) + 128 * 16 + 8) >> 4).clamp(0, 255) as u8;
            }
            if is_right {
                order_lines(simd, window, LEAN, &mut bytes[BYTES * line..]);
                bytes.chunks_mut(line).for_each(|line| line[..columns].reverse());
            }
        }));
        Self { bytes, line, lines }
    }

    /// A pixel's first byte, and all after it.
    #[inline(always)]
    fn from(&self, (row, column): (usize, usize)) -> &[u8] {
        &self.bytes[row * self.lines * self.line + column..][..(self.lines - 1) * self.line + BLOCK]
    }
}

/// The costs of a pair, on demand.
pub(super) struct Census {
    pub size: (usize, usize),
    own: Features,
    /// The right view at each phase that is used.
    others: Vec<Option<Features>>,
    /// Each label as whole columns to the left, then a phase to the right.
    shifts: Vec<(isize, usize)>,
    /// Whether the labels are one apart.
    is_even: bool,
    level: Level,
}

impl Census {
    pub fn new([left, right]: [&View; 2], labels: &[f64]) -> Self {
        let split = |disparity: &f64| {
            let phases = (-disparity * PHASES).round();
            (-(phases / PHASES).floor() as isize, phases.rem_euclid(PHASES) as usize)
        };
        let shifts: Vec<(isize, usize)> = labels.iter().map(split).collect();
        let at_phase = |phase: usize| {
            let offset = (phase as f64 / PHASES) as f32;
            let shifted = |plane: &Plane| {
                generate(plane.dim(), |(row, column)| {
                    sample(plane, row as f32, column as f32 + offset)
                })
            };
            shifts.iter().any(|shift| shift.1 == phase).then(|| match phase {
                0 => Features::new(right, true),
                _ => Features::new(&View(right.0.iter().map(shifted).collect()), true),
            })
        };
        let (own, others) = rayon::join(
            || Features::new(left, false),
            || (0..PHASES as usize).map(at_phase).collect(),
        );
        let is_even = shifts.windows(2).all(|pair| pair[1] == (pair[0].0 + 1, pair[0].1));
        Self { size: left.size(), own, others, shifts, is_even, level: Level::new() }
    }

    pub fn label_count(&self) -> usize {
        self.shifts.len()
    }

    /// Sets a pixel's costs from the label `first` on.
    #[inline]
    pub fn fill<T: From<u8>>(&self, at: (usize, usize), first: usize, costs: &mut [T]) {
        let run = if self.is_even { BLOCK } else { 1 };
        dispatch!(self.level, simd => for (index, costs) in costs.chunks_mut(run).enumerate() {
            let block = self.block(simd, at, first + index * run).to_array();
            costs.iter_mut().zip(&block).for_each(|(cost, &found)| *cost = found.into());
        });
    }

    /// The costs of a label's disparity and of the whole steps after it.
    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, at: (usize, usize), label: usize) -> u8x32<S> {
        let ((shift, phase), columns) = (self.shifts[label], self.size.1 as isize);
        // The place of the first match in its reversed row.
        let place = columns - 1 - at.1 as isize + shift;
        if place >= 0 && place + BLOCK as isize <= columns {
            return self.between(simd, at, phase, (at.0, place as usize));
        }
        let mut costs = [OUTSIDE; BLOCK];
        let inside = (-place).clamp(0, BLOCK as isize) as usize
            ..(columns - place).clamp(0, BLOCK as isize) as usize;
        if !inside.is_empty() {
            let found = self.between(simd, at, phase, (at.0, place.max(0) as usize)).to_array();
            costs[inside.clone()].copy_from_slice(&found[..inside.len()]);
        }
        u8x32::load_array_ref(simd, &costs)
    }

    /// The costs of matching a pixel with those of the right view from `other` on, in a reversed row.
    #[inline(always)]
    pub fn between<S: Simd>(
        &self,
        simd: S,
        at: (usize, usize),
        phase: usize,
        other: (usize, usize),
    ) -> u8x32<S> {
        let view = self.others[phase].as_ref().expect("each phase in use was resampled");
        let (own, others, line) = (self.own.from(at), view.from(other), view.line);
        let splat = |value: u8| u8x32::splat(simd, value);
        let other = |byte: usize| u8x32::from_slice(simd, &others[byte * line..][..BLOCK]);
        let (mut upright, mut leaning, slope) =
            (splat(0), splat(LEANING), splat(own[ORDER * line]));
        for byte in 0..ORDER {
            upright += (other(byte) ^ own[byte * line]).count_ones();
            leaning += (other(BYTES + byte) ^ own[byte * line]).count_ones();
        }
        upright.min(leaning) + (slope.max(other(ORDER)) - slope.min(other(ORDER))).min(WORST_SLOPE)
    }
}
