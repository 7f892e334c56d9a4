//! Which earlier neighbours a pixel has to look at when a sweep adds it.
//!
//! Neighbours that touch each other are in one set already, so one of each such group will do. In the
//! plane, a table has the groups. In a volume they are found by flooding the cube around each voxel, held
//! as 27 bits.

use fearless_simd::{dispatch, prelude::*, u32x16};
use isophote_floats::tasks;

use crate::{
    grid::{Grid, cube_step},
    neighbours::{BAND, Connectivity, RING, neighbour_sets, representatives},
    sample::Sample,
};

const FOUR: [u8; 256] = representatives(Connectivity::Four);
const EIGHT: [u8; 256] = representatives(Connectivity::Eight);

/// The cells of the cube that share a face with its centre, and those at the low end of each axis.
const FACES: u32 = 1 << 4 | 1 << 10 | 1 << 12 | 1 << 14 | 1 << 16 | 1 << 22;
const AXES: [(u32, u32); 3] = [(1, 0o111_111_111), (3, 0o007_007_007), (9, 0o777)];

pub(crate) struct Joins {
    /// For each bit of a set of neighbours, what it adds to a pixel's number. The last, for an empty set, is zero.
    pub offsets: [isize; 33],
    /// The most members of a set.
    pub most: usize,
}

impl Joins {
    /// For sets whose bits stand for the neighbours of [`RING`].
    pub fn in_plane(grid: Grid, most: usize) -> Self {
        let offsets = std::array::from_fn(|bit| {
            RING.get(bit).map_or(0, |&(down, across)| grid.offset([0, down, across]))
        });
        Self { offsets, most }
    }

    /// With `upper`, the sweep goes down from the brightest. Each pixel's set is left in `slots`.
    pub fn new<T: Sample>(
        values: &[T],
        grid: Grid,
        upper: bool,
        connectivity: Connectivity,
        slots: &mut [u32],
    ) -> Self {
        let width = grid.width();
        if grid.0[0] == 1 {
            let table = if connectivity == Connectivity::Four { &FOUR } else { &EIGHT };
            neighbour_sets(values, width, upper, table, slots);
            return Self::in_plane(grid, 4);
        }
        let (level, offsets) = (
            crate::simd::level(),
            std::array::from_fn(|bit| if bit < 27 { grid.offset(cube_step(bit)) } else { 0 }),
        );
        let fill = |sets: &mut [[u32; 16]], line: usize, out: &mut [u32]| {
            dispatch!(level, simd => {
                sets.fill([0; 16]);
                for cell in (0..27).filter(|&cell| cell != 13) {
                    let run = grid.run(line, cube_step(cell));
                    let Some(others) = values.get(run.start.wrapping_add_signed(offsets[cell])..) else { continue };
                    let pairs = sets.as_flattened_mut()[run.start - line * width..].iter_mut().zip(values[run].iter().zip(others));
                    // Of equal values, the later voxel sorts after the earlier.
                    match cell > 13 {
                        true => pairs.for_each(|(set, (own, other))| *set |= u32::from((other >= own) == upper) << cell),
                        false => pairs.for_each(|(set, (own, other))| *set |= u32::from((other > own) == upper) << cell),
                    }
                }
                for sets in &mut *sets {
                    *sets = thinned(simd,u32x16::load_array_ref(simd, sets), connectivity).to_array();
                }
                out.copy_from_slice(&sets.as_flattened()[..width]);
            })
        };
        tasks::map(slots.chunks_mut(BAND * width).enumerate(), |(band, slots)| {
            let mut sets = vec![[0; 16]; width.div_ceil(16)];
            (band * BAND..)
                .zip(slots.chunks_mut(width))
                .for_each(|(line, out)| fill(&mut sets, line, out));
        });
        Self { offsets, most: 26 }
    }
}

/// Of the cells of `set` that touch the centre, at least one of each group. The first groups are flooded
/// for a few steps, and whatever is left is kept, which costs time but is never wrong.
#[inline(always)]
fn thinned<S: Simd>(simd: S, set: u32x16<S>, connectivity: Connectivity) -> u32x16<S> {
    let by_faces = connectivity == Connectivity::Four;
    let (mut left, mut kept) = (if by_faces { set & FACES } else { set }, u32x16::splat(simd, 0));
    for _ in 0..3 {
        let mut flood = left & (!left + 1);
        kept |= flood;
        for _ in 0..4 {
            let mut grown = flood;
            for (shift, low) in AXES {
                let from = if by_faces { flood } else { grown };
                grown |= (from & !(low << (2 * shift))) << shift | (from & !low) >> shift;
            }
            flood = grown & set;
        }
        left &= !flood;
    }
    kept | left
}
