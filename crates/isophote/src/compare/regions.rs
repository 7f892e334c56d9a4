//! The order models: an image as regions of one level each, and the order between them.

use isophote_floats::tasks;
use isophote_isotonic::{Differences, FitOptions, Order, Settings, Status};
use isophote_topology::{FlatZones, GreyLevels, TreeOfShapes};
use ndarray::{Array2, ArrayView, ArrayView2, Axis, Dimension, Zip};

use super::{cone::ConeOptions, model::Model, score::norm};
use crate::{Error, Sample, compare::parts::Watcher, raster::norm_of};

#[derive(Clone, Debug)]
pub(crate) struct Regions {
    /// Each pixel's region. A masked pixel may have none, and then has an index out of range.
    labels: Array2<u32>,
    count: usize,
    rule: Rule,
}

/// What the regions' levels must obey.
#[derive(Clone, Debug)]
enum Rule {
    Order(Order),
    /// Levels are counted from `origin`, which is within the bounds.
    Differences {
        bounds: Differences,
        settings: Settings,
        origin: Vec<f64>,
    },
}

impl Regions {
    pub fn grey_levels<T: Sample>(image: ArrayView2<T>) -> Result<Self, Error> {
        let levels = GreyLevels::new(image)?;
        let count = levels.values().len();
        Ok(Self {
            labels: levels.ranks().to_owned(),
            count,
            rule: Rule::Order(Order::chain(count)?),
        })
    }

    pub fn shapes<T: Sample, D: Dimension>(tree: &TreeOfShapes<T, D>) -> Result<Self, Error> {
        let edges = (1..tree.shape_count()).map(|shape| {
            let parent = tree.parents()[shape] as usize;
            let is_upper = tree.levels()[shape] > tree.levels()[parent];
            if is_upper { (parent, shape) } else { (shape, parent) }
        });
        Self::assemble(tree.smallest_shapes(), || Order::from_edges(tree.shape_count(), edges))
    }

    pub fn zones<T: Sample, D: Dimension>(
        zones: FlatZones<T, D>,
        options: &ConeOptions,
    ) -> Result<Self, Error> {
        match options.model {
            Model::Robust => Self::bounded_zones(&zones, options.bounds, options.settings),
            _ => Self::assemble(zones.labels(), || {
                let (order, blocks) = tasks::join(
                    || Order::from_edges(zones.zone_count(), zones.edges()),
                    || blocks(zones.labels(), zones.zone_count()),
                );
                order?.with_clusters(&blocks)
            }),
        }
    }

    /// Each difference between touching zones may be scaled by a factor from `low` to `high`.
    fn bounded_zones<T: Sample, D: Dimension>(
        zones: &FlatZones<T, D>,
        [low, high]: [f64; 2],
        settings: Settings,
    ) -> Result<Self, Error> {
        let level = |zone: usize| zones.levels()[zone].to_f64();
        let gain = 1f64.clamp(low, high);
        let bound = |(darker, brighter): (usize, usize)| {
            let rise = level(brighter) - level(darker);
            (darker, brighter, (low - gain) * rise..=(high - gain) * rise)
        };
        let count = zones.zone_count();
        let (bounds, origin) = (
            Differences::new(count, zones.edges().map(bound))?,
            (0..count).map(|zone| gain * level(zone)).collect(),
        );
        Ok(Self {
            labels: stacked(zones.labels()),
            count,
            rule: Rule::Differences { bounds, settings, origin },
        })
    }

    fn assemble<D: Dimension>(
        labels: ArrayView<u32, D>,
        order: impl FnOnce() -> Result<Order, isophote_isotonic::Error> + Send,
    ) -> Result<Self, Error> {
        let (order, labels) = tasks::join(order, || stacked(labels));
        let order = order?;
        Ok(Self { labels, count: order.len(), rule: Rule::Order(order) })
    }

