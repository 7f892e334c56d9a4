//! The multivariate tree of shapes.

mod cells;
mod colours;
mod depths;

use isophote_floats::tasks;
use ndarray::{Array3, ArrayView2, ArrayView3, Axis, Ix2};

use self::{cells::Cells, depths::Marginal};
use crate::{
    error::{Error, check_argument, check_sizes},
    neighbours::Connectivity,
    pixels::{Pixels, in_raster_order},
    sample::Sample,
    shapes::{TreeOptions, border, border_specks, masked, of_filled},
    tree::{Kind, Rule, Shape, Tree, survivors},
};

/// One tree of shapes for all channels of a picture (Carlinet and Géraud, "MToS: a tree of shapes for multivariate
/// images").
///
/// It puts no order on colours. Each channel has its [tree of shapes](crate::tree_of_shapes), and among the shapes of
/// all channels, the *depth* of one is the length of the longest chain of others around it. For each depth, the shapes
/// that are at least that deep are united where they overlap, and their holes are filled. Those unions make the tree.
///
/// So an edge in any channel is an edge, and an increasing change of contrast in any channel changes nothing. If all
/// channels are equal, the shapes are that channel's. It takes O(c² n log n) time at worst for c channels.
///
/// ```
/// use isophote_topology::{MultivariateTree, TreeOptions, ndarray::Array3};
///
/// // A red speck on green.
/// let colour = |row, column| if (row, column) == (1, 1) { [200u8, 0, 0] } else { [0, 60, 0] };
/// let image = Array3::from_shape_fn((3, 3, 3), |(row, column, channel)| colour(row, column)[channel]);
/// let shapes = MultivariateTree::new(image.view(), &TreeOptions::default(), None)?;
/// assert_eq!(shapes.tree().shape_count(), 2);
/// assert!(shapes.grain_filter(2).rows().into_iter().all(|pixel| pixel.to_vec() == [0, 60, 0]));
/// # Ok::<(), isophote_topology::Error>(())
/// ```
#[doc(alias = "MToS")]
#[derive(Clone, Debug)]
pub struct MultivariateTree<T> {
    tree: Tree<u32>,
    /// With the channels last.
    samples: Vec<T>,
    channels: usize,
    frame: Vec<f64>,
    upper: Connectivity,
    /// The pixel on the border whose colour is nearest to the frame's.
    frame_pixel: u32,
}

impl<T: Sample> MultivariateTree<T> {
    /// Builds the tree of a `[row, column, channel]` picture. The options and the mask apply to each channel's tree of
    /// shapes. The paper's frame is the [median](crate::FrameRule::Median).
    ///
    /// # Errors
    ///
    /// As for [`tree_of_shapes`](crate::tree_of_shapes). The limit on the pixels is a quarter of that one's.
    pub fn new(
        image: ArrayView3<T>,
        options: &TreeOptions<T>,
        mask: Option<ArrayView2<bool>>,
    ) -> Result<Self, Error> {
        let (rows, columns, channels) = image.dim();
        if image.is_empty() {
            return Err(Error::Empty);
        }
        let has_room =
            check_sizes((rows.saturating_mul(2), columns.saturating_mul(2)), None).is_ok();
        check_argument(
            has_room,
            "the size",
            (rows, columns),
            "under 2^29 pixels for a multivariate tree",
        )?;
        let planes = image.axis_iter(Axis(2)).map(|plane| Pixels::new(plane, mask));
        let planes = planes.collect::<Result<Vec<_>, _>>()?;
        let marginal = |plane: &Pixels<T>| {
            let (hierarchy, levels) = of_filled(plane, options)?;
            let levels: Vec<f64> = levels.iter().map(|level| level.to_f64()).collect();
            Ok(Marginal { hierarchy, levels })
        };
        let marginals =
            tasks::map(&planes, marginal).into_iter().collect::<Result<Vec<_>, Error>>()?;
        let frame: Vec<f64> = marginals.iter().map(|marginal| marginal.levels[0]).collect();

        let mut hierarchy = Cells::of(marginals, options.upper).hole_filled_max_tree();
        let used = planes[0].used.as_deref();
        if let Some(used) = used {
            hierarchy = masked(hierarchy, used).0;
        }
        let samples = in_raster_order(image).into_owned();
        let from_frame = |&pixel: &usize| {
            colours::squared_distance(&samples[pixel * channels..][..channels], &frame).to_bits()
        };
        let frame_pixel = border(hierarchy.grid, 2, used)
            .into_iter()
            .min_by_key(from_frame)
            .expect("a pixel is in use");
        let tree = Tree {
            levels: hierarchy.depths(),
            hidden: vec![0; hierarchy.hidden().count()],
            hierarchy: hierarchy.into(),
            size: Ix2(rows, columns),
            kind: Kind::Shapes(Connectivity::Eight),
        };
        Ok(Self {
            tree,
            samples,
            channels,
            frame,
            upper: options.upper,
            frame_pixel: frame_pixel as u32,
        })
    }

    /// The shapes, with their attributes. A shape has no one colour, so its level is the number of its ancestors. It may
    /// have no pixels of its own.
    pub fn tree(&self) -> &Tree<u32> {
        &self.tree
    }

    /// The picture with only the shapes for which `keep` is true. It makes no new colour.
    ///
    /// The own pixels of any other shape take the nearest colour, by Euclidean distance, among the own pixels of its nearest
    /// ancestor that stays and has some. The root always stays, and also holds the colour on the border that is nearest to
    /// the frame's.
    ///
    /// # Errors
    ///
    /// The subtractive rule, which would make new colours.
    pub fn filter(
        &self,
        keep: impl FnMut(Shape<'_, u32>) -> bool,
        rule: Rule,
    ) -> Result<Array3<T>, Error> {
        check_argument(
            rule != Rule::Subtractive,
            "the rule",
            rule,
            "direct, min or max for a multivariate tree",
        )?;
        Ok(self.with_only(survivors(
            &self.tree.hierarchy,
            self.tree.shapes().skip(1).map(keep),
            rule,
        )))
    }

    /// The picture without the shapes of fewer than `min_area` pixels.
    pub fn grain_filter(&self, min_area: usize) -> Array3<T> {
        let passes = self.tree.shapes().skip(1).map(|shape| shape.area() >= min_area);
        self.with_only(survivors(&self.tree.hierarchy, passes, Rule::Direct))
    }

    /// As [`Tree::border_specks`], summed over the channels.
    pub fn border_specks(&self, min_area: usize) -> usize {
        let filtered = self.grain_filter(min_area);
        let specks = |(channel, &frame)| {
            let pixels = Pixels::of_shapes(in_raster_order(channel), &self.tree.hierarchy);
            border_specks(&pixels, frame, self.upper, min_area)
        };
        filtered.axis_iter(Axis(2)).zip(&self.frame).map(specks).sum()
    }

    fn with_only(&self, kept: Vec<bool>) -> Array3<T> {
        let mut samples = self.samples.clone();
        let reals: Vec<f64> = samples.iter().map(|sample| sample.to_f64()).collect();
        for [pixel, source] in
            colours::replacements(&self.tree.hierarchy, kept, &reals, self.frame_pixel)
        {
            let source = source as usize * self.channels;
            samples.copy_within(source..source + self.channels, pixel as usize * self.channels);
        }
        let size = &self.tree.size;
        Array3::from_shape_vec((size[0], size[1], self.channels), samples)
            .expect("the size is the same")
    }
}
