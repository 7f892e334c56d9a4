//! `Light::None`: every visible difference is a change, unless it only draws an edge differently.
//!
//! The stored bytes are compared first, and rows that only moved are paired. Only the tiles that then
//! still differ become floats, one at a time, so time and memory follow the size of the change.

mod bytes;
mod redrawing;
mod rows;

use std::ops::Range;

use isophote_floats::progress::{Listener, report};
use isophote_raster::{
    Component, Plane, View, dilate, erode, fill_from_nearest, map_indices, neighbours, real,
    with_samples,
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
use crate::{
    Error, Light, Options, Region, regions,
    result::Findings,
    scans,
    tones::{Tones, matched_channels},
    tuning::TUNING,
};

/// The side of a tile, and the margin that its filters need.
const TILE: usize = 96;
const MARGIN: usize = 12;
/// The tiles between two reports of progress.
const BATCH: usize = 64;
/// The evidence of what only one picture has.
pub(crate) const CERTAIN: f32 = 100.0;

type Rectangle = [Range<usize>; 2];

pub(crate) struct Exact<'a> {
    images: [View<'a>; 2],
    used: Option<&'a Array2<bool>>,
    bytes: &'a [Bytes<'a>; 2],
    tones: [Tones; 2],
    rows: RowMap,
    /// The columns that both pictures have.
    columns: usize,
    /// The tiles that differ, and a few of them loaded.
    tiles: Vec<Rectangle>,
    samples: Vec<Tile>,
    options: &'a Options<'a>,
}

impl<'a> Exact<'a> {
    /// `spans` are the [`differing_spans`] of `bytes`.
    pub fn new(
        images: [View<'a>; 2],
        used: Option<&'a Array2<bool>>,
        bytes: &'a [Bytes<'a>; 2],
        spans: &[Range<usize>],
        light: Light,
        options: &'a Options<'a>,
    ) -> Self {
        let columns = bytes[0].size.1.min(bytes[1].size.1);
        let (tones, rows) = rayon::join(
            || Tones::shared(images, used),
            || RowMap::new(bytes, spans, light == Light::None),
        );
        let mut exact = Self {
            images,
            used,
            bytes,
            tones,
            rows,
            columns,
            tiles: Vec::new(),
            samples: Vec::new(),
            options,
        };
        exact.tiles = exact.differing_tiles(spans);
        let some: Vec<_> = exact.tiles.iter().step_by(exact.tiles.len() / 16 + 1).collect();
        exact.samples = map_indices(some.len(), &|k| exact.tile(some[k]));
        exact
    }

    /// Whether so much differs that the whole picture may have moved.
    pub fn differs_widely(&self) -> bool {
        20 * self.tiles.len() * TILE * TILE > self.columns * self.rows.sources.len()
    }

    pub fn is_binarised_scan(&self) -> bool {
        self.differs_widely()
            && scans::are_binarised(
                self.samples.iter().map(|tile| &tile.planes),
                self.used.is_some(),
            )
    }

    pub fn has_moves(&self) -> bool {
        self.rows.has_moves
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
        Tile::new(matched_channels(planes, self.options.in_colour), used)
    }

    /// The evidence in one tile without its margin, and the pixels of areas that differ throughout.
    fn examine(&self, inner: &Rectangle, floor: f32) -> (Plane, Array2<bool>) {
        let tile = self.tile(inner);
        let [rows, columns] = self.with_margin(inner);
        let [rows, columns] = [(&inner[0], rows), (&inner[1], columns)]
            .map(|(inner, outer)| inner.start - outer.start..inner.end - outer.start);
        let part = s![rows, columns];
        let evidence = tile.evidence(floor, self.options.gain().recip());
        let solid =
            dilate(&erode(&tile.difference, 2), 2).mapv(|least| least >= EQUAL) & &tile.used;
        (evidence.slice(part).to_owned(), solid.slice(part).to_owned())
    }

