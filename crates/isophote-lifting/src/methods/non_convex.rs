//! Algorithms 4 and 5 of Papadakis et al.: independent unknowns, each of which sees the costs
//! averaged over the others. The energy is convex in each unknown, but not in all at once.

use fearless_simd::prelude::*;

use crate::{
    lanes::Lanes,
    primal_dual::{
        kernel::{Block, Kernel, Measure, Scratch},
        layout::{Layout, differences},
        monotone::{TAU, TAU_SIGMA, descend},
    },
};

/// The longest that the alternating solver stays with one unknown.
const LONGEST_TURN: usize = 500;
/// The iterations over which the joint solver's costs fade in. Total variation then blurs the start
/// before the unknowns commit to one another.
const FADE_IN: usize = 100;

/// The state is `φ`.
pub(super) struct NonConvex {
    taus: Vec<f32>,
    /// When alternating, the unknown that moves and the iteration at which its turn began.
    turn: Option<(usize, usize)>,
}

impl NonConvex {
    pub fn new(layout: &Layout, alternates: bool) -> Self {
        Self {
            taus: layout.axes.iter().map(|axis| TAU / axis.unit).collect(),
            turn: alternates.then_some((0, 0)),
        }
    }
}

impl Kernel for NonConvex {
    const CONVEX: bool = false;

    fn state_len(&self, layout: &Layout) -> usize {
        layout.levels
    }

    fn dual_step(&self, unknown: usize) -> f32 {
        TAU_SIGMA / self.taus[unknown]
    }

    #[inline(always)]
    fn start<S: Simd>(&self, _: S, _: &Layout, levels: &[Lanes], state: &mut [Lanes]) {
        state.copy_from_slice(levels);
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, layout: &Layout, block: Block, scratch: &mut Scratch) {
        let [marginals, expected, products, sums, new] = &mut scratch.0;
        layout.marginals_of_levels(simd, block.state, marginals);
        for (unknown, axis) in layout.axes.iter().enumerate() {
            let own = &mut block.state[axis.levels.clone()];
            let extrapolated = &mut block.extrapolated[axis.levels.clone()];
            if self.turn.is_some_and(|(moving, _)| moving != unknown) {
                extrapolated.copy_from_slice(own);
                continue;
            }
            let expected = &mut expected[..axis.labels.len()];
            layout.expected_costs(simd, unknown, block.costs, marginals, expected, products);

            if self.turn.is_none() && block.iteration < FADE_IN {
                let share = ((block.iteration + 1) as f32 / FADE_IN as f32).powi(2);
                for cost in expected.iter_mut() {
                    cost.set(cost.get(simd) * share);
                }
            }
            let costs = (&*expected, self.taus[unknown]);
            descend(
                simd,
                (own, axis.levels.start),
                &block.divergence,
                costs,
                extrapolated,
                [sums, new],
            );
            differences(simd, own, &mut marginals[axis.labels.clone()]);
        }
    }

    #[inline(always)]
    fn distribution<S: Simd>(
        &self,
        simd: S,
        layout: &Layout,
        state: &[Lanes],
        cells: &mut [Lanes],
        scratch: &mut [Lanes],
    ) {
        layout.independent_cells(simd, state, cells, scratch);
    }

    fn after_measure(&mut self, measure: &Measure, gap: f64, iteration: usize) -> Option<usize> {
        let (moving, since) = self.turn?;
        let settled = measure.gains[moving] <= gap * measure.energy / self.taus.len() as f64;
        if settled || iteration >= since + LONGEST_TURN {
            self.turn = Some(((moving + 1) % self.taus.len(), iteration));
        }
        Some(20)
    }
}
