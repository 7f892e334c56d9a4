//! The census cost of Zabih and Woodfill, "Non-parametric local transforms for computing visual
//! correspondence": the Hamming distance between the census transforms of two pixels. Here
//!
//! ```text
//! cost = min(Hamming(upright), Hamming(slanted) + penalty) + min(|difference of gradients|, cap)
//! ```
//!
//! The paper has only the upright window. The slanted one follows a ground plane, whose disparity grows
//! with each row. Only the bits in the left pixel's adaptive support count. Colour picks that support but
//! is not compared, because reflections and a change of light alter it.

use fearless_simd::{Level, dispatch, prelude::*, u8x32};
use isophote_raster::{generate, sample};

use crate::{
    features::{self, BLOCK, BYTES, Descriptor, Line, Run, STRIDE},
    simd,
    tuning::TUNING,
    view::View,
};

/// A fraction of a pixel is rounded to this many phases, each of which is resampled once.
const PHASES: f64 = 8.0;

/// The cost volume of a pair, computed on demand.
pub(crate) struct Census {
    pub size: (usize, usize),
    own: Vec<Descriptor>,
    /// The right view at each phase that is used.
    others: Vec<Option<Vec<Run>>>,
    /// Each label as whole columns to the left, then a phase to the right.
    shifts: Vec<(isize, usize)>,
    /// Whether the labels are one apart.
    has_unit_step: bool,
    level: Level,
}

impl Census {
    pub fn new([left, right]: [&View; 2], labels: &[f64]) -> Self {
        let split = |disparity: &f64| {
            let phases = (-disparity * PHASES).round();
            (-(phases / PHASES).floor() as isize, phases.rem_euclid(PHASES) as usize)
        };
        let shifts: Vec<(isize, usize)> = labels.iter().map(split).collect();
        let at_phase = |phase: usize| {
            let offset = (phase as f64 / PHASES) as f32;
            let shifted = |(row, column)| sample(&right.grey, row as f32, column as f32 + offset);
            shifts.iter().any(|shift| shift.1 == phase).then(|| match phase {
                0 => features::of_right(&right.grey),
                _ => features::of_right(&generate(right.size(), shifted)),
            })
        };
        let (own, others) = rayon::join(
            || features::of_left(left),
            || (0..PHASES as usize).map(at_phase).collect(),
        );
        let has_unit_step = shifts.windows(2).all(|pair| pair[1] == (pair[0].0 + 1, pair[0].1));
        Self { size: left.size(), own, others, shifts, has_unit_step, level: simd::level() }
    }

    pub fn label_count(&self) -> usize {
        self.shifts.len()
    }

    /// Sets a pixel's costs from the label `first` on.
    #[inline]
    pub fn fill<T: From<u8>>(&self, (row, column): (usize, usize), first: usize, costs: &mut [T]) {
        let run = if self.has_unit_step { BLOCK } else { 1 };
        dispatch!(self.level, simd => for (index, costs) in costs.chunks_mut(run).enumerate() {
            let (shift, phase) = self.shifts[first + index * run];
            let block = self.rows(row, row, phase).block(simd, column, shift).to_array();
            costs.iter_mut().zip(&block).for_each(|(cost, &found)| *cost = found.into());
        });
    }

    /// Sets the costs of each pixel of a row, in whole blocks. The labels must be one apart.
    #[inline(always)]
    pub fn fill_row<S: Simd>(&self, simd: S, row: usize, costs: &mut [[u8; BLOCK]]) {
        let (shift, phase) = self.shifts[0];
        let rows = self.rows(row, row, phase);
        for (column, costs) in
            costs.chunks_exact_mut(self.label_count().div_ceil(BLOCK)).enumerate()
        {
            for (block, costs) in costs.iter_mut().enumerate() {
                *costs = rows.block(simd, column, shift + (block * BLOCK) as isize).to_array();
            }
        }
    }

