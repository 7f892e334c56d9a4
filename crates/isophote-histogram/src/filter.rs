//! The fixed-point filter `u ← f - ξ(β Gᵀ θ′(G u))`, where G takes differences between neighbours.
//!
//! A band of rows goes through several iterations in one pass: iteration `k` works on the row above
//! the one that iteration `k - 1` has just left, so only a few rows are in play, all in the cache.
//! Bands overlap by as many rows as there are iterations, which makes each exact by itself.
//!
//! In a volume, whole slices take the place of rows, and each has a second direction within it.
//!
//! Masked pixels and the outside of the image are NaN, and a difference with NaN counts as zero.

use fearless_simd::dispatch;
use isophote_floats::tasks;

use crate::{
    method::{Penalty, Variational},
    plane::{Plane, Value},
};

/// The most iterations in one pass.
pub(crate) const FUSED: usize = 8;
const BAND_ROWS: usize = 256;

/// Applies `iterations` steps to `from`, or to the image itself if there is none.
pub(crate) fn run<T: Value>(
    plane: &Plane<T>,
    from: Option<&[f64]>,
    model: &Variational,
    iterations: usize,
) -> Vec<f64> {
    let mut filtered = isophote_pages::zeros(plane.values.len());
    let level = crate::simd::level();
    // Each seam repeats some rows, so there are no more bands than keep the threads busy.
    let threads = rayon::current_num_threads();
    let bands = (plane.height / BAND_ROWS).clamp(1, 2 * threads).next_multiple_of(threads);
    let band_rows = plane.height.div_ceil(bands);
    tasks::map(
        filtered.chunks_mut((band_rows * plane.width).max(1)).enumerate(),
        |(index, out)| {
            let band = Band { plane, from, model, iterations, first: index * band_rows };
            match model.penalty {
                Penalty::Root => dispatch!(level, _ => band.filter(Penalty::Root, out)),
                Penalty::Logarithm => dispatch!(level, _ => band.filter(Penalty::Logarithm, out)),
            }
        },
    );
    filtered
}

struct Band<'a, T: Value> {
    plane: &'a Plane<'a, T>,
    from: Option<&'a [f64]>,
    model: &'a Variational,
    iterations: usize,
    first: usize,
}

/// A row of the image `f` and of the iterate `u`. The iterate has one NaN more at its end.
#[derive(Clone)]
struct Row {
    given: Vec<f64>,
    iterate: Vec<f64>,
}

impl<T: Value> Band<'_, T> {
    #[inline(always)]
    fn filter(&self, penalty: Penalty, out: &mut [f64]) {
        let Self { plane, from, model, iterations, first } = *self;
        let (width, last) = (plane.width, first + out.len() / plane.width);
        let (top, bottom) = (first.saturating_sub(iterations), plane.height.min(last + iterations));
        let slots = iterations + 1;
        let mut rows =
            vec![Row { given: vec![0.0; width], iterate: vec![f64::NAN; width + 1] }; slots];
        let mut from_above = vec![vec![0.0; width]; iterations];
        let mut across = vec![0.0; width + 1];
        let mut within = vec![0.0; plane.line.map_or(0, |line| width + line)];
        for newest in top..last + iterations {
            let Row { given, iterate } = &mut rows[newest % slots];
            if newest < bottom {
                plane.load_row(newest, given);
                iterate[..width]
                    .copy_from_slice(from.map_or(given, |from| &from[newest * width..][..width]));
            } else {
                given.fill(f64::NAN);
                iterate.fill(f64::NAN);
            }
            for (lag, from_above) in (1..=newest - top).zip(&mut from_above) {
                let row = newest - lag;
                let [here, below] =
                    rows.get_disjoint_mut([row % slots, (row + 1) % slots]).expect("two slots");
                step(penalty, model, here, &below.iterate, from_above, [&mut across, &mut within]);
            }
            if let Some(done) = newest.checked_sub(first + iterations) {
                out[done * width..][..width]
                    .copy_from_slice(&rows[(newest + 1) % slots].iterate[..width]);
            }
        }
    }
}

/// One iteration on one row. `vertical` holds θ′ of the differences with the row above, and leaves
/// with those with the row below. `within` is empty for a plane, and a line longer than a volume's slice.
#[inline(always)]
fn step(
    penalty: Penalty,
    model: &Variational,
    row: &mut Row,
    below: &[f64],
    vertical: &mut [f64],
    [across, within]: [&mut [f64]; 2],
) {
    let Variational { alpha, beta, .. } = *model;
    let flux = |difference: f64| {
        let slope = penalty.slope(difference, alpha);
        if slope.is_nan() { 0.0 } else { slope }
    };
    let width = vertical.len();
    let (given, iterate) = (&row.given[..width], &mut row.iterate[..width + 1]);
    let (below, across) = (&below[..width], &mut across[..width + 1]);
    for i in 0..width {
        across[i + 1] = flux(iterate[i + 1] - iterate[i]);
    }
    let mut update = std::convert::identity(
        #[inline(always)]
        |i: usize, iterate: &mut f64, more: f64, across: &[f64]| {
            let down = flux(below[i] - *iterate);
            let smoothness_gradient = (vertical[i] - down) + (across[i] - across[i + 1]) + more;
            vertical[i] = down;
            *iterate = given[i] - penalty.inverse_slope(beta * smoothness_gradient, alpha);
        },
    );
    let Some(line) = within.len().checked_sub(width) else {
        // Adding -0 changes nothing, and so costs nothing.
        for (i, iterate) in iterate[..width].iter_mut().enumerate() {
            update(i, iterate, -0.0, across);
        }
        return;
    };
    across.iter_mut().step_by(line).for_each(|flux| *flux = 0.0);
    for ((out, own), next) in within[line..width].iter_mut().zip(&*iterate).zip(&iterate[line..]) {
        *out = flux(next - own);
    }
    let (before, after) = (&within[..width], &within[line..][..width]);
    for (i, iterate) in iterate[..width].iter_mut().enumerate() {
        update(i, iterate, before[i] - after[i], across);
    }
}
