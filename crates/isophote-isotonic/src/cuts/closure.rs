//! Maximum closure: of all sets that hold every node above one of their own, the one with the most
//! excess.
//!
//! # Why regression needs it
//!
//! Take a threshold `t`, and give each node the *excess* `weight * (value - t)`; a negative excess is
//! a *deficit*. The nodes whose fit lies above `t` are a maximum closure. A node with excess wants to
//! be in it, but must take along all nodes above it, with their deficits.
//!
//! # As a flow
//!
//! Let excess flow up the edges, without limit, to cancel deficits. Flow can be undone, so an edge
//! can also be crossed downwards, by as much as has gone up it. These moves form the *residual graph*.
//! Once it has no path from an excess to a deficit, the flow is maximal. What the remaining excess
//! can still reach is then a maximum closure: it is closed, as every upward edge is open; it holds
//! all the excess left and no deficit; and no flow enters it, so that excess is its own.
//!
//! # Example
//!
//! ```text
//!    c: -2     d: -2        edges: a → c, a → d, b → d
//!      ↑     ↗   ↑
//!    a: +1     b: +3
//! ```
//!
//! Say `a` sends its 1 to `d`, and `b` sends the 1 that `d` still lacks. The residual path
//! `b → d → a → c` remains: `b` sends 1 more to `d`, and `a` redirects its own to `c`. Now `b` has 1
//! left and reaches only `d`. So the closure is `{b, d}`, with excess 3 - 2 = 1. For the values
//! `[1, 3, -2, -2]` and `t = 0`, their mean, the fit is indeed 0.5 on `b` and `d`, and -0.5 elsewhere.
//!
//! # The method
//!
//! It is push-relabel with global relabelling only. Each round has three steps.
//!
//! 1. Search the residual graph breadth first, backwards from the deficits. Arcs of small capacity are
//!    tried last, so the search tree has short paths of large capacity.
//! 2. A node that was not reached can never reach a deficit. It is in the closure, and is set aside.
//! 3. Sweep the tree from its leaves, each node pushing what excess it can to its parent.
//!
//! Pushing concentrates the excess in a few nodes, from which one tree a round spreads it only slowly.
//! So every other round is the mirror image: it searches from the excess, pulls the deficits towards
//! it, and sets aside the unreached nodes as outside. The code serves both by speaking of *load* that
//! moves to *sinks*; `PULL` swaps the roles. It ends with the first round that moves nothing.
//!
//! On a photograph's graph, a few rounds decide nearly every node. On a smooth image's they decide next
//! to none, and hundreds would follow. So they would where a vast zone, such as a dark background, must pass
//! its load on through its many narrow arcs, one a round. The flow is then dropped, and [`pseudoflow`](super::pseudoflow)
//! takes over from a [`sweep`](super::sweep), for this graph and its parts.

use std::hint::select_unpredictable;

use isophote_floats::interrupt::checkpoint;

use super::{
    SharedFit, TASK_NODES,
    pseudoflow::{Forest, Network},
    sweep::{Links, Sweep},
};
use crate::real::Real;

/// The search copies a node's arcs this many at once, for about `BATCH` nodes at a time.
const STRIDE: usize = 8;
const BATCH: usize = 128;
/// The rounds give up on a graph of at least `LARGE` nodes if, after `TRIAL` of them, less than one node
/// in `ONE_IN` is decided. Within the recursion, they may search it `SEARCHES` times over.
const LARGE: usize = 1024;
const TRIAL: usize = 3;
const SEARCHES: usize = 16;
const ONE_IN: usize = 8;
/// The same two for a volume's graph. Its first cuts take the rounds a few searches, or else very many.
const DENSE: (usize, usize) = (1 << 16, 4);
/// A part counts as small if the whole has this many times its nodes.
const LOCAL: usize = 4;

/// How the flow is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Rounds,
    Pseudoflow,
    /// Pseudoflow, on a part too small to pay for the links of the whole graph. It finds its own. Below
    /// `LARGE` nodes even those do not pay, and the rounds take over again.
    LocalPseudoflow,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unreached,
    Reached,
    Inside,
    Outside,
}

