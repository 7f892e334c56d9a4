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

/// The chains in one task. Those of neighbouring columns share cache lines.
const CHAINS: usize = 8;
const LANES: usize = 8;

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
    let width = labels.next_multiple_of(LANES);
    let mut costs = vec![f32::INFINITY; width];
    // The least energy of each chain so far, given its last label and less the least of all.
    let mut chains = vec![vec![0.0; width]; CHAINS.min(count - first)];
    let mut envelope = Envelope::new(width, f64::from(problem.truncation));
    let mut sums = [0.0; 3];
    for along in 0..length {
        for (chain, energies) in (first..).zip(&mut chains) {
            let at = turned((chain, along));
            problem.fill(at, 0, &mut costs[..labels])?;
            let tile = tiles.at(at);
            let pixel = tile.pixel(at);
            let (start, chunks) = (tile.firsts[pixel] as usize, &tile.chunks[tile.span(pixel)]);
            // The chosen label keeps its halves, as the labels outside do.
            let (chosen, half) = (tile.labels[pixel] as usize - start, [0.5, -0.5][direction]);
            let level = tilt(simd, &chunks[chosen / CHUNK])[chosen % CHUNK];
            for (energies, chunk) in
                energies[start..].as_chunks_mut::<CHUNK>().0.iter_mut().zip(chunks)
            {
                let tilt = tilt(simd, chunk);
                (0..CHUNK).for_each(|k| energies[k] += half * f64::from(tilt[k] - level));
            }
            let never = f64x8::splat(simd, f64::INFINITY);
            let (mut least, mut cheapest) = (never, never);
            for (energies, costs) in
                energies.as_chunks_mut::<LANES>().0.iter_mut().zip(costs.as_chunks::<LANES>().0)
            {
                let own = f64x8::from_fn(simd, |k| costs[k].into());
                let sum = f64x8::load_array_ref(simd, energies) + own * 0.5;
                (*energies, least, cheapest) = (sum.to_array(), least.min(sum), cheapest.min(own));
            }
            let least = least.reduce_min();
            envelope.lower(simd, energies, least, problem.slope(at, direction).into());
            sums = [sums[0] + least, sums[1] + least.abs(), sums[2] + cheapest.reduce_min()];
        }
    }
    Ok(sums)
}

/// What the column's messages say of each label, less what the row's do.
#[inline(always)]
fn tilt<S: Simd>(simd: S, chunk: &Chunk) -> [f32; CHUNK] {
    let [above, below] = [load(simd, &chunk.messages[ABOVE]), load(simd, &chunk.messages[BELOW])];
    ((above + below) - (load(simd, &chunk.messages[LEFT]) + load(simd, &chunk.messages[RIGHT])))
        .to_array()
}

/// The distance transform under a truncated linear cost, by doubling: each pass takes jumps twice as long as the last. A short
/// truncation needs few, and none has a serial dependence.
struct Envelope {
    /// The energies, between margins of infinity.
    padded: Vec<f64>,
    margin: usize,
    truncation: f64,
}

impl Envelope {
    fn new(width: usize, truncation: f64) -> Self {
        let margin = (truncation as usize).min(width);
        Self { padded: vec![f64::INFINITY; width + 2 * margin], margin, truncation }
    }

    /// Gives each label the least energy plus the jump from there, less `least`.
    #[inline(always)]
    fn lower<S: Simd>(&mut self, simd: S, energies: &mut [f64], least: f64, slope: f64) {
        let (width, mut jump) = (energies.len(), 1);
        while (jump as f64) < self.truncation && jump < width {
            let energies = energies.as_chunks_mut::<LANES>().0;
            for (copy, own) in
                self.padded[self.margin..].as_chunks_mut::<LANES>().0.iter_mut().zip(&*energies)
            {
                *copy = f64x8::load_array_ref(simd, own).to_array();
            }
            let (below, above) = (
                self.padded[self.margin - jump..].as_chunks::<LANES>().0,
                self.padded[self.margin + jump..].as_chunks::<LANES>().0,
            );
            for ((own, below), above) in energies.iter_mut().zip(below).zip(above) {
                let beside =
                    f64x8::load_array_ref(simd, below).min(f64x8::load_array_ref(simd, above));
                *own =
                    f64x8::load_array_ref(simd, own).min(beside + slope * jump as f64).to_array();
            }
            jump *= 2;
        }
        for own in energies.as_chunks_mut::<LANES>().0 {
            *own =
                (f64x8::load_array_ref(simd, own) - least).min(slope * self.truncation).to_array();
        }
    }
}
