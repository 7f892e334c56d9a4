//! Solvers for any acyclic graph, by recursive partitioning.
//!
//! The nodes whose fit exceeds a threshold form a maximum closure. So a group of nodes is cut at its
//! mean, and each side is solved alone. This file runs that recursion; [`dag`], [`grid`], [`points`] and
//! [`small`] find the cuts, and [`bands`] does without the first ones. [`route`] chooses.

mod absolute;
mod bands;
mod closure;
pub(crate) mod dag;
pub(crate) mod grid;
mod plane_sweep;
pub(crate) mod points;
mod pseudoflow;
pub(crate) mod route;
mod small;
mod steiner;
mod sweep;

use std::sync::{
    OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use self::sweep::Links;
use crate::{data::Data, graph::Edge, real::Real};

/// Groups with this many nodes become tasks of their own.
pub(crate) const TASK_NODES: usize = 2048;

/// The weight of some nodes, and the weighted sum of their values' distances from a threshold.
#[derive(Clone, Copy)]
pub(crate) struct Moments<R> {
    pub weight: R,
    pub surplus: R,
}

impl<R: Real> Moments<R> {
    pub const ZERO: Self = Self { weight: R::ZERO, surplus: R::ZERO };

    #[inline]
    pub fn of_node(data: &Data, node: usize, threshold: R) -> Self {
        let weight = R::from(data.weight(node));
        Self { weight, surplus: weight * (R::from(data.values[node]) - threshold) }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self { weight: self.weight + other.weight, surplus: self.surplus + other.surplus }
    }

    /// The mean's distance from the threshold.
    pub fn shift(self) -> R {
        if self.weight > R::ZERO { self.surplus / self.weight } else { R::ZERO }
    }

    /// Whether this mean exceeds the other by more than rounding could explain.
    pub fn exceeds(self, other: Self, threshold: R) -> bool {
        let noise = R::from(4.0 * R::EPSILON * threshold.to_f64().abs());
        self.weight > R::ZERO && other.weight > R::ZERO && self.shift() - other.shift() > noise
    }
}

pub(crate) fn mean<R: Real>(data: &Data) -> R {
    let nodes = (0..data.values.len()).map(|node| Moments::of_node(data, node, R::ZERO));
    nodes.fold(Moments::ZERO, Moments::plus).shift()
}

/// The problem, and the fit that tasks fill in.
pub(crate) struct SharedFit<'a> {
    pub data: &'a Data<'a>,
    pub edges: &'a [Edge],
    links: OnceLock<Links>,
    fit: Vec<AtomicU64>,
}

impl<'a> SharedFit<'a> {
    pub fn new(data: &'a Data<'a>, edges: &'a [Edge]) -> Self {
        let fit = data.values.iter().map(|_| AtomicU64::new(0)).collect();
        Self { data, edges, links: OnceLock::new(), fit }
    }

    /// Sets a node's fit, within the range that the cuts so far allow it.
    pub fn settle(&self, node: usize, value: f64, [least, most]: [f64; 2]) {
        self.fit[node].store(value.clamp(least, most).to_bits(), Relaxed);
    }

    pub fn fit(&self, node: u32) -> f64 {
        f64::from_bits(self.fit[node as usize].load(Relaxed))
    }

    pub fn into_fit(self) -> Vec<f64> {
        self.fit.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
    }

    /// The links of the [`sweep`]. Most graphs never need them.
    pub fn links(&self) -> &Links {
        self.links.get_or_init(|| Links::new(self.fit.len(), self.edges))
    }

    /// Settles the nodes of some groups, while the share of the work that is done goes through `span`.
    pub fn solve(&self, mut groups: Vec<impl Group>, span: [f64; 2]) {
        let whole = groups.iter().map(|group| work(group.nodes())).sum();
        let left = WorkLeft { now: AtomicU64::new(whole), whole, span };
        // The largest start first, so that no thread is left alone with one at the end.
        groups.sort_by_key(|group| std::cmp::Reverse(group.nodes()));
        rayon::scope_fifo(|outer| {
            for group in groups {
                let left = &left;
                outer.spawn_fifo(move |_| rayon::scope(|scope| run(group, self, left, scope)));
            }
        });
    }
}

/// Nodes whose fit is independent of all others.
pub(crate) trait Group: Send + Sized {
    type Workspace: Default;

    fn nodes(&self) -> usize;

    /// Cuts the group at its mean. Settles what cannot divide further, and hands the rest to `emit`.
    fn cut(self, shared: &SharedFit, workspace: &mut Self::Workspace, emit: impl FnMut(Self));
}

/// A rough measure of what it takes to settle a group. Small ones are not counted.
fn work(nodes: usize) -> u64 {
    if nodes < TASK_NODES { 0 } else { nodes as u64 * u64::from((nodes / TASK_NODES).ilog2() + 1) }
}

/// The sum of `work` over the groups that wait to be cut: now, and at the start.
struct WorkLeft {
    now: AtomicU64,
    whole: u64,
    span: [f64; 2],
}

impl WorkLeft {
    fn share_done(&self) -> f64 {
        let [from, to] = self.span;
        to - (to - from) * self.now.load(Relaxed) as f64 / self.whole.max(1) as f64
    }
}

fn run<'s, G: Group + 's>(
    group: G,
    shared: &'s SharedFit,
    left: &'s WorkLeft,
    scope: &rayon::Scope<'s>,
) {
    let mut workspace = G::Workspace::default();
    let own = work(group.nodes());
    if !shared.data.report(left.share_done()) {
        return;
    }
    let mut pending = vec![group];
    while let Some(group) = pending.pop() {
        group.cut(shared, &mut workspace, |part| {
            if part.nodes() >= TASK_NODES {
                left.now.fetch_add(work(part.nodes()), Relaxed);
                scope.spawn(move |scope| run(part, shared, left, scope));
            } else {
                pending.push(part);
            }
        });
    }
    left.now.fetch_sub(own, Relaxed);
    // Otherwise the last share that is heard would depend on which task starts last.
    shared.data.report(left.share_done());
}