/// An edge, and the flow that has gone up it.
#[derive(Clone, Copy)]
pub(crate) struct FlowEdge<R> {
    pub low: u32,
    pub high: u32,
    pub flow: R,
}

/// Part of the whole graph, with a flow on it.
pub(crate) struct Graph<'a, R> {
    /// Each node's number in the whole.
    pub ids: &'a [u32],
    pub excess: &'a mut [R],
    pub edges: &'a mut [FlowEdge<R>],
}

/// An edge as seen from one of its ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Arc {
    pub head: u32,
    /// Twice the edge's index, plus one if the arc leads down.
    pub code: u32,
}

impl Arc {
    pub fn leads_up(self) -> bool {
        self.code & 1 == 0
    }

    pub fn edge(self) -> usize {
        (self.code / 2) as usize
    }

    /// Whether load that comes from the head adds to the flow, which has no limit.
    fn is_free(self, pull: bool) -> bool {
        self.leads_up() == pull
    }
}

fn load<R: Real, const PULL: bool>(excess: R) -> R {
    if PULL { -excess } else { excess }
}

/// The solver's memory, reusable from one graph to the next.
#[derive(Default)]
pub(crate) struct Closure {
    starts: Vec<u32>,
    arcs: Vec<Arc>,
    states: Vec<State>,
    undecided: Vec<u32>,
    /// The arcs by which the search reached each node, in that order.
    queue: Vec<Arc>,
    batch: Vec<Arc>,
    /// Arcs that the search has put off, because they can carry little.
    narrow: Vec<Arc>,
    sweep: Sweep,
    /// The edges that the pseudoflow's trees start with.
    marks: Vec<bool>,
    forest: Forest,
}

impl Closure {
    /// Moves as much excess as possible into deficits, starting from the flow in the edges. Returns the
    /// method for the graph's parts. If the work is cancelled, the closure means nothing.
    pub fn solve<R: Real>(&mut self, graph: Graph<R>, method: Method, whole: &SharedFit) -> Method {
        let Graph { ids, excess, edges } = graph;
        let go_on = || whole.data.report(0.0);
        let nodes = excess.len();
        let is_tiny = method == Method::LocalPseudoflow && nodes < LARGE;
        let method = if is_tiny { Method::Rounds } else { method };
        // No plane graph has three edges a node.
        let is_dense = nodes >= DENSE.0 && whole.edges.len() > 3 * whole.data.values.len();
        let searches = if is_dense { DENSE.1 } else { SEARCHES };
        if method != Method::Rounds {
            self.connect(nodes, edges);
        } else if self.by_rounds(excess, edges, searches, go_on) {
            return method;
        }
        if nodes >= TASK_NODES {
            // Here and below, this lowers the peak of memory.
            (self.queue, self.undecided, self.narrow) = Default::default();
        }
        checkpoint();
        self.marks.clear();
        self.marks.extend(edges.iter().map(|edge| edge.flow > R::ZERO));
        for edge in edges.iter_mut() {
            excess[edge.low as usize] = excess[edge.low as usize] + edge.flow;
            excess[edge.high as usize] = excess[edge.high as usize] - edge.flow;
            edge.flow = R::ZERO;
        }
        let is_local = match method {
            // Points have no whole graph.
            Method::Rounds => nodes * LOCAL <= whole.data.values.len() || whole.edges.is_empty(),
            _ => method == Method::LocalPseudoflow,
        };
        let own = is_local.then(|| {
            let edges: Vec<_> = edges.iter().map(|edge| [edge.low, edge.high]).collect();
            (Vec::from_iter(0..nodes as u32), Links::new(nodes, &edges))
        });
        let (ids, links) =
            own.as_ref().map_or_else(|| (ids, whole.links()), |(ids, links)| (ids, links));
        // The trees of the last cut are the better start where the graph has too many edges to be a plane grid.
        if method == Method::Rounds || edges.len() <= 2 * nodes || !self.marks.contains(&true) {
            self.sweep.mark((ids, links), excess, edges, &mut self.marks);
        }
        if nodes >= TASK_NODES {
            self.sweep = Sweep::default();
        }
        checkpoint();
        let network = Network { starts: &self.starts, arcs: &self.arcs, excess, edges };
        self.forest.solve(network, &self.marks, links.is_deep, go_on);
        for (node, state) in self.states.iter_mut().enumerate() {
            *state = if self.forest.holds(node) { State::Inside } else { State::Outside };
        }
        if is_local { Method::LocalPseudoflow } else { Method::Pseudoflow }
    }

