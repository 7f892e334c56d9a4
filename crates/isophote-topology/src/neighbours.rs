//! The eight neighbours of a pixel, and which of them come later in the sorted order.

use fearless_simd::dispatch;
use isophote_floats::tasks;

use crate::sample::Sample;

/// Which pixels touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Connectivity {
    /// Those that share a side.
    Four,
    /// Those that share a side or a corner.
    Eight,
}

impl Connectivity {
    /// In a volume, voxels that share a face.
    pub const SIX: Self = Self::Four;
    /// In a volume, voxels that share a face, an edge or a corner.
    pub const TWENTY_SIX: Self = Self::Eight;
    /// The connectivity that a set's complement needs for Jordan's curve theorem to hold.
    pub(crate) fn dual(self) -> Self {
        if self == Self::Four { Self::Eight } else { Self::Four }
    }
}

/// The rows that one task takes.
pub(crate) const BAND: usize = 64;

/// Row and column steps, clockwise from the east. Sides have even indices, and the first four
/// follow the pixel in raster order. Bit `k` of a neighbour set stands for `RING[k]`.
pub(crate) const RING: [(isize, isize); 8] =
    [(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)];

/// Finds each pixel's neighbours that exist and sort after it (`later`) or before it, and puts what `table` has for
/// that set into its slot.
pub(crate) fn neighbour_sets<T: Sample>(
    values: &[T],
    width: usize,
    later: bool,
    table: &[u8; 256],
    slots: &mut [u32],
) {
    let height = values.len() / width;
    let at_border = |row: usize, column: usize| {
        let here = row * width + column;
        RING.iter().enumerate().fold(0, |set, (k, &(down, right))| {
            let (row, column) = (row.wrapping_add_signed(down), column.wrapping_add_signed(right));
            let counts = row < height && column < width && {
                let there = row * width + column;
                ((values[there], there) > (values[here], here)) == later
            };
            set | u8::from(counts) << k
        })
    };
    let level = crate::simd::level();
    let fill = |row: usize, sets: &mut [u8]| {
        if row == 0 || row + 1 == height || width == 1 {
            return (0..width).for_each(|column| sets[column] = at_border(row, column));
        }
        let rows = [row - 1, row, row + 1].map(|row| &values[row * width..][..width]);
        let flip = if later { 0 } else { u8::MAX };
        dispatch!(level, _ => inner_sets(rows, flip, &mut sets[1..width - 1]));
        (sets[0], sets[width - 1]) = (at_border(row, 0), at_border(row, width - 1));
    };
    tasks::map(slots.chunks_mut(BAND * width).enumerate(), |(band, slots)| {
        let mut sets = vec![0; width];
        for (row, slots) in (band * BAND..).zip(slots.chunks_mut(width)) {
            fill(row, &mut sets);
            slots
                .iter_mut()
                .zip(&sets)
                .for_each(|(slot, &set)| *slot = table[usize::from(set)].into());
        }
    });
}

#[inline(always)]
fn inner_sets<T: Sample>(rows: [&[T]; 3], flip: u8, sets: &mut [u8]) {
    let count = sets.len();
    let [above, level, below] = rows.map(|row| &row[..count + 2]);
    for i in 0..count {
        let here = level[i + 1];
        sets[i] = flip
            ^ (u8::from(level[i + 2] >= here)
                | u8::from(below[i + 2] >= here) << 1
                | u8::from(below[i + 1] >= here) << 2
                | u8::from(below[i] >= here) << 3
                | u8::from(level[i] > here) << 4
                | u8::from(above[i] > here) << 5
                | u8::from(above[i + 1] > here) << 6
                | u8::from(above[i + 2] > here) << 7);
    }
}

/// For each neighbour set, one member of every group that touches the centre and is connected
/// without it. Most pixels of a photograph have one such group, and so join nothing.
pub(crate) const fn representatives(connectivity: Connectivity) -> [u8; 256] {
    let mut table = [0; 256];
    let mut index = 0;
    while index < 256 {
        let set = index as u8;
        let sides = set & 0x55;
        // Two sides touch at their corners if 8-connected, else only through the corner pixel.
        let (touching, ring) = match connectivity {
            Connectivity::Eight => (set, set | (sides.rotate_left(1) & sides.rotate_right(1))),
            Connectivity::Four => (sides, set),
        };
        // Walk once round from a gap, and keep the first touching member of each run.
        let gap = ring.trailing_ones();
        let (mut step, mut wanted) = (0, true);
        while step < 8 {
            let bit = 1 << ((gap + step) % 8);
            if ring & bit == 0 {
                wanted = true;
            } else if wanted && touching & bit != 0 {
                table[index] |= bit;
                wanted = false;
            }
            step += 1;
        }
        index += 1;
    }
    table
}
