//! `Light::None`: every visible difference is a change, unless it only draws an edge differently.
//!
//! The stored bytes are compared first, and rows that only moved are paired. Only the tiles that then
//! still differ become floats, one at a time, so time and memory follow the size of the change.

mod bytes;
mod census;
mod redrawing;
mod rows;
mod tiles;

use std::ops::Range;

use isophote_floats::progress::{Listener, ignore_progress, report};
use isophote_raster::{
    Component, Plane, View, components, dilate, erode, map_indices, map_pixels, neighbours,
    quantile, real, with_samples,
};
use ndarray::{Array2, s};

pub(crate) use self::{
    bytes::{Bytes, differing_spans},
    redrawing::EQUAL,
};
use self::{census::Census, redrawing::Tile, rows::RowMap, tiles::TILE};
use super::{CERTAIN, Evidence, Layer, Outline, layer::squares, scanned};
use crate::{
    Error, Region,
    prepare::{Prepared, Tones},
    tuning::TUNING,
};

/// The tiles between two reports of progress.
const BATCH: usize = 64;

type Rectangle = [Range<usize>; 2];

/// A pair whose bytes are compared.
pub(crate) struct Drawings<'a> {
    images: [View<'a>; 2],
    used: Option<&'a Array2<bool>>,
    bytes: [Bytes<'a>; 2],
    tones: [Tones; 2],
    /// Those of every byte.
    tables: [[f32; 256]; 2],
    rows: RowMap,
    /// The columns that both pictures have.
    columns: usize,
    /// The tiles that differ.
    tiles: Vec<Rectangle>,
    census: Census,
    in_colour: bool,
    is_strict: bool,
}

impl<'a> Drawings<'a> {
    /// `spans` are the [`differing_spans`] of `bytes`. Only in a pair that `is_drawn` are rows paired anew.
    pub fn new(
        pair: &Prepared<'a>,
        bytes: [Bytes<'a>; 2],
        spans: &[Range<usize>],
        is_drawn: bool,
    ) -> Self {
        let Prepared { images, used, in_colour, is_strict, .. } = *pair;
        let columns = bytes[0].size.1.min(bytes[1].size.1);
        let (tones, rows) = rayon::join(
            || Tones::shared(images, used),
            || RowMap::new(&bytes, spans, is_drawn && !is_strict),
        );
        let mut drawings = Self {
            images,
            used,
            bytes,
            tones,
            rows,
            columns,
            tiles: Vec::new(),
            census: Census::default(),
            tables: tones.map(|tones| std::array::from_fn(|level| tones.of(level as f64))),
            in_colour,
            is_strict,
        };
        let census =
            || if is_drawn && !is_strict { Census::of(&drawings) } else { Census::default() };
        (drawings.tiles, drawings.census) = rayon::join(|| drawings.differing_tiles(spans), census);
        drawings
    }

    fn differs_widely(&self) -> bool {
        20 * self.tiles.len() * TILE * TILE > self.columns * self.rows.sources.len()
    }

    /// Whether over half of the picture is exactly equal.
    pub fn is_mostly_equal(&self) -> bool {
        let area: usize = self.tiles.iter().map(|[rows, columns]| rows.len() * columns.len()).sum();
        2 * area < self.columns * self.rows.sources.len()
    }

    pub fn is_binarised_scan(&self) -> bool {
        let some = self.tiles.iter().step_by(self.tiles.len() / 16 + 1);
        let planes = some.map(|inner| self.tile(&self.with_margin(inner)).planes);
        !self.is_strict
            && self.differs_widely()
            && scanned::are_binarised(planes, self.used.is_some())
    }

    /// Whether so much differs, and so little stayed or is explained by rows that moved, that the whole picture may have.
    pub fn may_have_moved(&self) -> bool {
        !self.is_strict
            && self.differs_widely()
            && !self.rows.has_moves
            && !self.census.is_in_place()
    }

    /// The evidence of any difference at all, in the tile of these rows and columns.
    fn strict_evidence(&self, tile: &Tile, [rows, columns]: &Rectangle) -> Plane {
        Plane::from_shape_fn(tile.used.dim(), |at| {
            let (difference, column) = (tile.difference[at], columns.start + at.1);
            let differs = difference >= EQUAL
                || (self.in_colour && !self.is_equal(rows.start + at.0, column..column + 1));
            f32::from(differs) * (difference / TUNING.rendered.faintest).max(1.0)
        })
    }

    /// The evidence in one tile with its margin, and the pixels that fill a change which they touch.
    fn examine(&self, inner: &Rectangle) -> (Plane, Plane) {
        let outer = self.with_margin(inner);
        let tile = self.tile(&outer);
        let [rows, columns] =
            [0, 1].map(|k| inner[k].start - outer[k].start..inner[k].end - outer[k].start);
        let (mut is_inner, part) = (Plane::zeros(tile.used.dim()), s![rows, columns]);
        is_inner
            .slice_mut(part)
            .zip_mut_with(&tile.used.slice(part), |own, &used| *own = used.into());
        let evidence = if self.is_strict {
            self.strict_evidence(&tile, &outer)
        } else {
            tile.evidence(self.census)
        } * &is_inner;
        // An area that differs throughout is no change by itself, and deep inside it a pixel needs no square.
        let least = if self.census.is_redrawn() { TUNING.rendered.faintest } else { EQUAL };
        let solid =
            map_pixels([&dilate(&erode(&tile.difference, 2), 2), &is_inner], |[step, is_inner]| {
                f32::from(step >= least) * is_inner
            });
        let rim = dilate(&(is_inner - &solid), 1);
        let squares = squares(rim * &evidence, None);
        (map_pixels([&evidence, &squares], |[own, square]| own.max(square)), solid)
    }

    /// Compares the rows that both pictures have.
    fn layer(&self, listener: Listener) -> Result<Layer, Error> {
        let tiles = &self.tiles;
        let mut layer = Layer::blank(self.images[0].size());
        let mut examined = Vec::new();
        // One batch is written, to pages that are slow to come by, while the next is examined.
        for (index, batch) in tiles.chunks(BATCH).chain([&[][..]]).enumerate() {
            report(
                listener,
                0.1 + 0.8 * tiles.len().min(index * BATCH) as f64 / tiles.len().max(1) as f64,
            )?;
            let write = || {
                for (inner, (evidence, solid)) in
                    tiles[index.saturating_sub(1) * BATCH..].iter().zip(&examined)
                {
                    let [rows, columns] = self.with_margin(inner);
                    layer.raise_window((rows.start, columns.start), evidence, solid, self.used);
                }
            };
            examined =
                rayon::join(write, || map_indices(batch.len(), &|k| self.examine(&batch[k]))).1;
        }
        Ok(layer)
    }

    /// The evidence in the rows that both pictures have, and the rows and columns that only one has.
    pub fn evidence(&self, listener: Listener) -> Result<Evidence, Error> {
        let mut layer = self.layer(listener)?;
        let (height, width) = self.images[0].size();
        let (rows, columns) = self.images[1].size();
        // No mark is smaller than the square of one pixel.
        let widened = |span: &Range<usize>, len: usize| {
            span.start.min(len.saturating_sub(5))..span.end.max(len.min(span.start + 5))
        };
        let mark = |rows: &Range<usize>| match &self.rows.columns {
            columns if rows.len() * columns.len() < 25 && rows.start < height => {
                [widened(rows, height), widened(columns, width)]
            }
            columns => [rows.clone(), columns.clone()],
        };
        let mut rectangles: Vec<Rectangle> = self.rows.marks.iter().map(mark).collect();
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
