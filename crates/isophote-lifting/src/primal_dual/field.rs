//! The variables of all pixels, and the two halves of an iteration on one row.

use std::{hint::black_box, mem::MaybeUninit, sync::Mutex};

use fearless_simd::{Level, dispatch, prelude::*};
use isophote_floats::tasks;

use super::{
    kernel::{Activity, AnyKernel, Block, Divergence, Kernel, Scratch},
    layout::Layout,
};
use crate::{
    energy::Tv,
    error::Error,
    lanes::{LANES, Lanes, Span, Vector, part, part_mut, splat},
    memory,
    settings::Start,
};

/// Keeps `p` inside its disc in spite of rounding, so that the lower bound is a true one.
pub(crate) const INSIDE: f32 = 1.0 - 3.0 * f32::EPSILON;

/// The factor that brings a vector of this squared length into a ball.
#[inline(always)]
pub(crate) fn shrinking<S: Simd>(squared: Vector<S>, radius: Vector<S>) -> Vector<S> {
    // The small term keeps a square that underflows from passing as inside the ball.
    (radius / (squared + 1e-37).sqrt()).min(1.0)
}

/// Room for one row's `φ̄`, and for each block the levels at which it is not plain ones or zeros.
#[derive(Default)]
pub(crate) struct Buffer {
    levels: Vec<Lanes>,
    written: Vec<Span>,
}

impl Buffer {
    pub fn new(blocks: usize, levels: usize) -> Self {
        Self {
            levels: vec![Lanes::ZERO; blocks * levels],
            written: vec![Span::all(levels); blocks],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.written.is_empty()
    }
}

/// One row of pixels. Each list holds its blocks one after the other.
pub(crate) struct Row {
    pub index: usize,
    pub state: Vec<Lanes>,
    /// The two components of `p`.
    pub across: Vec<Lanes>,
    pub down: Vec<Lanes>,
    /// Zero beyond the last column.
    pub weights: Vec<Lanes>,
    /// The factors on the primal and the dual steps, or none.
    factors: Vec<[Lanes; 2]>,
    /// `φ̄`, held from the primal step until the dual steps that read it are done.
    pub extrapolated: Buffer,
    activity: Vec<Activity>,
    /// The levels at which the last ascent could change `p`.
    ascended: Vec<Span>,
    /// The same for the last upwind projection.
    pub projected: Vec<Span>,
    pub primal_steps: usize,
    pub ascents: usize,
    /// The ascents that have been projected too.
    pub dual_steps: usize,
}

impl Row {
    /// The levels at which the last ascents could change any edge of a block.
    #[inline(always)]
    pub fn ascended_around(&self, above: Option<&Row>, block: usize) -> Span {
        let beside = self.ascended[block].hull(self.ascended[block.saturating_sub(1)]);
        above.map_or(beside, |above| beside.hull(above.ascended[block]))
    }

    /// The same for the last upwind projections.
    #[inline(always)]
    fn projected_around(&self, neighbours: [Option<&Row>; 2], block: usize) -> Span {
        let beside = &self.projected[block.saturating_sub(1)..self.projected.len().min(block + 2)];
        let in_other_rows = neighbours.into_iter().flatten().map(|row| &row.projected[block]);
        beside
            .iter()
            .chain(in_other_rows)
            .fold(self.projected[block], |hull, &span| hull.hull(span))
    }
}

/// What all rows share.
pub(crate) struct Field<'a, K: ?Sized> {
    pub layout: Layout<'a>,
    pub rows: Vec<Row>,
    pub simd: Level,
    /// Buffers for `φ̄` that no row holds.
    pub spare: Mutex<Vec<Buffer>>,
    sigmas: Vec<f32>,
    zeros: Vec<Lanes>,
    /// For the last block, 1 in the lanes that have a pixel to their right.
    inner_lanes: Lanes,
    pub kernel: K,
}

/// A field, for the code that is the same whatever its kernel.
pub(crate) type AnyField<'a> = Field<'a, dyn AnyKernel + 'a>;

impl<'a, K: Kernel> Field<'a, K> {
    /// Checks that the rows will fit in memory, but leaves making them to the caller.
    pub fn without_rows(layout: Layout<'a>, kernel: K) -> Result<Self, Error> {
        let ((height, width), blocks) = (layout.problem.size, layout.problem.blocks());
        let per_block = [kernel.state_len(&layout), layout.levels, layout.levels, 12];
        let row = memory::row(
            &per_block.map(|len| size_of::<Lanes>() as f64 * len as f64 * blocks as f64),
        );
        memory::check(height as f64 * row)?;
        let per_axis = layout.axes.iter().enumerate();
        let sigmas = per_axis
            .flat_map(|(index, axis)| vec![kernel.dual_step(index); axis.levels.len()])
            .collect();
        let inner_lanes = Lanes(std::array::from_fn(|lane| f32::from(lane < (width - 1) % LANES)));
        let (zeros, spare) = (vec![Lanes::ZERO; layout.levels], Mutex::default());
        Ok(Self {
            layout,
            kernel,
            rows: Vec::new(),
            simd: crate::simd::level(),
            spare,
            sigmas,
            zeros,
            inner_lanes,
        })
    }

