//! The max-tree and the min-tree.
//!
//! The image is cut into strips that fit the cache. Their trees are built in parallel ([`strip`]), and then joined along
//! the [`seams`]. The cuts depend on the image's size alone, so the shapes' numbers do not depend on the threads.

mod openings;
mod seams;
mod strip;

use isophote_floats::tasks;
use ndarray::{ArrayView, Dimension};

pub use self::openings::{area_closing, area_opening, diameter_closing, diameter_opening};
use self::strip::{Layout, Strip};
use crate::{
    error::Error,
    neighbours::Connectivity,
    pixels::Pixels,
    sample::Sample,
    tree::{Hierarchy, Kind, Sign, Tree},
};

/// The max-tree of a plane or a volume: the connected components of all upper level sets `{u ≥ λ}`, ordered by inclusion
/// (Salembier, Oliveras and Garrido, "Antiextensive connected operators for image and sequence processing").
///
/// A component's level is the lowest value in it. Where `mask` is false, a pixel is in no component and joins none. If the
/// mask falls into several pieces, a root at the lowest value holds them all.
///
/// It takes O(n log n) time at worst, and near linear time on whole numbers within a span of 16 bits.
///
/// # Errors
///
/// An empty image, a NaN that is not masked, or a mask that has another size or hides everything.
///
/// ```
/// use isophote_topology::{Connectivity, max_tree, ndarray::array};
///
/// let image = array![[-5i16, 7, 7, -5], [-5, -5, -5, 3]];
/// let tree = max_tree(image.view(), Connectivity::Eight, None)?;
/// assert!(tree.shapes().map(|shape| (shape.level(), shape.area())).eq([(-5, 8), (3, 3), (7, 2)]));
/// # Ok::<(), isophote_topology::Error>(())
/// ```
pub fn max_tree<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    connectivity: Connectivity,
    mask: Option<ArrayView<bool, D>>,
) -> Result<Tree<T, D>, Error> {
    let size = image.raw_dim();
    Ok(component_tree(&Pixels::new(image, mask)?, size, Sign::Upper, connectivity))
}

/// The min-tree: as the [`max_tree`], for the lower level sets `{u ≤ λ}`.
///
/// # Errors
///
/// As for [`max_tree`].
pub fn min_tree<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    connectivity: Connectivity,
    mask: Option<ArrayView<bool, D>>,
) -> Result<Tree<T, D>, Error> {
    let size = image.raw_dim();
    Ok(component_tree(&Pixels::new(image, mask)?, size, Sign::Lower, connectivity))
}

fn component_tree<T: Sample, D: Dimension>(
    pixels: &Pixels<T>,
    size: D,
    sign: Sign,
    connectivity: Connectivity,
) -> Tree<T, D> {
    let (hierarchy, levels) = components(pixels, sign, connectivity);
    let kind = Kind::Components(sign, connectivity);
    Tree { hierarchy: hierarchy.into(), levels, hidden: pixels.hidden(), size, kind }
}

/// The shapes of a max-tree or a min-tree, and their levels.
pub(crate) fn components<T: Sample>(
    pixels: &Pixels<T>,
    sign: Sign,
    connectivity: Connectivity,
) -> (Hierarchy, Vec<T>) {
    in_strips(pixels, Layout::new(pixels.grid), sign, connectivity)
}

fn in_strips<T: Sample>(
    pixels: &Pixels<T>,
    layout: Layout,
    sign: Sign,
    connectivity: Connectivity,
) -> (Hierarchy, Vec<T>) {
    let mut smallest = isophote_pages::zeros(pixels.values.len());
    let strips = tasks::map(smallest.chunks_mut(layout.strip_len()).enumerate(), |(index, out)| {
        Strip::new(pixels, layout, index, (sign, connectivity), out)
    });
    let (parents, samples) = seams::join(&strips, layout, connectivity, &mut smallest);
    let hierarchy = Hierarchy::new(parents, smallest, pixels.grid, pixels.axes);
    let levels = samples.into_iter().map(|pixel| pixels.values[pixel as usize]).collect();
    (hierarchy.with_mask(pixels.used.as_deref()), levels)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use ndarray::Array3;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn thin_strips_give_the_tree_of_one_strip(
            size in (1..5usize, 1..8usize, 1..8usize),
            draws in prop::collection::vec((any::<u8>(), 0..8u8), 256),
            (levels, hidden) in (prop_oneof![2..5u8, 5..200u8], 0..5u8),
            thickness in 1..4usize,
            sign in prop::sample::select(vec![Sign::Upper, Sign::Lower]),
            connectivity in prop::sample::select(vec![Connectivity::Four, Connectivity::Eight]),
        ) {
            let draw = |(slice, row, column): (usize, usize, usize)| draws[slice * 64 + row * 8 + column];
            let image = Array3::from_shape_fn(size, |at| draw(at).0 % levels);
            let mask = Array3::from_shape_fn(size, |at| draw(at).1 >= hidden || at == (0, 0, 0));
            let pixels = Pixels::new(image.view(), Some(mask.view())).unwrap();
            let [thin, whole] = [thickness, 8].map(|thickness| {
                let layout = Layout { thickness, ..Layout::new(pixels.grid) };
                let (hierarchy, levels) = in_strips(&pixels, layout, sign, connectivity);
                let parent = |shape: usize| hierarchy.parents[shape] as usize;
                assert!((1..levels.len()).all(|shape| parent(shape) < shape));
                let described = |shape| (hierarchy.pixels(shape), levels[shape], hierarchy.pixels(parent(shape)));
                (levels.len(), (0..levels.len()).map(described).collect::<BTreeSet<_>>())
            });
            prop_assert_eq!(thin, whole);
        }
    }
}
