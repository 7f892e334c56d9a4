//! The fixed-point filter `u ← f - ξ(β Gᵀ θ′(G u))`, where G takes differences between neighbours.
//!
//! A band of rows goes through several iterations in one pass: iteration `k` works on the row above
//! the one that iteration `k - 1` has just left, so only a few rows are in play, all in the cache.
//! Bands overlap by as many rows as there are iterations, which makes each exact by itself.
//!
//! In a volume, whole slices take the place of rows, and each has a second direction within it.
//!
//! Masked pixels and the outside of the image are NaN, and a difference with NaN counts as zero.

use std::ops::{Add, Sub};

use fearless_simd::dispatch;
use isophote_floats::tasks;

use crate::{
    method::{Penalty, Variational},
    plane::{Plane, Value},
};

/// The most iterations in one pass.
pub(crate) const FUSED: usize = 8;
const BAND_ROWS: usize = 256;
/// Rows start on a cache line and are padded to a multiple of this, so that their loops have no scalar end.
const VECTOR: usize = 16;

/// The numbers that the filter works with, and its formulas in them.
pub(crate) trait Arithmetic: Copy + Sync {
    type Real: Copy + From<f32> + Add<Output = Self::Real> + Sub<Output = Self::Real> + Sync;
    type Key: Copy + Default + Send;

    fn real(value: u32) -> Self::Real;
    /// The first iterate.
    fn start(given: Self::Real) -> Self::Real;
    /// θ′ of the difference between two pixels, each with its value and its iterate.
    fn flux(self, from: [Self::Real; 2], to: [Self::Real; 2]) -> Self::Real;
    /// The next iterate, from `Gᵀ θ′(G u)`.
    fn next(self, given: Self::Real, smoothness_gradient: Self::Real) -> Self::Real;
    fn key(self, given: Self::Real, iterate: Self::Real) -> Self::Key;
}

/// Double precision, which defines the order. The iterate and the key are `u`.
#[derive(Clone, Copy)]
pub(crate) struct Double<const IS_ROOT: bool>(pub Variational);

impl<const IS_ROOT: bool> Double<IS_ROOT> {
    const PENALTY: Penalty = if IS_ROOT { Penalty::Root } else { Penalty::Logarithm };
}

impl<const IS_ROOT: bool> Arithmetic for Double<IS_ROOT> {
    type Real = f64;
    type Key = f64;

    #[inline(always)]
    fn real(value: u32) -> f64 {
        value.into()
    }

    #[inline(always)]
    fn start(given: f64) -> f64 {
        given
    }

    #[inline(always)]
    fn flux(self, [_, from]: [f64; 2], [_, to]: [f64; 2]) -> f64 {
        let slope = Self::PENALTY.slope(to - from, self.0.alpha);
        if slope.is_nan() { 0.0 } else { slope }
    }

    #[inline(always)]
    fn next(self, given: f64, smoothness_gradient: f64) -> f64 {
        given - Self::PENALTY.inverse_slope(self.0.beta * smoothness_gradient, self.0.alpha)
    }

    #[inline(always)]
    fn key(self, _: f64, iterate: f64) -> f64 {
        iterate
    }
}

/// Applies `iterations` steps to `from`, or to the image itself if there is none.
pub(crate) fn run<T: Value>(
    plane: &Plane<T>,
    from: Option<&[f64]>,
    model: &Variational,
    iterations: usize,
) -> Vec<f64> {
    match model.penalty {
        Penalty::Root => run_in(Double::<true>(*model), plane, from, iterations),
        Penalty::Logarithm => run_in(Double::<false>(*model), plane, from, iterations),
    }
}

/// The keys after such a [`run`] in any arithmetic.
pub(crate) fn run_in<A: Arithmetic, T: Value>(
    arithmetic: A,
    plane: &Plane<T>,
    from: Option<&[A::Real]>,
    iterations: usize,
) -> Vec<A::Key> {
    let mut keys = isophote_pages::zeros(plane.values.len());
    let level = crate::simd::level();
    // Each seam repeats some rows, so there are no more bands than keep the threads busy.
    let threads = rayon::current_num_threads();
    let bands = (plane.height / BAND_ROWS).clamp(1, 2 * threads).next_multiple_of(threads);
    let band_rows = plane.height.div_ceil(bands);
    tasks::map(keys.chunks_mut((band_rows * plane.width).max(1)).enumerate(), |(index, out)| {
        let band = Band { arithmetic, plane, from, iterations, first: index * band_rows };
        dispatch!(level, _ => band.filter(out));
    });
    keys
}

struct Band<'a, A: Arithmetic, T: Value> {
    arithmetic: A,
    plane: &'a Plane<'a, T>,
    from: Option<&'a [A::Real]>,
    iterations: usize,
    first: usize,
}

