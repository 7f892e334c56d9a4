//! Isotonic regression of values that nearly obey their order already, by constraint generation.
//!
//! The zones' means in a CLAHE violate a few edges in a thousand. The fit under only the edges that were ever violated is
//! small, and once it violates no other, it is the fit under all.

use isophote_floats::tasks;
use isophote_isotonic::{Error, Order};

/// After this many rounds, or once they have fitted a quarter as many edges as there are, the fit under all edges is the faster.
const ROUNDS: usize = 24;
const CHUNK: usize = 1 << 16;

/// The weighted least squares fit in which the first node of each edge is at most the second.
pub(crate) fn project(
    values: &[f64],
    weights: &[f64],
    edges: &[[u32; 2]],
) -> Result<Vec<f64>, Error> {
    let (mut fit, mut nodes, mut kept) = (values.to_vec(), Vec::new(), Vec::new());
    // Each node's index among `nodes`, plus one; or zero.
    let mut places = vec![0u32; values.len()];
    let mut work = 0;
    for _ in 0..ROUNDS {
        let is_violated = |&&[low, high]: &&[u32; 2]| fit[low as usize] > fit[high as usize];
        let search =
            |edges: &[[u32; 2]]| edges.iter().filter(is_violated).copied().collect::<Vec<_>>();
        let violated = tasks::map(edges.chunks(CHUNK), search).concat();
        if violated.is_empty() {
            return Ok(fit);
        }
        work += kept.len() + violated.len();
        if work > edges.len() / 4 {
            break;
        }
        let mut place = |node: u32| {
            if places[node as usize] == 0 {
                nodes.push(node as usize);
                places[node as usize] = nodes.len() as u32;
            }
            places[node as usize] as usize - 1
        };
        kept.extend(violated.into_iter().map(|[low, high]| (place(low), place(high))));
        let [values, weights] =
            [values, weights].map(|all| nodes.iter().map(|&node| all[node]).collect::<Vec<_>>());
        let part =
            Order::from_edges(nodes.len(), kept.iter().copied())?.fit(&values, Some(&weights))?;
        nodes.iter().zip(part).for_each(|(&node, level)| fit[node] = level);
    }
    let edges = edges.iter().map(|&[low, high]| (low as usize, high as usize));
    Order::from_edges(values.len(), edges)?.fit(values, Some(weights))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// The values rise along a grid, but for noise and a few that are far off.
        #[test]
        fn it_is_the_fit_under_all_edges(
            nodes in prop::collection::vec((prop_oneof![40 => -1.0..1.0, 1 => -90.0..90.0], 1.0..9.0), 400),
            (noise, width) in (0.0..3.0, 1..30u32),
        ) {
            let ramp = |k: u32| f64::from(k / width + k % width);
            let (values, weights): (Vec<f64>, Vec<f64>) = (0..).zip(nodes).map(|(k, node)| (ramp(k) + noise * node.0, node.1)).unzip();
            let across = (1..400).filter(|k| k % width != 0).map(|k| [k - 1, k]);
            let edges: Vec<_> = across.chain((width..400).map(|k| [k - width, k])).collect();
            let all = Order::from_edges(400, edges.iter().map(|edge| (edge[0] as usize, edge[1] as usize))).unwrap();
            let fit = project(&values, &weights, &edges).unwrap();
            prop_assert!(edges.iter().all(|edge| fit[edge[0] as usize] <= fit[edge[1] as usize]));
            prop_assert!(fit.iter().zip(all.fit(&values, Some(&weights)).unwrap()).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }
}
