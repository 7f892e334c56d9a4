//! `Light::Any`: shadows, shading, highlights and flash are light too.
//!
//! No rule tells those from an object, so a small network was fitted to. `cues` is what it sees, and `network`
//! gives the log-odds of a change at half the working resolution. A region is where those are positive. Its
//! peak decides whether it is a change, a candidate, or nothing.

mod cues;
mod network;
#[cfg(any(feature = "fit", test))]
#[cfg_attr(not(feature = "fit"), allow(dead_code))]
mod training;

use isophote_raster::{
    Plane, blur, components, dilate, erode, generate, map_pixels, quantile, sample_grid,
};
use ndarray::Array2;

use self::cues::{Views, fine_cues, ln};
pub use self::{cues::Cues, network::Network};
use crate::{
    pair::Pair,
    smooth::{self, Agreement, Residuals},
    tuning::TUNING,
};

/// A pair as the network sees it, at half its resolution.
pub(crate) struct Look {
    pub cues: Cues,
    /// Where the pictures differ by more than one gain: above 1 they do.
    pub difference: Plane,
    /// The evidence of `Light::Smooth`.
    unexplained: Plane,
    /// Where one picture is pure black and the other is not dark, so that nothing speaks for light.
    pub blacked_out: Array2<bool>,
    /// Where the colours differ as no lamp makes them.
    pub tinted: Array2<bool>,
    pub used: Array2<bool>,
}

impl Look {
    /// `agreement` is that of [`Pair::halved`].
    pub fn new(pair: &Pair, given: &Pair, agreement: &Agreement) -> Self {
        let smooth = || {
            let mut equalised = given.clone();
            let typical = smooth::equalise(&mut equalised, agreement, TUNING.any.light_samples);
            let residuals = Residuals::new(&equalised, typical, TUNING.any.noise_samples);
            (equalised, residuals)
        };
        let ((equalised, residuals), fine) = rayon::join(smooth, || fine_cues(&pair.greys()));
        let cues = Cues::new(Views { fine, given, equalised: &equalised, residuals: &residuals });
        // The tone curves can absorb a shadow on an even ground, so a plain gain is all that is taken out here.
        let [first, second] = given.greys();
        let ratio = blur(
            &map_pixels([&first, &second], |[a, b]| ln((a.max(0.0) + 0.1) / (b.max(0.0) + 0.1))),
            1.0,
        );
        let usual = quantile(sample_grid(&given.used, 3000).into_iter().map(|at| ratio[at]), 0.5);
        let difference = map_pixels([&ratio, &residuals.evidence], |[ratio, evidence]| {
            evidence.max((ratio - usual).abs() / TUNING.any.visible_light)
        });
        let [black, lit] = TUNING.any.blacked_out;
        let blacked_out = generate(first.dim(), |at| {
            first[at].min(second[at]) < black && first[at].max(second[at]) > lit
        });
        Self {
            cues,
            difference,
            unexplained: residuals.evidence,
            blacked_out,
            tinted: tinted(given),
            used: equalised.used,
        }
    }

    pub fn of(pair: &Pair) -> Self {
        let given = pair.halved();
        Self::new(pair, &given, &Agreement::new(&given))
    }

    /// Whether smooth light explains all but the places where `odds` are positive. Nothing then shows that the
    /// light has moved.
    pub fn is_quiet(&self, odds: &Plane) -> bool {
        let elsewhere = ndarray::Zip::from(&self.unexplained)
            .and(&dilate(odds, 4))
            .fold(0, |count, &evidence, &odds| count + usize::from(evidence > 1.0 && odds <= 0.0));
        (elsewhere as f32) < TUNING.any.quiet * odds.len() as f32
    }

    /// What differs, without specks and hairlines.
    pub fn lit(&self) -> Plane {
        dilate(&erode(&blur(&self.difference, 1.0), 1), 1)
    }
}

/// Where the ratio image departs from its usual colour along the green-magenta axis. Daylight and lamps lie near
/// the Planckian locus, which runs across that axis (Finlayson and Hordley, "Color constancy at a pixel").
fn tinted(pair: &Pair) -> Array2<bool> {
    let [[r, g, b], [red, green, blue]] = match pair.planes.each_ref().map(|planes| &planes[..]) {
        [[r, g, b], [red, green, blue]] => [[r, g, b], [red, green, blue]],
        _ => return pair.used.mapv(|_| false),
    };
    let tint = map_pixels([r, g, b, red, green, blue], |values| {
        let [r, g, b, red, green, blue] = values.map(|value| value.max(0.0) + 0.1);
        0.5 * ln(green * green * r * b / (g * g * red * blue))
    });
    // Colour cannot be read in the dark, or where a channel clips.
    let [dark, clipped] = TUNING.any.exposed;
    let is_exposed = generate(tint.dim(), |at| {
        let brightest = [[r, g, b], [red, green, blue]]
            .map(|planes| planes.map(|plane| plane[at]).into_iter().fold(0.0, f32::max));
        pair.used[at] && brightest.iter().all(|level| (dark..clipped).contains(level))
    });
    let usual = quantile(sample_grid(&is_exposed, 3000).into_iter().map(|at| tint[at]), 0.5);
    let departure = (blur(&tint, 1.0) - usual).abs() * is_exposed.mapv(f32::from);
    dilate(&erode(&departure, 2), 2).mapv(|departure| departure > TUNING.any.tint)
}

/// Lowers the log-odds of the regions whose peak is too low to below zero, and returns the highest peak.
pub(crate) fn drop_weak(odds: &mut Plane, least: f32) -> f32 {
    let mut highest = f32::MIN;
    for component in components(&odds.mapv(|odds| odds > 0.0)) {
        let peak = component.pixels().map(|at| odds[at]).fold(0.0, f32::max);
        if peak < least {
            component.pixels().for_each(|at| odds[at] = -0.1);
        }
        highest = highest.max(peak);
    }
    highest
}

#[test]
fn the_fitted_weights_are_whole() {
    let [candidate, change] = Network::fitted().thresholds();
    assert!(0.0 <= candidate && candidate <= change);
}
