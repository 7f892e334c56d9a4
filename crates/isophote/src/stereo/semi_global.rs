//! A start for the labelling, by Hirschmüller's "Stereo processing by semiglobal matching and mutual
//! information": each pixel takes the label that is best over eight straight paths that end in it.

use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x16};
use ndarray::Array2;

use super::census::{BLOCK, Census};
use crate::raster::{Colour, colour_step};

type Bytes = [u8; BLOCK];
/// Each block's sums are kept as two halves.
type Sums = [[u16; BLOCK / 2]; 2];

/// What a step of one label costs along a path, and what any larger one does across each colour step.
struct Penalties {
    small: u8,
    large: [u8; 256],
}

impl Penalties {
    fn new(smoothness: f64) -> Self {
        // With any cost added, a path's energy still fits in a byte.
        let scaled = |penalty: f32| (penalty * smoothness as f32).min(190.0) as u8;

        Self {
            small: scaled(20.0),
            large: std::array::from_fn(|step| {
                scaled((190.0 / (1.0 + step as f32 / 12.0)).max(20.0))
            }),
        }
    }
}

/// What both directions share.
struct Volume<'a> {
    census: &'a Census,
    colours: &'a [Colour],
    penalties: Penalties,
    /// For each block, all ones at the labels that only pad it.
    padding: Vec<Bytes>,
    /// The order in which labels of equal energy are preferred.
    ranks: Vec<Sums>,
}

/// The four paths that come from above and from the left, or the four opposite ones.
struct Paths {
    /// 1 downwards, -1 upwards.
    sign: isize,
    /// For the previous row and this one: the energies of each path at each pixel, less their least.
    energies: [Vec<Bytes>; 2],
}

impl Paths {
    /// Adds the energies of the next row to `sums`. With `ranks`, that completes them, and the rank of each
    /// pixel's best label is written there instead.
    #[inline(always)]
    fn advance<S: Simd>(
        &mut self,
        simd: S,
        volume: &Volume,
        row: usize,
        sums: &mut [Sums],
        mut ranks: Option<&mut [u16]>,
    ) {
        self.energies.swap(0, 1);
        let (Self { sign, energies: [before, now] }, (rows, columns), blocks) =
            (self, volume.census.size, volume.padding.len());
        let (load, full) =
            (|bytes: &Bytes| u8x32::load_array_ref(simd, bytes), u8x32::splat(simd, u8::MAX));
        let (mut costs, fresh) = (vec![full; blocks], vec![[0; BLOCK]; blocks]);
        for step in 0..columns {
            let column = if *sign > 0 { step } else { columns - 1 - step };
            for (block, costs) in costs.iter_mut().enumerate() {
                *costs = volume.census.block(simd, (row, column), block * BLOCK)
                    | load(&volume.padding[block]);
            }
            let (earlier, own) = now.split_at_mut(4 * step * blocks);
            for (path, (down, across)) in [(0, 1), (1, 1), (1, 0), (1, -1)].into_iter().enumerate()
            {
                let (y, x) = (
                    row.wrapping_add_signed(-*sign * down),
                    column.wrapping_add_signed(-*sign * across),
                );
                let (mut previous, mut large) = (&fresh[..], 0);
                if y < rows && x < columns {
                    let start = (4 * step.wrapping_add_signed(-across) + path) * blocks;
                    let edge = colour_step(
                        volume.colours[y * columns + x],
                        volume.colours[row * columns + column],
                    );
                    previous =
                        &(if down == 0 { &*earlier } else { &before[..] })[start..][..blocks];
                    large = volume.penalties.large[usize::from(edge)];
                }
                let (out, mut least, mut lower, mut same) =
                    (&mut own[path * blocks..][..blocks], full, full, load(&previous[0]));
                for (block, (out, &costs)) in out.iter_mut().zip(&costs).enumerate() {
                    let higher = previous.get(block + 1).map_or(full, load);
                    let beside = lower.slide::<{ BLOCK - 1 }>(same).min(same.slide::<1>(higher));
                    let energies = costs.saturating_add(
                        same.min(beside.saturating_add(volume.penalties.small)).min(large),
                    );
                    (*out, least, lower, same) =
                        (energies.to_array(), least.min(energies), same, higher);
                }
                let least = least.reduce_min();
                out.iter_mut().for_each(|out| *out = (load(out) - least).to_array());
            }
            let (sums, mut least) =
                (&mut sums[column * blocks..][..blocks], u16x16::splat(simd, u16::MAX));
            for (block, sums) in sums.iter_mut().enumerate() {
                let (mut low, mut high) = (
                    u16x16::load_array_ref(simd, &sums[0]),
                    u16x16::load_array_ref(simd, &sums[1]),
                );
                for path in 0..4 {
                    let halves = load(&own[path * blocks + block]).widen();
                    (low, high) = (low + halves.0, high + halves.1);
                }
                (*sums, least) = ([low.to_array(), high.to_array()], least.min(low.min(high)));
            }
            if let Some(ranks) = &mut ranks {
                let (least, mut best) = (least.reduce_min(), u16x16::splat(simd, u16::MAX));
                for (sums, ranks) in sums.as_flattened().iter().zip(volume.ranks.as_flattened()) {
                    let is_least = u16x16::load_array_ref(simd, sums).simd_eq(least);
                    best = is_least.select(best.min(u16x16::load_array_ref(simd, ranks)), best);
                }
                ranks[column] = best.reduce_min();
            }
        }
    }
}

