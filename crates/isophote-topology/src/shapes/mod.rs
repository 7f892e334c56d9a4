//! The tree of shapes.

mod frame;
mod fusion;
mod no_data;
mod options;

use isophote_floats::tasks;
use ndarray::{ArrayView, ArrayView2, ArrayView3, Dimension, Ix2, Ix3};

pub use self::options::{FrameRule, TreeOptions};
pub(crate) use self::{
    frame::{border, border_specks},
    fusion::Fused,
    no_data::masked,
};
use crate::{
    components::ComponentTree,
    error::Error,
    grid::Grid,
    joins::Joins,
    neighbours::Connectivity,
    pixels::Pixels,
    sample::Sample,
    sorting::Sorted,
    tree::{Hierarchy, Kind, Sign, Tree},
};

/// A [`Tree`] that [`tree_of_shapes`] built.
pub type TreeOfShapes<T, D = Ix2> = Tree<T, D>;

/// The tree of shapes of a plane or a volume (Monasse and Guichard, "Fast computation of a contrast-invariant image
/// representation").
///
/// A shape is a connected part of a level set `{u ≥ λ}` or `{u ≤ λ}` with its holes filled. The image sits in a frame of
/// one value, and a hole is whatever the part cuts off from the frame. The root has the frame's level.
///
/// Where `mask` is false, a pixel is in no shape. Level sets nest only on a domain without gaps, so each masked region
/// stands at the level of the smallest shape around it, or of the frame. It therefore joins no shapes that lie inside
/// that one. A margin of masked pixels changes nothing.
///
/// The max-tree and the min-tree are built on two threads and fused without following a contour.
/// That takes O(n log n) time at worst, whatever the number of levels or the depth of the tree.
///
/// # Errors
///
/// An empty image, a NaN that is not masked or is the frame, or a mask that has another size or hides everything.
///
/// ```
/// use isophote_topology::{FrameRule, TreeOptions, ndarray::array, tree_of_shapes};
///
/// // A dark speck on the border of a white page.
/// let page = array![[9u8, 0, 9], [9, 9, 9], [9, 9, 9]];
/// let options = TreeOptions::default().with_frame_rule(FrameRule::Median);
/// assert!(tree_of_shapes(page.view(), &options, None)?.grain_filter(2).iter().all(|&value| value == 9));
/// # Ok::<(), isophote_topology::Error>(())
/// ```
pub fn tree_of_shapes<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    options: &TreeOptions<T>,
    mask: Option<ArrayView<bool, D>>,
) -> Result<Tree<T, D>, Error> {
    let size = image.raw_dim();
    let pixels = Pixels::new(image, mask)?;
    let (mut hierarchy, mut levels) = of_filled(&pixels, options)?;
    if let Some(used) = &pixels.used {
        let kept;
        (hierarchy, kept) = masked(hierarchy, used);
        levels = levels
            .into_iter()
            .zip(kept)
            .filter_map(|(level, kept)| kept.then_some(level))
            .collect();
    }
    let kind = Kind::Shapes(options.upper);
    Ok(Tree { hierarchy: hierarchy.into(), levels, hidden: pixels.hidden(), size, kind })
}

impl<T: Sample> Tree<T> {
    /// The [tree of shapes](tree_of_shapes) with 8-connected upper sets, 4-connected lower sets, and the lowest border
    /// value for the frame.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN.
    pub fn new(image: ArrayView2<T>) -> Result<Self, Error> {
        Self::with_options(image, &TreeOptions::default())
    }

    /// The [tree of shapes](tree_of_shapes) with other conventions.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN in it or as the frame.
    pub fn with_options(image: ArrayView2<T>, options: &TreeOptions<T>) -> Result<Self, Error> {
        tree_of_shapes(image, options, None)
    }
}

