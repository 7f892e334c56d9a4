//! Systems `(diagonal + weighted graph Laplacian) x = b`, by preconditioned conjugate gradients.

use std::ops::Range;

use rayon::prelude::*;

use super::elimination::{Factor, PARTS, WeightedEdge};

const MOST_ITERATIONS: usize = 200;

/// Some nodes and their edges, numbered from zero and followed by the separator.
struct Part {
    nodes: Range<usize>,
    weighted_edges: Vec<WeightedEdge>,
    factor: Factor,
}

impl Part {
    /// Adds the Laplacian times `x`.
    fn add_product(&self, x: &[f64], out: &mut [f64]) {
        for &(a, b, weight) in &self.weighted_edges {
            let pull = weight * (x[a as usize] - x[b as usize]);
            out[a as usize] += pull;
            out[b as usize] -= pull;
        }
    }
}

pub(super) struct System<'a> {
    diagonal: &'a [f64],
    parts: Vec<Part>,
    separator: Part,
}

fn add(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

impl<'a> System<'a> {
    /// Nodes are numbered by their positions, and `edges` sorted by their earlier ends.
    pub fn new<E: Sync>(
        diagonal: &'a [f64],
        starts: [usize; PARTS + 1],
        edges: &[E],
        weighted_edge: impl Fn(&E) -> WeightedEdge + Sync,
    ) -> Self {
        let separator = starts[PARTS]..diagonal.len();
        let weighted_edges = |nodes: &Range<usize>| -> Vec<WeightedEdge> {
            let first = |node: usize| {
                edges.partition_point(|edge| {
                    (weighted_edge(edge).0.min(weighted_edge(edge).1) as usize) < node
                })
            };
            let local = |node: u32| {
                node - if (node as usize) < nodes.end {
                    nodes.start
                } else {
                    separator.start - nodes.len()
                } as u32
            };
            let mut weighted_edges: Vec<WeightedEdge> = edges[first(nodes.start)..first(nodes.end)]
                .iter()
                .map(&weighted_edge)
                .map(|(a, b, weight)| (local(a), local(b), weight))
                .collect();
            weighted_edges.retain(|weighted_edge| weighted_edge.2 > 0.0);
            weighted_edges
        };
        let part = |index: usize| {
            let nodes = starts[index]..starts[index + 1];
            let (weighted_edges, pivots) = (
                weighted_edges(&nodes),
                [&diagonal[nodes.clone()], &vec![0.0; separator.len()]].concat(),
            );
            Part {
                factor: Factor::new(pivots, &weighted_edges, nodes.len()),
                nodes,
                weighted_edges,
            }
        };
        let parts: Vec<Part> = (0..PARTS).into_par_iter().map(part).collect();
        let (weighted_edges, mut pivots) =
            (weighted_edges(&separator), diagonal[separator.clone()].to_vec());
        parts.iter().for_each(|part| add(&mut pivots, &part.factor.pivots[part.nodes.len()..]));
        let left: Vec<WeightedEdge> = weighted_edges
            .iter()
            .chain(parts.iter().flat_map(|part| &part.factor.left))
            .copied()
            .collect();
        let factor = Factor::new(pivots, &left, separator.len());
        Self { diagonal, parts, separator: Part { nodes: separator, weighted_edges, factor } }
    }

    fn precondition(&self, x: &mut [f64]) {
        let forward = |part: &Part| {
            let mut local =
                [&x[part.nodes.clone()], &vec![0.0; self.separator.nodes.len()]].concat();
            part.factor.forward(&mut local);
            local
        };
        let mut locals: Vec<Vec<f64>> = self.parts.par_iter().map(forward).collect();
        let separator = &mut x[self.separator.nodes.clone()];
        self.parts
            .iter()
            .zip(&locals)
            .for_each(|(part, local)| add(separator, &local[part.nodes.len()..]));
        self.separator.factor.forward(separator);
        self.separator.factor.backward(separator);
        self.parts.par_iter().zip(&mut locals).for_each(|(part, local)| {
            local[part.nodes.len()..].copy_from_slice(separator);
            part.factor.backward(local);
        });
        for (part, local) in self.parts.iter().zip(locals) {
            x[part.nodes.clone()].copy_from_slice(&local[..part.nodes.len()]);
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let separator = self.separator.nodes.clone();
        let add_product = |part: &Part| {
            let local = [&x[part.nodes.clone()], &x[separator.clone()]].concat();
            let mut pulls = vec![0.0; local.len()];
            part.add_product(&local, &mut pulls);
            pulls
        };
        let pulls: Vec<Vec<f64>> = self.parts.par_iter().map(add_product).collect();
        out.iter_mut()
            .zip(x)
            .zip(self.diagonal)
            .for_each(|((out, x), diagonal)| *out = diagonal * x);
        for (part, pulls) in self.parts.iter().zip(pulls) {
            add(&mut out[part.nodes.clone()], &pulls);
            add(&mut out[separator.clone()], &pulls[part.nodes.len()..]);
        }
        self.separator.add_product(&x[separator.clone()], &mut out[separator]);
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
