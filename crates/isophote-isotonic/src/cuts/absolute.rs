//! Least absolute deviations on any graph.

use super::closure::{Closure, FlowEdge};
use crate::{data::Data, graph::Edge, real::Real};

/// Some best fit takes only values that the data have. Each round halves every node's range of
/// those, by one maximum closure.
pub(crate) fn solve<R: Real>(edges: &[Edge], data: &Data) -> Vec<f64> {
    let mut levels = data.values.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    let (mut ranks, mut closure) = (vec![0usize; data.values.len()], Closure::default());
    let mut edges: Vec<FlowEdge<R>> =
        edges.iter().map(|&[low, high]| FlowEdge { low, high, flow: R::ZERO }).collect();
    let mut half = levels.len().next_power_of_two() / 2;
    while half > 0 {
        let gain = |(node, rank): (usize, &usize)| {
            let reaches = levels.get(rank + half).is_some_and(|&level| data.values[node] >= level);
            R::from(if reaches { data.weight(node) } else { -data.weight(node) })
        };
        closure.solve(&mut ranks.iter().enumerate().map(gain).collect::<Vec<R>>(), &mut edges);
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
