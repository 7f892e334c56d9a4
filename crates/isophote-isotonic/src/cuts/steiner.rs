//! The upper set with the most gain, among points in three or more dimensions.
//!
//! It is a maximum closure. The order is transitive, so the flow only needs a path from each *source*, a point that gains,
//! to each *sink* above it. Those paths lead through Steiner nodes, which are no points, as in Stout, "Isotonic regression
//! for multiple independent variables". In d dimensions they take O(n logᵈ⁻¹ n) edges.
//!
//! Stout builds one graph for all pairs of points. Here each cut builds its own, for the pairs that violate the order at
//! its threshold. That graph is much smaller, and shallow.

use std::ops::ControlFlow;

use super::{
    SharedFit, TASK_NODES,
    closure::{Closure, FlowEdge, Graph, Method, retain_branchless},
};
use crate::{error::Error, graph::check_count, real::Real};

/// Sources and sinks are compared one by one if that takes no more than this many comparisons for each.
const DIRECT: usize = 16;
/// The edges that are added between two looks at the memory, and at whether to go on.
const BETWEEN_CHECKS: usize = 1 << 20;
/// What an edge takes in the search for a closure, beside its `FlowEdge`: two arcs, and its share of the nodes.
const EDGE_BYTES: usize = 48;

/// Twice a point's number, plus one for a sink.
type Item = u32;

fn is_sink(item: Item) -> bool {
    item & 1 == 1
}

/// The solver's memory, reusable from one cut to the next.
#[derive(Default)]
pub(super) struct Steiner {
    closure: Closure,
}

impl Steiner {
    /// Whether each point is in the set. `ranks` are those of [`Points`](super::points::Points).
    pub fn upper_set<R: Real>(
        &mut self,
        ranks: &[u32],
        gains: &[R],
        shared: &SharedFit,
    ) -> Result<Vec<bool>, Error> {
        let mut is_upper: Vec<bool> = gains.iter().map(|&gain| gain > R::ZERO).collect();
        let (mut excess, mut edges) = network(ranks, gains, &is_upper, shared)?;
        if edges.is_empty() {
            return Ok(is_upper);
        }
        self.closure.solve(
            Graph { ids: &[], excess: &mut excess, edges: &mut edges },
            Method::Rounds,
            shared,
        );
        (0..)
            .zip(&mut is_upper)
            .for_each(|(point, is_upper)| *is_upper &= self.closure.contains(point));
        drop((excess, edges));
        if gains.len() >= TASK_NODES {
            self.closure = Closure::default();
        }
        // The set is all that lies above the closure's sources. The flow could misplace a point whose gain is zero, or is
        // lost in rounding.
        let _ = for_each_staircase(ranks, &is_upper.clone(), |items| {
            items.iter().for_each(|&item| is_upper[item as usize / 2] = true);
            ControlFlow::<()>::Continue(())
        });
        Ok(is_upper)
    }
}

/// The excess of the points and then of the Steiner nodes, and the edges.
fn network<R: Real>(
    ranks: &[u32],
    gains: &[R],
    is_source: &[bool],
    shared: &SharedFit,
) -> Result<(Vec<R>, Vec<FlowEdge<R>>), Error> {
    let (mut excess, mut edges, mut checked) = (gains.to_vec(), Vec::new(), 0);
    let edge = |low: u32, high: u32| FlowEdge { low, high, flow: R::ZERO };
    let end = for_each_staircase(ranks, is_source, |items| {
        // The node that all sources so far lead to. Sources that follow sinks need a new one.
        let mut hub = items[0] / 2;
        for pair in items.windows(2) {
            let (is_new, point) = (is_sink(pair[0]) || hub == items[0] / 2, pair[1] / 2);
            if is_sink(pair[1]) {
                edges.push(edge(hub, point));
                continue;
            }
            if is_new {
                edges.push(edge(hub, excess.len() as u32));
                hub = excess.len() as u32;
                excess.push(R::ZERO);
            }
            edges.push(edge(point, hub));
        }
        if edges.len() < checked + BETWEEN_CHECKS {
            return ControlFlow::Continue(());
        }
        checked = edges.len();
        let checks = check_room::<R>(edges.len()).and(shared.data.check_finished());
        checks.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    });
    end.break_value().map_or(Ok((excess, edges)), Err)
}

