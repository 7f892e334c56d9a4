//! The same problem on a coarser grid.

use isophote_floats::tasks;
use ndarray::Array2;

use super::{Domain, Problem, Terms, Unknown};
use crate::lanes::{LANES, Lanes, part, select_columns};

impl Problem {
    /// The problem on a grid of half the size. `rows` and `columns` list the lines to pair up: all of them in
    /// order, perhaps some twice. Costs count up to `cap`, and are not brought back to a lowest of zero.
    pub(crate) fn halved(&self, [rows, columns]: &[Vec<usize>; 2], cap: f32) -> Self {
        let (size, cells) = ((rows.len().div_ceil(2), columns.len().div_ceil(2)), self.cells);
        let pair = |at: usize, len: usize| [2 * at, (2 * at + 1).min(len - 1)];
        let row = |row: usize| {
            let mut sums = vec![Lanes::ZERO; size.1.div_ceil(LANES) * cells];
            for costs in pair(row, rows.len()).map(|fine| &self.costs[rows[fine]]) {
                let selected =
                    (columns.len() > self.size.1).then(|| select_columns(costs, cells, columns));
                let costs = selected.as_ref().unwrap_or(costs);
                for (block, sums) in sums.chunks_mut(cells).enumerate() {
                    for (half, fine_block) in
                        pair(block, costs.len() / cells).into_iter().enumerate()
                    {
                        for (sum, costs) in sums.iter_mut().zip(part(costs, fine_block, cells)) {
                            for (sum, two) in
                                sum.0[half * LANES / 2..].iter_mut().zip(costs.0.as_chunks::<2>().0)
                            {
                                *sum += two[0].min(cap) + two[1].min(cap);
                            }
                        }
                    }
                }
            }
            sums
        };
        let mean = |weights: &Array2<f32>| {
            Array2::from_shape_fn(size, |(row, column)| {
                let four = pair(row, rows.len()).map(|row| {
                    pair(column, columns.len()).map(|column| weights[[rows[row], columns[column]]])
                });
                four.as_flattened().iter().sum::<f32>() / 4.0
            })
        };
        let doubled =
            |unknown: &Unknown| Unknown { smoothness: 2.0 * unknown.smoothness, ..unknown.clone() };
        Self {
            size,
            unknowns: self.unknowns.iter().map(doubled).collect(),
            costs: tasks::map(0..size.0, row),
            weights: self.weights.as_ref().map(mean),
            domain: Domain::Plane,
            terms: Terms::default(),
            ..*self
        }
    }
}
