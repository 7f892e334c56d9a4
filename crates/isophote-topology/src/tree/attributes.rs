//! A number for every shape.

use std::f64::consts::PI;

use ndarray::{Array2, Array3, ArrayView, Dimension};

use super::{Hierarchy, Kind, Moments, Tree};
use crate::{
    error::{Error, check_array},
    pixels::in_raster_order,
    sample::{Sample, distance},
};

/// A measure of a shape, for [`Tree::attribute`].
///
/// All are measured on the image's own grid, whose pixels are unit squares and whose voxels are unit cubes. Nothing is
/// interpolated, and the frame of a tree of shapes does not count. The root is its own parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Attribute {
    /// The number of pixels.
    Area,
    /// The sum of area times contrast, over the shape and its descendants. In a max-tree or min-tree, that is the sum of
    /// its pixels' distances from its parent's level.
    Volume,
    /// The range of its pixels' values and its parent's level.
    Height,
    /// The distance of its level from its parent's.
    Contrast,
    /// The number of its ancestors.
    Depth,
    /// The longest side of its box.
    Diameter,
    /// Hu's first invariant of the pixel centres, `(μ₂₀ + μ₀₂) / area²`. It is about 0.16 for a disc, and more for any
    /// other shape. In a volume it is `(μ₂₀₀ + μ₀₂₀ + μ₀₀₂) / area^(5/3)`.
    Inertia,
    /// The longest over the shortest axis of the ellipse, or ellipsoid, that has the second moments of its squares or
    /// cubes. That of an upright rectangle is the ratio of its sides.
    Elongation,
    /// The number of pixel sides, or voxel faces, between it and all that is not in it: holes, masked pixels and the
    /// image's outside too. A digital disc of radius r has about 8r.
    Perimeter,
    /// `4π area / perimeter²`, or in a volume `36π area² / perimeter³`. On this grid a square has the most, π/4, and a
    /// disc about 0.62.
    Compactness,
}

/// How [`Tree::accumulate`] combines the values of a shape's pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// Their mean.
    Mean,
}

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// An attribute of every shape, in linear time. The perimeters of a tree of shapes take O(n log n) at worst.
    ///
    /// ```
    /// use isophote_topology::{Attribute, Connectivity, max_tree, ndarray::array};
    ///
    /// let tree = max_tree(array![[1u8, 1, 1, 1], [1, 4, 6, 4]].view(), Connectivity::Four, None)?;
    /// assert_eq!(tree.attribute(Attribute::Area), [8.0, 3.0, 1.0]);
    /// assert_eq!(tree.attribute(Attribute::Volume), [11.0, 11.0, 2.0]);
    /// assert_eq!(tree.attribute(Attribute::Perimeter), [12.0, 8.0, 4.0]);
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn attribute(&self, attribute: Attribute) -> Vec<f64> {
        let levels = || self.levels.iter().map(|level| level.to_f64()).collect();
        measure(&self.hierarchy, self.kind, &levels, attribute)
    }

    /// Each shape's box, as `[shape, end]`: its first coordinate along each axis, and then one past its last along each.
    pub fn boxes(&self) -> Array2<usize> {
        let (boxes, axes) = (self.hierarchy.boxes(), self.hierarchy.axes);
        Array2::from_shape_fn((boxes.len(), 2 * axes), |(shape, end)| {
            boxes[shape][end / axes * 3 + 3 - axes + end % axes] as usize
        })
    }

    /// The mean position of each shape's pixel centres, as `[shape, axis]`.
    pub fn centroids(&self) -> Array2<f64> {
        let moments = Moments::of(&self.hierarchy);
        Array2::from_shape_fn((self.shape_count(), self.hierarchy.axes), |(shape, axis)| {
            moments.centroid(shape, axis)
        })
    }

    /// The covariance of each shape's pixel centres, as `[shape, axis, axis]`: the central moments of order two, divided by
    /// the area.
    pub fn second_moments(&self) -> Array3<f64> {
        let (moments, axes) = (Moments::of(&self.hierarchy), self.hierarchy.axes);
        Array3::from_shape_fn((self.shape_count(), axes, axes), |(shape, i, j)| {
            moments.covariance(shape, i, j)
        })
    }

    /// The sum, least, greatest or mean value of another image over each shape's pixels.
    ///
    /// # Errors
    ///
    /// An image of another size, a NaN in a pixel that is not masked, or a sum of infinities of both signs.
    pub fn accumulate<U: Sample>(
        &self,
        values: ArrayView<U, D>,
        reduction: Reduction,
    ) -> Result<Vec<f64>, Error> {
        if values.shape() != self.size.slice() {
            return Err(Error::Shape {
                expected: self.size.slice().into(),
                found: values.shape().into(),
            });
        }
        let used = self.hierarchy.used().map(|used| self.image_of(used));
        check_array(&values, used.as_ref().map(|used| used.view()).as_ref())?;
        reduce(&self.hierarchy, &in_raster_order(values), reduction)
    }
}

