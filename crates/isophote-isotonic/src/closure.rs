//! Maximum closure: the upward-closed set of nodes with the most excess, by push-relabel.
//!
//! Excess flows up an edge without limit, and back down as far as it has flowed up. What can no
//! longer reach a node in deficit marks the closure.

use crate::real::Real;

const NONE: u32 = u32::MAX;
/// The label of a node that cannot reach a deficit.
const STRANDED: u32 = u32::MAX - 1;

/// An edge, and the flow that has gone up it.
#[derive(Clone, Copy)]
pub(crate) struct Pipe<R> {
    pub low: u32,
    pub high: u32,
    pub flow: R,
}

/// A pipe as seen from one of its ends.
#[derive(Clone, Copy, Default)]
struct Arc {
    head: u32,
    /// Twice the pipe's index, plus one if the arc leads down.
    code: u32,
}

impl Arc {
    fn pipe(self) -> usize {
        (self.code / 2) as usize
    }

    fn leads_up(self) -> bool {
        self.code & 1 == 0
    }
}

/// The solver's memory, reusable from one graph to the next.
#[derive(Default)]
pub(crate) struct Closure {
    starts: Vec<u32>,
    arcs: Vec<Arc>,
    /// A lower bound on each node's distance to a deficit.
    labels: Vec<u32>,
    /// The arc at which each node resumes its search.
    current: Vec<u32>,
    /// Per label, a list of the nodes with excess, linked through `next`.
    active: Vec<u32>,
    next: Vec<u32>,
    /// The nodes that are neither in deficit nor known to be stranded.
    open: Vec<u32>,
    queue: Vec<u32>,
}

impl Closure {
    /// Moves as much excess as possible into deficits, starting from the flow in the pipes.
    pub fn solve<R: Real>(&mut self, excess: &mut [R], pipes: &mut [Pipe<R>]) {
        let nodes = excess.len();
        self.connect(nodes, pipes);
        for buffer in [&mut self.labels, &mut self.current, &mut self.next] {
            buffer.clear();
            buffer.resize(nodes, 0);
        }
        self.queue.resize(nodes + 1, 0);
        self.open.clear();
        self.open.resize(nodes + 1, 0);
        let mut count = 0;
        for (node, &excess) in excess.iter().enumerate() {
            self.open[count] = node as u32;
            count += usize::from(excess >= R::ZERO);
        }
        self.open.truncate(count);
        while self.measure_distances(excess, pipes) {
            self.discharge_highest_first(excess, pipes);
        }
    }

    /// Whether `node` is in the closure that `solve` found.
    pub fn contains(&self, node: u32) -> bool {
        self.labels[node as usize] == STRANDED
    }

    fn connect<R: Real>(&mut self, nodes: usize, pipes: &[Pipe<R>]) {
        let Self { starts, arcs, .. } = self;
        starts.clear();
        starts.resize(nodes + 1, 0);
        for pipe in pipes {
            starts[pipe.low as usize] += 1;
            starts[pipe.high as usize] += 1;
        }
        let mut total = 0;
        for start in starts.iter_mut() {
            total += *start;
            *start = total;
        }
        arcs.resize(2 * pipes.len(), Arc::default());
        for (code, pipe) in (0..).step_by(2).zip(pipes) {
            for (tail, head, code) in [(pipe.low, pipe.high, code), (pipe.high, pipe.low, code + 1)]
            {
                starts[tail as usize] -= 1;
                arcs[starts[tail as usize] as usize] = Arc { head, code };
            }
        }
    }

