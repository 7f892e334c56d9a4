//! Labelling within a window of labels per pixel.
//!
//! The method is the sequential message passing of Kolmogorov, "Convergent tree-reweighted message
//! passing for energy minimization", on the rows and columns. A *message* tells a pixel what each of its
//! labels would cost the chain on one side of it. Without truncation, the differences of a message from
//! label to label are the dual variables of the lifted problem, and the method is an ascent on them. One
//! pass carries them across the whole picture, where a primal-dual step carries them one pixel.

mod bound;
mod problem;
mod sweep;
mod tile;

use std::ops::ControlFlow;

use isophote_floats::interrupt::checkpoint;
use isophote_floats::progress::{Progress, at_iteration, ignore_progress};
use ndarray::{Array2, Axis, Zip};

pub use self::problem::WindowedProblem;
use self::{
    sweep::Tiles,
    tile::{Chunk, rounded},
};
use crate::{
    engine::relative_gap,
    error::{Error, check_option},
    memory,
    refine::vertex,
    settings::Settings,
    solution::{Scope, Solution, Status},
};

/// A run has stalled when an iteration closes less than this share of the gap that was asked for.
const STALLED: f64 = 0.2;

impl WindowedProblem<'_> {
    /// Finds the labels. Of the settings, the gap, the iterations and the pooling apply.
    ///
    /// It stops when the gap *within the windows* is reached or has stopped falling, and no larger a
    /// share of the pixels presses on its window. The [`lower_bound`](Solution::lower_bound) and
    /// [`gap`](Solution::gap) that it reports hold for all the labels. They are tight where the costs
    /// outside the windows are high. Where those are noisy, the bound is about that of rows and columns
    /// solved apart, and the status is [`Status::WindowLimit`].
    ///
    /// With no iterations, each label is the middle of its window. It holds 20 bytes for each label in a window.
    ///
    /// # Errors
    ///
    /// A cost out of range, a negative gap, settings that name terms of another energy, or too little memory.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.solve_with_progress(settings, ignore_progress)
    }

    /// [`solve`](Self::solve), with a closure that hears how far the run has come and may stop it.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve).
    pub fn solve_with_progress(
        &self,
        settings: &Settings,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.run(settings, &mut progress)
    }

    fn run(
        &self,
        settings: &Settings,
        progress: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        check_option(settings.gap >= 0.0, "the gap", settings.gap, "zero or more")?;
        let Settings { neighbourhood, pairwise, tv, .. } = Settings::default();
        if (settings.neighbourhood, &settings.pairwise, settings.tv)
            != (neighbourhood, &pairwise, tv)
        {
            let what = "another neighbourhood, pairwise term or total variation";
            return Err(Error::Unsuited {
                what,
                with: "a windowed problem, which states its own energy",
            });
        }
        let chunks = self.windows.iter().map(|&window| rounded(window, self.label_count).1 as f64);
        memory::check(size_of::<Chunk>() as f64 * chunks.sum::<f64>())?;
        let (mut tiles, mut labels) =
            (Tiles::new(self)?, self.windows.mapv(|[start, end]| (start + end - 1) / 2));
        let (mut energy, mut previous, mut iterations) = (f64::INFINITY, f64::INFINITY, 0);
        let mut status = loop {
            if iterations == settings.max_iterations {
                break Status::IterationLimit;
            }
            let bound = tiles.sweep::<false>(self);
            let found = tiles.sweep::<true>(self);
            if found < energy {
                energy = found;
                tiles.copy_labels(&mut labels);
            }
            iterations += 1;
            let floor = tiles.floor();
            let gap = relative_gap(energy - floor, bound - floor);
            // Ties can keep the labels from the optimum long after the bound has reached it.
            let has_stalled = (previous - gap).abs() <= STALLED * settings.gap;
            let is_free = tiles.pressed(self) as f64 <= settings.gap * labels.len() as f64;
            if is_free && (gap <= settings.gap || has_stalled) {
                break Status::WindowLimit;
            }
            tiles.relieve(self)?;
            let share = (settings.gap / gap)
                .clamp(0.0, 1.0)
                .max(iterations as f64 / settings.max_iterations as f64);
            if progress(at_iteration(iterations, share)).is_break() {
                break Status::Cancelled;
            }
            previous = gap;
        };
        let is_proven = self.gives_bound && status != Status::Cancelled;
        let proof = is_proven.then(|| bound::whole_range(self, &tiles)).transpose()?;
        drop(tiles);
        let (energy, values) = self.finish(&labels, settings.pooling)?;
        let gap = proof.map(|[bound, floor]| relative_gap(energy - floor, bound - floor));
        if gap.is_some_and(|gap| gap <= settings.gap) {
            status = Status::Converged;
        }
        Ok(Solution {
            labels: labels.insert_axis(Axis(2)),
            values: values.insert_axis(Axis(2)),
            energy,
            relaxed_energy: energy,
            lower_bound: proof.map(|[bound, _]| bound),
            gap,
            gap_scope: gap.map(|_| Scope::Labels),
            label_gap: gap,
            shape: vec![self.size().0, self.size().1],
            non_box_share: None,
            iterations,
            status,
        })
    }

    /// The labels' energy in double precision, and their [`values`](Solution::values).
    fn finish(&self, labels: &Array2<u32>, radius: usize) -> Result<(f64, Array2<f64>), Error> {
        // The costs of the two labels on either side, and of the label itself between them.
        let near = Zip::indexed(labels).par_map_collect(|at, &label| {
            let (mut costs, missing) = ([f32::INFINITY; 5], 2usize.saturating_sub(label as usize));
            self.fill(at, label as usize + missing - 2, &mut costs[missing..])
                .ok()
                .map_or([f32::NAN; 5], |()| costs)
        });
        checkpoint();
        let mut energy = 0.0;
        for ((row, column), &label) in labels.indexed_iter() {
            if near[[row, column]][2].is_nan() {
                let first = (label as usize).saturating_sub(2);
                self.fill((row, column), first, &mut [0.0; 5])?;
            }
            energy += f64::from(near[[row, column]][2]);
            for (direction, other) in [[row, column + 1], [row + 1, column]].into_iter().enumerate()
            {
                let jump = labels.get(other).map_or(0.0, |other| other.abs_diff(label) as f32);
                energy += f64::from(self.slope((row, column), direction))
                    * f64::from(jump.min(self.truncation));
            }
        }
        checkpoint();
        let around = |at: usize, len: usize| {
            at.saturating_sub(radius)..at.saturating_add(radius).min(len - 1) + 1
        };
        let values = Zip::indexed(labels).par_map_collect(|at, &label| {
            let own = f64::from(label);
            if label == 0 || label as usize + 1 == self.label_count {
                return own;
            }
            let (mut left, mut right) = (0.0, 0.0);
            for row in around(at.0, labels.nrows()) {
                for column in around(at.1, labels.ncols()) {
                    let first = (label + 1).wrapping_sub(labels[[row, column]]) as usize;
                    if let Some(&[low, middle, high]) =
                        near[[row, column]].get(first.min(3)..first.min(3) + 3)
                    {
                        (left, right) = (left + (middle - low), right + (high - middle));
                    }
                }
            }
            vertex([own - 1.0, own, own + 1.0], [left, right].map(f64::from))
        });
        Ok((energy, values))
    }
}
