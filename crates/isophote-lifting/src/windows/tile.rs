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
        let mut tile = Self {
            labels: vec![0; rows.len() * columns.len()],
            rows,
            columns,
            firsts: Vec::new(),
            starts: Vec::new(),
            chunks: Vec::new(),
            floor: 0.0,
        };
        tile.reshape(problem, |tile, pixel| {
            rounded(problem.windows[tile.place(pixel)], problem.label_count)
        })?;
        tile.labels.clone_from(&tile.firsts);
        Ok(tile)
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

    /// Gives each pixel the window that `wanted` names, as [`rounded`] does. A new label takes the
    /// messages of the nearest old one.
    fn reshape(
        &mut self,
        problem: &WindowedProblem,
        wanted: impl Fn(&Self, usize) -> (usize, usize),
    ) -> Result<(), Error> {
        let windows: Vec<_> = (0..self.labels.len()).map(|pixel| wanted(self, pixel)).collect();
        let mut chunks = Vec::with_capacity(windows.iter().map(|window| window.1).sum());
        let (mut starts, mut costs, mut floor) = (vec![0], Vec::new(), 0.0);
        for (pixel, &(first, count)) in windows.iter().enumerate() {
            let old = self
                .firsts
                .get(pixel)
                .map(|&first| (first as usize, &self.chunks[self.span(pixel)]));
            match old {
                Some((was, old)) if (was, old.len()) == (first, count) => chunks.extend(old),
                _ => {
                    costs.resize(count, [0.0; CHUNK]);
                    problem.fill(self.place(pixel), first, costs.as_flattened_mut())?;
                    let message = |side: usize, label: usize| {
                        old.map_or(0.0, |(was, old)| {
                            let index = label.saturating_sub(was).min(old.len() * CHUNK - 1);
                            old[index / CHUNK].messages[side][index % CHUNK]
                        })
                    };
                    chunks.extend((first..).step_by(CHUNK).zip(&costs).map(|(first, &costs)| {
                        let from = |side| std::array::from_fn(|k| message(side, first + k));
                        let messages = if old.is_some() {
                            std::array::from_fn(from)
                        } else {
                            Default::default()
                        };
                        Chunk { costs, messages }
                    }));
                }
            }
            let own = chunks[chunks.len() - count..].iter().map(|chunk: &Chunk| chunk.costs);
            floor += f64::from(
                own.flatten()
                    .fold(f32::INFINITY, |least, cost| if cost < least { cost } else { least }),
            );
            starts.push(chunks.len() as u32);
        }
        self.firsts = windows.iter().map(|window| window.0 as u32).collect();
        (self.starts, self.chunks, self.floor) = (starts, chunks, floor);
        Ok(())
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

    /// Widens or moves the windows that are pressed on, and returns how many.
    pub fn relieve(&mut self, problem: &WindowedProblem) -> Result<usize, Error> {
        let relieved = |tile: &Self, pixel| tile.relieved(pixel, problem.label_count);
        let count = (0..self.labels.len()).filter_map(|pixel| relieved(self, pixel)).count();
        if count > 0 {
            self.reshape(problem, |tile, pixel| {
                relieved(tile, pixel)
                    .unwrap_or((tile.firsts[pixel] as usize, tile.span(pixel).len()))
            })?;
        }
        Ok(count)
    }
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, labels: &Labels) -> f32x8<S> {
    f32x8::load_array_ref(simd, labels)
}
