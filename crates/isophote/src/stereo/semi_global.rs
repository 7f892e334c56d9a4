//! A start for the labelling, by Hirschmüller's "Stereo processing by semiglobal matching and mutual
//! information": each pixel takes the label that is best over eight straight paths that end in it.

use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x16};
use ndarray::Array2;

use super::{census::Census, features::BLOCK};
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
            small: scaled(32.0),
            large: std::array::from_fn(|step| {
                scaled((190.0 / (1.0 + step as f32 / 12.0)).max(32.0))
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

/// Where a path comes from, in rows and columns before a pixel.
const STEPS: [(isize, isize); 4] = [(0, 1), (1, 1), (1, 0), (1, -1)];

/// The four paths that come from above and from the left, or the four opposite ones.
struct Paths {
    /// 1 downwards, -1 upwards.
    sign: isize,
    /// For the previous row and this one: the energies of the four paths at each pixel and block, and their
    /// least at each pixel. There is a spare pixel at either end.
    energies: [Vec<[Bytes; 4]>; 2],
    least: [Vec<[u8; 4]>; 2],
    /// This row's costs, and the penalty for a large jump into each pixel along each path.
    costs: Vec<Bytes>,
    large: [Vec<u8>; 4],
}

impl Paths {
    fn new(sign: isize, columns: usize, blocks: usize) -> Self {
        Self {
            sign,
            energies: [(); 2].map(|()| vec![[[0; BLOCK]; 4]; (columns + 2) * blocks]),
            least: [(); 2].map(|()| vec![[0; 4]; columns + 2]),
            costs: vec![[0; BLOCK]; columns * blocks],
            large: [(); 4].map(|()| vec![0; columns]),
        }
    }

    /// A path that starts at a pixel jumps into it for nothing, so what it holds there does not count.
    #[inline(always)]
    fn set_penalties(&mut self, volume: &Volume, row: usize) {
        let (rows, columns) = volume.census.size;
        let line = |row: usize| &volume.colours[row * columns..][..columns];
        for (large, (down, across)) in self.large.iter_mut().zip(STEPS) {
            let (before, ahead) = (row.wrapping_add_signed(-self.sign * down), self.sign * across);
            large.fill(0);
            if before < rows {
                let (own, other) = (usize::from(ahead > 0), usize::from(ahead < 0));
                let pairs = line(row)[own..].iter().zip(&line(before)[other..]);
                for (large, (&a, &b)) in large[own..].iter_mut().zip(pairs) {
                    *large = volume.penalties.large[usize::from(colour_step(a, b))];
                }
            }
        }
    }

    /// Adds the energies of the next row to `sums`.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, volume: &Volume, row: usize, sums: &mut [Sums]) {
        self.energies.swap(0, 1);
        self.least.swap(0, 1);
        self.set_penalties(volume, row);
        volume.census.fill_row(simd, row, &mut self.costs);
        let Self { sign, energies: [before, now], least: [least_before, least_now], costs, large } =
            self;
        let (columns, blocks) = (volume.census.size.1, volume.padding.len());
        let (load, splat) = (
            |bytes: &Bytes| u8x32::load_array_ref(simd, bytes),
            |byte: u8| u8x32::splat(simd, byte),
        );
        let (full, small) = (splat(u8::MAX), splat(volume.penalties.small));
        // Pixels are stored in the order of their visit, after the spare one.
        for step in 0..columns {
            let column = if *sign > 0 { step } else { columns - 1 - step };
            let (earlier, own) = now.split_at_mut((step + 1) * blocks);
            let sources = [
                &earlier[step * blocks..][..blocks],
                &before[step * blocks..][..blocks],
                &before[(step + 1) * blocks..][..blocks],
                &before[(step + 2) * blocks..][..blocks],
            ];
            let floors = [
                least_now[step][0],
                least_before[step][1],
                least_before[step + 1][2],
                least_before[step + 2][3],
            ];
            let jumps = [large[0][column], large[1][column], large[2][column], large[3][column]];
            let (own, costs, sums) = (
                &mut own[..blocks],
                &costs[column * blocks..][..blocks],
                &mut sums[column * blocks..][..blocks],
            );
            let (mut least, mut lower) = ([full; 4], [full; 4]);
            for block in 0..blocks {
                let costs = load(&costs[block]) | load(&volume.padding[block]);
                let [mut low, mut high] =
                    [halve(simd, &sums[block], 0), halve(simd, &sums[block], 1)];
                for path in 0..4 {
                    let same = load(&sources[path][block][path]);
                    let higher = if block + 1 < blocks {
                        load(&sources[path][block + 1][path])
                    } else {
                        full
                    };
                    let beside =
                        lower[path].slide::<{ BLOCK - 1 }>(same).min(same.slide::<1>(higher));
                    let reached = same.min(beside.saturating_add(small)) - floors[path];
                    let energies = costs.saturating_add(reached.min(jumps[path]));
                    (own[block][path], least[path], lower[path]) =
                        (energies.to_array(), least[path].min(energies), same);
                    let halves = energies.widen();
                    (low, high) = (low + halves.0, high + halves.1);
                }
                sums[block] = [low.to_array(), high.to_array()];
            }
            for (stored, least) in least_now[step + 1].iter_mut().zip(least) {
                *stored = least.reduce_min();
            }
        }
    }
}

#[inline(always)]
fn halve<S: Simd>(simd: S, sums: &Sums, half: usize) -> u16x16<S> {
    u16x16::load_array_ref(simd, &sums[half])
}

/// Writes the rank of each pixel's best label.
#[inline(always)]
fn choose<S: Simd>(simd: S, volume: &Volume, sums: &[Sums], ranks: &mut [u16]) {
    let (load, most) = (
        |half: &[u16; BLOCK / 2]| u16x16::load_array_ref(simd, half),
        u16x16::splat(simd, u16::MAX),
    );
    for (rank, sums) in ranks.iter_mut().zip(sums.chunks_exact(volume.ranks.len())) {
        let (mut least, mut best) = (most, most);
        for sums in sums.as_flattened() {
            least = least.min(load(sums));
        }
        let least = least.reduce_min();
        for (sums, ranks) in sums.as_flattened().iter().zip(volume.ranks.as_flattened()) {
            best = load(sums).simd_eq(least).select(best.min(load(ranks)), best);
        }
        *rank = best.reduce_min();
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
    let [mut down, mut up] = [1, -1].map(|sign| Paths::new(sign, columns, blocks));
    let (mut sums, mut ranks) =
        (vec![Sums::default(); rows * columns * blocks], vec![0; rows * columns]);
    let run =
        |paths: &mut Paths, first: usize, sums: &mut [Sums], mut ranks: Option<&mut [u16]>| {
            let count = sums.len() / (columns * blocks);
            for step in 0..count {
                let index = if paths.sign > 0 { step } else { count - 1 - step };
                let sums = &mut sums[index * columns * blocks..][..columns * blocks];
                dispatch!(level, simd => {
                    paths.advance(simd, &volume, first + index, sums);
                    if let Some(ranks) = &mut ranks {
                        choose(simd, &volume, sums, &mut ranks[index * columns..]);
                    }
                });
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
            let view = |seed: usize| View::of(&[generate((rows, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32 / 230.0)]);
            let disparities: Vec<f64> = (0..count).map(|label| label as f64 - 4.0).collect();
            let (census, colours) = (Census::new([&view(seed), &view(seed + 1)], &disparities), view(seed).colours);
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
