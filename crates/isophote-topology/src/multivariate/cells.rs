//! The depth map, and its max-tree with the holes filled.
//!
//! Two shapes that lie side by side must not merge, so the map has a *cell* for each pixel, each side and each corner:
//! the Khalimsky grid. A cell's value is the depth of the deepest shape that covers it. A shape covers a side if it holds
//! both pixels, and a corner if it holds all four, or is connected through it.
//!
//! ```text
//! a  ab  b      A corner that joins a to d must not touch b or c. So the grid is triangulated: the four squares of cells
//! ac  ·  bd     around each corner are cut along the diagonal that the corner joins. Upper and lower sets then have the
//! c  cd  d      same neighbours, and Jordan's theorem holds.
//! ```
//!
//! The upper shapes in the map's tree of shapes are the components of its max-tree with their holes filled.

use isophote_floats::tasks;

use super::depths::{Marginal, depths};
use crate::{
    grid::Grid,
    joins::Joins,
    neighbours::{Connectivity, neighbour_sets},
    shapes::{Fused, fused},
    sorting::Sorted,
    tree::{Hierarchy, Sign},
};

/// The pixel `(r, c)` is the cell `(2r + 1, 2c + 1)`. The outermost cells are the frame, at depth zero.
pub(super) struct Cells {
    depths: Vec<u32>,
    /// For each corner, whether the squares around it are cut from b to c. The others are cut from a to d.
    rises: Vec<bool>,
    /// That of the pixels.
    grid: Grid,
}

/// A channel's tree, with the depths of its shapes.
struct Channel<'a> {
    marginal: &'a Marginal,
    depths: &'a [u32],
}

impl Channel<'_> {
    /// The depth of the smallest shape that holds two pixels.
    fn shared(&self, a: usize, b: usize) -> u32 {
        let hierarchy = &self.marginal.hierarchy;
        self.depths
            [hierarchy.ancestors().common(hierarchy.smallest[a], hierarchy.smallest[b]) as usize]
    }

    /// The same for a diagonal, if an 8-connected level set holds it and neither pixel `beside` it.
    fn through_corner(&self, diagonal: [usize; 2], beside: [usize; 2], upper: Connectivity) -> u32 {
        let level =
            |pixel: usize| self.marginal.levels[self.marginal.hierarchy.smallest[pixel] as usize];
        let (high, low) =
            if upper == Connectivity::Eight { (diagonal, beside) } else { (beside, diagonal) };
        let is_saddle = level(high[0]).min(level(high[1])) > level(low[0]).max(level(low[1]));
        if is_saddle { self.shared(diagonal[0], diagonal[1]) } else { 0 }
    }
}

impl Cells {
    pub fn of(marginals: Vec<Marginal>, upper: Connectivity) -> Self {
        let (grid, depths) = (marginals[0].hierarchy.grid, depths(&marginals));
        let channels: Vec<_> = marginals
            .iter()
            .zip(&depths)
            .map(|(marginal, depths)| Channel { marginal, depths })
            .collect();
        let ([_, rows, columns], width) = (grid.0, 2 * grid.width() + 1);
        let mut cells = vec![0; (2 * rows + 1) * width];
        // Each task fills a row of pixels and the row of cells below it. For now, a corner has the diagonal from a to d.
        let rising =
            tasks::map(cells[width..].chunks_mut(2 * width).enumerate(), |(row, cells)| {
                let ((level, below), mut rising) = (cells.split_at_mut(width), vec![0; columns]);
                let raise = |cell: &mut u32, depth: u32| *cell = depth.max(*cell);
                for (channel, column) in channels
                    .iter()
                    .flat_map(|channel| (0..columns).map(move |column| (channel, column)))
                {
                    let [a, b, c, d] =
                        [0, 1, columns, columns + 1].map(|offset| row * columns + column + offset);
                    raise(
                        &mut level[2 * column + 1],
                        channel.depths[channel.marginal.hierarchy.smallest[a] as usize],
                    );
                    if column + 1 < columns {
                        raise(&mut level[2 * column + 2], channel.shared(a, b));
                    }
                    if row + 1 < rows {
                        raise(&mut below[2 * column + 1], channel.shared(a, c));
                    }
                    if row + 1 < rows && column + 1 < columns {
                        raise(
                            &mut below[2 * column + 2],
                            channel.through_corner([a, d], [b, c], upper),
                        );
                        raise(&mut rising[column], channel.through_corner([b, c], [a, d], upper));
                    }
                }
                rising
            });
        let mut rises = vec![false; (rows + 1) * (columns + 1)];
        for (row, column) in (1..rows).flat_map(|row| (1..columns).map(move |column| (row, column)))
        {
            let corner = 2 * row * width + 2 * column;
            let (falling, rising) = (cells[corner], rising[row - 1][column - 1]);
            let sides = [corner - width, corner - 1, corner + 1, corner + width];
            // Shapes that cross here overlap. Four sides that are covered leave no gap at the corner.
            sides.iter().for_each(|&side| cells[side] = cells[side].max(falling.min(rising)));
            let closed = sides.iter().map(|&side| cells[side]).fold(u32::MAX, u32::min);
            cells[corner] = falling.max(rising).max(closed);
            rises[row * (columns + 1) + column] = rising > falling;
        }
        Self { depths: cells, rises, grid }
    }

