//! The census transform of Zabih and Woodfill, "Non-parametric local transforms for computing visual
//! correspondence": one bit for each pixel of a 7x7 window that is darker than the centre.
//!
//! Unlike the paper, a comparison has a dead zone against noise, the left view gets a binary support
//! mask, and the right view a second, slanted window. The layout lets a block of labels be matched in a few
//! vector instructions.

use fearless_simd::{dispatch, prelude::*, u8x32, u16x32};
use isophote_raster::{Plane, for_each_row, map_indices};

use crate::{simd, tuning::TUNING, view::View};

/// Labels are matched this many at once.
pub(crate) const BLOCK: usize = 32;
/// The window reaches this far, which makes 48 comparisons, or six bytes.
const RADIUS: usize = 3;
const SIDE: usize = 2 * RADIUS + 1;
pub(crate) const BYTES: usize = (SIDE * SIDE - 1) / 8;

/// A pixel of the left view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Descriptor {
    /// Which pixels of the window are darker than the centre.
    pub census: [u8; BYTES],
    /// The adaptive support: which are like the centre in colour. The others are probably on another surface.
    pub support: [u8; BYTES],
    /// The horizontal derivative of the grey value.
    pub gradient: u8,
}

/// Runs start this many pixels apart. They overlap, so that any block lies within one.
pub(crate) const STRIDE: usize = 3 * BLOCK;
pub(crate) type Line = [u8; STRIDE + BLOCK];

/// Pixels of a row of the right view, from right to left, so that rising disparities read forwards.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub census: [Line; BYTES],
    /// The transform in a window sheared as a ground plane is from one view to the other.
    pub slanted: [Line; BYTES],
    pub gradient: Line,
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
    of: &(dyn Fn(&[T]) -> U + Sync),
) -> Vec<U> {
    let row = |row: usize| plane.row(row.saturating_sub(RADIUS).min(plane.nrows() - 1));
    let made = |index: usize| of(row(index).to_slice().expect("generated planes are contiguous"));
    map_indices(plane.nrows() + 2 * RADIUS, &made)
}

/// The grey levels, a little blurred against noise, with a margin of twice the radius.
fn levels(grey: &Plane) -> Vec<Vec<u16>> {
    let [outer, middle] = TUNING.denoising_taps;
    // Adding 1 keeps values below black positive.
    let level = |three: &[f32]| {
        (TUNING.grey_levels * (1.0 + outer * (three[0] + three[2]) + middle * three[1])) as u16
    };
    padded_rows(grey, &|row| padded(row, 2 * RADIUS + 1).windows(3).map(level).collect())
}

