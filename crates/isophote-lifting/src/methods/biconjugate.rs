//! Algorithm 6 of Papadakis et al.: each unknown has its own levels, and dual variables `q` stand
//! in for the costs. The multipliers `λ` of the constraints `Σ q ≤ cost` are a joint distribution,
//! whose marginals `q` drives towards those of the levels.

use fearless_simd::prelude::*;

use crate::{
    lanes::Lanes,
    primal_dual::{
        kernel::{Block, Kernel, Scratch},
        layout::Layout,
        monotone::descend,
        simplex::descend_on_simplex,
    },
};

/// The state is `λ`, then `φ`, then `q`.
pub(super) struct Biconjugate {
    tau_lambda: f32,
    /// Per unknown, the steps of `φ`, `p` and `q`.
    steps: Vec<[f32; 3]>,
}

impl Biconjugate {
    /// Diagonal preconditioning: each step is one over the sum of its row or column of the operator.
    pub fn new(layout: &Layout) -> Self {
        let least = layout.axes.iter().map(|axis| axis.unit).fold(f32::INFINITY, f32::min);
        // The weight of `λ` beside `φ`.
        let share = 0.4;
        let steps = layout.axes.iter().map(|axis| {
            let (own, others) = (axis.unit, (layout.cells / axis.labels.len()) as f32);
            [1.0 / (4.0 * own + 2.0 * least), own / 2.0, least / (2.0 + share * others)]
        });
        Self { tau_lambda: share / (least * layout.axes.len() as f32), steps: steps.collect() }
    }
}

impl Kernel for Biconjugate {
    const CONVEX: bool = true;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.cells + layout.levels + layout.labels
    }

    fn dual_step(&self, unknown: usize) -> f32 {
        self.steps[unknown][1]
    }

    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, layout: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        layout.independent_cells(simd, levels, state, &mut vec![Lanes::ZERO; layout.labels]);
        state[layout.cells..][..levels.len()].copy_from_slice(levels);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let (joint, rest) = block.state.split_at_mut(layout.cells);
        let (levels, duals) = rest.split_at_mut(layout.levels);
        let [of_joint, of_levels, cells, sums, new] = &mut scratch.0;
        for (axis, steps) in layout.axes.iter().zip(&self.steps) {
            let (own, costs) =
                (&mut levels[axis.levels.clone()], (&duals[axis.labels.clone()], steps[0]));
            let extrapolated = &mut block.extrapolated[axis.levels.clone()];
            descend(
                simd,
                (own, axis.levels.start),
                &block.divergence,
                costs,
                extrapolated,
                [sums, new],
            );
        }
        let (of_joint, cells) = (&mut of_joint[..layout.labels], &mut cells[..layout.cells]);
        of_joint.copy_from_slice(duals);
        descend_on_simplex(simd, layout, joint, (block.costs, self.tau_lambda), of_joint, cells);
        layout.marginals_of_levels(simd, block.extrapolated, of_levels);
        for (axis, steps) in layout.axes.iter().zip(&self.steps) {
            for label in axis.labels.clone() {
                duals[label]
                    .add(simd, (of_levels[label].get(simd) - of_joint[label].get(simd)) * steps[2]);
            }
        }
    }

    #[inline(always)]
    fn distribution<S: Simd>(
        &self,
        _: S,
        layout: &Layout,
        state: &[Lanes],
        cells: &mut [Lanes],
        _: &mut [Lanes],
    ) {
        cells.copy_from_slice(&state[..layout.cells]);
    }
}
