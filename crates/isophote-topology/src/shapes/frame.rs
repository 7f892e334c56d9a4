//! The value of the frame, and what a dark frame hides from the grain filter.

use ndarray::Dimension;

use super::FrameRule;
use crate::{
    grid::Grid,
    max_tree::component_tree,
    pixels::{Pixels, in_raster_order},
    sample::{Sample, distance},
    tree::{Kind, Sign, Tree},
};

/// The first and last pixel in use on each line along each axis, in raster order.
pub(crate) fn border(grid: Grid, axes: usize, used: Option<&[bool]>) -> Vec<usize> {
    let is_used = |&pixel: &usize| used.is_none_or(|used| used[pixel]);
    let mut marks = vec![0u64; grid.len().div_ceil(64)];
    for axis in 3 - axes..3 {
        let (len, stride) = (grid.0[axis], grid.0[axis + 1..].iter().product::<usize>());
        for start in (0..grid.len()).step_by(len * stride).flat_map(|block| block..block + stride) {
            let mut line = (0..len).map(|step| start + step * stride);
            for pixel in [line.find(is_used), line.rfind(is_used)].into_iter().flatten() {
                marks[pixel / 64] |= 1 << (pixel % 64);
            }
        }
    }
    let mut border = Vec::new();
    for (word, mut bits) in marks.into_iter().enumerate() {
        while bits != 0 {
            border.push(64 * word + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
    border
}

impl FrameRule {
    pub(crate) fn pick<T: Sample>(self, mut border: Vec<T>) -> T {
        match self {
            Self::Lowest => {
                border.into_iter().min_by_key(|value| value.key()).expect("a pixel is in use")
            }
            Self::Median => {
                // The mean of two middle values would be no value of the image, and either of them favours a side.
                let first = 1 - border.len() % 2;
                let odd = &mut border[first..];
                *odd.select_nth_unstable_by_key(odd.len() / 2, |value| value.key()).1
            }
        }
    }
}

/// The share of the filtered image's range by which a speck must stand out to be counted.
const PLAIN_CONTRAST: f64 = 0.1;

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// The number of border pixels in dark specks that the [grain filter](Self::grain_filter) leaves only because the frame
    /// is dark too. [`FrameRule::Median`] removes them. It is zero for a max-tree or a min-tree, which have no frame.
    ///
    /// A speck has fewer than `min_area` pixels. It is darker than both its surroundings and the border's median, by a
    /// tenth of the filtered image's range.
    pub fn border_specks(&self, min_area: usize) -> usize {
        let Kind::Shapes(upper) = self.kind else { return 0 };
        let (hierarchy, areas) = (&self.hierarchy, self.hierarchy.areas());
        let used: Option<Vec<bool>> = (!self.hidden.is_empty())
            .then(|| (0..hierarchy.grid.len()).map(|pixel| hierarchy.is_used(pixel)).collect());
        let mut border = border(hierarchy.grid, hierarchy.axes, used.as_deref());
        let level = |&pixel: &usize| self.levels[hierarchy.smallest[pixel] as usize];
        let median = FrameRule::Median.pick(border.iter().map(level).collect()).to_f64();

        let kept = self.levels.iter().zip(areas).filter(|(_, area)| **area as usize >= min_area);
        let root = self.levels[0].to_f64();
        let [least, greatest] = kept.fold([root; 2], |[least, greatest], (level, _)| {
            [level.to_f64().min(least), level.to_f64().max(greatest)]
        });
        let is_plainly_below = |value: f64, other: f64| {
            value < other && other - value >= PLAIN_CONTRAST * distance(least, greatest)
        };
        if min_area <= 1 || !is_plainly_below(root, median) {
            return 0;
        }
        let filtered = self.grain_filter(min_area);
        let pixels = Pixels {
            values: in_raster_order(filtered.view()),
            used,
            grid: hierarchy.grid,
            axes: hierarchy.axes,
        };
        border.retain(|&pixel| is_plainly_below(pixels.values[pixel].to_f64(), median));
        if border.is_empty() {
            return 0;
        }
        let closed = component_tree(&pixels, self.size.clone(), Sign::Lower, upper.dual())
            .grain_filter(min_area);
        let closed = in_raster_order(closed.view());
        border
            .iter()
            .filter(|&&pixel| {
                is_plainly_below(pixels.values[pixel].to_f64(), closed[pixel].to_f64())
            })
            .count()
    }
}
