//! Exact projection onto the columns `1 ≥ φ₀ ≥ φ₁ ≥ … ≥ 0`, for 16 pixels at once.
//!
//! It is a chain regression, clamped: the slopes of the least concave majorant of the running sums.
//! Two scans find where those slopes fall below 1 and where they reach 0. Only the few levels in
//! between need the regression.

use fearless_simd::prelude::*;

use super::kernel::{Divergence, extrapolate};
use crate::lanes::{LANES, Lanes, Span, Vector, splat};

/// τ for an unknown whose dual variables have size 1, and its product with σ. Convergence needs
/// `τ σ ‖∇‖² < 4/3`, and `‖∇‖² < 8`. Their ratio is not critical: half or twice does about as well.
pub(crate) const TAU: f32 = 0.3;
pub(crate) const TAU_SIGMA: f32 = 1.3 / 8.0;

/// Up to this many levels, trying all intervals is fastest.
const SHORT: usize = 64;

/// Where the running sums, less 1 a level, and the running sums themselves are highest.
pub(crate) struct Peaks<S: Simd> {
    pub ones_height: Vector<S>,
    pub zeros_height: Vector<S>,
    /// The projection is 1 before the first and 0 from the second on.
    ones_end: Vector<S>,
    zeros_start: Vector<S>,
}

/// Writes the running sums of `φ + τ (div p - Δcost)`, one per label, for levels from `first` on,
/// and finds their peaks. Also returns the total without the costs.
#[inline(always)]
pub(crate) fn scan<S: Simd>(
    simd: S,
    (levels, first): (&[Lanes], usize),
    divergence: &Divergence,
    (costs, cap): (&[Lanes], f32),
    tau: Vector<S>,
    sums: &mut [Lanes],
) -> (Peaks<S>, Vector<S>) {
    let (costs, sums) = (&costs[..levels.len() + 1], &mut sums[..levels.len() + 1]);
    let (mut total, mut label) = (splat(simd, 0.0), splat(simd, 0.0));
    let sum = total - costs[0].get(simd).min(cap) * tau;
    sums[0].set(sum);
    let mut peaks =
        Peaks { ones_height: sum, zeros_height: sum, ones_end: label, zeros_start: label };
    for (index, level) in levels.iter().enumerate() {
        total += level.get(simd) + divergence.at(simd, first + index) * tau;
        label += 1.0;
        let sum = total - costs[index + 1].get(simd).min(cap) * tau;
        sums[index + 1].set(sum);
        peaks.ones_end = (sum - label).simd_ge(peaks.ones_height).select(label, peaks.ones_end);
        peaks.ones_height = peaks.ones_height.max(sum - label);
        peaks.zeros_start = sum.simd_gt(peaks.zeros_height).select(label, peaks.zeros_start);
        peaks.zeros_height = peaks.zeros_height.max(sum);
    }
    (peaks, total)
}

/// Writes the projection, and returns the levels at which it is not 1 or 0 in every lane.
#[inline(always)]
pub(crate) fn project<S: Simd>(
    simd: S,
    sums: &[Lanes],
    peaks: &Peaks<S>,
    out: &mut [Lanes],
) -> Span {
    let (ones_end, zeros_start) = (peaks.ones_end, peaks.zeros_start.max(peaks.ones_end));
    let window =
        Span { start: ones_end.reduce_min() as usize, end: zeros_start.reduce_max() as usize };
    out.fill(Lanes::ONE);
    if window.range().len() <= SHORT {
        all_intervals(simd, &sums[window.start..=window.end], &mut out[window.range()]);
    } else {
        let (starts, ends) =
            (wrap(simd, sums, ones_end, zeros_start, out).to_array(), zeros_start.to_array());
        for lane in 0..LANES {
            majorant(sums, lane, starts[lane] as usize..ends[lane] as usize, out);
        }
    }
    for level in window.range() {
        let (at, zero) = (splat(simd, level as f32), splat(simd, 0.0));
        let inside = at.simd_lt(zeros_start).select(out[level].get(simd).max(zero), zero);
        out[level].set(at.simd_lt(ones_end).select(splat(simd, 1.0), inside));
    }
    out[window.end..].fill(Lanes::ZERO);
    window
}

/// The regression by its min-max formula. That is quadratic, but has no branch.
#[inline(always)]
fn all_intervals<S: Simd>(simd: S, mut sums: &[Lanes], mut out: &mut [Lanes]) {
    const INVERSES: [f32; SHORT] = {
        let (mut table, mut index) = ([0.0; SHORT], 0);
        while index < SHORT {
            table[index] = 1.0 / (index + 1) as f32;
            index += 1;
        }
        table
    };
    // The intervals from two neighbouring starts share their loads and stores.
    while let ([first, second, ends @ ..], [own, rest @ ..]) = (sums, out) {
        let (first, second, len) = (first.get(simd), second.get(simd), rest.len());
        let (mut from_first, mut from_second) = (splat(simd, 0.0), splat(simd, 0.0));
        let (ends, long, short) = (&ends[..len], &INVERSES[1..][..len], &INVERSES[..len]);
        for end in (0..len).rev() {
            let sum = ends[end].get(simd);
            from_first = from_first.max((sum - first) * long[end]);
            from_second = from_second.max((sum - second) * short[end]);
            rest[end].set(rest[end].get(simd).min(from_first.min(from_second)));
        }
        own.set(own.get(simd).min(from_first.max(second - first)));
        (sums, out) = (ends, &mut rest[len.min(1)..]);
    }
}

