//! The value of the frame, and what a dark frame hides from the grain filter.

use ndarray::Dimension;

use super::FrameRule;
use crate::{
    grid::Grid,
    max_tree::components,
    neighbours::Connectivity,
    pixels::{Pixels, in_raster_order},
    sample::{Sample, distance},
    tree::{Kind, Sign, Tree, inherited},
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

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// The number of border pixels in dark specks that the [grain filter](Self::grain_filter) leaves only because the frame
    /// is dark too. [`FrameRule::Median`] removes them. It is zero for a max-tree or a min-tree, which have no frame.
    ///
    /// A speck has fewer than `min_area` pixels. It is darker than both its surroundings and the border's median, by half
    /// the filtered image's range.
    pub fn border_specks(&self, min_area: usize) -> usize {
        let Kind::Shapes(upper) = self.kind else { return 0 };
        let filtered = self.grain_filter(min_area);
        let pixels = Pixels::of_shapes(in_raster_order(filtered.view()), &self.hierarchy);
        border_specks(&pixels, self.levels[0].to_f64(), upper, min_area)
    }
}

/// [`Tree::border_specks`], given the filtered image.
pub(crate) fn border_specks<T: Sample>(
    filtered: &Pixels<T>,
    frame: f64,
    upper: Connectivity,
    min_area: usize,
) -> usize {
    let mut border = border(filtered.grid, filtered.axes, filtered.used.as_deref());
    let median = FrameRule::Median
        .pick(border.iter().map(|&pixel| filtered.values[pixel]).collect())
        .to_f64();
    let [least, greatest] = filtered.in_use().fold([median; 2], |[least, greatest], value| {
        [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
    });
    let is_far_below =
        |value: f64, other: f64| value < other && other - value >= distance(least, greatest) / 2.0;
    border.retain(|&pixel| is_far_below(filtered.values[pixel].to_f64(), median));
    if border.is_empty() || !is_far_below(frame, median) {
        return 0;
    }
    let (hierarchy, levels) = components(filtered, Sign::Lower, upper.dual());
    let is_large: Vec<bool> =
        hierarchy.areas().iter().map(|&area| area as usize >= min_area).collect();
    let around = inherited(&hierarchy.parents, &levels, &is_large);
    let is_speck = |&&pixel: &&usize| {
        is_far_below(
            filtered.values[pixel].to_f64(),
            around[hierarchy.smallest[pixel] as usize].to_f64(),
        )
    };
    border.iter().filter(is_speck).count()
}
