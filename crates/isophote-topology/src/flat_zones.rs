//! Flat zones and the directed acyclic graph between them.

use std::hint::select_unpredictable;

use ndarray::{Array2, ArrayView2};

use crate::{
    error::{Error, check_image},
    neighbours::Connectivity,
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
pub struct FlatZones<T> {
    labels: Array2<u32>,
    levels: Vec<T>,
    edges: Vec<[u32; 2]>,
}

/// The label of a masked pixel.
const MASKED: u32 = u32::MAX;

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

    fn build(
        image: ArrayView2<T>,
        connectivity: Connectivity,
        used: impl Fn(usize) -> bool,
    ) -> Self {
        let size = image.dim();
        let image = image.as_standard_layout();
        let values = image.as_slice().expect("the layout is standard");

        // Rem's union-find: every pixel points to an earlier one of its zone.
        let mut labels: Vec<u32> = (0..values.len() as u32).collect();
        for_each_pair(size, connectivity, |mut a, mut b| {
            if values[a] == values[b] && used(a) && used(b) {
                while labels[a] != labels[b] {
                    (a, b) = select_unpredictable(labels[a] < labels[b], (b, a), (a, b));
                    let up = labels[a];
                    labels[a] = labels[b];
                    a = up as usize;
                }
            }
        });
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

        let edges = distinct_edges(size, connectivity, &labels, &levels);
        let labels = Array2::from_shape_vec(size, labels).expect("one label per pixel");
        Self { labels, levels, edges }
    }

    /// The number of zones.
    pub fn zone_count(&self) -> usize {
        self.levels.len()
    }

    /// Each pixel's zone.
    pub fn labels(&self) -> ArrayView2<'_, u32> {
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

/// Visits each pair of touching pixels once, a row at a time.
#[inline]
fn for_each_pair(
    (height, width): (usize, usize),
    connectivity: Connectivity,
    mut visit: impl FnMut(usize, usize),
) {
    for start in (0..height).map(|row| row * width) {
        let end = start + width;
        (start + 1..end).for_each(|pixel| visit(pixel, pixel - 1));
        if start > 0 {
            (start..end).for_each(|pixel| visit(pixel, pixel - width));
            if connectivity == Connectivity::Eight {
                (start + 1..end).for_each(|pixel| visit(pixel, pixel - width - 1));
                (start..end - 1).for_each(|pixel| visit(pixel, pixel - width + 1));
            }
        }
    }
}

/// Buckets the touching pairs by their later zone, and drops repeats within each bucket.
fn distinct_edges<T: Sample>(
    size: (usize, usize),
    connectivity: Connectivity,
    labels: &[u32],
    levels: &[T],
) -> Vec<[u32; 2]> {
    let zones = levels.len();
    // A pair that makes no edge goes to a spare bucket, which saves an unpredictable branch.
    let sorted = |a: usize, b: usize| {
        let (early, late) = (labels[a].min(labels[b]), labels[a].max(labels[b]));
        let is_edge = (early != late) & (late != MASKED);
        (early, select_unpredictable(is_edge, late as usize, zones), usize::from(is_edge))
    };
    let mut next = vec![0usize; zones + 1];
    for_each_pair(size, connectivity, |a, b| {
        let (_, late, count) = sorted(a, b);
        next[late] += count;
    });
    let total = next.iter_mut().fold(0, |total, slot| total + std::mem::replace(slot, total));
    let mut edges = vec![[0; 2]; total + 1];
    for_each_pair(size, connectivity, |a, b| {
        let (early, late, count) = sorted(a, b);
        edges[next[late]] = [early, late as u32];
        next[late] += count;
    });
    let mut last_partner = vec![MASKED; zones];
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
