//! Recursive partitioning by minimum cuts.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{
    closure::{Closure, Pipe, retain_branchless},
    data::Data,
    error::Error,
    graph::Edge,
    order::Order,
    real::Real,
};

/// Groups with this many nodes become tasks of their own.
const TASK_NODES: usize = 2048;

/// Weighted least-squares isotonic regression on a directed acyclic graph. The edge `(i, j)` asks
/// for `fit[i] <= fit[j]`.
///
/// The nodes whose fit exceeds a group's mean form a maximum closure, which a minimum cut finds.
/// Both sides fall into connected groups, which are cut in turn, in parallel and starting from the
/// flow they inherit, until no group divides. The result is exact, where Algorithm 1 of Weiss,
/// Escande, Bathie and Dong, "Contrast invariant SNR and isotonic regressions", only approaches it.
/// The worst case is one maximum flow per distinct fitted value; on images and grids the time is
/// close to linear.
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

/// Nodes whose fit is independent of all others, numbered from zero.
struct Group<R> {
    ids: Vec<u32>,
    /// `weight * (value - threshold)`, plus inflow, minus outflow.
    excess: Vec<R>,
    pipes: Vec<Pipe<R>>,
    threshold: R,
    /// The cuts made so far confine the fit to this range.
    range: [f64; 2],
}

/// What a connected part of a cut group adds up to.
#[derive(Clone, Copy)]
struct Part<R> {
    nodes: u32,
    pipes: u32,
    weight: R,
    /// The weighted sum of the values' distances from the threshold of the cut.
    surplus: R,
    upper: bool,
}

#[derive(Default)]
struct Workspace {
    closure: Closure,
    part_of: Vec<u32>,
    renumbered: Vec<u32>,
}

struct Solver<'a> {
    data: &'a Data<'a>,
    fit: Vec<AtomicU64>,
}

pub(crate) fn solve<R: Real>(edges: &[Edge], data: &Data) -> Vec<f64> {
    let nodes = data.values.len();
    let (weight, sum) = (0..nodes).fold((R::ZERO, R::ZERO), |(weight, sum), node| {
        let own = R::from(data.weight(node));
        (weight + own, sum + own * data.values[node].into())
    });
    let threshold = sum / weight;
    let excess = |node: usize| (R::from(data.values[node]) - threshold) * data.weight(node).into();
    let whole = Group {
        ids: (0..nodes as u32).collect(),
        excess: (0..nodes).map(excess).collect(),
        pipes: edges.iter().map(|&[low, high]| Pipe { low, high, flow: R::ZERO }).collect(),
        threshold,
        range: data.range,
    };
    let solver = Solver { data, fit: (0..nodes).map(|_| AtomicU64::new(0)).collect() };
    rayon::scope(|scope| solver.run(whole, scope));
    solver.fit.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
}

