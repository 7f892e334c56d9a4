//! A first guess at the edges that carry a maximum flow, for the graph of a smooth image.
//!
//! On a grid whose order rises to the east and south, one greedy sweep gives a maximum flow: from the north-east
//! corner, each node passes its excess south and its deficit west. A smooth image's graph is such a grid piece by piece,
//! turned as the gradient turns. So each node gets two *links* by the same rule, and the sweep follows them. Around an
//! extremum they form cycles, and the sweep then takes several laps.
//!
//! The directions are read from the nodes' numbers, as if those were in raster order. If they are not, the guess is
//! worse, but it still moves load along paths in bulk. No result depends on it.

use super::closure::FlowEdge;
use crate::{
    graph::{Edge, Successors},
    real::Real,
};

const NONE: u32 = u32::MAX;
const LAPS: usize = 4;
/// The longest paths of smooth images stay below this many times their side.
const DEEP: usize = 8;

/// The neighbour that a node passes excess to, and the one that it passes a deficit to.
type Pair = [u32; 2];
const UP: usize = 0;
const DOWN: usize = 1;

/// The links of a whole graph.
pub(crate) struct Links {
    pairs: Vec<Pair>,
    /// Whether its longest path far exceeds the side of a square with as many nodes.
    pub is_deep: bool,
}

impl Links {
    pub fn new(nodes: usize, edges: &[Edge]) -> Self {
        let mut pairs = by_direction(nodes, edges);
        let lengths = path_lengths_if_deep(nodes, edges);
        lengths.iter().for_each(|lengths| follow_longest_paths(edges, lengths, &mut pairs));
        Self { pairs, is_deep: lengths.is_some() }
    }
}

/// East, south, west or north, as 0 to 3.
fn direction(from: u32, to: u32) -> usize {
    2 * usize::from(to < from) + usize::from(from.abs_diff(to) > 1)
}

/// Of the directions in which a node has higher neighbours, excess takes the last, clockwise. Of those with lower
/// neighbours, a deficit takes the first.
fn by_direction(nodes: usize, edges: &[Edge]) -> Vec<Pair> {
    // The directions of each node's higher and lower neighbours, as sets of four bits.
    let mut sides = vec![[0u8; 2]; nodes];
    for &[low, high] in edges {
        sides[low as usize][UP] |= 1 << direction(low, high);
        sides[high as usize][DOWN] |= 1 << direction(high, low);
    }
    let turned = |set: u8, steps: u32| (set << steps | set >> (4 - steps)) & 15;
    for sides in &mut sides {
        // At a border, the slope is taken to go on.
        let missing = !(sides[UP] | sides[DOWN]);
        let higher = sides[UP] | turned(sides[DOWN], 2) & missing;
        let lower = sides[DOWN] | turned(sides[UP], 2) & missing;
        let ends = [higher & !turned(higher, 3), lower & !turned(lower, 1)];
        // A set of all four directions has no end.
        *sides = [(ends[UP], higher), (ends[DOWN], lower)]
            .map(|(end, all)| if end == 0 { all } else { end });
    }
    let mut links = vec![[NONE; 2]; nodes];
    for &[low, high] in edges {
        for (node, way, other) in [(low, UP, high), (high, DOWN, low)] {
            let is_link = sides[node as usize][way] >> direction(node, other) & 1 == 1;
            let link = &mut links[node as usize][way];
            *link = std::hint::select_unpredictable(is_link, other, *link);
        }
    }
    links
}

/// The longest paths that start from each node: upwards, and downwards.
fn path_lengths_if_deep(nodes: usize, edges: &[Edge]) -> Option<Vec<[u32; 2]>> {
    let successors = Successors::new(nodes, edges);
    let order = successors.topological_order().ok()?;
    let mut lengths = vec![[0u32; 2]; nodes];
    for &low in &order {
        let through = lengths[low as usize][DOWN] + 1;
        for &high in successors.of(low) {
            lengths[high as usize][DOWN] = lengths[high as usize][DOWN].max(through);
        }
    }
    if lengths.iter().map(|lengths| lengths[DOWN] as usize).max()? < DEEP * nodes.isqrt() {
        return None;
    }
    for &low in order.iter().rev() {
        let through = successors.of(low).iter().map(|&high| lengths[high as usize][UP] + 1);
        lengths[low as usize][UP] = through.max().unwrap_or(0);
    }
    Some(lengths)
}

/// Makes each link the first step of a longest path. In a deep graph any other edge is a short cut, and load that took it
/// would have to come back one node at a time.
fn follow_longest_paths(edges: &[Edge], lengths: &[[u32; 2]], links: &mut [Pair]) {
    for &[low, high] in edges {
        for (node, way, other) in [(low, UP, high), (high, DOWN, low)] {
            let link = &mut links[node as usize][way];
            if *link != NONE && lengths[other as usize][way] > lengths[*link as usize][way] {
                *link = other;
            }
        }
    }
}

/// The sweep's memory, reusable from one graph to the next. One node more than the graph has takes what leaves it.
#[derive(Default)]
pub(super) struct Sweep {
    /// The links, by the graph's own numbers.
    links: Vec<Pair>,
    /// Nodes that link to each other form a *run*, a path that is swept as one. For each node, the lowest of its run;
    /// and for that, the highest.
    bottoms: Vec<u32>,
    tops: Vec<u32>,
    /// The runs, each after those that it links to, cycles aside.
    order: Vec<[u32; 2]>,
    stack: Vec<u32>,
    /// Whether the search has reached each run, and whether it is still on the stack.
    seen: Vec<bool>,
    open: Vec<bool>,
    loads: Vec<f64>,
    /// Whether each link carried load in the last lap.
    used: Vec<[bool; 2]>,
}

