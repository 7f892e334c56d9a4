//! `Light::Smooth`: a tone curve for each band and a smooth gain are light, and the rest is change.
//!
//! `lighting` takes those out. `cues` measures what remains in tone, hue and texture, `noise` how large each
//! is where nothing changed, and `evidence` holds the one against the other.

mod agreement;
mod cues;
mod evidence;
mod lighting;
mod noise;

use isophote_raster::{Plane, sample_grid};
use ndarray::Array2;

pub(crate) use self::{agreement::Agreement, lighting::equalise};
use self::{cues::Cues, noise::Noise};
use crate::{pair::Pair, regions, result::Findings, tuning::TUNING};

/// The residuals of a pair under one light, each as a multiple of its threshold.
pub(crate) struct Residuals {
    pub tone: Plane,
    pub hue: Plane,
    pub texture: Plane,
    /// Their root sum of squares; 0 where the pair is masked.
    pub evidence: Plane,
    is_sharp: Array2<bool>,
}

impl Residuals {
    /// `typical` is what [`equalise`] returned for the pair. Statistics are taken on about `count` pixels.
    pub fn new(pair: &Pair, typical: f32, count: usize) -> Self {
        let samples = sample_grid(&pair.used, count);
        let cues = Cues::new(pair, &samples);
        let [tone, hue, texture] =
            evidence::over_thresholds(&cues, &Noise::new(&cues, &samples, typical));
        let mut evidence = isophote_raster::map_pixels([&tone, &hue, &texture], |[a, b, c]| {
            (a * a + b * b + c * c).sqrt()
        });
        evidence.zip_mut_with(&pair.used, |evidence, &used| *evidence *= f32::from(used));
        Self { tone, hue, texture, evidence, is_sharp: cues.is_sharp }
    }

    /// The lesser evidence of two, at each pixel.
    pub fn least(mut self, other: Self) -> Self {
        self.evidence.zip_mut_with(&other.evidence, |own, other| *own = own.min(*other));
        self
    }

    /// The regions that have enough strong evidence with a sharp edge to it.
    pub fn findings(self, used: &Array2<bool>, gain: f32) -> Findings {
        let Self { evidence, is_sharp, .. } = { self };
        let (candidates, seeds) = evidence::segment(&evidence, &is_sharp, gain);
        let mut mask = candidates & used;
        regions::retain(&mut mask, |component| {
            component.sum(|at| seeds[at]) >= TUNING.smooth.seed_mass.into()
        });
        Findings::of(evidence, mask)
    }
}
