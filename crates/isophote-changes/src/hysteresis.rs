//! The fourth stage, and the only one that knows the threshold: hysteresis thresholding (Canny, "A computational
//! approach to edge detection"). A region is a connected part of a layer's outline whose peak reaches the threshold.
//! A threshold below the default widens the outlines, and one above it only drops regions.

use isophote_raster::{Plane, dilate, enlarged, generate_rows};
use ndarray::{Array2, Zip, s};

use crate::{
    Region,
    evidence::{CERTAIN, Diagnostics, Evidence, Layer, Outline, votes},
    regions,
    tuning::TUNING,
};

/// The regions of a pair. Planes have the reference's size.
#[derive(Default)]
pub(crate) struct Marks {
    pub score: f32,
    pub evidence: Plane,
    pub mask: Array2<bool>,
    pub regions: Vec<Region>,
    /// Whether a region is strong enough not to be light.
    pub is_sure: bool,
    pub lighting_mask: Option<Array2<bool>>,
    pub lighting: Vec<Region>,
}

/// The cells that differ and are no change, away from the rim of one and in areas worth listing.
fn lighting(lit: &Plane, mask: &Array2<bool>) -> Array2<bool> {
    let mut lighting = Zip::from(lit)
        .and(&dilate(&mask.mapv(f32::from), 3))
        .map_collect(|&lit, &near| lit > 1.0 && near == 0.0);
    let least = TUNING.learned.least_lit.max(lit.len() / 1000);
    regions::retain(&mut lighting, |component| component.area() >= least);
    lighting
}

/// The regions of one layer, at the size of the pixels that it covers.
fn threshold_layer(
    layer: Layer,
    threshold: f32,
    size: (usize, usize),
    used: Option<&Array2<bool>>,
) -> Marks {
    let Layer { corner, cell, map, peak: score, outline, sure_from, lit } = layer;
    let low = threshold.min(1.0);
    let is_by_pixel = matches!(outline, Outline::Cells(_));
    let (mut mask, level) = match outline {
        Outline::Cells(cells) if low < 1.0 => (cells | map.mapv(|own| own >= low), None),
        Outline::Cells(cells) => (cells, None),
        Outline::Vote(logs) => (votes(&logs, low), None),
        Outline::Level(level) => (level.mapv(|level| level > low.ln()), Some(level - low.ln())),
    };
    regions::retain(&mut mask, |component| regions::peak(component, &map) >= threshold);
    let is_sure = score >= threshold.max(sure_from * low);
    if is_by_pixel {
        return Marks { score, evidence: map, mask, is_sure, ..Marks::default() };
    }

    let size =
        ((size.0 - corner.0).min(cell * map.nrows()), (size.1 - corner.1).min(cell * map.ncols()));
    let positive = |level: Plane| enlarged(&level, cell, size, |level| level > 0.0);
    let to_pixels = |mask: Array2<bool>| positive(mask.mapv(f32::from) - 0.5);
    let mut lighting_mask = lit.map(|lit| to_pixels(lighting(&lit, &mask)));
    // Between cells, an outline must not shrink from one that is far below it or out of use.
    let bounded =
        |level: &f32, &is_kept: &bool| if is_kept { *level } else { level.clamp(-1.0, 0.0) };
    let mut mask = match level {
        Some(level) => positive(Zip::from(&level).and(&mask).map_collect(bounded)),
        None if cell == 1 => mask,
        None => to_pixels(mask),
    };
    let mut evidence = generate_rows(size, &|row, out: &mut [f32]| {
        out.chunks_mut(cell).zip(map.row(row / cell)).for_each(|(out, &own)| out.fill(own))
    });
    if let Some(used) = used {
        let used = used.slice(s![corner.0..corner.0 + size.0, corner.1..corner.1 + size.1]);
        mask &= &used;
        evidence.zip_mut_with(&used, |evidence, &used| *evidence *= f32::from(used));
        lighting_mask.iter_mut().for_each(|lighting| *lighting &= &used);
    }
    Marks { score, evidence, mask, is_sure, lighting_mask, ..Marks::default() }
}

/// Thresholds every layer, and joins their regions. Those under `min_area` are dropped.
pub(crate) fn hysteresis(
    evidence: Evidence,
    threshold: f32,
    min_area: usize,
    size: (usize, usize),
    used: Option<&Array2<bool>>,
) -> Marks {
    // What makes pictures unrelated, or of other sizes, is a region at any threshold.
    let Diagnostics { shares_no_detail, has_other_extent, .. } = evidence.diagnostics;
    let threshold =
        if shares_no_detail || has_other_extent { threshold.min(CERTAIN) } else { threshold };
    let mut layers = evidence.layers.into_iter();
    let first = layers.next().unwrap_or_else(|| Layer::blank(size));
    let mut all = threshold_layer(first, threshold, size, used);
    for layer in layers {
        let (top, left) = layer.corner;
        let own = threshold_layer(layer, threshold, size, used);
        let part = s![top..top + own.mask.nrows(), left..left + own.mask.ncols()];
        all.mask.slice_mut(part).zip_mut_with(&own.mask, |all, own| *all |= own);
        all.evidence.slice_mut(part).zip_mut_with(&own.evidence, |all, own| *all = all.max(*own));
        all.score = all.score.max(own.score);
        all.is_sure |= own.is_sure;
    }
    // A picture too narrow for the square that marks one pixel drops nothing.
    let keeps_all = size.0.min(size.1) < 5 || shares_no_detail;
    let min_area = if keeps_all { 0 } else { min_area };
    if !evidence.beyond.is_empty() {
        all.score = CERTAIN;
    }
    all.regions = regions::describe(&regions::large(&mut all.mask, min_area, used), &all.evidence);
    all.regions.extend(evidence.beyond);
    regions::sort(&mut all.regions);
    if let Some(lighting) = &mut all.lighting_mask {
        lighting.zip_mut_with(&all.mask, |is_lit, &is_changed| *is_lit &= !is_changed);
        all.lighting = regions::describe(&regions::large(lighting, min_area, None), &all.evidence);
    }
    all
}
