//! What the census knows of each pixel, laid out so that a block of matches takes few instructions.

use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x32};
use rayon::prelude::*;

use super::view::View;
use crate::raster::Plane;

/// Labels are matched this many at once.
pub(super) const BLOCK: usize = 32;
/// The window reaches this far, which makes 48 comparisons, or six bytes.
const RADIUS: usize = 3;
const SIDE: usize = 2 * RADIUS + 1;
pub(super) const BYTES: usize = (SIDE * SIDE - 1) / 8;
/// The grey levels from black to white. The order ignores a difference of up to a thousandth of that.
const GREYS: f32 = 12_800.0;
const DEAD_ZONE: u16 = 13;
/// The disparity that a floor gains with each row.
const LEAN: f32 = 0.7;
/// A pixel is like the centre if their colour step is at most the window's mean step and this.
const NOISE: u8 = 5;

/// A pixel of the left view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Own {
    /// Which pixels of the window are darker than the centre.
    pub order: [u8; BYTES],
    /// Which are like it in colour. The others are probably on another surface.
    pub alike: [u8; BYTES],
    /// The horizontal derivative of the grey value.
    pub slope: u8,
}

/// Runs start this many pixels apart. They overlap, so that any block lies within one.
pub(super) const STRIDE: usize = 3 * BLOCK;
pub(super) type Line = [u8; STRIDE + BLOCK];

/// Pixels of a row of the right view, from right to left, so that rising disparities read forwards.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub order: [Line; BYTES],
    /// The order in a window that leans, as a floor does from one view to the other.
    pub leaning: [Line; BYTES],
    pub slope: Line,
}

/// The rows and columns of the window's pixels, without its centre.
#[inline(always)]
fn place(bit: usize) -> (usize, usize) {
    let index = bit + usize::from(bit >= SIDE * SIDE / 2);
    (index / SIDE, index % SIDE)
}

/// A row with its ends repeated: `margin` times before it, and a block more after it.
fn padded<T: Copy>(row: &[T], margin: usize) -> Vec<T> {
    [&vec![row[0]; margin], row, &vec![row[row.len() - 1]; margin + BLOCK]].concat()
}

/// What `of` makes of each row, and of the nearest one for the radius above and below.
fn padded_rows<T: Sync, U: Send>(
    plane: &ndarray::Array2<T>,
    of: impl Fn(&[T]) -> U + Sync,
) -> Vec<U> {
    let row = |row: usize| plane.row(row.saturating_sub(RADIUS).min(plane.nrows() - 1));
    let made = |index: usize| of(row(index).to_slice().expect("generated planes are contiguous"));
    (0..plane.nrows() + 2 * RADIUS).into_par_iter().map(made).collect()
}

/// The grey levels, a little blurred against noise, with a margin of twice the radius.
fn levels(grey: &Plane) -> Vec<Vec<u16>> {
    let level =
        |three: &[f32]| (GREYS * (1.0 + 0.1 * (three[0] + three[2]) + 0.8 * three[1])) as u16;
    padded_rows(grey, |row| padded(row, 2 * RADIUS + 1).windows(3).map(level).collect())
}

/// The order for a block of pixels, given the [`levels`] of their window's rows.
#[inline(always)]
fn order<S: Simd>(
    simd: S,
    rows: &[Vec<u16>],
    first: usize,
    slants: [isize; SIDE],
) -> [[u8; BLOCK]; BYTES] {
    let load = |(row, column): (usize, usize)| {
        u16x32::from_slice(
            simd,
            &rows[row][(first + RADIUS + column).wrapping_add_signed(-slants[row])..][..BLOCK],
        )
    };
    let (centre, mut bytes) =
        (load((RADIUS, RADIUS)).saturating_sub(DEAD_ZONE), [[0; BLOCK]; BYTES]);
    for (byte, out) in bytes.iter_mut().enumerate() {
        let mut bits = u16x32::splat(simd, 0);
        for bit in 0..8 {
            bits = load(place(8 * byte + bit)).simd_lt(centre).select(bits + bits + 1, bits + bits);
        }
        let (low, high) = bits.split();
        *out = low.narrow(high).to_array();
    }
    bytes
}

#[inline(always)]
fn slope(rows: &[Vec<u16>], column: usize) -> u8 {
    let [before, after] = [0, 2].map(|k| i32::from(rows[RADIUS][column + 2 * RADIUS - 1 + k]));
    ((after - before + 128 * 16 + 8) >> 4).clamp(0, 255) as u8
}

/// [`Own::alike`] for a block of pixels, given the channels of their window's rows.
#[inline(always)]
fn alike<S: Simd>(simd: S, rows: &[[Vec<u8>; 3]], first: usize) -> [[u8; BLOCK]; BYTES] {
    let load = |(row, column): (usize, usize), channel: usize| {
        u8x32::from_slice(simd, &rows[row][channel][first + column..][..BLOCK])
    };
    let zero = u8x32::splat(simd, 0);
    let (mut steps, mut sums) = ([zero; 8 * BYTES], zero.widen());
    for (bit, step) in steps.iter_mut().enumerate() {
        for channel in 0..3 {
            let (own, other) = (load((RADIUS, RADIUS), channel), load(place(bit), channel));
            *step = step.max(other.max(own) - other.min(own));
        }
        let halves = step.widen();
        sums = (sums.0 + halves.0, sums.1 + halves.1);
    }
    let means = sums.0.combine(sums.1).to_array().map(|sum| (sum / (8 * BYTES) as u16) as u8);
    let (most, mut bytes) =
        (u8x32::load_array(simd, means).saturating_add(NOISE), [[0; BLOCK]; BYTES]);
    for (out, steps) in bytes.iter_mut().zip(steps.chunks(8)) {
        let mut bits = zero;
        for step in steps {
            bits = step.simd_le(most).select(bits + bits + 1, bits + bits);
        }
        *out = bits.to_array();
    }
    bytes
}

