//! Recursive partitioning by minimum cuts.

use isophote_floats::interrupt::checkpoint;
use isophote_floats::tasks;

use super::{
    Group, Moments, SharedFit, TASK_NODES,
    closure::{Closure, FlowEdge, Graph, Method, retain_branchless},
    small::{SMALL, SmallGraph},
};
use crate::{
    data::Data,
    error::Error,
    graph::{Edge, connected_parts},
    order::Order,
    real::Real,
};

/// Weighted least-squares isotonic regression on a directed acyclic graph. The edge `(i, j)` asks
/// for `fit[i] <= fit[j]`.
///
/// The nodes whose fit exceeds a group's mean form a maximum closure, which a minimum cut finds.
/// Both sides fall into connected groups, which are cut in turn, in parallel and starting from the
/// flow they inherit, until no group divides. The result is exact, where Algorithm 1 of Weiss,
/// Escande, Bathie and Dong, "Contrast invariant SNR and isotonic regressions", only approaches it.
/// On images and grids the time is close to linear. The worst case is one maximum flow per distinct fitted value, and a
/// flow can take quadratic time or more where long paths are tangled with short cuts. Forests, total orders and
/// two-dimensional grids are recognised, and go to faster solvers. For smooth images, see [`Order::with_clusters`].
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
pub(super) struct Subgraph<R> {
    ids: Vec<u32>,
    /// `weight * (value - threshold)`, plus inflow, minus outflow.
    excess: Vec<R>,
    edges: Vec<FlowEdge<R>>,
    method: Method,
    threshold: R,
    /// The cuts made so far confine the fit to this range.
    range: [f64; 2],
}

/// A connected part of a cut subgraph.
#[derive(Clone, Copy)]
struct Part<R> {
    nodes: u32,
    edges: u32,
    /// Where its nodes start, and where its next edge goes, among those sorted by part.
    first_node: u32,
    next_edge: u32,
    moments: Moments<R>,
    upper: bool,
}

pub(super) struct Workspace<R> {
    closure: Closure,
    small: SmallGraph<R>,
    part_of: Vec<u32>,
    renumbered: Vec<u32>,
    parts: Vec<Part<R>>,
    ids: Vec<u32>,
    excess: Vec<R>,
    edges: Vec<FlowEdge<R>>,
}

impl<R: Real> Default for Workspace<R> {
    fn default() -> Self {
        Self {
            closure: Closure::default(),
            small: SmallGraph::default(),
            part_of: Vec::new(),
            renumbered: Vec::new(),
            parts: Vec::new(),
            ids: Vec::new(),
            excess: Vec::new(),
            edges: Vec::new(),
        }
    }
}

/// The edges may form cycles.
pub(super) fn solve<R: Real>(edges: &[Edge], method: Method, data: &Data) -> Vec<f64> {
    let (whole, shared) = (Subgraph::<R>::whole(edges, method, data), SharedFit::new(data, edges));
    shared.solve(vec![whole], [0.0, 1.0]);
    shared.into_fit()
}

/// [`solve`], unless the first cut takes the rounds more than so many searches of the graph.
pub(super) fn solve_by_rounds(edges: &[Edge], searches: usize, data: &Data) -> Option<Vec<f64>> {
    let mut whole = Subgraph::<f64>::whole(edges, Method::Rounds, data);
    let mut workspace = Workspace::default();
    if !workspace
        .closure
        .by_rounds(&mut whole.excess, &mut whole.edges, searches, || data.report(0.0))
    {
        return None;
    }
    let (shared, mut parts) = (SharedFit::new(data, edges), Vec::new());
    whole.divide(&shared, &mut workspace, |part| parts.push(part));
    drop(workspace);
    shared.solve(parts, [0.1, 1.0]);
    Some(shared.into_fit())
}

/// The group of a node that is left as it is.
pub(super) const UNGROUPED: u32 = u32::MAX;

impl<R: Real> Subgraph<R> {
    fn new(ids: Vec<u32>, edges: Vec<FlowEdge<R>>, method: Method, data: &Data) -> Self {
        let moments = |id: &u32, threshold: R| Moments::of_node(data, *id as usize, threshold);
        let all = ids.iter().map(|id| moments(id, R::ZERO)).fold(Moments::ZERO, Moments::plus);
        let threshold = all.shift();
        let excess = ids.iter().map(|id| moments(id, threshold).surplus).collect();
        Self { ids, excess, edges, method, threshold, range: data.range }
    }

    fn whole(edges: &[Edge], method: Method, data: &Data) -> Self {
        let without_flow = edges.iter().map(|&[low, high]| FlowEdge { low, high, flow: R::ZERO });
        Self::new((0..data.values.len() as u32).collect(), without_flow.collect(), method, data)
    }

    /// The nodes of each group, with the edges among them.
    pub fn of_groups(groups: &[u32], shared: &SharedFit, method: Method) -> Vec<Self> {
        let count = groups.iter().map(|group| group.wrapping_add(1)).max().unwrap_or(0) as usize;
        let mut lists = vec![(Vec::new(), Vec::new()); count];
        let number = |(id, &group): (u32, &u32)| {
            let Some((ids, _)) = lists.get_mut(group as usize) else { return 0 };
            ids.push(id);
            ids.len() as u32 - 1
        };
        let numbers: Vec<u32> = (0..).zip(groups).map(number).collect();
        lists.iter_mut().for_each(|(ids, edges)| edges.reserve_exact(2 * ids.len()));
        for edge in shared.edges {
            let [group, other] = edge.map(|node| groups[node as usize]);
            if group == other && group != UNGROUPED {
                let [low, high] = edge.map(|node| numbers[node as usize]);
                lists[group as usize].1.push(FlowEdge { low, high, flow: R::ZERO });
            }
        }
        lists.retain(|(ids, _)| !ids.is_empty());
        tasks::map(lists, |(ids, edges)| Self::new(ids, edges, method, shared.data))
    }

