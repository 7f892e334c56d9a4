//! Systems `(diagonal + weighted graph Laplacian) x = b`, by preconditioned conjugate gradients.
//!
//! Each part of the graph keeps its own piece of every vector, followed by a copy of the separator's.
//! An iteration is then three passes over the parts, side by side, with the small separator between.

use std::ops::Range;

use rayon::prelude::*;

use super::elimination::{Factor, PARTS, WeightedEdge};

const MOST_ITERATIONS: usize = 200;

/// Some nodes and their edges, numbered from zero and followed by the separator.
#[derive(Default)]
struct Part {
    nodes: Range<usize>,
    weighted_edges: Vec<WeightedEdge>,
    factor: Factor,
    x: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    /// In turn the preconditioned residual, and the matrix times the direction.
    work: Vec<f64>,
}

fn add(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// `Σ term(a, b)`, in eight running sums so that they can share a vector register.
#[inline(always)]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += term(a[lane], b[lane]));
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

impl Part {
    /// Takes the edges whose earlier end is among its nodes.
    fn collect<E>(
        &mut self,
        separator: usize,
        edges: &[E],
        weighted_edge: impl Fn(&E) -> WeightedEdge,
    ) {
        let nodes = &self.nodes;
        let first = |node: usize| {
            edges.partition_point(|edge| {
                (weighted_edge(edge).0.min(weighted_edge(edge).1) as usize) < node
            })
        };
        let local = |node: u32| {
            let is_own = (node as usize) < nodes.end;
            node - if is_own { nodes.start } else { separator - nodes.len() } as u32
        };
        let own = edges[first(nodes.start)..first(nodes.end)].iter().map(&weighted_edge);
        self.weighted_edges.clear();
        self.weighted_edges.extend(
            own.filter(|edge| edge.2 > 0.0).map(|(a, b, weight)| (local(a), local(b), weight)),
        );
    }

    /// Sets `work` to its share of the matrix times the direction, and returns their inner product.
    fn multiply(&mut self, diagonal: &[f64]) -> f64 {
        let (x, out) = (&self.direction[..], &mut self.work[..]);
        for ((out, x), diagonal) in out.iter_mut().zip(x).zip(&diagonal[self.nodes.clone()]) {
            *out = diagonal * x;
        }
        out[self.nodes.len()..].fill(0.0);
        for &(a, b, weight) in &self.weighted_edges {
            let pull = weight * (x[a as usize] - x[b as usize]);
            out[a as usize] += pull;
            out[b as usize] -= pull;
        }
        sum_of(x, out, |x, out| x * out)
    }

    /// Moves along the direction, and leaves the new residual in `work` too.
    fn advance(&mut self, step: f64) {
        let state = self.x.iter_mut().zip(&mut self.residual);
        for ((x, residual), (direction, work)) in
            state.zip(self.direction.iter().zip(&mut self.work))
        {
            (*x, *residual) = (*x + step * direction, *residual - step * *work);
            *work = *residual;
        }
        self.work[self.nodes.len()..].fill(0.0);
    }

    /// Ends the preconditioning. Returns the residual squared, weighted by the preconditioner and by
    /// `prices`.
    fn measure(&mut self, prices: &[f64]) -> [f64; 2] {
        self.factor.backward(&mut self.work);
        let priced = |residual: f64, price: f64| residual * residual * price;
        [
            sum_of(&self.residual, &self.work, |a, b| a * b),
            sum_of(&self.residual, &prices[self.nodes.clone()], priced),
        ]
    }

    fn turn(&mut self, kept: f64) {
        for (direction, new) in self.direction.iter_mut().zip(&self.work) {
            *direction = new + kept * *direction;
        }
    }
}

/// The matrix and its preconditioner. Their memory is kept from one set of weights to the next.
pub(super) struct System {
    diagonal: Vec<f64>,
    parts: Vec<Part>,
    separator: Part,
}

impl System {
    /// Nodes are numbered by their positions.
    pub fn new(diagonal: Vec<f64>, starts: [usize; PARTS + 1]) -> Self {
        let separator = starts[PARTS]..diagonal.len();
        let part = |nodes: Range<usize>, more: usize| {
            let ([x, residual], [direction, work]) = (
                [(); 2].map(|()| vec![0.0; nodes.len()]),
                [(); 2].map(|()| vec![0.0; nodes.len() + more]),
            );
            Part { nodes, x, residual, direction, work, ..Part::default() }
        };
        let parts = starts.windows(2).map(|ends| part(ends[0]..ends[1], separator.len())).collect();
        Self { diagonal, parts, separator: part(separator, 0) }
    }

    /// Sets the edges, which are sorted by their earlier ends.
    pub fn weigh<E: Sync>(
        &mut self,
        edges: &[E],
        weighted_edge: impl Fn(&E) -> WeightedEdge + Sync,
    ) {
        let Self { diagonal, parts, separator } = self;
        let shared = separator.nodes.clone();
        parts.par_iter_mut().for_each(|part| {
            part.collect(shared.start, edges, &weighted_edge);
            let pivots = &mut part.factor.pivots;
            pivots.clear();
            pivots.extend(&diagonal[part.nodes.clone()]);
            pivots.resize(part.work.len(), 0.0);
            part.factor.eliminate(&part.weighted_edges, part.nodes.len());
        });
        separator.collect(shared.start, edges, &weighted_edge);
        separator.factor.pivots = diagonal[shared.clone()].to_vec();
        let mut left = separator.weighted_edges.clone();
        for part in parts {
            add(&mut separator.factor.pivots, &part.factor.pivots[part.nodes.len()..]);
            left.extend(&part.factor.left);
        }
        separator.factor.eliminate(&left, shared.len());
    }

    /// Adds up what the parts hold for the separator in `work`.
    fn gather(&mut self) {
        for part in &self.parts {
            add(&mut self.separator.work, &part.work[part.nodes.len()..]);
        }
    }

    /// Takes the next direction, and returns its energy.
    fn multiply(&mut self, prepare: impl Fn(&mut Part) + Sync) -> f64 {
        let diagonal = &self.diagonal;
        let multiply = |part: &mut Part| {
            prepare(part);
            part.multiply(diagonal)
        };
        let energies: Vec<f64> = self.parts.par_iter_mut().map(&multiply).collect();
        let energy = multiply(&mut self.separator) + energies.iter().sum::<f64>();
        self.gather();
        energy
    }

    /// Takes a step, preconditions the new residual, and measures it as [`Part::measure`] does.
    fn advance(&mut self, step: f64, prices: &[f64]) -> [f64; 2] {
        self.parts.par_iter_mut().for_each(|part| {
            part.advance(step);
            part.factor.forward(&mut part.work);
        });
        self.separator.advance(step);
        self.gather();
        self.separator.factor.forward(&mut self.separator.work);
        let (shared, solved) = (self.separator.measure(prices), &self.separator.work);
        let measure = |part: &mut Part| {
            part.work[part.nodes.len()..].copy_from_slice(solved);
            part.measure(prices)
        };
        let sizes: Vec<[f64; 2]> = self.parts.par_iter_mut().map(measure).collect();
        sizes.iter().fold(shared, |sum, size| [sum[0] + size[0], sum[1] + size[1]])
    }

    /// Improves `x` until the residual squared is within `tolerances`: weighted by the preconditioner,
    /// and by `prices`.
    pub fn solve(&mut self, right: &[f64], x: &mut [f64], prices: &[f64], tolerances: [f64; 2]) {
        // The first step goes from zero to the given point.
        let shared = &x[self.separator.nodes.clone()];
        self.multiply(|part| {
            let (own, copy) = part.direction.split_at_mut(part.nodes.len());
            own.copy_from_slice(&x[part.nodes.clone()]);
            copy.copy_from_slice(&shared[..copy.len()]);
            part.residual.copy_from_slice(&right[part.nodes.clone()]);
            part.x.fill(0.0);
        });
        let (mut step, mut previous) = (1.0, f64::INFINITY);
        for iteration in 0..=MOST_ITERATIONS {
            let [size, priced] = self.advance(step, prices);
            let is_done = size <= tolerances[0] && priced <= tolerances[1];
            if is_done || size <= 0.0 || size.is_nan() || iteration == MOST_ITERATIONS {
                break;
            }
            step = size / self.multiply(|part| part.turn(size / previous));
            previous = size;
        }
        for part in self.parts.iter().chain([&self.separator]) {
            x[part.nodes.clone()].copy_from_slice(&part.x);
        }
    }
}