    /// Compares the rows that both pictures have.
    pub fn findings(&self, listener: Listener) -> Result<Findings, Error> {
        let tiles = &self.tiles;
        let floor = TUNING.exact.faintest.max(ringing(&self.samples));
        let gain = self.options.gain();
        let mut findings = Findings::nothing(self.images[0].size());
        for (index, batch) in tiles.chunks(BATCH).enumerate() {
            report(listener, 0.1 + 0.8 * (index * BATCH) as f64 / tiles.len() as f64)?;
            for (inner, (evidence, solid)) in
                batch.iter().zip(map_indices(batch.len(), &|k| self.examine(&batch[k], floor)))
            {
                for (at, &evidence) in evidence.indexed_iter() {
                    let place = (inner[0].start + at.0, inner[1].start + at.1);
                    let is_inside =
                        || neighbours(at).iter().all(|&next| solid.get(next) != Some(&false));
                    if evidence * gain > 1.0 && !(solid[at] && is_inside()) {
                        widen(&mut findings, place, evidence, self.used);
                    } else if evidence > 0.0 || solid[at] {
                        findings.evidence[place] = findings.evidence[place].max(evidence);
                        findings.mask[place] |= solid[at];
                    }
                }
            }
        }
        // An area that differs throughout fills a change that it touches, but is none by itself.
        let Findings { mask, evidence, .. } = &mut findings;
        regions::retain(mask, |component| component.pixels().any(|at| evidence[at] * gain > 1.0));
        Ok(findings)
    }

    /// Marks the rows and columns that only one picture has, and returns those beyond the reference.
    pub fn mark_surplus(&self, findings: &mut Findings) -> Vec<Region> {
        let (height, width) = self.images[0].size();
        let (rows, columns) = self.images[1].size();
        let mut rectangles: Vec<Rectangle> =
            self.rows.marks.iter().map(|rows| [rows.clone(), self.rows.columns.clone()]).collect();
        rectangles.push([
            0..if columns > width { rows } else { height },
            self.columns..width.max(columns),
        ]);
        let mut beyond = Vec::new();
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
                    findings.mark(at, CERTAIN);
                }
            }
        }
        beyond
    }

    /// Whether a region of an edited copy was pasted or painted: at its rim, it steps from exactly equal
    /// pixels to plainly different ones. Light has a penumbra.
    pub fn has_stepped_rim(&self, component: &Component) -> bool {
        let size = self.images[0].size();
        let is_used = |at: (usize, usize)| {
            at.0 < size.0 && at.1 < size.1 && self.used.is_none_or(|used| used[at])
        };
        let is_equal = |(row, column): (usize, usize)| self.is_equal(row, column..column + 1);
        let tone = |side: usize, at: (usize, usize), channel: usize| {
            let channel = channel.min(self.images[side].channels() - 1);
            with_samples!(self.images[side].samples, array => self.tones[side].of(real(array[[at.0, at.1, channel]])))
        };
        let [mut rim, mut steps] = [0; 2];
        for at in component.pixels().filter(|&at| !is_equal(at)) {
            if neighbours(at).into_iter().any(|next| is_used(next) && is_equal(next)) {
                let source = (self.source(at).unwrap_or(at.0), at.1);
                let channels = 0..self.images[0].channels().max(self.images[1].channels());
                let step = channels
                    .map(|k| (tone(0, at, k) - tone(1, source, k)).abs())
                    .fold(0.0, f32::max);
                rim += 1;
                steps += usize::from(step * self.options.gain() > TUNING.exact.step);
            }
        }
        3 * steps > rim
    }
}

/// Marks the 5x5 square around a pixel, so that strokes join into one region. At the border the square
/// moves inwards, and keeps its area.
pub(crate) fn widen(
    findings: &mut Findings,
    at: (usize, usize),
    evidence: f32,
    used: Option<&Array2<bool>>,
) {
    let (height, width) = findings.mask.dim();
    let span = |at: usize, len: usize| {
        let start = at.saturating_sub(2).min(len.saturating_sub(5));
        start..len.min(start + 5)
    };
    for other in
        span(at.0, height).flat_map(|row| span(at.1, width).map(move |column| (row, column)))
    {
        if other == at || used.is_none_or(|used| used[other]) {
            findings.mark(other, evidence);
        }
    }
}
