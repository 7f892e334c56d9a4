//! An approximate nearest-neighbour field for a grid of patches, after Barnes, Shechtman, Finkelstein and
//! Goldman, "PatchMatch: a randomized correspondence algorithm for structural image editing". Each patch
//! seeks the vector with the least sum of absolute differences of gradient directions, plus its length.
//!
//! Propagation and random search are the paper's, but the search radius is small and fixed. Far motion
//! comes instead from two more kinds of candidate: the vector of a coarser level, and locality-sensitive
//! hashing, which finds small things that a coarser level does not show.

use fearless_simd::{dispatch, prelude::*, u8x64};
use isophote_raster::{Plane, block_means, blur, for_each_row, generate, map_indices, pyramid};
use ndarray::Array2;

use crate::{simd, tuning::TUNING};

/// Each square of this side has one patch, about its middle.
pub(crate) const CELL: usize = 4;
/// Half the side of a patch. Every other row of it is compared.
const HALF: usize = 8;
/// The bits of a hash key. Each compares two pixels of the patch, as in BRIEF.
const BITS: usize = 16;

/// Columns, then rows.
pub(crate) type Vector = [i32; 2];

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

/// A pseudo-random offset from `-radius` to `radius`, by a linear congruential generator with Knuth's
/// constants.
#[inline(always)]
fn random_offset(state: &mut u64, radius: i32) -> i32 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (((*state >> 32) * (2 * radius + 1) as u64) >> 32) as i32 - radius
}

