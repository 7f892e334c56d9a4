//! Pooling of adjacent violators.

use rayon::prelude::*;

use crate::{
    data::Data,
    error::Error,
    real::{Long, Real},
};

/// Points pooled by one task. It is fixed, so that the sums do not depend on the thread count.
const CHUNK: usize = 1 << 13;
/// Points pooled at once within a chunk: few enough for the first-level cache.
const BATCH: usize = 512;
/// A shorter batch, for chains that fit in it: a batch takes time for its whole length.
const SHORT: usize = 128;
/// The most points in a window of [`Batch::load_unweighted`].
const REACH: usize = 8;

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
        return Ok(solve_at_any_scale(values, weights));
    }
    Ok(data.restore(solve(&data.values, data.weights())))
}

/// Points that share one fitted value, from `start` to the start of the next block.
#[derive(Clone, Copy)]
struct Block<R = f64> {
    sum: R,
    weight: R,
    mean: f64,
    start: usize,
}

fn push<R: Real>(blocks: &mut Vec<Block<R>>, mut block: Block<R>) {
    while let Some(earlier) = blocks.pop_if(|earlier| earlier.mean > block.mean) {
        let (sum, weight) = (earlier.sum + block.sum, earlier.weight + block.weight);
        block = Block { sum, weight, mean: (sum / weight).to_f64(), start: earlier.start };
    }
    blocks.push(block);
}

/// A list of up to `N` blocks, one array per field. `PADDED` is `N + 2 * REACH`.
struct Batch<const N: usize, const PADDED: usize> {
    sums: [f64; N],
    weights: [f64; N],
    means: [f64; N],
    /// One past each block's last point, counted from the start of the batch.
    ends: [u16; N],
    len: usize,
}

impl<const N: usize, const PADDED: usize> Batch<N, PADDED> {
    const EMPTY: Self =
        Self { sums: [0.0; N], weights: [0.0; N], means: [0.0; N], ends: [0; N], len: 0 };

    /// Makes a block of each point. A point of weight zero joins the one before.
    fn load(&mut self, values: &[f64], weights: &[f64]) {
        self.len = 0;
        for (end, (&value, &weight)) in (1..).zip(values.iter().zip(weights)) {
            if weight > 0.0 {
                let at = self.len % N;
                (self.sums[at], self.weights[at], self.means[at]) = (value * weight, weight, value);
                self.len += 1;
            }
            self.ends[self.len.wrapping_sub(1) % N] = end;
        }
    }

    /// As `load` for points of weight 1, but pools across most boundaries at once. A boundary can only lie between two blocks
    /// if no mean of some points before it exceeds a mean of some after it. Windows of up to `REACH` points, whose sums vectorise,
    /// rule out nine in ten on noise.
    #[inline(always)]
    fn load_unweighted(&mut self, values: &[f64]) {
        // Sums of 1, 2, 4 and 8 points. Beyond the ends lie points that rule nothing out.
        let mut ones = [f64::INFINITY; PADDED];
        ones[..REACH].fill(f64::NEG_INFINITY);
        ones[REACH..][..values.len()].copy_from_slice(values);
        let doubled = |sums: &[f64; PADDED], width: usize| {
            let mut wider = *sums;
            wider.iter_mut().zip(&sums[width..]).for_each(|(sum, next)| *sum += next);
            wider
        };
        let twos = doubled(&ones, 1);
        let fours = doubled(&twos, 2);
        let eights = doubled(&fours, 4);
        // A join must hold for the rounded sums too, whose error follows the largest value.
        let largest = values.iter().map(|value| value.abs().to_bits() as i64).fold(0, i64::max);
        let margin = 1e-12 * f64::from_bits(largest as u64);
        // All ones where a point joins the one before it.
        let mut joins = [0u64; N];
        for (at, joins) in (REACH..).zip(&mut joins) {
            let greater = |a: f64, b: f64| if a > b { a } else { b };
            let before = greater(
                greater(ones[at - 1], 0.5 * twos[at - 2]),
                greater(0.25 * fours[at - 4], 0.125 * eights[at - 8]),
            );
            let after = f64::lesser(
                f64::lesser(ones[at], 0.5 * twos[at]),
                f64::lesser(0.25 * fours[at], 0.125 * eights[at]),
            );
            *joins = u64::from(before > after + margin).wrapping_neg();
        }
        joins[0] = u64::MAX;
        let (mut sum, mut last) = (0f64, 0usize);
        for (index, (&value, &joins)) in values.iter().zip(&joins[..values.len()]).enumerate() {
            sum = f64::from_bits(sum.to_bits() & joins) + value;
            last = (last + 1).wrapping_add(joins as usize) % N;
            (self.sums[last], self.ends[last]) = (sum, index as u16 + 1);
        }
        self.len = last + 1;
        let mut start = 0;
        for index in 0..self.len {
            self.weights[index] =
                f64::from(self.ends[index] - std::mem::replace(&mut start, self.ends[index]));
            self.means[index] = self.sums[index] / self.weights[index];
        }
    }

