//! An order without cycles, and the choice of its solver.

use std::borrow::Cow;

use crate::{
    cuts::{grid::Grid, points::Points, route::Route},
    data::{Data, Watcher, check_values},
    error::{Error, check_length},
    forest::{self, Side, Step, chain, partition, path, polytree, settled},
    graph::{Edge, Successors, check_count},
    options::{FitOptions, Slopes},
    order::Structure,
    real::{Long384, Longest, Precision, Real, Wide},
    refine,
};

#[derive(Clone, Debug)]
enum Kind {
    /// The nodes from lowest to highest, and whether that is the order of their numbers.
    Chain(Vec<u32>, bool),
    Path(Vec<Step>),
    Forest(Vec<Step>),
    Grid(Grid),
    Dag(Route),
    /// Its edges are not listed, and it takes no weight of zero.
    Points(Points),
}

impl Kind {
    fn chain(nodes: Vec<u32>) -> Self {
        let is_sorted = nodes.is_sorted();
        Self::Chain(nodes, is_sorted)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Acyclic {
    pub len: usize,
    pub edges: Vec<Edge>,
    kind: Kind,
}

impl Acyclic {
    /// Gives the edges back if they have a cycle.
    pub fn new(len: usize, edges: Vec<Edge>) -> Result<Self, (Error, Vec<Edge>)> {
        let steps = forest::of_parent_array(len, &edges);
        let kind = match steps.or_else(|| forest::leaves_first(len, edges.iter().copied())) {
            Some(steps) => Ok(Self::classify_forest(steps)),
            None => Self::classify_dag(len, &edges),
        };
        match kind {
            Ok(kind) => Ok(Self { len, edges, kind }),
            Err(cycle) => Err((cycle, edges)),
        }
    }

    pub fn from_edges(len: usize, edges: Vec<Edge>) -> Result<Self, Error> {
        check_count(edges.len())?;
        Self::new(len, edges).map_err(|(cycle, _)| cycle)
    }

    pub fn chain(len: usize) -> Result<Self, Error> {
        check_count(len)?;
        let edges = (1..len as u32).map(|node| [node - 1, node]).collect();
        Ok(Self { len, edges, kind: Kind::Chain((0..len as u32).collect(), true) })
    }

    pub fn of_points(points: Points) -> Self {
        Self { len: points.len(), edges: Vec::new(), kind: Kind::Points(points) }
    }

    pub fn set_clusters(&mut self, clusters: &[u32]) {
        if let Kind::Dag(route) = &mut self.kind {
            route.set_clusters(clusters);
        }
    }

    fn classify_dag(len: usize, edges: &[Edge]) -> Result<Kind, Error> {
        if let Some(grid) = Grid::of_edges(len, edges) {
            return Ok(Kind::Grid(grid));
        }
        let successors = Successors::new(len, edges);
        let nodes = successors.topological_order()?;
        let is_total = nodes.windows(2).all(|pair| successors.of(pair[0]).contains(&pair[1]));
        Ok(if is_total { Kind::chain(nodes) } else { Kind::Dag(Route::new(len, edges)) })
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
        Kind::chain(nodes)
    }

    pub fn structure(&self) -> Structure {
        match self.kind {
            Kind::Chain(..) => Structure::Chain,
            Kind::Path(_) => Structure::Path,
            Kind::Forest(_) => Structure::Forest,
            Kind::Grid(_) => Structure::Grid,
            Kind::Dag(_) | Kind::Points(_) => Structure::Dag,
        }
    }

    /// Whether it is the chain of the nodes in the order of their numbers.
    pub fn is_sequence(&self) -> bool {
        matches!(self.kind, Kind::Chain(_, true))
    }

    /// Whether the graph has no loop, even when directions are ignored.
    pub fn is_forest(&self) -> bool {
        !matches!(self.structure(), Structure::Grid | Structure::Dag)
            && self.edges.len() < self.len.max(1)
    }

    pub fn fit(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        let [min, max] = options.limits()?;
        let sign = if options.decreasing { -1.0 } else { 1.0 };
        let signed: Cow<[f64]> = if options.decreasing {
            check_values(values)?;
            values.iter().map(|value| -value).collect()
        } else {
            values.into()
        };
        let fit = self.fit_increasing(&signed, weights, options.slopes()?, watcher)?;
        // Clamping the best fit gives the best fit within the bounds, for any of the losses.
        Ok(fit.into_iter().map(|value| (sign * value + 0.0).clamp(min, max)).collect())
    }

    /// Least squares, if there are no slopes.
    pub fn fit_increasing(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        slopes: Option<Slopes>,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        check_length("values", self.len, values.len())?;
        let mut data = Data::unscaled(values, weights)?;
        data.watcher = watcher;
        let mut fit = match slopes {
            _ if self.holds_for(values) => values.to_vec(),
            // This loss only compares the values, so their sizes do not matter.
            Some(slopes) => match Precision::spanning(data.weight_bits() + slopes.bits()) {
                Precision::Double => self.least_absolute::<f64>(&data, slopes),
                Precision::Wide => self.least_absolute::<Wide>(&data, slopes),
                Precision::Long => self.least_absolute::<Long384>(&data, slopes),
                Precision::Longest => self.least_absolute::<Longest>(&data, slopes),
            },
            None => refine::least_squares(self, &data)?,
        };
        data.check_finished()?;
        if let Kind::Points(points) = &self.kind {
            points.check_memory()?;
        }
        self.fill_unweighted(&data, &mut fit)?;
        Ok(fit)
    }

    /// Whether the values are known to respect the order.
    pub fn holds_for(&self, values: &[f64]) -> bool {
        !matches!(self.kind, Kind::Points(_))
            && self.edges.iter().all(|&[low, high]| values[low as usize] <= values[high as usize])
    }

    /// The order among some nodes, which are listed in increasing order and numbered by their places in the list.
    pub fn among(&self, nodes: &[usize]) -> Result<Self, Error> {
        // One more than each node's place, or zero.
        let mut numbers = vec![0u32; self.len];
        nodes.iter().zip(1..).for_each(|(&node, number)| numbers[node] = number);
        if let Kind::Points(points) = &self.kind {
            let [_, listed] =
                points.split(&Vec::from_iter(numbers.iter().map(|&number| number > 0)));
            return Ok(Self::of_points(listed));
        }
        let renumbered = self.edges.iter().map(|edge| edge.map(|node| numbers[node as usize]));
        let kept = renumbered.filter(|edge| !edge.contains(&0));
        Self::from_edges(nodes.len(), kept.map(|edge| edge.map(|number| number - 1)).collect())
    }

    /// The fit of unscaled data by pooling, if this is a chain.
    pub fn pool(&self, data: &Data) -> Option<Vec<f64>> {
        let Kind::Chain(nodes, is_sorted) = &self.kind else { return None };
        let in_order = |data: &Data, solve: fn(&[f64], Option<&[f64]>) -> Vec<f64>| {
            if *is_sorted {
                return data.restore(solve(&data.values, data.weights()));
            }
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
    pub fn least_squares(&self, data: &Data, precision: Precision) -> Vec<f64> {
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
            Kind::Chain(nodes, _) => along(&forest::steps_of_chain(nodes)),
            Kind::Path(steps) => along(steps),
            Kind::Forest(steps) => {
                let point = |node: usize| (data.values[node], data.weight(node));
                settled(steps, data, polytree::best_values::<R>(steps, point))
            }
            Kind::Grid(grid) => grid.solve::<R>(data),
            Kind::Dag(route) => route.least_squares::<R>(&self.edges, data),
            Kind::Points(points) => points.least_squares::<R>(data),
        }
    }

    fn least_absolute<R: Real>(&self, data: &Data, slopes: Slopes) -> Vec<f64> {
        let on_forest = |steps: &[Step]| {
            settled(steps, data, forest::absolute::best_values::<R>(steps, data, slopes))
        };
        match &self.kind {
            Kind::Chain(nodes, _) => on_forest(&forest::steps_of_chain(nodes)),
            Kind::Path(steps) | Kind::Forest(steps) => on_forest(steps),
            Kind::Grid(grid) => grid.least_absolute::<R>(data, slopes),
            Kind::Dag(route) => route.least_absolute::<R>(&self.edges, data, slopes),
            Kind::Points(points) => points.least_absolute::<R>(data, slopes),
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
