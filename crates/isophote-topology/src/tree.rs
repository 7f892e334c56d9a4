//! The tree of shapes.

use std::sync::OnceLock;

use isophote_floats::tasks;
use ndarray::{
    Array, ArrayView, ArrayView2, ArrayView3, Dimension, IntoDimension, Ix2, Ix3, Slice,
};

use crate::{
    components::ComponentTree,
    error::{Error, check_image, check_volume},
    fusion::fuse,
    grid::Grid,
    neighbours::Connectivity,
    sample::Sample,
    shape::{Attributes, Shape},
    sorting::Sorted,
};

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

/// The conventions of a [`TreeOfShapes`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default = "TreeOptions::default"),
    serde(bound(serialize = "T: serde::Serialize", deserialize = "T: serde::Deserialize<'de>"))
)]
#[non_exhaustive]
pub struct TreeOptions<T> {
    /// The value of the frame around the image. Default: the lowest value on the image's border.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::optional"))]
    pub frame: Option<T>,
    /// The connectivity of upper level sets; lower ones have the other. Default: eight.
    pub upper: Connectivity,
}

impl<T> Default for TreeOptions<T> {
    fn default() -> Self {
        Self { frame: None, upper: Connectivity::Eight }
    }
}

impl<T> TreeOptions<T> {
    /// Sets [`frame`](Self::frame).
    #[must_use]
    pub fn with_frame(self, frame: T) -> Self {
        Self { frame: Some(frame), ..self }
    }

    /// Sets [`upper`](Self::upper).
    #[must_use]
    pub fn with_upper(self, upper: Connectivity) -> Self {
        Self { upper, ..self }
    }
}

/// The shapes of an image, ordered by inclusion.
///
/// A shape is a connected part of a level set `{u ≥ λ}` or `{u ≤ λ}` with its holes filled
/// (Monasse and Guichard, "Fast computation of a contrast-invariant image representation"). The
/// image sits in a frame of one value, and a hole is whatever the part cuts off from the frame.
///
/// Shapes are numbered from 0, the root, which covers the image and has the frame's level. Every
/// parent comes before its children.
///
/// The max-tree and the min-tree are built on two threads and fused without following a contour.
/// That takes O(n log n) time at worst, whatever the number of levels or the depth of the tree.
#[derive(Clone, Debug)]
pub struct TreeOfShapes<T, D: Dimension = Ix2> {
    parents: Vec<u32>,
    levels: Vec<T>,
    /// The smallest shape of each pixel, frame included.
    framed: Array<u32, D>,
    upper: Connectivity,
    attributes: OnceLock<Attributes>,
}

impl<T: Sample> TreeOfShapes<T> {
    /// Builds the tree with 8-connected upper sets, 4-connected lower sets, and the lowest border
    /// value for the frame.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN.
    pub fn new(image: ArrayView2<T>) -> Result<Self, Error> {
        Self::with_options(image, &TreeOptions::default())
    }

    /// Builds the tree with other conventions.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN in it or as the frame.
    pub fn with_options(image: ArrayView2<T>, options: &TreeOptions<T>) -> Result<Self, Error> {
        check_image(image, None)?;
        Self::build(image, options)
    }
}

impl<T: Sample> TreeOfShapes<T, Ix3> {
    /// Builds the tree of a `[slice, row, column]` volume, which the frame surrounds on all six sides. By
    /// default, upper sets are 26-connected and lower ones 6-connected. An area counts voxels.
    ///
    /// # Errors
    ///
    /// An empty volume, or a NaN in it or as the frame.
    ///
    /// ```
    /// use isophote_topology::{TreeOfShapes, TreeOptions, ndarray::Array3};
    ///
    /// // A bright shell around a dark voxel.
    /// let cell = Array3::from_shape_fn((3, 3, 3), |at| if at == (1, 1, 1) { 1u8 } else { 5 });
    /// let tree = TreeOfShapes::of_volume(cell.view(), &TreeOptions::default().with_frame(0))?;
    /// assert!(tree.shapes().map(|shape| (shape.level(), shape.area())).eq([(0, 27), (5, 27), (1, 1)]));
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn of_volume(volume: ArrayView3<T>, options: &TreeOptions<T>) -> Result<Self, Error> {
        check_volume(volume, None)?;
        Self::build(volume, options)
    }
}

/// All but the frame, along one axis.
const INSIDE: Slice = Slice { start: 1, end: Some(-1), step: 1 };

