//! Least squares with bounds on differences.

mod ascent;
mod elimination;
mod exact;
mod feasible;
mod interior;
mod iteration;
mod laplacian;

use std::ops::ControlFlow;

pub use self::iteration::{Progress, Settings, Solution, Solver, Status};
use crate::{
    data::{Data, check_values},
    error::{Error, check_length, check_option},
    graph::checked_edges,
    order::Order,
};

/// `lower ≤ x[head] - x[tail] ≤ upper`.
#[derive(Clone, Copy, Debug)]
struct Link {
    tail: u32,
    head: u32,
    lower: f64,
    upper: f64,
}

/// Bounds on the differences between pairs of nodes, checked to be feasible: the robust model of
/// Weiss, Escande and Dong, "Contrast invariant SNR".
///
/// ```
/// use isophote_isotonic::{Differences, Settings};
///
/// // Each step rises by at least 1 and at most 2.
/// let steps = Differences::new(3, [(0, 1, 1.0..=2.0), (1, 2, 1.0..=2.0)])?;
/// let solution = steps.fit(&[0.0, 0.0, 9.0], None, &Settings::default())?;
/// assert_eq!(solution.fit, [1.0, 3.0, 5.0]);
/// assert_eq!(solution.gap, 0.0);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Differences {
    /// A feasible point.
    origin: Vec<f64>,
    /// The bounds as seen from `origin`, so each holds zero.
    links: Vec<Link>,
}

impl Differences {
    /// Each item `(i, j, lower..=upper)` asks for `lower ≤ fit[j] - fit[i] ≤ upper`. Bounds may be
    /// negative or infinite, and the graph may have cycles.
    ///
    /// Finding a feasible point is immediate if zero is one. Otherwise it takes O(nm) time at worst.
    ///
    /// # Errors
    ///
    /// A node out of range, a bound that is NaN or empty, or bounds that contradict each other.
    pub fn new(
        len: usize,
        bounds: impl IntoIterator<Item = (usize, usize, std::ops::RangeInclusive<f64>)>,
    ) -> Result<Self, Error> {
        let (pairs, ranges): (Vec<_>, Vec<_>) =
            bounds.into_iter().map(|(i, j, range)| ((i, j), range.into_inner())).unzip();
        let mut links = Vec::with_capacity(pairs.len());
        for (edge, ([tail, head], (lower, upper))) in
            checked_edges(len, pairs)?.into_iter().zip(ranges).enumerate()
        {
            let is_usable = |bound: f64| bound.abs() <= 1e140 || bound.is_infinite();
            if !(lower <= upper
                && lower < f64::INFINITY
                && upper > f64::NEG_INFINITY
                && is_usable(lower)
                && is_usable(upper))
            {
                return Err(Error::Bounds { edge, lower, upper });
            }
            links.push(Link { tail, head, lower, upper });
        }
        let origin =
            exact::potential(len, &links).map_or_else(|| feasible::any_point(len, &links), Ok)?;
        for link in &mut links {
            let ends = [link.tail, link.head].map(|node| origin[node as usize]);
            let noise = feasible::ROUNDING * (ends[0].abs() + ends[1].abs());
            let moved = |bound: f64| {
                Some(bound - (ends[1] - ends[0])).filter(|moved| moved.abs() > noise).unwrap_or(0.0)
            };
            (link.lower, link.upper) = (moved(link.lower).min(0.0), moved(link.upper).max(0.0));
        }
        links.retain(|link| {
            link.tail != link.head && (link.lower.is_finite() || link.upper.is_finite())
        });
        Ok(Self { origin, links })
    }

    /// The values within the bounds that are closest to `values` in weighted least squares.
    ///
    /// With [`Solver::Automatic`] the result is exact if every bound is one-sided and a shift of the
    /// values turns them into a partial order, or if the graph is a path with positive weights.
    /// Otherwise it is a feasible point, with a bound on how far from the best it can be. A node of
    /// weight zero gets some value that the bounds allow.
    ///
    /// # Errors
    ///
    /// A wrong length, a value that is not finite, a negative weight, or a negative gap.
    pub fn fit(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        settings: &Settings,
    ) -> Result<Solution, Error> {
        self.fit_with_progress(values, weights, settings, |_| ControlFlow::Continue(()))
    }

    /// [`fit`](Self::fit), with a closure that hears of each check of the gap and may stop the run.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit).
    pub fn fit_with_progress(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        settings: &Settings,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        check_length("values", self.origin.len(), values.len())?;
        check_values(values)?;
        check_option(settings.gap >= 0.0, "the gap", settings.gap, "zero or more")?;
        let moved: Vec<f64> =
            values.iter().zip(&self.origin).map(|(value, origin)| value - origin).collect();
        let data = Data::new(&moved, weights)?;
        let mut solution = match exact::as_order(values.len(), &self.links)
            .filter(|_| settings.solver == Solver::Automatic)
        {
            Some(order) => Solution::exact(order.fit(&moved, weights)?),
            None => self.solve(&data, settings, &mut progress),
        };
        for ((fit, origin), (moved, value)) in
            solution.fit.iter_mut().zip(&self.origin).zip(moved.iter().zip(values))
        {
            *fit = if fit == moved { *value } else { *fit + origin };
        }
        solution.objective = crate::Loss::Squared.sum(&solution.fit, values, weights);
        solution.lower_bound =
            if solution.gap < 1.0 { solution.objective * (1.0 - solution.gap) } else { 0.0 };
        Ok(solution)
    }

    fn solve(
        &self,
        data: &Data,
        settings: &Settings,
        progress: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Solution {
        let scaled = |link: &Link| Link {
            lower: link.lower * data.scale,
            upper: link.upper * data.scale,
            ..*link
        };
        let links: Vec<Link> = self.links.iter().map(scaled).collect();
        let exact = (settings.solver == Solver::Automatic)
            .then(|| exact::along_path(data, &links))
            .flatten();
        let solution =
            exact.map_or_else(|| iteration::run(data, &links, settings, progress), Solution::exact);
        Solution { fit: data.restore(solution.fit), ..solution }
    }
}

/// A partial order as bounds on differences, to run the paper's iterative method on it.
///
/// ```
/// use isophote_isotonic::{Differences, Solver, Order, Settings};
///
/// let settings = Settings::default().with_solver(Solver::Accelerated);
/// let solution = Differences::from(&Order::chain(3)?).fit(&[3.0, 1.0, 5.0], None, &settings)?;
/// assert!(solution.lower_bound <= 2.0 && 2.0 <= solution.objective && solution.gap <= 1e-6);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
impl From<&Order> for Differences {
    fn from(order: &Order) -> Self {
        let link = |(tail, head)| Link {
            tail: tail as u32,
            head: head as u32,
            lower: 0.0,
            upper: f64::INFINITY,
        };
        Self { origin: vec![0.0; order.len()], links: order.edges().map(link).collect() }
    }
}
