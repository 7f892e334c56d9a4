//! Coarse-to-fine refinement of the small candidates in a reduced picture.

use std::ops::Range;

use isophote_raster::{Component, Plane, components, generate};
use ndarray::s;

use super::{Layer, Measured, UNUSED, layer};
use crate::{
    prepare::{Planes, Prepared},
    regions,
    tuning::TUNING,
};

/// Judges the strongest small candidates again, each at the finer of two scales at which its surroundings are sharp
/// and in register. Their layers replace them in `odds`, which come from the pair reduced by `side`.
pub(super) fn refine(
    pair: &Prepared,
    odds: &mut Plane,
    side: usize,
    thresholds: [f32; 2],
) -> Vec<Layer> {
    let tuning = &TUNING.learned;
    let all = components(&odds.mapv(|odds| odds > tuning.suspect));
    let small = all.iter().filter(|component| component.area() <= tuning.small);
    let mut small: Vec<_> =
        small.map(|component| (regions::peak(component, odds), component)).collect();
    small.sort_by(|a, b| b.0.total_cmp(&a.0));
    small.truncate(tuning.refined);
    let mut scales = vec![side.div_ceil(4), side.div_ceil(2)];
    scales.dedup();
    let mut layers = Vec::new();
    for (_, component) in small {
        let place = surroundings(component, 2 * side);
        if let Some(layer) =
            scales.iter().find_map(|&finer| judge_again(pair, &place, [side, finer], thresholds))
        {
            component.pixels().for_each(|at| odds[at] = tuning.suspect);
            layers.push(layer);
        }
    }
    layers
}

/// The rows and columns of the pixels within two cells of a component's box.
fn surroundings(component: &Component, cell: usize) -> [Range<usize>; 2] {
    <[_; 2]>::from(component.bounds())
        .map(|span| span.start.saturating_sub(2) * cell..(span.end + 2) * cell)
}

/// The evidence in `place`, from a window around it that is reduced by `side` rather than by `coarse`.
fn judge_again(
    pair: &Prepared,
    place: &[Range<usize>; 2],
    [coarse, side]: [usize; 2],
    thresholds: [f32; 2],
) -> Option<Layer> {
    let span = |place: &Range<usize>, len: usize| {
        let window = TUNING.learned.window * side;
        let start = place
            .start
            .midpoint(place.end)
            .saturating_sub(window / 2)
            .min(len.saturating_sub(window));
        start..len.min(start + window)
    };
    let [rows, columns] = [span(&place[0], pair.size().0), span(&place[1], pair.size().1)];
    let used = pair.used.map(|used| used.slice(s![rows.clone(), columns.clone()]).to_owned());
    let images = pair.images.each_ref().map(|image| image.window(rows.clone(), columns.clone()));
    let mut planes = Planes::of_photographs(images, used.as_ref(), side, pair.in_colour);
    planes.undo(pair.shift(), side);
    let measured = planes.used.iter().any(|&used| used).then(|| Measured::new(&planes))?;
    if measured.correlations[0] < TUNING.learned.in_register {
        return None;
    }
    let cell = measured.cell * side;
    // The finer the cells, the more there are for a false alarm to arise in, so each has lower prior odds.
    let odds = pair.network.log_odds(measured.features) - (coarse as f32 / side as f32).ln();
    let odds = generate(odds.dim(), |at| {
        let is_inside = place[0].contains(&(rows.start + cell * at.0))
            && place[1].contains(&(columns.start + cell * at.1));
        if is_inside && measured.used[at] { odds[at] } else { UNUSED }
    });
    Some(Layer { corner: (rows.start, columns.start), ..layer(odds, cell, thresholds) })
}
