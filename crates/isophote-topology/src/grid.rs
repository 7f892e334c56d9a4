//! The pixels of a plane or the voxels of a volume, numbered in raster order.

use std::ops::Range;

use crate::neighbours::Connectivity;

/// A step in slices, rows and columns.
pub(crate) type Step = [isize; 3];

/// Slices, rows and columns. A plane has one slice, and no frame above or below it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid(pub [usize; 3]);

impl Grid {
    pub fn of(shape: &[usize]) -> Self {
        Self(in_volume(shape, 1))
    }

    pub fn width(self) -> usize {
        self.0[2]
    }

    /// The rows of all slices.
    pub fn lines(self) -> usize {
        self.0[0] * self.0[1]
    }

    pub fn len(self) -> usize {
        self.lines() * self.width()
    }

    /// A pixel's slice, row and column.
    pub fn position(self, pixel: usize) -> [usize; 3] {
        let line = pixel / self.width();
        [line / self.0[1], line % self.0[1], pixel % self.width()]
    }

    /// The number of the pixel at a slice, row and column, if there is one.
    #[inline]
    pub fn pixel(self, at: [usize; 3]) -> Option<usize> {
        let is_inside = (0..3).all(|axis| at[axis] < self.0[axis]);
        is_inside.then(|| (at[0] * self.0[1] + at[1]) * self.0[2] + at[2])
    }

    /// How much a step adds to a pixel's number.
    pub fn offset(self, [through, down, across]: Step) -> isize {
        (through * self.0[1] as isize + down) * self.0[2] as isize + across
    }

    /// The pixels of a line from which a step stays in the grid.
    pub fn run(self, line: usize, [through, down, across]: Step) -> Range<usize> {
        let [slices, rows, width] = self.0;
        let stays = (line / rows).wrapping_add_signed(through) < slices
            && (line % rows).wrapping_add_signed(down) < rows;
        let (start, len) = (line * width + usize::from(across < 0), width - across.unsigned_abs());
        start..start + if stays { len } else { 0 }
    }
}

/// A shape or a position of two or three axes, with `missing` for a plane's slices.
#[inline]
pub(crate) fn in_volume(axes: &[usize], missing: usize) -> [usize; 3] {
    match *axes {
        [slice, row, column] => [slice, row, column],
        [row, column] => [missing, row, column],
        _ => unreachable!("only planes and volumes can be made"),
    }
}

/// The step to a cell of the cube around a pixel, in raster order. Number 13 is the pixel itself.
#[inline]
pub(crate) fn cube_step(cell: usize) -> Step {
    [cell / 9, cell / 3 % 3, cell % 3].map(|place| place as isize - 1)
}

/// The steps to the neighbours that come earlier, the nearest first.
pub(crate) fn steps_back(connectivity: Connectivity) -> impl Iterator<Item = Step> + Clone {
    let shares_a_side = |step: &Step| step.iter().map(|part| part.abs()).sum::<isize>() == 1;
    let order = [12, 10, 9, 11, 4, 0, 1, 2, 3, 5, 6, 7, 8].map(cube_step);
    order.into_iter().filter(move |step| connectivity == Connectivity::Eight || shares_a_side(step))
}
