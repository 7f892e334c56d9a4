//! From a mask to a list of regions.

use std::ops::Range;

use isophote_raster::{Component, Plane, components, window};
use ndarray::Array2;

use crate::Error;

/// A connected region that changed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// The left column of its bounding box.
    pub x: usize,
    /// The top row of its bounding box.
    pub y: usize,
    /// The columns of its bounding box.
    pub width: usize,
    /// The rows of its bounding box.
    pub height: usize,
    /// Its number of pixels.
    pub area: usize,
    /// Its highest [`evidence`](crate::Changes::evidence).
    pub score: f64,
}

impl Region {
    /// A whole rectangle.
    pub fn rectangle(rows: Range<usize>, columns: Range<usize>, score: f64) -> Self {
        let (width, height) = (columns.len(), rows.len());
        Self { x: columns.start, y: rows.start, width, height, area: width * height, score }
    }

    /// The 8-connected regions of a mask, the most striking first.
    ///
    /// # Errors
    ///
    /// Planes of different sizes.
    pub fn all(mask: &Array2<bool>, evidence: &Array2<f32>) -> Result<Vec<Self>, Error> {
        if mask.dim() != evidence.dim() {
            return Err(Error::Size(mask.dim(), evidence.dim()));
        }
        Ok(describe(&components(mask), evidence))
    }
}

/// Clears the components that `keep` refuses, and returns the others.
pub(crate) fn retain(mask: &mut Array2<bool>, keep: impl Fn(&Component) -> bool) -> Vec<Component> {
    let (kept, dropped): (Vec<_>, Vec<_>) = components(mask).into_iter().partition(keep);
    dropped.iter().flat_map(Component::pixels).for_each(|at| mask[at] = false);
    kept
}

/// Clears the components of under `min_area` pixels, and returns the others. A mask must not cut a change to pieces that
/// are too small, so a small one is credited with the pixels out of use within two of it, and may join others across them.
pub(crate) fn large(
    mask: &mut Array2<bool>,
    min_area: usize,
    used: Option<&Array2<bool>>,
) -> Vec<Component> {
    let is_large = |component: &Component| component.area() >= min_area;
    let Some(used) = used else { return retain(mask, is_large) };
    let all = components(mask);
    if all.iter().all(is_large) {
        return all;
    }
    let small = all.iter().filter(|component| !is_large(component)).flat_map(Component::pixels);
    small.flat_map(|at| window(at, 2, 1, used.dim())).for_each(|at| mask[at] |= !used[at]);
    let kept = retain(mask, is_large).into_iter().map(|component| component.only(|at| used[at]));
    *mask &= used;
    kept.flatten().collect()
}

/// The components as regions, the most striking first.
pub(crate) fn describe(components: &[Component], evidence: &Plane) -> Vec<Region> {
    let region = |component: &Component| {
        let (rows, columns) = component.bounds();
        let area = component.area();
        let score = peak(component, evidence).into();
        Region { area, ..Region::rectangle(rows, columns, score) }
    };
    let mut regions: Vec<_> = components.iter().map(region).collect();
    sort(&mut regions);
    regions
}

pub(crate) fn sort(regions: &mut [Region]) {
    regions.sort_by(|a, b| (b.score * b.area as f64).total_cmp(&(a.score * a.area as f64)));
}

/// The greatest value in a component.
pub(crate) fn peak(component: &Component, plane: &Plane) -> f32 {
    component.pixels().map(|at| plane[at]).fold(f32::MIN, f32::max)
}
