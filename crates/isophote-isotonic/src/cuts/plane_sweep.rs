//! The upper set with the most gain, among points in the plane.
//!
//! The set is bounded by a staircase, which falls from left to right. Sweeping that way, dynamic programming keeps the most
//! gain so far as a function of the staircase's present height. That function never rises, and only its steps down are
//! stored. A gain adds a step at its point's height, and a loss wears away the nearest steps below its point. Each step
//! is added and removed once, so the sweep takes O(n) searches for a predecessor.

use crate::real::Real;

/// Whether each point is in the set. The points go from left to right, and their `heights` are a permutation.
pub(super) fn upper_set<R: Real>(heights: &[u32], gains: &[R]) -> Vec<bool> {
    let (mut steps, mut has_step) = (vec![R::ZERO; heights.len()], BitTree::new(heights.len()));
    // A staircase that would pass under a point, but no lower than this, does better to pass over it.
    let mut floors = vec![u32::MAX; heights.len()];
    for ((&height, &gain), floor) in heights.iter().zip(gains).zip(&mut floors) {
        if gain > R::ZERO {
            steps[height as usize] = gain;
            has_step.insert(height as usize);
            continue;
        }
        let mut loss = -gain;
        *floor = loop {
            let Some(lower) = has_step.predecessor(height as usize) else { break 0 };
            if steps[lower] > loss {
                steps[lower] = steps[lower] - loss;
                break lower as u32 + 1;
            }
            loss = loss - steps[lower];
            has_step.remove(lower);
        };
    }
    let (mut is_upper, mut staircase) = (vec![false; heights.len()], 0);
    for ((is_upper, &height), &floor) in is_upper.iter_mut().zip(heights).zip(&floors).rev() {
        if (floor..=height).contains(&staircase) {
            staircase = height + 1;
        }
        *is_upper = staircase <= height;
    }
    is_upper
}

/// A set of small numbers. Each layer has a bit for each word of the layer before that is not zero.
struct BitTree {
    layers: Vec<Vec<u64>>,
}

impl BitTree {
    fn new(len: usize) -> Self {
        let words = std::iter::successors(Some(len.div_ceil(64)), |&words| {
            (words > 1).then(|| words.div_ceil(64))
        });
        Self { layers: words.map(|words| vec![0; words]).collect() }
    }

    fn insert(&mut self, mut number: usize) {
        for layer in &mut self.layers {
            layer[number / 64] |= 1 << (number % 64);
            number /= 64;
        }
    }

    fn remove(&mut self, mut number: usize) {
        for layer in &mut self.layers {
            layer[number / 64] &= !(1 << (number % 64));
            if layer[number / 64] != 0 {
                return;
            }
            number /= 64;
        }
    }

    /// The largest member below `number`.
    fn predecessor(&self, mut number: usize) -> Option<usize> {
        for (depth, layer) in self.layers.iter().enumerate() {
            let lower = layer[number / 64] & ((1 << (number % 64)) - 1);
            number /= 64;
            if lower != 0 {
                let descend =
                    |word: usize, layer: &Vec<u64>| 64 * word + layer[word].ilog2() as usize;
                return Some(
                    self.layers[..depth]
                        .iter()
                        .rfold(64 * number + lower.ilog2() as usize, descend),
                );
            }
        }
        None
    }
}
