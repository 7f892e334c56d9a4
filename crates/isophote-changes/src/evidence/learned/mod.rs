//! `Light::Any`: shadows, shading, highlights and flash are light too.
//!
//! No rule tells those from an object, so a small network was fitted to. `features` is what it sees, and `network`
//! gives the log-odds of a change. A region is where those are positive. Two fitted thresholds on its peak make it a
//! candidate, which has the evidence 1, or a change.

pub mod features;
mod gradients;
pub mod network;
mod refinement;

use isophote_floats::progress::{Listener, report};
use isophote_raster::{Plane, blur, cached, dilate, erode};

use self::features::Measured;
use super::{Evidence, Layer, Outline, gain_compensated::Agreement, photographs::unrelated};
use crate::{
    Error,
    prepare::{Planes, Prepared},
    tuning::TUNING,
};

/// The log-odds of cells that are out of use.
const UNUSED: f32 = -1e3;

/// Log-odds as a layer with cells of this side.
fn layer(odds: Plane, cell: usize, [candidate, change]: [f32; 2]) -> Layer {
    let scale = TUNING.learned.odds_scale;
    let evidence = |odds: f32| ((odds - candidate) / scale).exp();
    let map = odds.mapv(evidence);
    Layer { cell, sure_from: evidence(change), ..Layer::new(map, Outline::Level(odds / scale)) }
}

/// The least evidence that any of the `explanations` of the image leaves. They are reduced by `side`.
pub(super) fn evidence(
    pair: &Prepared,
    explanations: Vec<Planes>,
    side: usize,
    listener: Listener,
) -> Result<Evidence, Error> {
    let tuning = &TUNING.learned;
    let Measured { features, cell, used, difference, agreement, correlations: [signed, unsigned] } =
        Measured::new(&explanations[0]);
    // Cells are too coarse to tell fine detail that is shared, or that is there at all.
    let is_suspect = match agreement.has_detail {
        true => agreement.is_unrelated && unsigned < tuning.least_orientation,
        false => signed < tuning.least_shared,
    };
    if is_suspect && Agreement::new(&explanations[0]).is_unrelated {
        return Ok(unrelated(pair));
    }
    report(listener, 0.6)?;
    let mut odds = pair.network.log_odds(features);
    if let Some(scene) = pair.scene {
        let odds_of = |planes: &Planes| pair.network.log_odds(Measured::new(planes).features);
        for single in &explanations[1..] {
            odds.zip_mut_with(&odds_of(single), |odds, other| {
                *odds = odds.min(other + TUNING.scene.single_margin)
            });
        }
        let chance = |planes: Planes| odds_of(&planes).mapv_into(|odds| odds.max(0.0));
        odds -= cached(&scene.variability[1], || scene.mean_left_out(chance));
    }
    odds.zip_mut_with(&used, |odds, &used| *odds = if used { *odds } else { UNUSED });
    report(listener, 0.8)?;

    let shares_little_detail = agreement.has_detail && signed < tuning.least_shared;
    let [candidate, change] = pair.network.thresholds();
    let thresholds = [candidate, if shares_little_detail { f32::INFINITY } else { change }];
    let is_refined = side > 1 && pair.scene.is_none();
    let windows =
        if is_refined { refinement::refine(pair, &mut odds, side, thresholds) } else { Vec::new() };
    // An opening takes specks and hairlines out of what is listed as light.
    let lit = Some(dilate(&erode(&blur(&difference, 1.0), 1), 1));
    let mut evidence = Evidence::from(Layer { lit, ..layer(odds, cell * side, thresholds) });
    evidence.layers.extend(windows);
    evidence.diagnostics.shares_little_detail = shares_little_detail;
    Ok(evidence)
}
