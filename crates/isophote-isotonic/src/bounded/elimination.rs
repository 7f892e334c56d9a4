//! The approximate elimination of Kyng and Sachdeva, "Approximate Gaussian elimination for
//! Laplacians": eliminating a node would join all its neighbours, and a sampled tree stands in for
//! that clique. As a preconditioner it keeps its quality however widely the weights vary.

use isophote_floats::interrupt::checkpoint_at;
use rayon::prelude::*;

const NONE: u32 = u32::MAX;
/// The parts that are eliminated side by side. Their number is fixed, so that results are.
pub(super) const PARTS: usize = 16;

/// The ends of an edge and its weight.
pub(super) type WeightedEdge = (u32, u32, f64);

/// The next of a fixed sequence of scattered numbers from 0 to 1.
fn scattered(state: &mut u64) -> f64 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*state >> 11) as f64 / (1u64 << 53) as f64
}

/// Each node's position in the elimination order, and the position at which each part starts. After
/// the parts comes the separator: one end of every edge between two of them.
///
/// Low degrees go first. Equals are dealt to a few sweeps, which keeps neighbours apart in the order,
/// and each sweep local in memory.
pub(super) fn positions(
    nodes: usize,
    edges: impl Iterator<Item = [u32; 2]> + Clone,
) -> (Vec<u32>, [usize; PARTS + 1]) {
    let mut degrees = vec![0u32; nodes];
    edges.clone().flatten().for_each(|node| degrees[node as usize] += 1);
    let mut parts: Vec<usize> = (0..nodes).map(|node| node * PARTS / nodes).collect();
    for [a, b] in edges.map(|ends| ends.map(|node| node as usize)) {
        if parts[a] != parts[b] && parts[a].max(parts[b]) < PARTS {
            parts[if degrees[a] > degrees[b] { a } else { b }] = PARTS;
        }
    }
    let mut state = 0;
    let mut sweep = |degree: u32| {
        degree.saturating_mul(8).saturating_add((scattered(&mut state).powi(2) * 24.0) as u32)
    };
    let mut order: Vec<_> =
        (0..nodes).map(|node| (parts[node], sweep(degrees[node]), node as u32)).collect();
    order.par_sort_unstable();
    let mut positions = vec![0; nodes];
    (0..).zip(&order).for_each(|(position, &(.., node))| positions[node as usize] = position);
    (positions, std::array::from_fn(|part| order.partition_point(|node| node.0 < part)))
}

/// An approximate `L D Lᵀ` of the first nodes of a graph, eliminated in the order of their numbers.
#[derive(Default)]
pub(super) struct Factor {
    /// The diagonal, before the elimination. After it, the other nodes also hold what was passed to them.
    pub pivots: Vec<f64>,
    count: usize,
    /// The entries of `L`: an eliminated node, a later neighbour, and the share that passes to it.
    shares: Vec<(u32, u32, f32)>,
    /// The edges left between the other nodes, which are numbered from zero.
    pub left: Vec<WeightedEdge>,
    /// Each edge waits in a list at its earlier end, as (later end, next in the list, weight).
    waiting: Vec<(u32, u32, f64)>,
}

impl Factor {
    /// Eliminates `count` nodes.
    pub fn eliminate(&mut self, weighted_edges: &[WeightedEdge], count: usize) {
        let Self { pivots, shares, left, waiting: edges, .. } = self;
        let mut heads = vec![NONE; pivots.len()];
        edges.clear();
        shares.clear();
        left.clear();
        let add =
            |heads: &mut [u32], edges: &mut Vec<(u32, u32, f64)>, (a, b, weight): WeightedEdge| {
                edges.push((
                    a.max(b),
                    std::mem::replace(&mut heads[a.min(b) as usize], edges.len() as u32),
                    weight,
                ));
            };
        weighted_edges.iter().for_each(|&weighted_edge| add(&mut heads, edges, weighted_edge));

        let (mut star, mut slots, mut sums, mut state) =
            (Vec::<(u32, f64)>::new(), vec![NONE; pivots.len()], Vec::new(), 0);
        for node in 0..count {
            checkpoint_at(node);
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
                    add(&mut heads, edges, (other, partner, share * heavier));
                }
            }
        }

        for (node, mut edge) in (0..).zip(heads[count..].iter().copied()) {
            while let Some(&(other, next, weight)) = edges.get(edge as usize) {
                left.push((node, other - count as u32, weight));
                edge = next;
            }
        }
        self.count = count;
    }

    /// Applies `(L D)⁻¹`.
    pub fn forward(&self, x: &mut [f64]) {
        for &(node, later, share) in &self.shares {
            x[later as usize] += f64::from(share) * x[node as usize];
        }
        x.iter_mut().zip(&self.pivots[..self.count]).for_each(|(x, pivot)| *x /= pivot);
    }

    /// Applies `L⁻ᵀ`.
    pub fn backward(&self, x: &mut [f64]) {
        for &(node, later, share) in self.shares.iter().rev() {
            x[node as usize] += f64::from(share) * x[later as usize];
        }
    }
}
