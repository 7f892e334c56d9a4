use std::fmt;

use ndarray::Array2;

use crate::{Light, Region, decide::Facts};

/// What [`estimate`](crate::estimate) makes of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// No region changed.
    Same,
    /// At least one region changed.
    Changed,
    /// They show one scene, more than about two pixels apart overall.
    Misaligned,
    /// The pictures share no more detail than chance gives. One region covers everything.
    Unrelated,
    /// No change is certain, but neither is there ground to call the pictures the same.
    Inconclusive(Doubt),
}

/// Why a pair is [inconclusive](Verdict::Inconclusive).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Doubt {
    /// Most of what one picture shows, the other does not.
    LittleOverlap,
    /// Most of the pixels are black or white in one picture.
    Clipped,
    /// Only one picture has colour, or their numbers of bands differ.
    ColourLeftOut,
    /// They share too little detail to tell light from change.
    LittleDetail,
    /// The regions may be changes or light.
    WeakEvidence,
    /// The pixels agree, but their files place or name them differently. Only the facade can tell.
    OtherPlace,
    /// The pixels in use of a photograph are too scattered to judge.
    ScatteredMask,
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::LittleOverlap => "most of what one picture shows is missing, transparent or NaN in the other",
            Self::Clipped => "most of one picture is pure black or white, and cannot be judged",
            Self::ColourLeftOut => "the pictures do not have the same colours or bands, so only their luma was compared",
            Self::LittleDetail => "the pictures share too little detail to tell light from change",
            Self::WeakEvidence => "the regions may be changes or light",
            Self::ScatteredMask => "the pixels to look at are too scattered to tell light from change",
            Self::OtherPlace => "the image's pixels agree",
        })
    }
}

/// The result of [`estimate`](crate::estimate). Its planes have the reference's size.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The answer in one word.
    pub verdict: Verdict,
    /// The strongest [`evidence`](Self::evidence), from 0 for identical pictures to 100 for unrelated ones. It does not
    /// depend on the sensitivity: there is a region if it reaches 1 / sensitivity, unless that is too small to keep.
    pub score: f64,
    /// The model that was used; never [`Light::Auto`].
    pub light: Light,
    /// The pixels of the regions.
    pub mask: Array2<bool>,
    /// The connected regions, the most striking first. Those that only a larger image has lie beyond the mask.
    pub regions: Vec<Region>,
    /// Under [`Light::Any`], the pixels that differ but were put down to light. None is in the mask.
    pub lighting_mask: Option<Array2<bool>>,
    /// Their connected regions.
    pub lighting: Vec<Region>,
    /// The pooled evidence for a change at each pixel, as a multiple of what counts as one at sensitivity 1.
    pub evidence: Array2<f32>,
    /// The share of the picture that was judged: it was compared, and in a photograph it is not in an
    /// area of pure black or white.
    pub judged: f64,
    /// Of the pixels to look at that either picture holds data for, the share that was not compared
    /// because the other holds none.
    pub one_sided: f64,
    #[doc(hidden)]
    pub facts: Facts,
}
