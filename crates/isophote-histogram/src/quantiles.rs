//! Distributions as rising runs of equal values.

use isophote_floats::{from_sort_key, sort_key};
use isophote_raster::Range;
use rayon::prelude::*;

/// A value, and the number of pixels that have it, which is not zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Run {
    pub value: f64,
    pub count: usize,
}

/// Joins equal neighbours among values and their counts, and drops the empty ones.
pub(crate) fn runs(counted: impl IntoIterator<Item = (f64, usize)>) -> Vec<Run> {
    let counted = counted.into_iter();
    let mut runs: Vec<Run> = Vec::with_capacity(counted.size_hint().0.min(1 << 16));
    counted.for_each(|(value, count)| match runs.last_mut() {
        // Rounding can put an interpolated value a step below the one before.
        Some(last) if value <= last.value => last.count += count,
        _ => runs.extend((count > 0).then_some(Run { value, count })),
    });
    runs
}

pub(crate) fn total(runs: &[Run]) -> usize {
    runs.iter().map(|run| run.count).sum()
}

/// One value for each pixel.
pub(crate) fn expanded(runs: &[Run]) -> impl Iterator<Item = f64> {
    runs.iter().flat_map(|run| std::iter::repeat_n(run.value, run.count))
}

/// The value of the pixel that has `rank` others below it, or of the last.
pub(crate) fn value_of_rank(runs: &[Run], rank: usize) -> f64 {
    let mut seen = 0;
    let passes = |run: &&Run| {
        seen += run.count;
        seen > rank
    };
    runs.iter().find(passes).or(runs.last()).map_or(0.0, |run| run.value)
}

/// The distribution of some values, NaN aside.
pub(crate) fn runs_of(values: &[f64]) -> Vec<Run> {
    if let Some((runs, _)) = few_values(values) {
        return runs;
    }
    let mut keys = Vec::with_capacity(values.len());
    // Adding zero turns -0 into +0.
    keys.extend(values.iter().filter(|value| !value.is_nan()).map(|value| sort_key(value + 0.0)));
    keys.par_sort_unstable();
    runs(keys.into_iter().map(|key| (from_sort_key(key), 1)))
}

/// The distribution of some values, and the run that each is in, found by hashing. `None` unless they are
/// few, as in floats that were made from integers. NaN is not counted, and has any run.
pub(crate) fn few_values(values: &[f64]) -> Option<(Vec<Run>, Vec<u16>)> {
    const MOST: usize = 1 << 13;
    const EMPTY: u16 = u16::MAX;
    let slots = (4 * values.len().clamp(1, MOST)).next_power_of_two();
    let (mut table, mut found) = (vec![EMPTY; slots], Vec::<Run>::new());
    let mut indices = vec![0; values.len()];
    for (index, &value) in indices.iter_mut().zip(values).filter(|pair| !pair.1.is_nan()) {
        let bits = (value + 0.0).to_bits();
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize;
        *index = loop {
            let entry = &mut table[slot & (slots - 1)];
            match found.get_mut(usize::from(*entry)) {
                Some(run) if run.value == value => run.count += 1,
                Some(_) => {
                    slot += 1;
                    continue;
                }
                None => {
                    *entry = Some(found.len()).filter(|&count| count < MOST)? as u16;
                    found.push(Run { value: value + 0.0, count: 1 });
                }
            }
            break *entry;
        };
    }
    let mut sorted: Vec<(u16, Run)> = (0..).zip(found).collect();
    sorted.sort_unstable_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let mut ranks = vec![0; sorted.len().max(1)];
    (0..).zip(&sorted).for_each(|(rank, entry)| ranks[usize::from(entry.0)] = rank);
    indices.iter_mut().for_each(|index| *index = ranks[usize::from(*index)]);
    Some((sorted.into_iter().map(|entry| entry.1).collect(), indices))
}

/// Rounds the running total, which spreads the remainders evenly and leaves empty bins empty.
pub(crate) fn apportion(weights: &[f64], pixels: usize) -> Vec<usize> {
    let total: f64 = weights.iter().sum();
    let (mut running, mut assigned) = (0.0, 0);
    let count = |weight: &f64| {
        running += weight;
        let end = ((running / total * pixels as f64).round() as usize).min(pixels);
        end - std::mem::replace(&mut assigned, end)
    };
    weights.iter().map(count).collect()
}

/// `count` evenly spaced values between the edges of a bin.
pub(crate) fn spread(bin: Range, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| within(bin, (k as f64 + 0.5) / count as f64))
}

/// The value at a share of a range. Even after rounding, it never falls as the share rises.
#[inline]
pub(crate) fn within(Range { low, high }: Range, share: f64) -> f64 {
    (2.0 * (low / 2.0 + share * (high / 2.0 - low / 2.0))).max(low).min(high)
}

/// Lays two distributions of as many pixels side by side. Each item is the index of a run in the first,
/// and the part of a run in the second that has the same ranks.
pub(crate) fn paired(first: &[Run], second: &[Run]) -> impl Iterator<Item = (usize, Run)> {
    let (mut at, mut taken) = ([0; 2], [0; 2]);
    std::iter::from_fn(move || {
        let (index, both) = (at[0], [first.get(at[0])?, second.get(at[1])?]);
        let count = (both[0].count - taken[0]).min(both[1].count - taken[1]);
        for side in 0..2 {
            taken[side] += count;
            if taken[side] == both[side].count {
                (at[side], taken[side]) = (at[side] + 1, 0);
            }
        }
        Some((index, Run { value: both[1].value, count }))
    })
}

/// The value that is a share of the way from `start` to `end`. Even after rounding, it never falls as either rises.
#[inline]
pub(crate) fn part_way(start: f64, end: f64, share: f64) -> f64 {
    Range { low: start, high: end }.value_at(share).clamp(start.min(end), start.max(end))
}

/// The nearest whole number within the limits of an integer type, if there are any.
#[inline]
pub(crate) fn nearest(value: f64, limits: Option<[f64; 2]>) -> f64 {
    limits.map_or(value, |[low, high]| (value + 0.5).floor().clamp(low, high))
}