/// The census transform of a block of pixels, given the [`levels`] of their window's rows.
#[inline(always)]
fn census<S: Simd>(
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
    let centre = load((RADIUS, RADIUS)).saturating_sub(TUNING.dead_zone);
    let mut bytes = [[0; BLOCK]; BYTES];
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

/// The central difference along the row, in sixteens of [`levels`], with zero at 128.
#[inline(always)]
fn gradient(rows: &[Vec<u16>], column: usize) -> u8 {
    let [before, after] = [0, 2].map(|k| i32::from(rows[RADIUS][column + 2 * RADIUS - 1 + k]));
    ((after - before + 128 * 16 + 8) >> 4).clamp(0, 255) as u8
}

/// [`Descriptor::support`] for a block of pixels, given the channels of their window's rows.
#[inline(always)]
fn support<S: Simd>(simd: S, rows: &[[Vec<u8>; 3]], first: usize) -> [[u8; BLOCK]; BYTES] {
    let load = |(row, column): (usize, usize), channel: usize| {
        u8x32::from_slice(simd, &rows[row][channel][first + column..][..BLOCK])
    };
    let zero = u8x32::splat(simd, 0);
    let mut steps = [zero; 8 * BYTES];
    let mut sums = zero.widen();
    for (bit, step) in steps.iter_mut().enumerate() {
        for channel in 0..3 {
            let own = load((RADIUS, RADIUS), channel);
            let other = load(place(bit), channel);
            *step = step.max(other.max(own) - other.min(own));
        }
        let halves = step.widen();
        sums = (sums.0 + halves.0, sums.1 + halves.1);
    }
    let means = sums.0.combine(sums.1).to_array().map(|sum| (sum / (8 * BYTES) as u16) as u8);
    let most = u8x32::load_array(simd, means).saturating_add(TUNING.support_slack);
    let mut bytes = [[0; BLOCK]; BYTES];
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
pub(crate) fn of_left(view: &View) -> Vec<Descriptor> {
    let (rows, columns) = view.size();
    let grey = levels(&view.grey);
    let level = simd::level();
    let colours = padded_rows(&view.colours, &|row| {
        let row = padded(row, RADIUS);
        [0, 1, 2].map(|channel| row.iter().map(|colour| colour[channel]).collect())
    });
    let mut pixels =
        vec![Descriptor { census: [0; BYTES], support: [0; BYTES], gradient: 0 }; rows * columns];
    for_each_row(&mut pixels, columns, &|row, pixels| {
        dispatch!(level, simd => {
            let grey = &grey[row..][..SIDE];
            let colours = &colours[row..][..SIDE];
            for (first, pixels) in (0..).step_by(BLOCK).zip(pixels.chunks_mut(BLOCK)) {
                let census = census(simd, grey, first, [0; SIDE]);
                let support = support(simd, colours, first);
                for (lane, pixel) in (0..BLOCK).zip(pixels) {
                    for byte in 0..BYTES {
                        pixel.census[byte] = census[byte][lane];
                        pixel.support[byte] = support[byte][lane];
                    }
                    pixel.gradient = gradient(grey, first + lane);
                }
            }
        })
    });
    pixels
}

/// The right view's runs, row by row.
pub(crate) fn of_right(grey: &Plane) -> Vec<Run> {
    let (rows, columns) = grey.dim();
    let grey = levels(grey);
    let level = simd::level();
    let slants =
        std::array::from_fn(|row| (TUNING.slant * (row as f32 - RADIUS as f32)).round() as isize);
    let blank = [0; STRIDE + BLOCK];
    let count = columns.div_ceil(STRIDE);
    let mut runs = vec![
        Run { census: [blank; BYTES], slanted: [blank; BYTES], gradient: blank };
        rows * count
    ];
    for_each_row(&mut runs, count, &|row, runs| {
        dispatch!(level, simd => {
            let grey = &grey[row..][..SIDE];
            let len = count * STRIDE + BLOCK;
            let mut lines = vec![0; (2 * BYTES + 1) * len];
            for first in (0..columns).step_by(BLOCK) {
                let blocks = [census(simd, grey, first, [0; SIDE]), census(simd, grey, first, slants)];
                for (line, block) in lines.chunks_mut(len).zip(blocks.as_flattened()) {
                    line[first..][..BLOCK].copy_from_slice(block);
                }
            }
            for (column, out) in lines[2 * BYTES * len..][..columns].iter_mut().enumerate() {
                *out = gradient(grey, column);
            }
            lines.chunks_mut(len).for_each(|line| line[..columns].reverse());
            for (index, Run { census, slanted, gradient }) in runs.iter_mut().enumerate() {
                for (out, line) in census.iter_mut().chain(slanted).chain([gradient]).zip(lines.chunks(len)) {
                    out.copy_from_slice(&line[index * STRIDE..][..STRIDE + BLOCK]);
                }
            }
        })
    });
    runs
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig::with_cases(32))]

    #[test]
    fn the_features_follow_their_definitions(rows in 1..9usize, columns in 1..210usize, seed in 1..99usize) {
        use isophote_raster::{colour_step, generate};
        let plane = |k: usize| generate((rows, columns), |(y, x)| ((y * 31 + x * x * (seed + k)) % 23) as f32 / 99.0);
        let view = View::of(&[0, 1, 2].map(plane));
        let left = of_left(&view);
        let right = of_right(&view.grey);
        let grey = levels(&view.grey);
        for ((y, x), &colour) in view.colours.indexed_iter() {
            let offsets = || (0..49isize).filter(|&k| k != 24).map(|k| (k / 7 - 3, k % 7 - 3));
            let pack = |bits: Vec<bool>| -> [u8; BYTES] {
                std::array::from_fn(|byte| bits[8 * byte..][..8].iter().fold(0, |all, &bit| 2 * all + u8::from(bit)))
            };
            let level = |down: isize, across: isize| i32::from(grey[(y + 3).wrapping_add_signed(down)][(x + 6).wrapping_add_signed(across)]);
            let darker = |slant: f32| {
                pack(offsets().map(|(down, across)| level(down, across - (slant * down as f32).round() as isize) < level(0, 0) - 13).collect())
            };
            let near = |at: usize, step: isize, len: usize| at.saturating_add_signed(step).min(len - 1);
            let steps: Vec<usize> = offsets()
                .map(|(down, across)| colour_step(colour, view.colours[[near(y, down, rows), near(x, across, columns)]]).into())
                .collect();
            let most = steps.iter().sum::<usize>() / 48 + 5;
            let gradient = (f64::from(level(0, 1) - level(0, -1)) / 16.0 + 128.0).round() as u8;
            let support = pack(steps.iter().map(|&step| step <= most).collect());
            proptest::prop_assert_eq!(left[y * columns + x], Descriptor { census: darker(0.0), support, gradient });

            let place = columns - 1 - x;
            let run = &right[y * columns.div_ceil(STRIDE) + place / STRIDE];
            let lane = place % STRIDE;
            let found = (run.census.map(|line| line[lane]), run.slanted.map(|line| line[lane]), run.gradient[lane]);
            proptest::prop_assert_eq!(found, (darker(0.0), darker(TUNING.slant), gradient));
        }
    }
}