impl Solver<'_> {
    fn run<'s, R: Real + 's>(&'s self, group: Group<R>, scope: &rayon::Scope<'s>) {
        let mut workspace = Workspace::default();
        let mut pending = vec![group];
        while let Some(group) = pending.pop() {
            self.cut(group, &mut workspace, |part| {
                if part.ids.len() >= TASK_NODES {
                    scope.spawn(move |scope| self.run(part, scope));
                } else {
                    pending.push(part);
                }
            });
        }
    }

    fn settle(&self, id: u32, value: f64, [least, most]: [f64; 2]) {
        self.fit[id as usize].store(value.clamp(least, most).to_bits(), Relaxed);
    }

    /// Cuts a group at its mean. Settles what cannot divide further and hands the rest to `emit`.
    fn cut<R: Real>(
        &self,
        mut group: Group<R>,
        workspace: &mut Workspace,
        emit: impl FnMut(Group<R>),
    ) {
        let Workspace { closure, part_of, renumbered } = workspace;
        closure.solve(&mut group.excess, &mut group.pipes);
        let level = group.threshold.to_f64().clamp(group.range[0], group.range[1]);
        if !self.divides(&group, closure) {
            return group.ids.iter().for_each(|&id| self.settle(id, level, group.range));
        }
        retain_branchless(&mut group.pipes, |pipe| {
            closure.contains(pipe.low) == closure.contains(pipe.high)
        });
        let count = connected_parts(group.ids.len(), &group.pipes, part_of);

        let nothing = Part { nodes: 0, pipes: 0, weight: R::ZERO, surplus: R::ZERO, upper: false };
        let mut parts = vec![nothing; count];
        renumbered.clear();
        for (node, &id) in group.ids.iter().enumerate() {
            let part = &mut parts[part_of[node] as usize];
            let (weight, surplus) = self.point(id, group.threshold);
            renumbered.push(part.nodes);
            part.nodes += 1;
            part.weight = part.weight + weight;
            part.surplus = part.surplus + surplus;
            part.upper = closure.contains(node as u32);
        }
        group.pipes.iter().for_each(|pipe| parts[part_of[pipe.low as usize] as usize].pipes += 1);
        if group.ids.len() >= TASK_NODES {
            *closure = Closure::default();
        }

        let mut groups: Vec<Group<R>> = Vec::with_capacity(count);
        groups.extend(parts.iter().map(|part| {
            let open = part.nodes > 1 && part.weight > R::ZERO;
            let nodes = if open { part.nodes as usize } else { 0 };
            let shift = if open { part.surplus / part.weight } else { R::ZERO };
            Group {
                ids: Vec::with_capacity(nodes),
                excess: Vec::with_capacity(nodes),
                pipes: Vec::with_capacity(part.pipes as usize),
                threshold: group.threshold + shift,
                range: if part.upper { [level, group.range[1]] } else { [group.range[0], level] },
            }
        }));
        for (node, &id) in group.ids.iter().enumerate() {
            let (part, into) = (parts[part_of[node] as usize], &mut groups[part_of[node] as usize]);
            if part.nodes > 1 && part.weight > R::ZERO {
                let shift = into.threshold - group.threshold;
                into.ids.push(id);
                into.excess.push(group.excess[node] - shift * self.data.weight(id as usize).into());
            } else {
                self.settle(id, self.data.values[id as usize], into.range);
            }
        }
        for Pipe { low, high, flow } in group.pipes {
            let pipe =
                Pipe { low: renumbered[low as usize], high: renumbered[high as usize], flow };
            groups[part_of[low as usize] as usize].pipes.push(pipe);
        }
        groups.into_iter().filter(|group| !group.ids.is_empty()).for_each(emit);
    }

    /// A node's weight, and its weighted distance from `threshold`.
    fn point<R: Real>(&self, id: u32, threshold: R) -> (R, R) {
        let weight = R::from(self.data.weight(id as usize));
        (weight, weight * (R::from(self.data.values[id as usize]) - threshold))
    }

    /// Whether the closure's mean exceeds that of the rest by more than rounding could explain.
    fn divides<R: Real>(&self, group: &Group<R>, closure: &Closure) -> bool {
        let mut sides = [(R::ZERO, R::ZERO); 2];
        for (node, &id) in group.ids.iter().enumerate() {
            let side = &mut sides[usize::from(closure.contains(node as u32))];
            let (weight, surplus) = self.point(id, group.threshold);
            *side = (side.0 + weight, side.1 + surplus);
        }
        let [lower, upper] = sides;
        let noise = R::from(4.0 * R::EPSILON * group.threshold.to_f64().abs());
        lower.0 > R::ZERO && upper.0 > R::ZERO && upper.1 / upper.0 - lower.1 / lower.0 > noise
    }
}

/// Numbers the connected parts in the order of their first nodes, and returns how many there are.
fn connected_parts<R>(nodes: usize, pipes: &[Pipe<R>], parts: &mut Vec<u32>) -> usize {
    parts.clear();
    parts.extend(0..nodes as u32);
    // Rem's union-find: every node points to an earlier one.
    for pipe in pipes {
        let (mut a, mut b) = (pipe.low as usize, pipe.high as usize);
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
