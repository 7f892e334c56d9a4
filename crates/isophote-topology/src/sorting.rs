//! Pixels sorted by value, and among equals by position.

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
        let mut next = vec![0u32; usize::from(top) + 1];
        values.iter().for_each(|value| next[value.key() as usize] += 1);
        let mut starts = vec![0];
        let mut total = 0;
        for slot in &mut next {
            let count = std::mem::replace(slot, total);
            total += count;
            if count > 0 {
                starts.push(total);
            }
        }
        let mut pixels = vec![0; values.len()];
        for (pixel, value) in values.iter().enumerate() {
            let slot = &mut next[value.key() as usize];
            pixels[*slot as usize] = pixel as u32;
            *slot += 1;
        }
        Self { pixels, starts }
    }

    fn by_comparing<T: Sample>(values: &[T]) -> Self {
        let keyed = |(pixel, value): (usize, &T)| u128::from(value.key()) << 32 | pixel as u128;
        let mut keys: Vec<u128> = values.par_iter().enumerate().map(keyed).collect();
        keys.par_sort_unstable();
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
