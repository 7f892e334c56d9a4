//! Deals the ordered pixels out to levels, without sorting them all.
//!
//! Keys are counted into buckets much finer than a level. Nearly every bucket then lies within one
//! output level; only the pixels of those that straddle a boundary are gathered and sorted.

use ndarray::Array2;
use rayon::prelude::*;

use crate::{order::PixelOrder, plane::Level};

const CHUNK: usize = 1 << 15;
const RUN: usize = 512;
/// In the table of levels, marks a bucket that straddles a boundary.
const STRADDLES: u32 = u32::MAX;

/// A non-decreasing map from keys to buckets. NaN goes to bucket 0, which nothing else does.
#[derive(Clone, Copy)]
struct Buckets {
    per_level: f64,
    /// Scales a key's offset from its level to at most 1.
    stretch: f64,
    count: usize,
}

impl Buckets {
    fn new(order: &PixelOrder) -> Self {
        let levels = order.top as usize + 1;
        let per_level = ((order.keys.len() / 16).min(1 << 16) / levels).max(1);
        let stretch = 1.0 / (order.reach + 1e-6);
        Self { per_level: per_level as f64, stretch, count: (levels + 1) * per_level }
    }

    /// Calls `visit` with the position and the buckets of one short run of keys after another.
    #[inline]
    fn for_each_run(self, keys: &[f64], mut visit: impl FnMut(usize, &[u32])) {
        let (simd, mut buckets) = (fearless_simd::Level::new(), [0; RUN]);
        for (start, keys) in (0..).step_by(RUN).zip(keys.chunks(RUN)) {
            fearless_simd::dispatch!(simd, _ => {
                for (bucket, &key) in buckets.iter_mut().zip(keys) {
                    *bucket = self.of(key);
                }
            });
            visit(start, &buckets[..keys.len()]);
        }
    }

    #[inline(always)]
    fn of(self, key: f64) -> u32 {
        // Adding 1.5 * 2⁵² rounds to an integer, and leaves it in the low bits.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        let level = (key + ROUNDER) - ROUNDER;
        // The keys of smooth areas crowd around their level, so a root makes the buckets finest there.
        let offset = ((key - level) * self.stretch) as f32;
        let spread = f64::from(0.49 * offset.abs().sqrt().sqrt().copysign(offset));
        let place = (level + 1.5 + spread) * self.per_level - 0.5;
        let place = if place > 0.0 { place } else { 0.0 };
        (place + ROUNDER).to_bits() as u32
    }
}

pub(crate) struct Selection<'a> {
    order: &'a PixelOrder,
    buckets: Buckets,
    sizes: Vec<u32>,
}

impl<'a> Selection<'a> {
    pub fn new(order: &'a PixelOrder) -> Self {
        let buckets = Buckets::new(order);
        let share = order.keys.len().div_ceil(rayon::current_num_threads()).max(CHUNK);
        let count = |keys: &[f64]| {
            let mut sizes = vec![0u32; buckets.count];
            buckets.for_each_run(keys, |_, run| {
                run.iter().for_each(|&bucket| sizes[bucket as usize] += 1)
            });
            sizes
        };
        let add = |a: Vec<u32>, b: Vec<u32>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
        let sizes = order.keys.par_chunks(share).map(count).reduce_with(add);
        Self { order, buckets, sizes: sizes.unwrap_or_else(|| vec![0]) }
    }

    /// The number of pixels in use.
    pub fn pixels(&self) -> usize {
        self.order.keys.len() - self.sizes[0] as usize
    }

    /// Gives `counts[level]` pixels each level. They must sum to `pixels`. Masked pixels get zero.
    pub fn deal<T: Level>(&self, counts: &[usize]) -> Array2<T> {
        let Self { order, buckets, sizes } = self;
        // The runs of levels that the pixels of the straddling buckets take, in their order.
        let mut runs = Vec::new();
        let mut table = vec![0; sizes.len()];
        let (mut level, mut room) = (0, counts[0]);
        for (entry, &size) in table.iter_mut().zip(sizes).skip(1) {
            let mut left = size as usize;
            while left > 0 {
                while room == 0 {
                    level += 1;
                    room = counts[level];
                }
                let taken = left.min(room);
                *entry = if taken == size as usize { level as u32 } else { STRADDLES };
                if *entry == STRADDLES {
                    runs.push((level as u16, taken));
                }
                (left, room) = (left - taken, room - taken);
            }
        }

        let mut out = vec![T::default(); order.keys.len()];
        let look_up = |(chunk, (out, keys)): (usize, (&mut [T], &[f64]))| {
            let mut undecided = Vec::new();
            let mut found = [0; RUN];
            buckets.for_each_run(keys, |start, run| {
                let mut count = 0;
                for (pixel, (out, &bucket)) in
                    (chunk * CHUNK + start..).zip(out[start..].iter_mut().zip(run))
                {
                    let level = table[bucket as usize];
                    (*out, found[count % RUN]) = (T::from_u16(level as u16), pixel as u32);
                    count += usize::from(level == STRADDLES);
                }
                undecided.extend_from_slice(&found[..count]);
            });
            undecided
        };
        let chunks = out.par_chunks_mut(CHUNK).zip(order.keys.par_chunks(CHUNK));
        let undecided = chunks.enumerate().map(look_up).collect::<Vec<_>>().concat();
        let mut places: Vec<u128> =
            undecided.into_par_iter().map(|pixel| order.place(pixel as usize)).collect();
        let mut rest = &mut places[..];
        split_at_runs(rest, &runs);
        for (level, length) in runs {
            let (run, later) = rest.split_at_mut(length);
            run.iter().for_each(|&place| out[place as u32 as usize] = T::from_u16(level));
            rest = later;
        }
        Array2::from_shape_vec(order.size, out).expect("one level per pixel")
    }
}

/// Moves each place into its run, in any order within it. The depth of the recursion is the
/// logarithm of the number of runs, which the 65,536 levels bound.
fn split_at_runs(places: &mut [u128], runs: &[(u16, usize)]) {
    if runs.len() > 1 {
        let (early, late) = runs.split_at(runs.len() / 2);
        let middle = early.iter().map(|run| run.1).sum();
        places.select_nth_unstable(middle);
        let (first, second) = places.split_at_mut(middle);
        rayon::join(|| split_at_runs(first, early), || split_at_runs(second, late));
    }
}
