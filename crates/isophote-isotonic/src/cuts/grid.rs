//! The product order on a two-dimensional grid. An upper set is bounded by a staircase, so the best
//! one is found by dynamic programming in linear time, with no flow.

use super::{Group, Moments, SharedFit, TASK_NODES};
use crate::{data::Data, graph::Edge, options::Slopes, real::Real};

/// A row-major grid, seen from the corner where its order starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    rows: usize,
    columns: usize,
    origin: usize,
    /// The change of index along a rising edge, across rows and within one.
    steps: [isize; 2],
}

impl Grid {
    /// Recognises the edges between all neighbours of a grid, if each axis rises one way.
    pub fn of_edges(nodes: usize, edges: &[Edge]) -> Option<Self> {
        let step = |&[low, high]: &Edge| high as isize - low as isize;
        let down = edges.iter().map(step).find(|step| step.abs() > 1)?;
        let across = edges.iter().map(step).find(|step| step.abs() == 1)?;
        let (rows, columns) = (nodes / down.unsigned_abs(), down.unsigned_abs());
        if columns < 2 || rows * columns != nodes || edges.len() != 2 * nodes - rows - columns {
            return None;
        }
        let mut seen = vec![[false; 2]; nodes];
        for edge in edges {
            let (first, axis) = (edge[0].min(edge[1]) as usize, usize::from(step(edge) == across));
            let fits = step(edge) == down || (axis == 1 && first % columns + 1 < columns);
            if !fits || std::mem::replace(&mut seen[first][axis], true) {
                return None;
            }
        }
        let origin =
            if down < 0 { nodes - columns } else { 0 } + if across < 0 { columns - 1 } else { 0 };
        Some(Self { rows, columns, origin, steps: [down, across] })
    }

    #[inline]
    fn node(&self, row: usize, column: usize) -> usize {
        self.origin
            .wrapping_add_signed(row as isize * self.steps[0] + column as isize * self.steps[1])
    }

    pub fn solve<R: Real>(&self, data: &Data) -> Vec<f64> {
        let spans = self.all_rows();
        let whole =
            Band::<R> { grid: self, spans, threshold: super::mean(data), range: data.range };
        let shared = SharedFit::new(data, &[]);
        shared.solve(vec![whole], [0.0, 1.0]);
        shared.into_fit()
    }

    /// Least absolute deviations or a quantile, in O(n log n). Some best fit takes only values that the data have, and each cut halves
    /// a band's range of those.
    pub fn least_absolute<R: Real>(&self, data: &Data, slopes: Slopes) -> Vec<f64> {
        let levels = data.levels();
        let (mut fit, mut workspace) = (vec![0.0; data.values.len()], Default::default());
        let (mut pending, mut settled) = (vec![(self.all_rows(), &levels[..])], 0);
        while let Some((spans, levels)) = pending.pop() {
            let nodes: usize = spans.iter().map(|span| span.end - span.start).sum();
            if nodes >= TASK_NODES && !data.report(settled as f64 / fit.len() as f64) {
                break;
            }
            if let [level] = *levels {
                spans
                    .iter()
                    .flat_map(|&span| self.nodes_of(span))
                    .for_each(|node| fit[node] = level);
                settled += nodes;
                continue;
            }
            let (low, high) = levels.split_at(levels.len() / 2);
            let gain = |node: usize| slopes.gain::<R>(data, node, high[0]);
            let cuts = self.staircase(&spans, gain, &mut workspace);
            for (upper, levels) in [(false, low), (true, high)] {
                let side: Vec<Span> = side_of(&spans, &cuts, upper).collect();
                pending.extend(side.chunk_by(Span::touches).map(|part| (part.to_vec(), levels)));
            }
        }
        fit
    }

    fn all_rows(&self) -> Vec<Span> {
        (0..self.rows).map(|row| Span { row, start: 0, end: self.columns }).collect()
    }

