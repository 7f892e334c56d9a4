//! Flat zones and the directed acyclic graph between them.

use std::{hint::select_unpredictable, ops::Range};

use fearless_simd::dispatch;
use isophote_floats::tasks;
use ndarray::{Array, ArrayView, ArrayView2, ArrayView3, Dimension, Ix2, Ix3};
use rayon::prelude::*;

use crate::{
    error::{Error, check_image, check_volume},
    grid::{Grid, Step, steps_back},
    neighbours::{BAND, Connectivity},
    sample::Sample,
};

/// The largest connected regions of one value, with an edge from each to every brighter one that it
/// touches: the graph in section 4.1 of Weiss, Escande, Bathie and Dong, "Contrast invariant SNR and
/// isotonic regressions". Building it takes almost linear time.
///
/// Zones are numbered in the raster order of their first pixels.
///
/// ```
/// use isophote_topology::{Connectivity, FlatZones};
/// use ndarray::array;
///
/// let zones = FlatZones::new(array![[2u8, 2, 0], [1, 1, 1]].view(), Connectivity::Four)?;
/// assert_eq!(zones.labels(), array![[0, 0, 1], [2, 2, 2]]);
/// let mut edges: Vec<_> = zones.edges().collect();
/// edges.sort();
/// assert_eq!(edges, [(1, 0), (1, 2), (2, 0)]);
/// # Ok::<(), isophote_topology::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FlatZones<T, D: Dimension = Ix2> {
    labels: Array<u32, D>,
    levels: Vec<T>,
    edges: Vec<[u32; 2]>,
}

/// The label of a masked pixel.
const MASKED: u32 = u32::MAX;
/// Fewer pixels than this are not worth a second thread.
const PART_PIXELS: usize = 1 << 12;

impl<T: Sample> FlatZones<T> {
    /// Finds the zones of a whole image.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN.
    pub fn new(image: ArrayView2<T>, connectivity: Connectivity) -> Result<Self, Error> {
        check_image(image, None)?;
        Ok(Self::build(image, connectivity, |_| true))
    }

    /// Finds the zones among the pixels where `mask` is true. The others are labelled `u32::MAX`,
    /// connect nothing, and may be NaN.
    ///
    /// # Errors
    ///
    /// An empty image, a mask of another size, or a NaN that is not masked.
    pub fn masked(
        image: ArrayView2<T>,
        mask: ArrayView2<bool>,
        connectivity: Connectivity,
    ) -> Result<Self, Error> {
        check_image(image, Some(mask))?;
        let mask: Vec<bool> = mask.iter().copied().collect();
        Ok(Self::build(image, connectivity, |pixel| mask[pixel]))
    }
}

impl<T: Sample> FlatZones<T, Ix3> {
    /// Finds the zones of a `[slice, row, column]` volume, with [`Connectivity::SIX`] or
    /// [`Connectivity::TWENTY_SIX`]. A mask means what it does for [`FlatZones::masked`].
    ///
    /// # Errors
    ///
    /// An empty volume, a mask of another shape, or a NaN that is not masked.
    pub fn of_volume(
        volume: ArrayView3<T>,
        mask: Option<ArrayView3<bool>>,
        connectivity: Connectivity,
    ) -> Result<Self, Error> {
        check_volume(volume, mask)?;
        let mask: Option<Vec<bool>> = mask.map(|mask| mask.iter().copied().collect());
        Ok(Self::build(volume, connectivity, |voxel| mask.as_ref().is_none_or(|mask| mask[voxel])))
    }
}

