//! From the residuals of two photographs to one measure of change, and on to regions.
//!
//! The constants were chosen on the labelled pairs that `docs/changes.md` lists.

use ndarray::Array2;

use crate::{cues::Cues, noise::Noise};
use isophote_raster::{Plane, blur, dilate, map_pixels};

/// A residual is a change from `noise` times its usual size plus `contrast` times the pictures'
/// standard deviation.
struct Threshold {
    noise: f32,
    contrast: f32,
}

const TONE: Threshold = Threshold { noise: 4.1, contrast: 0.19 };
const HUE: Threshold = Threshold { noise: 3.1, contrast: 0.19 };
const TEXTURE: Threshold = Threshold { noise: 4.0, contrast: 0.08 };
/// The threshold of tone is never above this, where the noise is that of texture. So even if most of
/// the picture changed, or its colours did with the season, what changed most is found.
const TONE_CEILING: Threshold = Threshold { noise: 0.88, contrast: 0.79 };
/// That of hue is never above this share of it.
const HUE_CEILING: f32 = 0.6;

/// The σ of the vote that smooths outlines.
const OUTLINE: f32 = 1.4;
/// An outline runs where the evidence has fallen to this share of the strongest nearby, if that is
/// above 1. Pooling spreads strong evidence further than weak.
const FLANK: f32 = 0.38;
/// A region is kept if the logarithm of its sharp evidence over `SEED` sums to `SEED_MASS`.
const SEED: f32 = 1.4;
pub(crate) const SEED_MASS: f32 = 18.0;

impl Threshold {
    fn at(&self, noise: f32, contrast: f32) -> f32 {
        self.noise * noise + self.contrast * contrast
    }
}

/// The cues, each over its threshold, added as the sides of a right angle are.
pub(crate) fn combine(cues: &Cues, noise: &Noise) -> Plane {
    let contrast = cues.contrast;
    let ceiling = TONE_CEILING.at(noise.overall(&cues.texture), contrast);
    // Where the detail is alike, another tone is only other light.
    let mut squares = map_pixels(
        [&cues.tone, &noise.local(&cues.tone), &cues.likeness],
        |[tone, usual, likeness]| {
            (tone * (1.0 - likeness) / TONE.at(usual, contrast).min(ceiling)).powi(2)
        },
    );
    if let Some(hue) = &cues.hue {
        squares = map_pixels([&squares, hue, &noise.local(hue)], |[sum, hue, usual]| {
            sum + (hue / HUE.at(usual, contrast).min(HUE_CEILING * ceiling)).powi(2)
        });
    }
    map_pixels([&squares, &cues.texture, &noise.local(&cues.texture)], |[sum, texture, usual]| {
        (sum + (texture / TEXTURE.at(usual, contrast)).powi(2)).sqrt()
    })
}

/// The pixels that may have changed, and how much each speaks for its region.
pub(crate) fn segment(
    evidence: &Plane,
    is_sharp: &Array2<bool>,
    sensitivity: f32,
) -> (Array2<bool>, Plane) {
    let logs = map_pixels([evidence], |[evidence]| (evidence * sensitivity + 1e-3).ln());
    // No pixel has more than one vote.
    let votes = map_pixels([&logs, &dilate(&logs, 3)], |[own, strongest]| {
        (own - (strongest + FLANK.ln()).max(0.0)).clamp(-1.0, 1.0)
    });
    let seeds = ndarray::Zip::from(&logs)
        .and(is_sharp)
        .par_map_collect(|log, &is_sharp| if is_sharp { (log - SEED.ln()).max(0.0) } else { 0.0 });
    (blur(&votes, OUTLINE).mapv(|votes| votes > 0.0), seeds)
}
