//! The windows of a square of pixels: their costs, and the messages that they have had.

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::WindowedProblem;
use crate::error::Error;

/// The side of a tile.
pub(super) const SIDE: usize = 64;
/// Windows hold a multiple of this many labels.
pub(super) const CHUNK: usize = 8;
/// A window of this many chunks moves rather than grows.
const WIDE: usize = 4;

/// The sides that messages come from. Exclusive or with 2 gives the opposite one.
pub(super) const LEFT: usize = 0;
pub(super) const ABOVE: usize = 1;
pub(super) const RIGHT: usize = 2;
pub(super) const BELOW: usize = 3;

pub(super) type Labels = [f32; CHUNK];

/// Consecutive labels of one pixel.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Chunk {
    pub costs: Labels,
    pub messages: [Labels; 4],
}

impl Chunk {
    /// The cost plus the four messages.
    #[inline(always)]
    pub fn belief<S: Simd>(&self, simd: S) -> f32x8<S> {
        let [a, b, c, d] = &self.messages;
        load(simd, &self.costs) + (load(simd, a) + load(simd, b)) + (load(simd, c) + load(simd, d))
    }
}

pub(super) struct Tile {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    /// Per pixel, in raster order: its window's first label, where its chunks start, and its label.
    pub firsts: Vec<u32>,
    starts: Vec<u32>,
    pub labels: Vec<u32>,
    pub chunks: Vec<Chunk>,
    /// The sum of each window's lowest cost.
    pub floor: f64,
}

/// The first label and the chunks of a window that holds these labels in its middle.
pub(super) fn rounded([start, end]: [u32; 2], label_count: usize) -> (usize, usize) {
    let (len, start) = ((end - start) as usize, start as usize);
    let width = len.next_multiple_of(CHUNK);
    (start.saturating_sub((width - len) / 2).min(label_count.saturating_sub(width)), width / CHUNK)
}

impl Tile {
    pub fn new(problem: &WindowedProblem, (row, column): (usize, usize)) -> Result<Self, Error> {
        let span = |index: usize, len: usize| index * SIDE..len.min((index + 1) * SIDE);
        let (rows, columns) = (span(row, problem.size().0), span(column, problem.size().1));
        let windows = problem.windows.slice(ndarray::s![rows.clone(), columns.clone()]);
        let total: usize =
            windows.iter().map(|&window| rounded(window, problem.label_count).1).sum();
        // A little room for windows that grow.
        let mut chunks = Vec::with_capacity(total + total / 16);
        let (mut firsts, mut starts, mut costs, mut floor) =
            (Vec::with_capacity(windows.len()), vec![0], Vec::new(), 0.0);
        for row in rows.clone() {
            for column in columns.clone() {
                let (first, count) = rounded(problem.windows[[row, column]], problem.label_count);
                costs.resize(count, [0.0; CHUNK]);
                problem.fill((row, column), first, costs.as_flattened_mut())?;
                chunks.extend(costs.iter().map(|&costs| Chunk { costs, ..Chunk::default() }));
                floor += lowest_cost(&chunks[chunks.len() - count..]);
                firsts.push(first as u32);
                starts.push(chunks.len() as u32);
            }
        }
        Ok(Self { rows, columns, labels: firsts.clone(), firsts, starts, chunks, floor })
    }

    #[inline(always)]
    pub fn place(&self, pixel: usize) -> (usize, usize) {
        (
            self.rows.start + pixel / self.columns.len(),
            self.columns.start + pixel % self.columns.len(),
        )
    }

    #[inline(always)]
    pub fn pixel(&self, (row, column): (usize, usize)) -> usize {
        (row - self.rows.start) * self.columns.len() + column - self.columns.start
    }

    #[inline(always)]
    pub fn span(&self, pixel: usize) -> Range<usize> {
        self.starts[pixel] as usize..self.starts[pixel + 1] as usize
    }

    /// The window that a pixel needs, if its label presses on an end of the one it has.
    fn relieved(&self, pixel: usize, label_count: usize) -> Option<(usize, usize)> {
        let (first, count) = (self.firsts[pixel] as usize, self.span(pixel).len());
        let (label, end) = (self.labels[pixel] as usize, first + count * CHUNK);
        let count = count + usize::from(count < WIDE);
        if label == first && first > 0 {
            Some((first.saturating_sub(CHUNK), count))
        } else if label + 1 == end && end < label_count {
            Some(((end + CHUNK).min(label_count).saturating_sub(count * CHUNK), count))
        } else {
            None
        }
    }

    pub fn pressed(&self, label_count: usize) -> usize {
        (0..self.labels.len()).filter_map(|pixel| self.relieved(pixel, label_count)).count()
    }

    /// Widens or moves the windows that are pressed on. A new label takes the messages of the nearest old one.
    pub fn relieve(&mut self, problem: &WindowedProblem) -> Result<(), Error> {
        let moves: Vec<_> = (0..self.labels.len())
            .filter_map(|pixel| Some((pixel, self.relieved(pixel, problem.label_count)?)))
            .collect();
        let mut growth: usize =
            moves.iter().map(|&(pixel, (_, count))| count - self.span(pixel).len()).sum();
        let (mut end, mut last) = (self.chunks.len(), self.labels.len());
        self.chunks.reserve_exact(growth);
        self.chunks.resize(end + growth, Chunk::default());
        let (mut old, mut costs) = (Vec::new(), Vec::new());
        // From the back, so that every chunk moves once, to a place that is free.
        for &(pixel, (first, count)) in moves.iter().rev() {
            let (span, was) = (self.span(pixel), self.firsts[pixel] as usize);
            self.chunks.copy_within(span.end..end, span.end + growth);
            self.starts[pixel + 1..=last].iter_mut().for_each(|start| *start += growth as u32);
            self.chunks[span.clone()].clone_into(&mut old);
            (end, last, growth) = (span.start, pixel, growth - (count - span.len()));
            costs.resize(count, [0.0; CHUNK]);
            problem.fill(self.place(pixel), first, costs.as_flattened_mut())?;
            let chunks = &mut self.chunks[span.start + growth..][..count];
            for (index, (chunk, &costs)) in chunks.iter_mut().zip(&costs).enumerate() {
                let message = |side: usize, k: usize| {
                    let nearest =
                        (first + index * CHUNK + k).saturating_sub(was).min(old.len() * CHUNK - 1);
                    old[nearest / CHUNK].messages[side][nearest % CHUNK]
                };
                *chunk = Chunk {
                    costs,
                    messages: std::array::from_fn(|side| std::array::from_fn(|k| message(side, k))),
                };
            }
            self.floor += lowest_cost(chunks) - lowest_cost(&old);
            self.firsts[pixel] = first as u32;
        }
        Ok(())
    }
}

fn lowest_cost(chunks: &[Chunk]) -> f64 {
    let lesser = |least: f32, cost: f32| if cost < least { cost } else { least };
    chunks
        .iter()
        .fold(f32::INFINITY, |least, chunk| chunk.costs.into_iter().fold(least, lesser))
        .into()
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, labels: &Labels) -> f32x8<S> {
    f32x8::load_array_ref(simd, labels)
}
