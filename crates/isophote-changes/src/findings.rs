//! What a detector saw, and the verdict that follows.

use ndarray::Array2;

use crate::{Changes, Options, Verdict, evidence, exact, pair::Pair, regions};
use isophote_raster::Plane;

pub(crate) struct Findings {
    pub evidence: Plane,
    /// The pixels that may have changed, and how much each speaks for its region.
    pub candidates: Array2<bool>,
    pub seeds: Plane,
    pub judged: f64,
    pub is_unrelated: bool,
}

pub(crate) fn single(sensitivity: f64) -> f32 {
    sensitivity.clamp(1e-20, 1e20) as f32
}

impl Findings {
    /// Nothing changed, or everything did.
    pub fn uniform(size: (usize, usize), judged: f64, is_unrelated: bool) -> Self {
        let evidence = Plane::from_elem(size, is_unrelated.into());
        Self {
            evidence,
            candidates: Array2::from_elem(size, is_unrelated),
            seeds: Plane::zeros(size),
            judged,
            is_unrelated,
        }
    }

    pub fn of_exact(pair: &Pair, options: &Options) -> Self {
        let mut evidence = exact::evidence(pair);
        evidence.zip_mut_with(&pair.used, |evidence, &used| *evidence *= f32::from(used));
        let candidates = evidence.mapv(|evidence| evidence * single(options.sensitivity) > 1.0);
        let seeds = candidates.mapv(|is| f32::from(is) * evidence::SEED_MASS);
        let candidates = candidates | exact::solid_differences(pair);
        Self { evidence, candidates, seeds, judged: pair.judged_share(), is_unrelated: false }
    }

    pub fn add(&mut self, other: Self) {
        self.evidence.zip_mut_with(&other.evidence, |own, other| *own = own.max(*other));
        self.candidates |= &other.candidates;
        self.seeds += &other.seeds;
    }

    pub fn conclude(self, min_area: usize, is_misaligned: bool) -> Changes {
        let Self { evidence, candidates, seeds, judged, is_unrelated } = self;
        let is_seeded = |pixels: &[(usize, usize)]| {
            pixels.iter().map(|&at| f64::from(seeds[at])).sum::<f64>() >= evidence::SEED_MASS.into()
        };
        let (mask, regions) = regions::find(&candidates, &evidence, |pixels| {
            is_unrelated || (pixels.len() >= min_area && is_seeded(pixels))
        });
        let verdict = match regions.len() {
            _ if is_misaligned => Verdict::Misaligned,
            _ if is_unrelated => Verdict::Unrelated,
            0 => Verdict::Same,
            _ => Verdict::Changed,
        };
        Changes { verdict, mask, regions, evidence, judged }
    }
}
