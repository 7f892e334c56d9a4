//! Least absolute deviations and quantiles on any graph.

use super::{
    SharedFit,
    closure::{Closure, FlowEdge, Graph, Method},
};
use crate::{data::Data, graph::Edge, options::Slopes, real::Real};

/// Some best fit takes only values that the data have. Each round halves every node's range of
/// those, by one maximum closure.
pub(super) fn solve<R: Real>(
    edges: &[Edge],
    mut method: Method,
    data: &Data,
    slopes: Slopes,
) -> Vec<f64> {
    let whole = SharedFit::new(data, edges);
    let ids: Vec<u32> = (0..data.values.len() as u32).collect();
    let levels = data.levels();
    let (mut ranks, mut closure) = (vec![0usize; data.values.len()], Closure::default());
    let mut edges: Vec<FlowEdge<R>> =
        edges.iter().map(|&[low, high]| FlowEdge { low, high, flow: R::ZERO }).collect();
    let mut half = levels.len().next_power_of_two() / 2;
    let rounds = f64::from(half.max(1).ilog2() + 1);
    while half > 0 && data.report(1.0 - f64::from(half.ilog2() + 1) / rounds) {
        let gain = |(node, rank): (usize, &usize)| {
            slopes.gain(data, node, levels.get(rank + half).copied().unwrap_or(f64::INFINITY))
        };
        let mut excess: Vec<R> = ranks.iter().enumerate().map(gain).collect();
        method = closure.solve(
            Graph { ids: &ids, excess: &mut excess, edges: &mut edges },
            method,
            &whole,
        );
        for (node, rank) in (0..).zip(&mut ranks) {
            *rank += if closure.contains(node) && *rank + half < levels.len() { half } else { 0 };
        }
        edges.retain_mut(|edge| {
            edge.flow = R::ZERO;
            ranks[edge.low as usize] == ranks[edge.high as usize]
        });
        half /= 2;
    }
    ranks.into_iter().map(|rank| levels[rank]).collect()
}