impl<T: Sample> Tree<T, Ix3> {
    /// The [tree of shapes](tree_of_shapes) of a `[slice, row, column]` volume, which the frame surrounds on all six sides.
    /// By default, upper sets are 26-connected and lower ones 6-connected. An area counts voxels.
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
        tree_of_shapes(volume, options, None)
    }
}

/// The shapes and their levels, with each masked region filled at the level around it.
pub(crate) fn of_filled<T: Sample>(
    pixels: &Pixels<T>,
    options: &TreeOptions<T>,
) -> Result<(Hierarchy, Vec<T>), Error> {
    let frame = options.frame.unwrap_or_else(|| {
        let border = border(pixels.grid, pixels.axes, pixels.used.as_deref());
        options.frame_rule.pick(border.into_iter().map(|pixel| pixels.values[pixel]).collect())
    });
    if frame.to_f64().is_nan() {
        return Err(Error::Frame);
    }
    let build = |values: &[T]| of_values(values, pixels.grid, pixels.axes, frame, options.upper);
    let Some(used) = &pixels.used else { return Ok(build(&pixels.values)) };
    let mut filled: Vec<T> = pixels
        .values
        .iter()
        .zip(used)
        .map(|(&value, &used)| if used { value } else { frame })
        .collect();
    let (hierarchy, levels) = build(&filled);
    let enclosed = no_data::enclosing_shapes(&hierarchy, used);
    if enclosed.is_empty() {
        return Ok((hierarchy, levels));
    }
    drop(hierarchy);
    enclosed.into_iter().for_each(|[pixel, shape]| filled[pixel as usize] = levels[shape as usize]);
    Ok(build(&filled))
}

fn of_values<T: Sample>(
    values: &[T],
    grid: Grid,
    axes: usize,
    frame: T,
    upper: Connectivity,
) -> (Hierarchy, Vec<T>) {
    let ([slices, rows, width], margin) = (grid.0, axes - 2);
    let outer = Grid([slices + 2 * margin, rows + 2, width + 2]);
    let start_of =
        |line: usize| ((line / rows + margin) * (rows + 2) + line % rows + 1) * (width + 2) + 1;
    let mut framed = vec![frame; outer.len()];
    for (line, values) in values.chunks(width).enumerate() {
        framed[start_of(line)..][..width].copy_from_slice(values);
    }
    let crop = |numbers: &mut Vec<u32>| {
        for line in 0..grid.lines() {
            numbers.copy_within(start_of(line)..start_of(line) + width, line * width);
        }
        numbers.truncate(grid.len());
    };
    let sorted = Sorted::new(&framed);
    let Fused { parents, ranks, shape_of } =
        fused(&sorted, outer.width(), &crop, &|sign, slots| {
            let connectivity = if sign == Sign::Upper { upper } else { upper.dual() };
            Joins::new(&framed, outer, sign == Sign::Upper, connectivity, slots)
        });
    let mut levels: Vec<T> =
        ranks.iter().map(|&rank| framed[sorted.first(rank as usize)]).collect();
    levels[0] = frame;
    (Hierarchy::new(parents, shape_of, grid, axes), levels)
}

/// Builds both component trees of a framed image, and fuses them. `joins` finds the neighbours for either sweep.
pub(crate) fn fused(
    sorted: &Sorted,
    width: usize,
    crop: fusion::Crop,
    joins: &(dyn Fn(Sign, &mut [u32]) -> Joins + Sync),
) -> Fused {
    let len = sorted.pixels.len();
    // One block fills huge pages better than four.
    let mut memory = isophote_pages::zeros(4 * len);
    let trees = tasks::map(
        [Sign::Upper, Sign::Lower].into_iter().zip(memory.chunks_mut(2 * len)),
        |(sign, memory)| {
            let (set_of, of_sorted) = memory.split_at_mut(len);
            ComponentTree::sweep(joins(sign, set_of), sorted, sign, set_of, of_sorted)
        },
    );
    fusion::fuse(trees.try_into().ok().expect("there are two signs"), sorted, width, crop)
}