    /// The first column of the upper set with the most surplus, in each row.
    fn staircase<R: Real>(
        &self,
        spans: &[Span],
        surplus_of: impl Fn(usize) -> R,
        (best, improves): &mut (Vec<R>, Vec<bool>),
    ) -> Vec<usize> {
        // `best[c]`: the most surplus in the rows so far, if the last is cut at `c` or further right.
        best.resize(self.columns + 1, R::ZERO);
        improves.clear();
        let mut known_from = spans[0].end;
        best[known_from] = R::ZERO;
        for &Span { row, start, end } in spans {
            let overall = best[known_from];
            best[start..known_from].fill(overall);
            let (mut surplus, mut most) = (R::ZERO, best[end] - overall);
            best[end] = most;
            improves.push(true);
            improves.extend((start..end).rev().map(|column| {
                surplus = surplus + surplus_of(self.node(row, column));
                let cut_here = surplus + (best[column] - overall);
                let better = cut_here > most;
                most = if better { cut_here } else { most };
                best[column] = most;
                better
            }));
            known_from = start;
        }
        let (mut cuts, mut column, mut entries) = (vec![0; spans.len()], 0, improves.len());
        for (cut, span) in cuts.iter_mut().zip(spans).rev() {
            entries -= span.end - span.start + 1;
            column = column.max(span.start);
            while !improves[entries + span.end - column] {
                column += 1;
            }
            *cut = column;
        }
        cuts
    }

    fn nodes_of(&self, span: Span) -> impl Iterator<Item = usize> {
        (span.start..span.end).map(move |column| self.node(span.row, column))
    }
}

#[derive(Clone, Copy)]
struct Span {
    row: usize,
    start: usize,
    end: usize,
}

impl Span {
    fn touches(&self, next: &Self) -> bool {
        self.row + 1 == next.row && self.start < next.end
    }
}

/// What lies on one side of a staircase, without the empty rows.
fn side_of(spans: &[Span], cuts: &[usize], upper: bool) -> impl Iterator<Item = Span> {
    let half = move |(&span, &cut): (&Span, &usize)| {
        if upper { Span { start: cut, ..span } } else { Span { end: cut, ..span } }
    };
    spans.iter().zip(cuts).map(half).filter(|span| span.start < span.end)
}

/// The nodes between two staircases: one span a row, each no further right than the one before.
struct Band<'a, R> {
    grid: &'a Grid,
    spans: Vec<Span>,
    threshold: R,
    range: [f64; 2],
}

impl<R: Real> Group for Band<'_, R> {
    type Workspace = (Vec<R>, Vec<bool>);

    fn nodes(&self) -> usize {
        self.spans.iter().map(|span| span.end - span.start).sum()
    }

    fn cut(self, shared: &SharedFit, workspace: &mut Self::Workspace, mut emit: impl FnMut(Self)) {
        let moments = |node: usize| Moments::of_node(shared.data, node, self.threshold);
        let cuts = self.grid.staircase(&self.spans, |node| moments(node).surplus, workspace);
        let side = |upper: bool| -> Vec<(Span, Moments<R>)> {
            let sum =
                |span| self.grid.nodes_of(span).map(moments).fold(Moments::ZERO, Moments::plus);
            side_of(&self.spans, &cuts, upper).map(|span| (span, sum(span))).collect()
        };
        let total = |rows: &[(Span, Moments<R>)]| {
            rows.iter().map(|row| row.1).fold(Moments::ZERO, Moments::plus)
        };
        let (lower, upper) = (side(false), side(true));
        let level = self.threshold.to_f64().clamp(self.range[0], self.range[1]);
        if !total(&upper).exceeds(total(&lower), self.threshold) {
            let nodes = self.spans.iter().flat_map(|&span| self.grid.nodes_of(span));
            return nodes.for_each(|node| shared.settle(node, level, self.range));
        }
        for (rows, range) in [(lower, [self.range[0], level]), (upper, [level, self.range[1]])] {
            for part in rows.chunk_by(|a, b| a.0.touches(&b.0)) {
                let spans = part.iter().map(|row| row.0).collect();
                emit(Self {
                    spans,
                    threshold: self.threshold + total(part).shift(),
                    range,
                    ..self
                });
            }
        }
    }
}
