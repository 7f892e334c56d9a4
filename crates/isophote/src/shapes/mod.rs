//! The shapes of a whole [`Image`]: counts, the grain filter, level lines as SVG, and a table of attributes.
//!
//! ```
//! use isophote::shapes::{ShapesOptions, shapes};
//! use isophote::{Image, ndarray::array};
//!
//! let specks = Image::from(array![[5u8, 5, 5, 5], [5, 9, 5, 0], [5, 5, 5, 0]]);
//! let found = shapes(&specks, &ShapesOptions::default().with_min_area(2).with_filter(true))?;
//! assert_eq!(found.filtered.unwrap(), array![[5u8, 5, 5, 5], [5, 5, 5, 0], [5, 5, 5, 0]].into());
//! # Ok::<(), isophote::Error>(())
//! ```

mod lines;
mod options;
mod palette;
mod table;

use isophote_topology::{
    Attribute, MultivariateTree, Sign, Tree, max_tree, min_tree, tree_of_shapes,
};
use ndarray::{Array, Array2, Array3, ArrayView, ArrayView2, ArrayView3, Axis, Dimension};

pub use self::options::ShapesOptions;
use self::{lines::Drawing, palette::Lumas, table::Table};
use crate::{
    Error, Image, Sample,
    image::{unstacked, with_pixels},
    memory,
};

/// The result of [`shapes`]. Counts are summed over the channels looked at.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Shapes {
    /// All shapes, the root included.
    pub count: usize,
    /// The shapes that are brighter than their parents.
    pub upper: usize,
    /// The shapes that are darker than their parents.
    pub lower: usize,
    /// The shapes of at least the least area, and the root.
    pub kept: usize,
    /// The most ancestors that a shape has.
    pub depth: usize,
    /// The image without the small shapes, at its own depth, if asked for.
    pub filtered: Option<Image>,
    /// The level lines, if asked for: red around brighter shapes, blue around darker ones.
    pub svg: Option<String>,
    /// The shapes that are kept, a row each, if asked for.
    pub csv: Option<String>,
    /// The border pixels of [dark specks](Tree::border_specks) that the filter left only because the default frame is dark too.
    /// [The median](crate::topology::FrameRule::Median) removes them.
    pub border_specks: usize,
}

/// Builds the tree of an image or a [volume](Image::volume). Transparent and NaN pixels are in no shape: they keep their
/// values, and lines end at them.
///
/// # Errors
///
/// An empty image, an option that makes no sense, or too many lines to draw.
pub fn shapes(image: &Image, options: &ShapesOptions) -> Result<Shapes, Error> {
    options.check(image)?;
    let Some(palette) = &options.palette else { return of_values(image, options) };
    let lumas = Lumas::of(image, palette)?;
    let found = of_values(&lumas.image(image), options)?;
    Ok(Shapes {
        filtered: found.filtered.as_ref().map(|filtered| lumas.codes(filtered, image)),
        ..found
    })
}

fn of_values(image: &Image, options: &ShapesOptions) -> Result<Shapes, Error> {
    let need = match options.only {
        _ if options.table => memory::TREE_AND_TABLE,
        _ if options.multivariate => memory::MULTIVARIATE_TREE,
        Some(_) => memory::COMPONENT_TREE,
        None => memory::TREE,
    };
    need.check(image, 1)?;
    let usable = image.usable();
    if usable.as_ref().is_some_and(|usable| !usable.iter().any(|&usable| usable)) {
        return Err(Error::Empty);
    }
    let mut job = Job {
        options,
        usable: usable.as_deref().map(|usable| usable.view()),
        found: Shapes::default(),
        drawing: options.lines.then(|| Drawing::new(image)),
        table: options.table.then(|| Table::new(image.slices().is_some())),
    };
    let filtered = if options.multivariate {
        with_pixels!(image.pixels(), array => job.add_colours(array.view())?)
    } else {
        let mut planes = Vec::new();
        for (channel, plane) in image.planes(options.channel)?.iter().enumerate() {
            planes.extend(with_pixels!(plane.pixels(), array => {
                job.add_plane(channel, array.index_axis(Axis(2), 0), image.slices())?
            }));
        }
        ndarray::stack(Axis(2), &planes.iter().map(|plane| plane.view()).collect::<Vec<_>>()).ok()
    };
    Ok(Shapes {
        filtered: filtered.map(|values| image.with_values(values)),
        svg: job.drawing.map(Drawing::finish),
        csv: job.table.map(|table| table.0),
        ..job.found
    })
}

