//! The order in which rows take their steps.
//!
//! A row's primal step needs the dual steps of itself and the row above; its dual step needs the
//! primal steps of itself and the row below. Any order that respects this gives the same numbers.
//! So several iterations travel down a band of rows together, while those are in the cache. Bands
//! run in parallel and leave a wedge undone at each seam, which a second round fills in.
//!
//! The upwind projection of a row follows the ascents of itself and the row above, and changes both. So a
//! primal step also waits for the row below, and an iteration reaches two rows instead of one.

use fearless_simd::dispatch;
use isophote_floats::tasks;

use super::{
    field::{AnyField, Buffer, Field, Row},
    kernel::{Kernel, Scratch},
};
use crate::energy::Tv;

/// The most iterations that travel together.
pub(crate) const DEPTH: usize = 10;

impl<K: Kernel> Field<'_, K> {
    /// The rows by which each iteration trails the one before.
    fn reach(&self) -> usize {
        if self.layout.tv == Tv::Upwind { 2 } else { 1 }
    }

    pub fn iterate(&mut self, count: usize) {
        // The rows on either side of a seam that its wedge involves.
        let wedge = self.reach() * DEPTH + 1;
        let mut rows = std::mem::take(&mut self.rows);
        let (target, threads) = (rows[0].dual_steps + count, rayon::current_num_threads());
        let bands = (rows.len() / (2 * wedge)).min(if threads > 1 { 2 * threads } else { 1 });
        if bands < 2 {
            self.sweep(&mut rows, target);
        } else {
            let band = rows.len().div_ceil(bands);
            tasks::map(rows.chunks_mut(band), |rows| self.sweep(rows, target));
            tasks::map(rows[band - wedge..].chunks_mut(band), |rows| {
                let len = rows.len().min(2 * wedge);
                self.sweep(&mut rows[..len], target);
            });
        }
        assert!(rows.iter().all(|row| row.dual_steps == target));
        self.rows = rows;
    }

    /// Takes every step up to `target` that needs no row outside `rows`.
    fn sweep(&self, rows: &mut [Row], target: usize) {
        let mut scratch = Scratch::new(&self.layout);
        let mut spare = Vec::new();
        let trail = self.reach() * DEPTH;
        for newest in 0..rows.len() + trail {
            let waves = (newest.saturating_sub(trail)..newest + 1).rev().step_by(self.reach());
            let len = rows.len();
            for index in waves.filter(|&index| index < len) {
                self.step_if_due(rows, index, target, &mut scratch, &mut spare);
                if index > 0 {
                    self.finish_if_due(rows, index - 1);
                    release(&mut rows[..index], &mut spare);
                }
                if self.is_last(&rows[index]) {
                    self.finish_if_due(rows, index);
                }
                release(&mut rows[..=index], &mut spare);
            }
        }
        self.spare.lock().expect("no sweep panics").append(&mut spare);
    }

    fn is_last(&self, row: &Row) -> bool {
        row.index + 1 == self.layout.problem.size.0
    }

    /// Takes a row's primal step, if the dual steps that it reads are done.
    fn step_if_due(
        &self,
        rows: &mut [Row],
        index: usize,
        target: usize,
        scratch: &mut Scratch,
        spare: &mut Vec<Buffer>,
    ) {
        let (above, row, below) = around(rows, index);
        let above = above.as_deref();
        let is_level = |other: &Row| other.dual_steps == row.dual_steps;
        let is_ready = above.map_or(row.index == 0, is_level)
            && (self.layout.tv == Tv::Forward || below.map_or(self.is_last(row), is_level));
        if is_ready && row.primal_steps == row.dual_steps && row.primal_steps < target {
            if row.extrapolated.is_empty() {
                let reused =
                    spare.pop().or_else(|| self.spare.lock().expect("no sweep panics").pop());
                row.extrapolated =
                    reused.unwrap_or_else(|| Buffer::new(row.weights.len(), self.layout.levels));
            }
            dispatch!(self.simd, simd => self.primal_step(simd, row, [above, below], scratch));
        }
    }

    /// Takes as much of a row's dual step as its neighbours allow.
    fn finish_if_due(&self, rows: &mut [Row], index: usize) {
        let (above, row, below) = around(rows, index);
        if row.ascents < row.primal_steps
            && below.is_none_or(|below| below.primal_steps == row.primal_steps)
        {
            AnyField::ascend(self, row, below);
        }
        if row.dual_steps < row.ascents
            && above.as_ref().map_or(row.index == 0, |above| above.ascents == row.ascents)
        {
            AnyField::project_upwind(self, row, above);
            row.dual_steps += 1;
        }
    }
}

/// A row, between those of its neighbours that are in the slice.
fn around(rows: &mut [Row], index: usize) -> (Option<&mut Row>, &mut Row, Option<&Row>) {
    let (before, rest) = rows.split_at_mut(index);
    let (row, after) = rest.split_first_mut().expect("the row is in the slice");
    (before.last_mut(), row, after.first())
}

/// Takes back the last row's `φ̄`, if both ascents that read it are done.
fn release(rows: &mut [Row], spare: &mut Vec<Buffer>) {
    let Some((row, before)) = rows.split_last_mut() else { return };
    let above_is_done =
        before.last().map_or(row.index == 0, |above| above.ascents == row.primal_steps);
    if above_is_done && row.ascents == row.primal_steps && !row.extrapolated.is_empty() {
        spare.push(std::mem::take(&mut row.extrapolated));
    }
}
