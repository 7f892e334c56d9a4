//! The two precisions that the solvers run in.

use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) trait Real:
    Copy
    + PartialOrd
    + Send
    + Sync
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;
    /// The relative rounding error of one operation.
    const EPSILON: f64;
    fn to_f64(self) -> f64;

    /// `if condition { a } else { b }`, without a branch where that is possible.
    fn choose(condition: bool, a: Self, b: Self) -> Self {
        if condition { a } else { b }
    }

    fn lesser(a: Self, b: Self) -> Self {
        if a < b { a } else { b }
    }
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const EPSILON: f64 = f64::EPSILON;

    fn choose(condition: bool, a: Self, b: Self) -> Self {
        // A select on floats would be compiled to a branch; a look-up is not.
        std::hint::black_box([b, a])[usize::from(condition)]
    }
    fn to_f64(self) -> f64 {
        self
    }
}

/// An unevaluated sum of two floats, good for about 31 digits. It keeps a light node's share of a
/// sum that heavy nodes enter and later leave.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Wide {
    high: f64,
    low: f64,
}

impl Wide {
    /// `a + b` without rounding.
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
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
