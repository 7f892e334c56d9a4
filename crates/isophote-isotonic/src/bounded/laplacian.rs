//! Systems `(diagonal + weighted graph Laplacian) x = b`, by conjugate gradients.
//!
//! The preconditioner is the approximate elimination of Kyng and Sachdeva, "Approximate Gaussian
//! elimination for Laplacians": eliminating a node would join all its neighbours, and a sampled tree
//! stands in for that clique. It keeps its quality however widely the weights vary.

use rayon::prelude::*;

const NONE: u32 = u32::MAX;
const MOST_ITERATIONS: usize = 200;

/// The ends of an edge and its weight.
pub(super) type Spring = (u32, u32, f64);

/// The next of a fixed sequence of scattered numbers from 0 to 1.
fn scattered(state: &mut u64) -> f64 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*state >> 11) as f64 / (1u64 << 53) as f64
}

/// Each node's turn to be eliminated. Low degrees go first. Equals are dealt to a few sweeps, which
/// keeps neighbours apart in turn, and each sweep local in memory.
pub(super) fn elimination_turns(nodes: usize, edges: impl Iterator<Item = [u32; 2]>) -> Vec<u32> {
    let mut degrees = vec![0u32; nodes];
    edges.flatten().for_each(|node| degrees[node as usize] += 1);
    let mut state = 0;
    let mut order: Vec<(u32, u32)> = (0..)
        .zip(degrees)
        .map(|(node, degree)| (degree * 8 + (scattered(&mut state).powi(2) * 24.0) as u32, node))
        .collect();
    order.par_sort_unstable();
    let mut turns = vec![0; nodes];
    (0..).zip(order).for_each(|(turn, (_, node))| turns[node as usize] = turn);
    turns
}

/// An approximate `L D Lᵀ`, eliminating nodes in the order of their numbers.
pub(super) struct System<'a> {
    diagonal: &'a [f64],
    springs: &'a [Spring],
    pivots: Vec<f64>,
    /// The entries of `L`: an eliminated node, a later neighbour, and the share that passes to it.
    shares: Vec<(u32, u32, f32)>,
}

impl<'a> System<'a> {
    pub fn new(diagonal: &'a [f64], springs: &'a [Spring]) -> Self {
        // Each edge waits in a list at its earlier end, as (later end, next in the list, weight).
        let (mut heads, mut edges) =
            (vec![NONE; diagonal.len()], Vec::with_capacity(3 * springs.len()));
        let add = |heads: &mut [u32], edges: &mut Vec<(u32, u32, f64)>, (a, b, weight): Spring| {
            edges.push((
                a.max(b),
                std::mem::replace(&mut heads[a.min(b) as usize], edges.len() as u32),
                weight,
            ));
        };
        springs.iter().for_each(|&spring| add(&mut heads, &mut edges, spring));
        let (mut pivots, mut shares) = (diagonal.to_vec(), Vec::with_capacity(3 * springs.len()));
        let (mut star, mut slots, mut sums, mut state) =
            (Vec::<(u32, f64)>::new(), vec![NONE; diagonal.len()], Vec::new(), 0);
        for node in 0..diagonal.len() {
            star.clear();
            let mut edge = heads[node];
            while let Some(&(other, next, weight)) = edges.get(edge as usize) {
                match star.get_mut(slots[other as usize] as usize).filter(|known| known.0 == other)
                {
                    Some(known) => known.1 += weight,
                    None => {
                        slots[other as usize] = star.len() as u32;
                        star.push((other, weight));
                    }
                }
                edge = next;
            }
            star.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            sums.clear();
            sums.extend(star.iter().scan(0.0, |sum, spoke| {
                *sum += spoke.1;
                Some(*sum)
            }));
            let ground = pivots[node];
            pivots[node] += sums.last().unwrap_or(&0.0);
            for (index, &(other, weight)) in star.iter().enumerate() {
                let share = weight / pivots[node];
                shares.push((node as u32, other, share as f32));
                pivots[other as usize] += share * ground;
                // One edge, to a heavier neighbour drawn by weight, stands for those to all of them.
                if let Some(&heavier) = sums[..index].last() {
                    let drawn = scattered(&mut state) * heavier;
                    let partner = star[sums[..index - 1].partition_point(|&sum| sum <= drawn)].0;
                    add(&mut heads, &mut edges, (other, partner, share * heavier));
                }
            }
        }
        Self { diagonal, springs, pivots, shares }
    }

    fn precondition(&self, x: &mut [f64]) {
        self.shares.iter().for_each(|&(node, later, share)| {
            x[later as usize] += f64::from(share) * x[node as usize]
        });
        x.iter_mut().zip(&self.pivots).for_each(|(x, pivot)| *x /= pivot);
        self.shares.iter().rev().for_each(|&(node, later, share)| {
            x[node as usize] += f64::from(share) * x[later as usize]
        });
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(x)
            .zip(self.diagonal)
            .for_each(|((out, x), diagonal)| *out = diagonal * x);
        for &(a, b, weight) in self.springs {
            let pull = weight * (x[a as usize] - x[b as usize]);
            out[a as usize] += pull;
            out[b as usize] -= pull;
        }
    }

    /// Improves `x` until the residual, squared and weighted by the preconditioner, is `tolerance`,
    /// and `accepts` that residual.
    pub fn solve(
        &self,
        right: &[f64],
        x: &mut [f64],
        tolerance: f64,
        accepts: impl Fn(&[f64]) -> bool,
    ) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let (mut residual, mut direction, mut work) =
            (vec![0.0; x.len()], vec![0.0; x.len()], vec![0.0; x.len()]);
        self.multiply(x, &mut work);
        residual
            .iter_mut()
            .zip(right)
            .zip(&work)
            .for_each(|((residual, right), product)| *residual = right - product);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            work.copy_from_slice(&residual);
            self.precondition(&mut work);
            let size = dot(&residual, &work);
            if (size <= tolerance && accepts(&residual)) || size <= 0.0 || size.is_nan() {
                return;
            }
            direction
                .iter_mut()
                .zip(&work)
                .for_each(|(direction, new)| *direction = new + size / previous * *direction);
            self.multiply(&direction, &mut work);
            let step = size / dot(&direction, &work);
            for ((x, residual), (direction, product)) in
                x.iter_mut().zip(&mut residual).zip(direction.iter().zip(&work))
            {
                (*x, *residual) = (*x + step * direction, *residual - step * product);
            }
            previous = size;
        }
    }
}
