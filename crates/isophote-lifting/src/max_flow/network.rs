//! A graph given by its list of edges.

use std::collections::VecDeque;

use isophote_floats::interrupt::checkpoint_at;

use super::search::{Arcs, Node, Search, Strip};

/// A node with more arcs is a hub.
const HUB: usize = 256;

/// The arcs at each node. Edge `e` has the arc `2 e` from its tail to its head, and `2 e + 1` back.
pub(crate) struct Adjacency {
    /// Each edge's tail and head.
    pub ends: Vec<[u32; 2]>,
    starts: Vec<u32>,
    arcs: Vec<u32>,
    /// Whether it has a hub, or so few edges that its paths are long. Either is slow for augmenting paths alone.
    is_awkward: bool,
}

impl Adjacency {
    /// The arcs are numbered in 32 bits.
    pub const MOST_EDGES: usize = (1 << 31) - 2;

    /// Each node's arcs come in the order of their edges.
    pub fn new(nodes: usize, ends: Vec<[u32; 2]>) -> Self {
        let mut starts = vec![0; nodes + 2];
        ends.as_flattened().iter().for_each(|&node| starts[node as usize + 2] += 1);
        let is_awkward =
            2 * ends.len() <= 3 * nodes || starts.iter().any(|&degree| degree as usize > HUB);
        (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut arcs = vec![0; 2 * ends.len()];
        for (arc, &node) in (0..).zip(ends.as_flattened()) {
            let next = &mut starts[node as usize + 1];
            arcs[*next as usize] = arc;
            *next += 1;
        }
        starts.pop();
        Self { ends, starts, arcs, is_awkward }
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    /// The arcs that leave a node.
    #[inline(always)]
    pub fn arcs(&self, node: usize) -> &[u32] {
        &self.arcs[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    #[inline(always)]
    pub fn head_of(&self, arc: u32) -> usize {
        self.ends.as_flattened()[arc as usize ^ 1] as usize
    }
}

impl Arcs for &Adjacency {
    type Number = u32;

    #[inline(always)]
    fn is_hub(self, node: usize) -> bool {
        self.arcs(node).len() > HUB
    }

    #[inline(always)]
    fn leaving(self, node: usize, time: u32) -> impl Iterator<Item = usize> {
        let (arcs, turn) = (self.arcs(node), u64::from(time.wrapping_mul(0x9E37_79B9)));
        let first = if self.is_hub(node) { ((turn * arcs.len() as u64) >> 32) as usize } else { 0 };
        (first..first + arcs.len())
            .map(move |at| arcs[if at < arcs.len() { at } else { at - arcs.len() }] as usize)
    }

    #[inline(always)]
    fn head(self, _: usize, arc: usize) -> usize {
        self.head_of(arc as u32)
    }

    #[inline(always)]
    fn slot(self, _: usize, arc: usize) -> usize {
        arc
    }
}

/// A flow problem on an [`Adjacency`].
#[derive(Default)]
pub(crate) struct Network {
    pub nodes: Vec<Node<f64, u32>>,
    /// What is left of each edge's capacity, forwards and backwards.
    pub residuals: Vec<[f64; 2]>,
    strip: Strip,
}

impl Network {
    /// Starts a search on new nodes. Only the source's tree has to grow, so the work follows the nodes with an
    /// excess, which are few after a good start.
    pub fn start(&mut self, graph: &Adjacency) {
        if graph.is_awkward {
            let mut excesses: Vec<f64> = self.nodes.iter().map(|node| node.excess).collect();
            route_along_tree(graph, &mut excesses, &mut self.residuals);
            self.nodes = excesses.into_iter().map(Node::new).collect();
        }
        let len = self.nodes.len();
        self.strip = Strip { len, unseen: len, ..Strip::default() };
        for (index, node) in (0..).zip(&mut self.nodes).filter(|(_, node)| node.excess > 0.0) {
            node.queued = true;
            self.strip.active.push_back(index);
        }
    }

    pub fn is_solved(&self) -> bool {
        self.strip.is_idle()
    }

    /// Does a bounded amount of work.
    pub fn advance(&mut self, graph: &Adjacency) {
        let Self { nodes, residuals, strip } = self;
        let residuals = residuals.as_flattened_mut();
        Search { nodes, residuals, arcs: graph, strip, orphans: VecDeque::new() }.run();
    }

    /// Finds a maximum flow from new nodes.
    pub fn solve(&mut self, graph: &Adjacency) {
        self.start(graph);
        while !self.is_solved() {
            self.advance(graph);
        }
    }
}

/// Moves each node's excess towards the root of a breadth-first forest of the edges that are not full, as far as they let it.
/// Augmenting paths would take many small excesses one by one. On a forest, the result is a maximum flow.
pub(crate) fn route_along_tree(
    graph: &Adjacency,
    excesses: &mut [f64],
    residuals: &mut [[f64; 2]],
) {
    let mut is_seen = vec![false; excesses.len()];
    // The arcs by which the nodes were reached.
    let mut arcs: Vec<u32> = Vec::with_capacity(excesses.len());
    for root in 0..excesses.len() {
        let (mut node, mut next) =
            ((!std::mem::replace(&mut is_seen[root], true)).then_some(root), arcs.len());
        while let Some(tail) = node {
            checkpoint_at(next);
            for &arc in graph.arcs(tail) {
                let has_room = residuals[arc as usize / 2].iter().all(|&residual| residual > 0.0);
                if has_room && !std::mem::replace(&mut is_seen[graph.head_of(arc)], true) {
                    arcs.push(arc);
                }
            }
            node = arcs.get(next).map(|&arc| graph.head_of(arc));
            next += 1;
        }
    }
    let residuals = residuals.as_flattened_mut();
    for arc in arcs.into_iter().rev() {
        checkpoint_at(arc as usize);
        let (child, parent, down) = (graph.head_of(arc), graph.head_of(arc ^ 1), arc as usize);
        let sent = excesses[child].clamp(-residuals[down], residuals[down ^ 1]);
        residuals[down] += sent;
        residuals[down ^ 1] -= sent;
        excesses[child] -= sent;
        excesses[parent] += sent;
    }
}
