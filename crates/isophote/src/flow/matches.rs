//! Matches for a grid of patches, however far they move.
//!
//! Each patch takes the best of a few offers: the vectors of its neighbours, as in Barnes, Shechtman,
//! Finkelstein and Goldman's "PatchMatch"; those of a coarser level; and the places whose surroundings
//! hash alike, which finds small things that a coarser level does not show.

use fearless_simd::{Level, dispatch, prelude::*, u8x64};
use ndarray::Array2;
use rayon::prelude::*;

use crate::raster::{Plane, block_means, blur, generate};

/// Each square of this side has one patch, about its middle.
pub(super) const CELL: usize = 4;
/// Half the side of a patch. Every other row of it is compared.
const HALF: usize = 8;
/// A picture with a shorter side is not halved.
const SMALLEST: usize = 64;
/// A gradient below this, from 0 to 1 over two pixels, is mostly noise.
const FAINT: f32 = 0.01;
/// The passes over the cells, in turn forwards and backwards.
const PASSES: usize = 4;
/// The hash tables, and the bits of a key.
const TABLES: usize = 4;
const BITS: usize = 16;

/// Columns, then rows.
pub(super) type Vector = [i32; 2];

/// What the patches of one frame are compared by. All planes have a margin of `HALF`.
struct Frame {
    size: (usize, usize),
    /// The direction of the gradient at two scales, in 32 levels.
    directions: Vec<[u8; 4]>,
    /// Their least and greatest within half a pixel, as in Birchfield and Tomasi's "A pixel dissimilarity
    /// measure that is insensitive to image sampling". Without that, a distant repeat of a pattern that
    /// happens to fall on whole pixels would beat the near one.
    envelope: [Vec<[u8; 4]>; 2],
    /// Per table, the key of each pixel.
    keys: Vec<Vec<u16>>,
}

fn padded(plane: &Plane, margin: usize) -> Vec<f32> {
    let (rows, columns) = plane.dim();
    let mut all = Vec::with_capacity((rows + 2 * margin) * (columns + 2 * margin));
    for row in 0..rows + 2 * margin {
        let row = plane.row(row.saturating_sub(margin).min(rows - 1));
        all.extend(std::iter::repeat_n(row[0], margin));
        all.extend_from_slice(row.as_slice().expect("filtered planes are contiguous"));
        all.extend(std::iter::repeat_n(row[columns - 1], margin));
    }
    all
}

/// The next of a fixed sequence of scattered numbers from `-reach` to `reach`.
#[inline(always)]
fn scattered(state: &mut u64, reach: i32) -> i32 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (((*state >> 32) * (2 * reach + 1) as u64) >> 32) as i32 - reach
}

