//! Assigns the ordered pixels to levels, without sorting them all.
//!
//! Keys are counted into buckets much finer than a level. Nearly every bucket then lies within one
//! output level; only the pixels of those that straddle a boundary are gathered and sorted.

use std::ops::Range;

use fearless_simd::{dispatch, mask32x16, prelude::*, u32x16};
use isophote_floats::tasks;
use rayon::prelude::*;

use crate::scalar::Level;

const CHUNK: usize = 1 << 15;
const BATCH: usize = 512;
/// In the table of levels, this plus `k` marks the `k`th bucket that straddles a boundary.
const STRADDLES: u32 = 1 << 16;

/// A strict order of pixels, with a non-decreasing map from them to buckets. Bucket 0 is for the masked pixels.
pub(crate) trait Bucketed: Sync {
    /// An integer that sorts as a pixel does, with its index in the lowest 32 bits.
    type Place: Copy + Ord + Into<u128> + Send;

    fn len(&self) -> usize;
    fn bucket_count(&self) -> usize;
    /// Writes the buckets of the pixels from `first` on. To be inlined, for vector instructions.
    fn buckets(&self, first: usize, buckets: &mut [u32]);
    fn place(&self, pixel: usize) -> Self::Place;
}

/// The most buckets that a level should get.
pub(crate) fn buckets_per_level(pixels: usize, levels: usize) -> usize {
    ((pixels / 16).min(1 << 16) / levels).max(1)
}

/// Calls `visit` with the first pixel and the buckets of one batch after another.
#[inline]
fn for_each_batch(
    order: &impl Bucketed,
    pixels: Range<usize>,
    mut visit: impl FnMut(usize, &mut [u32]),
) {
    let (simd, mut buckets) = (crate::simd::level(), [0; BATCH]);
    for first in pixels.clone().step_by(BATCH) {
        let buckets = &mut buckets[..BATCH.min(pixels.end - first)];
        dispatch!(simd, _ => order.buckets(first, buckets));
        visit(first, buckets);
    }
}

/// Calls `visit` with the index of each number that passes a test.
#[inline(always)]
pub(crate) fn for_each_where<S: Simd>(
    simd: S,
    numbers: &[u32],
    test: impl Fn(u32x16<S>) -> mask32x16<S>,
    mut visit: impl FnMut(usize),
) {
    for (first, group) in (0..).step_by(64).zip(numbers.chunks(64)) {
        let mut padded;
        let whole: &[u32; 64] = match group.try_into() {
            Ok(whole) => whole,
            Err(_) => {
                padded = [0; 64];
                padded[..group.len()].copy_from_slice(group);
                &padded
            }
        };
        let mut passed = 0;
        for (index, lanes) in whole.as_chunks().0.iter().enumerate() {
            passed |= test(u32x16::load_array_ref(simd, lanes)).to_bitmask() << (16 * index);
        }
        passed &= u64::MAX >> (64 - group.len());
        while passed != 0 {
            visit(first + passed.trailing_zeros() as usize);
            passed &= passed - 1;
        }
    }
}

pub(crate) struct Selection<'a, O> {
    order: &'a O,
    sizes: Vec<u32>,
}

/// Each pixel's level, and how it came about.
pub(crate) struct Assignment<T, P> {
    pub levels: Vec<T>,
    /// Two buckets have the same entry only if all their pixels have one level.
    pub table: Vec<u32>,
    /// The places of the straddling buckets' pixels, run after run.
    places: Vec<P>,
    runs: Vec<Run>,
}

impl<T, P> Assignment<T, P> {
    /// The places of the pixels that share a straddling bucket and a level, from the first such run to the last.
    pub fn runs(&self) -> impl Iterator<Item = &[P]> {
        let mut rest = &self.places[..];
        self.runs
            .iter()
            .map(move |run| rest.split_off(..run.length).expect("the runs hold every place"))
    }
}

impl<'a, O: Bucketed> Selection<'a, O> {
    pub fn new(order: &'a O) -> Self {
        let share = order.len().div_ceil(rayon::current_num_threads()).max(CHUNK);
        let count = |first: usize| {
            let mut sizes = vec![0u32; order.bucket_count()];
            for_each_batch(order, first..order.len().min(first + share), |_, batch| {
                let sizes = &mut sizes[..];
                batch.iter().for_each(|&bucket| sizes[bucket as usize] += 1)
            });
            sizes
        };
        let add = |a: Vec<u32>, b: Vec<u32>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();
        let sizes = tasks::map((0..order.len()).step_by(share), count).into_iter().reduce(add);
        Self { order, sizes: sizes.unwrap_or_else(|| vec![0]) }
    }

    /// The number of pixels in use.
    pub fn pixels(&self) -> usize {
        self.order.len() - self.sizes[0] as usize
    }

    /// The places of the undecided pixels, in the order of their runs.
    fn settle(&self, undecided: Vec<Vec<[u32; 2]>>, runs: &[Run]) -> Vec<O::Place> {
        let place = |pixel: u32| self.order.place(pixel as usize);
        let mut places: Vec<_> = by_bucket(undecided, runs).into_par_iter().map(place).collect();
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
    pub fn assign<T: Level>(&self, counts: &[usize]) -> Assignment<T, O::Place> {
        let (table, runs) = self.plan(counts);
        let mut levels = vec![T::default(); self.order.len()];
        let look_up = |(start, out): (usize, &mut [T])| {
            let (mut undecided, mut found) = (Vec::new(), [[0; 2]; BATCH]);
            for_each_batch(self.order, start..start + out.len(), |first, batch| {
                let table = &table[..];
                batch.iter_mut().for_each(|bucket| *bucket = table[*bucket as usize]);
                let (out, entries) = (&mut out[first - start..], &*batch);
                dispatch!(crate::simd::level(), simd => {
                    let mut count = 0;
                    out.iter_mut().zip(entries).for_each(|(out, &entry)| *out = T::from_u16(entry as u16));
                    for_each_where(simd, entries, #[inline(always)] |entries| entries.simd_ge(STRADDLES), |index| {
                        found[count % BATCH] = [entries[index], (first + index) as u32];
                        count += 1;
                    });
                    undecided.extend_from_slice(&found[..count]);
                });
            });
            undecided
        };
        let chunks = (0..).step_by(CHUNK).zip(levels.chunks_mut(CHUNK));
        let places = self.settle(tasks::map(chunks, look_up), &runs);
        let mut rest = places.iter();
        for run in &runs {
            for &place in rest.by_ref().take(run.length) {
                levels[place.into() as u32 as usize] = T::from_u16(run.level);
            }
        }
        Assignment { levels, table, places, runs }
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
fn split_at_runs<P: Ord + Send>(places: &mut [P], runs: &[Run]) {
    if runs.len() > 1 {
        let (early, late) = runs.split_at(runs.len() / 2);
        let middle = length(early);
        places.select_nth_unstable(middle);
        let (first, second) = places.split_at_mut(middle);
        rayon::join(|| split_at_runs(first, early), || split_at_runs(second, late));
    }
}