impl<T: Sample, D: Dimension> TreeOfShapes<T, D> {
    fn build(image: ArrayView<T, D>, options: &TreeOptions<T>) -> Result<Self, Error> {
        let frame = options.frame.unwrap_or_else(|| lowest_on_border(&image));
        if frame.to_f64().is_nan() {
            return Err(Error::Frame);
        }
        let mut size = image.raw_dim();
        size.slice_mut().iter_mut().for_each(|side| *side += 2);
        let (mut framed, grid) = (Array::from_elem(size.clone(), frame), Grid::of(size.slice()));
        framed.slice_each_axis_mut(|_| INSIDE).assign(&image);
        let values = framed.as_slice().expect("a new array is contiguous");

        let sorted = Sorted::new(values);
        // One block fills huge pages better than four.
        let mut memory = isophote_pages::zeros(4 * values.len());
        let (first, second) = memory.split_at_mut(2 * values.len());
        let tree = |sign, touching, memory| {
            ComponentTree::new(values, grid, &sorted, sign, touching, memory)
        };
        let trees = tasks::join(
            || tree(Sign::Upper, options.upper, first),
            || tree(Sign::Lower, options.upper.dual(), second),
        );
        let fused = fuse(trees.into(), &sorted, grid.width());

        let value = |&rank: &u32| values[sorted.pixels[sorted.level(rank as usize).start] as usize];
        let mut levels: Vec<T> = fused.ranks.iter().map(value).collect();
        levels[0] = frame;
        let framed = Array::from_shape_vec(size, fused.shape_of).expect("one shape per pixel");
        Ok(Self {
            parents: fused.parents,
            levels,
            framed,
            upper: options.upper,
            attributes: OnceLock::new(),
        })
    }

    /// The number of shapes, the root included.
    pub fn shape_count(&self) -> usize {
        self.parents.len()
    }

    /// Each shape's parent. The root is its own.
    pub fn parents(&self) -> &[u32] {
        &self.parents
    }

    /// Each shape's level: the value of the pixels that are in it and in none of its children.
    pub fn levels(&self) -> &[T] {
        &self.levels
    }

    /// The smallest shape that holds each pixel.
    pub fn smallest_shapes(&self) -> ArrayView<'_, u32, D> {
        self.framed.slice_each_axis(|_| INSIDE)
    }

    /// The shape with this number, if there is one.
    pub fn shape(&self, index: usize) -> Option<Shape<'_, T, D>> {
        (index < self.shape_count()).then_some(Shape { tree: self, index })
    }

    /// All shapes, from the root on.
    pub fn shapes(&self) -> impl ExactSizeIterator<Item = Shape<'_, T, D>> + DoubleEndedIterator {
        (0..self.shape_count()).map(|index| Shape { tree: self, index })
    }

    /// The smallest shape that holds the pixel `(row, column)` or the voxel `(slice, row, column)`, if that
    /// is in the image.
    pub fn shape_at(&self, pixel: D::Pattern) -> Option<Shape<'_, T, D>> {
        let mut at = pixel.into_dimension();
        let inside = at.slice().iter().zip(self.framed.shape()).all(|(at, side)| *at < side - 2);
        inside.then(|| {
            at.slice_mut().iter_mut().for_each(|at| *at += 1);
            Shape { tree: self, index: self.framed[at] as usize }
        })
    }

    /// The image in which each pixel has the value of its smallest shape. With
    /// [`levels`](Self::levels), that is the image the tree was built from.
    ///
    /// # Errors
    ///
    /// Other than one value per shape.
    pub fn reconstruct<U: Copy>(&self, values: &[U]) -> Result<Array<U, D>, Error> {
        if values.len() != self.shape_count() {
            return Err(Error::Length { expected: self.shape_count(), found: values.len() });
        }
        Ok(self.smallest_shapes().mapv(|shape| values[shape as usize]))
    }

    /// The image without the shapes for which `remove` is true. Their own pixels take the level of
    /// their nearest ancestor that stays; descendants that stay keep theirs. The root always stays.
    pub fn without(&self, mut remove: impl FnMut(Shape<'_, T, D>) -> bool) -> Array<T, D> {
        let mut levels = self.levels.clone();
        for shape in self.shapes().skip(1).filter(|&shape| remove(shape)) {
            levels[shape.index] = levels[self.parents[shape.index] as usize];
        }
        self.smallest_shapes().mapv(|shape| levels[shape as usize])
    }

    /// The image without the shapes of fewer than `min_area` pixels, bright and dark alike.
    ///
    /// ```
    /// use ndarray::array;
    ///
    /// let specks = array![[4u8, 4, 4, 4, 4], [4, 9, 4, 0, 4], [4, 4, 4, 4, 4]];
    /// let tree = isophote_topology::TreeOfShapes::new(specks.view())?;
    /// assert!(tree.grain_filter(2).iter().all(|&value| value == 4));
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn grain_filter(&self, min_area: usize) -> Array<T, D> {
        self.without(|shape| shape.area() < min_area)
    }

    pub(crate) fn attributes(&self) -> &Attributes {
        self.attributes.get_or_init(|| Attributes::of(self))
    }

    pub(crate) fn upper_connectivity(&self) -> Connectivity {
        self.upper
    }
}

fn lowest_on_border<T: Sample, D: Dimension>(image: &ArrayView<T, D>) -> T {
    let ends = [Slice::from(..1), Slice::from(-1..)];
    let sides = image.axes().flat_map(|axis| ends.map(|end| image.slice_axis(axis.axis, end)));
    let border = sides.flatten().copied();
    border.reduce(|lowest, value| if value < lowest { value } else { lowest }).unwrap_or_default()
}
