//! A start from coarser grids, for one unknown.
//!
//! The dual variables spread one pixel per iteration, so their long-range pattern is what takes
//! time. A grid of half the size finds it eight times faster. This halves the iterations that the
//! full grid needs, and more.

use rayon::prelude::*;

use super::Continuous;
use crate::{
    energy::Tv,
    error::Error,
    lanes::{LANES, Lanes, select_columns},
    primal_dual::{
        field::{AnyField, Field, Row},
        layout::Layout,
        schedule::DEPTH,
    },
    problem::Problem,
    settings::Start,
};

/// A grid with a side shorter than this is not halved.
const SMALLEST: usize = 48;
const ITERATIONS: usize = 50;

/// The rows and the columns, in the order in which they pair up.
///
/// Of an odd number, the last stays alone. Under the upwind total variation, the middle one is listed twice
/// instead, and both ends if the pairs need that. So mirrored costs get a mirrored start.
fn lines_to_pair(problem: &Problem, tv: Tv) -> [Vec<usize>; 2] {
    [problem.size.0, problem.size.1].map(|len| {
        let middle = len / 2;
        let is_alone =
            |line: usize| line == middle || (middle % 2 == 1 && [0, len - 1].contains(&line));
        let copies = |line| 1 + usize::from(tv == Tv::Upwind && len % 2 == 1 && is_alone(line));
        (0..len).flat_map(|line| std::iter::repeat_n(line, copies(line))).collect()
    })
}

/// The last place of a line in such a list.
fn place(lines: &[usize], line: usize) -> usize {
    lines.partition_point(|&other| other <= line) - 1
}

fn empty_field(problem: &Problem, tv: Tv) -> Result<Field<'_, Continuous>, Error> {
    let layout = Layout::new(problem, tv);
    let kernel = Continuous::new(&layout);
    Field::without_rows(layout, kernel)
}

/// A field for `problem` that starts from the solutions of its halvings.
pub(crate) fn warm_field(problem: &Problem, tv: Tv) -> Result<Field<'_, Continuous>, Error> {
    let mut finest = empty_field(problem, tv)?;
    let mut halvings: Vec<Problem> = Vec::new();
    let mut last = problem;
    while last.size.0.min(last.size.1) >= SMALLEST {
        halvings.push(last.halved(&lines_to_pair(last, tv), finest.layout.cap));
        last = &halvings[halvings.len() - 1];
    }
    let mut rows = Vec::new();
    for problem in halvings.into_iter().rev() {
        let mut field = empty_field(&problem, tv)?;
        field.grow_from(rows);
        (0..ITERATIONS / DEPTH).for_each(|_| field.iterate(DEPTH));
        rows = field.rows;
    }
    finest.grow_from(rows);
    Ok(finest)
}

impl Field<'_, Continuous> {
    /// Makes the rows from those of the halved grid, freeing these as it goes; or from the cheapest
    /// labels if there are none.
    fn grow_from(&mut self, mut coarse: Vec<Row>) {
        if coarse.is_empty() {
            return self.start_from(Start::BestLabel);
        }
        let lines = lines_to_pair(self.layout.problem, self.layout.tv);
        let (mut rows, mut end) = (Vec::new(), self.layout.problem.size.0);
        while end > 0 {
            let start = end.saturating_sub(64);
            rows.par_extend(
                (start..end)
                    .into_par_iter()
                    .rev()
                    .map(|index| self.enlarged_row(index, &coarse, &lines)),
            );
            coarse.truncate(place(&lines[0], start) / 2 + 1);
            end = start;
        }
        rows.reverse();
        if self.layout.tv == Tv::Upwind {
            let mut above = None;
            for row in &mut rows {
                AnyField::project_upwind(self, row, above);
                above = Some(row);
            }
        }
        self.rows = rows;
    }

    /// Repeats `φ`. Of `p`, which crosses an edge twice as long, each fine edge takes half, and an
    /// edge inside a coarse pixel the mean of those on either side. Under forward differences, `p` is then
    /// put back in its disc.
    fn enlarged_row(&self, index: usize, coarse: &[Row], [rows, columns]: &[Vec<usize>; 2]) -> Row {
        let ((height, width), levels) = (self.layout.problem.size, self.layout.levels);
        let listed = place(rows, index);
        let (source, mut row) = (&coarse[listed / 2], self.blank_row(index));
        let earlier =
            if listed % 2 == 1 { Some(source) } else { coarse.get((listed / 2).wrapping_sub(1)) };
        for (values, len) in parts(&mut row, levels) {
            values.resize(columns.len().div_ceil(LANES) * len, Lanes::ZERO);
        }
        let (states, dual_rows) = (
            row.state.chunks_mut(levels + 2),
            row.across.chunks_mut(levels).zip(row.down.chunks_mut(levels)),
        );
        for (block, (state, (across, down))) in states.zip(dual_rows).enumerate() {
            let doubled = |lanes: &Lanes| -> [f32; LANES] {
                std::array::from_fn(|lane| lanes.0[(block % 2 * LANES + lane) / 2])
            };
            let has_right: [f32; LANES] =
                std::array::from_fn(|lane| f32::from(block * LANES + lane + 1 < columns.len()));
            for level in 0..levels {
                let at = block / 2 * levels + level;
                state[level].0 = doubled(&source.state[block / 2 * (levels + 2) + level]);
                let (x, y) = (doubled(&source.across[at]), doubled(&source.down[at]));
                let above = earlier.map_or([0.0; LANES], |earlier| doubled(&earlier.down[at]));
                let left = match block {
                    0 => 0.0,
                    _ => {
                        source.across[(block - 1) / 2 * levels + level].0
                            [(block * LANES / 2 - 1) % LANES]
                    }
                };
                for lane in 0..LANES {
                    let x = has_right[lane]
                        * (x[lane] + if lane == 0 { left } else { x[lane - 1] })
                        / 4.0;
                    let y = f32::from(index + 1 < height) * (y[lane] + above[lane]) / 4.0;
                    (across[level].0[lane], down[level].0[lane]) = (x, y);
                }
                if self.layout.tv == Tv::Forward {
                    let duals = across[level].0.iter_mut().zip(&mut down[level].0);
                    for ((x, y), weight) in duals.zip(row.weights[block].0) {
                        let radius = 0.999 * weight * self.layout.radii[level];
                        let shrink = (radius / (*x * *x + *y * *y + 1e-37).sqrt()).min(1.0);
                        (*x, *y) = (*x * shrink, *y * shrink);
                    }
                }
            }
        }
        if columns.len() > width {
            let kept: Vec<usize> = (0..width).map(|column| place(columns, column)).collect();
            for (values, len) in parts(&mut row, levels) {
                *values = select_columns(values, len, &kept);
            }
        }
        row
    }
}

/// A row's variables, each with its numbers per pixel.
fn parts(row: &mut Row, levels: usize) -> [(&mut Vec<Lanes>, usize); 3] {
    [(&mut row.state, levels + 2), (&mut row.across, levels), (&mut row.down, levels)]
}
