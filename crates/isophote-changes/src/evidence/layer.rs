//! The form in which a detector hands over its evidence.

use isophote_raster::{Plane, dilate};
use ndarray::{Array2, Axis};

/// The highest evidence: that of unrelated pictures, and of what only one picture has.
pub const CERTAIN: f32 = 100.0;

/// One detector's evidence, on square cells that cover the picture or a window of it.
pub(crate) struct Layer {
    /// The pixel at the top left, and the side of a cell.
    pub corner: (usize, usize),
    pub cell: usize,
    /// The pooled evidence, and its greatest value. A region needs a cell that reaches the threshold.
    pub map: Plane,
    pub peak: f32,
    pub outline: Outline,
    /// The evidence below which a region may be light rather than a change.
    pub sure_from: f32,
    /// Above 1 where the pictures differ, if light may explain that.
    pub lit: Option<Plane>,
}

/// How far a region spreads from its strongest cell.
pub(crate) enum Outline {
    /// Over these cells, which include all that reach the default threshold.
    Cells(Array2<bool>),
    /// Over the cells that win the [`votes`](super::votes) on these logarithms of the unpooled evidence.
    Vote(Plane),
    /// Over the cells at which this is above the logarithm of the threshold.
    Level(Plane),
}

impl Layer {
    pub fn new(mut map: Plane, outline: Outline) -> Self {
        map.mapv_inplace(|evidence| evidence.min(CERTAIN));
        let peak = map.fold(0.0, |peak, evidence| evidence.max(peak));
        Self { map, peak, outline, ..Self::blank((0, 0)) }
    }

    /// Regions are the pixels that reach the threshold.
    pub fn of_pixels(map: Plane) -> Self {
        let outline = Outline::Cells(map.mapv(|evidence| evidence >= 1.0));
        Self::new(map, outline)
    }

    /// No evidence at any pixel. No page of its planes is touched, so they take no memory yet.
    pub fn blank(size: (usize, usize)) -> Self {
        let (map, outline) = (Plane::zeros(size), Outline::Cells(Array2::from_elem(size, false)));
        Self { corner: (0, 0), cell: 1, map, peak: 0.0, outline, sure_from: 0.0, lit: None }
    }

    /// Raises the evidence at a cell. If it `fills`, the cell is part of any region that it touches.
    #[inline]
    pub fn raise(&mut self, at: (usize, usize), evidence: f32, fills: bool) {
        self.map[at] = self.map[at].max(evidence.min(CERTAIN));
        self.peak = self.peak.max(self.map[at]);
        if let (Outline::Cells(cells), true) = (&mut self.outline, fills || evidence >= 1.0) {
            cells[at] = true;
        }
    }

    /// The same for a window with this top left corner, at the cells in use.
    pub fn raise_window(
        &mut self,
        (top, left): (usize, usize),
        evidence: &Plane,
        fills: &Plane,
        used: Option<&Array2<bool>>,
    ) {
        let Outline::Cells(cells) = &mut self.outline else { return };
        let (stride, width) = (self.map.ncols(), evidence.ncols());
        let [evidence, fills] = [evidence, fills]
            .map(|plane| plane.as_slice().expect("planes are contiguous").chunks(width));
        let map = self.map.as_slice_mut().expect("planes are contiguous");
        let cells = cells.as_slice_mut().expect("planes are contiguous");
        for (row, (evidence, fills)) in (top..).zip(evidence.zip(fills)) {
            // Pages that stay untouched take no memory.
            if evidence
                .iter()
                .zip(fills)
                .fold(true, |is_blank, (own, fills)| is_blank & (own + fills == 0.0))
            {
                continue;
            }
            let (map, cells) = (
                &mut map[row * stride + left..][..width],
                &mut cells[row * stride + left..][..width],
            );
            for k in 0..width {
                let is_used = used.is_none_or(|used| used[[row, left + k]]);
                map[k] = map[k].max(f32::from(is_used) * evidence[k].min(CERTAIN));
                cells[k] |= is_used & ((fills[k] > 0.0) | (evidence[k] >= 1.0));
            }
            // Floats that are not negative have the order of their bits.
            self.peak = f32::from_bits(
                map.iter().fold(self.peak.to_bits(), |peak, own| peak.max(own.abs().to_bits())),
            );
        }
    }
}

/// Spreads each pixel's evidence over the 5x5 square around it, so that strokes join into one region. At the border
/// the square moves inwards, and keeps its area.
pub(super) fn squares(mut evidence: Plane, used: Option<&Array2<bool>>) -> Plane {
    for axis in [Axis(0), Axis(1)] {
        let last = evidence.len_of(axis) - 1;
        for edge in [0, 1.min(last), last.saturating_sub(1), last] {
            let line = evidence.index_axis(axis, edge).to_owned();
            let mut inner = evidence.index_axis_mut(axis, edge.max(2).min(last.saturating_sub(2)));
            inner.zip_mut_with(&line, |own, other| *own = own.max(*other));
        }
    }
    let mut squares = dilate(&evidence, 2);
    if let Some(used) = used {
        squares.zip_mut_with(used, |evidence, &used| *evidence *= f32::from(used));
    }
    squares
}
