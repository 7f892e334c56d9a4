//! Recursive partitioning by minimum cuts.

use crate::{
    closure::{Closure, Pipe, retain_branchless},
    data::Data,
    error::Error,
    graph::Edge,
    order::Order,
    partition::{self, Board, Group, Moments, TASK_NODES},
    real::Real,
};

/// Weighted least-squares isotonic regression on a directed acyclic graph. The edge `(i, j)` asks
/// for `fit[i] <= fit[j]`.
///
/// The nodes whose fit exceeds a group's mean form a maximum closure, which a minimum cut finds.
/// Both sides fall into connected groups, which are cut in turn, in parallel and starting from the
/// flow they inherit, until no group divides. The result is exact, where Algorithm 1 of Weiss,
/// Escande, Bathie and Dong, "Contrast invariant SNR and isotonic regressions", only approaches it.
/// The worst case is one maximum flow per distinct fitted value; on photographs the time is
/// close to linear. Forests, total orders and two-dimensional grids are recognised, and go to faster
/// solvers.
///
/// # Errors
///
/// As for [`chain`](crate::chain), and for a node out of range or a cycle.
///
/// ```
/// let diamond = [(0, 1), (0, 2), (1, 3), (2, 3)];
/// let fit = isophote_isotonic::dag(&[3.0, 1.0, 2.0, 4.0], None, &diamond)?;
/// assert_eq!(fit, [2.0, 2.0, 2.0, 4.0]);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
pub fn dag(
    values: &[f64],
    weights: Option<&[f64]>,
    edges: &[(usize, usize)],
) -> Result<Vec<f64>, Error> {
    Order::from_edges(values.len(), edges.iter().copied())?.fit(values, weights)
}

/// Part of the graph, with its nodes numbered from zero.
struct Subgraph<R> {
    ids: Vec<u32>,
    /// `weight * (value - threshold)`, plus inflow, minus outflow.
    excess: Vec<R>,
    pipes: Vec<Pipe<R>>,
    threshold: R,
    /// The cuts made so far confine the fit to this range.
    range: [f64; 2],
}

/// What a connected part of a cut subgraph adds up to.
#[derive(Clone, Copy)]
struct Part<R> {
    nodes: u32,
    pipes: u32,
    moments: Moments<R>,
    upper: bool,
}

impl<R: Real> Part<R> {
    fn may_divide(&self) -> bool {
        self.nodes > 1 && self.moments.weight > R::ZERO
    }
}

#[derive(Default)]
struct Workspace {
    closure: Closure,
    part_of: Vec<u32>,
    renumbered: Vec<u32>,
}

pub(crate) fn solve<R: Real>(edges: &[Edge], data: &Data) -> Vec<f64> {
    let (nodes, threshold) = (data.values.len(), partition::mean::<R>(data));
    let whole = Subgraph {
        ids: (0..nodes as u32).collect(),
        excess: (0..nodes).map(|node| Moments::of_node(data, node, threshold).surplus).collect(),
        pipes: edges.iter().map(|&[low, high]| Pipe { low, high, flow: R::ZERO }).collect(),
        threshold,
        range: data.range,
    };
    partition::solve(whole, data)
}

impl<R: Real> Subgraph<R> {
    fn divides(&self, data: &Data, closure: &Closure) -> bool {
        let mut sides = [Moments::ZERO; 2];
        for (node, &id) in (0..).zip(&self.ids) {
            let side = &mut sides[usize::from(closure.contains(node))];
            *side = side.plus(Moments::of_node(data, id as usize, self.threshold));
        }
        sides[1].exceeds(sides[0], self.threshold)
    }

    /// Two joined nodes are the commonest part, and need no flow.
    fn settle_pair(&self, board: &Board) {
        let ends =
            [self.pipes[0].low, self.pipes[0].high].map(|end| self.ids[end as usize] as usize);
        let values = ends.map(|node| board.data.values[node]);
        let pools = values[0] > values[1];
        for (node, value) in ends.into_iter().zip(values) {
            board.settle(node, if pools { self.threshold.to_f64() } else { value }, self.range);
        }
    }

