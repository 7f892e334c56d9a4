//! Coarse-to-fine regression on a graph whose pools are large.
//!
//! There, nearly all the time of recursive partitioning goes into its first cuts, which run on one thread. A guess at
//! the fit replaces them.
//!
//! 1. The clusters' means are fitted, and the result is made to respect the order of the nodes.
//! 2. That guess is cut at quantiles into *bands*, and each band is fitted without the edges that leave it.
//! 3. A *pool* is a connected set of nodes with one fitted value. Each is always the best fit of its own nodes under
//!    its own edges. So once no edge between pools is violated, the optimality conditions hold, with no flow on those edges.
//! 4. Until then, the pools are fitted as if they were nodes. Those that merge are fitted again, node by node. Each such
//!    group holds a violated edge, so the sum of the pools' errors rises, and the rounds end.

use isophote_floats::tasks;

use super::{
    SharedFit,
    closure::Method,
    dag::{self, Subgraph, UNGROUPED},
};
use crate::{
    data::Data,
    graph::{Edge, Successors, connected_parts},
};

/// Rounding could undo the progress of a round. After this many, the graph is fitted whole.
const ROUNDS: i32 = 32;

/// Each node's cluster, and the order of the clusters.
struct Clusters {
    of_node: Vec<u32>,
    count: usize,
    edges: Vec<Edge>,
}

impl Clusters {
    /// Numbers any labels from zero. Two clusters are ordered as most of the edges between them are.
    fn new(labels: &[u32], edges: &[Edge]) -> Self {
        let mut distinct = labels.to_vec();
        distinct.dedup();
        distinct.sort_unstable();
        distinct.dedup();
        let mut of_node = Vec::with_capacity(labels.len());
        for run in labels.chunk_by(|a, b| a == b) {
            let number = distinct.partition_point(|&label| label < run[0]) as u32;
            of_node.extend(std::iter::repeat_n(number, run.len()));
        }
        // Both clusters, the lesser first, and whether the edge rises from that.
        let vote = |edge: &Edge| {
            let [low, high] = edge.map(|node| u64::from(of_node[node as usize]));
            (low != high).then(|| low.min(high) << 33 | low.max(high) << 1 | u64::from(low < high))
        };
        let mut votes: Vec<u64> = edges.iter().filter_map(vote).collect();
        votes.sort_unstable();
        let majority = |votes: &[u64]| {
            let [first, second] = [(votes[0] >> 33) as u32, (votes[0] >> 1) as u32];
            let rising = votes.iter().filter(|&vote| vote & 1 == 1).count();
            (2 * rising != votes.len()).then_some(if 2 * rising > votes.len() {
                [first, second]
            } else {
                [second, first]
            })
        };
        let edges = votes.chunk_by(|a, b| a >> 1 == b >> 1).filter_map(majority).collect();
        Self { of_node, count: distinct.len(), edges }
    }
}

/// `clusters` has any number for each node's cluster.
pub(super) fn solve(edges: &[Edge], clusters: &[u32], bands: usize, data: &Data) -> Vec<f64> {
    let shared = SharedFit::new(data, edges);
    let enlarged_fit = || {
        let Clusters { of_node, count, edges } = Clusters::new(clusters, edges);
        let fit = fit_means(&of_node, count, &edges, data, Method::Pseudoflow);
        of_node.into_iter().map(|cluster| fit[cluster as usize] as f32).collect::<Vec<_>>()
    };
    let (guess, successors) = tasks::join(enlarged_fit, || {
        shared.links();
        Successors::new(clusters.len(), edges)
    });
    repair(cut_into_bands(guess, successors, bands), &shared);
    shared.into_fit()
}

/// Fits the groups, and then merges and fits pools until no edge is violated.
fn repair(mut groups: Vec<u32>, shared: &SharedFit) {
    for round in 0..=ROUNDS {
        // Each round is taken to do half of the work that is left.
        let left = 0.5f64.powi(round);
        let subgraphs = Subgraph::<f64>::of_groups(&groups, shared, Method::Pseudoflow);
        shared.solve(subgraphs, [1.0 - left, 1.0 - left / 2.0]);
        let is_kept = |&[low, high]: &Edge| shared.fit(low) <= shared.fit(high);
        if shared.edges.iter().all(is_kept) || !shared.data.report(0.0) {
            return;
        }
        if round + 1 == ROUNDS || !merge_pools(shared, &mut groups) {
            groups.fill(0);
        }
    }
}

/// The fit of the means of some sets of nodes, under `edges` between the sets. Those may form cycles.
fn fit_means(sets: &[u32], count: usize, edges: &[Edge], data: &Data, method: Method) -> Vec<f64> {
    let (mut means, mut weights) = (vec![0.0; count], vec![0.0; count]);
    for (node, (&set, value)) in sets.iter().zip(&*data.values).enumerate() {
        means[set as usize] += data.weight(node) * value;
        weights[set as usize] += data.weight(node);
    }
    for (mean, &weight) in means.iter_mut().zip(&weights) {
        *mean = if weight > 0.0 { *mean / weight } else { data.range[0] };
    }
    let goes_on = |_| data.report(0.0);
    let mut means =
        Data::unscaled(&means, Some(&weights)).expect("means of checked data are valid");
    means.watcher = Some(&goes_on);
    dag::solve::<f64>(edges, method, &means)
}