fn check_room<R>(edges: usize) -> Result<(), Error> {
    check_count(2 * edges)?;
    let needed = edges as f64 * (size_of::<FlowEdge<R>>() + EDGE_BYTES) as f64;
    isophote_pages::check_memory(needed)
        .map_err(|shortage| Error::Memory { needed, available: shortage.available })
}

/// Covers the pairs of a source and a sink above it with *staircases*: lists that start with a source and end with a sink, in
/// which each source lies below all later sinks.
///
/// The points are in the order of their last coordinate. A list is halved by another coordinate. The pairs within each half
/// remain to be covered, and those from the lower half to the upper one need that coordinate no more.
fn for_each_staircase<B>(
    ranks: &[u32],
    is_source: &[bool],
    mut visit: impl FnMut(&[Item]) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let len = is_source.len();
    let all = (0..).zip(is_source).map(|(point, &is_source)| 2 * point + u32::from(!is_source));
    // Each list comes with the ranks in the coordinates that remain.
    let mut pending: Vec<(Vec<Item>, &[u32])> = vec![(all.collect(), ranks)];
    while let Some((list, ranks)) = pending.pop() {
        let first = list.iter().position(|&item| !is_sink(item)).unwrap_or(list.len());
        let end = list.iter().rposition(|&item| is_sink(item)).map_or(0, |last| last + 1);
        let Some(items @ [_, ..]) = list.get(first..end) else { continue };
        let Some((own, later)) = ranks.split_at_checked(len) else {
            visit(items)?;
            continue;
        };
        let [sources, sinks] = Extent::of(items, own);
        if sinks.highest < sources.lowest {
            continue;
        }
        if sources.highest < sinks.lowest {
            pending.push((list, later));
        } else if sources.count.saturating_mul(sinks.count) <= DIRECT * items.len() {
            for_each_pair(items, ranks, len, &mut visit)?;
        } else {
            let middle =
                sources.lowest.max(sinks.lowest).midpoint(sources.highest.min(sinks.highest));
            let rank = |item: Item| own[item as usize / 2];
            let lower = kept(items, |item| (sources.lowest..=middle).contains(&rank(item)));
            let upper = kept(items, |item| (middle + 1..=sinks.highest).contains(&rank(item)));
            let across = kept(items, |item| (rank(item) > middle) == is_sink(item));
            pending.extend([(lower, ranks), (upper, ranks), (across, later)]);
        }
    }
    ControlFlow::Continue(())
}

/// The items that pass a test which a branch predictor cannot learn.
fn kept(items: &[Item], keep: impl Fn(Item) -> bool) -> Vec<Item> {
    let mut kept = items.to_vec();
    retain_branchless(&mut kept, keep);
    kept
}

/// Visits each source with the later sinks that lie above it.
fn for_each_pair<B>(
    items: &[Item],
    ranks: &[u32],
    len: usize,
    visit: &mut impl FnMut(&[Item]) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let (sinks, mut staircase) = (kept(items, is_sink), Vec::new());
    let mut later = &sinks[..];
    for &item in items {
        if is_sink(item) {
            later = &later[1..];
            continue;
        }
        staircase.clear();
        staircase.push(item);
        staircase.extend_from_slice(later);
        for ranks in ranks.chunks(len) {
            let own = ranks[item as usize / 2];
            retain_branchless(&mut staircase, |other| ranks[other as usize / 2] >= own);
            if staircase.len() == 1 {
                break;
            }
        }
        if staircase.len() > 1 {
            visit(&staircase)?;
        }
    }
    ControlFlow::Continue(())
}

/// The number of some points, and the range of their ranks.
#[derive(Clone, Copy)]
struct Extent {
    count: usize,
    lowest: u32,
    highest: u32,
}

impl Extent {
    /// That of the sources, and that of the sinks.
    fn of(items: &[Item], ranks: &[u32]) -> [Self; 2] {
        let mut extents = [Self { count: 0, lowest: u32::MAX, highest: 0 }; 2];
        for &item in items {
            let (rank, extent) = (ranks[item as usize / 2], &mut extents[item as usize % 2]);
            *extent = Self {
                count: extent.count + 1,
                lowest: extent.lowest.min(rank),
                highest: extent.highest.max(rank),
            };
        }
        extents
    }
}
