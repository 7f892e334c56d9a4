//! Pixels sorted by value, and among equals by position.

use isophote_floats::tasks;
use rayon::prelude::*;

use crate::sample::Sample;

pub(crate) struct Sorted {
    pub pixels: Vec<u32>,
    /// Where each distinct value starts in `pixels`, and at last their number.
    starts: Vec<u32>,
}

impl Sorted {
    pub fn new<T: Sample>(values: &[T]) -> Self {
        let range = if T::FULL_SCALE.is_none() { whole_range(values) } else { None };
        let (lowest, top) = range.unwrap_or((0, T::FULL_SCALE.unwrap_or(0)));
        if top == 0 || values.len() * 16 <= usize::from(top) {
            return Self::by_comparing(values);
        }
        Self::by_counting(values, top, |value| match T::FULL_SCALE {
            Some(_) => value.key() as usize,
            None => (value.to_f64() as i32 - lowest) as usize,
        })
    }

    /// `bin` takes the values, in order, to numbers up to `top`.
    fn by_counting<T: Sample>(values: &[T], top: u16, bin: impl Fn(T) -> usize + Sync) -> Self {
        // Each thread counts a share of the pixels, then writes into its own part of every level.
        let share =
            values.len().div_ceil(rayon::current_num_threads().min(8)).max(16 * usize::from(top));
        let count = |values: &[T]| {
            let mut counts = vec![0usize; usize::from(top) + 1];
            values.iter().for_each(|&value| counts[bin(value)] += 1);
            counts
        };
        let counts = tasks::map(values.chunks(share), count);
        let (mut pixels, mut starts) = (isophote_pages::zeros(values.len()), vec![0]);
        let (mut rest, mut parts) =
            (&mut pixels[..], counts.iter().map(|_| Vec::new()).collect::<Vec<_>>());
        for level in 0..=usize::from(top) {
            for (parts, counts) in parts.iter_mut().zip(&counts) {
                parts.push(
                    rest.split_off_mut(..counts[level]).expect("the counts add up").iter_mut(),
                );
            }
            let end = (values.len() - rest.len()) as u32;
            starts.extend((starts.last() != Some(&end)).then_some(end));
        }
        tasks::map(values.chunks(share).zip(parts).enumerate(), |(chunk, (values, mut parts))| {
            for (pixel, &value) in (chunk * share..).zip(values) {
                *parts[bin(value)].next().expect("it was counted") = pixel as u32;
            }
        });
        Self { pixels, starts }
    }

    fn by_comparing<T: Sample>(values: &[T]) -> Self {
        const CHUNK: usize = 1 << 15;
        let mut keys = vec![0; values.len()];
        tasks::map(
            keys.chunks_mut(CHUNK).zip(values.chunks(CHUNK)).enumerate(),
            |(chunk, (keys, values))| {
                for ((key, value), pixel) in keys.iter_mut().zip(values).zip(chunk * CHUNK..) {
                    *key = u128::from(value.key()) << 32 | pixel as u128;
                }
            },
        );
        Self::of_keys(keys)
    }

    /// Each key is a value's above a pixel's index.
    fn of_keys(mut keys: Vec<u128>) -> Self {
        tasks::sort(&mut keys);
        let mut starts = vec![0];
        let mut total = 0;
        for run in keys.chunk_by(|a, b| a >> 32 == b >> 32) {
            total += run.len() as u32;
            starts.push(total);
        }
        Self { pixels: keys.par_iter().map(|&key| key as u32).collect(), starts }
    }

    /// Leaves out the pixels that are not `used`, and the values that only they had.
    pub fn only(self, used: &[bool]) -> Self {
        let (mut pixels, mut starts) = (Vec::with_capacity(self.pixels.len()), vec![0]);
        for rank in 0..self.levels() {
            pixels.extend(self.pixels[self.level(rank)].iter().filter(|&&at| used[at as usize]));
            let end = pixels.len() as u32;
            starts.extend((starts.last() != Some(&end)).then_some(end));
        }
        Self { pixels, starts }
    }

    /// Writes each pixel's rank, counted from `lowest`.
    pub fn write_ranks(&self, lowest: u32, ranks: &mut [u32]) {
        for rank in 0..self.levels() {
            for &pixel in &self.pixels[self.level(rank)] {
                ranks[pixel as usize] = lowest + rank as u32;
            }
        }
    }

    /// The first pixel that has the value of this rank.
    pub fn first(&self, rank: usize) -> usize {
        self.pixels[self.starts[rank] as usize] as usize
    }

    /// The number of distinct values.
    pub fn levels(&self) -> usize {
        self.starts.len() - 1
    }

    /// The part of `pixels` that holds the value of this rank.
    pub fn level(&self, rank: usize) -> std::ops::Range<usize> {
        self.starts[rank] as usize..self.starts[rank + 1] as usize
    }
}

/// The lowest value and the span, if all are whole numbers within a span of 16 bits.
fn whole_range<T: Sample>(values: &[T]) -> Option<(i32, u16)> {
    let (mut lowest, mut highest, mut span) = (i32::MAX, i32::MIN, 0);
    for chunk in values.chunks(1024) {
        let mut is_whole = true;
        for value in chunk {
            let whole = value.to_f64() as i32;
            is_whole &= f64::from(whole) == value.to_f64();
            (lowest, highest) = (lowest.min(whole), highest.max(whole));
        }
        span = u16::try_from(highest.abs_diff(lowest)).ok().filter(|_| is_whole)?;
    }
    Some((lowest, span.max(1)))
}
