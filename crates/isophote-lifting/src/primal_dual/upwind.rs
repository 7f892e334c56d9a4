//! The dual step for the upwind total variation of Chambolle, Levine and Lucier, "An upwind
//! finite-difference method for total variation-based image smoothing".
//!
//! At a pixel it is the norm of the drops to the four neighbours, so its dual has four non-negative
//! values in a ball. Only their net flux across each edge reaches the primal step, and at most one of an
//! edge's two values is needed for any flux. So `p` stays one signed value per edge, as under forward
//! differences, with the same divergence, steps and bound. The constraint alone differs: an edge
//! *belongs* to the pixel from which its flux says that `φ` falls, and each pixel's edges lie in a ball.
//!
//! The projection keeps every sign, hence every owner, and shrinks each pixel's edges by one factor. It
//! reads the ascents of two rows, so it is a step of its own.

use fearless_simd::{dispatch, prelude::*};

use super::field::{AnyField, INSIDE, Row, Stencil, shrinking};
use crate::lanes::{Lanes, Vector, part_mut, splat};

impl AnyField<'_> {
    /// Projects the edges that belong to a row, at the levels where the last ascent changed any.
    pub fn project_upwind(&self, row: &mut Row, above: Option<&mut Row>) {
        dispatch!(self.simd, simd => self.project_upwind_in(simd, row, above));
    }

    #[inline(always)]
    fn project_upwind_in<S: Simd>(&self, simd: S, row: &mut Row, mut above: Option<&mut Row>) {
        let levels = self.layout.levels;
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let is_at_border = above.is_none();
        for block in 0..row.weights.len() {
            let span = row.ascended_around(above.as_deref(), block);
            row.projected[block] = span;
            let (earlier, across) = row.across.split_at_mut(block * levels);
            let left = &mut earlier[block.saturating_sub(1) * levels..];
            let down = part_mut(&mut row.down, block, levels);
            let up = match &mut above {
                Some(above) => part_mut(&mut above.down, block, levels),
                None => &mut [],
            };
            let weight = row.weights[block].get(simd) * INSIDE;
            for level in span.range() {
                let (to_right, to_below) = (across[level].get(simd), down[level].get(simd));
                let in_left = if block == 0 { zero } else { left[level].get(simd) };
                let from_above = if is_at_border { zero } else { up[level].get(simd) };
                let owned = [
                    to_right.min(zero),
                    in_left.slide::<15>(to_right).max(zero),
                    to_below.min(zero),
                    from_above.max(zero),
                ];
                let shrink = shrinking(sum_of_squares(owned), weight * self.layout.radii[level]);
                // The edge after the last lane is shrunk by the next block, if it belongs there.
                across[level]
                    .set(to_right * to_right.simd_lt(zero).select(shrink, shrink.slide::<1>(one)));
                down[level].set(to_below.max(to_below * shrink));
                if block > 0 {
                    left[level].set(in_left.min(in_left * one.slide::<1>(shrink)));
                }
                if !is_at_border {
                    up[level].set(from_above.min(from_above * shrink));
                }
            }
        }
    }
}

/// Its rounding is the same under flips and transposition.
#[inline(always)]
fn sum_of_squares<S: Simd>([right, left, below, above]: [Vector<S>; 4]) -> Vector<S> {
    (right * right + left * left) + (below * below + above * above)
}

impl Stencil<'_> {
    /// The norm of the drops to the four neighbours. `left` is the block before, and `above` the one over it.
    #[inline(always)]
    pub fn upwind_norm<S: Simd>(
        &self,
        simd: S,
        left: Option<&[Lanes]>,
        above: &[Lanes],
        level: usize,
    ) -> Vector<S> {
        let ([to_right, to_below], own) = (self.gradient(simd, level), self.own[level].get(simd));
        let before = left.map_or(splat(simd, self.own[level].0[0]), |left| left[level].get(simd));
        let (to_left, to_above) = (before.slide::<15>(own) - own, above[level].get(simd) - own);
        let zero = splat(simd, 0.0);
        sum_of_squares([
            to_right.min(zero),
            to_left.min(zero),
            to_below.min(zero),
            to_above.min(zero),
        ])
        .sqrt()
    }
}
