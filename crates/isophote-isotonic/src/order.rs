//! A checked partial order, and the choice of its solver.

use crate::{
    chain, dag,
    data::Data,
    error::{Error, check_length},
    forest::{self, Step},
    graph::{Edge, Successors, checked_edges},
    grid::Grid,
    message::Side,
    path, polytree,
    real::{Real, Wide},
};

#[derive(Clone, Debug)]
enum Kind {
    /// The nodes from lowest to highest.
    Chain(Vec<u32>),
    Path(Vec<Step>),
    Forest(Vec<Step>),
    Grid(Grid),
    Dag,
}

/// A partial order on the nodes `0..len`, checked once and ready to fit any number of data with
/// the fastest exact solver for its shape.
///
/// ```
/// use isophote_isotonic::Order;
///
/// let order = Order::from_edges(3, [(0, 1), (2, 1)])?;
/// assert_eq!(order.fit(&[4.0, 2.0, 1.0], None)?, [3.0, 3.0, 1.0]);
/// assert_eq!(order.fit(&[0.0, 2.0, 6.0], None)?, [0.0, 4.0, 4.0]);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Order {
    len: usize,
    edges: Vec<Edge>,
    kind: Kind,
}

impl Order {
    /// The order in which each edge `(i, j)` asks for `fit[i] <= fit[j]`. Edges may repeat.
    ///
    /// # Errors
    ///
    /// A node out of range, or a cycle.
    pub fn from_edges(
        len: usize,
        edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self, Error> {
        let edges = checked_edges(len, edges)?;
        let kind = match forest::leaves_first(len, edges.iter().copied()) {
            Some(steps) => Self::classify_forest(steps),
            None => Self::classify_dag(len, &edges)?,
        };
        Ok(Self { len, edges, kind })
    }

    fn classify_dag(len: usize, edges: &[Edge]) -> Result<Kind, Error> {
        if let Some(grid) = Grid::of_edges(len, edges) {
            return Ok(Kind::Grid(grid));
        }
        let successors = Successors::new(len, edges);
        let nodes = successors.topological_order()?;
        let is_total = nodes.windows(2).all(|pair| successors.of(pair[0]).contains(&pair[1]));
        Ok(if is_total { Kind::Chain(nodes) } else { Kind::Dag })
    }

    fn classify_forest(steps: Vec<Step>) -> Kind {
        if steps.len() < 2 || steps.windows(2).any(|pair| pair[0].parent != pair[1].node) {
            return Kind::Forest(steps);
        }
        if steps[..steps.len() - 1].iter().any(|step| step.barred != steps[0].barred) {
            return Kind::Path(steps);
        }
        let mut nodes: Vec<u32> = steps.iter().map(|step| step.node).collect();
        if steps[0].barred == Side::Low {
            nodes.reverse();
        }
        Kind::Chain(nodes)
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether the graph has no loop, even when directions are ignored.
    pub fn is_forest(&self) -> bool {
        !matches!(self.kind, Kind::Grid(_) | Kind::Dag) && self.edges.len() < self.len.max(1)
    }

    /// The edges, as they were given.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone + '_ {
        self.edges.iter().map(|&[low, high]| (low as usize, high as usize))
    }

    /// The values that respect this order and are closest to `values` in weighted least squares.
    ///
    /// # Errors
    ///
    /// A wrong length, a value that is not finite, or a negative weight.
    pub fn fit(&self, values: &[f64], weights: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        check_length("values", self.len, values.len())?;
        let data = Data::new(values, weights)?;
        let mut fit = if self.holds_for(values) {
            values.to_vec()
        } else if data.needs_wide {
            data.restore(self.solve::<Wide>(&data))
        } else {
            data.restore(self.solve::<f64>(&data))
        };
        self.fill_unweighted(&data, &mut fit)?;
        Ok(fit)
    }

    fn holds_for(&self, values: &[f64]) -> bool {
        self.edges().all(|(low, high)| values[low] <= values[high])
    }

    fn solve<R: Real>(&self, data: &Data) -> Vec<f64> {
        let settled = |steps: &[Step], mut best: Vec<f64>| {
            best.iter_mut().for_each(|x| *x = x.clamp(data.range[0], data.range[1]));
            forest::settle(steps, &mut best);
            best
        };
        match &self.kind {
            Kind::Chain(nodes) => {
                let gather = |all: &[f64]| nodes.iter().map(|&node| all[node as usize]).collect();
                let weights: Option<Vec<f64>> = data.weights().map(gather);
                let sorted = chain::solve(&gather(&data.values), weights.as_deref());
                let mut fit = vec![0.0; self.len];
                nodes.iter().zip(sorted).for_each(|(&node, x)| fit[node as usize] = x);
                fit
            }
            Kind::Path(steps) => settled(steps, path::best_values::<R>(steps, data)),
            Kind::Forest(steps) => {
                let point = |node: usize| (data.values[node], data.weight(node));
                settled(steps, polytree::best_values::<R>(steps, point))
            }
            Kind::Grid(grid) => grid.solve::<R>(data),
            Kind::Dag => dag::solve::<R>(&self.edges, data),
        }
    }

    /// Gives each node of weight zero the least value that the order allows, within the fit's range.
    fn fill_unweighted(&self, data: &Data, fit: &mut [f64]) -> Result<(), Error> {
        if !data.has_zero_weight {
            return Ok(());
        }
        let unweighted = |node: usize| data.weight(node) == 0.0;
        let weighted = (0..self.len).filter(|&node| !unweighted(node));
        let least = weighted.map(|node| fit[node]).fold(f64::INFINITY, f64::min);
        (0..self.len).filter(|&node| unweighted(node)).for_each(|node| fit[node] = least);
        let successors = Successors::new(self.len, &self.edges);
        for low in successors.topological_order()? {
            for &high in successors.of(low) {
                fit[high as usize] = fit[high as usize].max(fit[low as usize]);
            }
        }
        Ok(())
    }
}