impl<T: Sample, D: Dimension> FlatZones<T, D> {
    fn build(
        image: ArrayView<T, D>,
        connectivity: Connectivity,
        used: impl Fn(usize) -> bool + Sync,
    ) -> Self {
        let size = image.raw_dim();
        let image = image.as_standard_layout();
        let values = image.as_slice().expect("the layout is standard");

        let pairs = &Pairs::new(Grid::of(size.slice()), connectivity);
        let mut labels = link_equal(values, pairs, &used);
        let mut levels = vec![T::default(); values.len()];
        let mut count = 0;
        for pixel in 0..values.len() {
            let up = labels[pixel] as usize;
            let label = select_unpredictable(up == pixel, count as u32, labels[up]);
            labels[pixel] = if used(pixel) { label } else { MASKED };
            levels[count] = values[pixel];
            count += usize::from((up == pixel) & used(pixel));
        }
        levels.truncate(count);

        let edges = distinct_edges(pairs, &labels, &levels);
        let labels = Array::from_shape_vec(size, labels).expect("one label per pixel");
        Self { labels, levels, edges }
    }

    /// The number of zones.
    pub fn zone_count(&self) -> usize {
        self.levels.len()
    }

    /// Each pixel's zone.
    pub fn labels(&self) -> ArrayView<'_, u32, D> {
        self.labels.view()
    }

    /// Each zone's value.
    pub fn levels(&self) -> &[T] {
        &self.levels
    }

    /// Each pair `(darker, brighter)` of zones that touch, once.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone + '_ {
        self.edges.iter().map(|&[darker, brighter]| (darker as usize, brighter as usize))
    }
}

/// The pairs of touching pixels.
struct Pairs {
    grid: Grid,
    steps: Vec<Step>,
}

impl Pairs {
    fn new(grid: Grid, connectivity: Connectivity) -> Self {
        Self {
            grid,
            steps: steps_back(connectivity).filter(|step| grid.0[0] > 1 || step[0] == 0).collect(),
        }
    }

    /// The pairs whose later pixel is in `row`, which counts on through the slices, as runs of pixels and
    /// the distance back to their partners.
    fn runs(&self, row: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let run =
            move |&step: &Step| (self.grid.run(row, step), self.grid.offset(step).unsigned_abs());
        self.steps.iter().map(run).filter(|run| !run.0.is_empty())
    }

    /// Visits the labels of each pair of `row`, the smaller first.
    #[inline(always)]
    fn for_each(&self, row: usize, labels: &[u32], mut visit: impl FnMut(u32, u32)) {
        for (run, back) in self.runs(row) {
            let partners = &labels[run.start - back..];
            for (&a, &b) in labels[run].iter().zip(partners) {
                visit(a.min(b), a.max(b));
            }
        }
    }
}

/// Into how many parts the work on some pixels is divided. No result depends on it.
fn part_count(pixels: usize) -> usize {
    rayon::current_num_threads().min(8).min(pixels.div_ceil(PART_PIXELS))
}

/// Makes the first pixel of each zone point to itself, and every other to an earlier one of its zone.
fn link_equal<T: Sample>(
    values: &[T],
    pairs: &Pairs,
    used: impl Fn(usize) -> bool + Sync,
) -> Vec<u32> {
    // Rem's union-find, on the links of the pixels from `first` on.
    let link = |links: &mut [u32], first: usize, (run, back): (Range<usize>, usize)| {
        let partners = &values[run.start - back..];
        for ((pixel, value), partner) in run.clone().zip(&values[run]).zip(partners) {
            if value == partner && used(pixel) && used(pixel - back) {
                let (mut a, mut b) = (pixel - first, pixel - back - first);
                while links[a] != links[b] {
                    (a, b) = select_unpredictable(links[a] < links[b], (b, a), (a, b));
                    let up = links[a];
                    links[a] = links[b];
                    a = up as usize - first;
                }
            }
        }
    };
    let (height, width) = (pairs.grid.lines(), pairs.grid.width());
    let band_rows = height.div_ceil(part_count(values.len()));
    // The runs of the band from `top` on whose partners lie in it, or those whose partners do not.
    let runs = |top: usize, rows: usize, inside: bool| {
        let all = (top..height.min(top + rows.min(band_rows))).flat_map(|row| pairs.runs(row));
        all.filter(move |(run, back)| (run.start - back >= top * width) == inside)
    };
    let mut links = vec![0; values.len()];
    tasks::map(links.chunks_mut(band_rows * width).enumerate(), |(band, links)| {
        let (top, first) = (band * band_rows, band * band_rows * width);
        links.iter_mut().zip(first as u32..).for_each(|(link, pixel)| *link = pixel);
        runs(top, band_rows, true).for_each(|run| link(links, first, run));
    });
    let reach = if pairs.grid.0[0] > 1 { pairs.grid.0[1] + 1 } else { 1 };
    let seams = (0..height).step_by(band_rows).flat_map(|top| runs(top, reach, false));
    seams.for_each(|run| link(&mut links, 0, run));
    links
}

