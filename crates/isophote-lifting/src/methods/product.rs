//! Algorithms 3 and 7 of Papadakis et al.: a probability for every combination of labels.

use fearless_simd::prelude::*;

use crate::{
    lanes::Lanes,
    primal_dual::{
        kernel::{Block, Kernel, Scratch},
        layout::Layout,
        simplex::{descend_on_simplex, squared_norm, sum_divergence},
    },
};

/// The state is the probability of each cell.
pub(super) struct Product {
    tau: f32,
    sigmas: Vec<f32>,
}

impl Product {
    /// The paper's bound on the steps is too loose, as the running sum's norm grows with the labels.
    /// These meet `τ Σ σ ‖K‖² = 1` with the true norms, and give each unknown a `σ` in its own units.
    pub fn new(layout: &Layout) -> Self {
        let squared_norm = |labels: usize| squared_norm(labels) * (layout.cells / labels) as f32;
        let total: f32 = layout.axes.iter().map(|axis| squared_norm(axis.labels.len())).sum();
        let sigmas: Vec<f32> =
            layout.axes.iter().map(|axis| 1.5 * axis.unit / total.sqrt()).collect();
        let terms = layout
            .axes
            .iter()
            .zip(&sigmas)
            .map(|(axis, sigma)| sigma * squared_norm(axis.labels.len()));
        Self { tau: 1.0 / terms.sum::<f32>(), sigmas }
    }
}

impl Kernel for Product {
    const CONVEX: bool = true;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.cells
    }

    fn dual_step(&self, unknown: usize) -> f32 {
        self.sigmas[unknown]
    }

    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, layout: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        layout.independent_cells(simd, levels, state, &mut vec![Lanes::ZERO; layout.labels]);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let [divergence_sums, cells, ..] = &mut scratch.0;
        sum_divergence(simd, layout, &block.divergence, divergence_sums);
        let (marginals, cells) =
            (&mut divergence_sums[..layout.labels], &mut cells[..layout.cells]);
        descend_on_simplex(simd, layout, block.state, (block.costs, self.tau), marginals, cells);
        layout.levels_of_marginals(simd, marginals, block.extrapolated);
    }

    #[inline(always)]
    fn distribution<S: Simd>(
        &self,
        _: S,
        _: &Layout,
        state: &[Lanes],
        cells: &mut [Lanes],
        _: &mut [Lanes],
    ) {
        cells.copy_from_slice(state);
    }
}
