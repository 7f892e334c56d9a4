//! Registration by equation 3: the shift that brings one picture closest to the other's cone.
//!
//! The paper moves the picture that gives the cone. Here the other moves, so the cone is prepared once.

use isophote::{
    Error,
    compare::{ContrastCone, Model},
    ndarray::{Array2, s},
};

use super::sampling::sample;

/// The largest shift sought along each axis.
const REACH: isize = 4;

/// The `[x, y]` for which `fixed(column, row)` matches `moving(column + x, row + y)`, unless there is
/// too little detail to tell, or the search leaves its reach.
pub fn shift(
    fixed: &Array2<f64>,
    moving: &Array2<f64>,
    model: Model,
) -> Result<Option<[f64; 2]>, Error> {
    if fixed.nrows().min(fixed.ncols()) <= 2 * REACH as usize {
        return Ok(None);
    }
    let inner = fixed.slice(s![REACH..-REACH, REACH..-REACH]);
    let cone = ContrastCone::new(inner, model)?;
    let residual = |[x, y]: [f64; 2]| {
        let moved = Array2::from_shape_fn(inner.dim(), |(row, column)| {
            sample(
                moving.view(),
                (row as isize + REACH) as f64 + y,
                (column as isize + REACH) as f64 + x,
            )
        });
        cone.project(moved.view()).map(|projection| projection.residual)
    };

    // The distance is not convex in the shift, so the best on a coarse grid is the start.
    let grid = || (-REACH..=REACH).step_by(2).map(|shift| shift as f64);
    let (mut least, mut best) = (f64::INFINITY, [0.0; 2]);
    for shift in grid().flat_map(|x| grid().map(move |y| [x, y])) {
        let distance = residual(shift)?.pow2().sum();
        if distance < least {
            (least, best) = (distance, shift);
        }
    }

    // Gauss-Newton on the residual, whose derivatives are central differences over half a pixel.
    for _ in 0..8 {
        let [x, y] = best;
        let across = (residual([x + 0.25, y])? - residual([x - 0.25, y])?) * 2.0;
        let down = (residual([x, y + 0.25])? - residual([x, y - 0.25])?) * 2.0;
        let (here, dot) = (residual(best)?, |a: &Array2<f64>, b: &Array2<f64>| (a * b).sum());
        let [xx, xy, yy] = [dot(&across, &across), dot(&across, &down), dot(&down, &down)];
        let [xr, yr] = [dot(&across, &here), dot(&down, &here)];
        let determinant = xx * yy - xy * xy;
        if determinant <= 0.0 {
            return Ok(None);
        }
        best = [x - (yy * xr - xy * yr) / determinant, y - (xx * yr - xy * xr) / determinant];
    }
    Ok(best.iter().all(|shift| shift.abs() <= REACH as f64).then_some(best))
}
