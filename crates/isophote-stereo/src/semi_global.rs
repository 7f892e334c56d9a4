//! Semi-global matching, after Hirschmüller, "Stereo processing by semiglobal matching and mutual
//! information". Along each of eight directions `r`, the path cost is
//!
//! ```text
//! L(p, d) = C(p, d) + min(L(p - r, d), L(p - r, d ± 1) + P1, min L(p - r, ·) + P2) - min L(p - r, ·)
//! ```
//!
//! and each pixel takes the label with the least sum of the eight. Unlike the paper, `C` is the census cost
//! and not mutual information, P2 falls with the step in colour and not in grey, and ties go to the
//! disparity nearest zero.

use fearless_simd::{dispatch, prelude::*, u8x32, u16x16};
use isophote_floats::interrupt::checkpoint;
use isophote_raster::{Colour, Plane, colour_step, generate};
use ndarray::Array2;

use crate::{
    census::Census,
    features::BLOCK,
    occlusion::left_right_check,
    simd,
    tuning::TUNING,
    view::{View, mirror},
};

type Bytes = [u8; BLOCK];
/// Each block's sums are kept as two halves.
type Sums = [[u16; BLOCK / 2]; 2];

/// P1, and P2 for each colour step.
struct Penalties {
    p1: u8,
    p2: [u8; 256],
}