    /// Runs rounds until every node is decided. Returns false if it gave up, at the latest after searching the graph
    /// `searches` times over.
    pub fn by_rounds<R: Real>(
        &mut self,
        excess: &mut [R],
        edges: &mut [FlowEdge<R>],
        searches: usize,
        go_on: impl Fn() -> bool,
    ) -> bool {
        let nodes = excess.len();
        self.connect(nodes, edges);
        self.queue.resize(nodes + 1, Arc::default());
        self.batch.resize(BATCH * STRIDE, Arc::default());
        self.undecided.clear();
        self.undecided.extend(0..nodes as u32);
        // The first round moves the few to the many, which tends to decide the most nodes.
        let mut pull = 2 * excess.iter().filter(|&&excess| excess < R::ZERO).count() < nodes;
        let mut searched = 0;
        for round in 1.. {
            searched += self.undecided.len();
            // Termination is proven only for plain pushes along shortest paths, so they come last.
            let plain = round > nodes + 100;
            match pull && !plain {
                true => self.round::<R, true>(excess, edges, plain),
                false => self.round::<R, false>(excess, edges, plain),
            }
            if self.undecided.is_empty() || (nodes >= LARGE && !go_on()) {
                break;
            }
            let is_slow = round == TRIAL && nodes - self.undecided.len() < nodes / ONE_IN;
            if nodes >= LARGE && (is_slow || searched > searches * nodes) {
                return false;
            }
            pull = !pull;
        }
        true
    }

    /// Whether `node` is in the closure that `solve` found.
    pub fn contains(&self, node: u32) -> bool {
        self.states[node as usize] == State::Inside
    }

    fn connect<R: Real>(&mut self, nodes: usize, edges: &[FlowEdge<R>]) {
        let Self { starts, arcs, states, .. } = self;
        states.resize(nodes, State::Unreached);
        starts.clear();
        starts.resize(nodes + 1, 0);
        for edge in edges {
            starts[edge.low as usize] += 1;
            starts[edge.high as usize] += 1;
        }
        let mut total = 0;
        for start in starts.iter_mut() {
            total += *start;
            *start = total;
        }
        arcs.resize(2 * edges.len() + STRIDE, Arc::default());
        for (code, edge) in (0..).step_by(2).zip(edges) {
            for (tail, head, code) in [(edge.low, edge.high, code), (edge.high, edge.low, code + 1)]
            {
                starts[tail as usize] -= 1;
                arcs[starts[tail as usize] as usize] = Arc { head, code };
            }
        }
    }

    fn round<R: Real, const PULL: bool>(
        &mut self,
        excess: &mut [R],
        edges: &mut [FlowEdge<R>],
        plain: bool,
    ) {
        let (stranded, rest) =
            if PULL { (State::Outside, State::Inside) } else { (State::Inside, State::Outside) };
        checkpoint();
        let reached = self.search::<R, PULL>(excess, edges, plain);
        checkpoint();
        let Self { states, undecided, queue, .. } = self;
        retain_branchless(undecided, |node| {
            let state = &mut states[node as usize];
            *state = select_unpredictable(*state == State::Unreached, stranded, rest);
            *state == rest
        });
        let mut moved = false;
        for arc in queue[reached].iter().rev() {
            let edge = &mut edges[arc.edge()];
            let (node, towards) = (arc.head as usize, (edge.low ^ edge.high ^ arc.head) as usize);
            let load_here = load::<R, PULL>(excess[node]);
            let free = arc.is_free(PULL);
            let amount = R::lesser(load_here, R::choose(free, load_here, edge.flow));
            moved |= amount > R::ZERO;
            edge.flow = edge.flow + R::choose(free, amount, -amount);
            excess[node] = excess[node] - load::<R, PULL>(amount);
            excess[towards] = excess[towards] + load::<R, PULL>(amount);
        }
        if !moved {
            undecided.clear();
        }
    }

