//! What happens to a disparity map after the labelling.

use fearless_simd::{Level, dispatch};
use ndarray::{Array2, Zip};
use rayon::prelude::*;

use crate::raster::{Colour, Plane, dilate, erode, generate, guided_median};

/// The pixels whose match in the right view is outside it, or does not lead back to within a pixel of
/// that view's disparity, which is for `1 / scale` of the size.
pub(super) fn unconfirmed(left: &Plane, right: &Plane, scale: usize) -> Array2<bool> {
    generate(left.dim(), |(row, column)| {
        let disparity = left[[row, column]];
        let other = column
            .checked_add_signed(-disparity.round() as isize)
            .and_then(|column| right.get([row / scale, column / scale]));
        other.is_none_or(|other| (other - disparity / scale as f32).abs() > 1.1)
    })
}

/// An occluded pixel belongs to the background, so it takes the smaller of the nearest confirmed
/// disparities in its row.
pub(super) fn background(disparity: &Plane, occluded: &Array2<bool>) -> Plane {
    let mut filled = disparity.clone();
    Zip::from(filled.rows_mut()).and(occluded.rows()).par_for_each(|mut row, occluded| {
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

/// The [`background`]. A median guided by colour then removes the streaks that leaves, and tidies the
/// other edges.
pub(super) fn fill(disparity: &Plane, occluded: &Array2<bool>, colours: &Array2<Colour>) -> Plane {
    let filled = background(disparity, occluded);
    let trust = |at| if occluded[at] { 0.2 } else { 1.0 };
    let median = guided_median(&filled, colours, 16.0, |at| occluded[at].then_some((3, 3)), trust);
    // Neighbours heard different voters, so they can alternate between two surfaces.
    let (low, high) = (erode(&median, 1), dilate(&median, 1));
    guided_median(
        &median,
        colours,
        40.0,
        |at| (high[at] - low[at] > 1.0).then_some((1, 1)),
        |_| 1.0,
    )
}

/// Averages each disparity with pairs of opposite pixels on the same surface. Total variation turns a
/// slant into steps, and this turns them back: on a plane, each pair's mean is the value between them.
pub(super) fn smooth_steps(disparity: &Plane) -> Plane {
    let ((rows, columns), level) = (disparity.dim(), Level::new());
    let values = disparity.as_slice().expect("generated planes are contiguous");
    const RADIUS: usize = 5;
    let mut smooth = vec![0.0; values.len()];
    smooth.par_chunks_mut(columns).enumerate().for_each(|(row, sums)| dispatch!(level, _ => {
        let (line, mut counts) = (|row: usize| &values[row * columns..][..columns], vec![1.0f32; columns]);
        for down in 0..=RADIUS.min(row).min(rows - 1 - row) {
            for across in 0..=RADIUS.min((columns - 1) / 2) {
                let (inner, reach) = (across..columns - across, 0.5 + 0.3 * down.max(across) as f32);
                for (first, second) in [(row - down, row + down), (row + down, row - down)] {
                    let pairs = line(first).iter().zip(&line(second)[2 * across..]).zip(&line(row)[across..]);
                    for (((a, b), own), (sum, count)) in pairs.zip(sums[inner.clone()].iter_mut().zip(&mut counts[inner.clone()])) {
                        let off = 0.5 * (a + b) - own;
                        let counts = (off.abs() <= 1.0) & ((a - b).abs() <= reach);
                        (*sum, *count) = (*sum + if counts { off } else { 0.0 }, *count + if counts { 1.0 } else { 0.0 });
                    }
                }
            }
        }
        sums.iter_mut().zip(counts).zip(line(row)).for_each(|((sum, count), own)| *sum = own + *sum / count);
    }));
    Plane::from_shape_vec((rows, columns), smooth).expect("one value per pixel")
}
