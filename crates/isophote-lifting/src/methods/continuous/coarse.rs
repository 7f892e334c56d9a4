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
    lanes::{Gather, LANES},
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

/// How the rows, or the columns, pair up on the grid of half the size.
struct Halving {
    /// Each line's pair.
    parents: Vec<usize>,
    /// The lines of each pair. A line that stays alone counts twice.
    children: Vec<[usize; 2]>,
}

impl Halving {
    /// Of an odd number of lines, the last stays alone. Under the upwind total variation, the middle one does
    /// and the pairs run outwards from it, so that mirrored costs get a mirrored start.
    fn new(len: usize, tv: Tv) -> Self {
        let middle = len / 2;
        let parent = |line: usize| match tv == Tv::Upwind && len % 2 == 1 {
            true => (line + middle % 2 + usize::from(line > middle)) / 2,
            false => line / 2,
        };
        let lines: Vec<usize> = (0..len).collect();
        let pairs = lines.chunk_by(|&a, &b| parent(a) == parent(b));
        Self {
            parents: (0..len).map(parent).collect(),
            children: pairs.map(|pair| [pair[0], pair[pair.len() - 1]]).collect(),
        }
    }

    fn of(problem: &Problem, tv: Tv) -> [Self; 2] {
        [problem.size.0, problem.size.1].map(|len| Self::new(len, tv))
    }

    /// The two coarse edges whose mean stands for the edge after a line: those on either side of its pair if
    /// it lies inside that, and else its own twice. The border is no edge.
    fn edges(&self, line: usize) -> [Option<usize>; 2] {
        match self.parents.get(line..line + 2) {
            Some(&[own, next]) if own == next => [Some(own), own.checked_sub(1)],
            Some(&[own, _]) => [Some(own); 2],
            _ => [None; 2],
        }
    }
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
        let [rows, columns] = Halving::of(last, tv);
        halvings.push(last.halved([&rows.children, &columns.children], finest.layout.cap));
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
        let halvings = Halving::of(self.layout.problem, self.layout.tv);
        let (mut rows, mut end) = (Vec::new(), self.layout.problem.size.0);
        while end > 0 {
            let start = end.saturating_sub(64);
            rows.par_extend(
                (start..end)
                    .into_par_iter()
                    .rev()
                    .map(|index| self.enlarged_row(index, &coarse, &halvings)),
            );
            coarse.truncate(halvings[0].parents[start] + 1);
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

    /// Repeats `φ`. Of `p`, which crosses an edge twice as long, each fine edge takes half. Under forward
    /// differences, `p` is then put back in its disc.
    fn enlarged_row(&self, index: usize, coarse: &[Row], [rows, columns]: &[Halving; 2]) -> Row {
        let (width, levels) = (self.layout.problem.size.1, self.layout.levels);
        let (source, mut row) = (&coarse[rows.parents[index]], self.blank_row(index));
        let edges_below = rows.edges(index).map(|edge| edge.map(|edge| &coarse[edge].down));
        let (states, dual_rows) = (
            row.state.chunks_mut(levels + 2),
            row.across.chunks_mut(levels).zip(row.down.chunks_mut(levels)),
        );
        for (block, (state, (across, down))) in states.zip(dual_rows).enumerate() {
            let parent = |lane: usize| columns.parents[(block * LANES + lane).min(width - 1)];
            let (of_state, of_duals) =
                (Gather::new(levels + 2, parent), Gather::new(levels, parent));
            let edges_right = [0, 1].map(|k| {
                let edge = |lane: usize| columns.edges(block * LANES + lane)[k];
                let exists: [f32; LANES] =
                    std::array::from_fn(|lane| f32::from(edge(lane).is_some()));
                (Gather::new(levels, |lane| edge(lane).unwrap_or(0)), exists)
            });
            for level in 0..levels {
                state[level].0 = of_state.from(&source.state, level);
                let (across, down) = (&mut across[level].0, &mut down[level].0);
                for (edges, exists) in &edges_right {
                    let flux = edges.from(&source.across, level);
                    (0..LANES).for_each(|lane| across[lane] += exists[lane] * flux[lane] / 4.0);
                }
                for edges in edges_below.iter().flatten() {
                    let flux = of_duals.from(edges, level);
                    (0..LANES).for_each(|lane| down[lane] += flux[lane] / 4.0);
                }
                if self.layout.tv == Tv::Forward {
                    for ((x, y), weight) in across.iter_mut().zip(down).zip(row.weights[block].0) {
                        let radius = 0.999 * weight * self.layout.radii[level];
                        let shrink = (radius / (*x * *x + *y * *y + 1e-37).sqrt()).min(1.0);
                        (*x, *y) = (*x * shrink, *y * shrink);
                    }
                }
            }
        }
        row
    }
}
