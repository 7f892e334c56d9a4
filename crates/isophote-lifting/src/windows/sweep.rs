//! One pass over the pixels, in which each takes its messages from the two neighbours before it.

use fearless_simd::{dispatch, f32x8, prelude::*};
use isophote_floats::interrupt::checkpoint;
use ndarray::Array2;
use rayon::prelude::*;

use super::{
    WindowedProblem,
    tile::{ABOVE, BELOW, CHUNK, Chunk, LEFT, Labels, RIGHT, SIDE, Tile, load},
};
use crate::error::Error;

const STEPS: Labels = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// All tiles, by antidiagonal. Those of one depend only on the one before, so they run side by side
/// and give what a pass in raster order would.
pub(super) struct Tiles {
    diagonals: Vec<Vec<Tile>>,
}

impl Tiles {
    pub fn new(problem: &WindowedProblem) -> Result<Self, Error> {
        let (rows, columns) = (problem.size().0.div_ceil(SIDE), problem.size().1.div_ceil(SIDE));
        let diagonal = |sum: usize| {
            checkpoint();
            let rows = (sum + 1).saturating_sub(columns)..rows.min(sum + 1);
            let tiles: Vec<_> =
                rows.into_par_iter().map(|row| Tile::new(problem, (row, sum - row))).collect();
            tiles.into_iter().collect()
        };
        let diagonals: Vec<Result<_, _>> =
            (0..rows + columns - 1).into_par_iter().map(diagonal).collect();
        Ok(Self { diagonals: diagonals.into_iter().collect::<Result<_, _>>()? })
    }

    /// The tile that holds a pixel.
    #[inline]
    pub fn at(&self, at: (usize, usize)) -> &Tile {
        holding(&self.diagonals[at.0 / SIDE + at.1 / SIDE], at)
    }

    pub fn floor(&self) -> f64 {
        self.diagonals.iter().flatten().map(|tile| tile.floor).sum()
    }

    pub fn copy_labels(&self, labels: &mut Array2<u32>) {
        for tile in self.diagonals.iter().flatten() {
            let mut part = labels.slice_mut(ndarray::s![tile.rows.clone(), tile.columns.clone()]);
            for (mut row, own) in
                part.rows_mut().into_iter().zip(tile.labels.chunks(tile.columns.len()))
            {
                row.assign(&ndarray::aview1(own));
            }
        }
    }

    /// How many labels press on their windows.
    pub fn pressed(&self, problem: &WindowedProblem) -> usize {
        self.diagonals.par_iter().flatten().map(|tile| tile.pressed(problem.label_count)).sum()
    }

    /// [`Tile::relieve`] on all.
    pub fn relieve(&mut self, problem: &WindowedProblem) -> Result<(), Error> {
        let tiles = self.diagonals.par_iter_mut().flatten();
        tiles.map(|tile| tile.relieve(problem)).collect::<Vec<_>>().into_iter().collect()
    }

    /// A pass from the first pixel also chooses the labels, and returns their energy. A pass from the
    /// last returns a lower bound for labels within the windows.
    pub fn sweep<const FORWARD: bool>(&mut self, problem: &WindowedProblem) -> f64 {
        let (level, count, mut total) = (crate::simd::level(), self.diagonals.len(), 0.0);
        for step in 0..count {
            checkpoint();
            let (before, rest) =
                self.diagonals.split_at_mut(if FORWARD { step } else { count - 1 - step });
            let (own, after) = rest.split_first_mut().expect("the index is in range");
            let done =
                if FORWARD { before.last() } else { after.first() }.map_or(&[][..], |tiles| tiles);
            let sweep = |tile: &mut Tile| dispatch!(level, simd => sweep_tile::<_, FORWARD>(simd, problem, tile, done));
            total += own.par_iter_mut().map(sweep).collect::<Vec<f64>>().iter().sum::<f64>();
        }
        total
    }
}

#[inline(always)]
fn holding(diagonal: &[Tile], (row, _): (usize, usize)) -> &Tile {
    &diagonal[(row - diagonal[0].rows.start) / SIDE]
}

