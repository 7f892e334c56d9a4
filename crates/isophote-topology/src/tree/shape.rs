//! One shape of a tree.

use std::ops::Range;

use ndarray::{Array, Dimension, Ix2, Ix3};

use super::{Kind, Sign, Tree, level_line};
use crate::{neighbours::Connectivity, sample::Sample};

/// The smallest rectangle of pixels that holds a shape.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct BoundingBox {
    /// Its rows.
    pub rows: Range<usize>,
    /// Its columns.
    pub columns: Range<usize>,
}

/// A node of a [`Tree`]: a connected set of pixels, which in a tree of shapes has no holes.
///
/// The first call for children, area, box, pixels or level line takes time linear in the image, for
/// all shapes at once.
///
/// ```
/// use isophote_topology::{Sign, TreeOfShapes};
/// use ndarray::array;
///
/// let tree = TreeOfShapes::new(array![[0u8, 0, 0], [0, 7, 7]].view())?;
/// let shape = tree.shape_at((1, 2)).unwrap();
/// assert_eq!((shape.level(), shape.sign(), shape.area()), (7, Some(Sign::Upper), 2));
/// assert_eq!(shape.parent(), tree.shape(0));
/// assert_eq!(shape.level_line(), [(1, 1), (1, 3), (2, 3), (2, 1)]);
/// # Ok::<(), isophote_topology::Error>(())
/// ```
#[doc(alias = "Node")]
#[derive(Clone)]
pub struct Shape<'a, T, D: Dimension = Ix2> {
    pub(crate) tree: &'a Tree<T, D>,
    pub(crate) index: usize,
}

impl<T: Copy, D: Dimension> Copy for Shape<'_, T, D> {}

/// Equal shapes have one number in one tree.
impl<T, D: Dimension> PartialEq for Shape<'_, T, D> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.tree, other.tree) && self.index == other.index
    }
}

impl<T, D: Dimension> Eq for Shape<'_, T, D> {}

impl<T, D: Dimension> std::hash::Hash for Shape<'_, T, D> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.index.hash(state);
    }
}

impl<T: Sample, D: Dimension> std::fmt::Debug for Shape<'_, T, D> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Shape")
            .field("index", &self.index)
            .field("level", &self.level())
            .finish()
    }
}

impl<'a, T: Sample, D: Dimension> Shape<'a, T, D> {
    /// Its number in the tree.
    pub fn index(self) -> usize {
        self.index
    }

    /// The value of the pixels that are in it and in none of its children.
    pub fn level(self) -> T {
        self.tree.levels()[self.index]
    }

    /// The smallest shape that strictly holds it; none for the root.
    pub fn parent(self) -> Option<Self> {
        (self.index > 0).then(|| Self { index: self.tree.parents()[self.index] as usize, ..self })
    }

    /// Whether it is brighter or darker than its parent; none for the root.
    pub fn sign(self) -> Option<Sign> {
        self.parent().map(|parent| match self.tree.kind {
            Kind::Components(sign, _) => sign,
            Kind::Shapes(_) if self.level() > parent.level() => Sign::Upper,
            Kind::Shapes(_) => Sign::Lower,
        })
    }

    /// The shapes whose parent it is, by increasing number.
    pub fn children(self) -> impl ExactSizeIterator<Item = Self> + 'a {
        let children = self.tree.hierarchy.children(self.index);
        children.iter().map(move |&child| Self { index: child as usize, ..self })
    }

    /// Its number of pixels, those of its descendants included.
    pub fn area(self) -> usize {
        self.tree.hierarchy.areas()[self.index] as usize
    }

    fn extents(self) -> [Range<usize>; 3] {
        let ends = self.tree.hierarchy.boxes()[self.index];
        [0, 1, 2].map(|axis| ends[axis] as usize..ends[axis + 3] as usize)
    }

    /// The smallest rectangle that holds it; in a volume, on every slice.
    pub fn bounding_box(self) -> BoundingBox {
        let [_, rows, columns] = self.extents();
        BoundingBox { rows, columns }
    }

    /// Whether it holds the pixel `(row, column)` or the voxel `(slice, row, column)`, in constant time.
    pub fn contains(self, pixel: D::Pattern) -> bool {
        self.tree.shape_at(pixel).is_some_and(|smallest| self.holds(smallest.index as u32))
    }

    fn holds(self, other: u32) -> bool {
        self.tree.hierarchy.ancestors().holds(self.index as u32, other)
    }

    /// Its pixels, as a mask of the image's size.
    pub fn mask(self) -> Array<bool, D> {
        let (count, owners) = (self.tree.shape_count(), self.tree.hierarchy.owners().iter());
        self.tree
            .image_of(owners.map(|&owner| (owner as usize) < count && self.holds(owner)).collect())
    }

    /// Its pixels `(row, column)` or voxels `(slice, row, column)` in raster order, in O(a log a) time for an area a.
    pub fn pixels(self) -> impl ExactSizeIterator<Item = D::Pattern> + 'a {
        let hierarchy = &self.tree.hierarchy;
        hierarchy.pixels(self.index).into_iter().map(move |pixel| {
            let mut at = self.tree.size.clone();
            at.slice_mut()
                .copy_from_slice(&hierarchy.grid.position(pixel as usize)[3 - hierarchy.axes..]);
            at.into_pattern()
        })
    }
}

impl<T: Sample> Shape<'_, T, Ix3> {
    /// The slices that it reaches. With [`bounding_box`](Self::bounding_box), they make its box.
    pub fn slices(self) -> Range<usize> {
        let [slices, ..] = self.extents();
        slices
    }
}

impl<T: Sample> Shape<'_, T> {
    /// Its outer boundary, as the corners `(row, column)` of a closed polygon, clockwise on the screen.
    ///
    /// The pixel `(r, c)` is the square from `(r, c)` to `(r + 1, c + 1)`, and the polygon encloses
    /// the shape's squares, and those of any holes. The last corner joins the first. Where the shape or its outside
    /// holds together only by a corner, the polygon touches itself there but does not cross. For lines between the pixels'
    /// centres, see [`find_contours`](crate::find_contours).
    pub fn level_line(self) -> Vec<(usize, usize)> {
        let hierarchy = &self.tree.hierarchy;
        let connectivity = match self.tree.kind {
            Kind::Shapes(upper) if self.sign() == Some(Sign::Lower) => upper.dual(),
            Kind::Shapes(connectivity) | Kind::Components(_, connectivity) => connectivity,
        };
        let [_, row, column] = hierarchy.grid.position(hierarchy.first_pixel(self.index));
        level_line::trace((row, column), connectivity == Connectivity::Eight, |(row, column)| {
            hierarchy
                .grid
                .pixel([0, row, column])
                .is_some_and(|pixel| self.holds(hierarchy.smallest[pixel]))
        })
    }
}
