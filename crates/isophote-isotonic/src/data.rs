//! Checked values and weights, moved to where arithmetic on them is safe.

use std::{borrow::Cow, ops::ControlFlow, sync::Mutex};

use rayon::prelude::*;

use crate::{
    error::{Error, check_length},
    real::Real,
};

/// Weights that span more bits than this (a factor of 1e100) are too far apart for products in `f64`.
/// They are left unscaled, for arithmetic with a wider exponent.
const SCALABLE_BITS: f64 = 332.2;

/// The numbers that one task takes. No more than these are handled on the caller's thread, without a pool.
const CHUNK: usize = 1 << 15;

/// Of some numbers: the least size but zero, the least, the largest, and whether all are finite.
#[derive(Clone, Copy)]
struct Extent {
    least_size: f64,
    least: f64,
    most: f64,
    finite: bool,
}

impl Extent {
    const EMPTY: Self = Self {
        least_size: f64::INFINITY,
        least: f64::INFINITY,
        most: f64::NEG_INFINITY,
        finite: true,
    };

    fn of(numbers: &[f64]) -> Self {
        if numbers.len() <= CHUNK {
            return Self::of_chunk(numbers);
        }
        numbers.par_chunks(CHUNK).map(Self::of_chunk).reduce(|| Self::EMPTY, Self::join)
    }

    fn of_chunk(numbers: &[f64]) -> Self {
        fearless_simd::dispatch!(crate::simd::level(), _ => Self::in_lanes(numbers))
    }

    /// Keeps four independent lanes, so that the loop vectorises.
    #[inline(always)]
    fn in_lanes(numbers: &[f64]) -> Self {
        let (mut sizes, mut least) = ([f64::INFINITY; 4], [f64::INFINITY; 4]);
        let (mut most, mut zero_if_finite) = ([f64::NEG_INFINITY; 4], [0.0; 4]);
        let (quads, rest) = numbers.as_chunks::<4>();
        let last =
            rest.first().map(|first| [0, 1, 2, 3].map(|lane| *rest.get(lane).unwrap_or(first)));
        for quads in [quads, last.as_slice()] {
            for quad in quads {
                for (lane, &x) in quad.iter().enumerate() {
                    let size = if x != 0.0 { x.abs() } else { f64::INFINITY };
                    sizes[lane] = f64::lesser(size, sizes[lane]);
                    least[lane] = f64::lesser(x, least[lane]);
                    most[lane] = if x > most[lane] { x } else { most[lane] };
                    zero_if_finite[lane] += x * 0.0;
                }
            }
        }
        (0..4)
            .map(|lane| Self {
                least_size: sizes[lane],
                least: least[lane],
                most: most[lane],
                finite: zero_if_finite[lane] == 0.0,
            })
            .fold(Self::EMPTY, Self::join)
    }

    fn join(self, other: Self) -> Self {
        Self {
            least_size: self.least_size.min(other.least_size),
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            finite: self.finite && other.finite,
        }
    }
}

/// A power of two that brings a huge or tiny magnitude near 1, and is 1 for any other.
fn safe_scale(magnitude: f64) -> f64 {
    if magnitude == 0.0 || (1e-50..1e50).contains(&magnitude) {
        1.0
    } else {
        2f64.powi(-magnitude.log2().clamp(-1000.0, 1000.0) as i32)
    }
}

/// The bits between the least and the largest of some sizes; zero if there are none.
pub(crate) fn bits_between([least, most]: [f64; 2]) -> f64 {
    (most.log2() - least.log2()).max(0.0)
}

/// The input of a solver. The values are `(given - offset) * scale`. Both steps are exact, except
/// that values some 300 decades below the largest underflow.
pub(crate) struct Data<'a> {
    pub values: Cow<'a, [f64]>,
    weights: Option<Cow<'a, [f64]>>,
    /// The smallest and largest of `values`, among the nodes of positive weight.
    pub range: [f64; 2],
    /// The least size but zero, and the largest, of the given values of positive weight.
    pub sizes: [f64; 2],
    /// The least positive and the largest of the given weights.
    pub weight_range: [f64; 2],
    pub has_zero_weight: bool,
    offset: f64,
    pub scale: f64,
    pub weight_scale: f64,
    pub watcher: Watcher<'a>,
}

/// Hears that at least a share of the work is done, and says whether to go on. Once it has said no, it
/// always does.
pub(crate) type Watcher<'a> = Option<&'a (dyn Fn(f64) -> bool + Sync)>;

/// Runs `job` with a watcher that tells `progress` shares that never fall, from one thread at a time.
pub(crate) fn watching<T>(
    progress: impl FnMut(f64) -> ControlFlow<()> + Send,
    job: impl FnOnce(Watcher) -> T,
) -> T {
    // The closure and the most that it was told; the latter is `None` once it has broken.
    let state = Mutex::new((progress, Some(0.0f64)));
    let watcher = |share: f64| {
        let Ok(mut state) = state.lock() else { return false };
        state.1 = state.1.map(|told| told.max(share)).filter(|&share| state.0(share).is_continue());
        state.1.is_some()
    };
    job(Some(&watcher))
}

impl<'a> Data<'a> {
    /// Checks the input, and moves it to where its sums and products do not overflow.
    pub fn new(given: &'a [f64], weights: Option<&'a [f64]>) -> Result<Self, Error> {
        Ok(Self::unscaled(given, weights)?.into_scaled())
    }

