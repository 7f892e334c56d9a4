//! The filter in single precision, with a bound on its error.

use crate::{
    filter::{self, Arithmetic},
    method::{Penalty, Variational},
    plane::{Plane, Value},
    selection::buckets_per_level,
};

/// A key is the pixel's value plus one, then so many bits of its offset `u - f`. A masked pixel's is zero.
pub(crate) const OFFSET_BITS: u32 = 22;

/// A bound on the error of an offset in single precision, against `u - f` in double precision.
///
/// With `R` for the reach and `ε` for the unit roundoff, a flux is off by `(2R/α + 2.5) ε`, and `β` times the sum of
/// four by `β (8R/α + 26) ε`. The slope of ξ is at most `α / (1 - 4β)²`, and ξ adds `4R ε` of its own.
///
/// An iteration multiplies earlier errors by at most `2β Σ (1 - |s|)² / (1 - β |Σ s|)²`, where `s` are the four fluxes.
/// For `β ≤ 1/8` that is at most `8β`.
fn error_bound(
    Variational { alpha, beta, iterations, .. }: Variational,
    reach: f64,
    top: u32,
) -> f64 {
    let roundings =
        alpha / (1.0 - 4.0 * beta).powi(2) * beta * (8.0 * reach / alpha + 26.0) + 4.0 * reach;
    // The hundredth covers the terms of second order, and the same roundings in double precision. That also rounds `u`.
    let each =
        (1.01 * roundings * f64::from(f32::EPSILON) + f64::from(top + 1) * f64::EPSILON) / 2.0;
    (0..iterations).fold(0.0, |error, _| 8.0 * beta * error + each)
}

/// The filter in single precision, with the logarithmic penalty. The iterate is the offset.
#[derive(Clone, Copy)]
pub(crate) struct Single {
    alpha: f32,
    beta: f32,
    /// An offset's bits are `centre + scale * offset`.
    centre: u32,
    scale: f32,
    /// A key's bucket is all but so many bits.
    pub shift: u32,
    /// Keys further apart than this are in the right order. It is below a quarter of a bucket.
    pub margin: u32,
}

impl Single {
    /// None if the error has no bound, or one too large for the buckets.
    pub fn new<V: Value>(plane: &Plane<V>, model: Variational) -> Option<Self> {
        let is_bounded = model.penalty == Penalty::Logarithm
            && (1e-3..=0.125).contains(&model.beta)
            && model.iterations <= filter::FUSED
            && model.tolerance.is_none()
            && plane.line.is_none()
            && plane.top < u32::MAX >> OFFSET_BITS;
        let reach = model.reach(4.0).ok().filter(|_| is_bounded)?;
        let per_level = buckets_per_level(plane.values.len(), plane.top as usize + 1);
        let shift = OFFSET_BITS - per_level.ilog2().min(8);
        // Many offsets are near zero, so that is the middle of a bucket.
        let centre = 1 << (OFFSET_BITS - 1) | 1 << (shift - 1);
        let scale = 0.99 * f64::from((1 << OFFSET_BITS) - centre) / reach;
        // Scaling and rounding add less than 1 to the error of each key.
        let margin = (2.0 * (error_bound(model, reach, plane.top) * scale + 1.0)) as u32;
        let (alpha, beta, scale) = (model.alpha as f32, model.beta as f32, scale as f32);
        (margin < 1 << (shift - 2)).then_some(Self { alpha, beta, centre, scale, shift, margin })
    }
}

impl Arithmetic for Single {
    type Real = f32;
    type Key = u32;

    #[inline(always)]
    fn real(value: u32) -> f32 {
        value as i32 as f32
    }

    #[inline(always)]
    fn start(_: f32) -> f32 {
        0.0
    }

    #[inline(always)]
    fn flux(self, from: [f32; 2], to: [f32; 2]) -> f32 {
        let difference = (to[0] - from[0]) + (to[1] - from[1]);
        let slope = difference / (self.alpha + difference.abs());
        if slope.is_nan() { 0.0 } else { slope }
    }

    #[inline(always)]
    fn next(self, _: f32, smoothness_gradient: f32) -> f32 {
        let slope = self.beta * smoothness_gradient;
        self.alpha * slope / (slope.abs() - 1.0)
    }

    #[inline(always)]
    fn key(self, given: f32, offset: f32) -> u32 {
        // Adding 1.5 * 2²³ rounds to an integer, and leaves it in the low bits.
        const ROUNDER: f32 = 12_582_912.0;
        let round = |real: f32| (real + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits());
        let key = (round(given + 1.0) << OFFSET_BITS | self.centre)
            .wrapping_add(round(offset * self.scale));
        if given.is_nan() { 0 } else { key }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::window::tests::{masked_images, models};

    proptest! {
        #[test]
        fn no_key_is_off_by_half_the_margin((image, mask) in masked_images(), model in models()) {
            let plane = Plane::new(image.view(), Some(mask.view())).unwrap();
            let single = Single::new(&plane, model).unwrap();
            let rough = filter::run_in(single, &plane, None, model.iterations);
            let exact = filter::run(&plane, None, &model, model.iterations);
            for ((key, exact), &value) in rough.into_iter().zip(exact).zip(&image) {
                let level = (u32::from(value) + 1) << OFFSET_BITS | single.centre;
                let wanted = f64::from(level) + (exact - f64::from(value)) * f64::from(single.scale);
                let is_close = 2.0 * (f64::from(key) - wanted).abs() < f64::from(single.margin + 1);
                prop_assert!(is_close || exact.is_nan() && key == 0);
            }
        }
    }
}