impl Frame {
    fn new(grey: &Plane) -> Self {
        let ((rows, columns), level) = (grey.dim(), Level::new());
        let [fine, coarse] = [0.8, 2.0].map(|sigma| padded(&blur(grey, sigma), HALF + 1));
        let wide = columns + 2 * HALF;
        let mut directions = vec![[0; 4]; (rows + 2 * HALF) * wide];
        directions.par_chunks_mut(wide).enumerate().for_each(|(row, out)| dispatch!(level, _ => {
            for (scale, plane) in [&fine, &coarse].into_iter().enumerate() {
                let line = |down: usize, across: usize| &plane[(row + down) * (wide + 2) + across..][..wide];
                let (left, right, above, below, out) = (line(1, 0), line(1, 2), line(0, 1), line(2, 1), &mut out[..wide]);
                for k in 0..wide {
                    let (x, y) = (right[k] - left[k], below[k] - above[k]);
                    let gain = 15.5 / (x * x + y * y + FAINT * FAINT).sqrt();
                    // Adding 2²³ leaves the nearest whole number in the low bits.
                    let byte = |slope: f32| (slope * gain + 15.5 + 8_388_608.0).to_bits() & 31;
                    out[k] = (u32::from_le_bytes(out[k]) | (byte(x) | byte(y) << 8) << (16 * scale)).to_le_bytes();
                }
            }
        }));
        let table = |table: usize| {
            let (mut keys, mut state) = (vec![0u16; rows * columns], table as u64);
            let mut place = || (scattered(&mut state, HALF as i32 - 1) + HALF as i32 + 1) as usize;
            let pairs = [(); BITS].map(|()| [(); 2].map(|()| place() * (wide + 2) + place()));
            keys.chunks_mut(columns).enumerate().for_each(|(row, keys)| dispatch!(level, _ => {
                for [a, b] in pairs {
                    let (a, b) = (&coarse[row * (wide + 2) + a..], &coarse[row * (wide + 2) + b..]);
                    for ((key, a), b) in keys.iter_mut().zip(a).zip(b) {
                        *key = *key << 1 | u16::from(a < b);
                    }
                }
            }));
            keys
        };
        let (bytes, step, mut envelope) =
            (directions.as_flattened(), 4 * wide, [directions.clone(), directions.clone()]);
        let [low, high] = envelope.each_mut().map(|side| &mut side.as_flattened_mut()[step..]);
        for other in [0, step - 4, step + 4, 2 * step] {
            for ((low, high), (own, other)) in
                low.iter_mut().zip(&mut *high).zip(bytes[step..].iter().zip(&bytes[other..]))
            {
                let between = own.wrapping_add(*other) / 2;
                (*low, *high) = (between.min(*low), between.max(*high));
            }
        }
        Self {
            size: (rows, columns),
            directions,
            envelope,
            keys: (0..TABLES).into_par_iter().map(table).collect(),
        }
    }

    fn middle(&self, cell: (usize, usize)) -> (usize, usize) {
        let middle = |cell: usize, len: usize| (cell * CELL + CELL / 2).min(len - 1);
        (middle(cell.0, self.size.0), middle(cell.1, self.size.1))
    }

    #[inline(always)]
    fn patch<S: Simd>(
        &self,
        simd: S,
        plane: &[[u8; 4]],
        (row, column): (usize, usize),
        line: usize,
    ) -> u8x64<S> {
        let start = (row + 2 * line + 1) * (self.size.1 + 2 * HALF) + column;
        u8x64::from_slice(simd, plane[start..][..2 * HALF].as_flattened())
    }

    /// How badly the patch at `at` fits the other frame after a move. Of equal fits, the shorter is better.
    #[inline(always)]
    fn mismatch<S: Simd>(&self, simd: S, other: &Self, at: (usize, usize), [u, v]: Vector) -> u32 {
        let to = (at.0.wrapping_add_signed(v as isize), at.1.wrapping_add_signed(u as isize));
        if to.0 >= self.size.0 || to.1 >= self.size.1 {
            return u32::MAX;
        }
        let mut sums = u8x64::splat(simd, 0);
        for line in 0..HALF {
            let (own, [low, high]) =
                (self.patch(simd, &self.directions, at, line), &other.envelope);
            sums += own.saturating_sub(other.patch(simd, high, to, line))
                + other.patch(simd, low, to, line).saturating_sub(own);
        }
        2 * u32::from(sums.pairwise_widening_add().reduce_sum())
            + u.unsigned_abs()
            + v.unsigned_abs()
    }

