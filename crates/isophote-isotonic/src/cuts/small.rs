//! Recursive partitioning of a graph so small that a set of its nodes is one word.

use super::{Moments, SharedFit, closure::FlowEdge};
use crate::real::Real;

/// The most nodes that a [`SmallGraph`] holds.
pub(crate) const SMALL: usize = 64;

/// The nodes whose bits are set.
type Set = u64;

fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let node = (set != 0).then(|| first(set))?;
        set &= set - 1;
        Some(node)
    })
}

fn first(set: Set) -> usize {
    set.trailing_zeros() as usize % SMALL
}

/// Connected nodes that wait to be cut at their mean.
struct Piece<R> {
    nodes: Set,
    threshold: R,
    range: [f64; 2],
}

/// A graph with a flow on it. Its memory is reused from one graph to the next.
pub(crate) struct SmallGraph<R> {
    ids: [u32; SMALL],
    weights: [R; SMALL],
    values: [R; SMALL],
    excess: [R; SMALL],
    /// The ends of a node's edges that are higher, and those that are lower.
    above: [Set; SMALL],
    below: [Set; SMALL],
    /// Those of `above` that a node has sent flow to, and those of `below` that it has some from.
    sent: [Set; SMALL],
    received: [Set; SMALL],
    /// By lower end, then higher end. Only the entries of edges mean anything.
    flows: Vec<R>,
    pending: Vec<Piece<R>>,
}

impl<R: Real> Default for SmallGraph<R> {
    fn default() -> Self {
        Self {
            ids: [0; SMALL],
            weights: [R::ZERO; SMALL],
            values: [R::ZERO; SMALL],
            excess: [R::ZERO; SMALL],
            above: [0; SMALL],
            below: [0; SMALL],
            sent: [0; SMALL],
            received: [0; SMALL],
            flows: vec![R::ZERO; SMALL * SMALL],
            pending: Vec::new(),
        }
    }
}

impl<R: Real> SmallGraph<R> {
    /// Settles all nodes of a graph whose mean is `threshold`, starting from the flow it has.
    pub fn solve(
        &mut self,
        (ids, excess, edges): (&[u32], &[R], &[FlowEdge<R>]),
        threshold: R,
        range: [f64; 2],
        shared: &SharedFit,
    ) {
        for (node, (&id, &excess)) in ids.iter().zip(excess).enumerate() {
            (self.ids[node], self.excess[node]) = (id, excess);
            self.weights[node] = shared.data.weight(id as usize).into();
            self.values[node] = shared.data.values[id as usize].into();
            (self.above[node], self.below[node]) = (0, 0);
            (self.sent[node], self.received[node]) = (0, 0);
        }
        for edge in edges {
            let (low, high) = (edge.low as usize % SMALL, edge.high as usize % SMALL);
            let is_repeat = self.above[low] >> high & 1 == 1;
            let earlier = if is_repeat { self.flows[low * SMALL + high] } else { R::ZERO };
            self.above[low] |= 1 << high;
            self.below[high] |= 1 << low;
            self.set_flow(low, high, earlier + edge.flow);
        }
        self.pending.push(Piece { nodes: Set::MAX >> (SMALL - ids.len()), threshold, range });
        while let Some(piece) = self.pending.pop() {
            self.cut(piece, shared);
        }
    }

    fn set_flow(&mut self, low: usize, high: usize, flow: R) {
        let flows = Set::from(flow > R::ZERO);
        self.flows[low * SMALL + high] = flow;
        self.sent[low] = self.sent[low] & !(1 << high) | flows << high;
        self.received[high] = self.received[high] & !(1 << low) | flows << low;
    }

    fn moments(&self, nodes: Set, threshold: R) -> Moments<R> {
        let of = |node: usize| {
            let weight = self.weights[node];
            Moments { weight, surplus: weight * (self.values[node] - threshold) }
        };
        members(nodes).map(of).fold(Moments::ZERO, Moments::plus)
    }

