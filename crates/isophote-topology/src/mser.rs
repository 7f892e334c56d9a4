//! Maximally stable extremal regions.

use std::sync::Arc;

use isophote_floats::interrupt::checkpoint_at;
use isophote_floats::tasks;
use ndarray::ArrayView2;

use crate::{
    error::{Error, check_argument},
    max_tree::components,
    neighbours::Connectivity,
    pixels::Pixels,
    sample::{Sample, distance},
    tree::{Hierarchy, Moments, Sign},
};

/// Which regions [`mser`] finds. The defaults are OpenCV's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct MserOptions {
    /// The change of threshold over which a region's growth is measured, in the image's units. Default: 5 for `u8`; for
    /// other types 5/255 of the range of the values, without the lowest and highest thousandth.
    pub delta: Option<f64>,
    /// The fewest pixels of a region. Default: 60.
    pub min_area: usize,
    /// The most pixels of a region. Default: 14,400.
    pub max_area: usize,
    /// The largest [variation](StableRegion::variation) of a region. Default: 0.25.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite"))]
    pub max_variation: f64,
    /// Of two nested regions whose areas differ by less than this share of the larger, only the more stable one is kept.
    /// Default: 0.2.
    pub min_diversity: f64,
    /// The connectivity of bright and dark regions alike. Default: four.
    pub connectivity: Connectivity,
}

impl Default for MserOptions {
    fn default() -> Self {
        Self {
            delta: None,
            min_area: 60,
            max_area: 14_400,
            max_variation: 0.25,
            min_diversity: 0.2,
            connectivity: Connectivity::Four,
        }
    }
}

isophote_floats::setters!(MserOptions {
    with_delta(delta: f64),
    with_min_area(min_area: usize),
    with_max_area(max_area: usize),
    with_max_variation(max_variation: f64),
    with_min_diversity(min_diversity: f64),
    with_connectivity(connectivity: Connectivity),
});

/// The ellipse that has the centroid and the second moments of a region's squares.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Ellipse {
    /// Its row and column, with the pixels' centres at whole numbers.
    pub centre: (f64, f64),
    /// Half its longest and half its shortest axis.
    pub radii: (f64, f64),
    /// The angle from a row to its longest axis, in radians from -π/2 to π/2, clockwise on the screen.
    pub angle: f64,
}

/// A region that [`mser`] found.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct StableRegion {
    /// Whether it is brighter or darker than its surroundings.
    pub sign: Sign,
    /// The lowest value in a bright region, or the highest in a dark one.
    pub level: f64,
    /// Its number of pixels.
    pub area: usize,
    /// The share by which its area grows when the threshold moves outwards from its level by `delta`.
    pub variation: f64,
    /// Its ellipse.
    pub ellipse: Ellipse,
    #[cfg_attr(feature = "serde", serde(skip))]
    shape: (Arc<Hierarchy>, usize),
}

impl StableRegion {
    /// Its pixels `(row, column)`, in raster order.
    pub fn pixels(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + use<> {
        let (hierarchy, shape) = &self.shape;
        let width = hierarchy.grid.width();
        hierarchy
            .pixels(*shape)
            .into_iter()
            .map(move |pixel| (pixel as usize / width, pixel as usize % width))
    }
}

impl std::fmt::Debug for StableRegion {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("StableRegion")
            .field("sign", &self.sign)
            .field("level", &self.level)
            .field("area", &self.area)
            .field("variation", &self.variation)
            .field("ellipse", &self.ellipse)
            .finish_non_exhaustive()
    }
}

/// The maximally stable extremal regions of Matas, Chum, Urban and Pajdla, "Robust wide baseline stereo from maximally stable
/// extremal regions": first the bright ones, then the dark.
///
/// They are the shapes of the [max-tree](crate::max_tree) and the [min-tree](crate::min_tree) whose
/// [variation](StableRegion::variation) is no more than that of their parent or of their largest child. The paper measures
/// growth to both sides of a threshold. Here it is measured outwards only, as in VLFeat, so that a flat region is stable at its own
/// level. It takes O(n log n) time at worst.
///
/// # Errors
///
/// As for [`max_tree`](crate::max_tree), or an option that makes no sense.
///
/// ```
/// use isophote_topology::{MserOptions, Sign, mser, ndarray::{Array2, s}};
///
/// let mut page = Array2::from_elem((150, 150), 200u8);
/// page.slice_mut(s![20..30, 40..61]).fill(30);
/// let regions = mser(page.view(), &MserOptions::default(), None)?;
/// assert!(regions.iter().map(|region| (region.sign, region.ellipse.centre)).eq([(Sign::Lower, (24.5, 50.0))]));
/// # Ok::<(), isophote_topology::Error>(())
/// ```
pub fn mser<T: Sample>(
    image: ArrayView2<T>,
    options: &MserOptions,
    mask: Option<ArrayView2<bool>>,
) -> Result<Vec<StableRegion>, Error> {
    options.check()?;
    let pixels = Pixels::new(image, mask)?;
    let delta = options.delta.unwrap_or_else(|| {
        if T::FULL_SCALE == Some(255) { 5.0 } else { 5.0 / 255.0 * inlier_range(&pixels) }
    });
    let found = tasks::map([Sign::Upper, Sign::Lower], |sign| {
        let (hierarchy, levels) = components(&pixels, sign, options.connectivity);
        let levels: Vec<f64> = levels.iter().map(|level| level.to_f64()).collect();
        let variations = variations(&hierarchy, &levels, delta);
        let kept = most_stable(&hierarchy, &variations, options);
        let measures = (1..kept.len())
            .filter(|&shape| kept[shape])
            .map(|shape| (levels[shape], variations[shape]));
        regions(
            hierarchy.contracted(&kept).with_mask(pixels.used.as_deref()),
            sign,
            measures.collect(),
        )
    });
    Ok(found.into_iter().flatten().collect())
}

