//! The last stage, and the only place where a verdict is given.
//!
//! The facade adds what only it can know to the [`Facts`], and asks again. None of this is a stable interface.

pub use crate::evidence::{CERTAIN, Diagnostics};
use crate::{Doubt, Verdict, tuning::TUNING};

/// All that a verdict rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    /// What the detectors noticed.
    pub diagnostics: Diagnostics,
    /// The share of what is shown that only one picture shows.
    pub one_sided: f64,
    /// Whether there is a region.
    pub has_region: bool,
    /// Whether there is one that is too strong to be light.
    pub has_sure_region: bool,
    /// Whether the files give the pictures different places or names.
    pub has_other_place: bool,
}

/// A [`Verdict`] that another crate can match without a catch-all arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Ruling {
    Unrelated,
    Misaligned,
    Changed,
    Inconclusive(Doubt),
    Same,
}

/// The first row of this table that holds.
pub fn decide(facts: &Facts) -> Ruling {
    use Ruling::*;
    let seen = facts.diagnostics;
    let table = [
        (seen.shares_no_detail && !seen.is_displaced, Unrelated),
        (seen.is_displaced, Misaligned),
        (seen.has_other_extent, Changed),
        (facts.has_sure_region, Changed),
        (facts.has_region && seen.shares_little_detail, Inconclusive(Doubt::LittleDetail)),
        (facts.has_region, Inconclusive(Doubt::WeakEvidence)),
        (facts.one_sided > TUNING.verdict.most_one_sided, Inconclusive(Doubt::LittleOverlap)),
        (seen.is_scattered, Inconclusive(Doubt::ScatteredMask)),
        (seen.unclipped.unwrap_or(1.0) < TUNING.verdict.least_judged, Inconclusive(Doubt::Clipped)),
        (seen.lacks_colour, Inconclusive(Doubt::ColourLeftOut)),
        (seen.shares_little_detail, Inconclusive(Doubt::LittleDetail)),
        (facts.has_other_place, Inconclusive(Doubt::OtherPlace)),
    ];
    table.into_iter().find(|row| row.0).map_or(Same, |row| row.1)
}

impl From<Ruling> for Verdict {
    fn from(ruling: Ruling) -> Self {
        match ruling {
            Ruling::Unrelated => Self::Unrelated,
            Ruling::Misaligned => Self::Misaligned,
            Ruling::Changed => Self::Changed,
            Ruling::Inconclusive(doubt) => Self::Inconclusive(doubt),
            Ruling::Same => Self::Same,
        }
    }
}
