//! Dynamic programming along a path, where one deque holds the breakpoints in order.

use std::collections::VecDeque;

use super::{
    Step,
    message::{Breakpoint, Breakpoints, Piece, Side, flatten},
};
use crate::{
    data::Data,
    error::{Error, check_length},
    order::Order,
    real::Real,
};

/// Which way a fit may move from one point to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Direction {
    /// It may rise or stay.
    Increasing,
    /// It may fall or stay.
    Decreasing,
}

/// The sequence closest to `values` in weighted least squares that moves from point `i` to point
/// `i + 1` as `directions[i]` says.
///
/// Takes O(n) time, by the dynamic programme in section 3.3 of Weiss, Escande, Bathie and Dong,
/// "Contrast invariant SNR and isotonic regressions".
///
/// # Errors
///
/// As for [`chain`](crate::chain), and if there is not one direction fewer than values.
///
/// ```
/// use isophote_isotonic::{Direction::*, path};
///
/// // A single peak at the third point.
/// let fit = path(&[2.0, 0.0, 5.0, 1.0], None, &[Increasing, Increasing, Decreasing])?;
/// assert_eq!(fit, [1.0, 1.0, 5.0, 1.0]);
/// # Ok::<(), isophote_isotonic::Error>(())
/// ```
pub fn path(
    values: &[f64],
    weights: Option<&[f64]>,
    directions: &[Direction],
) -> Result<Vec<f64>, Error> {
    check_length("directions", values.len().saturating_sub(1), directions.len())?;
    let edges = directions.iter().enumerate().map(|(i, direction)| match direction {
        Direction::Increasing => (i, i + 1),
        Direction::Decreasing => (i + 1, i),
    });
    Order::from_edges(values.len(), edges)?.fit(values, weights)
}

impl<R: Real> Breakpoints<R> for VecDeque<Breakpoint<R>> {
    fn peek(&mut self, side: Side) -> Option<Breakpoint<R>> {
        if side == Side::Low { self.front() } else { self.back() }.copied()
    }

    fn pop(&mut self, side: Side) {
        match side {
            Side::Low => self.pop_front(),
            Side::High => self.pop_back(),
        };
    }

    fn push(&mut self, side: Side, breakpoint: Breakpoint<R>) {
        if side == Side::Low { self.push_front(breakpoint) } else { self.push_back(breakpoint) }
    }
}

/// Each node's best value for the part of the path that ends at it.
pub(crate) fn best_values<R: Real>(steps: &[Step], data: &Data) -> Vec<f64> {
    let mut best = vec![0.0; steps.len()];
    let mut ends = [Piece::<R>::FLAT; 2];
    let mut breakpoints = VecDeque::new();
    for step in steps {
        let node = step.node as usize;
        let own = Piece::of_node(data.values[node], data.weight(node));
        ends = ends.map(|end| end + own);
        best[node] = flatten(&mut ends, &mut breakpoints, step.barred);
    }
    best
}
