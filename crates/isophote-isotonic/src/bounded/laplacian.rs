//! Systems `(diagonal + weighted graph Laplacian) x = b`, by preconditioned conjugate gradients.

use std::ops::Range;

use rayon::prelude::*;

use super::elimination::{Factor, PARTS, Spring};

const MOST_ITERATIONS: usize = 200;

/// Some nodes and their edges, numbered from zero and followed by the seam.
struct Part {
    nodes: Range<usize>,
    springs: Vec<Spring>,
    factor: Factor,
}

impl Part {
    /// Adds the Laplacian times `x`.
    fn stretch(&self, x: &[f64], out: &mut [f64]) {
        for &(a, b, weight) in &self.springs {
            let pull = weight * (x[a as usize] - x[b as usize]);
            out[a as usize] += pull;
            out[b as usize] -= pull;
        }
    }
}

pub(super) struct System<'a> {
    diagonal: &'a [f64],
    parts: Vec<Part>,
    seam: Part,
}

fn add(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

impl<'a> System<'a> {
    /// Nodes are numbered by their turns, and `edges` sorted by their earlier ends.
    pub fn new<E: Sync>(
        diagonal: &'a [f64],
        starts: [usize; PARTS + 1],
        edges: &[E],
        spring: impl Fn(&E) -> Spring + Sync,
    ) -> Self {
        let seam = starts[PARTS]..diagonal.len();
        let springs = |nodes: &Range<usize>| -> Vec<Spring> {
            let first = |node: usize| {
                edges.partition_point(|edge| (spring(edge).0.min(spring(edge).1) as usize) < node)
            };
            let local = |node: u32| {
                node - if (node as usize) < nodes.end {
                    nodes.start
                } else {
                    seam.start - nodes.len()
                } as u32
            };
            let mut springs: Vec<Spring> = edges[first(nodes.start)..first(nodes.end)]
                .iter()
                .map(&spring)
                .map(|(a, b, weight)| (local(a), local(b), weight))
                .collect();
            springs.retain(|spring| spring.2 > 0.0);
            springs
        };
        let part = |index: usize| {
            let nodes = starts[index]..starts[index + 1];
            let (springs, pivots) =
                (springs(&nodes), [&diagonal[nodes.clone()], &vec![0.0; seam.len()]].concat());
            Part { factor: Factor::new(pivots, &springs, nodes.len()), nodes, springs }
        };
        let parts: Vec<Part> = (0..PARTS).into_par_iter().map(part).collect();
        let (springs, mut pivots) = (springs(&seam), diagonal[seam.clone()].to_vec());
        parts.iter().for_each(|part| add(&mut pivots, &part.factor.pivots[part.nodes.len()..]));
        let left: Vec<Spring> = springs
            .iter()
            .chain(parts.iter().flat_map(|part| &part.factor.left))
            .copied()
            .collect();
        let factor = Factor::new(pivots, &left, seam.len());
        Self { diagonal, parts, seam: Part { nodes: seam, springs, factor } }
    }

    fn precondition(&self, x: &mut [f64]) {
        let forward = |part: &Part| {
            let mut local = [&x[part.nodes.clone()], &vec![0.0; self.seam.nodes.len()]].concat();
            part.factor.forward(&mut local);
            local
        };
        let mut locals: Vec<Vec<f64>> = self.parts.par_iter().map(forward).collect();
        let seam = &mut x[self.seam.nodes.clone()];
        self.parts
            .iter()
            .zip(&locals)
            .for_each(|(part, local)| add(seam, &local[part.nodes.len()..]));
        self.seam.factor.forward(seam);
        self.seam.factor.backward(seam);
        self.parts.par_iter().zip(&mut locals).for_each(|(part, local)| {
            local[part.nodes.len()..].copy_from_slice(seam);
            part.factor.backward(local);
        });
        for (part, local) in self.parts.iter().zip(locals) {
            x[part.nodes.clone()].copy_from_slice(&local[..part.nodes.len()]);
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let seam = self.seam.nodes.clone();
        let stretch = |part: &Part| {
            let local = [&x[part.nodes.clone()], &x[seam.clone()]].concat();
            let mut pulls = vec![0.0; local.len()];
            part.stretch(&local, &mut pulls);
            pulls
        };
        let pulls: Vec<Vec<f64>> = self.parts.par_iter().map(stretch).collect();
        out.iter_mut()
            .zip(x)
            .zip(self.diagonal)
            .for_each(|((out, x), diagonal)| *out = diagonal * x);
        for (part, pulls) in self.parts.iter().zip(pulls) {
            add(&mut out[part.nodes.clone()], &pulls);
            add(&mut out[seam.clone()], &pulls[part.nodes.len()..]);
        }
        self.seam.stretch(&x[seam.clone()], &mut out[seam]);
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
