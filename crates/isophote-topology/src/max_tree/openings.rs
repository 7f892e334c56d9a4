//! The attribute openings and closings that scikit-image has, with its results.

use ndarray::{Array, ArrayView, Dimension};

use super::component_tree;
use crate::{
    error::Error,
    neighbours::Connectivity,
    pixels::Pixels,
    sample::Sample,
    tree::{Attribute, Sign},
};

/// Removes the bright structures of fewer than `min_area` pixels from a plane or a volume (Vincent, "Grayscale area
/// openings and closings, their efficient implementation and applications").
///
/// If the whole image is smaller, it becomes zero, as in scikit-image, or its lowest value if that is less. For a mask,
/// or several areas, keep a [`max_tree`](super::max_tree) and call its [`grain_filter`](crate::Tree::grain_filter).
///
/// # Errors
///
/// An empty image, or a NaN.
///
/// ```
/// use isophote_topology::{Connectivity, area_opening, ndarray::array};
///
/// let opened = area_opening(array![[4u8, 9, 4, 0, 7, 8]].view(), 2, Connectivity::Four)?;
/// assert_eq!(opened, array![[4, 4, 4, 0, 7, 7]]);
/// # Ok::<(), isophote_topology::Error>(())
/// ```
pub fn area_opening<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    min_area: usize,
    connectivity: Connectivity,
) -> Result<Array<T, D>, Error> {
    filtered(image, Sign::Upper, connectivity, Attribute::Area, min_area)
}

/// As [`area_opening`], for dark structures. An image that is smaller becomes white: the largest value of an unsigned type,
/// 1 in floats and -1 in `i16`, or its own highest value if that is more.
///
/// # Errors
///
/// An empty image, or a NaN.
pub fn area_closing<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    min_area: usize,
    connectivity: Connectivity,
) -> Result<Array<T, D>, Error> {
    filtered(image, Sign::Lower, connectivity, Attribute::Area, min_area)
}

/// As [`area_opening`], for the bright structures whose box has no side of `min_diameter` pixels. Thin lines stay.
///
/// # Errors
///
/// An empty image, or a NaN.
pub fn diameter_opening<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    min_diameter: usize,
    connectivity: Connectivity,
) -> Result<Array<T, D>, Error> {
    filtered(image, Sign::Upper, connectivity, Attribute::Diameter, min_diameter)
}

/// As [`area_closing`], for the dark structures whose box has no side of `min_diameter` pixels.
///
/// # Errors
///
/// An empty image, or a NaN.
pub fn diameter_closing<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    min_diameter: usize,
    connectivity: Connectivity,
) -> Result<Array<T, D>, Error> {
    filtered(image, Sign::Lower, connectivity, Attribute::Diameter, min_diameter)
}

fn filtered<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    sign: Sign,
    connectivity: Connectivity,
    attribute: Attribute,
    least: usize,
) -> Result<Array<T, D>, Error> {
    let size = image.raw_dim();
    let mut tree = component_tree(&Pixels::new(image, None)?, size, sign, connectivity);
    let sizes = tree.attribute(attribute);
    if sizes[0] < least as f64 {
        let root = &mut tree.levels[0];
        match sign {
            Sign::Upper if *root > T::default() => *root = T::default(),
            Sign::Lower if *root < T::WHITE => *root = T::WHITE,
            _ => {}
        }
    }
    Ok(tree.without(|shape| sizes[shape.index()] < least as f64))
}
