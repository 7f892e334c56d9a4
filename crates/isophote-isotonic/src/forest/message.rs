//! The message that dynamic programming passes from a subtree to its parent.
//!
//! It is the derivative of the subtree's least cost with respect to its root's value: a
//! non-decreasing, piecewise linear function, stored as its two outer pieces and its breakpoints.
//! An edge to the parent flattens the part that lies to one side of the zero.

use std::ops::{Add, Neg};

use crate::real::Real;

/// An end of the real line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Low = 0,
    High = 1,
}

impl Side {
    pub fn opposite(self) -> Self {
        if self == Self::Low { Self::High } else { Self::Low }
    }

    /// Whether `a` lies strictly further to this side than `b`.
    pub fn further<R: PartialOrd>(self, a: R, b: R) -> bool {
        if self == Self::Low { a < b } else { a > b }
    }

    /// `value`, unless it lies further to this side than `limit`.
    pub fn hold<R: PartialOrd + Copy>(self, value: R, limit: R) -> R {
        if self.further(value, limit) { limit } else { value }
    }
}

/// The line `weight * x - sum`, summed over `count` weighted nodes. The count tells a flat piece
/// from one that rounding has left nearly flat.
#[derive(Clone, Copy)]
pub(crate) struct Piece<R> {
    pub weight: R,
    pub sum: R,
    pub count: i32,
}

impl<R: Real> Piece<R> {
    pub const FLAT: Self = Self { weight: R::ZERO, sum: R::ZERO, count: 0 };

    pub fn of_node(value: f64, weight: f64) -> Self {
        let count = i32::from(weight > 0.0);
        Self { weight: weight.into(), sum: R::from(weight) * value.into(), count }
    }

    fn is_flat(self) -> bool {
        self.count == 0 || self.weight <= R::ZERO
    }
}

impl<R: Real> Add for Piece<R> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let count = self.count + other.count;
        Self { weight: self.weight + other.weight, sum: self.sum + other.sum, count }
    }
}

impl<R: Real> Neg for Piece<R> {
    type Output = Self;
    fn neg(self) -> Self {
        Self { weight: -self.weight, sum: -self.sum, count: -self.count }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Breakpoint<R> {
    pub at: R,
    /// The piece above the breakpoint minus the piece below.
    pub change: Piece<R>,
}

/// A double-ended priority queue of breakpoints.
pub(crate) trait Breakpoints<R> {
    fn peek(&mut self, side: Side) -> Option<Breakpoint<R>>;
    /// Removes what `peek` has just returned.
    fn pop(&mut self, side: Side);
    /// Adds a breakpoint that no other lies beyond, on this side.
    fn push(&mut self, side: Side, breakpoint: Breakpoint<R>);
}

/// Flattens the message to `side` of its zero, and returns the zero: the best value for the
/// subtree's root. That is infinite if the message is flat on that side already.
#[inline(never)] // Inlined, it costs a path a tenth more instructions.
pub(crate) fn flatten<R: Real>(
    ends: &mut [Piece<R>; 2],
    breakpoints: &mut impl Breakpoints<R>,
    side: Side,
) -> f64 {
    let inwards = |change: Piece<R>| if side == Side::Low { change } else { -change };
    let mut piece = std::mem::replace(&mut ends[side as usize], Piece::FLAT);
    let mut passed = None;
    let next = loop {
        let Some(next) = breakpoints.peek(side) else {
            piece = ends[side.opposite() as usize];
            break None;
        };
        // Between coinciding breakpoints there is no true piece, so they are passed together.
        let crosses_later = !piece.is_flat() && side.further(piece.weight * next.at, piece.sum);
        if !crosses_later && passed != Some(next.at) {
            break Some(next.at);
        }
        piece = piece + inwards(next.change);
        passed = Some(next.at);
        breakpoints.pop(side);
    };
    if piece.is_flat() {
        let far = if side == Side::Low { f64::NEG_INFINITY } else { f64::INFINITY };
        return passed.map_or(far, R::to_f64);
    }
    let at = piece.sum / piece.weight;
    let at = passed.map_or(at, |passed| side.hold(at, passed));
    let at = next.map_or(at, |next| side.opposite().hold(at, next));
    breakpoints.push(side, Breakpoint { at, change: inwards(piece) });
    at.to_f64()
}
