//! What became of a drawing's detail, all over the page.
//!
//! A renderer is deterministic. If nearly all glyphs and corners stayed exactly as they were, it drew the page in
//! the same way, and nothing need be forgiven but a fraction of a pixel. If many differ, the page was drawn at another
//! position, with other hinting, or compressed.

use isophote_raster::luma_of_planes;

use super::{Drawings, Rectangle, redrawing::ripples};
use crate::tuning::TUNING;

/// The side of a cell.
const CELL: usize = 16;
/// The census ends after so many cells, or so many with detail.
const MOST: [usize; 2] = [3000, 300];

/// The cells that have detail in both directions, by what became of them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Census {
    /// Wholly, or but for something faint, or a part that moved by a whole pixel.
    stayed: f32,
    /// By a whole pixel.
    moved: f32,
    redrawn: f32,
    /// Of those, the ones with ripples.
    rippled: f32,
}

impl Census {
    pub fn of(drawings: &Drawings) -> Self {
        let [rows, columns] =
            [drawings.rows.sources.len(), drawings.columns].map(|len| len.saturating_sub(2) / CELL);
        // A prime step visits each cell once, and spreads the first ones evenly.
        let count = rows as u64 * columns as u64;
        let cells = (0..count).take(MOST[0]).map(|k| (k * 2_654_435_761 % count) as usize);
        let cells =
            cells.map(|k| [k / columns, k % columns].map(|at| 1 + at * CELL..1 + (at + 1) * CELL));
        let mut census = Self::default();
        for (weight, cell) in
            cells.filter_map(|cell| Some((weight(drawings, &cell)?, cell))).take(MOST[1])
        {
            let mut shifts = (0..9).map(|k| [k / 3, k % 3]).filter(|&shift| shift != [1, 1]);
            *match () {
                _ if cell[0].clone().all(|row| drawings.is_equal(row, cell[1].clone())) => {
                    &mut census.stayed
                }
                _ if shifts.clone().any(|shift| is_at(drawings, &cell, &[shift])) => {
                    &mut census.moved
                }
                _ if shifts.any(|shift| is_at(drawings, &cell, &[[1, 1], shift])) => {
                    &mut census.stayed
                }
                _ if weight == 1.0 && keeps_its_edges(drawings, &cell) => &mut census.stayed,
                _ => {
                    census.rippled += weight * f32::from(is_rippled(drawings, &cell));
                    &mut census.redrawn
                }
            } += weight;
        }
        census
    }

    pub fn is_redrawn(&self) -> bool {
        let (least, share) = TUNING.rendered.redrawn_page;
        (self.redrawn >= least || self.is_lossy())
            && self.redrawn >= share * (self.stayed + self.moved + self.redrawn)
    }

    /// Whether what redrew the page was lossy compression.
    pub fn is_lossy(&self) -> bool {
        2.0 * self.rippled > self.redrawn
    }

    /// Whether any detail is where it was.
    pub fn is_in_place(&self) -> bool {
        self.stayed > 0.0
    }

    /// Whether a move by a whole pixel is that of an element, rather than of the page.
    pub fn is_steady(&self) -> bool {
        !self.is_redrawn() && (self.is_in_place() || self.moved == 0.0)
    }
}

/// What a cell of the reference counts, if it has detail. A texture counts for little, since hinting passes it by.
fn weight(drawings: &Drawings, [rows, columns]: &Rectangle) -> Option<f32> {
    let line =
        |row: usize, by: usize| drawings.bytes[0].span(row, columns.start - by..columns.end - by);
    if rows.clone().all(|row| line(row, 0) == line(rows.start, 0))
        || rows.clone().all(|row| line(row, 0) == line(row, 1))
        || rows.clone().any(|row| drawings.source((row, columns.start)).is_none())
    {
        return None;
    }
    let some =
        rows.clone().step_by(2).flat_map(|row| columns.clone().map(move |column| (row, column)));
    let (mut level, mut range, mut last) = (0, [f64::MAX, f64::MIN], f64::NAN);
    for luma in some.map(|at| drawings.images[0].luma_at(at)) {
        level += usize::from(luma == last);
        (range, last) = ([range[0].min(luma), range[1].max(luma)], luma);
    }
    let [low, high] = range.map(|luma| drawings.tones[0].of(luma));
    let is_drawn = 5 * level > CELL * CELL && high - low > TUNING.rendered.edge;
    Some(if is_drawn { 1.0 } else { TUNING.rendered.texture_weight })
}

/// Whether each pixel of the cell, in either picture, has its match under one of the `shifts`, which are a pixel more than
/// the image lies further down and across. A gradient behind it is dithered anew.
fn is_at(drawings: &Drawings, [rows, columns]: &Rectangle, shifts: &[[usize; 2]]) -> bool {
    let tone = |side: usize, at| drawings.tones[side].of(drawings.images[side].luma_at(at));
    let matches = |own: (usize, usize), other: (usize, usize)| {
        let source = drawings.source(other).filter(|&source| source < drawings.bytes[1].size.0);
        source.is_some_and(|source| {
            (tone(0, own) - tone(1, (source, other.1))).abs() < TUNING.rendered.faintest
        })
    };
    let mut pixels = rows.clone().flat_map(|row| columns.clone().map(move |column| (row, column)));
    pixels.all(|at @ (row, column)| {
        shifts.iter().any(|[down, across]| matches(at, (row + down - 1, column + across - 1)))
            && shifts
                .iter()
                .any(|[down, across]| matches((row + 1 - down, column + 1 - across), at))
    })
}

/// Whether it has strong edges and they are all equal, as those of text are beside a rule that changed.
fn keeps_its_edges(drawings: &Drawings, [rows, columns]: &Rectangle) -> bool {
    let tone = |at| drawings.tones[0].of(drawings.images[0].luma_at(at));
    let pixels = rows.clone().flat_map(|row| columns.clone().map(move |column| (row, column)));
    let is_edge = |&(row, column): &(usize, usize)| {
        (tone((row, column)) - tone((row, column - 1))).abs() > TUNING.rendered.edge
    };
    let mut edges = pixels.filter(is_edge).peekable();
    edges.peek().is_some()
        && edges.all(|(row, column)| drawings.is_equal(row, column - 1..column + 1))
}

fn is_rippled(drawings: &Drawings, cell: &Rectangle) -> bool {
    let lumas = drawings.tile(cell).planes.map(|planes| luma_of_planes(&planes));
    let [ripples, ground] = ripples(&lumas).map(|plane| plane.sum());
    ripples > TUNING.rendered.rippled[1] * ground
}