    /// Pools every falling run, without a branch on the data. On noise that halves the list, much
    /// faster than `push` and its mispredicted branches would. Returns the number of blocks saved.
    fn pool_falling_runs(&mut self) -> usize {
        // Comparing in a loop of its own keeps the compiler from putting the branch back.
        let mut falling = [0u8; N];
        for (falls, pair) in falling[1..].iter_mut().zip(self.means[..self.len].windows(2)) {
            *falls = u8::from(pair[1] < pair[0]);
        }
        let (mut sum, mut weight, mut last) = (self.sums[0], self.weights[0], 0);
        for (index, &falls) in falling[..self.len].iter().enumerate().skip(1) {
            let (kept, falls) = (f64::from(falls), usize::from(falls));
            (sum, weight) = (sum * kept + self.sums[index], weight * kept + self.weights[index]);
            last = (last + 1 - falls) % N;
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
    let mut blocks = Vec::with_capacity(values.len().min(SHORT));
    pool_into(&mut blocks, first, values, weights);
    blocks
}

fn pool_into(blocks: &mut Vec<Block>, first: usize, values: &[f64], weights: Option<&[f64]>) {
    match values.len() {
        ..=SHORT => pool_in_batches::<SHORT, { SHORT + 2 * REACH }>(blocks, first, values, weights),
        _ => pool_in_batches::<BATCH, { BATCH + 2 * REACH }>(blocks, first, values, weights),
    }
}

fn pool_in_batches<const N: usize, const PADDED: usize>(
    blocks: &mut Vec<Block>,
    first: usize,
    values: &[f64],
    weights: Option<&[f64]>,
) {
    let mut batch = Batch::<N, PADDED>::EMPTY;
    for (offset, values) in (first..).step_by(N).zip(values.chunks(N)) {
        match weights {
            Some(weights) => batch.load(values, &weights[offset..]),
            None => {
                fearless_simd::dispatch!(crate::simd::level(), _ => batch.load_unweighted(values))
            }
        }
        let weights = weights.map_or(&[][..], |weights| &weights[offset..]);
        while batch.pool_falling_runs() > batch.len / 4 {}
        let mut start =
            offset + weights.iter().take(N).take_while(|&&weight| weight == 0.0).count();
        for index in 0..batch.len {
            let Batch { sums, weights, means, ends, .. } = &batch;
            push(
                blocks,
                Block { sum: sums[index], weight: weights[index], mean: means[index], start },
            );
            start = offset + usize::from(ends[index]);
        }
    }
}

/// Fits one short chain after another as [`chain`] does, in the same memory.
#[derive(Default)]
pub(crate) struct Pooler {
    negated: Vec<f64>,
    blocks: Vec<Block>,
}

impl Pooler {
    /// The most points that it takes.
    pub const MOST: usize = CHUNK;

    /// The fit rises if `sign` is 1, and falls if it is -1.
    pub fn fit(
        &mut self,
        values: &[f64],
        weights: Option<&[f64]>,
        sign: f64,
        fit: &mut [f64],
    ) -> Result<(), Error> {
        self.negated.clear();
        if sign < 0.0 {
            self.negated.extend(values.iter().map(|value| -value));
        }
        let values = if sign < 0.0 { &self.negated } else { values };
        let data = Data::new(values, weights)?;
        if !data.has_safe_products() {
            fit.iter_mut()
                .zip(solve_at_any_scale(values, weights))
                .for_each(|(fit, x)| *fit = sign * x + 0.0);
            return Ok(());
        }
        self.blocks.clear();
        pool_into(&mut self.blocks, 0, &data.values, data.weights());
        self.blocks
            .iter_mut()
            .for_each(|block| block.mean = sign * data.restored(block.mean) + 0.0);
        paint(&self.blocks, 0, fit);
        Ok(())
    }
}

/// Sums only grow, and each holds one block, so `f64` is enough if the products are safe.
pub(crate) fn solve(values: &[f64], weights: Option<&[f64]>) -> Vec<f64> {
    let mut fit = vec![0.0; values.len()];
    if values.len() <= CHUNK {
        paint(&pool(0, values, weights), 0, &mut fit);
        return fit;
    }
    let pool_chunk = |(chunk, values)| pool(chunk * CHUNK, values, weights);
    let chunks: Vec<_> = values.par_chunks(CHUNK).enumerate().map(pool_chunk).collect();
    let mut blocks = Vec::new();
    chunks.into_iter().flatten().for_each(|block| push(&mut blocks, block));
    fit.par_chunks_mut(8 * CHUNK)
        .enumerate()
        .for_each(|(chunk, fit)| paint(&blocks, chunk * 8 * CHUNK, fit));
    fit
}

/// [`solve`] for products of values and weights that `f64` cannot hold. They need a wider exponent, but no more digits.
pub(crate) fn solve_at_any_scale(values: &[f64], weights: Option<&[f64]>) -> Vec<f64> {
    let mut blocks = Vec::new();
    for (start, &mean) in values.iter().enumerate() {
        let weight = Long::<2>::from(weights.map_or(1.0, |weights| weights[start]));
        if weight > Long::ZERO {
            push(&mut blocks, Block { sum: weight * mean.into(), weight, mean, start });
        }
    }
    let mut fit = vec![0.0; values.len()];
    paint(&blocks, 0, &mut fit);
    fit
}

/// Writes the blocks' means to the part of the fit that starts at `index`.
fn paint<R>(blocks: &[Block<R>], mut index: usize, mut rest: &mut [f64]) {
    let mut block = blocks.partition_point(|block| block.start <= index).saturating_sub(1);
    while !rest.is_empty() {
        let end = blocks.get(block + 1).map_or(usize::MAX, |next| next.start);
        let len = (end - index).min(rest.len());
        // Painting past the end of a short run spares a branch on its length.
        match rest.first_chunk_mut::<16>() {
            Some(ahead) if len <= 16 => *ahead = [blocks[block].mean; 16],
            _ => rest[..len].fill(blocks[block].mean),
        }
        (index, block, rest) = (end, block + 1, &mut rest[len..]);
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(64))]

    /// Small whole numbers add up exactly, and tie often.
    #[test]
    fn the_vector_kernels_agree_with_plain_pooling(noise in proptest::collection::vec(-9..9, 1..3 * BATCH), run in 1..200) {
        let values: Vec<_> = (0..).zip(noise).map(|(index, noise)| f64::from(index / run + noise)).collect();
        let (mut blocks, mut expected) = (Vec::new(), vec![0.0; values.len()]);
        for (start, &value) in values.iter().enumerate() {
            push(&mut blocks, Block { sum: value, weight: 1.0, mean: value, start });
        }
        paint(&blocks, 0, &mut expected);
        proptest::prop_assert_eq!(chain(&values, None).unwrap(), expected);
    }
}