    /// Checks the input, and leaves the values of positive weight as they are.
    pub fn unscaled(given: &'a [f64], weights: Option<&'a [f64]>) -> Result<Self, Error> {
        let mut extent = Extent::of(given);
        if !extent.finite {
            check_values(given)?;
        }
        let (mut values, mut has_zero_weight, mut weight_range) =
            (Cow::Borrowed(given), false, [1.0; 2]);
        if let Some(weights) = weights {
            check_length("weights", given.len(), weights.len())?;
            let spread = check_weights(weights)?;
            has_zero_weight = spread.least == 0.0;
            if spread.most > 0.0 {
                weight_range = [spread.least_size, spread.most];
            }
            if has_zero_weight {
                // An ignored value must not steer the offset or the scale.
                let weighted = weights.iter().position(|&w| w > 0.0).ok_or(Error::NoWeight)?;
                let kept = |(&y, &w): (&f64, &f64)| if w > 0.0 { y } else { given[weighted] };
                values = given.iter().zip(weights).map(kept).collect();
                extent = Extent::of(&values);
            }
        }
        let is_scalable = bits_between(weight_range) <= SCALABLE_BITS;
        let weight_scale = if is_scalable { safe_scale(weight_range[1]) } else { 1.0 };
        let weights = weights.map(|weights| match weight_scale {
            1.0 => Cow::Borrowed(weights),
            _ => weights.iter().map(|weight| weight * weight_scale).collect(),
        });
        Ok(Self {
            values,
            weights,
            range: [extent.least, extent.most],
            sizes: [extent.least_size, extent.most.max(-extent.least).max(0.0)],
            weight_range,
            has_zero_weight,
            offset: 0.0,
            scale: 1.0,
            weight_scale,
            watcher: None,
        })
    }

    /// Tells the watcher that at least this share is done, and returns whether to go on.
    pub fn report(&self, share: f64) -> bool {
        self.watcher.is_none_or(|watcher| watcher(share))
    }

    /// A solver that was stopped returns values that mean nothing, so this follows each.
    pub fn check_finished(&self) -> Result<(), Error> {
        if self.report(0.0) { Ok(()) } else { Err(Error::Cancelled) }
    }

    /// Applies the offset and the scale to unscaled data.
    fn into_scaled(self) -> Self {
        let [least, most] = self.range;
        // Numbers within a factor of two subtract exactly.
        let clustered = (least > 0.0 && most <= 2.0 * least) || (most < 0.0 && least >= 2.0 * most);
        let offset = if clustered && !self.values.is_empty() { least } else { 0.0 };
        let scale = safe_scale((least - offset).abs().max((most - offset).abs()));
        if offset == 0.0 && scale == 1.0 {
            return self;
        }
        let moved = |y: f64| (y - offset) * scale;
        let values = if self.values.len() <= CHUNK {
            self.values.iter().map(|&y| moved(y)).collect()
        } else {
            Cow::Owned(self.values.par_iter().map(|&y| moved(y)).collect())
        };
        Self { values, range: self.range.map(moved), offset, scale, ..self }
    }

    /// A scaled copy of unscaled data, which borrows what does not change.
    pub fn scaled(&self) -> Data<'_> {
        let (values, weights) = (Cow::Borrowed(&*self.values), self.weights().map(Cow::Borrowed));
        Data { values, weights, ..*self }.into_scaled()
    }

    /// The bits between the lightest positive weight and the heaviest.
    pub fn weight_bits(&self) -> f64 {
        bits_between(self.weight_range)
    }

    /// Whether sums and products of the weights are safe in `f64`.
    pub fn has_safe_weights(&self) -> bool {
        self.weight_bits() <= SCALABLE_BITS
    }

    /// Whether no value, and no value times its weight, has underflowed or comes close to that, and no sum of such
    /// products can overflow.
    pub fn has_safe_products(&self) -> bool {
        let [lightest, heaviest] = self.weight_range.map(|weight| weight * self.weight_scale);
        let is_exact = self.weights.is_none() && self.scale >= 1.0;
        let least = (self.sizes[0] * self.scale).min(1.0) * lightest.min(1.0);
        is_exact || (least > 1e-290 && heaviest < 1e200)
    }

    /// The distinct values, in increasing order.
    pub fn levels(&self) -> Vec<f64> {
        let mut levels = self.values.to_vec();
        levels.sort_unstable_by(f64::total_cmp);
        levels.dedup();
        levels
    }

    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    pub fn weight(&self, node: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[node])
    }

    /// One fitted value in the caller's units.
    pub fn restored(&self, value: f64) -> f64 {
        value / self.scale + self.offset
    }

    /// Brings a fit of `values` back to the caller's units.
    pub fn restore(&self, mut fit: Vec<f64>) -> Vec<f64> {
        let restore = |fit: &mut [f64]| fit.iter_mut().for_each(|x| *x = self.restored(*x));
        match fit.len() {
            _ if self.offset == 0.0 && self.scale == 1.0 => {}
            ..=CHUNK => restore(&mut fit),
            _ => fit.par_chunks_mut(CHUNK).for_each(restore),
        }
        fit
    }
}

/// The indices in increasing order of their values, and among equal values in their own order.
pub(crate) fn sorted_by_value(
    indices: impl Iterator<Item = usize>,
    value: impl Fn(usize) -> f64,
) -> Vec<usize> {
    let key = |index: usize| {
        u128::from(isophote_floats::sort_key(value(index) + 0.0)) << 64 | index as u128
    };
    let mut keys: Vec<u128> = indices.map(key).collect();
    keys.par_sort_unstable();
    keys.into_iter().map(|key| key as usize).collect()
}

pub(crate) fn check_values(values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(Error::Value { index, value: values[index] }),
        None => Ok(()),
    }
}

fn check_weights(weights: &[f64]) -> Result<Extent, Error> {
    let extent = Extent::of(weights);
    if (!extent.finite || extent.least < 0.0)
        && let Some(index) = weights.iter().position(|w| !w.is_finite() || *w < 0.0)
    {
        return Err(Error::Weight { index, weight: weights[index] });
    }
    Ok(extent)
}
