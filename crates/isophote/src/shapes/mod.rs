//! The tree of shapes of a whole [`Image`]: counts, the grain filter, and level lines as SVG.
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

use std::fmt::Write;

use isophote_topology::{Connectivity, Shape, Sign, TreeOfShapes, TreeOptions};
use ndarray::{Array2, ArrayView2, Axis, CowArray, Dimension};

use crate::{
    Channel, Error, Image, Sample,
    error::check_option,
    image::{unstacked, with_pixels},
    memory,
    raster::fill_volume,
};

/// The longest total of level lines that is drawn, in pixel sides.
const LONGEST_DRAWING: usize = 100_000_000;

/// What [`shapes`] looks at, and what it makes.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ShapesOptions {
    /// The part of a colour image to look at. Default: luma.
    pub channel: Channel,
    /// The value of the frame around the image. Default: the lowest on its border.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::strict"))]
    pub frame: Option<f64>,
    /// The connectivity of upper level sets. Default: eight.
    pub upper: Connectivity,
    /// Shapes with fewer pixels are neither kept nor drawn. Default: 0.
    pub min_area: usize,
    /// Make the image without the small shapes. Default: no.
    pub filter: bool,
    /// Draw the level lines. Default: no.
    pub lines: bool,
    /// Draw only the lines at multiples of this level. Default: all.
    pub level_step: Option<f64>,
}

impl Default for ShapesOptions {
    fn default() -> Self {
        Self {
            channel: Channel::Luma,
            frame: None,
            upper: Connectivity::Eight,
            min_area: 0,
            filter: false,
            lines: false,
            level_step: None,
        }
    }
}

setters!(ShapesOptions {
    with_channel(channel: Channel),
    with_frame(frame: f64),
    with_upper(upper: Connectivity),
    with_min_area(min_area: usize),
    with_filter(filter: bool),
    with_lines(lines: bool),
    with_level_step(level_step: f64),
});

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
}

/// Builds the tree of shapes of an image or a [volume](Image::volume). Transparent and NaN pixels count as their nearest neighbour.
///
/// # Errors
///
/// An empty image, an option that makes no sense, or too many lines to draw.
pub fn shapes(image: &Image, options: &ShapesOptions) -> Result<Shapes, Error> {
    let step = options.level_step.unwrap_or(1.0);
    check_option(step > 0.0 && step.is_finite(), "the level step", step, "positive")?;
    if options.lines {
        image.check_plane()?;
    }
    memory::TREE.check(image, 1)?;
    let (usable, (height, width)) = (image.usable(), image.size());
    if usable.as_ref().is_some_and(|usable| !usable.iter().any(|&usable| usable)) {
        return Err(Error::Empty);
    }
    let header = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         fill=\"none\" stroke-width=\"0.3\">\n"
    );
    let (mut found, mut filtered) =
        (Shapes { svg: options.lines.then_some(header), ..Shapes::default() }, Vec::new());
    for plane in image.planes(options.channel)? {
        filtered.extend(with_pixels!(plane.pixels(), array => found.add(array.index_axis(Axis(2), 0), usable.as_ref(), image.slices(), options)?));
    }
    let planes: Vec<_> = filtered.iter().map(|plane: &Array2<f64>| plane.view()).collect();
    found.filtered = ndarray::stack(Axis(2), &planes).ok().map(|values| image.with_values(values));
    found.svg = found.svg.map(|svg| svg + "</svg>\n");
    Ok(found)
}

