//! Maximum closure by the highest-label pseudoflow method of Hochbaum, "The pseudoflow algorithm: a new
//! algorithm for the maximum-flow problem". It is for graphs in which excess has far to go, where each
//! round of [`closure`](super::closure) searches everything and moves little.
//!
//! The nodes form a forest, with all of a tree's excess or deficit at its root. A tree with excess is
//! *strong*. It looks for a residual arc to a node whose *label* is one less than its own, hangs itself
//! from that node, and pushes its excess to the new root. Where an arc on the way is too narrow, the
//! tree splits, and the rest stays behind in a strong tree of its own. A node that finds no such arc
//! raises its label. Labels never exceed the distance to a deficit, so once no node has the label below
//! a strong root's, that tree can reach no deficit and is set aside.
//!
//! Flow stays on the arcs of a forest. Those carry much, so later pushes against them seldom split. The
//! trees do not start as single nodes, but from a guess at those arcs.
//!
//! In a graph with very long paths, raising labels by one at a time would take quadratic time, so there they are also set
//! by a search. On images that only costs time.

use super::closure::{Arc, FlowEdge};
use crate::real::Real;

const NONE: u32 = u32::MAX;
/// The label of a tree that was set aside. One more than it is no label.
const ASIDE: u32 = u32::MAX - 1;
/// The strong trees between two looks at whether to go on.
const BETWEEN_CHECKS: usize = 1 << 14;
/// A deep graph is relabelled whenever its labels have risen by this much on average.
const RAISES: usize = 2;

#[derive(Clone, Copy)]
struct Node {
    /// The arc to the parent; its head is `NONE` at a root.
    up: Arc,
    /// The children form a ring. Each has its parent's label or one more, and those that have the same come
    /// first, so the next to visit is found at once however many there are.
    first_child: u32,
    next_sibling: u32,
    previous_sibling: u32,

    /// The first of its arcs that may still lead one label down.
    arc: u32,
}

/// The solver's memory, reusable from one graph to the next.
#[derive(Default)]
pub(super) struct Forest {
    nodes: Vec<Node>,
    labels: Vec<u32>,
    /// For each label, how many nodes have it, and the strong roots that do.
    counts: Vec<u32>,
    strong: Vec<Vec<u32>>,
    highest: usize,
    stack: Vec<u32>,
    stars: Vec<(u32, u32)>,
    /// The labels that were raised since all were last set.
    raises: usize,
}

/// A graph: where each node's arcs start, the arcs, and the flow.
pub(super) struct Network<'a, R> {
    pub starts: &'a [u32],
    pub arcs: &'a [Arc],
    pub excess: &'a mut [R],
    pub edges: &'a mut [FlowEdge<R>],
}

impl Forest {
    /// Moves as much excess as possible into deficits, unless `go_on` says to stop. The network has no flow
    /// yet, and the trees start from the marked edges.
    pub fn solve<R: Real>(
        &mut self,
        mut network: Network<R>,
        marks: &[bool],
        is_deep: bool,
        go_on: impl Fn() -> bool,
    ) {
        let (count, root) = (network.excess.len(), Arc { head: NONE, code: 0 });
        let alone = |&arc: &u32| Node {
            up: root,
            first_child: NONE,
            next_sibling: NONE,
            previous_sibling: NONE,

            arc,
        };
        self.nodes.clear();
        self.nodes.extend(network.starts[..count].iter().map(alone));
        self.labels.clear();
        self.labels.resize(count, 0);
        self.counts.clear();
        self.counts.push(count as u32);
        self.strong.iter_mut().for_each(Vec::clear);
        self.highest = 0;
        self.raises = 0;
        self.plant(&mut network, marks);
        if count >= super::TASK_NODES {
            // Lowers the peak of memory.
            self.stars = Vec::new();
        }
        (0..count)
            .filter(|&node| network.excess[node] > R::ZERO)
            .for_each(|node| self.add_strong(node));
        for turn in 1usize.. {
            if is_deep && self.raises > RAISES * count {
                self.relabel(&network);
            }
            let Some(root) = self.take_strong().filter(|_| turn % BETWEEN_CHECKS != 0 || go_on())
            else {
                return;
            };
            match self.highest {
                label @ 1.. if self.counts[label - 1] == 0 => self.set_aside(root),
                _ => self.merge_or_raise(root as usize, &mut network),
            }
        }
    }

