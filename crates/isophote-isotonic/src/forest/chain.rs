//! Pooling of adjacent violators.

use rayon::prelude::*;

use crate::{data::Data, error::Error, order::Order};

/// Points pooled by one task. It is fixed, so that the sums do not depend on the thread count.
const CHUNK: usize = 1 << 15;
/// Points pooled at once within a chunk: few enough for the first-level cache.
const BATCH: usize = 512;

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
    if !data.has_safe_products() {
        return Order::chain(values.len())?.fit(values, weights);
    }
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

fn push(blocks: &mut Vec<Block>, mut block: Block) {
    while let Some(earlier) = blocks.pop_if(|earlier| earlier.mean > block.mean) {
        let (sum, weight) = (earlier.sum + block.sum, earlier.weight + block.weight);
        block = Block { sum, weight, mean: sum / weight, start: earlier.start };
    }
    blocks.push(block);
}

/// A short list of blocks, one array per field.
struct Batch {
    sums: [f64; BATCH],
    weights: [f64; BATCH],
    means: [f64; BATCH],
    /// One past each block's last point, counted from the start of the batch.
    ends: [u16; BATCH],
    len: usize,
}

impl Batch {
    const EMPTY: Self = Self {
        sums: [0.0; BATCH],
        weights: [0.0; BATCH],
        means: [0.0; BATCH],
        ends: [0; BATCH],
        len: 0,
    };

    /// Makes a block of each point. A point of weight zero joins the one before.
    fn load(&mut self, values: &[f64], weights: &[f64]) {
        self.len = 0;
        for (end, (&value, &weight)) in (1..).zip(values.iter().zip(weights)) {
            if weight > 0.0 {
                let at = self.len % BATCH;
                (self.sums[at], self.weights[at], self.means[at]) = (value * weight, weight, value);
                self.len += 1;
            }
            self.ends[self.len.wrapping_sub(1) % BATCH] = end;
        }
    }

    /// Pools every falling run, without a branch on the data. On noise that halves the list, much
    /// faster than `push` and its mispredicted branches would. Returns the number of blocks saved.
    fn pool_falling_runs(&mut self) -> usize {
        // Comparing in a loop of its own keeps the compiler from putting the branch back.
        let mut falling = [0u8; BATCH];
        for (falls, pair) in falling[1..].iter_mut().zip(self.means[..self.len].windows(2)) {
            *falls = u8::from(pair[1] < pair[0]);
        }
        let (mut sum, mut weight, mut last) = (self.sums[0], self.weights[0], 0);
        for (index, &falls) in falling[..self.len].iter().enumerate().skip(1) {
            let (kept, falls) = (f64::from(falls), usize::from(falls));
            (sum, weight) = (sum * kept + self.sums[index], weight * kept + self.weights[index]);
            last = (last + 1 - falls) % BATCH;
            (self.sums[last], self.weights[last], self.ends[last]) =
                (sum, weight, self.ends[index]);
        }
        let saved = self.len.saturating_sub(last + 1);
        if saved > 0 {
            self.len = last + 1;
            (0..last + 1)
                .for_each(|index| self.means[index] = self.sums[index] / self.weights[index]);
        }
        saved
    }
}

/// Pools the points of one chunk, which are numbered from `first`.
fn pool(first: usize, values: &[f64], weights: Option<&[f64]>) -> Vec<Block> {
    let (mut blocks, mut batch) = (Vec::new(), Batch::EMPTY);
    for (offset, values) in (first..).step_by(BATCH).zip(values.chunks(BATCH)) {
        let weights = weights.map_or(&[1.0; BATCH][..], |weights| &weights[offset..]);
        batch.load(values, weights);
        while batch.pool_falling_runs() > batch.len / 4 {}
        let mut start =
            offset + weights.iter().take(BATCH).take_while(|&&weight| weight == 0.0).count();
        for index in 0..batch.len {
            let Batch { sums, weights, means, ends, .. } = &batch;
            push(
                &mut blocks,
                Block { sum: sums[index], weight: weights[index], mean: means[index], start },
            );
            start = offset + usize::from(ends[index]);
        }
    }
    blocks
}

/// Sums only grow, and each holds one block, so `f64` is enough if the products are safe.
pub(crate) fn solve(values: &[f64], weights: Option<&[f64]>) -> Vec<f64> {
    let pool_chunk = |(chunk, values)| pool(chunk * CHUNK, values, weights);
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