    fn cut(&mut self, Piece { nodes, threshold, range }: Piece<R>, shared: &SharedFit) {
        let upper = self.closure(nodes);
        let lower = nodes & !upper;
        let level = threshold.to_f64().clamp(range[0], range[1]);
        if upper == 0
            || lower == 0
            || !self.moments(upper, threshold).exceeds(self.moments(lower, threshold), threshold)
        {
            return members(nodes).for_each(|n| shared.settle(self.ids[n] as usize, level, range));
        }
        for (mut side, range) in [(lower, [range[0], level]), (upper, [level, range[1]])] {
            while side != 0 {
                let (nodes, moments) = self.first_part(side, threshold);
                side &= !nodes;
                if nodes.is_power_of_two() || moments.weight == R::ZERO {
                    for node in members(nodes) {
                        shared.settle(self.ids[node] as usize, self.values[node].to_f64(), range);
                    }
                    continue;
                }
                let mean = threshold + moments.shift();
                for node in members(nodes) {
                    self.excess[node] = self.excess[node] - (mean - threshold) * self.weights[node];
                }
                self.pending.push(Piece { nodes, threshold: mean, range });
            }
        }
    }

    /// The nodes of `side` that are connected to its first.
    fn first_part(&self, side: Set, threshold: R) -> (Set, Moments<R>) {
        let (mut part, mut done): (Set, Set) = (1 << first(side), 0);
        let mut moments = Moments::ZERO;
        while part != done {
            let node = first(part & !done);
            done |= 1 << node;
            part |= (self.above[node] | self.below[node]) & side;
            moments = moments.plus(self.moments(1 << node, threshold));
        }
        (part, moments)
    }

    /// Moves excess to the nearest deficits, and returns all that the rest of it can reach.
    fn closure(&mut self, nodes: Set) -> Set {
        let (mut sources, mut sinks): (Set, Set) = (0, 0);
        for node in members(nodes) {
            sources |= Set::from(self.excess[node] > R::ZERO) << node;
            sinks |= Set::from(self.excess[node] < R::ZERO) << node;
        }
        let (mut open, mut layers) = (nodes, [0; SMALL]);
        while sources != 0 {
            let source = first(sources);
            let (mut seen, mut layer, mut depth): (Set, Set, usize) = (0, 1 << source, 0);
            while layer != 0 && layer & sinks == 0 {
                (layers[depth], depth, seen) = (layer, depth + 1, seen | layer);
                let next = members(layer).fold(0, |all, n| all | self.above[n] | self.received[n]);
                layer = next & open & !seen;
            }
            if layer == 0 {
                (open, sources) = (open & !seen, sources & !seen);
                continue;
            }
            let sink = first(layer & sinks);
            self.augment(&layers[..depth], source, sink);
            sources &= !(Set::from(self.excess[source] <= R::ZERO) << source);
            sinks &= !(Set::from(self.excess[sink] >= R::ZERO) << sink);
        }
        nodes & !open
    }

    /// Sends as much as fits along a path that has one node in each layer before `sink`.
    fn augment(&mut self, layers: &[Set], source: usize, sink: usize) {
        let mut amount = R::lesser(self.excess[source], -self.excess[sink]);
        let before = |graph: &Self, node: usize, layer: Set| {
            let free = graph.below[node] & layer;
            (first(if free != 0 { free } else { graph.sent[node] & layer }), free != 0)
        };
        layers.iter().rfold(sink, |node, &layer| {
            let (from, free) = before(self, node, layer);
            amount = R::lesser(amount, R::choose(free, amount, self.flows[node * SMALL + from]));
            from
        });
        layers.iter().rfold(sink, |node, &layer| {
            let (from, free) = before(self, node, layer);
            let (low, high) = std::hint::select_unpredictable(free, (from, node), (node, from));
            let flow = self.flows[low * SMALL + high] + R::choose(free, amount, -amount);
            self.set_flow(low, high, flow);
            from
        });
        self.excess[source] = self.excess[source] - amount;
        self.excess[sink] = self.excess[sink] + amount;
    }
}
