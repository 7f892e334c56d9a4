//! Maximum closure: the upward-closed set of nodes with the most excess.
//!
//! Excess flows up an edge without limit, and back down as far as it has flowed up. A node that can
//! no longer reach a deficit is in the closure; one that no excess can reach is outside.
//!
//! A round finds short, wide paths by one search and moves everything along them in one sweep, which
//! is push-relabel with global relabelling only.
//! That gathers excess into lumps, which are slow to spread again. So rounds alternate: one
//! pushes excess towards the deficits, the next pulls the deficits towards the excess. Both gather,
//! and both decide nodes. The code speaks of *load* that moves to *sinks*; `PULL` swaps the roles.

use std::hint::select_unpredictable;

use crate::real::Real;

/// The search copies a node's arcs this many at once, for about `BATCH` nodes at a time.
const STRIDE: usize = 8;
const BATCH: usize = 128;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unreached,
    Reached,
    Inside,
    Outside,
}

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

    /// Whether load that comes from the head adds to the flow, which has no limit.
    fn is_free(self, pull: bool) -> bool {
        (self.code & 1 == 0) == pull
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
}

impl Closure {
    /// Moves as much excess as possible into deficits, starting from the flow in the pipes.
    pub fn solve<R: Real>(&mut self, excess: &mut [R], pipes: &mut [Pipe<R>]) {
        let nodes = excess.len();
        self.connect(nodes, pipes);
        self.states.resize(nodes, State::Unreached);
        self.queue.resize(nodes + 1, Arc::default());
        self.batch.resize(BATCH * STRIDE, Arc::default());
        self.undecided.clear();
        self.undecided.extend(0..nodes as u32);
        // The first round moves the few to the many, which tends to decide the most nodes.
        let mut pull = 2 * excess.iter().filter(|&&excess| excess < R::ZERO).count() < nodes;
        for round in 1.. {
            // Termination is proven only for plain pushes along shortest paths, so they come last.
            let plain = round > nodes + 100;
            match pull && !plain {
                true => self.round::<R, true>(excess, pipes, plain),
                false => self.round::<R, false>(excess, pipes, plain),
            }
            if self.undecided.is_empty() {
                break;
            }
            pull = !pull;
        }
    }

    /// Whether `node` is in the closure that `solve` found.
    pub fn contains(&self, node: u32) -> bool {
        self.states[node as usize] == State::Inside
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
        arcs.resize(2 * pipes.len() + STRIDE, Arc::default());
        for (code, pipe) in (0..).step_by(2).zip(pipes) {
            for (tail, head, code) in [(pipe.low, pipe.high, code), (pipe.high, pipe.low, code + 1)]
            {
                starts[tail as usize] -= 1;
                arcs[starts[tail as usize] as usize] = Arc { head, code };
            }
        }
    }

    fn round<R: Real, const PULL: bool>(
        &mut self,
        excess: &mut [R],
        pipes: &mut [Pipe<R>],
        plain: bool,
    ) {
        let (stranded, rest) =
            if PULL { (State::Outside, State::Inside) } else { (State::Inside, State::Outside) };
        let reached = self.search::<R, PULL>(excess, pipes, plain);
        let Self { states, undecided, queue, .. } = self;
        retain_branchless(undecided, |node| {
            let state = &mut states[node as usize];
            *state = select_unpredictable(*state == State::Unreached, stranded, rest);
            *state == rest
        });
        let mut moved = false;
        for arc in queue[reached].iter().rev() {
            let pipe = &mut pipes[arc.pipe()];
            let (node, towards) = (arc.head as usize, (pipe.low ^ pipe.high ^ arc.head) as usize);
            let load_here = load::<R, PULL>(excess[node]);
            let free = arc.is_free(PULL);
            let amount = R::lesser(load_here, R::choose(free, load_here, pipe.flow));
            moved |= amount > R::ZERO;
            pipe.flow = pipe.flow + R::choose(free, amount, -amount);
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
        pipes: &[Pipe<R>],
        plain: bool,
    ) -> std::ops::Range<usize> {
        let (mut end, mut total, mut loaded) = (0, 0.0, 0u32);
        for &node in &self.undecided {
            let load = load::<R, PULL>(excess[node as usize]).to_f64();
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
                let reached = (*state == State::Unreached) & (pipes[arc.pipe()].flow > wide);
                *state = select_unpredictable(reached, State::Reached, *state);
                self.queue[end] = arc;
                end += usize::from(reached);
                *state == State::Unreached
            });
            end = self.spread(PULL, pipes, wide, done..end);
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
        pipes: &[Pipe<R>],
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
                let (state, flow) = (&mut states[arc.head as usize], pipes[arc.pipe()].flow);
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
