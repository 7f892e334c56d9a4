//! Finds a transform: guesses, each followed from coarse to fine by block matching, until one is clear.

use isophote_floats::progress::{Listener, report};

use crate::{
    Error,
    blocks::{Matches, Support},
    keypoints, matching,
    polish::{self, Polished},
    pyramid::Pyramid,
    significance::significance,
    sweep,
    transform::{Motion, Transform},
    tuning::{Drift, TUNING},
};

/// A search for guesses, and the index of its settings.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Keypoints(usize),
    Sweep(usize),
}

/// All of them, the cheapest first.
pub(crate) const STAGES: &[Stage] =
    &[Stage::Keypoints(0), Stage::Sweep(0), Stage::Sweep(1), Stage::Sweep(2), Stage::Keypoints(1)];

/// A guess, followed down to some level.
pub(crate) struct Candidate {
    pub level: usize,
    pub motion: Motion,
    pub transform: Transform,
    /// The evidence of all levels so far, and the greatest share on any.
    pub support: Support,
    pub matches: Matches,
}

impl Candidate {
    pub fn has_support(&self) -> bool {
        self.support.evidence >= TUNING.least_support
    }

    fn is_clear(&self) -> bool {
        let [evidence, share] = TUNING.clear;
        self.support.evidence > evidence && self.support.share > share
    }
}

/// The best candidate, refined and tested.
pub(crate) struct Finding {
    pub best: Candidate,
    fine: Option<Polished>,
    /// It is 0 if the blocks give too little support for a test.
    pub significance: f64,
    /// The least that counts.
    pub least: f64,
}

impl Finding {
    /// The significance, as a multiple of the least that counts.
    pub fn margin(&self) -> f64 {
        self.significance / self.least
    }

    pub fn is_verified(&self) -> bool {
        self.margin() >= 1.0
    }

    /// From 0 to 1, and a half where it is just verified.
    pub fn confidence(&self) -> f64 {
        self.margin() / (1.0 + self.margin())
    }

    pub fn transform(&self) -> Transform {
        self.fine.as_ref().map_or(self.best.transform, |fine| fine.transform)
    }

    /// That of the finest detail, if the contrast has one sign.
    pub fn correlation(&self) -> Option<f32> {
        self.fine.as_ref().map(|fine| fine.correlation)
    }
}

pub(crate) struct Finder<'a> {
    pub reference: &'a Pyramid,
    pub image: &'a Pyramid,
}

