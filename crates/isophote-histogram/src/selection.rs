//! Assigns the ordered pixels to levels, without sorting them all.
//!
//! Keys are counted into buckets much finer than a level. Nearly every bucket then lies within one
//! output level; only the pixels of those that straddle a boundary are gathered and sorted.

use isophote_floats::tasks;
use ndarray::Array2;
use rayon::prelude::*;

use crate::{order::PixelOrder, plane::Level};

const CHUNK: usize = 1 << 15;
const BATCH: usize = 512;
/// In the table of levels, this plus `k` marks the `k`th bucket that straddles a boundary.
const STRADDLES: u32 = 1 << 16;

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

    /// Calls `visit` with the position and the buckets of one batch of keys after another.
    #[inline]
    fn for_each_batch(self, keys: &[f64], mut visit: impl FnMut(usize, &[u32])) {
        let (simd, mut buckets) = (crate::simd::level(), [0; BATCH]);
        for (start, keys) in (0..).step_by(BATCH).zip(keys.chunks(BATCH)) {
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
            buckets.for_each_batch(keys, |_, batch| {
                batch.iter().for_each(|&bucket| sizes[bucket as usize] += 1)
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

    /// The places of the undecided pixels, in the order of their runs.
    fn settle(&self, undecided: Vec<Vec<[u32; 2]>>, runs: &[Run]) -> Vec<u128> {
        let place = |pixel: u32| self.order.place(pixel as usize);
        let mut places: Vec<u128> = by_bucket(undecided, runs).into_par_iter().map(place).collect();
        let mut rest = &mut places[..];
        let straddling = runs.chunk_by(|a, b| a.mark == b.mark).map(|runs| {
            (rest.split_off_mut(..length(runs)).expect("the runs hold every place"), runs)
        });
        tasks::map(straddling, |(places, runs)| split_at_runs(places, runs));
        places
    }

    /// Each bucket's level, and how the buckets without one are shared out.
    fn plan(&self, counts: &[usize]) -> (Vec<u32>, Vec<Run>) {
        let (mut table, mut runs) = (vec![0; self.sizes.len()], Vec::new());
        let (mut level, mut room, mut mark) = (0, counts[0], STRADDLES);
        for (entry, &size) in table.iter_mut().zip(&self.sizes).skip(1) {
            let mut left = size as usize;
            while left > 0 {
                while room == 0 {
                    level += 1;
                    room = counts[level];
                }
                let length = left.min(room);
                *entry = if length == size as usize { level as u32 } else { mark };
                if *entry == mark {
                    runs.push(Run { mark, level: level as u16, length });
                }
                (left, room) = (left - length, room - length);
            }
            mark += u32::from(*entry == mark);
        }
        (table, runs)
    }

    /// Gives `counts[level]` pixels each level. They must sum to `pixels`. Masked pixels get zero.
    pub fn assign_levels<T: Level>(&self, counts: &[usize]) -> Array2<T> {
        let Self { order, buckets, .. } = self;
        let (table, runs) = self.plan(counts);
        let mut out = vec![T::default(); order.keys.len()];
        let look_up = |(chunk, (out, keys)): (usize, (&mut [T], &[f64]))| {
            let mut undecided = Vec::new();
            let mut found = [0; BATCH];
            buckets.for_each_batch(keys, |start, batch| {
                let (table, mut count) = (&table[..], 0);
                for (index, (out, &bucket)) in (0u32..).zip(out[start..].iter_mut().zip(batch)) {
                    let level = table[bucket as usize];
                    (*out, found[count % BATCH]) = (T::from_u16(level as u16), index);
                    count += usize::from(level >= STRADDLES);
                }
                let marked = |&index: &u32| {
                    [table[batch[index as usize] as usize], (chunk * CHUNK + start) as u32 + index]
                };
                undecided.extend(found[..count].iter().map(marked));
            });
            undecided
        };
        let chunks = out.chunks_mut(CHUNK).zip(order.keys.chunks(CHUNK)).enumerate();
        let places = self.settle(tasks::map(chunks, look_up), &runs);
        let mut places = places.into_iter();
        for run in runs {
            places
                .by_ref()
                .take(run.length)
                .for_each(|place| out[place as u32 as usize] = T::from_u16(run.level));
        }
        Array2::from_shape_vec(order.size, out).expect("one level per pixel")
    }
}

/// The pixels of a straddling bucket that get one level.
struct Run {
    mark: u32,
    level: u16,
    length: usize,
}

fn length(runs: &[Run]) -> usize {
    runs.iter().map(|run| run.length).sum()
}

/// Sorts pixels by the marks that they come with.
fn by_bucket(marked: Vec<Vec<[u32; 2]>>, runs: &[Run]) -> Vec<u32> {
    let (mut next, mut total) = (Vec::new(), 0);
    for runs in runs.chunk_by(|a, b| a.mark == b.mark) {
        next.push(total);
        total += length(runs);
    }
    let mut sorted = vec![0; total];
    for [mark, pixel] in marked.into_iter().flatten() {
        let next = &mut next[(mark - STRADDLES) as usize];
        sorted[*next] = pixel;
        *next += 1;
    }
    sorted
}

/// Moves each place into its run, in any order within it. The depth of the recursion is the
/// logarithm of the number of runs, which the 65,536 levels bound.
fn split_at_runs(places: &mut [u128], runs: &[Run]) {
    if runs.len() > 1 {
        let (early, late) = runs.split_at(runs.len() / 2);
        let middle = length(early);
        places.select_nth_unstable(middle);
        let (first, second) = places.split_at_mut(middle);
        rayon::join(|| split_at_runs(first, early), || split_at_runs(second, late));
    }
}
