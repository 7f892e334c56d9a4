//! Ishikawa's construction: one node per pixel and level, on the source side if the label is above.
//!
//! Neighbouring pixels are linked at each level. A pairwise term that bends at other differences
//! than zero is a sum of `|difference + shift|`, and each shift links levels that far apart.

use std::ops::ControlFlow;

use ndarray::Zip;
use rayon::prelude::*;

use super::max_flow::{Capacity, Grid, Node};
use crate::{
    energy::{Cells, Link, second_difference},
    engine::{Engine, Outcome, safe_bound},
    error::{Error, check_option},
    memory,
    problem::Problem,
    settings::{Rounding, Settings},
    solution::Status,
};

/// A family of edges: from each level of a pixel to a neighbour's level `shift` higher.
struct Edge {
    link: Link,
    shift: isize,
    /// The capacity at each level, for a pixel of weight 1.
    capacities: Vec<f64>,
}

/// Arc 0 leads up a pixel's column and arc 1 down. Then each edge has its forward and backward arc.
pub(super) struct Ishikawa<'a, R> {
    problem: &'a Problem,
    links: Vec<Link>,
    charges: Option<Vec<f64>>,
    edges: Vec<Edge>,
    levels: usize,
    /// As in the relaxations, no optimal label costs this much.
    cap: f32,
    grid: Grid<R>,
}

impl<'a, R: Capacity> Ishikawa<'a, R> {
    pub fn new(problem: &'a Problem, settings: &Settings) -> Result<Self, Error> {
        let (unknown, (height, width)) = (&problem.unknowns[0], problem.size);
        let (links, charges) =
            (settings.neighbourhood.links(), settings.pairwise.charges(unknown)?);
        let levels = unknown.labels.len() - 1;
        let shifts: Vec<(isize, Option<f64>)> = match &charges {
            None => vec![(0, None)],
            Some(charges) => {
                let half_curvature = |at: usize| {
                    second_difference(charges[at.abs_diff(1)], charges[at], charges[at + 1]) / 2.0
                };
                let all = (1 - levels as isize..levels as isize)
                    .map(|shift| (shift, half_curvature(shift.unsigned_abs())));
                all.filter(|shift| shift.1 > 0.0)
                    .map(|(shift, curvature)| (shift, Some(curvature)))
                    .collect()
            }
        };
        let (arcs, nodes) = (2 + 2 * links.len() * shifts.len(), height * width * levels);
        memory::check(nodes as f64 * (size_of::<Node<R>>() + size_of::<R>() * arcs + 4) as f64)?;
        check_option(arcs < 65_000, "the number of arcs per node", arcs, "below 65,000")?;
        check_option(
            u32::try_from(nodes).is_ok(),
            "the number of pixels times labels",
            nodes,
            "below 2^32, for the graph cut",
        )?;

        let edge = |link: Link, &(shift, curvature): &(isize, Option<f64>)| {
            let own = |weight: f64| {
                link.2 * curvature.map_or(weight, |curvature| curvature * unknown.smoothness)
            };
            Edge { link, shift, capacities: unknown.level_weights().map(own).collect() }
        };
        let edges: Vec<Edge> = links
            .iter()
            .flat_map(|&link| shifts.iter().map(move |shift| edge(link, shift)))
            .collect();
        let widest: f64 = edges.iter().flat_map(|edge| &edge.capacities).sum();
        let cap = (5.0 * problem.largest_weight() * widest).clamp(1e-30, 1e30) as f32;
        let offset = |edge: &Edge| {
            ((edge.link.0 * width) as isize + edge.link.1) * levels as isize + edge.shift
        };
        let offsets = [1]
            .into_iter()
            .chain(edges.iter().map(offset))
            .flat_map(|offset| [offset, -offset])
            .collect();

        let mut cut = Self { problem, links, charges, edges, levels, cap, grid: Grid::default() };
        let mut grid = Grid::new(height, width * levels, offsets);
        grid.fill(levels, |pixel, nodes, residuals| {
            cut.fill_column((pixel / width, pixel % width), nodes, residuals)
        });
        cut.grid = grid;
        Ok(cut)
    }

