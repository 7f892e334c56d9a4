//! Structure-texture decomposition: an image less most of its total-variation denoising.

use isophote_raster::{Plane, generate};

use crate::tuning::TUNING;

/// The step of Chambolle's iteration. It is proven up to 1/8, and converges up to 1/4.
const STEP: f32 = 0.25;

pub(crate) fn texture(plane: &Plane) -> Plane {
    plane
        - structure(plane, TUNING.structure_theta, TUNING.structure_iterations)
            * TUNING.structure_share
}

/// Approaches the minimiser of `TV(u) + ‖u - plane‖² / 2θ`, the model of Rudin, Osher and Fatemi, by the
/// iteration of Chambolle, "An algorithm for total variation minimization and applications".
fn structure(plane: &Plane, theta: f32, iterations: usize) -> Plane {
    let mut smooth = plane.clone();
    let mut duals = generate(plane.dim(), |_| [0f32; 2]);
    for _ in 0..iterations {
        duals = generate(plane.dim(), |at @ (row, column)| {
            let rise = |other: (usize, usize)| {
                smooth.get(other).map_or(0.0, |other| (other - smooth[at]) * STEP / theta)
            };
            let (across, down) = (rise((row, column + 1)), rise((row + 1, column)));
            let damping = 1.0 + (across * across + down * down).sqrt();
            [(duals[at][0] + across) / damping, (duals[at][1] + down) / damping]
        });
        smooth = generate(plane.dim(), |at @ (row, column)| {
            let left = duals.get((row, column.wrapping_sub(1))).map_or(0.0, |dual| dual[0]);
            let above = duals.get((row.wrapping_sub(1), column)).map_or(0.0, |dual| dual[1]);
            plane[at] + theta * (duals[at][0] - left + duals[at][1] - above)
        });
    }
    smooth
}

/// Each side of a step moves inwards by θ over its width.
#[test]
fn a_step_shrinks_as_the_model_says() {
    let step = Plane::from_shape_fn((5, 7), |(_, column)| f32::from(column >= 2));
    let expected = step.mapv(|side| if side == 0.0 { 0.1 / 2.0 } else { 1.0 - 0.1 / 5.0 });
    for (step, expected) in [(step.t().to_owned(), expected.t().to_owned()), (step, expected)] {
        assert!((structure(&step, 0.1, 5000) - expected).iter().all(|error| error.abs() < 1e-4));
    }
}
