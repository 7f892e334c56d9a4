//! Small random problems, and their solutions by enumeration.

use isophote_isotonic::{FitOptions, Loss};
use proptest::prelude::*;

#[derive(Clone, Debug)]
pub struct Case {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    pub edges: Vec<(usize, usize)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Graph {
    Chain,
    Path,
    Forest,
    Dag,
}

pub fn any_graph() -> impl Strategy<Value = Graph> {
    prop::sample::select(vec![Graph::Chain, Graph::Path, Graph::Forest, Graph::Dag, Graph::Dag])
}

/// Few distinct numbers, so that ties are common, or arbitrary ones.
pub fn ordinary_weight() -> impl Strategy<Value = f64> + Clone {
    prop_oneof![Just(0.0), Just(1.0), Just(1.0), Just(2.0), 0.01..10.0]
}

pub fn cases(
    graph: impl Strategy<Value = Graph>,
    most: usize,
    weight: impl Strategy<Value = f64> + Clone,
) -> impl Strategy<Value = Case> {
    let value = prop_oneof![(-2..3).prop_map(f64::from), -3.0..3.0];
    let node = (value, weight, any::<[u16; 3]>(), any::<bool>());
    (graph, prop::collection::vec(node, 1..=most)).prop_map(|(graph, nodes)| {
        let mut edges = Vec::new();
        for (i, &(_, _, picks, up)) in nodes.iter().enumerate().skip(1) {
            let either_way = |j| if up { (j, i) } else { (i, j) };
            // Heights that are not in index order orient the graph without a cycle.
            let rising =
                |j: usize| if (nodes[j].2[0], j) < (picks[0], i) { (j, i) } else { (i, j) };
            let [a, b, c] = picks.map(usize::from);
            match graph {
                Graph::Chain => edges.push((i - 1, i)),
                Graph::Path => edges.push(either_way(i - 1)),
                Graph::Forest if a % 8 == 0 => {}
                Graph::Forest => edges.push(either_way(i - 1 - b % i.min(1 + c % 9))),
                Graph::Dag => edges.extend([rising(b % i), rising(c % i)]),
            }
        }
        let mut weights: Vec<f64> = nodes.iter().map(|node| node.1).collect();
        if weights.iter().all(|&weight| weight == 0.0) {
            weights[0] = 1.0;
        }
        Case { values: nodes.iter().map(|node| node.0).collect(), weights, edges }
    })
}

impl Case {
    /// Every upward-closed set of nodes, as a bit set.
    pub fn upper_sets(&self) -> Vec<u32> {
        let closed = |set: &u32| self.edges.iter().all(|&(i, j)| set >> i & 1 <= set >> j & 1);
        (0..1 << self.values.len()).filter(closed).collect()
    }

    /// The fit at a weighted node: the largest, over upper sets that hold it, of the smallest mean
    /// left by cutting with a lower set that holds it.
    pub fn slow_fit(&self, node: usize) -> f64 {
        let mean = |set: u32| {
            let members = || (0..self.values.len()).filter(move |i| set >> i & 1 == 1);
            members().map(|i| self.weights[i] * self.values[i]).sum::<f64>()
                / members().map(|i| self.weights[i]).sum::<f64>()
        };
        let (with, without): (Vec<u32>, Vec<u32>) =
            self.upper_sets().into_iter().partition(|set| set >> node & 1 == 1);
        let least =
            |upper: &u32| without.iter().map(|cut| mean(upper & !cut)).fold(f64::MAX, f64::min);
        with.iter().map(least).fold(f64::MIN, f64::max)
    }

    pub fn is_respected_by(&self, fit: &[f64]) -> bool {
        self.edges.iter().all(|&(low, high)| fit[low] <= fit[high])
    }
}

/// Any loss, in either direction.
pub fn any_options() -> impl Strategy<Value = FitOptions> {
    let loss =
        prop::sample::select(vec![Loss::Squared, Loss::Squared, Loss::Absolute, Loss::Quantile]);
    let level = prop_oneof![Just(0.25), Just(0.9), 0.01..0.99];
    (loss, level, any::<bool>()).prop_map(|(loss, level, decreasing)| {
        FitOptions::default().with_quantile(level).with_loss(loss).with_decreasing(decreasing)
    })
}

impl Case {
    /// Checks the optimality conditions by enumeration; the edges may have cycles. A fit is best if no set of nodes that
    /// can rise together, or fall together, gains by it.
    pub fn assert_is_optimal(&self, fit: &[f64], options: &FitOptions) {
        let turned = |&(i, j): &(usize, usize)| if options.decreasing { (j, i) } else { (i, j) };
        let mut tight = Self { edges: self.edges.iter().map(turned).collect(), ..self.clone() };
        assert!(tight.is_respected_by(fit), "{fit:?}");
        tight.edges.retain(|&(i, j)| fit[j] - fit[i] < 1e-12);
        let level = if options.loss == Loss::Quantile { options.level } else { 0.5 };
        let slope = |node: usize, sign: f64| {
            let residual = fit[node] - self.values[node];
            sign * self.weights[node]
                * match options.loss {
                    Loss::Squared => residual,
                    _ if residual > 0.0 || (residual == 0.0 && sign > 0.0) => 1.0 - level,
                    _ => -level,
                }
        };
        for upper in tight.upper_sets() {
            for (set, sign) in [(upper, 1.0), (!upper, -1.0)] {
                let members = (0..fit.len()).filter(|node| set >> node & 1 == 1);
                assert!(
                    members.map(|node| slope(node, sign)).sum::<f64>() > -1e-9,
                    "{set:b} gains in {fit:?}"
                );
            }
        }
    }
}
