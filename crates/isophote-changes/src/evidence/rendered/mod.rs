//! `Light::None`: every visible difference is a change, unless it only draws an edge differently.
//!
//! The stored bytes are compared first, and rows that only moved are paired. Only the tiles that then
//! still differ become floats, one at a time, so time and memory follow the size of the change.

mod bytes;
mod redrawing;
mod rows;

use std::ops::Range;

use isophote_floats::progress::{Listener, ignore_progress, report};
use isophote_raster::{
    Component, Plane, View, components, dilate, erode, fill_from_nearest, map_indices, map_pixels,
    neighbours, quantile, real, with_samples,
};
use ndarray::{Array2, s};

pub(crate) use self::{
    bytes::{Bytes, differing_spans},
    redrawing::EQUAL,
};
use self::{
    redrawing::{Tile, ringing},
    rows::RowMap,
};
use super::{CERTAIN, Evidence, Layer, Outline, layer::squares, scanned};
use crate::{
    Error, Region,
    prepare::{Prepared, Tones, matched_channels},
    tuning::TUNING,
};

/// The side of a tile, and the margin that its filters need.
const TILE: usize = 96;
const MARGIN: usize = 12;
/// The tiles between two reports of progress.
const BATCH: usize = 64;

type Rectangle = [Range<usize>; 2];

