//! Least squares with bounds on differences.

mod ascent;
mod certify;
mod elimination;
mod exact;
mod feasible;
mod interior;
mod iteration;
mod laplacian;
mod path;
mod settings;
mod shifted;

use std::ops::ControlFlow;

use isophote_floats::progress::{Progress, ignore_progress};

pub use self::settings::{Settings, Solution, Solver, Status};
use self::shifted::Shifted;
use crate::{
    data::Data,
    error::{Error, check_length, check_option},
    graph::checked_edges,
    options::total_loss,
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
///
/// # Limits
///
/// - A finite bound may be at most 1e140 in size.
/// - Its iterative methods refuse positive weights more than 1e100 apart.
/// - Their gap is a share of the whole objective, so an outlier that the bounds hold back loosens the fit
///   everywhere. If rounding keeps the gap above the one asked for, the status is [`Status::Stalled`].
#[derive(Clone, Debug)]
pub struct Differences {
    /// As they were given, less those that say nothing.
    bounds: Vec<Link>,
    shifted: Shifted,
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
        links.retain(|link| {
            link.tail != link.head && (link.lower.is_finite() || link.upper.is_finite())
        });
        Ok(Self { shifted: Shifted::new(&links, origin, feasible::ROUNDING), bounds: links })
    }

    /// The values within the bounds that are closest to `values` in weighted least squares.
    ///
    /// With [`Solver::Automatic`] the result is exact if the graph is a path with positive weights, or
    /// if every bound is one-sided and a shift, not vastly larger than the values, turns them into a
    /// partial order.
    ///
    /// Otherwise it is a feasible point, with a bound on how far from the best it can be. The gap is a
    /// share of the whole objective, so an outlier that the bounds hold back loosens the fit everywhere.
    /// A node of weight zero gets some value that the bounds allow.
    ///
    /// # Errors
    ///
    /// A wrong length, a value that is not finite, a negative weight, or a negative gap. Where no exact
    /// solver applies, positive weights more than a factor of 1e100 apart.
    pub fn fit(
        &self,
        values: &[f64],
        weights: Option<&[f64]>,
        settings: &Settings,
    ) -> Result<Solution, Error> {
        self.fit_with_progress(values, weights, settings, ignore_progress)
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
        check_length("values", self.shifted.origin.len(), values.len())?;
        check_option(settings.gap >= 0.0, "the gap", settings.gap, "zero or more")?;
        let given = Data::unscaled(values, weights)?;
        if settings.solver == Solver::Automatic
            && let Some(fit) = exact::solve(self, &given)?
        {
            let objective = total_loss(None, &fit, values, weights);
            return Ok(Solution::exact(fit, objective));
        }
        certify::solve(self, &given, settings, &mut progress)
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
        let bounds: Vec<Link> = order.edges().map(link).collect();
        Self { shifted: Shifted { origin: vec![0.0; order.len()], links: bounds.clone() }, bounds }
    }
}
