//! Ishikawa's construction: one node per pixel and level, on the source side if the label is above.
//!
//! Neighbouring pixels are linked at each level. A pairwise term that bends at other differences
//! than zero is a sum of `|difference + shift|`, and each shift links levels that far apart.

use std::ops::{ControlFlow, Range};

use isophote_floats::tasks;
use ndarray::Zip;

use super::{
    ascent::Start,
    max_flow::{Capacity, Grid, Node},
};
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

/// An edge, as one of its two pixels sees it.
struct Arc<'a> {
    number: usize,
    /// The pixel that the edge starts from, whose weight it has.
    tail: (usize, usize),
    weight: f64,
    edge: &'a Edge,
    /// 1 if it leaves by the edge, and -1 if it goes back along it.
    sign: isize,
}

impl Arc<'_> {
    /// The levels whose far level is in range.
    fn levels(&self) -> Range<usize> {
        let (shift, levels) = (self.sign * self.edge.shift, self.edge.capacities.len());
        (-shift).max(0) as usize..levels - shift.max(0) as usize
    }

    fn capacities(&self, levels: Range<usize>) -> impl Iterator<Item = f64> {
        self.edge.capacities[levels].iter().map(|capacity| self.weight * capacity)
    }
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
        let start = cut.charges.is_none().then(|| Start::new(problem, &cut.links)).flatten();
        grid.fill_arcs(|row, residuals| cut.fill_arcs(row, start.as_ref(), residuals));
        drop(start);
        grid.fill_nodes(|row, nodes, residuals| cut.fill_columns(row, nodes, residuals));
        cut.grid = grid;
        Ok(cut)
    }

    /// The arcs from a pixel to its neighbours.
    fn arcs(&self, (row, column): (usize, usize)) -> impl Iterator<Item = Arc<'_>> {
        (2..2 + 2 * self.edges.len()).filter_map(move |number| {
            let (edge, sign) = (&self.edges[number / 2 - 1], if number % 2 == 0 { 1 } else { -1 });
            let other = (
                row.wrapping_add_signed(sign * edge.link.0 as isize),
                column.wrapping_add_signed(sign * edge.link.1),
            );
            let tail = if sign > 0 { (row, column) } else { other };
            (other.0 < self.problem.size.0 && other.1 < self.problem.size.1).then(|| Arc {
                number,
                tail,
                weight: self.problem.weight(tail),
                edge,
                sign,
            })
        })
    }

    fn arcs_per_node(&self) -> usize {
        2 + 2 * self.edges.len()
    }

    /// Sets the residual capacities between a row's pixels and their neighbours.
    fn fill_arcs(&self, row: usize, start: Option<&Start>, residuals: &mut [R]) {
        let arcs = self.arcs_per_node();
        for (column, residuals) in residuals.chunks_mut(self.levels * arcs).enumerate() {
            for arc in self.arcs((row, column)) {
                let nodes = residuals[arc.levels().start * arcs..].chunks_exact_mut(arcs);
                let levels = nodes.zip(arc.capacities(arc.levels()));
                let Some(start) = start else {
                    levels.for_each(|(node, capacity)| node[arc.number] = R::nearest(capacity));
                    continue;
                };
                let flows = start.flows(arc.tail, arc.number / 2 - 1, arc.capacities(arc.levels()));
                for ((node, capacity), flow) in levels.zip(flows) {
                    node[arc.number] = R::nearest(capacity - arc.sign as f64 * flow);
                }
            }
        }
    }

    /// Sets a pixel's cost for each label, once `outflow(arc, level, capacity)` leaves by each edge.
    ///
    /// An edge whose far level is out of range ends at a terminal, and becomes a cost. For each
    /// shift, as many edges end at the source as equal labels cut, so leaving out their constant
    /// makes the pairwise term zero for equal labels.
    fn column_costs(
        &self,
        at: (usize, usize),
        costs: &mut [f64],
        outflow: impl Fn(usize, usize, f64) -> f64,
    ) {
        costs.fill(0.0);
        for arc in self.arcs(at) {
            let (steps, Range { start, end }) = (&mut costs[1..], arc.levels());
            for (step, capacity) in steps.iter_mut().zip(arc.capacities(0..start)) {
                *step -= capacity;
            }
            let inner = steps[start..].iter_mut().zip(arc.capacities(start..end));
            for (level, (step, capacity)) in (start..).zip(inner) {
                *step += outflow(arc.number, level, capacity);
            }
            for (step, capacity) in steps[end..].iter_mut().zip(arc.capacities(end..self.levels)) {
                *step += capacity;
            }
        }
        let mut below = 0.0;
        for (cost, own) in costs.iter_mut().zip(self.problem.costs_at(at)) {
            below += *cost;
            *cost = below + f64::from(own.min(self.cap));
        }
    }

    /// Sends in advance the flow that can pass within each column of a row. What is left for the terminals are the
    /// steps of an envelope of the costs.
    fn fill_columns(&self, row: usize, nodes: &mut [Node<R>], residuals: &mut [R]) {
        let arcs = self.arcs_per_node();
        let (mut costs, mut envelope) = (vec![0.0; self.levels + 1], vec![0.0; self.levels + 1]);
        let columns = nodes.chunks_mut(self.levels).zip(residuals.chunks_mut(self.levels * arcs));
        for (column, (nodes, residuals)) in columns.enumerate() {
            self.column_costs((row, column), &mut costs, |arc, level, capacity| {
                (R::nearest(capacity) - residuals[level * arcs + arc]).into()
            });
            unimodal_envelope(&costs, &mut envelope);
            for (level, (node, arcs)) in
                nodes.iter_mut().zip(residuals.chunks_mut(arcs)).enumerate()
            {
                *node = Node::new(R::nearest(envelope[level] - envelope[level + 1]));
                arcs[0] = R::nearest(costs[level + 1] - envelope[level + 1]);
                arcs[1] = if level > 0 { R::infinity() } else { R::zero() };
            }
        }
    }

    /// Any flow between pixels moves cost from one to the other, so the lowest cost left at each
    /// pixel adds up to a bound. It does not rely on the maximum having been reached.
    fn lower_bound(&self) -> f64 {
        let (height, width) = self.problem.size;
        let of_row = |row: usize| {
            let mut costs = vec![0.0; self.levels + 1];
            let of_pixel = |column: usize| {
                let first = (row * width + column) * self.levels;
                self.column_costs((row, column), &mut costs, |arc, level, capacity| {
                    self.grid.flow(first + level, arc).clamp(-capacity, capacity)
                });
                costs.iter().fold(f64::INFINITY, |least, &cost| lesser(cost, least))
            };
            (0..width).map(of_pixel).sum::<f64>()
        };
        safe_bound(tasks::map(0..height, of_row).iter().sum())
    }
}

/// `f64::min` for numbers that are not NaN, which is one instruction.
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The highest sequence that first falls and then rises, and exceeds no cost. It only takes the costs' values.
fn unimodal_envelope(costs: &[f64], envelope: &mut [f64]) {
    let mut least = f64::INFINITY;
    for (envelope, &cost) in envelope.iter_mut().zip(costs) {
        least = lesser(cost, least);
        *envelope = least;
    }
    least = f64::INFINITY;
    for (envelope, &cost) in envelope.iter_mut().zip(costs).rev() {
        least = lesser(cost, least);
        *envelope = envelope.max(least);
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