/// A pair whose bytes are compared.
pub(crate) struct Drawings<'a> {
    images: [View<'a>; 2],
    used: Option<&'a Array2<bool>>,
    bytes: [Bytes<'a>; 2],
    tones: [Tones; 2],
    rows: RowMap,
    /// The columns that both pictures have.
    columns: usize,
    /// The tiles that differ, and a few of them loaded.
    tiles: Vec<Rectangle>,
    samples: Vec<Tile>,
    in_colour: bool,
}

impl<'a> Drawings<'a> {
    /// `spans` are the [`differing_spans`] of `bytes`.
    pub fn new(
        pair: &Prepared<'a>,
        bytes: [Bytes<'a>; 2],
        spans: &[Range<usize>],
        rows_may_move: bool,
    ) -> Self {
        let Prepared { images, used, in_colour, .. } = *pair;
        let columns = bytes[0].size.1.min(bytes[1].size.1);
        let (tones, rows) = rayon::join(
            || Tones::shared(images, used),
            || RowMap::new(&bytes, spans, rows_may_move),
        );
        let mut drawings = Self {
            images,
            used,
            bytes,
            tones,
            rows,
            columns,
            tiles: Vec::new(),
            samples: Vec::new(),
            in_colour,
        };
        drawings.tiles = drawings.differing_tiles(spans);
        let some: Vec<_> = drawings.tiles.iter().step_by(drawings.tiles.len() / 16 + 1).collect();
        drawings.samples = map_indices(some.len(), &|k| drawings.tile(some[k]));
        drawings
    }

    fn differs_widely(&self) -> bool {
        20 * self.tiles.len() * TILE * TILE > self.columns * self.rows.sources.len()
    }

    pub fn is_binarised_scan(&self) -> bool {
        self.differs_widely()
            && scanned::are_binarised(
                self.samples.iter().map(|tile| &tile.planes),
                self.used.is_some(),
            )
    }

    /// Whether so much differs, and so little is explained by rows that moved, that the whole picture may have.
    pub fn may_have_moved(&self) -> bool {
        self.differs_widely() && !self.rows.has_moves
    }

    /// The image's row for a pixel of the reference. Outside the columns that moved, it is the same row.
    fn source(&self, (row, column): (usize, usize)) -> Option<usize> {
        let is_static = self.rows.has_moves && !self.rows.columns.contains(&column);
        if is_static { Some(row) } else { self.rows.sources[row] }
    }

    fn is_equal(&self, row: usize, columns: Range<usize>) -> bool {
        let moved = &self.rows.columns;
        let columns = columns.start.max(moved.start)..columns.end.min(moved.end);
        columns.is_empty()
            || self.rows.sources[row].is_none_or(|source| {
                self.bytes[0].span(row, columns.clone()) == self.bytes[1].span(source, columns)
            })
    }

    /// In each tile that differs, the rows and columns around its differences.
    fn differing_tiles(&self, spans: &[Range<usize>]) -> Vec<Rectangle> {
        let height = self.rows.sources.len();
        let band = |band: usize| {
            let rows = band * TILE..height.min((band + 1) * TILE);
            let is_suspect =
                |&row: &usize| self.rows.sources[row] != Some(row) || !spans[row].is_empty();
            let rows: Vec<usize> = rows.filter(is_suspect).collect();
            let tile = |left: usize| {
                let columns = left..self.columns.min(left + TILE);
                let mut differing =
                    rows.iter().filter(|&&row| !self.is_equal(row, columns.clone()));
                let top = *differing.next()?;
                Some([top..differing.next_back().unwrap_or(&top) + 1, columns])
            };
            (0..self.columns).step_by(TILE).filter_map(tile).collect::<Vec<_>>()
        };
        map_indices(height.div_ceil(TILE), &band).concat()
    }

    fn with_margin(&self, [rows, columns]: &Rectangle) -> Rectangle {
        let widened = |span: &Range<usize>, len: usize| {
            span.start.saturating_sub(MARGIN)..len.min(span.end + MARGIN)
        };
        [widened(rows, self.rows.sources.len()), widened(columns, self.columns)]
    }

    fn tile(&self, inner: &Rectangle) -> Tile {
        let [rows, columns] = self.with_margin(inner);
        let size = (rows.len(), columns.len());
        let places = Array2::from_shape_fn(size, |(row, column)| {
            let at = (rows.start + row, columns.start + column);
            let is_used = |at| self.used.is_none_or(|used| used.get(at) != Some(&false));
            self.source(at)
                .filter(|&source| is_used(at) && is_used((source, at.1)))
                .map(|source| [at.0, source])
        });
        let used = places.map(Option::is_some);
        let is_whole = used.iter().all(|&used| used);
        let planes = [0, 1].map(|side| {
            let plane = |channel: usize| -> Plane {
                let plane = with_samples!(self.images[side].samples, array => Plane::from_shape_fn(size, |at| {
                    places[at].map_or(0.0, |row| self.tones[side].of(real(array[[row[side], columns.start + at.1, channel]])))
                }));
                if is_whole { plane } else { fill_from_nearest(plane.view(), used.view()) }
            };
            (0..self.images[side].channels()).map(plane).collect()
        });
        Tile::new(matched_channels(planes, self.in_colour), used)
    }

    /// The evidence in one tile with its margin, and the pixels of areas that differ throughout.
    fn examine(&self, inner: &Rectangle, floor: f32) -> (Plane, Array2<bool>) {
        let tile = self.tile(inner);
        let [rows, columns] = self.with_margin(inner);
        let [rows, columns] = [(&inner[0], rows), (&inner[1], columns)]
            .map(|(inner, outer)| inner.start - outer.start..inner.end - outer.start);
        let mut is_inner = tile.used.mapv(|_| false);
        is_inner.slice_mut(s![rows, columns]).fill(true);
        let evidence = tile.evidence(floor) * is_inner.mapv(f32::from);
        let solid = dilate(&erode(&tile.difference, 2), 2).mapv(|least| least >= EQUAL)
            & &tile.used
            & &is_inner;
        // Deep inside such an area, a pixel needs no square.
        let rim = dilate(&(is_inner & !&solid).mapv(f32::from), 1);
        let squares = squares(&evidence * &rim, None);
        (map_pixels([&evidence, &squares], |[own, square]| own.max(square)), solid)
    }

    /// Compares the rows that both pictures have.
    fn layer(&self, listener: Listener) -> Result<Layer, Error> {
        let tiles = &self.tiles;
        let floor = TUNING.rendered.faintest.max(ringing(&self.samples));
        let mut layer = Layer::blank(self.images[0].size());
        for (index, batch) in tiles.chunks(BATCH).enumerate() {
            report(listener, 0.1 + 0.8 * (index * BATCH) as f64 / tiles.len() as f64)?;
            for (inner, (evidence, solid)) in
                batch.iter().zip(map_indices(batch.len(), &|k| self.examine(&batch[k], floor)))
            {
                let [rows, columns] = self.with_margin(inner);
                for (at, &evidence) in
                    evidence.indexed_iter().filter(|&(at, &own)| own > 0.0 || solid[at])
                {
                    let place = (rows.start + at.0, columns.start + at.1);
                    // An area that differs throughout fills a change that it touches, but is none by itself.
                    if self.used.is_none_or(|used| used[place]) {
                        layer.raise(place, evidence, solid[at]);
                    }
                }
            }
        }
        Ok(layer)
    }

    /// The evidence in the rows that both pictures have, and the rows and columns that only one has.
    pub fn evidence(&self, listener: Listener) -> Result<Evidence, Error> {
        let mut layer = self.layer(listener)?;
        let (height, width) = self.images[0].size();
        let (rows, columns) = self.images[1].size();
        let mut rectangles: Vec<Rectangle> =
            self.rows.marks.iter().map(|rows| [rows.clone(), self.rows.columns.clone()]).collect();
        rectangles.push([
            0..if columns > width { rows } else { height },
            self.columns..width.max(columns),
        ]);
        let mut beyond = Vec::new();
        let mut has_surplus = false;
        for [rows, columns] in
            rectangles.into_iter().filter(|[rows, columns]| !rows.is_empty() && !columns.is_empty())
        {
            if rows.start >= height || columns.start >= width {
                beyond.push(Region::rectangle(rows, columns, CERTAIN.into()));
                continue;
            }
            for at in (rows.start..rows.end.min(height))
                .flat_map(|row| columns.clone().map(move |column| (row, column)))
            {
                if self.used.is_none_or(|used| used[at]) {
                    layer.raise(at, CERTAIN, true);
                    has_surplus = true;
                }
            }
        }
        let mut evidence = Evidence { beyond, ..layer.into() };
        evidence.diagnostics.has_other_extent =
            (height, width) != (rows, columns) && (has_surplus || !evidence.beyond.is_empty());
        Ok(evidence)
    }

    /// The evidence of edits in a copy of a photograph. That of a region is at most its [step](Self::step_at_rim).
    pub fn edits(&self) -> Result<Layer, Error> {
        let Layer { map, outline, .. } = self.layer(&mut ignore_progress)?;
        let mut edits = Layer::blank(map.dim());
        let Outline::Cells(cells) = outline else { return Ok(edits) };
        for component in components(&cells) {
            let step = self.step_at_rim(&component) / TUNING.rendered.step;
            component.pixels().for_each(|at| edits.raise(at, map[at].min(step), true));
        }
        Ok(edits)
    }

    /// The step from exactly equal pixels to different ones that a third of a region's rim exceeds. What was
    /// pasted or painted has one, and light has a penumbra.
    fn step_at_rim(&self, component: &Component) -> f32 {
        let size = self.images[0].size();
        let is_used = |at: (usize, usize)| {
            at.0 < size.0 && at.1 < size.1 && self.used.is_none_or(|used| used[at])
        };
        let is_equal = |(row, column): (usize, usize)| self.is_equal(row, column..column + 1);
        let tone = |side: usize, at: (usize, usize), channel: usize| {
            let channel = channel.min(self.images[side].channels() - 1);
            with_samples!(self.images[side].samples, array => self.tones[side].of(real(array[[at.0, at.1, channel]])))
        };
        let mut steps = Vec::new();
        for at in component.pixels().filter(|&at| !is_equal(at)) {
            if neighbours(at).into_iter().any(|next| is_used(next) && is_equal(next)) {
                let source = (self.source(at).unwrap_or(at.0), at.1);
                let channels = 0..self.images[0].channels().max(self.images[1].channels());
                let step = channels
                    .map(|k| (tone(0, at, k) - tone(1, source, k)).abs())
                    .fold(0.0, f32::max);
                steps.push(-step);
            }
        }
        -quantile(steps, 1.0 / 3.0)
    }
}
