//! The choice among the solvers of a graph with loops.
//!
//! Where pools are small, as between two photographs, the rounds of [`closure`](super::closure) are up to five times
//! as fast as anything else. Where they are large, the pseudoflow method is faster, and [`bands`] faster still.
//! Pools are large if the graph has very few *extrema*, its sources and sinks. With more, that depends on the values, and
//! the first cut finds out.

use super::{absolute, bands, closure::Method, dag};
use crate::{data::Data, graph::Edge, options::Slopes, real::Real};

/// With fewer extrema than one node in so many, the rounds are not tried. A photograph that is blurred with σ = 4 has
/// about that, and takes as long either way.
const SMOOTH: usize = 300;
/// With more, bands gain nothing even if the rounds give up. A photograph has one in four.
const ROUGH: usize = 7;
/// The first cut of a graph that suits the rounds searches it twice over. From three times on, bands are faster.
const SEARCHES: usize = 3;
/// The nodes of a band.
const BAND: usize = 8000;

#[derive(Clone, Debug)]
pub(crate) struct Route {
    nodes: usize,
    extrema: usize,
    /// Any number for each node's cluster, if bands may pay.
    clusters: Option<Vec<u32>>,
}

impl Route {
    pub fn new(nodes: usize, edges: &[Edge]) -> Self {
        let mut sides = vec![0u8; nodes];
        for &[low, high] in edges {
            sides[low as usize] |= 1;
            sides[high as usize] |= 2;
        }
        Self { nodes, extrema: sides.iter().filter(|&&sides| sides != 3).count(), clusters: None }
    }

    pub fn set_clusters(&mut self, clusters: &[u32]) {
        let may_pay = self.nodes >= 4 * BAND && self.extrema <= self.nodes / ROUGH;
        self.clusters = may_pay.then(|| clusters.to_vec());
    }

    fn method(&self) -> Method {
        if self.extrema <= self.nodes / SMOOTH { Method::Pseudoflow } else { Method::Rounds }
    }

    pub fn least_squares<R: Real>(&self, edges: &[Edge], data: &Data) -> Vec<f64> {
        dag::solve::<R>(edges, self.method(), data)
    }

    /// The same in `f64`, which may use the clusters.
    pub fn least_squares_in_double(&self, edges: &[Edge], data: &Data) -> Vec<f64> {
        let Some(clusters) = &self.clusters else { return self.least_squares::<f64>(edges, data) };
        let by_rounds =
            (self.method() == Method::Rounds).then(|| dag::solve_by_rounds(edges, SEARCHES, data));
        by_rounds
            .flatten()
            .unwrap_or_else(|| bands::solve(edges, clusters, self.nodes.div_ceil(BAND), data))
    }

    pub fn least_absolute<R: Real>(&self, edges: &[Edge], data: &Data, slopes: Slopes) -> Vec<f64> {
        absolute::solve::<R>(edges, self.method(), data, slopes)
    }
}
