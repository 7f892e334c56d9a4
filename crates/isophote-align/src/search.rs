//! Finds a transform: guesses, their refinement from coarse to fine, and the choice of a family.

use crate::{
    keypoints::{self, Search},
    matching,
    patches::{Band, Patches},
    pyramid::Pyramid,
    tone,
    transform::{Constraint, Motion, Transform, spread},
};
use isophote_raster::weighted_quantiles;

/// Guesses are tried on a level of at most this many pixels.
const COARSE: usize = 40_000;
/// The searches for keypoints, tried in turn until one gives a clear alignment.
const SEARCHES: [Search; 3] = [
    Search { pixels: 200_000, cell: 16, upright: false },
    Search { pixels: 400_000, cell: 12, upright: true },
    Search { pixels: 400_000, cell: 10, upright: false },
];
/// The [support](super::patches::Measurement::support) at which no other guess is looked for.
const CLEAR: f32 = 1.8;

#[derive(Clone)]
struct Candidate {
    level: usize,
    transform: Transform,
    support: f32,
    correlation: f32,
    /// What the patches say at `transform`.
    constraints: Vec<Constraint>,
}

/// The typical size of the constraints' errors.
fn scatter(constraints: &[Constraint], transform: &Transform) -> f64 {
    let sizes = constraints.iter().map(|c| (c.error(transform).abs() as f32, c.weight as f32));
    weighted_quantiles(sizes, &[0.5])[0].into()
}

/// Fits a family by iteratively reweighted least squares, with Cauchy weights. Where they leave
/// it free, it stays near `start`.
fn robust_fit(
    motion: Motion,
    constraints: &[Constraint],
    start: &Transform,
    size: (usize, usize),
) -> Option<Transform> {
    let total: f64 =
        constraints.iter().map(|c| c.weight * (c.normal[0].powi(2) + c.normal[1].powi(2))).sum();
    let anchors: Vec<_> = spread(size, 2)
        .flat_map(|point| Constraint::of_match(point, start.apply(point), 1e-6 * total))
        .collect();
    (0..2).try_fold(*start, |transform, _| {
        let scale = 4.0 * scatter(constraints, &transform) + 0.03;
        let reweighted = |c: &Constraint| Constraint {
            weight: c.weight / (1.0 + (c.error(&transform) / scale).powi(2)),
            ..*c
        };
        Transform::fit(motion, constraints.iter().map(reweighted).chain(anchors.iter().copied()))
    })
}

/// Whether a camera could have made it: nothing is mirrored, or squeezed to under a sixth.
fn is_plausible(transform: &Transform, size: (usize, usize)) -> bool {
    let middle = transform.zoom([size.1 as f64 / 2.0, size.0 as f64 / 2.0]);
    spread(size, 2).all(|point| (1.0 / 6.0..6.0).contains(&(transform.zoom(point) / middle)))
}

struct Finder<'a> {
    reference: &'a Pyramid,
    image: &'a Pyramid,
}

