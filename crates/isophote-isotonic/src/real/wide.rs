//! Double-double arithmetic.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Real;

/// An unevaluated sum of two floats, good for about 31 digits. It keeps a light node's share of a
/// sum that heavy nodes enter and later leave.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Wide {
    pub high: f64,
    pub low: f64,
}

impl Wide {
    /// `a + b` without rounding.
    pub fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// `number - self`, rounded, and accurate even if the two are close.
    pub fn subtracted_from(self, number: f64) -> f64 {
        (number - self.high) - self.low
    }
}

impl Real for Wide {
    const ZERO: Self = Self { high: 0.0, low: 0.0 };
    const EPSILON: f64 = f64::EPSILON * f64::EPSILON;
    fn to_f64(self) -> f64 {
        self.high
    }
}

impl From<f64> for Wide {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (highs, lows) = (Self::sum(self.high, other.high), Self::sum(self.low, other.low));
        let partial = Self::sum(highs.high, highs.low + lows.high);
        Self::sum(partial.high, partial.low + lows.low)
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for Wide {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let high = self.high * other.high;
        let lost = self.high.mul_add(other.high, -high);
        Self::sum(high, lost + (self.high * other.low + self.low * other.high))
    }
}

impl Div for Wide {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        let rest = self - other * Self::from(first);
        Self::sum(first, rest.high / other.high)
    }
}
