//! The tree of shapes.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2, s};

use crate::{
    components::ComponentTree,
    error::{Error, check_image},
    fusion::fuse,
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
    #[cfg_attr(feature = "serde", serde(with = "crate::non_finite"))]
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
pub struct TreeOfShapes<T> {
    parents: Vec<u32>,
    levels: Vec<T>,
    /// The smallest shape of each pixel, frame included.
    framed: Array2<u32>,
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
        let frame = options.frame.unwrap_or_else(|| lowest_on_border(image));
        if frame.to_f64().is_nan() {
            return Err(Error::Frame);
        }
        let size = (image.nrows() + 2, image.ncols() + 2);
        let mut framed = Array2::from_elem(size, frame);
        framed.slice_mut(s![1..-1, 1..-1]).assign(&image);
        let values = framed.as_slice().expect("a new array is contiguous");

        let sorted = Sorted::new(values);
        // One block fills huge pages better than four.
        let mut memory = isophote_pages::zeros(4 * values.len());
        let (first, second) = memory.split_at_mut(2 * values.len());
        let tree = |sign, touching, memory| {
            ComponentTree::new(values, size.1, &sorted, sign, touching, memory)
        };
        let trees = rayon::join(
            || tree(Sign::Upper, options.upper, first),
            || tree(Sign::Lower, options.upper.dual(), second),
        );
        let fused = fuse(trees.into(), &sorted, size.1);

        let value = |&rank: &u32| values[sorted.pixels[sorted.level(rank as usize).start] as usize];
        let mut levels: Vec<T> = fused.ranks.iter().map(value).collect();
        levels[0] = frame;
        let framed = Array2::from_shape_vec(size, fused.shape_of).expect("one shape per pixel");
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
    pub fn smallest_shapes(&self) -> ArrayView2<'_, u32> {
        self.framed.slice(s![1..-1, 1..-1])
    }

    /// The shape with this number, if there is one.
    pub fn shape(&self, index: usize) -> Option<Shape<'_, T>> {
        (index < self.shape_count()).then_some(Shape { tree: self, index })
    }

    /// All shapes, from the root on.
    pub fn shapes(&self) -> impl ExactSizeIterator<Item = Shape<'_, T>> + DoubleEndedIterator {
        (0..self.shape_count()).map(|index| Shape { tree: self, index })
    }

    /// The smallest shape that holds the pixel `(row, column)`, if that is in the image.
    pub fn shape_at(&self, (row, column): (usize, usize)) -> Option<Shape<'_, T>> {
        let inside = row < self.framed.nrows() - 2 && column < self.framed.ncols() - 2;
        inside.then(|| Shape { tree: self, index: self.framed[[row + 1, column + 1]] as usize })
    }

    /// The image in which each pixel has the value of its smallest shape. With
    /// [`levels`](Self::levels), that is the image the tree was built from.
    ///
    /// # Errors
    ///
    /// Other than one value per shape.
    pub fn reconstruct<U: Copy>(&self, values: &[U]) -> Result<Array2<U>, Error> {
        if values.len() != self.shape_count() {
            return Err(Error::Length { expected: self.shape_count(), found: values.len() });
        }
        Ok(self.smallest_shapes().mapv(|shape| values[shape as usize]))
    }

    /// The image without the shapes for which `remove` is true. Their own pixels take the level of
    /// their nearest ancestor that stays; descendants that stay keep theirs. The root always stays.
    pub fn without(&self, mut remove: impl FnMut(Shape<'_, T>) -> bool) -> Array2<T> {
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
    pub fn grain_filter(&self, min_area: usize) -> Array2<T> {
        self.without(|shape| shape.area() < min_area)
    }

    pub(crate) fn attributes(&self) -> &Attributes {
        self.attributes.get_or_init(|| Attributes::of(self))
    }

    pub(crate) fn upper_connectivity(&self) -> Connectivity {
        self.upper
    }
}

fn lowest_on_border<T: Sample>(image: ArrayView2<T>) -> T {
    let (height, width) = image.dim();
    let sides = [image.row(0), image.row(height - 1), image.column(0), image.column(width - 1)];
    let border = sides.into_iter().flatten();
    border.fold(image[[0, 0]], |lowest, &value| if value < lowest { value } else { lowest })
}