    /// Gathers the excess along the marked edges, leaves first. An edge joins a tree if its flow goes upwards. Marked
    /// edges on a cycle are never reached.
    fn plant<R: Real>(&mut self, Network { excess, edges, .. }: &mut Network<R>, marks: &[bool]) {
        // Per node, its marked edges and the exclusive or of their codes: once it is a leaf, that is its last one.
        self.stars.clear();
        self.stars.resize(excess.len(), (0, 0));
        for (code, (edge, &mark)) in (0u32..).step_by(2).zip(edges.iter().zip(marks)) {
            for (node, code) in [(edge.low, code), (edge.high, code + 1)] {
                let star = &mut self.stars[node as usize];
                *star = (star.0 + u32::from(mark), star.1 ^ (code * u32::from(mark)));
            }
        }
        for first in 0..excess.len() {
            let mut node = first;
            while let (1, code) = self.stars[node] {
                let edge = &mut edges[code as usize / 2];
                let arc = Arc { head: edge.low ^ edge.high ^ node as u32, code };
                let parent = arc.head as usize;
                self.stars[node].0 = 0;
                self.stars[parent] = (self.stars[parent].0 - 1, self.stars[parent].1 ^ code ^ 1);
                let flow = if arc.leads_up() { excess[node] } else { -excess[node] };
                if flow > R::ZERO {
                    edge.flow = flow;
                    excess[parent] = excess[parent] + std::mem::replace(&mut excess[node], R::ZERO);
                    self.attach(node, arc);
                }
                if parent > first {
                    break;
                }
                node = parent;
            }
        }
    }

    /// Global relabelling: raises each label to the node's distance from a deficit, where the step from a parent to
    /// its child counts for nothing, and sets aside the nodes that reach none.
    fn relabel<R: Real>(&mut self, network: &Network<R>) {
        const UNREACHED: u32 = ASIDE - 1;
        let mut queue = std::mem::take(&mut self.stack);
        for (node, label) in (0..).zip(&mut self.labels).filter(|(_, label)| **label != ASIDE) {
            let has_deficit = network.excess[node as usize] < R::ZERO;
            *label = if has_deficit { 0 } else { UNREACHED };
            queue.extend(has_deficit.then_some(node));
        }
        self.counts.clear();
        let mut first = 0;
        while first < queue.len() {
            let label = self.counts.len() as u32;
            // No parent's label exceeds its child's.
            let mut place = first;
            while let Some(&node) = queue.get(place) {
                let parent = self.nodes[node as usize].up.head;
                if self.labels.get(parent as usize) == Some(&UNREACHED) {
                    self.labels[parent as usize] = label;
                    queue.push(parent);
                }
                place += 1;
            }
            self.counts.push((place - first) as u32);
            for place in std::mem::replace(&mut first, place)..place {
                let node = queue[place];
                let arcs = network.starts[node as usize] as usize
                    ..network.starts[node as usize + 1] as usize;
                for &arc in &network.arcs[arcs] {
                    let other = arc.head as usize;
                    let leads_here = !arc.leads_up()
                        || network.edges[arc.edge()].flow > R::ZERO
                        || self.nodes[other].up.head == node;
                    if leads_here && self.labels[other] == UNREACHED {
                        self.labels[other] = label + 1;
                        queue.push(arc.head);
                    }
                }
            }
        }
        self.labels
            .iter_mut()
            .filter(|label| **label == UNREACHED)
            .for_each(|label| *label = ASIDE);

        self.strong.iter_mut().for_each(Vec::clear);
        (self.highest, self.raises) = (0, 0);
        for &node in &queue {
            let own = &mut self.nodes[node as usize];
            (own.first_child, own.arc) = (NONE, network.starts[node as usize]);
        }
        for node in queue.drain(..).map(|node| node as usize) {
            match self.nodes[node].up {
                Arc { head: NONE, .. } if self.is_strong(node, network.excess) => {
                    self.add_strong(node)
                }
                Arc { head: NONE, .. } => {}
                up => self.attach(node, up),
            }
        }
        self.stack = queue;
    }

    /// Whether a node was set aside, which puts it in the closure. Labels fall by at most one towards a weak root, so no
    /// other node lies above a gap.
    pub fn holds(&self, node: usize) -> bool {
        self.labels[node] == ASIDE
    }

    /// A root without excess counts too once it is relabelled, as it might otherwise be left above a gap.
    #[inline]
    fn is_strong<R: Real>(&self, root: usize, excess: &[R]) -> bool {
        (excess[root] > R::ZERO) | (self.labels[root] > 0)
    }

    fn add_strong(&mut self, root: usize) {
        let label = self.labels[root] as usize;
        if self.strong.len() <= label {
            self.strong.resize(label + 1, Vec::new());
        }
        self.strong[label].push(root as u32);
        self.highest = self.highest.max(label);
    }

    fn take_strong(&mut self) -> Option<u32> {
        loop {
            if let Some(root) = self.strong.get_mut(self.highest)?.pop() {
                return Some(root);
            }
            self.highest = self.highest.checked_sub(1)?;
        }
    }

