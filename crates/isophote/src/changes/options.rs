use ndarray::Array2;

use super::Light;
use crate::{Alpha, align::Motion};

/// When [`changes`](super::changes) moves the image onto the reference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum LineUp {
    /// Sizes that differ are an error.
    #[default]
    Never,
    /// Only if the sizes differ. This is what the command and Python do by default.
    IfSizesDiffer,
    /// Always, as `--align` does.
    Always,
}

/// How [`changes`](super::changes) works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ChangesOptions {
    /// A region needs a [score](super::Changes::score) of 1 over this. Default: 1.
    pub sensitivity: f64,
    /// Regions with fewer pixels are dropped. Under [`Light::None`], one pixel makes a region of 25.
    /// Default: 24.
    pub min_area: usize,
    /// Look at every channel rather than at luma, so that a change of hue is found. Default: yes.
    pub in_colour: bool,
    /// The pixels of the reference to look at. Default: all.
    pub mask: Option<Array2<bool>>,
    /// What transparency means. Default: a mask. Under [`Light::None`], partial opacity always counts, and so
    /// does full transparency if both pictures have some.
    pub alpha: Alpha,
    /// Which differences light may explain. Default: [`Light::Auto`].
    pub light: Light,
    /// When to move the image onto the reference. Default: never.
    pub line_up: LineUp,
    /// The family of that motion. Default: the simplest that the pictures bear out.
    pub motion: Option<Motion>,
    /// Where the image's georeferenced grid lies in the reference's, as `Metadata::placement_in` gives it. The
    /// image is placed by it unless `line_up` is `Always`, and `Light::Auto` then never picks `Any`.
    pub grid: Option<[[f64; 2]; 2]>,
    /// Any value that differs is a change, opacities too, and pictures of different sizes are never scaled. It overrides
    /// `light` with [`Light::None`]. Default: no.
    pub strict: bool,
}

impl Default for ChangesOptions {
    fn default() -> Self {
        Self {
            sensitivity: 1.0,
            min_area: 24,
            in_colour: true,
            mask: None,
            alpha: Alpha::Mask,
            light: Light::Auto,
            line_up: LineUp::Never,
            motion: None,
            grid: None,
            strict: false,
        }
    }
}

setters!(ChangesOptions {
    with_sensitivity(sensitivity: f64),
    with_min_area(min_area: usize),
    with_in_colour(in_colour: bool),
    with_mask(mask: Array2<bool>),
    with_alpha(alpha: Alpha),
    with_light(light: Light),
    with_line_up(line_up: LineUp),
    with_motion(motion: Motion),
    with_grid(grid: [[f64; 2]; 2]),
    with_strict(strict: bool),
});

impl ChangesOptions {
    /// Sets the [score](super::Changes::score) that a region needs, which is 1 over the [`sensitivity`](Self::sensitivity).
    #[must_use]
    pub fn with_min_score(self, min_score: f64) -> Self {
        self.with_sensitivity(min_score.recip())
    }
}
