//! Floats of many words, for data whose range defeats `f64`.

use std::{
    cmp::Ordering,
    ops::{Add, Div, Mul, Neg, Sub},
};

use super::Real;

/// `± fraction × 2^exponent`, where the fraction has `N ≥ 2` words and is zero or from ½ to 1. Results
/// are truncated, and never overflow or vanish. The size is fixed because the solvers need `Copy`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Long<const N: usize> {
    negative: bool,
    exponent: i32,
    /// The least significant first.
    words: [u64; N],
}

/// The 64 bits of `words` from bit `first` upwards. Those outside are zero.
fn window(words: &[u64], first: i32) -> u64 {
    let word = |index: i32| u128::from(words.get(index as usize).copied().unwrap_or(0));
    ((word((first >> 6) + 1) << 64 | word(first >> 6)) >> (first & 63)) as u64
}

impl<const N: usize> Long<N> {
    const BITS: i32 = 64 * N as i32;

    /// `± words × 2^unit`, the words being one integer.
    fn new(negative: bool, words: &[u64], unit: i32) -> Self {
        let Some(top) = words.iter().rposition(|&word| word != 0) else { return Self::ZERO };
        let length = 64 * (top as i32 + 1) - words[top].leading_zeros() as i32;
        let word = |index: usize| window(words, length - Self::BITS + 64 * index as i32);
        Self { negative, exponent: unit + length, words: std::array::from_fn(word) }
    }

    fn is_zero(&self) -> bool {
        self.words[N - 1] == 0
    }

    fn compare_magnitudes(&self, other: &Self) -> Ordering {
        let by_words = || self.words.iter().rev().cmp(other.words.iter().rev());
        self.exponent.cmp(&other.exponent).then_with(by_words)
    }

    /// The signed fraction, rounded.
    fn fraction(&self) -> f64 {
        let size = self.words[N - 1] as f64 / 2f64.powi(64);
        if self.negative { -size } else { size }
    }
}

impl<const N: usize> Real for Long<N> {
    const ZERO: Self = Self { negative: false, exponent: i32::MIN / 4, words: [0; N] };
    /// Far too small to show in a result.
    const EPSILON: f64 = 0.0;

    fn to_f64(self) -> f64 {
        // In two factors, as the power alone may be out of range.
        let exponent = self.exponent.clamp(-1100, 1100);
        self.fraction() * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
    }

    fn estimate(self) -> f64 {
        self.fraction() * 2f64.powi(self.exponent.clamp(-900, 900))
    }
}

/// Exact. The number must be finite.
impl<const N: usize> From<f64> for Long<N> {
    fn from(number: f64) -> Self {
        debug_assert!(number.is_finite());
        let bits = number.abs().to_bits();
        let biased = (bits >> 52) as i32;
        let integer = bits & ((1 << 52) - 1) | u64::from(biased > 0) << 52;
        Self::new(number < 0.0, &[integer], biased.max(1) - 1075)
    }
}

impl<const N: usize> PartialOrd for Long<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(match (self.negative, other.negative) {
            (false, false) => self.compare_magnitudes(other),
            (true, true) => other.compare_magnitudes(self),
            (mine, theirs) => theirs.cmp(&mine),
        })
    }
}

impl<const N: usize> Add for Long<N> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (large, small) =
            if self.compare_magnitudes(&other).is_lt() { (&other, &self) } else { (&self, &other) };
        if small.is_zero() {
            return *large;
        }
        let sign = if large.negative == small.negative { 1 } else { -1 };
        let (mut sum, mut carry) = ([[0; N]; 2], 0i128);
        let sum = &mut sum.as_flattened_mut()[..=N];
        for (index, word) in sum[..N].iter_mut().enumerate() {
            let aligned = window(&small.words, large.exponent - small.exponent + 64 * index as i32);
            carry += i128::from(large.words[index]) + sign * i128::from(aligned);
            (*word, carry) = (carry as u64, carry >> 64);
        }
        sum[N] = carry as u64;
        Self::new(large.negative, sum, large.exponent - Self::BITS)
    }
}

impl<const N: usize> Neg for Long<N> {
    type Output = Self;
    fn neg(self) -> Self {
        Self { negative: !self.negative && !self.is_zero(), ..self }
    }
}

impl<const N: usize> Sub for Long<N> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const N: usize> Mul for Long<N> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let mut product = [[0; N]; 2];
        let product = product.as_flattened_mut();
        // One factor is usually an `f64`, all of whose words but one are zero.
        for (row, &factor) in self.words.iter().enumerate().filter(|(_, word)| **word != 0) {
            let mut carry = 0u128;
            for (word, &other) in product[row..].iter_mut().zip(&other.words) {
                carry += u128::from(factor) * u128::from(other) + u128::from(*word);
                (*word, carry) = (carry as u64, carry >> 64);
            }
            product[row + N] = carry as u64;
        }
        let unit = self.exponent + other.exponent - 2 * Self::BITS;
        Self::new(self.negative != other.negative, product, unit)
    }
}

impl<const N: usize> Div for Long<N> {
    type Output = Self;
    /// Long division, in which `f64` guesses 50 bits at a time. The divisor must not be zero.
    fn div(self, other: Self) -> Self {
        let (mut quotient, mut rest) = (Self::ZERO, self);
        for _ in 0..=Self::BITS / 50 {
            if rest.is_zero() {
                break;
            }
            let mut digit = Self::from(rest.fraction() / other.fraction());
            digit.exponent += rest.exponent - other.exponent;
            (quotient, rest) = (quotient + digit, rest - digit * other);
        }
        quotient
    }
}

#[cfg(test)]
mod tests {
    use proptest::{num::f64 as float, prelude::*};

    use crate::real::{Longest, Real};

    fn finite() -> impl Strategy<Value = f64> {
        let any = float::POSITIVE | float::NEGATIVE | float::NORMAL | float::SUBNORMAL;
        prop_oneof![any, -4.0..4.0, (-2..3).prop_map(f64::from)]
    }

    proptest! {
        #[test]
        fn arithmetic_matches_f64_and_loses_nothing(a in finite(), b in finite(), c in finite()) {
            let [x, y, z] = [a, b, c].map(Longest::from);
            prop_assert_eq!(x.to_f64(), a);
            prop_assert_eq!(x.partial_cmp(&y), a.partial_cmp(&b));
            approx::assert_ulps_eq!((x + y).to_f64(), a + b, epsilon = 0.0, max_ulps = 1);
            approx::assert_ulps_eq!((x * y).to_f64(), a * b, epsilon = 0.0, max_ulps = 1);
            prop_assert_eq!(x * y + z - y * x, z);
            if y + z != Longest::ZERO {
                prop_assert_eq!(((x * y + x * z) / (y + z)).to_f64(), a);
            }
        }
    }
}
