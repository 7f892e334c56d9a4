//! What happens to a disparity map after the labelling.

use ndarray::Array2;

use crate::raster::{Plane, generate, guided_median, window};

/// The pixels whose match in the right view is outside it, or does not lead back to within a pixel.
pub(super) fn unconfirmed(left: &Plane, right: &Plane) -> Array2<bool> {
    generate(left.dim(), |(row, column)| {
        let disparity = left[[row, column]];
        let other = column
            .checked_add_signed(-disparity.round() as isize)
            .and_then(|column| right.get([row, column]));
        other.is_none_or(|other| (other - disparity).abs() > 1.0)
    })
}

/// An occluded pixel belongs to the background, so it takes the smaller of the nearest confirmed
/// disparities in its row. A median guided by colour then removes the streaks that leaves, and
/// tidies the other edges.
pub(super) fn fill(disparity: &Plane, occluded: &Array2<bool>, guide: &[Plane]) -> Plane {
    let mut filled = disparity.clone();
    for (mut row, occluded) in filled.rows_mut().into_iter().zip(occluded.rows()) {
        let mut start = 0usize;
        for end in (0..=row.len()).filter(|&column| occluded.get(column) != Some(&true)) {
            let sides = [start.wrapping_sub(1), end].map(|column: usize| row.get(column).copied());
            if let Some(background) = sides.into_iter().flatten().reduce(f32::min) {
                (start..end).for_each(|column| row[column] = background);
            }
            start = end + 1;
        }
    }
    generate(filled.dim(), |at| {
        let radius = if occluded[at] { 8 } else { 3 };
        guided_median(&filled, guide, at, window(at, radius, 1, filled.dim()), 0.06)
    })
}

/// Averages each disparity with those near it on the same surface. Total variation turns a slant
/// into steps, and this turns them back.
pub(super) fn smooth_steps(disparity: &Plane) -> Plane {
    generate(disparity.dim(), |at| {
        let differences =
            window(at, 5, 1, disparity.dim()).map(|other| disparity[other] - disparity[at]);
        let (sum, count) = differences.fold((0.0, 0.0), |(sum, count), difference| {
            let same_surface = f32::from(difference.abs() <= 1.0);
            (sum + same_surface * difference, count + same_surface)
        });
        disparity[at] + sum / count
    })
}