    pub fn hole_filled_max_tree(self) -> Hierarchy {
        let ([_, rows, columns], width) = (self.grid.0, 2 * self.grid.width() + 1);
        let cell = |pixel: usize| (2 * (pixel / columns) + 1) * width + 2 * (pixel % columns) + 1;
        let crop = |cells: &mut Vec<u32>| {
            *cells = (0..rows * columns).map(|pixel| cells[cell(pixel)]).collect()
        };
        let Fused { parents, mut ranks, shape_of } =
            fused(&Sorted::new(&self.depths), width, &crop, &|sign, slots| self.joins(sign, slots));
        let all = Hierarchy::new(parents, shape_of, self.grid, 2);
        ranks[0] = 0;
        let is_upper: Vec<bool> = ranks
            .iter()
            .zip(&all.parents)
            .map(|(&rank, &parent)| rank > ranks[parent as usize])
            .collect();
        let upper = all.contracted(&is_upper);
        // A shape may have grown by sides and corners alone.
        let areas = upper.areas();
        let is_new = |(&area, &parent): (&u32, &u32)| {
            area > 0 && (parent == 0 || area < areas[parent as usize])
        };
        let is_new: Vec<bool> = areas.iter().zip(&upper.parents).map(is_new).collect();
        upper.contracted(&is_new)
    }

    /// Leaves in `slots` the earlier neighbours that each cell must join: one of each run around it.
    fn joins(&self, sign: Sign, slots: &mut [u32]) -> Joins {
        let (corners, width) = (self.grid.width() + 1, 2 * self.grid.width() + 1);
        neighbour_sets(
            &self.depths,
            width,
            sign == Sign::Upper,
            &std::array::from_fn(|set| set as u8),
            slots,
        );
        for (row, slots) in slots.chunks_mut(width).enumerate() {
            // A square of cells has one corner. These are the rows of the corners of the squares above and below.
            let [above, below] =
                [row / 2, row.div_ceil(2)].map(|row| &self.rises[row * corners..][..corners]);
            for (column, slot) in slots.iter_mut().enumerate() {
                let [left, right] = [column / 2, column.div_ceil(2)];
                let diagonals = u8::from(!below[right]) << 1
                    | u8::from(below[left]) << 3
                    | u8::from(!above[left]) << 5
                    | u8::from(above[right]) << 7;
                *slot = run_starts(*slot as u8, diagonals).into();
            }
        }
        Joins::in_plane(Grid([1, self.depths.len() / width, width]), 4)
    }
}

/// One member of each run of a set of neighbours, around a cell that touches its sides and these diagonals.
#[inline]
fn run_starts(set: u8, diagonals: u8) -> u8 {
    const SIDES: u8 = 0x55;
    let set = set & (SIDES | diagonals);
    // Where the cell has no diagonal, the two sides beside it touch each other.
    let ring = set | (set.rotate_left(1) & !(SIDES | diagonals));
    if ring == u8::MAX { 1 } else { set & !ring.rotate_left(1) }
}
