//! The tuned solver for one unknown: `φ ← project(φ + τ (div p - Δcost))`.
//!
//! Far from the solution's surface `φ` is 1 or 0 and `p` stands still, so a block only looks at a
//! band of levels. Of the labels below and above, it remembers how near the best came to winning.
//! When one would win, the whole column is scanned again, so skipping changes no iterate.

pub(super) mod coarse;

use fearless_simd::prelude::*;

use crate::{
    lanes::{Lanes, Span},
    primal_dual::{
        kernel::{Block, Kernel, Scratch, extrapolate},
        layout::{Layout, differences},
        monotone::{TAU, TAU_SIGMA, project, scan},
    },
};

const NOTHING: Lanes = Lanes([f32::NEG_INFINITY; 16]);

/// The state is `φ`, then the best running sum below the band and the best above it.
pub(crate) struct Continuous {
    tau: f32,
}

impl Continuous {
    pub fn new(layout: &Layout) -> Self {
        Self { tau: TAU / layout.axes[0].unit }
    }
}

/// Makes a column 1 below `span` and 0 above it, touching only what `written` says is not.
#[inline(always)]
fn fill_outside(column: &mut [Lanes], written: &mut Span, span: Span) {
    column[written.start.min(span.start)..span.start].fill(Lanes::ONE);
    column[span.end..written.end.max(span.end)].fill(Lanes::ZERO);
    *written = span;
}

impl Kernel for Continuous {
    const CONVEX: bool = true;
    const PRECONDITIONED: bool = true;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.levels + 2
    }

    fn dual_step(&self, _: usize) -> f32 {
        TAU_SIGMA / self.tau
    }

    #[inline(always)]
    fn start<S: Simd>(&self, _: S, _: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        state[..levels.len()].copy_from_slice(levels);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let Block {
            costs,
            state,
            divergence,
            changed,
            activity,
            extrapolated,
            written,
            iteration,
            factor,
        } = block;
        let (levels, [below, above]) =
            state.split_last_chunk_mut().expect("the state ends in two sums");
        let ([sums, new, ..], whole) = (&mut scratch.0, Span::all(levels.len()));
        let needed = changed.hull(activity.support);
        if needed.start == needed.end && activity.extrapolated == needed {
            // Neither this block nor its neighbours moved in the last step, so it would be repeated.
            return fill_outside(extrapolated, written, needed);
        }
        let tau = factor.get(simd) * self.tau;
        let mut band =
            if needed.hull(activity.band) == activity.band { activity.band } else { whole };
        let (peaks, total) = loop {
            if band == whole {
                (*below, *above) = (NOTHING, NOTHING);
            }
            let (column, costs) =
                ((&levels[band.range()], band.start), (&costs[band.start..], layout.cap));
            let (peaks, total) = scan(simd, column, &divergence, costs, tau, sums);
            let beaten = below.get(simd).simd_gt(peaks.ones_height)
                | (total + above.get(simd)).simd_gt(peaks.zeros_height);
            if !beaten.any_true() {
                break (peaks, total);
            }
            band = whole;
        };

        let window = project(simd, sums, &peaks, &mut new[..band.range().len()]);
        let support = Span { start: band.start + window.start, end: band.start + window.end };
        let moved = support.hull(activity.support);
        fill_outside(extrapolated, written, moved);
        extrapolate(
            simd,
            &new[moved.start - band.start..],
            &mut levels[moved.range()],
            &mut extrapolated[moved.range()],
        );

        (activity.support, activity.extrapolated, activity.band) = (support, moved, band);

        if iteration % 8 == 0 {
            let Span { start, end } = needed.hull(moved);
            // Both sums are kept relative to the band's edge, so they move with it.
            let (mut best_below, mut best_above) = (below.get(simd), total + above.get(simd));
            for (offset, sum) in sums[..start - band.start].iter().enumerate() {
                best_below = best_below.max(sum.get(simd) - offset as f32);
            }
            for sum in &sums[end - band.start + 1..=band.end - band.start] {
                best_above = best_above.max(sum.get(simd));
            }
            let at_start =
                sums[start - band.start].get(simd) + costs[start].get(simd).min(layout.cap) * tau;
            let at_end =
                sums[end - band.start].get(simd) + costs[end].get(simd).min(layout.cap) * tau;
            below.set(best_below - at_start + (start - band.start) as f32);
            above.set(best_above - at_end);
            activity.band = Span { start, end };
        }
    }

    #[inline(always)]
    fn distribution<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        state: &[Lanes],
        cells: &mut [Lanes],
        _: &mut [Lanes],
    ) {
        differences(simd, &state[..layout.levels], cells);
    }
}
