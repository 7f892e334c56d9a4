use isophote_changes::decide::{CERTAIN, Facts, Ruling, decide};
use ndarray::Array2;

use super::{Light, Region, Verdict};
use crate::align::Alignment;

/// The result of [`changes`](super::changes). Its planes have the reference's size.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Changes {
    /// The answer in one word.
    pub verdict: Verdict,
    /// The strongest [`evidence`](Self::evidence), from 0 for identical pictures to 100 for unrelated ones. It does not
    /// depend on the sensitivity: there is a region if it reaches 1 / sensitivity, unless that is too small to keep.
    pub score: f64,
    /// The pixels of the regions.
    pub mask: Array2<bool>,
    /// The connected regions, the most striking first. Those that only a larger image has lie beyond the mask.
    pub regions: Vec<Region>,
    /// The pooled evidence for a change at each pixel, as a multiple of what counts as one at sensitivity 1.
    pub evidence: Array2<f32>,
    /// The share of the picture that was judged: it is not masked, both pictures show it, and in a
    /// photograph it is not part of an area of pure black or white. See [`is_doubtful`](Self::is_doubtful).
    pub judged: f64,
    /// The model that was used; never [`Light::Auto`].
    pub light: Light,
    /// Why the verdict is [`Verdict::Inconclusive`], if it is.
    pub reason: Option<String>,
    /// Under [`Light::Any`], the regions that differ but were put down to light.
    pub lighting: Vec<Region>,
    /// Their pixels. None is in [`mask`](Self::mask).
    pub lighting_mask: Option<Array2<bool>>,
    /// How the image was moved, if that was tried. Its picture is the one to [overlay](Self::overlay).
    pub alignment: Option<Alignment>,
    /// What a person should be told: what was guessed, and what was left out.
    pub notes: Vec<String>,
    #[cfg_attr(feature = "serde", serde(skip))]
    facts: Facts,
}

/// The verdict on some facts, and the reason for a doubt.
fn verdict_on(facts: &Facts) -> (Verdict, Option<String>) {
    match decide(facts) {
        Ruling::Unrelated => (Verdict::Unrelated, None),
        Ruling::Misaligned => (Verdict::Misaligned, None),
        Ruling::Changed => (Verdict::Changed, None),
        Ruling::Inconclusive(doubt) => (Verdict::Inconclusive, Some(doubt.to_string())),
        Ruling::Same => (Verdict::Same, None),
    }
}

impl Changes {
    /// Gives the verdict again, with facts that the detectors could not know.
    pub(crate) fn decide_with(&mut self, add: impl FnOnce(&mut Facts)) {
        add(&mut self.facts);
        if self.facts.diagnostics.has_other_extent {
            self.score = CERTAIN.into();
        }
        (self.verdict, self.reason) = verdict_on(&self.facts);
    }

    /// Whether the verdict is [`Verdict::Same`] although under a fifth of the picture was
    /// [`judged`](Self::judged). That takes a mask: otherwise the verdict is [`Verdict::Inconclusive`].
    pub fn is_doubtful(&self) -> bool {
        self.verdict == Verdict::Same && self.judged < 0.2
    }

    /// The area of the regions, as a share of the reference's. With those beyond it, it is still at most 1.
    pub fn changed_share(&self) -> f64 {
        let area: usize = self.regions.iter().map(|region| region.area).sum();
        (area as f64 / self.mask.len() as f64).min(1.0)
    }
}

impl From<isophote_changes::Changes> for Changes {
    fn from(found: isophote_changes::Changes) -> Self {
        let (verdict, reason) = verdict_on(&found.facts);
        let note = (found.one_sided > 0.0).then(|| {
            let share = 100.0 * found.one_sided;
            format!("{share:.1} % was not compared: it is outside one picture, or transparent, no-data or NaN in it")
        });
        Self {
            verdict,
            score: found.score,
            regions: found.regions.iter().map(Region::from).collect(),
            lighting: found.lighting.iter().map(Region::from).collect(),
            mask: found.mask,
            evidence: found.evidence,
            judged: found.judged,
            light: found.light,
            reason,
            lighting_mask: found.lighting_mask,
            alignment: None,
            facts: found.facts,
            notes: note.into_iter().collect(),
        }
    }
}
