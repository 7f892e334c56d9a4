//! Finds a range that holds a pair's disparities, from semi-global matching on a small copy.
//!
//! It is a heuristic of ours: quantiles of the disparities that pass the left-right check and lie
//! inside smooth patches, plus a margin.

use isophote_raster::{Picture, Plane, dilate, erode, pyramid, quantile};
use ndarray::s;

use crate::{
    Cost, Error,
    error::check_sizes,
    semi_global::{consistent, whole_labels},
    tuning::TUNING,
    view::View,
};

/// A strip runs out of rows to halve while it is still wide, and its search would grow with the square of that width. So only
/// its middle is searched.
fn middle(planes: Vec<Plane>) -> Vec<Plane> {
    let (rows, columns) = planes[0].dim();
    let widest = 4 * TUNING.range_width * (2 * rows / TUNING.range_halving_rows).max(1);
    let start = columns.saturating_sub(widest) / 2;
    planes
        .into_iter()
        .map(
            |plane| {
                if start == 0 {
                    plane
                } else {
                    plane.slice(s![.., start..start + widest]).to_owned()
                }
            },
        )
        .collect()
}

/// The least and the greatest disparity of `[left, right]`, with a margin, as whole numbers.
///
/// It looks from -1/4 to 1/2 of the width in a small copy, so it can miss a very small thing that is far
/// nearer than the rest.
///
/// # Errors
///
/// Sizes that differ, or [`Error::NoMatch`].
pub fn find_range(views: [Picture; 2]) -> Result<[f64; 2], Error> {
    check_sizes(&views)?;
    let planes = Cost::Census.prepare(views.map(|view| view.into_parts().0));
    let levels = pyramid(planes.map(|planes| View::of(&middle(planes))), |views| {
        let (rows, columns) = views[0].size();
        let is_large = columns > TUNING.range_width && rows >= TUNING.range_halving_rows;
        is_large.then(|| views.each_ref().map(View::halved))
    });
    let coarsest = &levels[levels.len() - 1];
    let scale = 2f64.powi(levels.len() as i32 - 1);
    let columns = coarsest[0].size().1;
    let searched = TUNING.range_searched.map(|share| share * columns as f64);
    let found = consistent(coarsest, &whole_labels(searched, 1.0, columns));
    // `max` and `min` replace NaN, so that a patch with an inconsistent pixel is not smooth.
    let low = erode(&found.mapv(|value| value.max(-1e9)), TUNING.range_patch_radius);
    let high = dilate(&found.mapv(|value| value.min(1e9)), TUNING.range_patch_radius);
    let smooth: Vec<f32> = low
        .iter()
        .zip(&high)
        .filter(|(low, high)| *high - *low <= TUNING.range_patch_spread)
        .map(|(low, high)| (low + high) / 2.0)
        .collect();
    if TUNING.range_one_in * smooth.len() < found.len() {
        return Err(Error::NoMatch);
    }
    let [min, max] =
        TUNING.range_quantiles.map(|share| f64::from(quantile(smooth.iter().copied(), share)));
    let margin = TUNING.range_margin + TUNING.range_margin_share * (max - min);
    Ok([((min - margin) * scale).floor(), ((max + margin) * scale).ceil()])
}