impl Shapes {
    /// Counts and draws one plane, and returns it filtered if that is wanted.
    fn add<T: Sample>(
        &mut self,
        plane: ArrayView2<T>,
        usable: Option<&Array2<bool>>,
        slices: Option<usize>,
        options: &ShapesOptions,
    ) -> Result<Option<Array2<f64>>, Error> {
        let filled = usable.map_or(CowArray::from(plane), |usable| {
            fill_volume(plane, usable.view(), slices).into()
        });
        let mut conventions = TreeOptions::default().with_upper(options.upper);
        if let Some(frame) = options.frame {
            let is_sample = T::FULL_SCALE.is_none() || T::from_f64(frame).to_f64() == frame;
            check_option(is_sample, "the frame", frame, "a value of the image's sample type")?;
            conventions.frame = Some(T::from_f64(frame));
        }
        let filtered = match slices {
            Some(slices) => self.count(
                &TreeOfShapes::of_volume(unstacked(&filled.view(), slices)?.view(), &conventions)?,
                options,
            ),
            None => {
                let tree = TreeOfShapes::with_options(filled.view(), &conventions)?;
                if let Some(svg) = &mut self.svg {
                    let band = |shape: Shape<T>| {
                        options.level_step.map(|step| (shape.level().to_f64() / step).floor())
                    };
                    let is_on_step = |shape: &Shape<T>| {
                        shape.parent().is_some_and(|parent| {
                            band(*shape).is_none() || band(*shape) != band(parent)
                        })
                    };
                    draw(
                        tree.shapes().filter(|shape| is_kept(shape, options)).filter(is_on_step),
                        svg,
                    )?;
                }
                self.count(&tree, options)
            }
        };
        Ok(filtered.map(|values| {
            let mut filtered =
                Array2::from_shape_vec(plane.dim(), values).expect("one value per pixel");
            let hidden = usable
                .into_iter()
                .flat_map(|usable| usable.indexed_iter())
                .filter(|(_, usable)| !**usable);
            hidden.for_each(|(at, _)| filtered[at] = plane[at].to_f64());
            filtered
        }))
    }

    /// Adds a tree to the counts, and returns its filtered values in raster order if they are wanted.
    fn count<T: Sample, D: Dimension>(
        &mut self,
        tree: &TreeOfShapes<T, D>,
        options: &ShapesOptions,
    ) -> Option<Vec<f64>> {
        let mut depths = vec![0; tree.shape_count()];
        for shape in tree.shapes().skip(1) {
            depths[shape.index()] = depths[tree.parents()[shape.index()] as usize] + 1;
            *if shape.sign() == Some(Sign::Upper) { &mut self.upper } else { &mut self.lower } += 1;
        }
        self.count += tree.shape_count();
        self.kept += tree.shapes().filter(|shape| is_kept(shape, options)).count();
        self.depth = depths.into_iter().fold(self.depth, usize::max);
        options.filter.then(|| {
            tree.grain_filter(options.min_area).iter().map(|value| value.to_f64()).collect()
        })
    }
}

fn is_kept<T: Sample, D: Dimension>(shape: &Shape<T, D>, options: &ShapesOptions) -> bool {
    shape.index() == 0 || options.min_area <= 1 || shape.area() >= options.min_area
}

fn draw<'a, T: Sample>(
    shapes: impl Iterator<Item = Shape<'a, T>>,
    svg: &mut String,
) -> Result<(), Error> {
    let mut length = 0;
    for shape in shapes {
        let (corners, colour) =
            (shape.level_line(), if shape.sign() == Some(Sign::Upper) { "#c22" } else { "#25c" });
        let _ = write!(svg, "<path stroke=\"{colour}\" d=\"M{} {}", corners[0].1, corners[0].0);
        for side in corners.windows(2) {
            length += side[0].0.abs_diff(side[1].0) + side[0].1.abs_diff(side[1].1);
            let _ = if side[0].0 == side[1].0 {
                write!(svg, "H{}", side[1].1)
            } else {
                write!(svg, "V{}", side[1].0)
            };
        }
        svg.push_str("Z\"/>\n");
        let expected = "at most 100 million; raise the least area or the level step";
        check_option(
            length <= LONGEST_DRAWING,
            "the length of the level lines",
            format_args!("over {length}"),
            expected,
        )?;
    }
    Ok(())
}