/// For each row, the least and the largest later zone of its edges.
fn later_zones(pairs: &Pairs, labels: &[u32]) -> Vec<[u32; 2]> {
    let level = crate::simd::level();
    let of_row = |row: usize| {
        let (mut least, mut most) = (MASKED, 0);
        dispatch!(level, _ => pairs.for_each(row, labels, #[inline(always)] |early, late| {
            let is_edge = (early != late) & (late != MASKED);
            least = least.min(if is_edge { late } else { MASKED });
            most = most.max(if is_edge { late } else { 0 });
        }));
        [least, most]
    };
    let rows = (0..pairs.grid.lines()).into_par_iter();
    rows.with_min_len(BAND).map(of_row).collect()
}

/// The edges, in the order of their later zones.
fn distinct_edges<T: Sample>(pairs: &Pairs, labels: &[u32], levels: &[T]) -> Vec<[u32; 2]> {
    let spans = later_zones(pairs, labels);
    let parts = part_count(labels.len());
    let of_part = |part: usize| {
        let [start, end] =
            [part, part + 1].map(|part| (levels.len() as u64 * part as u64 / parts as u64) as u32);
        let rows = (0..spans.len()).filter(|&row| spans[row][0] < end && spans[row][1] >= start);
        edges_back_from(start..end, rows, pairs, labels, levels)
    };
    tasks::map(0..parts, of_part)
        .into_iter()
        .reduce(|mut all, list| {
            all.extend(list);
            all
        })
        .unwrap_or_default()
}

/// Buckets the pairs whose later zone is among `zones` by that zone, and drops repeats within each
/// bucket.
fn edges_back_from<T: Sample>(
    zones: Range<u32>,
    rows: impl Iterator<Item = usize> + Clone,
    pairs: &Pairs,
    labels: &[u32],
    levels: &[T],
) -> Vec<[u32; 2]> {
    // Any other pair goes to a spare bucket, which saves an unpredictable branch.
    let spare = zones.len();
    let bucket = |early: u32, late: u32| {
        let index = late.wrapping_sub(zones.start) as usize;
        let is_edge = (early != late) & (index < spare);
        (select_unpredictable(is_edge, index, spare), usize::from(is_edge))
    };
    let mut next = vec![0usize; spare + 1];
    for row in rows.clone() {
        pairs.for_each(row, labels, |early, late| {
            let (bucket, count) = bucket(early, late);
            next[bucket] += count;
        });
    }
    let total = next.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
    let mut edges = vec![[0; 2]; total + 1];
    for row in rows {
        pairs.for_each(row, labels, |early, late| {
            let (bucket, count) = bucket(early, late);
            edges[next[bucket]] = [early, late];
            next[bucket] += count;
        });
    }
    // No edge has zone 0 for its later one.
    let mut last_partner = vec![0; zones.end as usize];
    let mut kept = 0;
    for index in 0..total {
        let [early, late] = edges[index];
        let rises = levels[early as usize] < levels[late as usize];
        edges[kept] = select_unpredictable(rises, [early, late], [late, early]);
        kept += usize::from(std::mem::replace(&mut last_partner[early as usize], late) != late);
    }
    edges.truncate(kept);
    edges
}
