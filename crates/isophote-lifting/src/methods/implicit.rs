//! Algorithm 5 of Papadakis et al. as printed: an implicit step in the costs, and then a projection of
//! each unknown's probabilities onto the simplex.
//!
//! With `ρ` a pixel's matrix of costs and `b = w + τ Σ div p`, the step solves `u + τ ρ v = b_u` and
//! `v + τ ρᵀ u = b_v`. The paper stores the inverse of that system for each pixel, which exists only while
//! `τ ‖ρ‖ < 1`. Here `τ ‖ρ‖` is at most [`CONTRACTION`], and Gauss-Seidel sweeps solve it to five digits.

use fearless_simd::prelude::*;

use crate::{
    lanes::Lanes,
    primal_dual::{
        kernel::{Block, Kernel, Scratch},
        layout::Layout,
        simplex::{project_and_extrapolate, squared_norm, sum_divergence},
    },
};

const CONTRACTION: f32 = 0.5;
/// Each divides the error by at least `1 / CONTRACTION²`.
const SWEEPS: usize = 8;

/// The state is the probability of each label.
pub(super) struct Implicit {
    tau: f32,
    sigmas: Vec<f32>,
}

impl Implicit {
    pub fn new(layout: &Layout) -> Self {
        let norms = || layout.axes.iter().map(|axis| squared_norm(axis.labels.len()));
        // The step that balances primal and dual, unless the costs ask for a shorter one.
        let balanced =
            layout.axes.iter().zip(norms()).map(|(axis, norm)| 1.0 / (axis.unit * norm.sqrt()));
        let tau = balanced.fold(CONTRACTION / largest_norm_of_costs(layout), f32::min);
        Self { tau, sigmas: norms().map(|norm| 1.0 / (tau * norm)).collect() }
    }
}

/// The largest Frobenius norm of a pixel's costs, which bounds `‖ρ‖`.
fn largest_norm_of_costs(layout: &Layout) -> f32 {
    let norm = |at| {
        let cost = |cell| f64::from(layout.problem.cost(at, cell).min(layout.cap));
        (0..layout.cells).map(|cell| cost(cell).powi(2)).sum::<f64>().sqrt() as f32
    };
    ndarray::indices(layout.problem.size).into_iter().map(norm).fold(0.0, f32::max)
}

impl Kernel for Implicit {
    const CONVEX: bool = false;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.labels
    }

    fn dual_step(&self, unknown: usize) -> f32 {
        self.sigmas[unknown]
    }

    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, layout: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        layout.marginals_of_levels(simd, levels, state);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let [known, solved, expected, products, _] = &mut scratch.0;
        sum_divergence(simd, layout, &block.divergence, known);
        for ((known, solved), old) in known.iter_mut().zip(&mut *solved).zip(&*block.state) {
            known.set(old.get(simd) + known.get(simd) * self.tau);
            *solved = *known;
        }
        for _ in 0..SWEEPS {
            for (unknown, axis) in layout.axes.iter().enumerate() {
                let expected = &mut expected[..axis.labels.len()];
                layout.expected_costs(simd, unknown, block.costs, solved, expected, products);
                for (label, cost) in axis.labels.clone().zip(&*expected) {
                    solved[label].set(known[label].get(simd) - cost.get(simd) * self.tau);
                }
            }
        }
        for axis in &layout.axes {
            let labels = || axis.labels.clone();
            project_and_extrapolate(simd, &mut solved[labels()], &mut block.state[labels()]);
        }
        layout.levels_of_marginals(simd, solved, block.extrapolated);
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
        Layout::outer_product(simd, &layout.axes, state, cells);
    }
}