    /// A pixel's cost for each label, once `outflow(arc, level, capacity)` leaves by each edge.
    ///
    /// An edge whose far level is out of range ends at a terminal, and becomes a cost. For each
    /// shift, as many edges end at the source as equal labels cut, so leaving out their constant
    /// makes the pairwise term zero for equal labels.
    fn column_costs(
        &self,
        (row, column): (usize, usize),
        mut outflow: impl FnMut(usize, usize, f64) -> f64,
    ) -> Vec<f64> {
        let mut costs = vec![0.0; self.levels + 1];
        for (index, Edge { link: (down, across, _), shift, capacities }) in
            self.edges.iter().enumerate()
        {
            for (backward, sign) in [(0, 1), (1, -1)] {
                let other = (
                    row.wrapping_add_signed(sign * *down as isize),
                    column.wrapping_add_signed(sign * across),
                );
                if other.0 >= self.problem.size.0 || other.1 >= self.problem.size.1 {
                    continue;
                }
                let weight = self.problem.weight(if backward == 1 { other } else { (row, column) });
                for (level, capacity) in
                    capacities.iter().map(|capacity| weight * capacity).enumerate()
                {
                    costs[level + 1] += match level.checked_add_signed(sign * shift) {
                        None => -capacity,
                        Some(far) if far >= self.levels => capacity,
                        Some(_) => outflow(2 + 2 * index + backward, level, capacity),
                    };
                }
            }
        }
        let mut below = 0.0;
        for (label, cost) in costs.iter_mut().enumerate() {
            below += *cost;
            *cost = below + f64::from(self.problem.cost((row, column), label).min(self.cap));
        }
        costs
    }

    /// The slopes of the costs' convex envelope go to the terminals, and the rest along the column.
    /// That is the flow that could pass within the column, sent in advance.
    fn fill_column(&self, at: (usize, usize), nodes: &mut [Node<R>], residuals: &mut [R]) {
        let arcs = residuals.len() / self.levels;
        let costs = self.column_costs(at, |arc, level, capacity| {
            residuals[level * arcs + arc] = R::nearest(capacity);
            0.0
        });
        let slope = |from: usize, to: usize| (costs[to] - costs[from]) / (to - from) as f64;
        let mut hull: Vec<usize> = Vec::with_capacity(costs.len());
        for label in 0..costs.len() {
            while matches!(hull[..], [.., before, last] if slope(before, last) >= slope(last, label))
            {
                hull.pop();
            }
            hull.push(label);
        }
        for ends in hull.windows(2) {
            let slope = slope(ends[0], ends[1]);
            for level in ends[0]..ends[1] {
                nodes[level] = Node::new(R::nearest(-slope));
                if level + 1 < ends[1] {
                    let envelope = costs[ends[0]] + slope * (level + 1 - ends[0]) as f64;
                    residuals[level * arcs] = R::nearest((costs[level + 1] - envelope).max(0.0));
                }
                residuals[level * arcs + 1] = if level > 0 { R::infinity() } else { R::zero() };
            }
        }
    }

    /// Any flow between pixels moves cost from one to the other, so the lowest cost left at each
    /// pixel adds up to a bound. It does not rely on the maximum having been reached.
    fn lower_bound(&self) -> f64 {
        let pixel = |row: usize, column: usize| {
            let first = (row * self.problem.size.1 + column) * self.levels;
            let outflow = |arc, level, capacity: f64| {
                self.grid.flow(first + level, arc).clamp(-capacity, capacity)
            };
            self.column_costs((row, column), outflow).into_iter().fold(f64::INFINITY, f64::min)
        };
        let row = |row: usize| (0..self.problem.size.1).map(|column| pixel(row, column)).sum();
        safe_bound(
            (0..self.problem.size.0).into_par_iter().map(row).collect::<Vec<f64>>().iter().sum(),
        )
    }
}

impl<R: Capacity> Engine for Ishikawa<'_, R> {
    fn check(&mut self, _: f64) -> ControlFlow<Status, f64> {
        self.grid.progress().map_break(|()| Status::Converged)
    }

    fn advance(&mut self, _: usize) -> usize {
        self.grid.advance();
        1
    }

    fn outcome(&mut self, _: Rounding) -> Outcome {
        let mut cells = Cells::zeros(self.problem.size);
        Zip::indexed(&mut cells).par_for_each(|(row, column), cell| {
            let first = (row * self.problem.size.1 + column) * self.levels;
            *cell = (first..first + self.levels)
                .filter(|&node| self.grid.is_on_source_side(node))
                .count() as u32;
        });
        self.problem.avoid_forbidden(&mut cells, self.cap);
        let energy = self.problem.graph_energy(&cells, &self.links, self.charges.as_deref());
        let lower_bound = Some(self.lower_bound().min(energy));
        Outcome { cells, energy, relaxed_energy: energy, lower_bound, non_box_share: None }
    }
}