impl Finder<'_> {
    /// Matches and fits in turns on one level, until the transform stays. Each fit is of the simplest family
    /// that no richer one beats by more than its further parameters explain.
    fn settle(&self, level: usize, mut transform: Transform, rounds: usize) -> Candidate {
        let size = self.reference.size;
        let own = &self.reference.levels[level];
        let mut round = 1;
        loop {
            let matches = Matches::new(own, self.image, &transform);
            let mut best = (Motion::Homography, transform, f64::MIN);
            let mut start = transform;
            // Perspective is rarer than a shear, and extrapolates worse, so its two parameters count double.
            for (motion, parameters) in
                [(Motion::Similarity, 4.0), (Motion::Affine, 6.0), (Motion::Homography, 10.0)]
            {
                if let Some((fitted, agreeing)) = matches.fit(motion, &start, size, &TUNING.scales)
                {
                    let merit = agreeing - TUNING.parameter_cost * parameters;
                    // The next family starts from this fit only if that is better than what was given.
                    start = if matches.support(&fitted).share > matches.support(&transform).share {
                        fitted
                    } else {
                        transform
                    };
                    best = if merit > best.2 { (motion, fitted, merit) } else { best };
                }
            }
            let (motion, fitted, _) = best;
            let support = matches.support(&fitted);
            let moved =
                fitted.distance(&transform, size) / (own.factor * transform.central_zoom(size));
            if round == rounds || moved < TUNING.settled || support.evidence < TUNING.hopeless {
                return Candidate { level, motion, transform: fitted, support, matches };
            }
            (transform, round) = (fitted, round + 1);
        }
    }

    /// The finest level worth matching: the image has that much detail, and it is not too large.
    fn finest(&self, transform: &Transform) -> usize {
        let zoom = transform.central_zoom(self.reference.size);
        let levels = &self.reference.levels;
        let shared = levels
            .iter()
            .position(|level| level.factor * zoom >= 0.7 * self.image.levels[0].factor);
        shared.unwrap_or(levels.len() - 1)
    }

    /// The first `count` levels that blocks are matched on, the coarsest first.
    fn levels(&self, transform: &Transform, count: usize) -> Vec<usize> {
        let level = |&pixels| self.reference.within(pixels).max(self.finest(transform));
        let mut levels: Vec<usize> = TUNING.level_pixels[..count].iter().map(level).collect();
        levels.dedup();
        levels
    }

    /// The share of the blocks that agree near a guess on the coarsest level.
    pub fn glance(&self, guess: &Transform) -> f64 {
        self.settle(self.levels(guess, 1)[0], *guess, 1).support.share
    }

    /// Follows a guess through the coarser levels, unless it leads to the `known` transform. A level that gives
    /// no lead leaves the guess as it was.
    fn follow(&self, guess: Transform, known: Option<&Transform>) -> Option<Candidate> {
        let (size, levels) = (self.reference.size, self.levels(&guess, 3));
        let mut found = self.settle(levels[0], guess, 4);
        for &level in &levels[1..] {
            let is_lead = found.support.evidence > TUNING.lead;
            let near = TUNING.tolerance
                * self.reference.levels[found.level].factor
                * guess.central_zoom(size);
            if is_lead && known.is_some_and(|known| known.distance(&found.transform, size) < near) {
                return None;
            }
            found =
                if is_lead { self.refined(found, level, 3) } else { self.settle(level, guess, 3) };
        }
        Some(found)
    }

    fn refined(&self, coarse: Candidate, level: usize, rounds: usize) -> Candidate {
        let fine = self.settle(level, coarse.transform, rounds);
        joined(coarse, fine)
    }

    /// Follows a candidate on to the finest level, if it is not there.
    fn descend(&self, found: Candidate) -> Candidate {
        let level =
            self.reference.within(TUNING.level_pixels[3]).max(self.finest(&found.transform));
        if level < found.level { self.refined(found, level, 2) } else { found }
    }

    fn guesses(&self, stage: Stage) -> Vec<Transform> {
        let by_keypoints = |search: [usize; 2]| {
            let (own, other) = rayon::join(
                || keypoints::find(self.reference, search),
                || keypoints::find(self.image, search),
            );
            matching::guesses(&own, &other, self.reference.size)
        };
        match stage {
            Stage::Keypoints(k) => by_keypoints(TUNING.keypoints[k]),
            Stage::Sweep(k) => sweep::guesses(self.reference, self.image, TUNING.sweeps[k]),
        }
    }

    /// Of the given guesses and those of the `stages`, the one with most support; or the first that is clear and
    /// has the support that is `wanted`.
    pub fn best(
        &self,
        given: &[Transform],
        stages: &[Stage],
        wanted: f64,
        listener: Listener,
    ) -> Result<Candidate, Error> {
        let is_enough = |best: &Candidate| best.is_clear() && best.support.evidence > wanted;
        let improved = |best: Candidate, guesses: &[Transform]| {
            let plausible = guesses.iter().filter(|guess| guess.is_plausible(self.reference.size));
            plausible.fold(best, |best, &guess| {
                let known = (best.support.evidence > TUNING.lead).then_some(&best.transform);
                let found = (!is_enough(&best)).then(|| self.follow(guess, known)).flatten();
                // Of a pattern that repeats, the earlier and so the smaller motion is taken.
                found
                    .filter(|found| found.support.evidence > 1.15 * best.support.evidence)
                    .unwrap_or(best)
            })
        };
        let first = self.follow(given[0], None).expect("nothing is known yet");
        let mut best = improved(first, &given[1..]);
        for (done, &stage) in stages.iter().enumerate() {
            // The costly searches are for pairs that the first two leave in doubt.
            let is_likely = best.support.evidence > wanted.max(3.0 * TUNING.least_support);
            if is_enough(&best) || (done > 1 && is_likely) {
                break;
            }
            report(listener, 0.1 + 0.12 * done as f64)?;
            best = improved(best, &self.guesses(stage));
        }
        Ok(best)
    }

    /// The significance of any transform.
    pub fn significance(&self, transform: &Transform) -> f64 {
        let levels = self.levels(transform, TUNING.level_pixels.len());
        significance([self.reference, self.image], &levels, transform)
    }

    /// Refines a candidate, and tests it.
    pub fn verified(&self, mut best: Candidate) -> Finding {
        let polished = |best: &Candidate| {
            best.has_support()
                .then(|| polish::polished(self, best, self.finest(&best.transform)))
                .flatten()
        };
        let mut fine = polished(&best);
        if fine.is_none() && best.support.evidence > TUNING.least_support / 3.0 {
            best = self.descend(best);
            fine = polished(&best);
        }
        let mut found = Finding { best, fine, significance: 0.0, least: TUNING.verification.least };
        if found.best.has_support() {
            found.significance = self.significance(&found.transform());
        }
        found
    }

    /// The whole search.
    pub fn find(&self, listener: Listener) -> Result<Finding, Error> {
        let best = self.best(&[Transform::IDENTITY], STAGES, 0.0, listener)?;
        report(listener, 0.7)?;
        Ok(self.verified(best))
    }

    /// The transform of a verified finding, in the given family or the simplest that fits.
    pub fn in_family(
        &self,
        found: &Finding,
        motion: Option<Motion>,
    ) -> Option<(Motion, Transform)> {
        let size = self.reference.size;
        let simplest = |motions: &[Motion]| match &found.fine {
            Some(fine) => fine.simplest(motions, size),
            None => self.simplest(&found.best, motions),
        };
        match motion {
            _ if !found.is_verified() => None,
            None => simplest(Motion::ALL),
            // A family that is too simple gives no alignment, rather than a wrong one.
            Some(motion) => {
                let slack = 0.01 * (self.image.size.0 + self.image.size.1) as f64 + 1.0;
                simplest(&[motion])
                    .filter(|forced| forced.1.distance(&found.best.transform, size) <= slack)
            }
        }
    }

    /// A camera's drift, from reduced pyramids: the first guess of the search, if it is clear, small and unique. Its family is
    /// the simplest that stays near the best fit.
    pub fn drift(&self) -> Option<(Finding, (Motion, Transform))> {
        let Drift { reach, precision, second_peak, .. } = TUNING.drift;
        let size = self.reference.size;
        let is_near = |found: &Candidate| {
            found.is_clear()
                && found.matches.second_peak < second_peak
                && found.transform.distance(&Transform::IDENTITY, size) <= reach
        };
        let found = self.follow(Transform::IDENTITY, None).filter(is_near)?;
        let fit = |&motion: &Motion| {
            Some((
                motion,
                found.matches.fit(motion, &found.transform, size, &TUNING.scales[4..])?.0,
            ))
        };
        let simplest = Motion::ALL
            .iter()
            .filter_map(fit)
            .find(|fit| fit.1.distance(&found.transform, size) < precision)?;
        let significance = self.significance(&found.transform);
        let found =
            Finding { best: found, fine: None, significance, least: TUNING.verification.least };
        found.is_verified().then_some((found, simplest))
    }

    /// The simplest of these families that the blocks bear out as well as the candidate's own.
    fn simplest(&self, found: &Candidate, motions: &[Motion]) -> Option<(Motion, Transform)> {
        let fit = |motion: Motion| {
            found.matches.fit(motion, &found.transform, self.reference.size, &TUNING.scales[2..])
        };
        let wanted =
            fit(found.motion).map_or(0.0, |own| 0.97 * own.1 - 2.0 * TUNING.parameter_cost);
        let fits = motions.iter().filter_map(|&motion| Some((motion, fit(motion)?)));
        let mut good = fits.filter(|(motion, fit)| {
            motions.len() == 1 || *motion == found.motion || fit.1 >= wanted
        });
        good.next().map(|(motion, fit)| (motion, fit.0))
    }
}

/// Adds up the support of two levels. The finer one's transform is taken, unless blur, noise or parallax leave
/// it little support of its own.
fn joined(coarse: Candidate, fine: Candidate) -> Candidate {
    let support = Support {
        evidence: fine.support.evidence + coarse.support.evidence,
        share: fine.support.share.max(coarse.support.share),
    };
    Candidate {
        support,
        ..if fine.support.evidence < TUNING.finer_support { coarse } else { fine }
    }
}