    /// Searches from the sinks, and returns the part of `queue` that is not sinks. Unless `plain`,
    /// arcs too narrow for the average load come last, the widest of them first.
    fn search<R: Real, const PULL: bool>(
        &mut self,
        excess: &[R],
        edges: &[FlowEdge<R>],
        plain: bool,
    ) -> std::ops::Range<usize> {
        let (mut end, mut total, mut loaded) = (0, 0.0, 0u32);
        for &node in &self.undecided {
            let load = load::<R, PULL>(excess[node as usize]).estimate();
            self.states[node as usize] =
                select_unpredictable(load < 0.0, State::Reached, State::Unreached);
            self.queue[end].head = node;
            end += usize::from(load < 0.0);
            (total, loaded) = (total + (load + load.abs()), loaded + u32::from(load > 0.0));
        }
        let (sinks, mut done) = (end, 0);
        let average = if plain { 0.0 } else { 0.5 * total / f64::from(loaded.max(1)) };
        for share in [1.0, 0.25, 0.06, 0.015, 0.0] {
            let wide = R::from(share * average);
            retain_branchless(&mut self.narrow, |arc| {
                let state = &mut self.states[arc.head as usize];
                let reached = (*state == State::Unreached) & (edges[arc.edge()].flow > wide);
                *state = select_unpredictable(reached, State::Reached, *state);
                self.queue[end] = arc;
                end += usize::from(reached);
                *state == State::Unreached
            });
            end = self.spread(PULL, edges, wide, done..end);
            done = end;
        }
        sinks..end
    }

    /// Goes breadth first from part of the queue, along arcs that can carry more than `wide`.
    /// Returns the new end of the queue.
    #[inline(always)]
    fn spread<R: Real>(
        &mut self,
        pull: bool,
        edges: &[FlowEdge<R>],
        wide: R,
        from: std::ops::Range<usize>,
    ) -> usize {
        let Self { starts, arcs, states, queue, batch, narrow, .. } = self;
        let (mut done, mut end) = (from.start, from.end);
        while done < end {
            // Listing the arcs of many nodes first leaves two loops without unpredictable branches.
            let mut listed = 0;
            while done < end && listed + STRIDE <= batch.len() {
                let node = queue[done].head as usize;
                let (start, degree) =
                    (starts[node] as usize, (starts[node + 1] - starts[node]) as usize);
                batch[listed..][..STRIDE].copy_from_slice(&arcs[start..][..STRIDE]);
                if degree > STRIDE {
                    batch.resize(batch.len().max(listed + degree), Arc::default());
                    batch[listed..][..degree].copy_from_slice(&arcs[start..][..degree]);
                }
                (listed, done) = (listed + degree, done + 1);
            }
            let mut put_off = 0;
            for index in 0..listed {
                let arc = batch[index];
                let (state, flow) = (&mut states[arc.head as usize], edges[arc.edge()].flow);
                let reached = (arc.is_free(pull) | (flow > wide)) & (*state == State::Unreached);
                *state = select_unpredictable(reached, State::Reached, *state);
                (queue[end], batch[put_off]) = (arc, arc);
                end += usize::from(reached);
                put_off += usize::from((*state == State::Unreached) & (flow > R::ZERO));
            }
            narrow.extend_from_slice(&batch[..put_off]);
        }
        end
    }
}

