//! The one type of tree, whichever way it was built.

mod ancestors;
mod attributes;
mod extinction;
mod filter;
mod geometry;
mod hierarchy;
mod level_line;
mod shape;

use std::sync::Arc;

use ndarray::{Array, ArrayView, Dimension, IntoDimension, Ix2};

pub(crate) use self::{
    ancestors::Span,
    filter::{inherited, survivors},
    geometry::Moments,
    hierarchy::{CHUNK, Hierarchy},
};
pub use self::{
    attributes::{Attribute, Reduction},
    filter::Rule,
    shape::{BoundingBox, Shape},
};
use crate::{error::Error, grid::in_volume, neighbours::Connectivity, sample::Sample};

/// Which kind of level set a shape comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Sign {
    /// The shape is brighter than its parent.
    Upper,
    /// The shape is darker than its parent.
    Lower,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// A max-tree or a min-tree.
    Components(Sign, Connectivity),
    /// A tree of shapes, with the connectivity of its upper sets.
    Shapes(Connectivity),
}

/// Connected sets of an image's pixels, ordered by inclusion: a [max-tree](crate::max_tree), a
/// [min-tree](crate::min_tree) or a [tree of shapes](crate::tree_of_shapes).
///
/// In all three, a node is called a [`Shape`]. Shapes are numbered from 0, the root, which covers the image. Every parent
/// comes before its children. A shape's *own pixels* are those that are in none of its children.
///
/// | To | Call |
/// |---|---|
/// | Walk the tree | [`shapes`](Self::shapes), [`shape_at`](Self::shape_at), [`parents`](Self::parents) |
/// | Measure every shape | [`attribute`](Self::attribute), [`accumulate`](Self::accumulate), [`boxes`](Self::boxes), [`centroids`](Self::centroids), [`second_moments`](Self::second_moments) |
/// | Rank the extrema | [`extinction`](Self::extinction) |
/// | Remove shapes | [`filter`](Self::filter), [`grain_filter`](Self::grain_filter), [`pattern_spectrum`](Self::pattern_spectrum) |
/// | Paint values back | [`reconstruct`](Self::reconstruct) |
///
/// A masked pixel is in no shape, and counts in no attribute. A filter leaves its value as it was.
#[doc(alias = "ComponentTree")]
#[derive(Clone, Debug)]
pub struct Tree<T, D: Dimension = Ix2> {
    pub(crate) hierarchy: Arc<Hierarchy>,
    pub(crate) levels: Vec<T>,
    /// The values of the masked pixels, in raster order.
    pub(crate) hidden: Vec<T>,
    pub(crate) size: D,
    pub(crate) kind: Kind,
}

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// The number of shapes, the root included.
    pub fn shape_count(&self) -> usize {
        self.levels.len()
    }

    /// Each shape's parent. The root is its own.
    pub fn parents(&self) -> &[u32] {
        &self.hierarchy.parents
    }

    /// Each shape's level: the value of its own pixels.
    pub fn levels(&self) -> &[T] {
        &self.levels
    }

    /// The smallest shape that holds each pixel. A masked pixel has the root, or in a tree of shapes the smallest shape
    /// around it.
    pub fn smallest_shapes(&self) -> ArrayView<'_, u32, D> {
        ArrayView::from_shape(self.size.clone(), &self.hierarchy.smallest)
            .expect("one shape per pixel")
    }

    /// The shape with this number, if there is one.
    #[doc(alias = "node")]
    pub fn shape(&self, index: usize) -> Option<Shape<'_, T, D>> {
        (index < self.shape_count()).then_some(Shape { tree: self, index })
    }

    /// All shapes, from the root on.
    #[doc(alias = "nodes")]
    pub fn shapes(&self) -> impl ExactSizeIterator<Item = Shape<'_, T, D>> + DoubleEndedIterator {
        (0..self.shape_count()).map(|index| Shape { tree: self, index })
    }

    /// The smallest shape that holds the pixel `(row, column)` or the voxel `(slice, row, column)`, if that
    /// is in the image and not masked.
    pub fn shape_at(&self, pixel: D::Pattern) -> Option<Shape<'_, T, D>> {
        let at = Some(pixel.into_dimension()).filter(|at| at.ndim() == self.size.ndim())?;
        let pixel = self.hierarchy.grid.pixel(in_volume(at.slice(), 0))?;
        self.shape(self.hierarchy.owners()[pixel] as usize)
    }

    /// The image in which each pixel has the value of its [smallest shape](Self::smallest_shapes). With
    /// [`levels`](Self::levels), that is the image the tree was built from.
    ///
    /// # Errors
    ///
    /// Other than one value per shape.
    pub fn reconstruct<U: Copy>(&self, values: &[U]) -> Result<Array<U, D>, Error> {
        self.check_length(values.len())?;
        Ok(self.image_of(
            self.hierarchy.smallest.iter().map(|&shape| values[shape as usize]).collect(),
        ))
    }

    pub(crate) fn image_of<U>(&self, pixels: Vec<U>) -> Array<U, D> {
        Array::from_shape_vec(self.size.clone(), pixels).expect("one value per pixel")
    }

    fn check_length(&self, found: usize) -> Result<(), Error> {
        let expected = self.shape_count();
        if found == expected { Ok(()) } else { Err(Error::Length { expected, found }) }
    }
}
