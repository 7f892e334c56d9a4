//! Rec. 709 luma, on the values as they are stored.

use crate::{Plane, map_pixels};

/// The weights, in whole numbers so that integer samples round exactly.
const RED: f64 = 2126.0;
const BLUE: f64 = 722.0;
const ALL: f64 = 10000.0;

/// The luma of one pixel. It is written around green, so that a grey pixel keeps its value exactly.
#[inline]
pub fn luma_of_rgb([red, green, blue]: [f64; 3]) -> f64 {
    let tint = (RED * (red - green) + BLUE * (blue - green)) / ALL;
    if tint.is_finite() { green + tint } else { red + green + blue }
}

/// The luma of three planes, or the mean of any other number of them.
pub fn luma_of_planes(planes: &[Plane]) -> Plane {
    let [red, green, blue] = [RED, ALL - RED - BLUE, BLUE].map(|weight| (weight / ALL) as f32);
    match planes {
        [] => Plane::default((0, 0)),
        [r, g, b] => map_pixels([r, g, b], |[r, g, b]| r * red + g * green + b * blue),
        [first, others @ ..] => {
            others.iter().fold(first.clone(), |sum, plane| sum + plane) / planes.len() as f32
        }
    }
}
