//! Small random problems, and their solutions by enumeration.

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