    /// Each region's level in the fit to `reference`, and the square root of how far the squared error
    /// may exceed the least.
    pub fn fit<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
        watcher: Watcher,
    ) -> Result<(Vec<f64>, f64), Error> {
        let (means, areas) = self.means(reference, mask);
        self.fit_means(means, areas, watcher)
    }

    fn fit_means(
        &self,
        means: Vec<f64>,
        areas: Vec<f64>,
        watcher: Watcher,
    ) -> Result<(Vec<f64>, f64), Error> {
        Ok(match &self.rule {
            Rule::Order(order) => {
                match order.fit_with_progress(&means, Some(&areas), &FitOptions::default(), watcher)
                {
                    Err(isophote_isotonic::Error::Cancelled) => return Err(Error::Cancelled),
                    levels => (levels?, 0.0),
                }
            }
            Rule::Differences { bounds, settings, origin } => {
                let moved: Vec<f64> =
                    means.iter().zip(origin).map(|(mean, origin)| mean - origin).collect();
                let solution = bounds
                    .fit_with_progress(&moved, Some(&areas), settings, |now| watcher(now.share))?;
                if solution.status == Status::Cancelled {
                    return Err(Error::Cancelled);
                }
                // The objective itself underflows for tiny values; its root and the gap do not.
                let errors = Array2::from_shape_fn((1, self.count), |(_, k)| {
                    (solution.fit[k] - moved[k]) * areas[k].sqrt()
                });
                (
                    solution.fit.iter().zip(origin).map(|(fit, origin)| fit + origin).collect(),
                    norm(errors.view(), None) * solution.gap.max(0.0).sqrt(),
                )
            }
        })
    }

    /// The mean of `reference` over each region, and the number of pixels behind it.
    fn means<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> (Vec<f64>, Vec<f64>) {
        let (mut means, mut areas) = (vec![0.0; self.count], vec![0.0; self.count]);
        tasks::join(
            || self.for_each(reference, mask, |region, value| means[region] += value),
            || self.for_each(reference, mask, |region, _| areas[region] += 1.0),
        );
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
        Zip::from(&self.labels).par_map_collect(|&region| level_of(levels, region))
    }

    /// The distance from that image to `reference`, without painting it.
    pub fn distance<T: Sample>(
        &self,
        levels: &[f64],
        reference: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> f64 {
        norm_of(reference.nrows(), mask, |row| {
            let pixels =
                reference.index_axis_move(Axis(0), row).into_iter().zip(self.labels.row(row));
            pixels.map(|(value, &region)| value.to_f64() - level_of(levels, region))
        })
    }
}

fn level_of(levels: &[f64], region: u32) -> f64 {
    levels.get(region as usize).copied().unwrap_or(0.0)
}

/// For each zone, a block that it reaches into: 4x4 pixels of a plane, or 3x3x3 voxels of a volume.
fn blocks<D: Dimension>(labels: ArrayView<u32, D>, count: usize) -> Vec<u32> {
    let side = if labels.ndim() == 2 { 4 } else { 3 };
    let [rows, columns] = *labels.shape().last_chunk().expect("there are rows and columns");
    let mut blocks = vec![0; count];
    for (line, zones) in labels.rows().into_iter().enumerate() {
        let first = (line / rows / side * rows + line % rows / side) * columns;
        for (block, zones) in (first as u32..).zip(zones.axis_chunks_iter(Axis(0), side)) {
            // A masked pixel has no zone.
            zones.for_each(|&zone| {
                blocks.get_mut(zone as usize).into_iter().for_each(|own| *own = block)
            });
        }
    }
    blocks
}

/// A plane as it is, or a volume's slices one below the other.
fn stacked<D: Dimension>(labels: ArrayView<u32, D>) -> Array2<u32> {
    let columns = labels.shape()[labels.ndim() - 1];
    labels
        .to_owned()
        .into_shape_clone((labels.len() / columns, columns))
        .expect("the size is the same")
}
