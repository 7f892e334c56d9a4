//! Between a fine grid and a coarse one that covers about the same area.

use crate::raster::{Plane, generate, sample};

/// Along one axis, `u` fine pixels from the edge is `offset + scale * u` coarse ones.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub offset: f64,
    pub scale: f64,
    pub fine: usize,
    pub coarse: usize,
}

/// The fine pixels that a coarse one covers, with their shares; or the nearest, if it covers none.
/// Also whether it lies on the fine grid, nearly whole.
type Parts = (Vec<(usize, f32)>, bool);

impl Axis {
    /// Where a fine pixel's centre lies, in coarse pixels from the edge.
    pub fn centre(&self, fine: usize) -> f64 {
        self.offset + self.scale * (fine as f64 + 0.5)
    }

    /// The coarse pixel that a fine one lies in, or within half a pixel of.
    pub fn holder(&self, fine: usize) -> Option<usize> {
        let centre = self.centre(fine);
        (-0.5..self.coarse as f64 + 0.5)
            .contains(&centre)
            .then_some((centre as usize).min(self.coarse - 1))
    }

    fn parts(&self, coarse: usize) -> Parts {
        let [start, end] = [coarse, coarse + 1]
            .map(|edge| ((edge as f64 - self.offset) / self.scale).clamp(0.0, self.fine as f64));
        if end - start < 1e-6 {
            return (vec![((start as usize).min(self.fine - 1), 1.0)], false);
        }
        let share = |pixel: usize| {
            ((end.min(pixel as f64 + 1.0) - start.max(pixel as f64)) / (end - start)) as f32
        };
        (
            (start as usize..end.ceil() as usize).map(|pixel| (pixel, share(pixel))).collect(),
            (end - start) * self.scale > 0.7,
        )
    }
}

/// The rows, and then the columns.
pub(super) struct Grids {
    pub axes: [Axis; 2],
    parts: [Vec<Parts>; 2],
}

impl Grids {
    pub fn new(axes: [Axis; 2]) -> Self {
        Self {
            axes,
            parts: axes.map(|axis| (0..axis.coarse).map(|coarse| axis.parts(coarse)).collect()),
        }
    }

    /// Two grids over just the same area.
    pub fn matching(fine: (usize, usize), coarse: (usize, usize)) -> Self {
        Self::new([(fine.0, coarse.0), (fine.1, coarse.1)].map(|(fine, coarse)| Axis {
            offset: 0.0,
            scale: coarse as f64 / fine as f64,
            fine,
            coarse,
        }))
    }

    /// Whether the fine grid shows a coarse pixel.
    pub fn shows(&self, (row, column): (usize, usize)) -> bool {
        self.parts[0][row].1 && self.parts[1][column].1
    }

    /// The mean over the area of each coarse pixel.
    pub fn reduce(&self, fine: &Plane) -> Plane {
        generate((self.axes[0].coarse, self.axes[1].coarse), |(row, column)| {
            let along = |row: usize| {
                self.parts[1][column]
                    .0
                    .iter()
                    .map(|&(column, share)| share * fine[[row, column]])
                    .sum::<f32>()
            };
            self.parts[0][row].0.iter().map(|&(row, share)| share * along(row)).sum()
        })
    }

    pub fn enlarge(&self, coarse: &Plane) -> Plane {
        let [down, across] = &self.axes;
        generate((down.fine, across.fine), |(row, column)| {
            sample(coarse, (down.centre(row) - 0.5) as f32, (across.centre(column) - 0.5) as f32)
        })
    }

    /// Spreads over a fine plane what its means lack of the coarse one.
    pub fn correct(&self, fine: Plane, coarse: &Plane) -> Plane {
        let means = self.reduce(&fine);
        fine + self.enlarge(&generate(coarse.dim(), |at| {
            if self.shows(at) { coarse[at] - means[at] } else { 0.0 }
        }))
    }
}
