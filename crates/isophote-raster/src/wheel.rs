//! The colour wheel of Baker et al., "A database and evaluation methodology for optical flow".

use ndarray::{Array3, ArrayView3};

/// An RGB picture of vectors of shape `[row, column, 2]`. Hue is direction, red to the right. Saturation is length, full at
/// `longest` or else at the longest vector. What is not finite is black.
///
/// # Panics
///
/// If there are fewer than two components.
pub fn colour_wheel(flow: ArrayView3<f32>, longest: Option<f32>) -> Array3<u8> {
    // Where the wheel passes red, yellow, green, cyan, blue, magenta and red again.
    const STOPS: [(f32, [f32; 3]); 7] = [
        (0.0, [1.0, 0.0, 0.0]),
        (15.0, [1.0, 1.0, 0.0]),
        (21.0, [0.0, 1.0, 0.0]),
        (25.0, [0.0, 1.0, 1.0]),
        (36.0, [0.0, 0.0, 1.0]),
        (49.0, [1.0, 0.0, 1.0]),
        (55.0, [1.0, 0.0, 0.0]),
    ];
    let lengths = flow.map_axis(ndarray::Axis(2), |vector| vector[0].hypot(vector[1]));
    let longest = longest.unwrap_or_else(|| {
        lengths.iter().copied().filter(|length| length.is_finite()).fold(0.0, f32::max)
    });
    let shade = |(row, column, channel): (usize, usize, usize)| {
        let length = lengths[[row, column]];
        let place = (flow[[row, column, 1]].atan2(flow[[row, column, 0]]) / std::f32::consts::TAU)
            .rem_euclid(1.0)
            * 55.0;
        let Some([from, to]) =
            STOPS.windows(2).find(|stops| place <= stops[1].0 && length.is_finite())
        else {
            return 0;
        };
        let pure = from.1[channel]
            + (to.1[channel] - from.1[channel]) * (place - from.0) / (to.0 - from.0);
        (255.5 - 255.0 * (length / longest.max(f32::MIN_POSITIVE)).min(1.0) * (1.0 - pure)) as u8
    };
    Array3::from_shape_fn((lengths.nrows(), lengths.ncols(), 3), shade)
}
