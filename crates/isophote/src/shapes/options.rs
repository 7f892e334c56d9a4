//! The options of the shapes job.

use isophote_topology::{Connectivity, FrameRule, Shape, Sign, TreeOptions};
use ndarray::Dimension;

use crate::{Channel, Error, Image, Sample, error::check_option};

/// What [`shapes`](super::shapes) looks at, and what it makes.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ShapesOptions {
    /// The part of a colour image to look at. Default: luma.
    pub channel: Channel,
    /// The value of the frame around the image. Default: the one that [`frame_rule`](Self::frame_rule) picks.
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
    /// Which value on the border the frame takes, unless one is given. Default: the lowest.
    pub frame_rule: FrameRule,
    /// Look at the bright components alone, in the max-tree, or at the dark ones, in the min-tree. The filter is then an
    /// area opening or closing. Default: both, in the tree of shapes.
    pub only: Option<Sign>,
    /// Build [one tree for all channels](crate::topology::MultivariateTree), whatever [`channel`](Self::channel) is. Default: no.
    pub multivariate: bool,
    /// Draw the lines of the filtered image between the pixels' centres, by [marching squares](crate::topology::find_contours).
    /// Without a step, whole numbers get a line between every two levels. Default: no, along the pixels' sides.
    pub subpixel: bool,
    /// List the shapes that are kept, with their attributes. Default: no.
    pub table: bool,
    /// If the image holds codes, their colours as red, green, blue and opacity in 16 bits. The levels are then the colours'
    /// luma, from 0 to 255, and the filtered image holds codes again. Default: none.
    pub palette: Option<Vec<[u16; 4]>>,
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
            frame_rule: FrameRule::Lowest,
            only: None,
            multivariate: false,
            subpixel: false,
            table: false,
            palette: None,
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
    with_frame_rule(frame_rule: FrameRule),
    with_only(only: Sign),
    with_multivariate(multivariate: bool),
    with_subpixel(subpixel: bool),
    with_table(table: bool),
    with_palette(palette: Vec<[u16; 4]>),
});

impl ShapesOptions {
    pub(super) fn check(&self, image: &Image) -> Result<(), Error> {
        let step = self.level_step.unwrap_or(1.0);
        check_option(step > 0.0 && step.is_finite(), "the level step", step, "positive")?;
        if self.lines || self.multivariate {
            image.check_plane()?;
        }
        let for_one_channel = [
            ("only", self.only.is_some()),
            ("the level step", self.level_step.is_some()),
            ("subpixel", self.subpixel),
            ("the palette", self.palette.is_some()),
        ];
        for (name, is_set) in for_one_channel {
            check_option(
                !(is_set && self.multivariate),
                name,
                "set",
                "left out for a multivariate tree",
            )?;
        }
        Ok(())
    }

    pub(super) fn conventions<T: Sample>(&self) -> Result<TreeOptions<T>, Error> {
        let mut conventions =
            TreeOptions::default().with_upper(self.upper).with_frame_rule(self.frame_rule);
        if let Some(frame) = self.frame {
            let is_sample = T::FULL_SCALE.is_none() || T::from_f64(frame).to_f64() == frame;
            check_option(is_sample, "the frame", frame, "a value of the image's sample type")?;
            conventions.frame = Some(T::from_f64(frame));
        }
        Ok(conventions)
    }

    pub(super) fn filters_in_a_dark_frame(&self) -> bool {
        self.filter && self.frame.is_none() && self.frame_rule == FrameRule::Lowest
    }

    pub(super) fn lower(&self) -> Connectivity {
        if self.upper == Connectivity::Eight { Connectivity::Four } else { Connectivity::Eight }
    }

    pub(super) fn keeps<T: Sample, D: Dimension>(&self, shape: &Shape<T, D>) -> bool {
        shape.index() == 0 || self.min_area <= 1 || shape.area() >= self.min_area
    }
}
