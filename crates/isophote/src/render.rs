//! Colour pictures of real-valued results.

use ndarray::{Array3, ArrayView2};

use crate::{Error, Image};

/// Paints `shade(row, column)`, from 0 to 1, along a gradient. What is not finite is black.
fn paint(
    (rows, columns): (usize, usize),
    gradient: colorous::Gradient,
    shade: impl Fn(usize, usize) -> f64,
) -> Image {
    let palette: Vec<_> = (0..=510).map(|i| gradient.eval_rational(i, 511).into_array()).collect();
    let mut picture = Array3::<u8>::zeros((rows, columns, 3));
    for (index, pixel) in picture.rows_mut().into_iter().enumerate() {
        let shade = shade(index / columns, index % columns);
        if shade.is_finite() {
            let colour = palette[(shade.clamp(0.0, 1.0) * 510.0).round() as usize];
            pixel.into_iter().zip(colour).for_each(|(sample, value)| *sample = value);
        }
    }
    picture.into()
}

/// A picture of a signed difference: white at zero, deepest red at `limit` and deepest blue at
/// `-limit`.
pub fn residual(residual: ArrayView2<f64>, limit: f64) -> Image {
    let limit = limit.max(f64::MIN_POSITIVE);
    paint(residual.dim(), colorous::RED_BLUE, |row, column| {
        0.5 - 0.5 * (residual[[row, column]] / limit).clamp(-1.0, 1.0)
    })
}

/// A limit for [`residual`] that leaves one pixel in a thousand saturated.
pub fn residual_limit(residual: ArrayView2<f64>) -> f64 {
    let mut sizes: Vec<f64> = residual.iter().map(|r| r.abs()).filter(|r| r.is_finite()).collect();
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    *sizes.select_nth_unstable_by(last - last / 1000, f64::total_cmp).1
}

/// A picture of a loss: dark purple at 0, through red, to yellow at 1. Unknown values are black.
pub fn loss(loss: ArrayView2<f32>) -> Image {
    paint(loss.dim(), colorous::INFERNO, |row, column| 0.08 + 0.92 * f64::from(loss[[row, column]]))
}

/// A picture of a disparity or depth map: dark blue at `range[0]`, through green, to dark red at
/// `range[1]`. Unknown values are black.
pub fn disparity(disparity: ArrayView2<f32>, range: [f64; 2]) -> Image {
    let span = (range[1] - range[0]).max(f64::MIN_POSITIVE);
    paint(disparity.dim(), colorous::TURBO, |row, column| {
        0.05 + 0.95 * (f64::from(disparity[[row, column]]) - range[0]) / span
    })
}

/// The usual picture of a flow of shape `[row, column, 2]`, with the colour wheel of Baker et al., "A
/// database and evaluation methodology for optical flow". Hue is direction, red to the right.
/// Saturation is length, full at `longest` or else at the longest vector. Unknown flow is black.
///
/// # Errors
///
/// Other than two channels.
pub fn flow(flow: ndarray::ArrayView3<f32>, longest: Option<f32>) -> Result<Image, Error> {
    flow_size(flow)?;
    Ok(crate::raster::colour_wheel(flow, longest).into())
}

/// The rows and columns of a flow, if it is one.
pub(crate) fn flow_size(flow: ndarray::ArrayView3<f32>) -> Result<(usize, usize), Error> {
    match flow.dim() {
        (rows, columns, 2) => Ok((rows, columns)),
        (_, _, found) => Err(Error::Channels { expected: "the two channels of a flow", found }),
    }
}