/// Follows the majorants from `corner` towards `end`, each time by the steepest chord, and returns where
/// that left off. A pixel that hesitates between distant labels spans many levels with few segments, so
/// this nearly always gets there.
#[inline(always)]
fn wrap<S: Simd>(
    simd: S,
    sums: &[Lanes],
    mut corner: Vector<S>,
    end: Vector<S>,
    out: &mut [Lanes],
) -> Vector<S> {
    // The narrower the machine's vectors, the sooner one lane at a time is quicker.
    for _ in 0..2 * S::f32s::LEN {
        let (is_open, zero) = (corner.simd_lt(end), splat(simd, 0.0));
        let last = is_open.select(end, zero).reduce_max() as usize;
        let first = is_open.select(corner, splat(simd, last as f32)).reduce_min() as usize;
        // One lane alone is quicker by itself.
        if (end - corner).reduce_sum() <= (last - first) as f32 * 0.4 {
            break;
        }
        let (mut base, mut steepest, mut next) = (zero, splat(simd, f32::NEG_INFINITY), end);
        let mut label = splat(simd, first as f32);
        for sum in &sums[first..=last] {
            base = label.simd_eq(corner).select(sum.get(simd), base);
            let slope = (sum.get(simd) - base) / (label - corner).max(1.0);
            let is_steeper = label.simd_gt(corner) & label.simd_le(end) & slope.simd_ge(steepest);
            (steepest, next) = (is_steeper.select(slope, steepest), is_steeper.select(label, next));
            label += 1.0;
        }
        label = splat(simd, first as f32);
        for out in &mut out[first..last] {
            out.set(label.simd_ge(corner).select(out.get(simd).min(steepest), out.get(simd)));
            label += 1.0;
        }
        corner = next;
    }
    corner
}

/// The regression of one lane, in linear time. Until the end, `out` holds at each level where the
/// segment that ends there starts.
fn majorant(sums: &[Lanes], lane: usize, levels: std::ops::Range<usize>, out: &mut [Lanes]) {
    // Rounding must not lift a later segment above an earlier one.
    let most = out.get(levels.start).map_or(1.0, |out| out.0[lane]);
    let slope =
        |from: usize, to: usize| (sums[to].0[lane] - sums[from].0[lane]) / (to - from) as f32;
    for level in levels.clone() {
        let mut start = level;
        while start > levels.start {
            let earlier = out[start - 1].0[lane] as i32 as usize;
            let [before, middle, after] =
                [earlier, start, level + 1].map(|label| sums[label].0[lane]);
            if (middle - before) * (level + 1 - start) as i32 as f32
                > (after - middle) * (start - earlier) as i32 as f32
            {
                break;
            }
            start = earlier;
        }
        out[level].0[lane] = start as i32 as f32;
    }
    let mut end = levels.end;
    while end > levels.start {
        let start = out[end - 1].0[lane] as usize;
        let value = slope(start, end).min(most);
        out[start..end].iter_mut().for_each(|out| out.0[lane] = value);
        end = start;
    }
}

/// One projected step on all the levels of an unknown, which start at `first`.
#[inline(always)]
pub(crate) fn descend<S: Simd>(
    simd: S,
    (levels, first): (&mut [Lanes], usize),
    divergence: &Divergence,
    (costs, tau): (&[Lanes], f32),
    extrapolated: &mut [Lanes],
    [sums, new]: [&mut Vec<Lanes>; 2],
) {
    let (peaks, _) =
        scan(simd, (levels, first), divergence, (costs, f32::INFINITY), splat(simd, tau), sums);
    project(simd, sums, &peaks, &mut new[..levels.len()]);
    extrapolate(simd, new, levels, extrapolated);
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use proptest::prelude::*;

    use super::*;

    /// The clamped regression at each level, by its min-max formula.
    fn slow(column: &[f64]) -> Vec<f64> {
        let mut fit = vec![1f64; column.len()];
        for first in 0..column.len() {
            let mut steepest = 0f64;
            for last in (first..column.len()).rev() {
                let interval = &column[first..=last];
                steepest = steepest.max(interval.iter().sum::<f64>() / interval.len() as f64);
                fit[last] = fit[last].min(steepest);
            }
        }
        fit
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(60))]

        /// Noise around a falling ramp leaves few or many segments, on either side of `SHORT`.
        #[test]
        fn each_lane_gets_its_clamped_regression(
            noise in prop::collection::vec(prop::array::uniform16(-1.0..1f32), 1..2 * SHORT),
            sizes in prop::array::uniform16(0.0..1f32),
            fall in 0.0..2f32,
        ) {
            let ramp = |level: usize| 0.5 + fall * (0.5 - level as f32 / noise.len() as f32);
            let at = |level: usize| std::array::from_fn(|lane| ramp(level) + sizes[lane].powi(3) * noise[level][lane]);
            let levels: Vec<Lanes> = (0..noise.len()).map(|level| Lanes(at(level))).collect();
            let zeros = &vec![Lanes::ZERO; levels.len() + 1];
            let still = Divergence { across: zeros, down: zeros, left: zeros, above: zeros };
            let (mut sums, mut out) = (zeros.clone(), levels.clone());
            dispatch!(crate::simd::level(), simd => {
                let (peaks, _) = scan(simd, (&levels, 0), &still, (zeros, 1.0), splat(simd, 1.0), &mut sums);
                project(simd, &sums, &peaks, &mut out);
            });
            for lane in 0..LANES {
                let column: Vec<f64> = levels.iter().map(|level| level.0[lane].into()).collect();
                for (found, wanted) in out.iter().zip(slow(&column)) {
                    prop_assert!((f64::from(found.0[lane]) - wanted).abs() < 1e-4);
                }
            }
        }
    }
}