    /// Each cell's vector into the other frame. `coarse` has those at half the size, if there are any.
    #[inline(always)]
    fn search<S: Simd>(
        &self,
        simd: S,
        other: &Self,
        coarse: Option<&Array2<Vector>>,
    ) -> Array2<Vector> {
        let place_of = |keys: &Vec<u16>| {
            let mut places = vec![0u32; 1 << BITS];
            (0..).zip(keys).for_each(|(pixel, &key)| places[usize::from(key)] = pixel);
            places
        };
        let (places, columns): (Vec<_>, _) =
            (other.keys.iter().map(place_of).collect(), self.size.1);
        let cells = (self.size.0.div_ceil(CELL), columns.div_ceil(CELL));
        let mut found = Array2::from_elem(cells, ([0, 0], u32::MAX));
        let (mut state, mut offers) = (0, Vec::new());
        for pass in 0..PASSES {
            let nth = |k: usize, len: usize| if pass % 2 == 0 { k } else { len - 1 - k };
            for cell in (0..cells.0).flat_map(|row| {
                (0..cells.1).map(move |column| (nth(row, cells.0), nth(column, cells.1)))
            }) {
                let (at, mut best, back) =
                    (self.middle(cell), found[cell], if pass % 2 == 0 { -1 } else { 1 });
                let before = [
                    (cell.0.wrapping_add_signed(back), cell.1),
                    (cell.0, cell.1.wrapping_add_signed(back)),
                ];
                offers.clear();
                offers
                    .extend(before.iter().filter_map(|&cell| found.get(cell)).map(|found| found.0));
                if pass == 0 {
                    offers.extend([[0, 0], [(); 2].map(|()| scattered(&mut state, 8))]);
                    offers.extend(
                        coarse.map(|coarse| coarse[[cell.0 / 2, cell.1 / 2]].map(|part| 2 * part)),
                    );
                    offers.extend(self.keys.iter().zip(&places).map(|(keys, places)| {
                        let place = places[usize::from(keys[at.0 * columns + at.1])];
                        [
                            (place % columns as u32) as i32 - at.1 as i32,
                            (place / columns as u32) as i32 - at.0 as i32,
                        ]
                    }));
                }
                let steps = [
                    if pass / 2 % 2 == 0 { [back as i32, 0] } else { [0, back as i32] },
                    [(); 2].map(|()| scattered(&mut state, 2)),
                ];
                for index in 0..offers.len() + steps.len() {
                    let offer = offers.get(index).copied().unwrap_or_else(|| {
                        [0, 1].map(|axis| best.0[axis] + steps[index - offers.len()][axis])
                    });
                    if offer != best.0 || best.1 == u32::MAX {
                        let mismatch = self.mismatch(simd, other, at, offer);
                        best = if mismatch < best.1 { (offer, mismatch) } else { best };
                    }
                }
                found[cell] = best;
            }
        }
        found.mapv(|found| found.0)
    }
}

/// Each cell's vector, if the match leads back to it.
pub(super) fn confirmed(grey: &[Plane; 2]) -> Array2<Option<Vector>> {
    let (mut sizes, level) = (vec![grey.clone()], Level::new());
    while let Some(last) =
        sizes.last().filter(|last| last[0].nrows().min(last[0].ncols()) >= SMALLEST)
    {
        sizes.push(last.each_ref().map(|plane| block_means(plane, 2)));
    }
    let (mut vectors, mut finest) = ([None, None], None);
    for [first, second] in sizes.iter().rev() {
        let frames = <[Frame; 2]>::from(rayon::join(|| Frame::new(first), || Frame::new(second)));
        let search = |k: usize| {
            Some(
                dispatch!(level, simd => frames[k].search(simd, &frames[1 - k], vectors[k].as_ref())),
            )
        };
        vectors = rayon::join(|| search(0), || search(1)).into();
        finest = frames.into_iter().next();
    }
    let ([Some(forward), Some(backward)], Some(frame)) = (vectors, finest) else {
        unreachable!("there is a size")
    };

    generate(forward.dim(), |cell| {
        let (at, [u, v]) = (frame.middle(cell), forward[cell]);
        let back = backward[[
            at.0.wrapping_add_signed(v as isize) / CELL,
            at.1.wrapping_add_signed(u as isize) / CELL,
        ]];
        ((u + back[0]).abs() + (v + back[1]).abs() <= 2).then_some([u, v])
    })
}
