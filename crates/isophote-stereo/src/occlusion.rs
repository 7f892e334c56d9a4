//! Post-processing: the left-right check, the filling of occlusions, and sub-pixel smoothing.
//!
//! The check, the fill from the background and the weighted median follow Rhemann, Hosni, Bleyer, Rother
//! and Gelautz, "Fast cost-volume filtering for visual correspondence and beyond". The median here has
//! Geman-McClure weights on a sparse window, not bilateral ones. The staircase filter is ours.

use fearless_simd::dispatch;
use isophote_raster::{
    Colour, Plane, dilate, erode, for_each_row, generate, generate_rows, guided_median,
};
use ndarray::Array2;

use crate::{simd, tuning::TUNING};

/// The pixels whose match in the right view is outside it, or does not lead back to within a pixel of
/// that view's disparity, which is for `1 / scale` of the size.
pub(crate) fn left_right_check(left: &Plane, right: &Plane, scale: usize) -> Array2<bool> {
    generate(left.dim(), |(row, column)| {
        let disparity = left[[row, column]];
        let other = column
            .checked_add_signed(-disparity.round() as isize)
            .and_then(|column| right.get([row / scale, column / scale]));
        other.is_none_or(|other| (other - disparity / scale as f32).abs() > TUNING.consistency)
    })
}

/// An occluded pixel belongs to the background, so it takes the smaller of the nearest consistent
/// disparities in its row.
pub(crate) fn background(disparity: &Plane, occluded: &Array2<bool>) -> Plane {
    let mut filled = disparity.clone();
    let values = filled.as_slice_mut().expect("generated planes are contiguous");
    for_each_row(values, disparity.ncols(), &|index, row| {
        let occluded = occluded.row(index);
        let mut start = 0usize;
        for end in (0..=row.len()).filter(|&column| occluded.get(column) != Some(&true)) {
            let sides = [start.wrapping_sub(1), end].map(|column: usize| row.get(column).copied());
            if let Some(background) = sides.into_iter().flatten().reduce(f32::min) {
                (start..end).for_each(|column| row[column] = background);
            }
            start = end + 1;
        }
    });
    filled
}

/// Fills from the [`background`]. A weighted median then removes the streaks that leaves.
pub(crate) fn fill(disparity: &Plane, occluded: &Array2<bool>, colours: &Array2<Colour>) -> Plane {
    let median = guided_median(
        &background(disparity, occluded),
        colours,
        TUNING.fill_colour_scale,
        |at| occluded[at].then_some(TUNING.fill_window),
        |at| if occluded[at] { TUNING.filled_confidence } else { 1.0 },
    );
    // Adjacent pixels' sparse windows share no samples, so they can alternate between two surfaces. A
    // dense 3x3 median at the jumps removes that.
    let low = erode(&median, 1);
    let high = dilate(&median, 1);
    let at_jumps = |at| (high[at] - low[at] > TUNING.edge_jump).then_some((1, 1));
    guided_median(&median, colours, TUNING.edge_colour_scale, at_jumps, |_| 1.0)
}

/// Removes the staircase that total variation makes of a slanted surface. Each disparity is averaged with
/// pairs of opposite pixels on the same surface: on a plane, a pair's mean is the value between them.
pub(crate) fn smooth_staircase(disparity: &Plane) -> Plane {
    let level = simd::level();
    generate_rows(
        disparity.dim(),
        &|row, out| dispatch!(level, _ => smooth_row(disparity, row, out)),
    )
}

/// `sums` starts at zero, and ends as the smoothed row.
#[inline(always)]
fn smooth_row(disparity: &Plane, row: usize, sums: &mut [f32]) {
    let (rows, columns) = disparity.dim();
    let values = disparity.as_slice().expect("generated planes are contiguous");
    let line = |row: usize| &values[row * columns..][..columns];
    let [least_spread, spread_per_pixel] = TUNING.smoothing_spread;
    let mut counts = vec![1.0f32; columns];
    for down in 0..=TUNING.smoothing_radius.min(row).min(rows - 1 - row) {
        for across in 0..=TUNING.smoothing_radius.min((columns - 1) / 2) {
            let inner = across..columns - across;
            let spread = least_spread + spread_per_pixel * down.max(across) as f32;
            for (first, second) in [(row - down, row + down), (row + down, row - down)] {
                let pairs =
                    line(first).iter().zip(&line(second)[2 * across..]).zip(&line(row)[across..]);
                let totals = sums[inner.clone()].iter_mut().zip(&mut counts[inner.clone()]);
                for (((a, b), own), (sum, count)) in pairs.zip(totals) {
                    let offset = 0.5 * (a + b) - own;
                    let is_inlier =
                        (offset.abs() <= TUNING.smoothing_offset) & ((a - b).abs() <= spread);
                    *sum += if is_inlier { offset } else { 0.0 };
                    *count += if is_inlier { 1.0 } else { 0.0 };
                }
            }
        }
    }
    for ((sum, count), own) in sums.iter_mut().zip(counts).zip(line(row)) {
        *sum = own + *sum / count;
    }
}