fn reduce<U: Sample>(
    hierarchy: &Hierarchy,
    values: &[U],
    reduction: Reduction,
) -> Result<Vec<f64>, Error> {
    let value = |pixel: usize, _| values[pixel].to_f64();
    let mut all = match reduction {
        Reduction::Min => hierarchy.gather(f64::INFINITY, value, |a, b| if b < a { b } else { a }),
        Reduction::Max => {
            hierarchy.gather(f64::NEG_INFINITY, value, |a, b| if b > a { b } else { a })
        }
        Reduction::Sum | Reduction::Mean => hierarchy.gather(0.0, value, |a, b| a + b),
    };
    if reduction == Reduction::Mean {
        all.iter_mut().zip(hierarchy.areas()).for_each(|(sum, &area)| *sum /= f64::from(area));
    }
    if all[0].is_nan() { Err(Error::Infinite) } else { Ok(all) }
}

fn measure(
    hierarchy: &Hierarchy,
    kind: Kind,
    levels: &dyn Fn() -> Vec<f64>,
    attribute: Attribute,
) -> Vec<f64> {
    let reals = |counts: &[u32]| counts.iter().map(|&count| f64::from(count)).collect();
    let of_moments = |measure: fn(&Moments, usize) -> f64| {
        let moments = Moments::of(hierarchy);
        (0..hierarchy.len()).map(|shape| measure(&moments, shape)).collect()
    };
    let perimeters = || hierarchy.perimeters(matches!(kind, Kind::Components(..)));
    match attribute {
        Attribute::Area => reals(hierarchy.areas()),
        Attribute::Depth => reals(&hierarchy.depths()),
        Attribute::Contrast => contrasts(hierarchy, &levels()),
        Attribute::Volume => {
            let mut volumes = layer_volumes(hierarchy, &levels());
            hierarchy.merge_upwards(&mut volumes, |a, b| a + b);
            volumes
        }
        Attribute::Height => heights(hierarchy, &levels()),
        Attribute::Diameter => {
            let longest =
                |ends: &[u32; 6]| (0..3).map(|axis| ends[axis + 3] - ends[axis]).fold(0, u32::max);
            hierarchy.boxes().iter().map(|ends| longest(ends).into()).collect()
        }
        Attribute::Inertia => of_moments(|moments, shape| moments.inertia(shape)),
        Attribute::Elongation => of_moments(|moments, shape| {
            let [greatest, least] = moments.principal_variances(shape);
            (greatest / least).sqrt()
        }),
        Attribute::Perimeter => perimeters(),
        Attribute::Compactness => {
            let compactness = |(perimeter, &area): (f64, &u32)| match hierarchy.axes {
                2 => 4.0 * PI * f64::from(area) / perimeter.powi(2),
                _ => 36.0 * PI * f64::from(area).powi(2) / perimeter.powi(3),
            };
            perimeters().into_iter().zip(hierarchy.areas()).map(compactness).collect()
        }
    }
}

fn contrasts(hierarchy: &Hierarchy, levels: &[f64]) -> Vec<f64> {
    let contrast = |(&level, &parent): (&f64, &u32)| distance(level, levels[parent as usize]);
    levels.iter().zip(&hierarchy.parents).map(contrast).collect()
}

/// Each shape's area times its contrast.
pub(super) fn layer_volumes(hierarchy: &Hierarchy, levels: &[f64]) -> Vec<f64> {
    let mut volumes = contrasts(hierarchy, levels);
    volumes
        .iter_mut()
        .zip(hierarchy.areas())
        .for_each(|(volume, &area)| *volume *= f64::from(area));
    volumes
}

fn heights(hierarchy: &Hierarchy, levels: &[f64]) -> Vec<f64> {
    let range = |(&level, &parent): (&f64, &u32)| {
        [level.min(levels[parent as usize]), level.max(levels[parent as usize])]
    };
    let mut ranges: Vec<_> = levels.iter().zip(&hierarchy.parents).map(range).collect();
    hierarchy.merge_upwards(&mut ranges, |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    ranges.into_iter().map(|[least, greatest]| distance(least, greatest)).collect()
}