    /// Drops the edges that cross the cut, and finds the parts that are left.
    fn split(&mut self, data: &Data, workspace: &mut Workspace<R>) {
        let Workspace { closure, part_of, renumbered, parts, .. } = workspace;
        retain_branchless(&mut self.edges, |edge| {
            closure.contains(edge.low) == closure.contains(edge.high)
        });
        checkpoint();
        let edges = self.edges.iter().map(|edge| [edge.low, edge.high]);
        let nothing = Part {
            nodes: 0,
            edges: 0,
            first_node: 0,
            next_edge: 0,
            moments: Moments::ZERO,
            upper: false,
        };
        parts.clear();
        parts.resize(connected_parts(self.ids.len(), edges, part_of), nothing);
        checkpoint();
        renumbered.clear();
        renumbered.extend((0..).zip(&self.ids).zip(part_of.iter()).map(|((node, &id), &part)| {
            let part = &mut parts[part as usize];
            part.nodes += 1;
            part.moments = part.moments.plus(Moments::of_node(data, id as usize, self.threshold));
            part.upper = closure.contains(node);
            part.nodes - 1
        }));
        self.edges.iter().for_each(|edge| parts[part_of[edge.low as usize] as usize].edges += 1);
    }

    /// Sorts the nodes and edges by part, into the workspace.
    fn sort(self, workspace: &mut Workspace<R>) {
        checkpoint();
        let Workspace { part_of, renumbered, parts, ids, excess, edges, .. } = workspace;
        parts.iter_mut().fold((0, 0), |firsts, part| {
            (part.first_node, part.next_edge) = firsts;
            (firsts.0 + part.nodes, firsts.1 + part.edges)
        });
        ids.resize(self.ids.len(), 0);
        excess.resize(self.ids.len(), R::ZERO);
        edges.resize(self.edges.len(), FlowEdge { low: 0, high: 0, flow: R::ZERO });

        for (((id, own), &part), &number) in
            self.ids.into_iter().zip(self.excess).zip(part_of.iter()).zip(renumbered.iter())
        {
            let place = (parts[part as usize].first_node + number) as usize;
            (ids[place], excess[place]) = (id, own);
        }
        checkpoint();
        for FlowEdge { low, high, flow } in self.edges {
            let next = &mut parts[part_of[low as usize] as usize].next_edge;
            edges[*next as usize] =
                FlowEdge { low: renumbered[low as usize], high: renumbered[high as usize], flow };
            *next += 1;
        }
    }
}

impl<R: Real> Group for Subgraph<R> {
    type Workspace = Workspace<R>;

    fn nodes(&self) -> usize {
        self.ids.len()
    }

    fn cut(mut self, shared: &SharedFit, workspace: &mut Workspace<R>, emit: impl FnMut(Self)) {
        let graph = Graph { ids: &self.ids, excess: &mut self.excess, edges: &mut self.edges };
        self.method = workspace.closure.solve(graph, self.method, shared);
        self.divide(shared, workspace, emit);
    }
}

impl<R: Real> Subgraph<R> {
    /// The rest of [`cut`](Group::cut), once the workspace holds the closure.
    fn divide(
        mut self,
        shared: &SharedFit,
        workspace: &mut Workspace<R>,
        mut emit: impl FnMut(Self),
    ) {
        let Self { threshold, range, method, .. } = self;
        let data = shared.data;
        self.split(data, workspace);
        let mut sides = [Moments::ZERO; 2];
        for part in &workspace.parts {
            sides[usize::from(part.upper)] = sides[usize::from(part.upper)].plus(part.moments);
        }
        let level = threshold.to_f64().clamp(range[0], range[1]);
        if !sides[1].exceeds(sides[0], threshold) {
            return self.ids.iter().for_each(|&id| shared.settle(id as usize, level, range));
        }
        if self.ids.len() >= TASK_NODES {
            // Lowers the peak of memory, which comes while the parts are copied out.
            workspace.closure = Closure::default();
        }
        self.sort(workspace);
        let Workspace { parts, small, ids, excess, edges, .. } = workspace;
        for part in parts {
            let nodes = part.first_node as usize..(part.first_node + part.nodes) as usize;
            let (ids, excess) = (&ids[nodes.clone()], &mut excess[nodes]);
            let edges = &edges[(part.next_edge - part.edges) as usize..part.next_edge as usize];
            let range = if part.upper { [level, range[1]] } else { [range[0], level] };
            if part.nodes == 1 || part.moments.weight == R::ZERO {
                ids.iter()
                    .for_each(|&id| shared.settle(id as usize, data.values[id as usize], range));
                continue;
            }
            let mean = threshold + part.moments.shift();
            for (excess, &id) in excess.iter_mut().zip(ids) {
                *excess = *excess - (mean - threshold) * data.weight(id as usize).into();
            }
            if ids.len() <= SMALL {
                small.solve((ids, excess, edges), mean, range, shared);
            } else {
                emit(Self {
                    ids: ids.to_vec(),
                    excess: excess.to_vec(),
                    edges: edges.to_vec(),
                    method,
                    threshold: mean,
                    range,
                });
            }
        }
    }
}