/// A row of the image and of the iterate. The image has NaN beyond its last column.
struct Row<'a, R> {
    given: &'a mut [R],
    iterate: &'a mut [R],
}

impl<A: Arithmetic, T: Value> Band<'_, A, T> {
    #[inline(always)]
    fn filter(&self, out: &mut [A::Key]) {
        let Self { arithmetic, plane, from, iterations, first } = *self;
        let (width, last) = (plane.width, first + out.len() / plane.width);
        let (top, bottom) = (first.saturating_sub(iterations), plane.height.min(last + iterations));
        let (slots, [zero, nan]) = (iterations + 1, [0.0, f32::NAN].map(A::Real::from));
        let padded = width.next_multiple_of(VECTOR);
        let mut memory = vec![nan; (2 * slots + iterations + 3) * (padded + VECTOR)];
        let aligned = memory.as_ptr().align_offset(64) % VECTOR;
        let mut lines = memory[aligned..].chunks_exact_mut(padded + VECTOR);
        let mut line = || lines.next().expect("the memory has a line to spare");
        let mut rows: Vec<_> = (0..slots).map(|_| Row { given: line(), iterate: line() }).collect();
        let mut from_above: Vec<_> = (0..iterations).map(|_| &mut line()[..padded]).collect();
        let (across, gradient) = (&mut line()[VECTOR - 1..], line());
        from_above.iter_mut().for_each(|fluxes| fluxes.fill(zero));
        across[0] = zero;
        let mut within = vec![zero; plane.line.map_or(0, |line| padded + line)];
        for newest in top..last + iterations {
            let Row { given, iterate } = &mut rows[newest % slots];
            if newest < bottom {
                plane.load_row(newest, given, A::real);
            } else {
                given.fill(nan);
            }
            match from.filter(|_| newest < bottom) {
                Some(from) => iterate[..width].copy_from_slice(&from[newest * width..][..width]),
                None => iterate.iter_mut().zip(&**given).for_each(|(u, &f)| *u = A::start(f)),
            }
            for (lag, from_above) in (1..=newest - top).zip(&mut from_above) {
                let row = newest - lag;
                let [here, below] =
                    rows.get_disjoint_mut([row % slots, (row + 1) % slots]).expect("two slots");
                step(arithmetic, here, below, from_above, [across, gradient, &mut within]);
            }
            if let Some(done) = newest.checked_sub(first + iterations) {
                let Row { given, iterate } = &rows[(newest + 1) % slots];
                for ((key, &f), &u) in
                    out[done * width..][..width].iter_mut().zip(&**given).zip(&**iterate)
                {
                    *key = arithmetic.key(f, u);
                }
            }
        }
    }
}

/// One iteration on one row. `vertical` holds θ′ of the differences with the row above, and leaves
/// with those with the row below. `within` is empty for a plane, and a line longer than a volume's slice.
#[inline(always)]
fn step<A: Arithmetic>(
    arithmetic: A,
    row: &mut Row<A::Real>,
    below: &Row<A::Real>,
    vertical: &mut [A::Real],
    [across, gradient, within]: [&mut [A::Real]; 3],
) {
    let (width, zero) = (vertical.len(), A::Real::from(0.0));
    let (given, iterate) = (&row.given[..width], &mut *row.iterate);
    let own = [given, &iterate[..width]];
    let right = [&row.given[1..][..width], &iterate[1..][..width]];
    let below = [&below.given[..width], &below.iterate[..width]];
    let (to_right, gradient) = (&mut across[1..][..width], &mut gradient[..width]);
    // Two short loops keep the divider busier than one in which a division waits for another.
    for i in 0..width {
        let here = [own[0][i], own[1][i]];
        to_right[i] = arithmetic.flux(here, [right[0][i], right[1][i]]);
        let down = arithmetic.flux(here, [below[0][i], below[1][i]]);
        gradient[i] = std::mem::replace(&mut vertical[i], down) - down;
    }
    let line = within.len().checked_sub(width);
    if let Some(line) = line {
        across.iter_mut().step_by(line).for_each(|flux| *flux = zero);
        let next_line = own[0][line..].iter().zip(&own[1][line..]);
        for ((out, (&f, &u)), (&g, &v)) in
            within[line..].iter_mut().zip(own[0].iter().zip(own[1])).zip(next_line)
        {
            *out = arithmetic.flux([f, u], [g, v]);
        }
    }
    let (left, right, iterate) = (&across[..width], &across[1..][..width], &mut iterate[..width]);
    let Some(line) = line else {
        for i in 0..width {
            iterate[i] = arithmetic.next(given[i], gradient[i] + (left[i] - right[i]));
        }
        return;
    };
    let (before, after) = (&within[..width], &within[line..][..width]);
    for i in 0..width {
        iterate[i] =
            arithmetic.next(given[i], gradient[i] + (left[i] - right[i]) + (before[i] - after[i]));
    }
}