impl Frame {
    fn new(grey: &Plane) -> Self {
        let (rows, columns) = grey.dim();
        let level = simd::level();
        let [fine, coarse] =
            TUNING.descriptor_sigmas.map(|sigma| padded(&blur(grey, sigma), HALF + 1));
        let wide = columns + 2 * HALF;
        let noise = TUNING.descriptor_noise;
        let mut directions = vec![[0; 4]; (rows + 2 * HALF) * wide];
        for_each_row(&mut directions, wide, &|row, out| {
            dispatch!(level, _ => {
                for (scale, plane) in [&fine, &coarse].into_iter().enumerate() {
                    let line = |down: usize, across: usize| &plane[(row + down) * (wide + 2) + across..][..wide];
                    let left = line(1, 0);
                    let right = line(1, 2);
                    let above = line(0, 1);
                    let below = line(2, 1);
                    let out = &mut out[..wide];
                    for k in 0..wide {
                        let x = right[k] - left[k];
                        let y = below[k] - above[k];
                        let gain = 15.5 / (x * x + y * y + noise * noise).sqrt();
                        // Adding 2²³ leaves the nearest whole number in the low bits.
                        let byte = |gradient: f32| (gradient * gain + 15.5 + 8_388_608.0).to_bits() & 31;
                        out[k] = (u32::from_le_bytes(out[k]) | (byte(x) | byte(y) << 8) << (16 * scale)).to_le_bytes();
                    }
                }
            })
        });
        let table = |table: usize| {
            let mut keys = vec![0u16; rows * columns];
            let mut state = table as u64;
            let mut place =
                || (random_offset(&mut state, HALF as i32 - 1) + HALF as i32 + 1) as usize;
            let pairs = [(); BITS].map(|()| [(); 2].map(|()| place() * (wide + 2) + place()));
            keys.chunks_mut(columns).enumerate().for_each(|(row, keys)| {
                dispatch!(level, _ => {
                    for [a, b] in pairs {
                        let a = &coarse[row * (wide + 2) + a..];
                        let b = &coarse[row * (wide + 2) + b..];
                        for ((key, a), b) in keys.iter_mut().zip(a).zip(b) {
                            *key = *key << 1 | u16::from(a < b);
                        }
                    }
                })
            });
            keys
        };
        let bytes = directions.as_flattened();
        let step = 4 * wide;
        let mut envelope = [directions.clone(), directions.clone()];
        let [low, high] = envelope.each_mut().map(|side| &mut side.as_flattened_mut()[step..]);
        for other in [0, step - 4, step + 4, 2 * step] {
            for ((low, high), (own, other)) in
                low.iter_mut().zip(&mut *high).zip(bytes[step..].iter().zip(&bytes[other..]))
            {
                let between = own.wrapping_add(*other) / 2;
                *low = between.min(*low);
                *high = between.max(*high);
            }
        }
        Self {
            size: (rows, columns),
            directions,
            envelope,
            keys: map_indices(TUNING.hash_tables, &table),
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

    /// The Birchfield-Tomasi dissimilarity of the patch at `at` after a move, plus the length of the move.
    #[inline(always)]
    fn mismatch<S: Simd>(&self, simd: S, other: &Self, at: (usize, usize), [u, v]: Vector) -> u32 {
        let to = (at.0.wrapping_add_signed(v as isize), at.1.wrapping_add_signed(u as isize));
        if to.0 >= self.size.0 || to.1 >= self.size.1 {
            return u32::MAX;
        }
        let mut sums = u8x64::splat(simd, 0);
        for line in 0..HALF {
            let own = self.patch(simd, &self.directions, at, line);
            let [low, high] = &other.envelope;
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
        let places: Vec<_> = other.keys.iter().map(place_of).collect();
        let columns = self.size.1;
        let cells = (self.size.0.div_ceil(CELL), columns.div_ceil(CELL));
        let mut found = Array2::from_elem(cells, ([0, 0], u32::MAX));
        let mut state = 0;
        let mut candidates = Vec::new();
        for scan in 0..TUNING.scans {
            let nth = |k: usize, len: usize| if scan % 2 == 0 { k } else { len - 1 - k };
            for cell in (0..cells.0).flat_map(|row| {
                (0..cells.1).map(move |column| (nth(row, cells.0), nth(column, cells.1)))
            }) {
                let at = self.middle(cell);
                let mut best = found[cell];
                let back = if scan % 2 == 0 { -1 } else { 1 };
                let before = [
                    (cell.0.wrapping_add_signed(back), cell.1),
                    (cell.0, cell.1.wrapping_add_signed(back)),
                ];
                // Propagation, from the two neighbours that this scan has visited.
                candidates.clear();
                candidates
                    .extend(before.iter().filter_map(|&cell| found.get(cell)).map(|found| found.0));
                if scan == 0 {
                    candidates.extend([
                        [0, 0],
                        [(); 2].map(|()| random_offset(&mut state, TUNING.start_radius)),
                    ]);
                    candidates.extend(
                        coarse.map(|coarse| coarse[[cell.0 / 2, cell.1 / 2]].map(|part| 2 * part)),
                    );
                    candidates.extend(self.keys.iter().zip(&places).map(|(keys, places)| {
                        let place = places[usize::from(keys[at.0 * columns + at.1])];
                        [
                            (place % columns as u32) as i32 - at.1 as i32,
                            (place / columns as u32) as i32 - at.0 as i32,
                        ]
                    }));
                }
                // Local and random search, around the best vector so far.
                let steps = [
                    if scan / 2 % 2 == 0 { [back as i32, 0] } else { [0, back as i32] },
                    [(); 2].map(|()| random_offset(&mut state, TUNING.search_radius)),
                ];
                for index in 0..candidates.len() + steps.len() {
                    let candidate = candidates.get(index).copied().unwrap_or_else(|| {
                        [0, 1].map(|axis| best.0[axis] + steps[index - candidates.len()][axis])
                    });
                    if candidate != best.0 || best.1 == u32::MAX {
                        let mismatch = self.mismatch(simd, other, at, candidate);
                        best = if mismatch < best.1 { (candidate, mismatch) } else { best };
                    }
                }
                found[cell] = best;
            }
        }
        found.mapv(|found| found.0)
    }
}

/// Each cell's vector, if it passes the forward-backward check.
pub(crate) fn consistent_matches(grey: &[Plane; 2]) -> Array2<Option<Vector>> {
    let level = simd::level();
    let sizes = pyramid(grey.clone(), |finer| {
        let is_large = finer[0].nrows().min(finer[0].ncols()) >= TUNING.halving_side;
        is_large.then(|| finer.each_ref().map(|plane| block_means(plane, 2)))
    });
    let mut vectors = [None, None];
    let mut finest = None;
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
        let at = frame.middle(cell);
        let [u, v] = forward[cell];
        let back = backward[[
            at.0.wrapping_add_signed(v as isize) / CELL,
            at.1.wrapping_add_signed(u as isize) / CELL,
        ]];
        ((u + back[0]).abs() + (v + back[1]).abs() <= TUNING.consistency).then_some([u, v])
    })
}
