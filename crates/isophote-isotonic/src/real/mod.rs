//! The precisions that the solvers run in.

mod long;
mod wide;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub(crate) use self::{long::Long, wide::Wide};

/// The arithmetic for sums that large terms enter and later leave, and that must keep the small ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precision {
    /// `f64`, on scaled data.
    Double,
    /// [`Wide`], on scaled data.
    Wide,
    /// [`Long384`], which needs no scaling.
    Long,
    /// [`Longest`], which needs no scaling.
    Longest,
}

pub(crate) type Long384 = Long<6>;
/// Spans the products of any two `f64`, 4196 bits, with more than 128 to spare.
pub(crate) type Longest = Long<68>;

impl Precision {
    /// For terms whose sizes differ by a factor of up to `2^bits`.
    pub fn spanning(bits: f64) -> Self {
        match bits {
            // A factor of 1e7, which leaves nine digits. Each of the others leaves more.
            ..=23.26 => Self::Double,
            ..=60.0 => Self::Wide,
            ..=256.0 => Self::Long,
            _ => Self::Longest,
        }
    }
}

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

    /// A finite number of the same sign, and about the same size if `f64` has the range.
    fn estimate(self) -> f64 {
        self.to_f64()
    }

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
