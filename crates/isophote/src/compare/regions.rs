//! The order models: an image as regions of one level each, and the order between them.

use isophote_isotonic::Order;
use isophote_topology::{Connectivity, FlatZones, GreyLevels, TreeOfShapes};
use ndarray::{Array2, ArrayView2, Zip};

use crate::{Error, Sample};

#[derive(Clone, Debug)]
pub(crate) struct Regions {
    /// Each pixel's region. A masked pixel may have none, and then has an index out of range.
    labels: Array2<u32>,
    pub order: Order,
}

impl Regions {
    pub fn grey_levels<T: Sample>(image: ArrayView2<T>) -> Result<Self, Error> {
        let levels = GreyLevels::new(image)?;
        let count = levels.values().len();
        let order = Order::from_edges(count, (1..count).map(|rank| (rank - 1, rank)))?;
        Ok(Self { labels: levels.ranks().to_owned(), order })
    }

    pub fn shapes<T: Sample>(image: ArrayView2<T>) -> Result<Self, Error> {
        let tree = TreeOfShapes::new(image)?;
        let edges = (1..tree.shape_count()).map(|shape| {
            let parent = tree.parents()[shape] as usize;
            let is_upper = tree.levels()[shape] > tree.levels()[parent];
            if is_upper { (parent, shape) } else { (shape, parent) }
        });
        Self::assemble(tree.smallest_shapes(), tree.shape_count(), edges)
    }

    pub fn flat_zones<T: Sample>(zones: &FlatZones<T>) -> Result<Self, Error> {
        Self::assemble(zones.labels(), zones.zone_count(), zones.edges())
    }

    fn assemble(
        labels: ArrayView2<u32>,
        count: usize,
        edges: impl Iterator<Item = (usize, usize)> + Send,
    ) -> Result<Self, Error> {
        let (order, labels) = rayon::join(|| Order::from_edges(count, edges), || labels.to_owned());
        Ok(Self { labels, order: order? })
    }

    /// The mean of `reference` over each region, and the number of pixels behind it.
    pub fn means<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> (Vec<f64>, Vec<f64>) {
        let (mut means, mut areas) = (vec![0.0; self.order.len()], vec![0.0; self.order.len()]);
        self.for_each(reference, mask, |region, value| {
            means[region] += value;
            areas[region] += 1.0;
        });
        means.iter_mut().zip(&areas).for_each(|(sum, area)| *sum /= f64::max(*area, 1.0));
        if T::FULL_SCALE.is_none() {
            // Sums of floats round. One correction makes the mean of equal values exact.
            let mut lost = vec![0.0; means.len()];
            self.for_each(reference, mask, |region, value| lost[region] += value - means[region]);
            for ((mean, lost), area) in means.iter_mut().zip(lost).zip(&areas) {
                *mean += lost / area.max(1.0);
            }
        }
        (means, areas)
    }

    fn for_each<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
        mut visit: impl FnMut(usize, f64),
    ) {
        // Row by row, so that the order of the sums does not depend on the memory layout.
        for (row, (labels, values)) in
            self.labels.rows().into_iter().zip(reference.rows()).enumerate()
        {
            let pixels = Zip::from(labels).and(values);
            match mask {
                None => pixels.for_each(|&region, value| visit(region as usize, value.to_f64())),
                Some(mask) => pixels.and(mask.row(row)).for_each(|&region, value, &used| {
                    if used {
                        visit(region as usize, value.to_f64());
                    }
                }),
            }
        }
    }

    /// The image in which each region has the given level.
    pub fn paint(&self, levels: &[f64]) -> Array2<f64> {
        let level = |&region: &u32| levels.get(region as usize).copied().unwrap_or(0.0);
        Zip::from(&self.labels).par_map_collect(level)
    }
}

pub(crate) fn zones_of<T: Sample>(
    image: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
) -> Result<FlatZones<T>, Error> {
    Ok(match mask {
        Some(mask) => FlatZones::masked(image, mask, Connectivity::Four)?,
        None => FlatZones::new(image, Connectivity::Four)?,
    })
}
