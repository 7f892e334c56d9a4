//! From sparse matches to a vector for every cell.
//!
//! Each cell starts with its geodesically nearest match, as in Revaud, Weinzaepfel, Harchaoui and Schmid,
//! "EpicFlow: edge-preserving interpolation of correspondences for optical flow". The paper then fits local
//! affine models. Here each component `u` instead minimises the Potts energy
//!
//! ```text
//! Σ weight(p) · min(|u(p) - start(p)|, truncation)  +  smoothness · Σ over neighbours of  w(colour step) · [u(p) ≠ u(q)]
//! ```

use std::{cmp::Reverse, collections::BinaryHeap};

use isophote_lifting::{Settings, WindowedProblem};
use isophote_raster::{
    Colour, Plane, colour_step, dilate, erode, joined_components, neighbours, step_weights,
};
use ndarray::{Array2, Zip};

use crate::{Error, patch_match::Vector, tuning::TUNING};

/// A speckle filter: drops the small connected components of matches that agree.
pub(crate) fn remove_speckles(matches: &mut Array2<Option<Vector>>) {
    let least = TUNING.speckle_size.min(matches.len() / 4);
    let agree = |a, b| {
        let apart = |([u, v], [x, y]): (Vector, Vector)| (x - u).abs() + (y - v).abs();
        Option::zip(matches[a], matches[b])
            .is_some_and(|pair| apart(pair) <= TUNING.speckle_tolerance)
    };
    for component in joined_components(&matches.mapv(|found| found.is_some()), &agree) {
        if component.area() < least {
            component.pixels().for_each(|at| matches[at] = None);
        }
    }
}

/// The vector of the geodesically nearest match, by Dijkstra's algorithm. Zero if there is none.
fn nearest(matches: &Array2<Option<Vector>>, colours: &Array2<Colour>) -> Array2<Vector> {
    let mut vectors = matches.mapv(Option::unwrap_or_default);
    let mut distances = matches.mapv(|found| if found.is_some() { 0 } else { u32::MAX });
    let at_edge = |&(at, &distance): &(_, &u32)| {
        distance == 0 && neighbours(at).iter().any(|&next| matches.get(next) == Some(&None))
    };
    let mut front: BinaryHeap<_> =
        distances.indexed_iter().filter(at_edge).map(|(at, _)| Reverse((0, at))).collect();
    while let Some(Reverse((distance, at))) = front.pop() {
        for next in neighbours(at).into_iter().filter(|&next| colours.get(next).is_some()) {
            let further = distance
                + TUNING.geodesic_step
                + u32::from(colour_step(colours[at], colours[next]));
            if further < distances[next] {
                distances[next] = further;
                vectors[next] = vectors[at];
                front.push(Reverse((further, next)));
            }
        }
    }
    vectors
}

/// Minimises the energy of each component, in windows of labels around the nearest matches.
pub(crate) fn interpolate(
    matches: &Array2<Option<Vector>>,
    colours: &Array2<Colour>,
    smoothness: f64,
    settings: &Settings,
) -> Result<[Plane; 2], Error> {
    let start = nearest(matches, colours);
    let weights =
        step_weights(colours, |step| 1.0 / (1.0 + step / TUNING.interpolation_colour_scale));
    let solve = |axis: usize| -> Result<Plane, Error> {
        let [least, most] = start.fold([0, 0], |[least, most], vector| {
            [least.min(vector[axis]), most.max(vector[axis])]
        });
        let labels = start.mapv(|vector| (vector[axis] - least) as f32);
        let radius = usize::from(settings.max_iterations > 0);
        let windows = Zip::from(&erode(&labels, radius))
            .and(&dilate(&labels, radius))
            .map_collect(|&low, &high| low as u32..high as u32 + 1);
        let costs = |at: (usize, usize), first: usize, costs: &mut [f32]| {
            let weight = if matches[at].is_some() { 1.0 } else { TUNING.unmatched_weight };
            let wanted = labels[at] - first as f32;
            costs.iter_mut().zip(0..).for_each(|(cost, label): (_, i32)| {
                *cost = weight * (label as f32 - wanted).abs().min(TUNING.match_truncation)
            });
        };
        let problem = WindowedProblem::new((most - least) as usize + 1, windows.view(), costs)?
            .with_weights(weights.view())?
            .with_smoothness(smoothness.min(1e6))?
            .with_truncation(1.0)?
            .with_bound(false);
        Ok(problem.solve(settings)?.labels_of(0).mapv(|label| (label as i32 + least) as f32))
    };
    let (u, v) = rayon::join(|| solve(0), || solve(1));
    Ok([u?, v?])
}
