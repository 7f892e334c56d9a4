//! One shape of a tree, and its attributes.

use std::ops::Range;

use ndarray::{Array, Axis, Dimension, Ix2, Ix3};

use crate::{
    grid::Grid,
    level_line,
    neighbours::Connectivity,
    sample::Sample,
    tree::{Sign, TreeOfShapes},
};

/// What the first call for an attribute computes for all shapes, in linear time.
#[derive(Clone, Debug)]
pub(crate) struct Attributes {
    /// Each shape's children lie between its start and the next shape's.
    child_starts: Vec<u32>,
    children: Vec<u32>,
    /// In a depth-first listing, the places of each shape and its descendants.
    places: Vec<Range<u32>>,
    areas: Vec<u32>,
    /// The least slice, row and column, and then the greatest.
    boxes: Vec<[u32; 6]>,
}

impl Attributes {
    pub fn of<T: Sample, D: Dimension>(tree: &TreeOfShapes<T, D>) -> Self {
        let (parents, count) = (tree.parents(), tree.shape_count());
        let widen = |own: &mut [u32; 6], other: [u32; 6]| {
            *own = std::array::from_fn(|k| {
                if k < 3 { own[k].min(other[k]) } else { own[k].max(other[k]) }
            });
        };
        let (mut areas, mut boxes) =
            (vec![0; count], vec![[u32::MAX, u32::MAX, u32::MAX, 0, 0, 0]; count]);
        let shapes = tree.smallest_shapes();
        let rows = Grid::of(shapes.shape()).0[1];
        for (line, shapes) in shapes.lanes(Axis(shapes.ndim() - 1)).into_iter().enumerate() {
            let (slice, row) = ((line / rows) as u32, (line % rows) as u32);
            for (column, &shape) in (0..).zip(shapes) {
                areas[shape as usize] += 1;
                widen(&mut boxes[shape as usize], [slice, row, column, slice, row, column]);
            }
        }
        let (mut sizes, mut child_starts) = (vec![1; count], vec![0; count + 1]);
        for shape in (1..count).rev() {
            let (parent, own) = (parents[shape] as usize, boxes[shape]);
            areas[parent] += areas[shape];
            sizes[parent] += sizes[shape];
            child_starts[parent] += 1;
            widen(&mut boxes[parent], own);
        }
        (0..count).for_each(|shape| child_starts[shape + 1] += child_starts[shape]);
        let mut children = vec![0; count - 1];
        for shape in (1..count).rev() {
            let start = &mut child_starts[parents[shape] as usize];
            *start -= 1;
            children[*start as usize] = shape as u32;
        }
        // Each range grows as its children take their places, and ends up covering them all.
        let mut places = vec![0..1; count];
        for shape in 1..count {
            let start = places[parents[shape] as usize].end;
            places[parents[shape] as usize].end += sizes[shape];
            places[shape] = start..start + 1;
        }
        Self { child_starts, children, places, areas, boxes }
    }
}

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

/// A shape of a [`TreeOfShapes`]: a connected set of pixels without holes.
///
/// The first call for children, area, box, mask or level line takes time linear in the image, for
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
#[derive(Clone)]
pub struct Shape<'a, T, D: Dimension = Ix2> {
    pub(crate) tree: &'a TreeOfShapes<T, D>,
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
        self.parent()
            .map(|parent| if self.level() > parent.level() { Sign::Upper } else { Sign::Lower })
    }

    /// The shapes whose parent it is, by increasing number.
    pub fn children(self) -> impl ExactSizeIterator<Item = Self> + 'a {
        let Attributes { child_starts, children, .. } = self.tree.attributes();
        let own =
            &children[child_starts[self.index] as usize..child_starts[self.index + 1] as usize];
        own.iter().map(move |&child| Self { index: child as usize, ..self })
    }

    /// Its number of pixels, those of its descendants included.
    pub fn area(self) -> usize {
        self.tree.attributes().areas[self.index] as usize
    }

    fn extents(self) -> [Range<usize>; 3] {
        let ends = self.tree.attributes().boxes[self.index];
        [0, 1, 2].map(|axis| ends[axis] as usize..ends[axis + 3] as usize + 1)
    }

    /// The smallest rectangle that holds it; in a volume, on every slice.
    pub fn bounding_box(self) -> BoundingBox {
        let [_, rows, columns] = self.extents();
        BoundingBox { rows, columns }
    }

    /// Whether it holds the pixel `(row, column)` or the voxel `(slice, row, column)`, in constant time.
    pub fn contains(self, pixel: D::Pattern) -> bool {
        let places = &self.tree.attributes().places;
        self.tree
            .shape_at(pixel)
            .is_some_and(|smallest| places[self.index].contains(&places[smallest.index].start))
    }

    /// Its pixels, as a mask of the image's size.
    pub fn mask(self) -> Array<bool, D> {
        let places = &self.tree.attributes().places;
        self.tree
            .smallest_shapes()
            .mapv(|smallest| places[self.index].contains(&places[smallest as usize].start))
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
    /// Its boundary, as the corners `(row, column)` of a closed polygon, clockwise on the screen.
    ///
    /// The pixel `(r, c)` is the square from `(r, c)` to `(r + 1, c + 1)`, and the polygon encloses
    /// exactly the shape's squares. The last corner joins the first. Where the shape or its outside
    /// holds together only by a corner, the polygon touches itself there but does not cross.
    pub fn level_line(self) -> Vec<(usize, usize)> {
        let BoundingBox { rows, mut columns } = self.bounding_box();
        let first = columns
            .find(|&column| self.contains((rows.start, column)))
            .expect("a box touches its shape");
        let upper = self.tree.upper_connectivity();
        let connectivity = if self.sign() == Some(Sign::Lower) { upper.dual() } else { upper };
        level_line::trace((rows.start, first), connectivity == Connectivity::Eight, |pixel| {
            self.contains(pixel)
        })
    }
}