    /// A row of the left view, and one of the right view at a phase.
    #[inline(always)]
    pub fn rows(&self, own: usize, other: usize, phase: usize) -> Rows<'_> {
        let view = self.others[phase].as_ref().expect("each phase in use was resampled");
        let columns = self.size.1;
        let runs = self.size.1.div_ceil(STRIDE);
        Rows { own: &self.own[own * columns..][..columns], other: &view[other * runs..][..runs] }
    }
}

/// Two rows to match.
pub(crate) struct Rows<'a> {
    own: &'a [Descriptor],
    other: &'a [Run],
}

impl Rows<'_> {
    /// The costs of a whole disparity and of those after it.
    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, column: usize, disparity: isize) -> u8x32<S> {
        let columns = self.own.len() as isize;
        // The place of the first match in its reversed row.
        let place = columns - 1 - column as isize + disparity;
        if place >= columns || place <= -(BLOCK as isize) {
            return u8x32::splat(simd, TUNING.outside_cost);
        }
        let start = place.max(0);
        let mut costs = self.inside(simd, column, start as usize);
        if start + BLOCK as isize > columns {
            let lanes = u8x32::load_array(simd, std::array::from_fn(|lane| lane as u8));
            costs = lanes
                .simd_lt((columns - start) as u8)
                .select(costs, u8x32::splat(simd, TUNING.outside_cost));
        }
        if place < 0 {
            let padded = [[TUNING.outside_cost; BLOCK], costs.to_array()];
            costs = u8x32::from_slice(
                simd,
                &padded.as_flattened()[BLOCK.wrapping_add_signed(place)..][..BLOCK],
            );
        }
        costs
    }

    #[inline(always)]
    fn inside<S: Simd>(&self, simd: S, column: usize, place: usize) -> u8x32<S> {
        let own = &self.own[column];
        let run = &self.other[place / STRIDE];
        let lane = place % STRIDE;
        let load = |line: &Line| u8x32::from_slice(simd, &line[lane..][..BLOCK]);
        let mut upright = u8x32::splat(simd, 0);
        let mut slanted = u8x32::splat(simd, TUNING.slant_penalty);
        for byte in 0..BYTES {
            upright +=
                ((load(&run.census[byte]) ^ own.census[byte]) & own.support[byte]).count_ones();
            slanted +=
                ((load(&run.slanted[byte]) ^ own.census[byte]) & own.support[byte]).count_ones();
        }
        let gradients = load(&run.gradient);
        upright.min(slanted)
            + (gradients.max(own.gradient) - gradients.min(own.gradient)).min(TUNING.gradient_cap)
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig::with_cases(32))]

    #[test]
    fn blocks_hold_the_costs_of_single_matches(columns in 1..210usize, least in -70..40isize, count in 1..70usize, seed in 1..99usize) {
        let view = |seed: usize| View::of(&[generate((2, columns), |(y, x)| ((y * 31 + x * x * seed) % 23) as f32 / 230.0)]);
        let labels: Vec<f64> = (least..).take(count).map(|disparity| disparity as f64).collect();
        let census = Census::new([&view(seed), &view(seed + 1)], &labels);
        let mut costs = vec![0u8; count];
        let Rows { own, other } = census.rows(1, 1, 0);
        for (column, own) in own.iter().enumerate() {
            let cost = |disparity: isize| {
                let Some(x) = column.checked_add_signed(-disparity).filter(|&x| x < columns) else { return TUNING.outside_cost };
                let run = &other[(columns - 1 - x) / STRIDE];
                let lane = (columns - 1 - x) % STRIDE;
                let differ = |lines: &[Line; BYTES]| {
                    (0..BYTES).map(|byte| ((lines[byte][lane] ^ own.census[byte]) & own.support[byte]).count_ones() as u8).sum::<u8>()
                };
                differ(&run.census).min(differ(&run.slanted) + TUNING.slant_penalty) + run.gradient[lane].abs_diff(own.gradient).min(TUNING.gradient_cap)
            };
            census.fill((1, column), 0, &mut costs);
            proptest::prop_assert_eq!(&costs, &(least..).take(count).map(cost).collect::<Vec<_>>());
        }
    }
}