    pub fn start_from(&mut self, start: Start) {
        let row = |index: usize| {
            let (mut row, mut levels) = (self.blank_row(index), self.zeros.clone());
            for (block, state) in
                row.state.chunks_mut(self.kernel.state_len(&self.layout)).enumerate()
            {
                self.layout.starting_levels(start, (index, block), &mut levels);
                dispatch!(self.simd, simd => self.kernel.start(simd, &self.layout, &levels, state));
            }
            row
        };
        self.rows = tasks::map(0..self.layout.problem.size.0, row);
    }

    pub fn blank_row(&self, index: usize) -> Row {
        let (layout, problem) = (&self.layout, self.layout.problem);
        let (blocks, all) = (problem.blocks(), Span::all(layout.levels));
        let state = vec![Lanes::ZERO; blocks * self.kernel.state_len(layout)];
        let weight = |column: usize| {
            if column < problem.size.1 { problem.weight((index, column)) as f32 } else { 0.0 }
        };
        Row {
            index,
            state,
            across: vec![Lanes::ZERO; blocks * layout.levels],
            down: vec![Lanes::ZERO; blocks * layout.levels],
            weights: (0..blocks)
                .map(|block| Lanes(std::array::from_fn(|lane| weight(block * LANES + lane))))
                .collect(),
            // The upwind projection needs one step for the edges of several pixels.
            factors: match K::PRECONDITIONED && layout.tv == Tv::Forward {
                true => layout.steps.factors(problem, index),
                false => Vec::new(),
            },
            extrapolated: Buffer::default(),
            activity: vec![Activity { extrapolated: all, support: all, band: all }; blocks],
            ascended: vec![all; blocks],
            projected: if layout.tv == Tv::Upwind { vec![all; blocks] } else { Vec::new() },
            primal_steps: 0,
            ascents: 0,
            dual_steps: 0,
        }
    }

    #[inline(always)]
    pub fn primal_step<S: Simd>(
        &self,
        simd: S,
        row: &mut Row,
        [above, below]: [Option<&Row>; 2],
        scratch: &mut Scratch,
    ) {
        // An aligned local aligns the whole stack frame. Otherwise the registers that the kernel spills straddle
        // cache lines at some depths of the stack, which costs up to 15 % of a solve.
        let aligned = MaybeUninit::<Lanes>::uninit();
        black_box(&aligned);
        let (layout, state_len) = (&self.layout, self.kernel.state_len(&self.layout));
        for index in 0..row.activity.len() {
            let changed = match layout.tv {
                Tv::Forward => row.ascended_around(above, index),
                Tv::Upwind => row.projected_around([above, below], index),
            };
            let block = Block {
                costs: layout.problem.block_costs(row.index, index),
                state: part_mut(&mut row.state, index, state_len),
                divergence: self.divergence_of(&row.across, &row.down, above, index),
                changed,
                activity: &mut row.activity[index],
                extrapolated: part_mut(&mut row.extrapolated.levels, index, layout.levels),
                written: &mut row.extrapolated.written[index],
                iteration: row.primal_steps,
                factor: row.factors.get(index).map_or(&Lanes::ONE, |[primal, _]| primal),
            };
            self.kernel.step(simd, layout, block, scratch);
        }
        row.primal_steps += 1;
    }
}

impl<K: ?Sized> Field<'_, K> {
    #[inline(always)]
    pub fn divergence<'r>(
        &'r self,
        row: &'r Row,
        above: Option<&'r Row>,
        block: usize,
    ) -> Divergence<'r> {
        self.divergence_of(&row.across, &row.down, above, block)
    }

    #[inline(always)]
    fn divergence_of<'r>(
        &'r self,
        across: &'r [Lanes],
        down: &'r [Lanes],
        above: Option<&'r Row>,
        block: usize,
    ) -> Divergence<'r> {
        let levels = self.layout.levels;
        Divergence {
            across: part(across, block, levels),
            down: part(down, block, levels),
            left: if block > 0 { part(across, block - 1, levels) } else { &self.zeros[..levels] },
            above: above.map_or(&self.zeros[..levels], |above| part(&above.down, block, levels)),
        }
    }

    /// What `gradient` needs of a row of levels and the row below, for one block.
    #[inline(always)]
    pub fn stencil<'r>(
        &'r self,
        row: &'r [Lanes],
        below: &'r [Lanes],
        block: usize,
    ) -> Stencil<'r> {
        let (levels, is_last) = (self.layout.levels, block + 1 == self.layout.problem.blocks());
        Stencil {
            own: part(row, block, levels),
            right: part(row, block + usize::from(!is_last), levels),
            below: part(below, block, levels),
            inner: if is_last { &self.inner_lanes } else { &Lanes::ONE },
        }
    }
}