/// The left view's pixels, row by row.
pub(super) fn of_left(view: &View) -> Vec<Own> {
    let ((rows, columns), grey, level) = (view.size(), levels(&view.grey), Level::new());
    let colours = padded_rows(&view.colours, |row| {
        let row = padded(row, RADIUS);
        [0, 1, 2].map(|channel| row.iter().map(|colour| colour[channel]).collect())
    });
    let mut pixels = vec![Own { order: [0; BYTES], alike: [0; BYTES], slope: 0 }; rows * columns];
    pixels.par_chunks_mut(columns).enumerate().for_each(|(row, pixels)| dispatch!(level, simd => {
        let (grey, colours) = (&grey[row..][..SIDE], &colours[row..][..SIDE]);
        for (first, pixels) in (0..).step_by(BLOCK).zip(pixels.chunks_mut(BLOCK)) {
            let (order, alike) = (order(simd, grey, first, [0; SIDE]), alike(simd, colours, first));
            for (lane, pixel) in (0..BLOCK).zip(pixels) {
                for byte in 0..BYTES {
                    (pixel.order[byte], pixel.alike[byte]) = (order[byte][lane], alike[byte][lane]);
                }
                pixel.slope = slope(grey, first + lane);
            }
        }
    }));
    pixels
}

/// The right view's runs, row by row.
pub(super) fn of_right(grey: &Plane) -> Vec<Run> {
    let ((rows, columns), grey, level) = (grey.dim(), levels(grey), Level::new());
    let slants = std::array::from_fn(|row| (LEAN * (row as f32 - RADIUS as f32)).round() as isize);
    let (blank, count) = ([0; STRIDE + BLOCK], columns.div_ceil(STRIDE));
    let mut runs =
        vec![Run { order: [blank; BYTES], leaning: [blank; BYTES], slope: blank }; rows * count];
    runs.par_chunks_mut(count).enumerate().for_each(|(row, runs)| dispatch!(level, simd => {
        let (grey, len) = (&grey[row..][..SIDE], count * STRIDE + BLOCK);
        let mut lines = vec![0; (2 * BYTES + 1) * len];
        for first in (0..columns).step_by(BLOCK) {
            let blocks = [order(simd, grey, first, [0; SIDE]), order(simd, grey, first, slants)];
            for (line, block) in lines.chunks_mut(len).zip(blocks.as_flattened()) {
                line[first..][..BLOCK].copy_from_slice(block);
            }
        }
        for (column, out) in lines[2 * BYTES * len..][..columns].iter_mut().enumerate() {
            *out = slope(grey, column);
        }
        lines.chunks_mut(len).for_each(|line| line[..columns].reverse());
        for (index, Run { order, leaning, slope }) in runs.iter_mut().enumerate() {
            for (out, line) in order.iter_mut().chain(leaning).chain([slope]).zip(lines.chunks(len)) {
                out.copy_from_slice(&line[index * STRIDE..][..STRIDE + BLOCK]);
            }
        }
    }));
    runs
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig::with_cases(32))]

    #[test]
    fn the_features_follow_their_definitions(rows in 1..9usize, columns in 1..210usize, seed in 1..99usize) {
        use crate::raster::{colour_step, generate};
        let plane = |k: usize| generate((rows, columns), |(y, x)| ((y * 31 + x * x * (seed + k)) % 23) as f32 / 99.0);
        let view = View::of(&[0, 1, 2].map(plane));
        let (left, right, grey) = (of_left(&view), of_right(&view.grey), levels(&view.grey));
        for ((y, x), &colour) in view.colours.indexed_iter() {
            let offsets = || (0..49isize).filter(|&k| k != 24).map(|k| (k / 7 - 3, k % 7 - 3));
            let pack = |bits: Vec<bool>| -> [u8; BYTES] {
                std::array::from_fn(|byte| bits[8 * byte..][..8].iter().fold(0, |all, &bit| 2 * all + u8::from(bit)))
            };
            let level = |down: isize, across: isize| i32::from(grey[(y + 3).wrapping_add_signed(down)][(x + 6).wrapping_add_signed(across)]);
            let darker = |lean: f32| {
                pack(offsets().map(|(down, across)| level(down, across - (lean * down as f32).round() as isize) < level(0, 0) - 13).collect())
            };
            let near = |at: usize, step: isize, len: usize| at.saturating_add_signed(step).min(len - 1);
            let steps: Vec<usize> = offsets()
                .map(|(down, across)| colour_step(colour, view.colours[[near(y, down, rows), near(x, across, columns)]]).into())
                .collect();
            let most = steps.iter().sum::<usize>() / 48 + 5;
            let slope = (f64::from(level(0, 1) - level(0, -1)) / 16.0 + 128.0).round() as u8;
            let alike = pack(steps.iter().map(|&step| step <= most).collect());
            proptest::prop_assert_eq!(left[y * columns + x], Own { order: darker(0.0), alike, slope });

            let place = columns - 1 - x;
            let (run, lane) = (&right[y * columns.div_ceil(STRIDE) + place / STRIDE], place % STRIDE);
            let found = (run.order.map(|line| line[lane]), run.leaning.map(|line| line[lane]), run.slope[lane]);
            proptest::prop_assert_eq!(found, (darker(0.0), darker(LEAN), slope));
        }
    }
}
