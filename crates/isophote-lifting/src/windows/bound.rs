//! A lower bound for all the labels, in and out of the windows.
//!
//! Split each cost into a part for its row and a part for its column. The energy is then a sum over
//! chains, and dynamic programming finds the least of each. Any split gives a bound. Within the windows
//! the messages give the best one; outside, each chain takes half.

use fearless_simd::{dispatch, f64x8, prelude::*};
use rayon::prelude::*;

use super::{
    WindowedProblem,
    sweep::Tiles,
    tile::{ABOVE, BELOW, CHUNK, Chunk, LEFT, RIGHT, load},
};
use crate::error::Error;

/// The chains that are solved side by side, one in each lane.
const CHAINS: usize = 8;
type Lanes = [f64; CHAINS];

/// The bound, and the sum of each pixel's lowest cost.
pub(super) fn whole_range(problem: &WindowedProblem, tiles: &Tiles) -> Result<[f64; 2], Error> {
    let (level, (rows, columns)) = (crate::simd::level(), problem.size());
    let groups = |direction, count| (0..count).step_by(CHAINS).map(move |first| (direction, first));
    let groups: Vec<_> = groups(0, rows).chain(groups(1, columns)).collect();
    let solve =
        |&group: &(usize, usize)| dispatch!(level, simd => chains(simd, problem, tiles, group));
    let (mut bound, mut floor) = (0.0, 0.0);
    for sums in groups.par_iter().map(solve).collect::<Vec<_>>() {
        let [least, size, lowest] = sums?;
        (bound, floor) = (bound + least - 1e-10 * size, floor + lowest / 2.0);
    }
    Ok([bound.max(floor - 1e-10 * floor.abs()), floor])
}

/// For the rows (0) or columns (1) from `first` on: the sum of their least energies, the size of the
/// terms of that, and the sum of their pixels' lowest costs.
#[inline(always)]
fn chains<S: Simd>(
    simd: S,
    problem: &WindowedProblem,
    tiles: &Tiles,
    (direction, first): (usize, usize),
) -> Result<[f64; 3], Error> {
    let turned = |pair: (usize, usize)| if direction == 0 { pair } else { (pair.1, pair.0) };
    let ((count, length), labels) = (turned(problem.size()), problem.label_count);
    let lanes = CHAINS.min(count - first);
    let (mut costs, mut own) = (vec![0.0; labels], vec![[0.0; CHAINS]; labels]);
    // The least energy of each chain so far, given its last label and less the least of all.
    let mut energies: Vec<Lanes> = vec![[0.0; CHAINS]; labels];
    let mut sums = [0.0; 3];
    for along in 0..length {
        let mut slopes = [0.0; CHAINS];
        for lane in 0..lanes {
            let at = turned((first + lane, along));
            problem.fill(at, 0, &mut costs)?;
            own.iter_mut().zip(&costs).for_each(|(own, &cost)| own[lane] = f64::from(cost));
            slopes[lane] = problem.slope(at, direction).into();
            let tile = tiles.at(at);
            let pixel = tile.pixel(at);
            let (start, chunks) = (tile.firsts[pixel] as usize, &tile.chunks[tile.span(pixel)]);
            let tilt = |chunk: &Chunk| {
                let from = |side: usize| load(simd, &chunk.messages[side]);
                ((from(ABOVE) + from(BELOW)) - (from(LEFT) + from(RIGHT))).to_array()
            };
            // The chosen label keeps its halves, as the labels outside do.
            let (chosen, half) = (tile.labels[pixel] as usize - start, [0.5, -0.5][direction]);
            let level = tilt(&chunks[chosen / CHUNK])[chosen % CHUNK];
            for (energies, chunk) in energies[start..].chunks_mut(CHUNK).zip(chunks) {
                for (energy, tilt) in energies.iter_mut().zip(&tilt(chunk)) {
                    energy[lane] += half * f64::from(tilt - level);
                }
            }
        }
        let (wide, never) =
            (|lanes: &Lanes| f64x8::load_array_ref(simd, lanes), f64x8::splat(simd, f64::INFINITY));
        let (slopes, mut least, mut cheapest, mut carried) = (wide(&slopes), never, never, never);
        for (energy, own) in energies.iter_mut().zip(&own) {
            carried = (wide(energy) + wide(own) * 0.5).min(carried + slopes);
            (*energy, least, cheapest) =
                (carried.to_array(), least.min(carried), cheapest.min(wide(own)));
        }
        let most = slopes * f64::from(problem.truncation);
        carried = never;
        for energy in energies.iter_mut().rev() {
            carried = (wide(energy) - least).min(carried + slopes);
            *energy = carried.min(most).to_array();
        }
        let (least, cheapest) = (least.to_array(), cheapest.to_array());
        for lane in 0..lanes {
            sums = [sums[0] + least[lane], sums[1] + least[lane].abs(), sums[2] + cheapest[lane]];
        }
    }
    Ok(sums)
}