    /// Drops the pipes that cross the cut, and finds the parts that are left.
    fn split(&mut self, data: &Data, workspace: &mut Workspace) -> Vec<Part<R>> {
        let Workspace { closure, part_of, renumbered } = workspace;
        retain_branchless(&mut self.pipes, |pipe| {
            closure.contains(pipe.low) == closure.contains(pipe.high)
        });
        let nothing = Part { nodes: 0, pipes: 0, moments: Moments::ZERO, upper: false };
        let mut parts = vec![
            nothing;
            connected_parts(
                self.ids.len(),
                self.pipes.iter().map(|pipe| [pipe.low, pipe.high]),
                part_of
            )
        ];
        renumbered.clear();
        for (node, &id) in self.ids.iter().enumerate() {
            let part = &mut parts[part_of[node] as usize];
            renumbered.push(part.nodes);
            part.nodes += 1;
            part.moments = part.moments.plus(Moments::of_node(data, id as usize, self.threshold));
            part.upper = closure.contains(node as u32);
        }
        self.pipes.iter().for_each(|pipe| parts[part_of[pipe.low as usize] as usize].pipes += 1);
        parts
    }
}

impl<R: Real> Group for Subgraph<R> {
    type Workspace = Workspace;

    fn nodes(&self) -> usize {
        self.ids.len()
    }

    fn cut(mut self, board: &Board, workspace: &mut Workspace, mut emit: impl FnMut(Self)) {
        workspace.closure.solve(&mut self.excess, &mut self.pipes);
        let level = self.threshold.to_f64().clamp(self.range[0], self.range[1]);
        if !self.divides(board.data, &workspace.closure) {
            return self.ids.iter().for_each(|&id| board.settle(id as usize, level, self.range));
        }
        let parts = self.split(board.data, workspace);
        if self.ids.len() >= TASK_NODES {
            // Lowers the peak of memory, which comes while the parts are copied out.
            workspace.closure = Closure::default();
        }
        let Workspace { part_of, renumbered, .. } = workspace;
        let empty = |part: &Part<R>| {
            let nodes = if part.may_divide() { part.nodes as usize } else { 0 };
            Self {
                ids: Vec::with_capacity(nodes),
                excess: Vec::with_capacity(nodes),
                pipes: Vec::with_capacity(part.pipes as usize),
                threshold: self.threshold + part.moments.shift(),
                range: if part.upper { [level, self.range[1]] } else { [self.range[0], level] },
            }
        };
        let mut subgraphs: Vec<Self> = parts.iter().map(empty).collect();
        for ((&id, &excess), &part) in self.ids.iter().zip(&self.excess).zip(part_of.iter()) {
            let (into, node) = (&mut subgraphs[part as usize], id as usize);
            if parts[part as usize].may_divide() {
                into.ids.push(id);
                into.excess.push(
                    excess - (into.threshold - self.threshold) * board.data.weight(node).into(),
                );
            } else {
                board.settle(node, board.data.values[node], into.range);
            }
        }
        for Pipe { low, high, flow } in self.pipes {
            let pipe =
                Pipe { low: renumbered[low as usize], high: renumbered[high as usize], flow };
            subgraphs[part_of[low as usize] as usize].pipes.push(pipe);
        }
        for subgraph in subgraphs {
            match subgraph.ids[..] {
                [] => {}
                [_, _] => subgraph.settle_pair(board),
                _ => emit(subgraph),
            }
        }
    }
}

/// Numbers the connected parts in the order of their first nodes, and returns how many there are.
pub(crate) fn connected_parts(
    nodes: usize,
    edges: impl Iterator<Item = Edge>,
    parts: &mut Vec<u32>,
) -> usize {
    parts.clear();
    parts.extend(0..nodes as u32);
    // Rem's union-find: every node points to an earlier one.
    for [low, high] in edges {
        let (mut a, mut b) = (low as usize, high as usize);
        while parts[a] != parts[b] {
            (a, b) = std::hint::select_unpredictable(parts[a] < parts[b], (b, a), (a, b));
            let up = parts[a];
            parts[a] = parts[b];
            a = up as usize;
        }
    }
    let mut count = 0;
    for node in 0..nodes {
        let up = parts[node] as usize;
        parts[node] = if up == node { count } else { parts[up] };
        count += u32::from(up == node);
    }
    count as usize
}
