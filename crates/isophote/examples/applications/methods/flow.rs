//! Optical flow by equation 4: the field `v` that minimises
//!
//! ```text
//! ½ distance²(second + ∇second · v, cone of first) + ½ α ‖∇v‖²,   with |v| ≤ 1 at each pixel.
//! ```
//!
//! That is convex. The linearisation holds for about a pixel, and without the bound the field would bend the
//! second frame into the cone by any means. With [`Model::None`] it is the method of Horn and Schunck.

use isophote::{
    Error,
    compare::{ContrastCone, Model},
    ndarray::{Array2, Array3, Axis},
};

use super::accelerated;

/// The pixels to the left, to the right, above and below. Beyond the border, it is the pixel itself.
fn neighbours(
    (row, column): (usize, usize),
    (rows, columns): (usize, usize),
) -> [(usize, usize); 4] {
    let (right, below) = ((column + 1).min(columns - 1), (row + 1).min(rows - 1));
    [
        (row, column.saturating_sub(1)),
        (row, right),
        (row.saturating_sub(1), column),
        (below, column),
    ]
}

/// The `(u, v)` for which `first(x, y)` matches `second(x + u, y + v)`, unless the second is blank.
pub fn flow(
    first: &Array2<f64>,
    second: &Array2<f64>,
    model: Model,
) -> Result<Option<Array3<f64>>, Error> {
    let (cone, size) = (ContrastCone::new(first.view(), model)?, second.dim());
    let slopes = Array3::from_shape_fn((size.0, size.1, 2), |(row, column, axis)| {
        let around = neighbours((row, column), size);
        (second[around[2 * axis + 1]] - second[around[2 * axis]]) / 2.0
    });
    let steepness = slopes.pow2().sum_axis(Axis(2));
    // The two terms weigh alike at a pixel of average steepness, whatever the unit.
    let Some(alpha) = steepness.mean().filter(|&mean| mean > 0.0) else { return Ok(None) };

    accelerated(Array3::zeros(slopes.dim()), 200, |field| {
        let residual =
            cone.project((second + (&slopes * &field).sum_axis(Axis(2))).view())?.residual;
        let mut next = Array3::from_shape_fn(field.dim(), |at @ (row, column, axis)| {
            let pull =
                neighbours((row, column), size).map(|(r, c)| field[at] - field[[r, c, axis]]);
            let gradient = slopes[at] * residual[[row, column]] + alpha * pull.iter().sum::<f64>();
            field[at] - gradient / (steepness[[row, column]] + 8.0 * alpha)
        });
        for mut vector in next.rows_mut() {
            vector /= vector[0].hypot(vector[1]).max(1.0);
        }
        Ok(next)
    })
    .map(Some)
}
