use ndarray::Array2;

use crate::Region;

/// What [`detect`](crate::detect) makes of a pair.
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
}

/// The result of [`detect`](crate::detect).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The answer in one word.
    pub verdict: Verdict,
    /// The pixels of the regions.
    pub mask: Array2<bool>,
    /// The connected regions, the most striking first.
    pub regions: Vec<Region>,
    /// Each pixel's residual, as a multiple of what counts as a change at sensitivity 1.
    pub evidence: Array2<f32>,
    /// The share of the picture that could be judged.
    pub judged: f64,
}