    /// Sets the labels to true distances and lists the active nodes. Returns whether there are any.
    /// Only open nodes are visited, so a wide region of deficits costs nothing.
    fn measure_distances<R: Real>(&mut self, excess: &[R], pipes: &[Pipe<R>]) -> bool {
        let Self { starts, arcs, labels, current, active, next, open, queue } = self;
        let arcs_of = |node: usize| &arcs[starts[node] as usize..starts[node + 1] as usize];
        open.iter().for_each(|&node| labels[node as usize] = STRANDED);
        let mut end = 0;
        for &node in open.iter() {
            let beside_deficit = arcs_of(node as usize).iter().fold(false, |found, arc| {
                let passable = arc.leads_up() | (pipes[arc.pipe()].flow > R::ZERO);
                found | (passable & (labels[arc.head as usize] == 0))
            });
            labels[node as usize] = if beside_deficit { 1 } else { STRANDED };
            queue[end] = node;
            end += usize::from(beside_deficit);
        }
        let mut done = 0;
        while done < end {
            let node = queue[done] as usize;
            done += 1;
            let further = labels[node] + 1;
            for arc in arcs_of(node) {
                let label = &mut labels[arc.head as usize];
                let passable = !arc.leads_up() | (pipes[arc.pipe()].flow > R::ZERO);
                let reached = passable & (*label == STRANDED);
                *label = std::hint::select_unpredictable(reached, further, *label);
                queue[end] = arc.head;
                end += usize::from(reached);
            }
        }
        active.clear();
        open.retain(|&node| labels[node as usize] != STRANDED);
        for &node in open.iter() {
            current[node as usize] = starts[node as usize];
            if excess[node as usize] > R::ZERO {
                activate(active, next, node, labels[node as usize]);
            }
        }
        !active.is_empty()
    }

    /// Pushes until no node is active, or relabelling has cost as much as measuring afresh would.
    fn discharge_highest_first<R: Real>(&mut self, excess: &mut [R], pipes: &mut [Pipe<R>]) {
        let Self { starts, arcs, labels, current, active, next, open, .. } = self;
        let mut work = 0;
        while let Some(highest) = active.last_mut() {
            if *highest == NONE {
                active.pop();
                continue;
            }
            let node = *highest as usize;
            *highest = next[node];
            let (start, end) = (starts[node] as usize, starts[node + 1] as usize);
            let (mut label, mut left) = (labels[node], excess[node]);
            let mut index = (current[node] as usize).max(start);
            loop {
                if index == end {
                    work += end - start + 4;
                    let (lowest, at) = (start..end).fold((STRANDED, start), |best, index| {
                        let arc = arcs[index];
                        let passable = arc.leads_up() | (pipes[arc.pipe()].flow > R::ZERO);
                        let head = labels[arc.head as usize];
                        let better = passable & (head < best.0);
                        std::hint::select_unpredictable(better, (head, index), best)
                    });
                    if lowest as usize >= labels.len() {
                        label = STRANDED;
                        break;
                    }
                    (label, index) = (lowest + 1, at);
                }
                let arc = arcs[index];
                let (head, flow) = (arc.head as usize, &mut pipes[arc.pipe()].flow);
                if (labels[head] + 1 == label) & (arc.leads_up() | (*flow > R::ZERO)) {
                    let amount = if arc.leads_up() || left < *flow { left } else { *flow };
                    *flow = if arc.leads_up() { *flow + amount } else { *flow - amount };
                    left = left - amount;
                    let before = excess[head];
                    excess[head] = before + amount;
                    if before < R::ZERO && excess[head] >= R::ZERO {
                        open.push(arc.head);
                    }
                    if before <= R::ZERO && excess[head] > R::ZERO {
                        activate(active, next, arc.head, label - 1);
                    }
                    if left <= R::ZERO {
                        break;
                    }
                }
                index += 1;
            }
            (labels[node], excess[node], current[node]) = (label, left, index as u32);
            if work > 6 * open.len() + 16 {
                return;
            }
        }
    }
}

fn activate(active: &mut Vec<u32>, next: &mut [u32], node: u32, label: u32) {
    if active.len() <= label as usize {
        active.resize(label as usize + 1, NONE);
    }
    next[node as usize] = std::mem::replace(&mut active[label as usize], node);
}