impl MserOptions {
    fn check(&self) -> Result<(), Error> {
        let Self { min_area, max_area, max_variation, min_diversity, .. } = *self;
        let delta = self.delta.unwrap_or(1.0);
        check_argument(delta > 0.0 && delta.is_finite(), "delta", delta, "positive and finite")?;
        check_argument(max_area >= min_area, "max_area", max_area, "at least min_area")?;
        check_argument(max_variation >= 0.0, "max_variation", max_variation, "at least 0")?;
        check_argument(
            (0.0..1.0).contains(&min_diversity),
            "min_diversity",
            min_diversity,
            "at least 0 and below 1",
        )
    }
}

/// The range of the finite values in use, without the lowest and the highest thousandth.
fn inlier_range<T: Sample>(pixels: &Pixels<T>) -> f64 {
    let mut values: Vec<f64> = pixels.in_use().filter(|value| value.is_finite()).collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let outliers = last.div_ceil(1000).min(last / 2);
    let [low, high] = [outliers, last - outliers]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
    (high - low).min(f64::MAX)
}

/// Whether each shape is a region.
fn most_stable(hierarchy: &Hierarchy, variations: &[f64], options: &MserOptions) -> Vec<bool> {
    let (parents, areas) = (&hierarchy.parents, hierarchy.areas());
    let largest = hierarchy.largest_children(areas);
    let is_stable = |shape: usize| {
        // A leaf's largest child is the root, whose variation is infinite.
        let neighbours = [parents[shape], largest[shape]].map(|other| variations[other as usize]);
        (options.min_area..=options.max_area).contains(&(areas[shape] as usize))
            && variations[shape] <= options.max_variation.min(neighbours[0]).min(neighbours[1])
    };
    // From the root down, each stable shape competes with the nearest one around it that is kept so far.
    let (mut kept, mut nearest) = (vec![false; areas.len()], vec![0; areas.len()]);
    for shape in 1..areas.len() {
        checkpoint_at(shape);
        let outer = nearest[parents[shape] as usize];
        nearest[shape] = outer;
        let is_alike = || {
            outer != 0
                && f64::from(areas[outer] - areas[shape])
                    < options.min_diversity * f64::from(areas[outer])
        };
        if is_stable(shape) && (!is_alike() || variations[shape] < variations[outer]) {
            kept[outer] &= !is_alike();
            (kept[shape], nearest[shape]) = (true, shape);
        }
    }
    kept
}

/// Describes every shape but the root, given each one's level and variation.
fn regions(hierarchy: Hierarchy, sign: Sign, measures: Vec<(f64, f64)>) -> Vec<StableRegion> {
    let hierarchy = Arc::new(hierarchy);
    let moments = Moments::of(&hierarchy);
    let region = |(shape, (level, variation)): (usize, (f64, f64))| {
        let [longest, shortest] =
            moments.principal_variances(shape).map(|variance| 2.0 * variance.sqrt());
        let [down, across, both] =
            [(0, 0), (1, 1), (0, 1)].map(|(i, j)| moments.covariance(shape, i, j));
        let ellipse = Ellipse {
            centre: (moments.centroid(shape, 0), moments.centroid(shape, 1)),
            radii: (longest, shortest),
            angle: (2.0 * both).atan2(across - down) / 2.0,
        };
        let area = hierarchy.areas()[shape] as usize;
        StableRegion {
            sign,
            level,
            area,
            variation,
            ellipse,
            shape: (Arc::clone(&hierarchy), shape),
        }
    };
    (1..).zip(measures).map(region).collect()
}

fn variations(hierarchy: &Hierarchy, levels: &[f64], delta: f64) -> Vec<f64> {
    let (ancestors, areas) = (hierarchy.ancestors(), hierarchy.areas());
    let variation = |shape: usize| {
        checkpoint_at(shape);
        let is_last = |other: u32| {
            distance(levels[hierarchy.parents[other as usize] as usize], levels[shape]) > delta
        };
        let grown = ancestors.first(shape as u32, is_last);
        f64::from(areas[grown as usize] - areas[shape]) / f64::from(areas[shape])
    };
    std::iter::once(f64::INFINITY).chain((1..levels.len()).map(variation)).collect()
}