/// Each node's band. The mean of the guess's running maximum from below and its running minimum from above respects
/// the order.
fn cut_into_bands(guess: Vec<f32>, successors: Successors, count: usize) -> Vec<u32> {
    let order = successors.topological_order().expect("an order has no cycle");
    let from_below = || {
        let mut most = guess.clone();
        for &low in &order {
            for &high in successors.of(low) {
                most[high as usize] = most[high as usize].max(most[low as usize]);
            }
        }
        most
    };
    let from_above = || {
        let mut least = guess.clone();
        for &low in order.iter().rev() {
            for &high in successors.of(low) {
                least[low as usize] = least[low as usize].min(least[high as usize]);
            }
        }
        least
    };
    let (most, least) = tasks::join(from_below, from_above);

    let mut sample: Vec<f32> = guess.iter().copied().step_by(61).collect();
    sample.sort_unstable_by(f32::total_cmp);
    let limits: Vec<f32> = (1..count).map(|band| sample[band * sample.len() / count]).collect();
    // Neighbours often have one guess.
    let (mut last, mut band) = (f32::NAN, 0);
    let band_of = |(most, least): (f32, f32)| {
        let mean = 0.5 * most + 0.5 * least;
        if mean != last {
            (last, band) = (mean, limits.partition_point(|&limit| limit <= mean) as u32);
        }
        band
    };
    most.into_iter().zip(least).map(band_of).collect()
}

/// Fits the pools as nodes, and makes a group of each set that merges. Returns whether there is any.
fn merge_pools(shared: &SharedFit, groups: &mut Vec<u32>) -> bool {
    let is_level = |&[low, high]: &Edge| shared.fit(low) == shared.fit(high);
    let pools = groups;
    let count = connected_parts(pools.len(), shared.edges.iter().copied().filter(is_level), pools);
    let edges = between(pools, shared.edges);
    let fit = fit_means(pools, count, &edges, shared.data, Method::Rounds);

    let merges = edges.into_iter().filter(|&[low, high]| fit[low as usize] == fit[high as usize]);
    let mut merged = Vec::new();
    let mut sizes = vec![0u32; connected_parts(count, merges, &mut merged)];
    merged.iter().for_each(|&set| sizes[set as usize] += 1);
    for set in pools {
        let group = merged[*set as usize];
        *set = if sizes[group as usize] > 1 { group } else { UNGROUPED };
    }
    sizes.len() < count
}

/// The edges between different sets. Most repeats are dropped.
fn between(sets: &[u32], edges: &[Edge]) -> Vec<Edge> {
    const SLOT_BITS: u32 = 12;
    let mut recent = vec![[0; 2]; 1 << SLOT_BITS];
    let is_new = |&[low, high]: &Edge| {
        let slot =
            (low.wrapping_mul(0x9E37_79B1) ^ high).wrapping_mul(0x85EB_CA6B) >> (32 - SLOT_BITS);
        low != high && std::mem::replace(&mut recent[slot as usize], [low, high]) != [low, high]
    };
    edges.iter().map(|edge| edge.map(|node| sets[node as usize])).filter(is_new).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The edges between the neighbours of a plane of waves and noise, from the darker to the brighter.
    fn wavy_edges(side: usize, noise: &[f64], roughness: f64) -> Vec<Edge> {
        let level = |at: usize| {
            ((at % side) as f64 / 5.0).sin() * ((at / side) as f64 / 7.0).cos()
                + roughness * noise[at]
        };
        let across = (1..noise.len()).filter(|at| at % side > 0).map(|at| [at - 1, at]);
        let pairs = across.chain((side..noise.len()).map(|at| [at - side, at]));
        pairs
            .map(
                |[a, b]| {
                    if level(a) <= level(b) { [a as u32, b as u32] } else { [b as u32, a as u32] }
                },
            )
            .collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(128))]

        /// Whole values tie often, and clusters that are scattered give a bad guess and cycles among them.
        #[test]
        fn bands_give_the_fit_of_the_whole(
            nodes in prop::collection::vec((-1.0..1.0, 0..5u8, prop_oneof![Just(1.0), Just(0.0), 0.1..9.0]), 30..1500),
            side in 2..40usize,
            roughness in prop_oneof![Just(0.0), 0.0..0.3],
            bands in 1..40usize,
            is_scattered: bool,
            is_weighted: bool,
        ) {
            let noise: Vec<f64> = nodes.iter().map(|node| node.0).collect();
            let edges = wavy_edges(side, &noise, roughness);
            let values: Vec<f64> = (0..).zip(&nodes).map(|(at, node)| f64::from(at / 100 % 4 + node.1 as u32)).collect();
            let mut weights: Vec<f64> = nodes.iter().map(|node| if is_weighted { node.2 } else { 1.0 }).collect();
            weights[0] = 1.0;
            let cluster = |at: usize| if is_scattered { at * 31 % 17 } else { at / side / 3 * side + at % side / 3 };
            let clusters: Vec<u32> = (0..nodes.len()).map(|at| cluster(at) as u32).collect();

            let data = Data::unscaled(&values, Some(&weights)).unwrap();
            let (fit, whole) = (solve(&edges, &clusters, bands, &data), dag::solve::<f64>(&edges, Method::Rounds, &data));
            prop_assert!(edges.iter().all(|&[low, high]| fit[low as usize] <= fit[high as usize]));
            for node in (0..nodes.len()).filter(|&node| weights[node] > 0.0) {
                approx::assert_abs_diff_eq!(fit[node], whole[node], epsilon = 1e-10);
            }
        }
    }
}
