//! A checked partial order, and the choice of its solver.

use std::{borrow::Cow, ops::ControlFlow, sync::Mutex};

use crate::{
    cuts::{grid::Grid, route::Route},
    data::{Data, Watcher, check_values},
    error::{Error, check_length},
    forest::{self, Side, Step, chain, partition, path, polytree, settled},
    graph::{Edge, Successors, check_count, checked_edges, connected_parts},
    options::{FitOptions, Loss},
    real::{Long384, Longest, Precision, Real, Wide},
    refine,
};

/// The shape that an [`Order`] was found to have, which picks its solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Structure {
    /// A total order: pooling of adjacent violators, in O(n).
    Chain,
    /// A path whose edges point either way: dynamic programming, in O(n).
    Path,
    /// A forest: dynamic programming with heaps, in O(n log n).
    Forest,
    /// The product order on a two-dimensional grid: cuts along staircases, each in linear time.
    Grid,
    /// Any other: minimum cuts.
    Dag,
}

impl std::fmt::Display for Structure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug)]
enum Kind {
    /// The nodes from lowest to highest.
    Chain(Vec<u32>),
    Path(Vec<Step>),
    Forest(Vec<Step>),
    Grid(Grid),
    Dag(Route),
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
        let steps = forest::of_parent_array(len, &edges);
        let kind = match steps.or_else(|| forest::leaves_first(len, edges.iter().copied())) {
            Some(steps) => Self::classify_forest(steps),
            None => Self::classify_dag(len, &edges)?,
        };
        Ok(Self { len, edges, kind })
    }

    /// The order of a sequence: `fit[0] <= fit[1] <= …`.
    ///
    /// # Errors
    ///
    /// 2³¹ nodes or more.
    pub fn chain(len: usize) -> Result<Self, Error> {
        check_count(len)?;
        let edges = (1..len as u32).map(|node| [node - 1, node]).collect();
        Ok(Self { len, edges, kind: Kind::Chain((0..len as u32).collect()) })
    }

    /// The product order on a row-major array of this shape: the fit rises along every axis.
    ///
    /// # Errors
    ///
    /// 2³¹ nodes or edges, or more.
    pub fn grid(shape: &[usize]) -> Result<Self, Error> {
        let len = shape.iter().fold(1usize, |product, &side| product.saturating_mul(side));
        if len == 0 || shape.contains(&len) {
            return Self::chain(len);
        }
        check_count(len)?;
        check_count(
            shape.iter().fold(0, |edges: usize, side| edges.saturating_add(len - len / side)),
        )?;
        let along = |axis: usize| {
            let stride: usize = shape[axis + 1..].iter().product();
            (0..len)
                .filter(move |node| !(node / stride).is_multiple_of(shape[axis]))
                .map(move |node| (node - stride, node))
        };
        Self::from_edges(len, (0..shape.len()).flat_map(along))
    }

    /// Tells which nodes lie close together, such as the pixels of a 4x4 block, by any number for each cluster.
    ///
    /// This changes no fit beyond rounding. A large graph with few sources and sinks, such as a smooth image's, is then
    /// fitted from coarse to fine, which is faster and uses the threads better. Other graphs ignore it.
    ///
    /// # Errors
    ///
    /// Other than one number per node.
    ///
    /// ```
    /// use isophote_isotonic::Order;
    ///
    /// // A grid of 4x4x4 nodes, in cubes of eight.
    /// let cubes: Vec<u32> = (0..64).map(|node| node & 0b10_10_10).collect();
    /// let order = Order::grid(&[4, 4, 4])?.with_clusters(&cubes)?;
    /// assert_eq!(order.fit(&[1.0; 64], None)?, [1.0; 64]);
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    pub fn with_clusters(mut self, clusters: &[u32]) -> Result<Self, Error> {
        check_length("clusters", self.len, clusters.len())?;
        if let Kind::Dag(route) = &mut self.kind {
            route.set_clusters(clusters);
        }
        Ok(self)
    }

    fn classify_dag(len: usize, edges: &[Edge]) -> Result<Kind, Error> {
        if let Some(grid) = Grid::of_edges(len, edges) {
            return Ok(Kind::Grid(grid));
        }
        let successors = Successors::new(len, edges);
        let nodes = successors.topological_order()?;
        let is_total = nodes.windows(2).all(|pair| successors.of(pair[0]).contains(&pair[1]));
        Ok(if is_total { Kind::Chain(nodes) } else { Kind::Dag(Route::new(len, edges)) })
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

    /// The shape that it was found to have.
    pub fn structure(&self) -> Structure {
        match self.kind {
            Kind::Chain(_) => Structure::Chain,
            Kind::Path(_) => Structure::Path,
            Kind::Forest(_) => Structure::Forest,
            Kind::Grid(_) => Structure::Grid,
            Kind::Dag(_) => Structure::Dag,
        }
    }

    /// Whether the graph has no loop, even when directions are ignored.
    pub(crate) fn is_forest(&self) -> bool {
        !matches!(self.kind, Kind::Grid(_) | Kind::Dag(_)) && self.edges.len() < self.len.max(1)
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
        self.fit_increasing(values, weights, Loss::Squared, None)
    }

    /// [`fit`](Self::fit) with another loss, in the reverse order, or within bounds.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), or bounds that are NaN or leave no room.
    ///
    /// ```
    /// use isophote_isotonic::{FitOptions, Loss, Order};
    ///
    /// let options = FitOptions::default().with_loss(Loss::Absolute).with_decreasing(true);
    /// let fit = Order::chain(5)?.fit_with_options(&[3.0, 3.0, 90.0, 2.0, 1.0], None, &options)?;
    /// assert_eq!(fit, [3.0, 3.0, 3.0, 2.0, 1.0]);
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    pub fn fit_with_options(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
    ) -> Result<Vec<f64>, Error> {
        self.fit_watched(values, weights, options, None)
    }

    /// [`fit_with_options`](Self::fit_with_options), telling `progress` a rough share of the work that is
    /// done, from 0 to 1. It is called from any of the solver's threads, one at a time. The solvers of
    /// chains and forests take close to linear time, and call it only when they are done.
    ///
    /// # Errors
    ///
    /// As for [`fit_with_options`](Self::fit_with_options), and [`Error::Cancelled`] if `progress` breaks.
    pub fn fit_with_progress(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        progress: impl FnMut(f64) -> ControlFlow<()> + Send,
    ) -> Result<Vec<f64>, Error> {
        // The closure and the most that it was told; the latter is `None` once it has broken.
        let state = Mutex::new((progress, Some(0.0f64)));
        let watcher = |share: f64| {
            let Ok(mut state) = state.lock() else { return false };
            state.1 =
                state.1.map(|told| told.max(share)).filter(|&share| state.0(share).is_continue());
            state.1.is_some()
        };
        self.fit_watched(values, weights, options, Some(&watcher))
    }

    fn fit_watched(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        let [min, max] = options.limits()?;
        check_values(values)?;
        let sign = if options.decreasing { -1.0 } else { 1.0 };
        let signed: Cow<[f64]> = if options.decreasing {
            values.iter().map(|value| -value).collect()
        } else {
            values.into()
        };
        let fit = self.fit_increasing(&signed, weights, options.loss, watcher)?;
        // Clamping the best fit gives the best fit within the bounds, for either loss.
        Ok(fit.into_iter().map(|value| (sign * value + 0.0).clamp(min, max)).collect())
    }

    /// Each node's block: the nodes that edges join and that share one fitted value. Blocks are
    /// numbered in the order of their first nodes.
    ///
    /// # Errors
    ///
    /// A fit of the wrong length.
    pub fn blocks(&self, fit: &[f64]) -> Result<Vec<usize>, Error> {
        check_length("fitted values", self.len, fit.len())?;
        let level = self
            .edges
            .iter()
            .copied()
            .filter(|&[low, high]| fit[low as usize] == fit[high as usize]);
        let mut blocks = Vec::new();
        connected_parts(self.len, level, &mut blocks);
        Ok(blocks.into_iter().map(|block| block as usize).collect())
    }

    fn fit_increasing(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        loss: Loss,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        check_length("values", self.len, values.len())?;
        let mut data = Data::unscaled(values, weights)?;
        data.watcher = watcher;
        let precision = Precision::spanning(data.weight_bits());
        let mut fit = match loss {
            _ if self.holds_for(values) => values.to_vec(),
            // This loss only compares the values, so their sizes do not matter.
            Loss::Absolute => match precision {
                Precision::Double => self.least_absolute::<f64>(&data),
                Precision::Wide => self.least_absolute::<Wide>(&data),
                Precision::Long => self.least_absolute::<Long384>(&data),
                Precision::Longest => self.least_absolute::<Longest>(&data),
            },
            Loss::Squared => refine::least_squares(self, &data)?,
        };
        data.check_finished()?;
        self.fill_unweighted(&data, &mut fit)?;
        Ok(fit)
    }

    pub(crate) fn holds_for(&self, values: &[f64]) -> bool {
        self.edges().all(|(low, high)| values[low] <= values[high])
    }

    /// The order among some nodes, which are numbered by their places in the list.
    pub(crate) fn among(&self, nodes: &[usize]) -> Result<Self, Error> {
        // One more than each node's place, or zero.
        let mut numbers = vec![0u32; self.len];
        nodes.iter().zip(1..).for_each(|(&node, number)| numbers[node] = number);
        let mut edges = Vec::new();
        for &[low, high] in &self.edges {
            if numbers[low as usize] > 0 && numbers[high as usize] > 0 {
                edges.push([low, high].map(|node| numbers[node as usize] as usize - 1).into());
            }
        }
        Self::from_edges(nodes.len(), edges)
    }

    /// The fit of unscaled data by pooling, if this is a chain.
    pub(crate) fn pool(&self, data: &Data) -> Option<Vec<f64>> {
        let Kind::Chain(nodes) = &self.kind else { return None };
        let in_order = |data: &Data, solve: fn(&[f64], Option<&[f64]>) -> Vec<f64>| {
            let gather = |all: &[f64]| nodes.iter().map(|&node| all[node as usize]).collect();
            let weights: Option<Vec<f64>> = data.weights().map(gather);
            let sorted = solve(&gather(&data.values), weights.as_deref());
            let mut fit = vec![0.0; self.len];
            nodes.iter().zip(sorted).for_each(|(&node, x)| fit[node as usize] = x);
            data.restore(fit)
        };
        Some(match data.scaled() {
            scaled if scaled.has_safe_products() => in_order(&scaled, chain::solve),
            _ => in_order(data, chain::solve_at_any_scale),
        })
    }

    /// The fit of unscaled data, with rounding errors in proportion to the largest of them.
    pub(crate) fn least_squares(&self, data: &Data, precision: Precision) -> Vec<f64> {
        let on_scaled = |solve: fn(&Self, &Data) -> Vec<f64>| {
            let data = data.scaled();
            data.restore(solve(self, &data))
        };
        match precision {
            Precision::Double => on_scaled(Self::least_squares_in_double),
            Precision::Wide => on_scaled(Self::least_squares_in::<Wide>),
            Precision::Long => self.least_squares_in::<Long384>(data),
            Precision::Longest => self.least_squares_in::<Longest>(data),
        }
    }

    /// [`least_squares_in`](Self::least_squares_in), with the solvers that only `f64` has.
    fn least_squares_in_double(&self, data: &Data) -> Vec<f64> {
        match &self.kind {
            Kind::Dag(route) => route.least_squares_in_double(&self.edges, data),
            Kind::Forest(steps) => match partition::solve(steps, data) {
                Some(fit) => settled(steps, data, fit),
                None => self.least_squares_in::<f64>(data),
            },
            _ => self.least_squares_in::<f64>(data),
        }
    }

    fn least_squares_in<R: Real>(&self, data: &Data) -> Vec<f64> {
        let along = |steps: &[Step]| settled(steps, data, path::best_values::<R>(steps, data));
        match &self.kind {
            Kind::Chain(nodes) => along(&forest::steps_of_chain(nodes)),
            Kind::Path(steps) => along(steps),
            Kind::Forest(steps) => {
                let point = |node: usize| (data.values[node], data.weight(node));
                settled(steps, data, polytree::best_values::<R>(steps, point))
            }
            Kind::Grid(grid) => grid.solve::<R>(data),
            Kind::Dag(route) => route.least_squares::<R>(&self.edges, data),
        }
    }

    fn least_absolute<R: Real>(&self, data: &Data) -> Vec<f64> {
        let on_forest =
            |steps: &[Step]| settled(steps, data, forest::absolute::best_values::<R>(steps, data));
        match &self.kind {
            Kind::Chain(nodes) => on_forest(&forest::steps_of_chain(nodes)),
            Kind::Path(steps) | Kind::Forest(steps) => on_forest(steps),
            Kind::Grid(grid) => grid.least_absolute::<R>(data),
            Kind::Dag(route) => route.least_absolute::<R>(&self.edges, data),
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
