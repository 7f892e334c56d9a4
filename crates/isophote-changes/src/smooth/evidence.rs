//! From the residuals of two photographs to one measure of change, and on to regions.

use isophote_raster::{Plane, blur, dilate, map_pixels};
use ndarray::Array2;

use super::{cues::Cues, noise::Noise};
use crate::tuning::{TUNING, Threshold};

impl Threshold {
    fn at(&self, noise: f32, contrast: f32) -> f32 {
        self.noise * noise + self.contrast * contrast
    }
}

/// Tone, hue and texture, each over its threshold.
pub(super) fn over_thresholds(cues: &Cues, noise: &Noise) -> [Plane; 3] {
    let tuning = &TUNING.smooth;
    let contrast = cues.contrast;
    let ceiling = tuning.tone_ceiling.at(noise.overall(&cues.texture), contrast);
    // Where the detail is alike, another tone is only other light.
    let tone = map_pixels(
        [&cues.tone, &noise.local(&cues.tone), &cues.likeness],
        |[tone, usual, likeness]| {
            tone * (1.0 - likeness) / tuning.tone.at(usual, contrast).min(ceiling)
        },
    );
    let hue = cues.hue.as_ref().map(|hue| {
        map_pixels([hue, &noise.local(hue)], |[hue, usual]| {
            hue / tuning.hue.at(usual, contrast).min(tuning.hue_ceiling * ceiling)
        })
    });
    let texture = map_pixels([&cues.texture, &noise.local(&cues.texture)], |[texture, usual]| {
        texture / tuning.texture.at(usual, contrast)
    });
    [tone, hue.unwrap_or_else(|| Plane::zeros(texture.dim())), texture]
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
        (own - (strongest + TUNING.smooth.flank.ln()).max(0.0)).clamp(-1.0, 1.0)
    });
    let seeds = isophote_raster::generate(logs.dim(), |at| {
        if is_sharp[at] { (logs[at] - TUNING.smooth.seed.ln()).max(0.0) } else { 0.0 }
    });
    (blur(&votes, TUNING.smooth.outline).mapv(|votes| votes > 0.0), seeds)
}