impl Penalties {
    fn new(smoothness: f64) -> Self {
        // With any cost added, a path's energy still fits in a byte.
        let scaled = |penalty: f32| (penalty * smoothness as f32).min(TUNING.p2) as u8;

        Self {
            p1: scaled(TUNING.p1),
            p2: std::array::from_fn(|step| {
                scaled((TUNING.p2 / (1.0 + step as f32 / TUNING.p2_scale)).max(TUNING.p1))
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
    /// This row's costs, and P2 into each pixel along each path.
    costs: Vec<Bytes>,
    p2: [Vec<u8>; 4],
}

impl Paths {
    fn new(sign: isize, columns: usize, blocks: usize) -> Self {
        Self {
            sign,
            energies: [(); 2].map(|()| vec![[[0; BLOCK]; 4]; (columns + 2) * blocks]),
            least: [(); 2].map(|()| vec![[0; 4]; columns + 2]),
            costs: vec![[0; BLOCK]; columns * blocks],
            p2: [(); 4].map(|()| vec![0; columns]),
        }
    }

    /// Sets P2 for a row. It is zero where a path starts, which makes the path cost there the matching cost.
    #[inline(always)]
    fn set_penalties(&mut self, volume: &Volume, row: usize) {
        let (rows, columns) = volume.census.size;
        let line = |row: usize| &volume.colours[row * columns..][..columns];
        for (p2, (down, across)) in self.p2.iter_mut().zip(STEPS) {
            let before = row.wrapping_add_signed(-self.sign * down);
            let ahead = self.sign * across;
            p2.fill(0);
            if before < rows {
                let own = usize::from(ahead > 0);
                let other = usize::from(ahead < 0);
                let pairs = line(row)[own..].iter().zip(&line(before)[other..]);
                for (p2, (&a, &b)) in p2[own..].iter_mut().zip(pairs) {
                    *p2 = volume.penalties.p2[usize::from(colour_step(a, b))];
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
        let Self { sign, energies: [before, now], least: [least_before, least_now], costs, p2 } =
            self;
        let columns = volume.census.size.1;
        let blocks = volume.padding.len();
        let load = |bytes: &Bytes| u8x32::load_array_ref(simd, bytes);
        let splat = |byte: u8| u8x32::splat(simd, byte);
        let full = splat(u8::MAX);
        let p1 = splat(volume.penalties.p1);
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
            let previous_least = [
                least_now[step][0],
                least_before[step][1],
                least_before[step + 1][2],
                least_before[step + 2][3],
            ];
            let jumps = [p2[0][column], p2[1][column], p2[2][column], p2[3][column]];
            let own = &mut own[..blocks];
            let costs = &costs[column * blocks..][..blocks];
            let sums = &mut sums[column * blocks..][..blocks];
            let mut least = [full; 4];
            let mut lower = [full; 4];
            for block in 0..blocks {
                let costs = load(&costs[block]) | load(&volume.padding[block]);
                let mut low = load_half(simd, &sums[block], 0);
                let mut high = load_half(simd, &sums[block], 1);
                for path in 0..4 {
                    let same = load(&sources[path][block][path]);
                    let higher = if block + 1 < blocks {
                        load(&sources[path][block + 1][path])
                    } else {
                        full
                    };
                    let beside =
                        lower[path].slide::<{ BLOCK - 1 }>(same).min(same.slide::<1>(higher));
                    let reached = same.min(beside.saturating_add(p1)) - previous_least[path];
                    let energies = costs.saturating_add(reached.min(jumps[path]));
                    own[block][path] = energies.to_array();
                    least[path] = least[path].min(energies);
                    lower[path] = same;
                    let halves = energies.widen();
                    low += halves.0;
                    high += halves.1;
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
fn load_half<S: Simd>(simd: S, sums: &Sums, half: usize) -> u16x16<S> {
    u16x16::load_array_ref(simd, &sums[half])
}

/// Writes the rank of each pixel's best label.
#[inline(always)]
fn winner_takes_all<S: Simd>(simd: S, volume: &Volume, sums: &[Sums], ranks: &mut [u16]) {
    let load = |half: &[u16; BLOCK / 2]| u16x16::load_array_ref(simd, half);
    let most = u16x16::splat(simd, u16::MAX);
    for (rank, sums) in ranks.iter_mut().zip(sums.chunks_exact(volume.ranks.len())) {
        let mut least = most;
        let mut best = most;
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
fn labels(
    census: &Census,
    colours: &Array2<Colour>,
    smoothness: f64,
    preferred: u32,
) -> Array2<u32> {
    let (rows, columns) = census.size;
    let count = census.label_count();
    let level = simd::level();
    let blocks = count.div_ceil(BLOCK);
    let colours = colours.as_slice().expect("generated planes are contiguous");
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
    let mut sums = vec![Sums::default(); rows * columns * blocks];
    let mut ranks = vec![0; rows * columns];
    let run =
        |paths: &mut Paths, first: usize, sums: &mut [Sums], mut ranks: Option<&mut [u16]>| {
            let count = sums.len() / (columns * blocks);
            for step in 0..count {
                checkpoint();
                let index = if paths.sign > 0 { step } else { count - 1 - step };
                let sums = &mut sums[index * columns * blocks..][..columns * blocks];
                dispatch!(level, simd => {
                    paths.advance(simd, &volume, first + index, sums);
                    if let Some(ranks) = &mut ranks {
                        winner_takes_all(simd, &volume, sums, &mut ranks[index * columns..]);
                    }
                });
            }
        };
    // The two directions each take a half, and then swap.
    let (top, bottom) = sums.split_at_mut(rows / 2 * columns * blocks);
    let halves = ranks.split_at_mut(rows / 2 * columns);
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

/// Whether matching so many labels on a picture of this size is beyond the budget. The paths hold as much as nine rows do,
/// which only counts in a strip.
pub(crate) fn is_too_large((rows, columns): (usize, usize), labels: f64) -> bool {
    let rows = if rows < 32 { 4 * (rows + 9) } else { rows };
    rows as f64 * columns as f64 * labels > TUNING.most_voxels
}

/// The most bytes that semi-global matching takes for so many labels, beyond those that grow with the pixels alone.
pub fn semi_global_bytes((rows, columns): (usize, usize), labels: usize) -> f64 {
    let voxels = (rows + 9) as f64 * columns as f64 * labels.next_multiple_of(BLOCK) as f64;
    2.0 * voxels.min(if rows < 32 { 0.3 } else { 1.3 } * TUNING.most_voxels)
}

/// The whole numbers that cover a range at `1 / scale` of the size, as far as the views can overlap.
pub(crate) fn whole_labels([min, max]: [f64; 2], scale: f64, columns: usize) -> Vec<f64> {
    let within = |end: f64| end.clamp(-(columns as f64), columns as f64) as i64;
    (within((min / scale).floor())..=within((max / scale).ceil()))
        .map(|label| label as f64)
        .collect()
}

/// The disparities of both views, given the left one's costs.
pub(crate) fn both_views(
    [left, right]: &[View; 2],
    census: &Census,
    disparities: &[f64],
    smoothness: f64,
) -> [Plane; 2] {
    let nearest_zero = (-disparities[0]).clamp(0.0, (disparities.len() - 1) as f64) as u32;
    let of = |view: &View, census: &Census| {
        labels(census, &view.colours, smoothness, nearest_zero)
            .mapv(|label| disparities[label as usize] as f32)
    };
    // Mirroring and swapping the views makes the right one the left.
    let (first, second) = rayon::join(|| right.mirrored(), || left.mirrored());
    [of(left, census), mirror(&of(&first, &Census::new([&first, &second], disparities)))]
}

/// The left view's disparity, and NaN where it fails the left-right check.
pub(crate) fn consistent(views: &[View; 2], disparities: &[f64]) -> Plane {
    let [left, right] =
        both_views(views, &Census::new(views.each_ref(), disparities), disparities, 1.0);
    let failed = left_right_check(&left, &right, 1);
    generate(left.dim(), |at| if failed[at] { f32::NAN } else { left[at] })
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn the_labels_follow_the_definition(rows in 1..7usize, columns in 1..12usize, count in 1..36usize, seed in 1..99usize) {
            let view = |seed: usize| View::of(&[generate((rows, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32 / 230.0)]);
            let disparities: Vec<f64> = (0..count).map(|label| label as f64 - 4.0).collect();
            let census = Census::new([&view(seed), &view(seed + 1)], &disparities);
            let colours = view(seed).colours;
            let mut sums = Array3::<u32>::zeros((rows, columns, count));
            for (down, across) in (0..9).filter(|&k| k != 4).map(|k| (k / 3 - 1, k % 3 - 1)) {
                for (at, _) in colours.indexed_iter() {
                    let back = |&(y, x): &(usize, usize)| Some((y.wrapping_add_signed(down), x.wrapping_add_signed(across))).filter(|&at| colours.get(at).is_some());
                    let path: Vec<_> = std::iter::successors(Some(at), back).collect();
                    let mut energies = vec![0u32; count];
                    let mut last = path[path.len() - 1];
                    for &pixel in path.iter().rev() {
                        let p2 = u32::from(Penalties::new(1.0).p2[usize::from(colour_step(colours[pixel], colours[last]))]);
                        let jump = |size: usize| [0, Penalties::new(1.0).p1.into(), p2][size.min(2)];
                        let mut costs = vec![0u32; count];
                        let jumps = [0, 1, 2].map(jump);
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
