//! The scheme of Pock et al., with a dual variable `q ≤ cost` along the label axis.

use fearless_simd::prelude::*;

use crate::{
    lanes::{Lanes, splat},
    primal_dual::{
        kernel::{Block, Kernel, Scratch},
        layout::{Layout, differences},
    },
};

/// The state is `φ`, then `q`.
pub(super) struct Pock {
    tau: f32,
    sigma: f32,
    extrapolation: f32,
}

impl Pock {
    pub fn new(layout: &Layout, extrapolates: bool) -> Self {
        // The gradient in three dimensions has a squared norm of 12. The 2008 steps multiply to 1/3.
        let (product, extrapolation) =
            if extrapolates { (1.0 / 12f32, 1.0) } else { (1.0 / 3.0, 0.0) };
        let unit = layout.axes[0].unit;
        Self { tau: product.sqrt() / unit, sigma: product.sqrt() * unit, extrapolation }
    }
}

impl Kernel for Pock {
    const CONVEX: bool = true;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.levels + layout.labels
    }

    fn dual_step(&self, _: usize) -> f32 {
        self.sigma
    }

    #[inline(always)]
    fn start<S: Simd>(&self, _: S, _: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        state[..levels.len()].copy_from_slice(levels);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let (levels, duals) = block.state.split_at_mut(layout.levels);
        for (index, level) in levels.iter_mut().enumerate() {
            let descent = block.divergence.at(simd, index) + duals[index].get(simd)
                - duals[index + 1].get(simd);
            let old = level.get(simd);
            let new = (old + descent * self.tau).max(0.0).min(1.0);
            level.set(new);
            block.extrapolated[index].set(new + (new - old) * self.extrapolation);
        }
        differences(simd, block.extrapolated, &mut scratch.0[0]);
        for ((dual, cost), drop) in duals.iter_mut().zip(block.costs).zip(&scratch.0[0]) {
            dual.set(
                (dual.get(simd) + drop.get(simd) * self.sigma).min(cost.get(simd).min(layout.cap)),
            );
        }
    }

    /// A column is monotone only in the limit, so its running minimum stands for it.
    #[inline(always)]
    fn distribution<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        state: &[Lanes],
        cells: &mut [Lanes],
        scratch: &mut [Lanes],
    ) {
        let mut lowest = splat(simd, 1.0);
        for (monotone, level) in scratch.iter_mut().zip(&state[..layout.levels]) {
            lowest = lowest.min(level.get(simd));
            monotone.set(lowest);
        }
        differences(simd, &scratch[..layout.levels], cells);
    }
}
