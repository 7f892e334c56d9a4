//! The conventions of a tree of shapes.

use crate::neighbours::Connectivity;

/// Which of the values on the image's border the frame takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum FrameRule {
    /// The lowest. Whatever is dark and touches the border is then joined to the frame, and is no shape.
    #[default]
    Lowest,
    /// The median, which favours neither dark nor bright. Of an even number of pixels, the first is left out.
    Median,
}

/// The conventions of a [tree of shapes](crate::tree_of_shapes).
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default = "TreeOptions::default"),
    serde(bound(serialize = "T: serde::Serialize", deserialize = "T: serde::Deserialize<'de>"))
)]
#[non_exhaustive]
pub struct TreeOptions<T> {
    /// The value of the frame around the image. Default: the one that [`frame_rule`](Self::frame_rule) picks.
    #[cfg_attr(feature = "serde", serde(with = "isophote_floats::non_finite::optional"))]
    pub frame: Option<T>,
    /// The connectivity of upper level sets; lower ones have the other. Default: eight.
    pub upper: Connectivity,
    /// Which value on the border the frame takes, unless one is given. Default: the lowest.
    pub frame_rule: FrameRule,
}

impl<T> Default for TreeOptions<T> {
    fn default() -> Self {
        Self { frame: None, upper: Connectivity::Eight, frame_rule: FrameRule::Lowest }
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

    /// Sets [`frame_rule`](Self::frame_rule).
    #[must_use]
    pub fn with_frame_rule(self, frame_rule: FrameRule) -> Self {
        Self { frame_rule, ..self }
    }
}
