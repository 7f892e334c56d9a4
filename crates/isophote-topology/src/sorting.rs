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
        match T::FULL_SCALE {
            Some(top) if values.len() * 16 > usize::from(top) => Self::by_counting(values, top),
            _ => Self::by_comparing(values),
        }
    }

    fn by_counting<T: Sample>(values: &[T], top: u16) -> Self {
        // Each thread counts a share of the pixels, then writes into its own part of every level.
        let share =
            values.len().div_ceil(rayon::current_num_threads().min(8)).max(16 * usize::from(top));
        let count = |values: &[T]| {
            let mut counts = vec![0usize; usize::from(top) + 1];
            values.iter().for_each(|value| counts[value.key() as usize] += 1);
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
            for (pixel, value) in (chunk * share..).zip(values) {
                *parts[value.key() as usize].next().expect("it was counted") = pixel as u32;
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

    /// The number of distinct values.
    pub fn levels(&self) -> usize {
        self.starts.len() - 1
    }

    /// The part of `pixels` that holds the value of this rank.
    pub fn level(&self, rank: usize) -> std::ops::Range<usize> {
        self.starts[rank] as usize..self.starts[rank + 1] as usize
    }
}
