//! A checked partial order.

use std::ops::ControlFlow;

use crate::{
    acyclic::Acyclic,
    cycles::Cycles,
    data::{Watcher, watching},
    error::{Error, check_length},
    forest::path::Direction,
    graph::{Edge, check_count, checked_edges, connected_parts},
    options::FitOptions,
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
///
/// # Scale, outliers and extreme weights
///
/// Values and weights may have any finite size. A fitted value is accurate in proportion to the values pooled
/// with it, so `[1, 3, 2, 4, 5, 1e18]` on a 2x3 grid gives `[1, 2.5, 2.5, 4, 5, 1e18]`. The tests hold each
/// node to what a change of 1e-9 in each value, relative to itself, could cause.
///
/// | Input | What the solver does |
/// |---|---|
/// | Fits below 1/4096 of the largest value | Solves those nodes again without the large values, once for each such step down in size |
/// | Large values that cancel in one pool, beside small ones | Solves the nodes with a small fit again in longer floats |
/// | Weights more than 1e7 apart | Uses double-double arithmetic |
/// | Weights more than 1e18 apart | Uses floats of 384 bits, or of 4352 bits beyond 1e77. These are far slower |
///
/// Least squares on a chain need none of this. If products of values and weights would underflow, they are pooled in
/// floats with a wider exponent. Two cases keep fewer
/// digits, for speed: light nodes among weights nearly 1e7 apart, and rare small values (under one in 64, and
/// above 2e-10 of the largest) among large ones that pool to about zero.
#[derive(Clone, Debug)]
pub struct Order {
    /// The graph, with any cycles contracted.
    graph: Acyclic,
    cycles: Option<Box<Cycles>>,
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
        Ok(Self { graph: Acyclic::from_edges(len, checked_edges(len, edges)?)?, cycles: None })
    }

    /// As [`from_edges`](Self::from_edges), but the edges may form cycles. The nodes of a cycle must then be equal, so
    /// each strongly connected component is contracted to one node.
    ///
    /// # Errors
    ///
    /// A node out of range.
    ///
    /// ```
    /// let order = isophote_isotonic::Order::contracting_cycles(3, [(0, 1), (1, 0), (1, 2)])?;
    /// assert_eq!(order.fit(&[1.0, 3.0, 9.0], None)?, [2.0, 2.0, 9.0]);
    /// # Ok::<(), isophote_isotonic::Error>(())
    /// ```
    pub fn contracting_cycles(
        len: usize,
        edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self, Error> {
        match Acyclic::new(len, checked_edges(len, edges)?) {
            Ok(graph) => Ok(Self { graph, cycles: None }),
            Err((_, edges)) => {
                let cycles = Box::new(Cycles::new(len, edges));
                Ok(Self { graph: cycles.contracted()?, cycles: Some(cycles) })
            }
        }
    }

    /// The order of a sequence: `fit[0] <= fit[1] <= …`.
    ///
    /// # Errors
    ///
    /// 2³¹ nodes or more.
    pub fn chain(len: usize) -> Result<Self, Error> {
        Ok(Self { graph: Acyclic::chain(len)?, cycles: None })
    }

    /// The product order on a row-major array of this shape: the fit rises along every axis.
    ///
    /// # Errors
    ///
    /// 2³¹ nodes or edges, or more.
    pub fn grid(shape: &[usize]) -> Result<Self, Error> {
        Self::grid_with_directions(shape, &vec![Direction::Increasing; shape.len()])
    }

    /// A [`grid`](Self::grid) on which the fit rises or falls along each axis, as `directions` say.
    ///
    /// # Errors
    ///
    /// As for [`grid`](Self::grid), or other than one direction per axis.
    pub fn grid_with_directions(shape: &[usize], directions: &[Direction]) -> Result<Self, Error> {
        check_length("directions", shape.len(), directions.len())?;
        let len = shape.iter().fold(1usize, |product, &side| product.saturating_mul(side));
        if len == 0 || (shape.contains(&len) && !directions.contains(&Direction::Decreasing)) {
            return Self::chain(len);
        }
        check_count(len)?;
        check_count(
            shape.iter().fold(0, |edges: usize, side| edges.saturating_add(len - len / side)),
        )?;
        let along = |axis: usize| {
            let stride: usize = shape[axis + 1..].iter().product();
            (0..len).filter(move |node| !(node / stride).is_multiple_of(shape[axis])).map(
                move |node| match directions[axis] {
                    Direction::Increasing => (node - stride, node),
                    Direction::Decreasing => (node, node - stride),
                },
            )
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
        check_length("clusters", self.len(), clusters.len())?;
        if self.cycles.is_none() {
            self.graph.set_clusters(clusters);
        }
        Ok(self)
    }

    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.cycles.as_ref().map_or(self.graph.len, |cycles| cycles.len())
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The shape that it was found to have, with any cycles contracted.
    pub fn structure(&self) -> Structure {
        self.graph.structure()
    }

    /// Whether the graph has no loop, even when directions are ignored.
    pub(crate) fn is_forest(&self) -> bool {
        self.graph.is_forest()
    }

    pub(crate) fn is_sequence(&self) -> bool {
        self.cycles.is_none() && self.graph.is_sequence()
    }

    fn given_edges(&self) -> &[Edge] {
        self.cycles.as_ref().map_or(&self.graph.edges, |cycles| &cycles.edges)
    }

    /// The edges, as they were given.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone + '_ {
        self.given_edges().iter().map(|&[low, high]| (low as usize, high as usize))
    }

    /// The values that respect this order and are closest to `values` in weighted least squares.
    ///
    /// # Errors
    ///
    /// A wrong length, a value that is not finite, or a negative weight.
    pub fn fit(&self, values: &[f64], weights: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        match self.cycles {
            None => self.graph.fit_increasing(values, weights, None, None),
            Some(_) => self.fit_with_options(values, weights, &FitOptions::default()),
        }
    }

    /// [`fit`](Self::fit) with another loss, in the reverse order, or within bounds.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), bounds that are NaN or leave no room, or a level outside (0, 1).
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
        watching(progress, |watcher| self.fit_watched(values, weights, options, watcher))
    }

    pub(crate) fn fit_watched(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        match &self.cycles {
            None => self.graph.fit(values, weights, options, watcher),
            Some(cycles) => cycles.fit(&self.graph, (values, weights), options, watcher),
        }
    }

    /// Each node's block: the nodes that edges join and that share one fitted value. Blocks are
    /// numbered in the order of their first nodes.
    ///
    /// # Errors
    ///
    /// A fit of the wrong length.
    pub fn blocks(&self, fit: &[f64]) -> Result<Vec<usize>, Error> {
        check_length("fitted values", self.len(), fit.len())?;
        let level = self
            .given_edges()
            .iter()
            .copied()
            .filter(|&[low, high]| fit[low as usize] == fit[high as usize]);
        let mut blocks = Vec::new();
        connected_parts(self.len(), level, &mut blocks);
        Ok(blocks.into_iter().map(|block| block as usize).collect())
    }
}
