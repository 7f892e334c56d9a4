//! The parts of two drawings that differ, as floats.

use std::ops::Range;

use isophote_raster::{Plane, Samples, fill_from_nearest, map_indices, real, with_samples};
use ndarray::Array2;

use super::{Drawings, Rectangle, redrawing::Tile};
use crate::{prepare::matched_channels, tuning::TUNING};

/// The side of a tile, and the margin that its filters need.
pub(super) const TILE: usize = 96;
const MARGIN: usize = 12;

/// A page that is drawn a fraction of a pixel further in lets a white or black backdrop through at its edge. If that
/// explains this pixel, it is made equal.
fn cover_backdrop(planes: &mut [Vec<Plane>; 2], at: (usize, usize)) {
    let [most, tolerance] = TUNING.rendered.backdrop;
    let explains = |&(side, backdrop): &(usize, f32)| {
        let steps = || {
            planes[side]
                .iter()
                .zip(&planes[1 - side])
                .map(|(own, other)| [backdrop - own[at], other[at] - own[at]])
        };
        let [along, whole] = [1, 0].map(|k| steps().map(|step| step[0] * step[k]).sum::<f32>());
        let share = (along / (whole + 1e-9)).clamp(0.0, most);
        steps().all(|[way, step]| (step - share * way).abs() < tolerance)
    };
    if [(0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0)].iter().any(explains) {
        let [own, other] = planes;
        other.iter_mut().zip(own).for_each(|(other, own)| other[at] = own[at]);
    }
}

impl Drawings<'_> {
    /// The image's row for a pixel of the reference. Outside the columns that moved, it is the same row.
    pub(super) fn source(&self, (row, column): (usize, usize)) -> Option<usize> {
        let is_static = self.rows.has_moves && !self.rows.columns.contains(&column);
        if is_static { Some(row) } else { self.rows.sources[row] }
    }

    pub(super) fn is_equal(&self, row: usize, columns: Range<usize>) -> bool {
        let moved = &self.rows.columns;
        let columns = columns.start.max(moved.start)..columns.end.min(moved.end);
        columns.is_empty()
            || self.rows.sources[row].is_none_or(|source| {
                self.bytes[0].span(row, columns.clone()) == self.bytes[1].span(source, columns)
            })
    }

    /// In each tile that differs, the rows and columns around its differences.
    pub(super) fn differing_tiles(&self, spans: &[Range<usize>]) -> Vec<Rectangle> {
        const STEP: usize = 8;
        let height = self.rows.sources.len();
        let band = |band: usize| {
            let rows = band * TILE..height.min((band + 1) * TILE);
            let is_suspect =
                |&row: &usize| self.rows.sources[row] != Some(row) || !spans[row].is_empty();
            let rows: Vec<usize> = rows.filter(is_suspect).collect();
            let tile = |left: usize| {
                let right = self.columns.min(left + TILE);
                let rows: Vec<usize> =
                    rows.iter().copied().filter(|&row| !self.is_equal(row, left..right)).collect();
                let strips =
                    (left..right).step_by(STEP).map(|start| start..right.min(start + STEP));
                let mut strips = strips
                    .filter(|strip| rows.iter().any(|&row| !self.is_equal(row, strip.clone())));
                let first = strips.next()?;
                Some([
                    rows[0]..rows[rows.len() - 1] + 1,
                    first.start..strips.next_back().unwrap_or(first).end,
                ])
            };
            (0..self.columns).step_by(TILE).filter_map(tile).collect::<Vec<_>>()
        };
        map_indices(height.div_ceil(TILE), &band).concat()
    }

    pub(super) fn with_margin(&self, [rows, columns]: &Rectangle) -> Rectangle {
        let widened = |span: &Range<usize>, len: usize| {
            span.start.saturating_sub(MARGIN)..len.min(span.end + MARGIN)
        };
        [widened(rows, self.rows.sources.len()), widened(columns, self.columns)]
    }

    /// One channel of some pixels in a row of one picture.
    fn read(&self, side: usize, (row, column): (usize, usize), channel: usize, out: &mut [f32]) {
        let (image, channels) = (self.images[side], self.images[side].channels());
        if let Samples::U8(array) = image.samples
            && let Some(levels) = array.as_slice()
        {
            let pixels =
                levels[(row * image.size().1 + column) * channels..].chunks_exact(channels);
            out.iter_mut()
                .zip(pixels)
                .for_each(|(out, pixel)| *out = self.tables[side][usize::from(pixel[channel])]);
        } else {
            with_samples!(image.samples, array => for (column, out) in (column..).zip(out) {
                *out = self.tones[side].of(real(array[[row, column, channel]]));
            });
        }
    }

    /// These rows and columns of both pictures. What is not compared is filled in from its neighbours.
    pub(super) fn tile(&self, [rows, columns]: &Rectangle) -> Tile {
        let size = (rows.len(), columns.len());
        let within = |column: usize| column.clamp(columns.start, columns.end);
        let cuts = [
            columns.start,
            within(self.rows.columns.start),
            within(self.rows.columns.end),
            columns.end,
        ];
        let mut used = Array2::from_elem(size, false);
        let mut planes = self.images.map(|image| vec![Plane::zeros(size); image.channels()]);
        for (line, row) in rows.clone().enumerate() {
            for run in cuts.windows(2).filter(|run| run[0] < run[1]) {
                let Some(source) = self.source((row, run[0])) else { continue };
                let part =
                    line * size.1 + run[0] - columns.start..line * size.1 + run[1] - columns.start;
                let used = &mut used.as_slice_mut().expect("it is new")[part.clone()];
                used.fill(true);
                if let Some(mask) = self.used {
                    for (column, used) in (run[0]..).zip(used) {
                        *used = mask[[row, column]] && mask.get((source, column)) != Some(&false);
                    }
                }
                for (side, row) in [row, source].into_iter().enumerate() {
                    for (channel, plane) in planes[side].iter_mut().enumerate() {
                        self.read(
                            side,
                            (row, run[0]),
                            channel,
                            &mut plane.as_slice_mut().expect("it is new")[part.clone()],
                        );
                    }
                }
            }
        }
        if !used.fold(true, |all, &used| all & used) {
            planes
                .iter_mut()
                .flatten()
                .for_each(|plane| *plane = fill_from_nearest(plane.view(), used.view()));
        }
        let mut planes = matched_channels(planes, self.in_colour);
        if self.census.is_redrawn() {
            let top = (0..size.1).map(|column| (0, column)).filter(|_| rows.start == 0);
            let left = (0..size.0).map(|row| (row, 0)).filter(|_| columns.start == 0);
            top.chain(left).for_each(|at| cover_backdrop(&mut planes, at));
        }
        Tile::new(planes, used)
    }
}