/// What has been found so far.
struct Job<'a> {
    options: &'a ShapesOptions,
    usable: Option<ArrayView2<'a, bool>>,
    found: Shapes,
    drawing: Option<Drawing>,
    table: Option<Table>,
}

impl Job<'_> {
    /// Adds one channel, and returns it filtered if that is wanted.
    fn add_plane<T: Sample>(
        &mut self,
        channel: usize,
        plane: ArrayView2<T>,
        slices: Option<usize>,
    ) -> Result<Option<Array2<f64>>, Error> {
        let (options, usable) = (self.options, self.usable);
        if let Some(slices) = slices {
            let mask = usable.as_ref().map(|usable| unstacked(usable, slices)).transpose()?;
            let tree = self
                .tree(unstacked(&plane, slices)?.view(), mask.as_deref().map(|mask| mask.view()))?;
            self.add_tree(channel, &tree);
            let stacked = |volume: Array3<f64>| {
                volume.into_shape_with_order(plane.dim()).expect("the size is the same")
            };
            return Ok(self.filtered(&tree).map(stacked));
        }
        let tree = self.tree(plane, usable)?;
        self.add_tree(channel, &tree);
        match &mut self.drawing {
            Some(drawing) if options.subpixel => {
                drawing.add_contours(
                    tree.grain_filter(options.min_area).mapv(T::to_f64).view(),
                    usable,
                    options,
                )?;
            }
            Some(drawing) => drawing.add_shapes(&tree, usable, options)?,
            None => {}
        }
        Ok(self.filtered(&tree))
    }

    /// Adds the one tree of all channels, and returns them filtered if that is wanted.
    fn add_colours<T: Sample>(
        &mut self,
        picture: ArrayView3<T>,
    ) -> Result<Option<Array3<f64>>, Error> {
        let (options, usable) = (self.options, self.usable);
        let shapes = MultivariateTree::new(picture, &options.conventions()?, usable)?;
        self.add_tree(0, shapes.tree());
        self.drawing
            .iter_mut()
            .try_for_each(|drawing| drawing.add_shapes(shapes.tree(), usable, options))?;
        if options.filters_in_a_dark_frame() {
            self.found.border_specks = shapes.border_specks(options.min_area);
        }
        Ok(options.filter.then(|| shapes.grain_filter(options.min_area).mapv(T::to_f64)))
    }

    fn tree<T: Sample, D: Dimension>(
        &self,
        image: ArrayView<T, D>,
        mask: Option<ArrayView<bool, D>>,
    ) -> Result<Tree<T, D>, Error> {
        Ok(match self.options.only {
            Some(Sign::Upper) => max_tree(image, self.options.upper, mask),
            Some(Sign::Lower) => min_tree(image, self.options.lower(), mask),
            None => tree_of_shapes(image, &self.options.conventions()?, mask),
        }?)
    }

    fn add_tree<T: Sample, D: Dimension>(&mut self, channel: usize, tree: &Tree<T, D>) {
        let (options, found) = (self.options, &mut self.found);
        let upper = tree.shapes().filter(|shape| shape.sign() == Some(Sign::Upper)).count();
        found.count += tree.shape_count();
        found.upper += upper;
        found.lower += tree.shape_count() - 1 - upper;
        found.kept += tree.shapes().filter(|shape| options.keeps(shape)).count();
        found.depth = tree
            .attribute(Attribute::Depth)
            .into_iter()
            .fold(found.depth, |most, depth| most.max(depth as usize));
        self.table.iter_mut().for_each(|table| table.add(channel, tree, options));
    }

    fn filtered<T: Sample, D: Dimension>(&mut self, tree: &Tree<T, D>) -> Option<Array<f64, D>> {
        let options = Some(self.options).filter(|options| options.filter)?;
        if options.filters_in_a_dark_frame() {
            self.found.border_specks += tree.border_specks(options.min_area);
        }
        Some(tree.grain_filter(options.min_area).mapv(T::to_f64))
    }
}