impl AnyField<'_> {
    /// `p ← p + σ ∇φ̄`, at the levels where that gradient may not be zero. Under forward differences it
    /// projects too, which completes the dual step.
    pub fn ascend(&self, row: &mut Row, below: Option<&Row>) {
        match self.layout.tv {
            Tv::Forward => {
                dispatch!(self.simd, simd => self.ascend_in::<_, true>(simd, row, below))
            }
            Tv::Upwind => {
                dispatch!(self.simd, simd => self.ascend_in::<_, false>(simd, row, below))
            }
        }
    }

    #[inline(always)]
    fn ascend_in<S: Simd, const PROJECTS: bool>(
        &self,
        simd: S,
        row: &mut Row,
        below: Option<&Row>,
    ) {
        let (levels, last) = (self.layout.levels, row.activity.len() - 1);
        let (own, under) =
            (&row.extrapolated, below.map_or(&row.extrapolated, |below| &below.extrapolated));
        for (block, changed) in row.ascended.iter_mut().enumerate() {
            *changed = own.written[block]
                .hull(own.written[last.min(block + 1)])
                .hull(under.written[block]);
            let stencil = self.stencil(&own.levels, &under.levels, block);
            let (across, down) =
                (part_mut(&mut row.across, block, levels), part_mut(&mut row.down, block, levels));
            let weight = row.weights[block].get(simd) * INSIDE;
            let factor = row.factors.get(block).map_or(&Lanes::ONE, |[_, dual]| dual).get(simd);
            for level in changed.range() {
                let [dx, dy] = stencil.gradient(simd, level);
                let sigma = factor * self.sigmas[level];
                let x = across[level].get(simd) + dx * sigma;
                let y = down[level].get(simd) + dy * sigma;
                let shrink = match PROJECTS {
                    true => shrinking(x * x + y * y, weight * self.layout.radii[level]),
                    false => splat(simd, 1.0),
                };
                across[level].set(x * shrink);
                down[level].set(y * shrink);
            }
        }
        row.ascents += 1;
        row.dual_steps += usize::from(PROJECTS);
    }
}

pub(crate) struct Stencil<'a> {
    pub own: &'a [Lanes],
    right: &'a [Lanes],
    below: &'a [Lanes],
    inner: &'a Lanes,
}

impl Stencil<'_> {
    /// Forward differences, zero across the border.
    #[inline(always)]
    pub fn gradient<S: Simd>(&self, simd: S, level: usize) -> [Vector<S>; 2] {
        let own = self.own[level].get(simd);
        let right = own.slide::<1>(self.right[level].get(simd));
        [(right - own) * self.inner.get(simd), self.below[level].get(simd) - own]
    }
}

impl Layout<'_> {
    pub fn starting_levels(
        &self,
        start: Start,
        (row, block): (usize, usize),
        levels: &mut [Lanes],
    ) {
        let cells: [Option<usize>; LANES] = std::array::from_fn(|lane| {
            let at = (row, (block * LANES + lane).min(self.problem.size.1 - 1));
            match start {
                Start::Automatic | Start::Uniform => None,
                Start::BestLabel => Some(self.problem.cheapest_cell(at)),
                Start::Random { seed } => Some(
                    (mix(mix(mix(seed) ^ at.0 as u64) ^ at.1 as u64) % self.cells as u64) as usize,
                ),
            }
        });
        for axis in &self.axes {
            let count = axis.labels.len();
            let labels = cells.map(|cell| cell.map(|cell| cell / axis.stride % count));
            for (level, above) in levels[axis.levels.clone()].iter_mut().enumerate() {
                let even = (count - 1 - level) as f32 / count as f32;
                above.0 = labels.map(|label| label.map_or(even, |label| f32::from(label > level)));
            }
        }
    }
}

/// Scatters the bits of a number.
fn mix(bits: u64) -> u64 {
    (0..3).fold(bits.wrapping_add(1), |bits, _| {
        (bits ^ bits >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }) >> 1
}