/// `Vec::retain` for a test that a branch predictor cannot learn.
pub(crate) fn retain_branchless<T: Copy>(items: &mut Vec<T>, mut keep: impl FnMut(T) -> bool) {
    let mut kept = 0;
    for index in 0..items.len() {
        let item = items[index];
        items[kept] = item;
        kept += usize::from(keep(item));
    }
    items.truncate(kept);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::data::Data;

    fn solve(excess: &mut [f64], edges: &mut [FlowEdge<f64>], method: Method) -> Closure {
        let pairs: Vec<_> = edges.iter().map(|edge| [edge.low, edge.high]).collect();
        let values = excess.to_vec();
        let data = Data::unscaled(&values, None).unwrap();
        let ids: Vec<u32> = (0..excess.len() as u32).collect();
        let mut closure = Closure::default();
        closure.solve(Graph { ids: &ids, excess, edges }, method, &SharedFit::new(&data, &pairs));
        closure
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        /// Whole numbers keep every sum exact.
        #[test]
        fn both_methods_find_the_best_of_all_closed_sets(
            gains in prop::collection::vec(-9..9i32, 10),
            pairs in prop::collection::vec((0..10u32, 0..10u32, 0..3i32), 0..25),
            has_cycles: bool,
        ) {
            let pairs: Vec<_> = pairs.into_iter().filter(|pair| pair.0 < pair.1 || has_cycles && pair.0 > pair.1).collect();
            let is_closed = |set: &u32| pairs.iter().all(|&(low, high, _)| set >> low & 1 <= set >> high & 1);
            let gain = |set: u32| (0..10).filter(|node| set >> node & 1 == 1).map(|node| gains[node]).sum::<i32>();
            for method in [Method::Rounds, Method::Pseudoflow] {
                let mut excess: Vec<f64> = gains.iter().map(|&gain| gain.into()).collect();
                let mut edges: Vec<_> = pairs.iter().map(|&(low, high, flow)| FlowEdge { low, high, flow: f64::from(flow) }).collect();
                for edge in &edges {
                    excess[edge.low as usize] -= edge.flow;
                    excess[edge.high as usize] += edge.flow;
                }
                let closure = solve(&mut excess, &mut edges, method);
                let found = (0..10).map(|node| u32::from(closure.contains(node)) << node).sum();
                prop_assert!(is_closed(&found) && edges.iter().all(|edge| edge.flow >= 0.0));
                prop_assert_eq!(Some(gain(found)), (0..1 << 10).filter(is_closed).map(gain).max());
            }
        }
    }

    proptest! {
        /// Such graphs are relabelled, and small gains leave many trees without excess. A flow that no edge into
        /// the closure carries, and that leaves no excess outside it and no deficit inside, proves it the best.
        #[test]
        fn deep_graphs_meet_the_optimality_conditions(
            nodes in prop::collection::vec((-1..=1i32, 1..4u32, 2..40u32), 300..2 * LARGE),
            period in 20..400usize,
            method in prop::sample::select(&[Method::Pseudoflow, Method::LocalPseudoflow]),
        ) {
            let count = nodes.len() as u32;
            let steps = (0..).zip(&nodes).flat_map(|(low, node)| [[low, low + node.1], [low, low + node.2], [low, low + 2]]);
            let mut edges: Vec<_> = steps.filter(|edge| edge[1] < count).map(|[low, high]| FlowEdge { low, high, flow: 0.0 }).collect();
            let gain = |(index, node): (usize, &(i32, u32, u32))| f64::from(node.0 + [1, 0, -1, 0][index / period % 4]);
            let mut excess: Vec<f64> = nodes.iter().enumerate().map(gain).collect();
            let mut left = excess.clone();
            let closure = solve(&mut excess, &mut edges, method);
            for &FlowEdge { low, high, flow } in &edges {
                prop_assert!(flow >= 0.0 && closure.contains(low) <= closure.contains(high));
                prop_assert!(flow == 0.0 || closure.contains(low) == closure.contains(high));
                left[low as usize] -= flow;
                left[high as usize] += flow;
            }
            prop_assert!((0..).zip(left).all(|(node, left)| left == 0.0 || (left > 0.0) == closure.contains(node)));
        }
    }

    #[test]
    fn the_worked_example_holds() {
        // From the flow at which the example still has a residual path.
        let mut edges = [(0, 2, 0.0), (0, 3, 1.0), (1, 3, 1.0)].map(|(low, high, flow)| FlowEdge {
            low,
            high,
            flow,
        });
        let mut excess = [0.0, 2.0, -2.0, 0.0];
        let closure = solve(&mut excess, &mut edges, Method::Rounds);
        assert_eq!([0, 1, 2, 3].map(|node| closure.contains(node)), [false, true, false, true]);
        assert_eq!((edges[1].flow, excess[1] + excess[3]), (0.0, 1.0));
        let fit = crate::dag(&[1.0, 3.0, -2.0, -2.0], None, &[(0, 2), (0, 3), (1, 3)]);
        assert_eq!(fit.unwrap(), [-0.5, 0.5, -0.5, 0.5]);
    }
}
