//! The order in which rows take their steps.
//!
//! A row's primal step needs the dual steps of itself and the row above; its dual step needs the
//! primal steps of itself and the row below. Any order that respects this gives the same numbers.
//! So several iterations travel down a band of rows together, while those are in the cache. Bands
//! run in parallel and leave a wedge undone at each seam, which a second round fills in.

use fearless_simd::dispatch;
use isophote_floats::tasks;

use super::{
    field::{AnyField, Buffer, Field, Row},
    kernel::{Kernel, Scratch},
};

/// The most iterations that travel together.
pub(crate) const DEPTH: usize = 10;
/// The rows on either side of a seam that its wedge involves.
const WEDGE: usize = DEPTH + 1;

impl<K: Kernel> Field<'_, K> {
    pub fn iterate(&mut self, count: usize) {
        let mut rows = std::mem::take(&mut self.rows);
        let (target, threads) = (rows[0].dual_steps + count, rayon::current_num_threads());
        let bands = (rows.len() / (2 * WEDGE)).min(if threads > 1 { 2 * threads } else { 1 });
        if bands < 2 {
            self.sweep(&mut rows, target);
        } else {
            let band = rows.len().div_ceil(bands);
            tasks::map(rows.chunks_mut(band), |rows| self.sweep(rows, target));
            tasks::map(rows[band - WEDGE..].chunks_mut(band), |rows| {
                let len = rows.len().min(2 * WEDGE);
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
        for newest in 0..rows.len() + DEPTH {
            for index in (newest.saturating_sub(DEPTH)..rows.len().min(newest + 1)).rev() {
                let (before, rest) = rows.split_at_mut(index);
                self.visit(before.last_mut(), &mut rest[0], target, &mut scratch, &mut spare);
                if index > 0 {
                    release(&mut rows[..index], &mut spare);
                }
                release(&mut rows[..=index], &mut spare);
            }
        }
        self.spare.lock().expect("no sweep panics").append(&mut spare);
    }

    /// Takes a row's primal step and then the dual steps that were waiting for it, if they are due.
    fn visit(
        &self,
        mut above: Option<&mut Row>,
        row: &mut Row,
        target: usize,
        scratch: &mut Scratch,
        spare: &mut Vec<Buffer>,
    ) {
        let above_is_ready =
            above.as_ref().map_or(row.index == 0, |above| above.dual_steps == row.dual_steps);
        if above_is_ready && row.primal_steps == row.dual_steps && row.primal_steps < target {
            if row.extrapolated.is_empty() {
                let reused =
                    spare.pop().or_else(|| self.spare.lock().expect("no sweep panics").pop());
                row.extrapolated =
                    reused.unwrap_or_else(|| Buffer::new(row.weights.len(), self.layout.levels));
            }
            dispatch!(self.simd, simd => self.primal_step(simd, row, above.as_deref(), scratch));
        }
        let dual_step = |row: &mut Row, below: Option<&Row>| {
            if row.dual_steps < row.primal_steps
                && below.is_none_or(|below| below.primal_steps == row.primal_steps)
            {
                AnyField::dual_step(self, row, below);
            }
        };
        if let Some(above) = &mut above {
            dual_step(above, Some(row));
        }
        if row.index + 1 == self.layout.problem.size.0 {
            dual_step(row, None);
        }
    }
}

/// Takes back the last row's `φ̄`, if both dual steps that read it are done.
fn release(rows: &mut [Row], spare: &mut Vec<Buffer>) {
    let Some((row, before)) = rows.split_last_mut() else { return };
    let above_is_done =
        before.last().map_or(row.index == 0, |above| above.dual_steps == row.primal_steps);
    if above_is_done && row.dual_steps == row.primal_steps && !row.extrapolated.is_empty() {
        spare.push(std::mem::take(&mut row.extrapolated));
    }
}
