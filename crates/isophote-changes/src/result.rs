use std::fmt;

use ndarray::Array2;

use crate::{Light, Region};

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
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::LittleOverlap => "most of what one picture shows is missing, transparent or NaN in the other",
            Self::Clipped => "most of one picture is pure black or white, and cannot be judged",
            Self::ColourLeftOut => "the pictures do not have the same colours or bands, so only their luma was compared",
            Self::LittleDetail => "the pictures share too little detail to tell light from change",
            Self::WeakEvidence => "the regions may be changes or light",
        })
    }
}

/// The result of [`estimate`](crate::estimate). Its planes have the reference's size.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The answer in one word.
    pub verdict: Verdict,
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
    /// The evidence for a change at each pixel, as a multiple of what counts as one at sensitivity 1.
    pub evidence: Array2<f32>,
    /// The share of the picture that was judged: it was compared, and in a photograph it is not in an
    /// area of pure black or white.
    pub judged: f64,
    /// Of the pixels to look at that either picture holds data for, the share that was not compared
    /// because the other holds none.
    pub one_sided: f64,
}

/// What one detector saw.
pub(crate) struct Findings {
    pub evidence: Array2<f32>,
    pub mask: Array2<bool>,
    pub lighting: Option<Array2<bool>>,
    /// The verdict, unless another detector finds more. Regions make `Same` into `Changed`.
    pub verdict: Verdict,
    /// What speaks against `Same`, if no region is found.
    pub doubt: Option<Doubt>,
    /// The share of the pixels in use that could be judged.
    pub judged: f64,
}

impl Findings {
    /// Nothing changed. No page of its planes is touched, so they take no memory yet.
    pub fn nothing(size: (usize, usize)) -> Self {
        Self::of(Array2::zeros(size), Array2::from_elem(size, false))
    }

    pub fn of(evidence: Array2<f32>, mask: Array2<bool>) -> Self {
        Self { evidence, mask, lighting: None, verdict: Verdict::Same, doubt: None, judged: 1.0 }
    }

    /// Takes in the pixels that another detector is sure of.
    pub fn add(&mut self, other: Option<Self>) {
        for (other, (at, _)) in other.iter().flat_map(|other| {
            other.mask.indexed_iter().filter(|pixel| *pixel.1).map(move |pixel| (other, pixel))
        }) {
            self.mark(at, other.evidence[at]);
            if matches!(self.verdict, Verdict::Inconclusive(_)) {
                self.verdict = Verdict::Same;
            }
        }
    }

    /// Marks one pixel.
    pub fn mark(&mut self, at: (usize, usize), evidence: f32) {
        self.mask[at] = true;
        self.evidence[at] = self.evidence[at].max(evidence);
    }
}