impl Finder<'_> {
    /// Measures and fits in turns, until nothing moves.
    fn settle(
        &self,
        level: usize,
        band: Band,
        mut transform: Transform,
        motions: &[Motion],
    ) -> Candidate {
        let own = &self.reference.levels[level];
        let (patches, factor) = (Patches::new(own, self.image, band), own.factor);
        let size = self.reference.size;
        let still = 0.04 * factor * transform.zoom([size.1 as f64 / 2.0, size.0 as f64 / 2.0]);
        let mut measured = patches.measure(&transform);
        for &motion in motions {
            let fitted = robust_fit(motion, &measured.constraints(), &transform, size);
            let Some(fitted) = fitted.filter(|fitted| is_plausible(fitted, size)) else { break };
            if fitted.distance(&transform, size) < still && Some(&motion) == motions.last() {
                break;
            }
            (transform, measured) = (fitted, patches.measure(&fitted));
        }
        Candidate {
            level,
            transform,
            support: measured.support(),
            correlation: measured.correlation(),
            constraints: measured.constraints(),
        }
    }

    /// Follows a candidate of one level through every other finer one, as long as they have detail in
    /// common. Blur and noise can leave the finest ones none.
    fn descend(&self, mut best: Candidate) -> Candidate {
        let size = self.reference.size;
        let zoom = best.transform.zoom([size.1 as f64 / 2.0, size.0 as f64 / 2.0]);
        let finest = self
            .reference
            .levels
            .iter()
            .position(|level| level.factor * zoom >= 0.7 * self.image.levels[0].factor);
        let (mut level, mut support) = (best.level, best.support);
        while level > finest.unwrap_or(level) {
            level = level.saturating_sub(2).max(finest.unwrap_or(0));
            let finer = self.settle(level, Band::Wide, best.transform, &[Motion::Homography; 8]);
            if finer.support < 0.5 * support.min(2.0) {
                break;
            }
            (support, best) = (support.max(finer.support), finer);
        }
        Candidate { support, ..best }
    }

    /// Refines a candidate in the fine band, if the pictures have that in common.
    fn polish(&self, found: Candidate) -> Candidate {
        let toned =
            tone::matched(&self.reference.levels[found.level], self.image, &found.transform);
        let finder = Finder { image: toned.as_ref().unwrap_or(self.image), ..*self };
        let fine =
            finder.settle(found.level, Band::Fine, found.transform, &[Motion::Homography; 8]);
        if fine.correlation > 0.3 * found.correlation { fine } else { found }
    }

    /// The best of some guesses. A later one must be clearly better, so that of a pattern that repeats,
    /// the smallest motion is taken.
    fn best_of(&self, mut best: Option<Candidate>, guesses: &[Transform]) -> Option<Candidate> {
        let level = self.reference.within(COARSE);
        let mut motions = [Motion::Homography; 10];
        motions[..2].fill(Motion::Affine);
        for &guess in guesses.iter().filter(|guess| is_plausible(guess, self.reference.size)) {
            let coarse = self.settle(level, Band::Wide, guess, &motions);
            if coarse.support > 0.4 {
                let found = self.descend(coarse);
                best =
                    Some(best.filter(|best| found.support < 1.1 * best.support).unwrap_or(found));
            }
            if best.as_ref().is_some_and(is_clear) {
                break;
            }
        }
        best
    }

    /// Where no motion leads, when it is followed from the coarsest level.
    fn near_identity(&self) -> Transform {
        let levels =
            (self.reference.within(COARSE) + 1..self.reference.levels.len()).rev().step_by(2);
        levels.fold(Transform::IDENTITY, |transform, level| {
            let found = self.settle(
                level,
                Band::Wide,
                transform,
                &[
                    Motion::Translation,
                    Motion::Translation,
                    Motion::Translation,
                    Motion::Similarity,
                    Motion::Similarity,
                ],
            );
            if found.correlation > 0.3 { found.transform } else { transform }
        })
    }

    /// The simplest family that the patches bear out about as well as a homography.
    fn simplest(&self, found: &Candidate, motions: &[Motion]) -> Option<(Motion, Transform)> {
        /// By which share the errors may grow if the pictures correlate perfectly. The less they do, the
        /// more of what was measured is waves, leaves or shading.
        const TOLERANCE: f64 = 0.07;
        /// An error in pixels that is beneath notice.
        const SLIGHT: f64 = 0.04;
        let (constraints, size) = (&found.constraints, self.reference.size);
        let full = robust_fit(Motion::Homography, constraints, &found.transform, size)?;
        let scale = 2.5 * scatter(constraints, &full) + 0.03;
        let loss = |transform: &Transform| {
            let sum: f64 = constraints
                .iter()
                .map(|c| c.weight * (c.error(transform) / scale).powi(2).ln_1p())
                .sum();
            scale * scale * sum / constraints.iter().map(|c| c.weight).sum::<f64>()
        };
        let most = (1.0 + TOLERANCE / f64::from(found.correlation).powi(2).max(0.04)) * loss(&full)
            + SLIGHT * SLIGHT;
        let fits = motions
            .iter()
            .filter_map(|&motion| Some((motion, robust_fit(motion, constraints, &full, size)?)));
        fits.into_iter().find(|(motion, fit)| Some(motion) == motions.last() || loss(fit) <= most)
    }
}

/// Much of the picture agrees. A part of it could agree under another transform, as a logo would.
fn is_clear(candidate: &Candidate) -> bool {
    candidate.support > CLEAR && candidate.correlation > 0.5
}

/// The transform from the reference to the image, of the given family or of the simplest that fits.
pub(crate) fn find(
    reference: &Pyramid,
    image: &Pyramid,
    motion: Option<Motion>,
) -> Option<(Motion, Transform)> {
    let finder = Finder { reference, image };
    let mut best = finder.best_of(None, &[finder.near_identity()]);
    for search in SEARCHES {
        if !best.as_ref().is_some_and(is_clear) {
            let (own, other) = rayon::join(
                || keypoints::find(reference, search),
                || keypoints::find(image, search),
            );
            best = finder.best_of(best, &matching::guesses(&own, &other, reference.size));
        }
    }
    let best = finder.polish(best.filter(|best| best.support >= 1.0)?);
    let Some(motion) = motion else { return finder.simplest(&best, Motion::ALL) };
    // A family that is too simple gives no alignment, rather than a wrong one.
    let forced = finder.simplest(&best, &[motion])?;
    let slack = 0.01 * (image.size.0 + image.size.1) as f64 + 1.0;
    (forced.1.distance(&best.transform, reference.size) <= slack).then_some(forced)
}