#[inline(always)]
fn sweep_tile<S: Simd, const FORWARD: bool>(
    simd: S,
    problem: &WindowedProblem,
    tile: &mut Tile,
    done: &[Tile],
) -> f64 {
    let (size, steps) = (problem.size(), load(simd, &STEPS));
    let (mut offer, mut total) = (Vec::new(), 0.0);
    let nth = |range: &std::ops::Range<usize>, k: usize| {
        if FORWARD { range.start + k } else { range.end - 1 - k }
    };
    for down in 0..tile.rows.len() {
        for across in 0..tile.columns.len() {
            let at = (nth(&tile.rows, down), nth(&tile.columns, across));
            let pixel = tile.pixel(at);
            let (first, span) = (tile.firsts[pixel] as f32, tile.span(pixel));
            // For each neighbour that has been, its label counted from this window, and the slope.
            let mut chosen = [(0.0, 0.0); 2];
            for (direction, place) in [across, down].into_iter().enumerate() {
                let step = if FORWARD { -1 } else { 1 };
                let other = match direction {
                    0 => (at.0, at.1.wrapping_add_signed(step)),
                    _ => (at.0.wrapping_add_signed(step), at.1),
                };
                if other.0 >= size.0 || other.1 >= size.1 {
                    continue;
                }
                let side = if FORWARD { [LEFT, ABOVE] } else { [RIGHT, BELOW] }[direction];
                let slope = problem.slope(if FORWARD { other } else { at }, direction);
                let source = if place == 0 { holding(done, other) } else { &*tile };
                let sender = source.pixel(other);
                let lowest =
                    offered(simd, &source.chunks[source.span(sender)], side ^ 2, &mut offer);
                chosen[direction] = (source.labels[sender] as f32 - first, slope);
                let shift = first - source.firsts[sender] as f32;
                receive(
                    simd,
                    &mut offer,
                    [lowest, shift, slope, problem.truncation],
                    &mut tile.chunks[span.clone()],
                    side,
                );
                total += if FORWARD { 0.0 } else { f64::from(lowest) };
            }
            let chunks = &tile.chunks[span];
            if !FORWARD {
                // A row or a column ends here.
                for _ in 0..usize::from(at.0 == 0) + usize::from(at.1 == 0) {
                    let beliefs = chunks.iter().map(|chunk| chunk.belief(simd).reduce_min());
                    total += f64::from(0.5 * beliefs.fold(f32::INFINITY, f32::min));
                }
                continue;
            }
            let (mut best, mut label, mut energy) = (f32::INFINITY, 0, 0.0);
            for (index, chunk) in chunks.iter().enumerate() {
                let mut own = load(simd, &chunk.costs);
                for (other, slope) in chosen {
                    own += (steps + ((index * CHUNK) as f32 - other)).abs().min(problem.truncation)
                        * slope;
                }
                let scores =
                    own + load(simd, &chunk.messages[RIGHT]) + load(simd, &chunk.messages[BELOW]);
                let lowest = scores.reduce_min();
                if lowest < best {
                    let lane =
                        scores.simd_eq(lowest).select(steps, f32x8::splat(simd, 7.0)).reduce_min()
                            as usize;
                    (best, label, energy) = (lowest, index * CHUNK + lane, own.to_array()[lane]);
                }
            }
            tile.labels[pixel] = tile.firsts[pixel] + label as u32;
            total += f64::from(energy);
        }
    }
    total
}

/// Writes half of a pixel's belief, less the message that it had from `side`. Returns the least of that.
#[inline(always)]
fn offered<S: Simd>(simd: S, chunks: &[Chunk], side: usize, offer: &mut Vec<Labels>) -> f32 {
    let mut lowest = f32x8::splat(simd, f32::INFINITY);
    offer.clear();
    for chunk in chunks {
        let own = chunk.belief(simd) * 0.5 - load(simd, &chunk.messages[side]);
        lowest = lowest.min(own);
        offer.push(own.to_array());
    }
    lowest.reduce_min()
}

/// Sets each label's message from `side` to the least of an offer plus the jump from there, less `lowest`.
/// The window starts `shift` labels after that of the offer.
#[inline(always)]
fn receive<S: Simd>(
    simd: S,
    offer: &mut [Labels],
    [lowest, shift, slope, truncation]: [f32; 4],
    chunks: &mut [Chunk],
    side: usize,
) {
    let (steps, last) = (load(simd, &STEPS), offer.len() - 1);
    // Only the nearest chunks are tried. Where others could matter, their offers are first carried along.
    if offer.len() > 2 {
        let (mut rising, mut falling, step) = (f32::INFINITY, f32::INFINITY, slope * CHUNK as f32);
        for k in 0..=last {
            let (up, down) = (load(simd, &offer[k]), (-steps + 7.0) * slope);
            offer[k] = up.min(steps * slope + (rising + slope)).to_array();
            rising = (rising + step).min((up + down).reduce_min());
            let back = load(simd, &offer[last - k]);
            offer[last - k] = back.min(down + (falling + slope)).to_array();
            falling = (falling + step).min((back + steps * slope).reduce_min());
        }
    }
    for (index, chunk) in chunks.iter_mut().enumerate() {
        let start = shift + (index * CHUNK) as f32;
        let nearest = (start as usize / CHUNK).min(last.saturating_sub(1));
        let mut best = [f32x8::splat(simd, lowest + slope * truncation); 2];
        for (source, offers) in offer.iter().enumerate().skip(nearest).take(2) {
            let distances = steps + (start - (source * CHUNK) as f32);
            for (k, &offer) in offers.iter().enumerate() {
                best[k % 2] = best[k % 2].min((distances - STEPS[k]).abs() * slope + offer);
            }
        }
        chunk.messages[side] = (best[0].min(best[1]) - lowest).to_array();
    }
}