impl Sweep {
    /// Marks the edges that carry load. They form a forest, unless load goes round a cycle. `ids` has each node's
    /// number in `links`.
    pub fn mark<R: Real>(
        &mut self,
        (ids, links): (&[u32], &Links),
        excess: &[R],
        edges: &[FlowEdge<R>],
        marks: &mut Vec<bool>,
    ) {
        self.restrict(ids, &links.pairs, edges);
        self.find_runs();
        let has_cycle = self.sort_runs();
        self.loads.clear();
        self.loads.extend(excess.iter().map(|excess| excess.estimate()).chain([0.0]));
        self.used.clear();
        self.used.resize(ids.len(), [false; 2]);
        for _ in 0..if has_cycle { LAPS } else { 1 } {
            self.lap(excess);
        }
        let carries = |node: u32, way: usize, other: u32| {
            self.used[node as usize][way] & (self.links[node as usize][way] == other)
        };
        marks.clear();
        marks.extend(
            edges
                .iter()
                .map(|edge| carries(edge.low, UP, edge.high) | carries(edge.high, DOWN, edge.low)),
        );
    }

    fn outside(&self) -> u32 {
        self.links.len() as u32 - 1
    }

    /// Keeps the links that are among the edges.
    fn restrict<R>(&mut self, ids: &[u32], links: &[Pair], edges: &[FlowEdge<R>]) {
        self.links.clear();
        self.links.resize(ids.len() + 1, [ids.len() as u32; 2]);
        for &FlowEdge { low, high, .. } in edges {
            for (node, way, other) in [(low, UP, high), (high, DOWN, low)] {
                let is_link = links[ids[node as usize] as usize][way] == ids[other as usize];
                let link = &mut self.links[node as usize][way];
                *link = std::hint::select_unpredictable(is_link, other, *link);
            }
        }
    }

    /// The node that `node` links to, if that links back.
    fn mate(&self, node: u32, way: usize) -> Option<u32> {
        let other = self.links[node as usize][way];
        (self.links[other as usize][1 - way] == node).then_some(other)
    }

    /// Nodes whose run is a cycle stay outside.
    fn find_runs(&mut self) {
        let outside = self.outside();
        self.bottoms.clear();
        self.bottoms.resize(self.links.len(), outside);
        self.tops.resize(self.links.len(), 0);
        for bottom in 0..outside {
            if self.mate(bottom, DOWN).is_some() {
                continue;
            }
            let mut next = Some(bottom);
            while let Some(node) = next {
                (self.bottoms[node as usize], self.tops[bottom as usize]) = (bottom, node);
                next = self.mate(node, UP);
            }
        }
    }

    /// Lists the runs in the postorder of a depth-first search. Returns whether that broke a cycle.
    fn sort_runs(&mut self) -> bool {
        let outside = self.outside();
        let Self { links, bottoms, tops, order, stack, seen, open, .. } = self;
        order.clear();
        seen.clear();
        seen.extend((0..=outside).map(|node| node == outside));
        open.resize(seen.len(), false);
        let mut has_cycle = false;
        for &first in &*bottoms {
            if std::mem::replace(&mut seen[first as usize], true) {
                continue;
            }
            stack.push(first);
            while let Some(&bottom) = stack.last() {
                let top = tops[bottom as usize];
                let next = [links[top as usize][UP], links[bottom as usize][DOWN]]
                    .map(|node| bottoms[node as usize] as usize);
                open[bottom as usize] = true;
                if let Some(&run) = next.iter().find(|&&run| !seen[run]) {
                    seen[run] = true;
                    stack.push(run as u32);
                } else {
                    open[bottom as usize] = false;
                    has_cycle |= open[next[UP]] | open[next[DOWN]];
                    order.push([bottom, top]);
                    stack.pop();
                }
            }
        }
        has_cycle
    }

    /// Passes each node's load on, and gives it its own excess for the next lap. Within a run, excess goes up first,
    /// and then deficits go down.
    fn lap<R: Real>(&mut self, excess: &[R]) {
        let Self { links, order, loads, used, .. } = self;
        for &[bottom, top] in order.iter().rev() {
            let (bottom, top) = (bottom as usize, top as usize);
            if bottom == top {
                let load = std::mem::replace(&mut loads[top], excess[top].estimate());
                used[top] = [load > 0.0, load < 0.0];
                loads[links[top][usize::from(load < 0.0)] as usize] += load;
                continue;
            }
            for (way, mut node, last) in [(UP, bottom, top), (DOWN, top, bottom)] {
                loop {
                    let sent = if way == UP { loads[node].max(0.0) } else { loads[node].min(0.0) };
                    let next = links[node][way] as usize;
                    used[node][way] = sent != 0.0;
                    loads[node] =
                        if way == UP { loads[node] - sent } else { excess[node].estimate() };
                    loads[next] += sent;
                    if std::mem::replace(&mut node, next) == last {
                        break;
                    }
                }
            }
        }
    }
}