/// Each pixel's label; of equals, the one nearest to `preferred`. The labels must be one apart, and fewer
/// than 2¹⁵. It holds two bytes per pixel and label.
pub(super) fn labels(
    census: &Census,
    colours: &Array2<Colour>,
    smoothness: f64,
    preferred: u32,
) -> Array2<u32> {
    let ((rows, columns), count, level) = (census.size, census.label_count(), Level::new());
    let (blocks, colours) =
        (count.div_ceil(BLOCK), colours.as_slice().expect("generated planes are contiguous"));
    let rank = |label: usize| {
        2 * label.abs_diff(preferred as usize) as u16 + u16::from(label < preferred as usize)
    };
    let volume = Volume {
        census,
        colours,
        penalties: Penalties::new(smoothness),
        padding: (0..blocks)
            .map(|block| {
                std::array::from_fn(|k| if block * BLOCK + k < count { 0 } else { u8::MAX })
            })
            .collect(),
        ranks: (0..blocks)
            .map(|block| {
                [0, BLOCK / 2].map(|half| std::array::from_fn(|k| rank(block * BLOCK + half + k)))
            })
            .collect(),
    };
    let [mut down, mut up] = [1, -1].map(|sign| Paths {
        sign,
        energies: [(); 2].map(|()| vec![[0; BLOCK]; 4 * columns * blocks]),
    });
    let (mut sums, mut ranks) =
        (vec![Sums::default(); rows * columns * blocks], vec![0; rows * columns]);
    let run =
        |paths: &mut Paths, first: usize, sums: &mut [Sums], mut ranks: Option<&mut [u16]>| {
            let count = sums.len() / (columns * blocks);
            for step in 0..count {
                let index = if paths.sign > 0 { step } else { count - 1 - step };
                let (sums, ranks) = (
                    &mut sums[index * columns * blocks..],
                    ranks.as_mut().map(|ranks| &mut ranks[index * columns..]),
                );
                dispatch!(level, simd => paths.advance(simd, &volume, first + index, sums, ranks));
            }
        };
    // The two directions each take a half, and then swap.
    let ((top, bottom), halves) =
        (sums.split_at_mut(rows / 2 * columns * blocks), ranks.split_at_mut(rows / 2 * columns));
    rayon::join(|| run(&mut down, 0, top, None), || run(&mut up, rows / 2, bottom, None));
    rayon::join(
        || run(&mut down, rows / 2, bottom, Some(halves.1)),
        || run(&mut up, 0, top, Some(halves.0)),
    );
    let label = |&rank: &u16| {
        if rank & 1 == 1 {
            preferred - u32::from(rank / 2)
        } else {
            preferred + u32::from(rank / 2)
        }
    };
    Array2::from_shape_vec((rows, columns), ranks.iter().map(label).collect())
        .expect("one label per pixel")
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;
    use proptest::prelude::*;

    use super::*;
    use crate::{raster::generate, stereo::view::View};

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn the_labels_follow_the_definition(rows in 1..7usize, columns in 1..12usize, count in 1..36usize, seed in 1..99usize) {
            let view = |seed: usize| View(vec![generate((rows, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32 / 230.0)]);
            let disparities: Vec<f64> = (0..count).map(|label| label as f64 - 4.0).collect();
            let (census, colours) = (Census::new([&view(seed), &view(seed + 1)], &disparities), view(seed).colours());
            let mut sums = Array3::<u32>::zeros((rows, columns, count));
            for (down, across) in (0..9).filter(|&k| k != 4).map(|k| (k / 3 - 1, k % 3 - 1)) {
                for (at, _) in colours.indexed_iter() {
                    let back = |&(y, x): &(usize, usize)| Some((y.wrapping_add_signed(down), x.wrapping_add_signed(across))).filter(|&at| colours.get(at).is_some());
                    let path: Vec<_> = std::iter::successors(Some(at), back).collect();
                    let (mut energies, mut last) = (vec![0u32; count], path[path.len() - 1]);
                    for &pixel in path.iter().rev() {
                        let large = u32::from(Penalties::new(1.0).large[usize::from(colour_step(colours[pixel], colours[last]))]);
                        let jump = |size: usize| [0, Penalties::new(1.0).small.into(), large][size.min(2)];
                        let (mut costs, jumps) = (vec![0u32; count], [0, 1, 2].map(jump));
                        census.fill(pixel, 0, &mut costs);
                        let reach = |label: usize| (0..count).map(|from| energies[from] + jumps[from.abs_diff(label).min(2)]).min().unwrap();
                        (energies, last) = ((0..count).map(|label| costs[label] + reach(label)).collect(), pixel);
                    }
                    (0..count).for_each(|label| sums[[at.0, at.1, label]] += energies[label]);
                }
            }
            let wanted = generate((rows, columns), |(y, x)| (0..count as u32).min_by_key(|&label| sums[[y, x, label as usize]]).unwrap());
            prop_assert_eq!(labels(&census, &colours, 1.0, 0), wanted);
        }
    }
}