    fn set_aside(&mut self, root: u32) {
        self.stack.push(root);
        while let Some(node) = self.stack.pop() {
            self.counts[std::mem::replace(&mut self.labels[node as usize], ASIDE) as usize] -= 1;
            let first = self.nodes[node as usize].first_child;
            let next = |&child: &u32| {
                Some(self.nodes[child as usize].next_sibling).filter(|&next| next != first)
            };
            self.stack.extend(std::iter::successors((first != NONE).then_some(first), next));
        }
    }

    /// Visits the nodes of a strong tree that have its root's label, until one has an arc a label down.
    /// Those that have none, and no such child left, are raised.
    fn merge_or_raise<R: Real>(&mut self, root: usize, network: &mut Network<R>) {
        let (label, mut node) = (self.labels[root], root);
        if self.counts.len() <= label as usize + 1 {
            self.counts.push(0);
        }
        loop {
            if let Some(arc) = self.arc_down(node, network) {
                self.hang(node, arc);
                return self.push(root, network);
            }

            node = loop {
                let child = self.nodes[node].first_child as usize;
                if self.labels.get(child) == Some(&label) {
                    break child;
                }
                self.raises += 1;
                self.counts[label as usize] -= 1;
                self.counts[label as usize + 1] += 1;
                (self.labels[node], self.nodes[node].arc) = (label + 1, network.starts[node]);
                if node == root {
                    return self.add_strong(root);
                }
                let Node { up, next_sibling, .. } = self.nodes[node];
                node = up.head as usize;
                self.nodes[node].first_child = next_sibling;
            };
        }
    }

    #[inline]
    fn arc_down<R: Real>(&mut self, node: usize, network: &Network<R>) -> Option<Arc> {
        let is_open = |arc: &Arc| {
            self.labels[arc.head as usize] + 1 == self.labels[node]
                && (arc.leads_up() || network.edges[arc.edge()].flow > R::ZERO)
        };
        let arcs = &network.arcs[self.nodes[node].arc as usize..network.starts[node + 1] as usize];
        let found = arcs.iter().position(is_open)?;
        self.nodes[node].arc += found as u32;
        Some(arcs[found])
    }

    /// Makes a node the root of its tree, and then a child of the arc's head.
    fn hang(&mut self, mut node: usize, mut arc: Arc) {
        loop {
            let old = self.nodes[node].up;
            self.detach(node);
            self.attach(node, arc);
            if old.head == NONE {
                return;
            }
            (node, arc) = (old.head as usize, Arc { head: node as u32, code: old.code ^ 1 });
        }
    }

    #[inline]
    fn attach(&mut self, node: usize, up: Arc) {
        let (parent, own) = (up.head as usize, node as u32);
        let (first, mut ring) = (self.nodes[parent].first_child, (own, own));
        if first != NONE {
            ring =
                (std::mem::replace(&mut self.nodes[first as usize].previous_sibling, own), first);
            self.nodes[ring.0 as usize].next_sibling = own;
        }
        if first == NONE || self.labels[node] == self.labels[parent] {
            self.nodes[parent].first_child = own;
        }
        self.nodes[node] =
            Node { up, previous_sibling: ring.0, next_sibling: ring.1, ..self.nodes[node] };
    }

    #[inline]
    fn detach(&mut self, node: usize) {
        let Node { up, next_sibling, previous_sibling, .. } = self.nodes[node];
        let Some(parent) = self.nodes.get_mut(up.head as usize) else { return };
        if parent.first_child == node as u32 {
            parent.first_child = if next_sibling == node as u32 { NONE } else { next_sibling };
        }
        self.nodes[previous_sibling as usize].next_sibling = next_sibling;
        self.nodes[next_sibling as usize].previous_sibling = previous_sibling;
        self.nodes[node].up.head = NONE;
    }

    /// Pushes a node's excess towards its root.
    fn push<R: Real>(&mut self, mut node: usize, Network { excess, edges, .. }: &mut Network<R>) {
        let mut was_strong = true;
        while self.nodes[node].up.head != NONE && excess[node] > R::ZERO {
            let (arc, mut amount) = (self.nodes[node].up, excess[node]);
            let (flow, parent) = (&mut edges[arc.edge()].flow, arc.head as usize);
            if !arc.leads_up() && *flow < amount {
                amount = *flow;
                self.detach(node);
                self.add_strong(node);
            }
            *flow = if arc.leads_up() { *flow + amount } else { *flow - amount };
            was_strong = self.is_strong(parent, excess);
            (excess[node], excess[parent], node) =
                (excess[node] - amount, excess[parent] + amount, parent);
        }
        if !was_strong && excess[node] > R::ZERO {
            self.add_strong(node);
        }
    }
}
