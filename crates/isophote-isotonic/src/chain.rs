//! Pooling of adjacent violators.

use rayon::prelude::*;

use crate::{data::Data, error::Error};

/// Points pooled by one task. It is fixed, so that the sums do not depend on the thread count.
const CHUNK: usize = 1 << 15;

/// The non-decreasing sequence closest to `values` in weighted least squares.
///
/// Adjacent violators are pooled in O(n) time: first within chunks, in parallel, then across them.
///
/// # Errors
///
/// Lengths that differ, a value that is not finite, or a negative weight.
///
/// ```
/// let fit = isophote_isotonic::chain(&[4.0, 0.0, 5.0], Some(&[3.0, 1.0, 1.0]))?;
/// assert_eq!(fit, [3.0, 3.0, 5.0]);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
pub fn chain(values: &[f64], weights: Option<&[f64]>) -> Result<Vec<f64>, Error> {
    let data = Data::new(values, weights)?;
    Ok(data.restore(solve(&data.values, data.weights())))
}

/// Points that share one fitted value, from `start` to the start of the next block.
#[derive(Clone, Copy)]
struct Block {
    sum: f64,
    weight: f64,
    mean: f64,
    start: usize,
}

impl Block {
    fn absorb_earlier(&mut self, earlier: Self) {
        self.sum += earlier.sum;
        self.weight += earlier.weight;
        self.mean = self.sum / self.weight;
        self.start = earlier.start;
    }
}

fn push(blocks: &mut Vec<Block>, mut block: Block) {
    while let Some(earlier) = blocks.pop_if(|earlier| earlier.mean > block.mean) {
        block.absorb_earlier(earlier);
    }
    blocks.push(block);
}

/// Pools the points `(value, weight)`, numbered from `first`.
fn pool(first: usize, points: impl Iterator<Item = (f64, f64)>) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut points = (first..).zip(points).filter(|(_, (_, weight))| *weight > 0.0);
    let single = |start, (mean, weight)| Block { sum: mean * weight, weight, mean, start };
    let Some(mut open) = points.next().map(|(start, point)| single(start, point)) else {
        return blocks;
    };
    for (index, (value, weight)) in points {
        if value < open.mean {
            open.sum += value * weight;
            open.weight += weight;
            open.mean = open.sum / open.weight;
            while let Some(earlier) = blocks.pop_if(|earlier| earlier.mean > open.mean) {
                open.absorb_earlier(earlier);
            }
        } else {
            blocks.push(open);
            open = single(index, (value, weight));
        }
    }
    blocks.push(open);
    blocks
}

pub(crate) fn solve(values: &[f64], weights: Option<&[f64]>) -> Vec<f64> {
    let pool_chunk = |(chunk, values): (usize, &[f64])| {
        let (first, values) = (chunk * CHUNK, values.iter().copied());
        match weights {
            Some(weights) => pool(first, values.zip(weights[first..].iter().copied())),
            None => pool(first, values.map(|value| (value, 1.0))),
        }
    };
    let chunks: Vec<_> = values.par_chunks(CHUNK).enumerate().map(pool_chunk).collect();
    let mut blocks = Vec::new();
    chunks.into_iter().flatten().for_each(|block| push(&mut blocks, block));

    let mut fit = vec![0.0; values.len()];
    fit.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, mut rest)| {
        let mut index = chunk * CHUNK;
        let mut block = blocks.partition_point(|block| block.start <= index).saturating_sub(1);
        while !rest.is_empty() {
            let end = blocks.get(block + 1).map_or(values.len(), |next| next.start);
            let (run, later) = rest.split_at_mut((end - index).min(rest.len()));
            run.fill(blocks[block].mean);
            (index, block, rest) = (end, block + 1, later);
        }
    });
    fit
}
