//! The last hundredths of a pixel, for pictures whose contrast is alike or reversed throughout.
//!
//! Lucas-Kanade steps on small patches alternate with a robust fit of a homography: first in a wide band, then
//! in the finest one.

use isophote_raster::weighted_quantiles;

use crate::{
    orientation::{correlation, directions},
    patches::{Band, Patches},
    pyramid::Pyramid,
    search::{Candidate, Finder},
    tone,
    transform::{Constraint, Motion, Transform, spread},
    tuning::TUNING,
};

pub(crate) struct Polished {
    pub transform: Transform,
    pub correlation: f32,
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

/// Measures and fits in turns, until nothing moves.
fn settle(
    reference: &Pyramid,
    image: &Pyramid,
    level: usize,
    band: Band,
    mut transform: Transform,
) -> Polished {
    let own = &reference.levels[level];
    let patches = Patches::new(own, image, band);
    let size = reference.size;
    let still = 0.04 * own.factor * transform.central_zoom(size);
    let mut measured = patches.measure(&transform);
    for _ in 0..8 {
        let fitted = robust_fit(Motion::Homography, &measured.constraints(), &transform, size);
        let Some(fitted) = fitted.filter(|fitted| {
            fitted.is_plausible(size) && fitted.distance(&transform, size) >= still
        }) else {
            break;
        };
        (transform, measured) = (fitted, patches.measure(&fitted));
    }
    Polished { transform, correlation: measured.correlation(), constraints: measured.constraints() }
}

/// Refines a candidate down to the level `finest`, unless the signs of the gradients do not agree or the steps
/// lead away from it.
pub(crate) fn polished(finder: &Finder, found: &Candidate, finest: usize) -> Option<Polished> {
    let reference = finder.reference;
    let own = &reference.levels[found.level];
    let (grey, shown) = finder.image.seen_from(own, &found.transform);
    let signed =
        correlation(&directions(&own.grey, own.used.as_ref()), &directions(&grey, Some(&shown)));
    if signed.abs() < TUNING.least_signed {
        return None;
    }
    let negative = (signed < 0.0).then(|| finder.image.toned(|value| 1.2 - value));
    let image = negative.as_ref().unwrap_or(finder.image);
    // Blur and noise can leave the finest levels no detail in common.
    let mut level = found.level.saturating_sub(2).max(finest.min(found.level));
    let mut wide = settle(reference, image, level, Band::Wide, found.transform);
    while level > finest {
        let finer = settle(
            reference,
            image,
            level.saturating_sub(2).max(finest),
            Band::Wide,
            wide.transform,
        );
        if finer.correlation < 0.5 * wide.correlation {
            break;
        }
        (level, wide) = (level.saturating_sub(2).max(finest), finer);
    }
    let toned = tone::matched(&reference.levels[level], image, &wide.transform);
    let fine =
        settle(reference, toned.as_ref().unwrap_or(image), level, Band::Fine, wide.transform);
    let best = if fine.correlation > 0.3 * wide.correlation { fine } else { wide };
    let reach = TUNING.polish_reach * own.factor * found.transform.central_zoom(reference.size);
    let keeps_support = || {
        found.matches.support(&best.transform).share
            > 0.97 * found.matches.support(&found.transform).share
    };
    (best.correlation > 0.05
        && (best.transform.distance(&found.transform, reference.size) < reach || keeps_support()))
    .then_some(best)
}

impl Polished {
    /// The simplest family that the patches bear out about as well as a homography.
    pub fn simplest(
        &self,
        motions: &[Motion],
        size: (usize, usize),
    ) -> Option<(Motion, Transform)> {
        /// By which share the errors may grow if the pictures correlate perfectly. The less they do, the
        /// more of what was measured is waves, leaves or shading.
        const TOLERANCE: f64 = 0.07;
        /// An error in pixels that is beneath notice.
        const SLIGHT: f64 = 0.04;
        let constraints = &self.constraints;
        let full = robust_fit(Motion::Homography, constraints, &self.transform, size)?;
        let scale = 2.5 * scatter(constraints, &full) + 0.03;
        let loss = |transform: &Transform| {
            let sum: f64 = constraints
                .iter()
                .map(|c| c.weight * (c.error(transform) / scale).powi(2).ln_1p())
                .sum();
            scale * scale * sum / constraints.iter().map(|c| c.weight).sum::<f64>()
        };
        let most = (1.0 + TOLERANCE / f64::from(self.correlation).powi(2).max(0.04)) * loss(&full)
            + SLIGHT * SLIGHT;
        let fits = motions
            .iter()
            .filter_map(|&motion| Some((motion, robust_fit(motion, constraints, &full, size)?)));
        fits.into_iter().find(|(motion, fit)| Some(motion) == motions.last() || loss(fit) <= most)
    }
}
