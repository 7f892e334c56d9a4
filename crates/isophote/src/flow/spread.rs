//! From scattered matches to a vector for every cell.

use std::{cmp::Reverse, collections::BinaryHeap};

use isophote_lifting::{Settings, WindowedProblem};
use ndarray::{Array2, Zip};

use super::matches::Vector;
use crate::{
    Error,
    raster::{Colour, Plane, colour_step, dilate, erode, neighbours, step_weights},
};

/// Patches overlap, so fewer cells than this can share one chance match.
const SPECK: usize = 10;

/// Drops the matches that few cells in one piece agree with.
pub(super) fn drop_specks(matches: &mut Array2<Option<Vector>>) {
    let least = SPECK.min(matches.len() / 4);
    let mut seen = Array2::from_elem(matches.dim(), false);
    for start in ndarray::indices(matches.dim()) {
        let (mut piece, mut done) = (Vec::new(), 0);
        piece.extend((!std::mem::replace(&mut seen[start], true)).then_some(start));
        while let Some((at, Some([u, v]))) = piece.get(done).map(|&at| (at, matches[at])) {
            for next in neighbours(at) {
                let agrees = |other: &Option<Vector>| {
                    other.is_some_and(|[x, y]| (x - u).abs() + (y - v).abs() <= 3)
                };
                if matches.get(next).is_some_and(agrees)
                    && !std::mem::replace(&mut seen[next], true)
                {
                    piece.push(next);
                }
            }
            done += 1;
        }
        if piece.len() < least {
            piece.into_iter().for_each(|at| matches[at] = None);
        }
    }
}

/// The vector of the nearest match, where crossing a colour edge is a long way. Zero if there is none.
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
            let further = distance + 3 + u32::from(colour_step(colours[at], colours[next]));
            if further < distances[next] {
                (distances[next], vectors[next]) = (further, vectors[at]);
                front.push(Reverse((further, next)));
            }
        }
    }
    vectors
}

/// Each component is a labelling problem: near the matches, with few jumps, and those along colour edges.
/// It is solved in windows around the nearest matches.
pub(super) fn spread(
    matches: &Array2<Option<Vector>>,
    colours: &Array2<Colour>,
    smoothness: f64,
    settings: &Settings,
) -> Result<[Plane; 2], Error> {
    let (start, weights) =
        (nearest(matches, colours), step_weights(colours, |step| 1.0 / (1.0 + step / 10.0)));
    let solve = |axis: usize| -> Result<Plane, Error> {
        let [least, most] = start.fold([0, 0], |[least, most], vector| {
            [least.min(vector[axis]), most.max(vector[axis])]
        });
        let labels = start.mapv(|vector| (vector[axis] - least) as f32);
        let reach = usize::from(settings.max_iterations > 0);
        let windows = Zip::from(&erode(&labels, reach))
            .and(&dilate(&labels, reach))
            .map_collect(|&low, &high| low as u32..high as u32 + 1);
        let costs = |at: (usize, usize), first: usize, costs: &mut [f32]| {
            // Where nothing matched, a slight pull keeps to the start.
            let (weight, wanted) =
                (if matches[at].is_some() { 1.0 } else { 0.02 }, labels[at] - first as f32);
            costs.iter_mut().zip(0..).for_each(|(cost, label): (_, i32)| {
                *cost = weight * (label as f32 - wanted).abs().min(4.0)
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
