//! Solvers for any acyclic graph, by recursive partitioning.
//!
//! The nodes whose fit exceeds a threshold form a maximum closure. So a group of nodes is cut at its
//! mean, and each side is solved alone. This file runs that recursion; [`dag`], [`grid`] and
//! [`small`] find the cuts.

pub(crate) mod absolute;
mod closure;
pub(crate) mod dag;
pub(crate) mod grid;
mod pseudoflow;
mod small;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{data::Data, real::Real};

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

/// The data, and the fit that tasks fill in.
pub(crate) struct SharedFit<'a> {
    pub data: &'a Data<'a>,
    fit: Vec<AtomicU64>,
    /// The sum of `work` over the groups that wait to be cut.
    left: AtomicU64,
}

impl SharedFit<'_> {
    /// Sets a node's fit, within the range that the cuts so far allow it.
    pub fn settle(&self, node: usize, value: f64, [least, most]: [f64; 2]) {
        self.fit[node].store(value.clamp(least, most).to_bits(), Relaxed);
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

pub(crate) fn solve(whole: impl Group, data: &Data) -> Vec<f64> {
    let fit = data.values.iter().map(|_| AtomicU64::new(0)).collect();
    let shared = SharedFit { data, fit, left: work(whole.nodes()).into() };
    rayon::scope(|scope| run(whole, &shared, scope));
    shared.fit.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
}

fn run<'s, G: Group + 's>(group: G, shared: &'s SharedFit, scope: &rayon::Scope<'s>) {
    let mut workspace = G::Workspace::default();
    let (own, whole) = (work(group.nodes()), work(shared.fit.len()).max(1));
    if !shared.data.report(1.0 - shared.left.load(Relaxed) as f64 / whole as f64) {
        return;
    }
    let mut pending = vec![group];
    while let Some(group) = pending.pop() {
        group.cut(shared, &mut workspace, |part| {
            if part.nodes() >= TASK_NODES {
                shared.left.fetch_add(work(part.nodes()), Relaxed);
                scope.spawn(move |scope| run(part, shared, scope));
            } else {
                pending.push(part);
            }
        });
    }
    shared.left.fetch_sub(own, Relaxed);
}
