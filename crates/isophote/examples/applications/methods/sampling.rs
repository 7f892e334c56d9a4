//! Bicubic interpolation.

use isophote::ndarray::{Array2, ArrayView2};

/// The Catmull-Rom weights of the four samples around a position. The border is repeated outwards.
fn taps(position: f64, len: usize) -> [(usize, f64); 4] {
    [-1.0, 0.0, 1.0, 2.0].map(|offset| {
        let index = position.floor() + offset;
        let t = (index - position).abs();
        let weight = if t < 1.0 {
            (1.5 * t - 2.5) * t * t + 1.0
        } else {
            0.5 * (1.0 - t) * (t - 2.0).powi(2)
        };
        ((index as usize).min(len - 1), weight)
    })
}

pub fn sample(plane: ArrayView2<f64>, row: f64, column: f64) -> f64 {
    let columns = taps(column, plane.ncols());
    let along =
        |row| columns.iter().map(|&(column, weight)| weight * plane[[row, column]]).sum::<f64>();
    taps(row, plane.nrows()).iter().map(|&(row, weight)| weight * along(row)).sum()
}

/// The same area at another size.
pub fn resized(plane: ArrayView2<f64>, size: (usize, usize)) -> Array2<f64> {
    let source =
        |index: usize, from: usize, to: usize| (index as f64 + 0.5) * from as f64 / to as f64 - 0.5;
    Array2::from_shape_fn(size, |(row, column)| {
        sample(plane, source(row, plane.nrows(), size.0), source(column, plane.ncols(), size.1))
    })
}
